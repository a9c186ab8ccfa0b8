"""Graph metrics of one network (Koutlis and others 2021, 2.3)."""

import numpy as np
from numpy.typing import ArrayLike

from ictanet.stream.arrays import Flags, Floats, Matrix
from ictanet.stream.estimators.machinery.compiled import kernel

__all__ = ["network_metrics"]

GRAPH_METRICS = ("degree_mean", "degree_sd", "path_length", "small_worldness", "assortativity", "strength_mean")


def network_metrics(weights: ArrayLike, links: ArrayLike | None = None) -> dict[str, float | None]:
    """The metrics of a directed network; None where one is undefined. docs/methods.md defines them.

    Without `links`, every positive weight is one. A node whose weights are all NaN is left out.
    """
    matrix = np.asarray(weights, np.float64)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"weights must be a square matrix, got shape {matrix.shape}.")
    if links is not None and np.shape(links) != matrix.shape:
        raise ValueError(f"links must be a boolean matrix like weights, got shape {np.shape(links)}.")
    present = _present(matrix)
    if present.sum() < 2:
        return dict.fromkeys(GRAPH_METRICS)
    linked = np.ascontiguousarray((matrix > 0 if links is None else np.asarray(links, bool))[present][:, present])
    np.fill_diagonal(linked, False)
    degree = linked.sum(axis=0) + linked.sum(axis=1)
    strength = 2 * (np.nansum(matrix) - np.nansum(np.diag(matrix))) / len(linked)
    values = (
        degree.mean(),
        degree.std(),
        _path_length(linked),
        _small_worldness(linked),
        _assortativity(linked),
        strength,
    )
    return {
        name: float(value) if np.isfinite(value) else None for name, value in zip(GRAPH_METRICS, values, strict=True)
    }


def node_metrics(weights: Matrix) -> dict[str, Floats]:
    """In- and out-strength, and `net_flow`, out minus in: positive where a node drives."""
    flows = np.where(np.isnan(weights) | np.eye(len(weights), dtype=bool), 0.0, weights)
    undefined = np.where(_present(weights), 0.0, np.nan)
    inflow, outflow = flows.sum(axis=0) + undefined, flows.sum(axis=1) + undefined
    return {"in_strength": inflow, "out_strength": outflow, "net_flow": outflow - inflow}


def _present(weights: Matrix) -> Flags:
    known = np.isfinite(weights) & ~np.eye(len(weights), dtype=bool)
    return np.asarray(known.any(axis=0) | known.any(axis=1))


@kernel
def _path_length(links: Flags) -> float:
    """The mean shortest path over the ordered pairs that have one."""
    nodes = len(links)
    queue, steps = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    total = pairs = 0
    for source in range(nodes):
        steps[:] = -1
        steps[source], queue[0], head, tail = 0, source, 0, 1
        while head < tail < nodes:
            node = queue[head]
            head += 1
            for other in range(nodes):
                if links[node, other] and steps[other] < 0:
                    steps[other], queue[tail] = steps[node] + 1, other
                    tail += 1
                    total += steps[other]
        pairs += tail - 1
    return total / pairs if pairs else np.nan


def _small_worldness(links: Flags) -> float:
    """Clustering over path length, ignoring direction, each against a random graph of the same density."""
    either = links | links.T
    adjacency, nodes = either.astype(np.float64), len(links)
    degree = adjacency.sum(axis=0)
    if degree.mean() <= 1:
        return np.nan
    clustering = (((adjacency @ adjacency) * adjacency).sum(axis=0) / np.maximum(degree * (degree - 1), 1)).mean()
    random_clustering, random_length = degree.mean() / (nodes - 1), np.log(nodes) / np.log(degree.mean())
    return float(clustering / random_clustering * random_length / _path_length(either))


def _assortativity(links: Flags) -> float:
    """The correlation, over links, of the source's out-degree and the target's in-degree."""
    sources, targets = np.nonzero(links)
    a, b, count = links.sum(axis=1)[sources], links.sum(axis=0)[targets], len(sources)
    spread = float(count * (a @ a) - a.sum() ** 2) * float(count * (b @ b) - b.sum() ** 2)
    return float((count * (a @ b) - a.sum() * b.sum()) / np.sqrt(spread)) if spread else np.nan
