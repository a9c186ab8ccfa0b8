"""The permutation test of many connections at once (Amini and others 2011, II-A3)."""

import numpy as np

from ictanet.stream.arrays import Floats

BATCH = 2000
ENOUGH = 200
"""A connection that this many permutations have beaten has a p-value good to 7%, and needs no more."""


def permutation_p_values(first: Floats, second: Floats, permutations: int, seed: int = 0) -> Floats:
    """Two-sided, on Welch's t; the arguments are (intervals, connections).

    A batch of relabellings is one matrix product, and only the connections that are still in doubt go on.
    """
    values = np.vstack([first, second])
    values = (values - values.mean(axis=0)) / values.std(axis=0).clip(1e-30)
    moments = np.stack([values, values**2])
    labels = (np.arange(len(values)) < len(first)).astype(np.float64)
    observed = _t_squared(labels[None], moments)[0] * (1 - 1e-9)
    beaten, tried = np.zeros(values.shape[1]), np.zeros(values.shape[1])
    random, active = np.random.default_rng(seed), np.arange(values.shape[1])
    for done in range(0, permutations, BATCH):
        shuffled = random.permuted(np.tile(labels, (min(BATCH, permutations - done), 1)), axis=1)
        beaten[active] += (_t_squared(shuffled, moments[:, :, active]) >= observed[active]).sum(axis=0)
        tried[active] += len(shuffled)
        if not len(active := active[beaten[active] < ENOUGH]):
            break
    return np.asarray((beaten + 1) / (tried + 1))


def _t_squared(labels: Floats, moments: Floats) -> Floats:
    """The values sum to 0, so one group's sums give the other's."""
    a, b = labels[0].sum(), labels.shape[1] - labels[0].sum()
    total, squares = labels @ moments
    variance = (squares - total**2 / a) / (a * (a - 1)) + (moments[1].sum(axis=0) - squares - total**2 / b) / (
        b * (b - 1)
    )
    return np.asarray((total * (1 / a + 1 / b)) ** 2 / np.maximum(variance, 1e-30))


def sidak_step_down(p_values: Floats) -> Floats:
    """Adjusted so that the chance of any false connection stays at the level."""
    order = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(1 - (1 - p_values[order]) ** np.arange(len(p_values), 0, -1))
    return adjusted
