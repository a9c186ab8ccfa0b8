"""Which links and drivers of a stretch of windows are more than chance, and so may be drawn."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import bdtrc

from ictanet.dashboard.figures.panel import Panel
from ictanet.dashboard.glossary import counted
from ictanet.stream.arrays import Flags, Floats, Matrix
from ictanet.stream.metrics import node_metrics

FAMILY_LEVEL = 0.05
"""The chance that anything false is drawn in a whole network."""
LEAST_SHARE = 0.25
"""However long the stretch, a link passed in this share of it: a small lasting bias would pass any test."""
MAJORITY = 0.5
"""However short, this share will do, and the caption says how many links chance gives."""


def lasting_panel(
    title: str, weights: Matrix | None, linked: Matrix | None, windows: float, about: Mapping[str, Any]
) -> Panel:
    """`linked` is each pair's share of the `windows`, and `about` is the estimator's part of `info`."""
    directed = about["directed"]
    if weights is None or np.isnan(weights).all():
        return Panel(title, None, directed=directed)
    if linked is None:
        return Panel(title, weights, directed=directed, caption="The largest flows; untested")
    pairs = len(weights) * (len(weights) - 1) // (1 if directed else 2)
    apart = int(1 + max(windows - 1, 0) * min(about["step_s"] / about["window_s"], 1))
    share, chance = _bar(apart, about["level"], pairs)
    links = linked > share
    if about.get("winning_direction"):
        links &= weights > weights.T
        weights = weights - weights.T

    caption = counted(int(links.sum()) // (1 if directed else 2), "link")
    if chance is None:
        return Panel(title, weights, links, directed, caption=f"{caption}, untested")
    if chance * pairs >= 1:
        caption += f", up to {chance * pairs:.0f} by chance"
    return Panel(
        title, weights, links, directed, roles=_roles(weights, links, chance) if directed else None, caption=caption
    )


def _bar(apart: int, level: float | None, pairs: int) -> tuple[float, float | None]:
    """The share of its windows that a link must exceed, and the chance that an absent one does."""
    if level is None:
        return MAJORITY, None
    passes = np.arange(math.ceil(LEAST_SHARE * apart), apart // 2 + 2)
    chances = bdtrc(passes - 1, apart, level)
    enough = min(int(np.searchsorted(-chances, -FAMILY_LEVEL / pairs)), len(passes) - 1)
    return min((passes[enough] - 0.5) / apart, MAJORITY), float(chances[enough])


def _roles(weights: Matrix, links: Flags, chance: float) -> Floats:
    """Net flow along the links, for the nodes that have more links that way than chance gives; else 0."""
    nodes = len(links)
    flow = np.nan_to_num(node_metrics(np.where(links, weights, 0))["net_flow"])
    count = np.where(flow > 0, links.sum(axis=1), links.sum(axis=0))
    passed = (count > 0) & (bdtrc(np.maximum(count - 1, 0), nodes - 1, chance) < FAMILY_LEVEL / nodes)
    return np.where(passed, flow, 0.0)
