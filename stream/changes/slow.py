"""Hours against hours, by pair category (Lehnertz and Dickten 2015, section 3)."""

from collections import deque
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ictanet.config.settings import ChannelSettings
from ictanet.stream.arrays import Flags, Floats, Matrix
from ictanet.stream.changes.statistics import Change, RunningMean, compare
from ictanet.stream.preprocessing.labels import site
from ictanet.stream.preprocessing.montage import find_channel

BIN_S = 60.0
SMOOTHING_BINS = 10
POSTICTAL_S = 30 * 60.0
LONGEST_S = 14 * 86_400


class SlowChange(Change):
    smoothed: float | None = None
    """The last 10 minutes under a Hamming window."""


def pair_categories(nodes: Sequence[str], named: ChannelSettings) -> dict[str, Flags]:
    """Masks of pairs: focal, neighbour and other contacts, such as `f-n` from focal to neighbour. Or just `all`."""
    distinct = ~np.eye(len(nodes), dtype=bool)
    if not named.focal:
        return {"all": distinct}
    group = np.full(len(nodes), "o")
    for letter, names in (("n", named.neighbors), ("f", named.focal)):
        for name in names:  # A contact stands for every pair that it is part of.
            group[
                [k for k, node in enumerate(nodes) if site(name) in site(node).split("-")] or find_channel(name, nodes)
            ] = letter
    masks = {
        f"{a}-{b}": np.outer(group == a, group == b) & distinct for a, b in combinations_with_replacement("fno", 2)
    }
    return {name: mask for name, mask in masks.items() if mask.any()}


def category_means(weights: Matrix, categories: dict[str, Flags], *, directed: bool) -> Floats:
    """Mean weight; if directed, mean directionality. Within one group, where the signs cancel, that is its size."""
    values = weights - weights.T if directed else weights
    means = []
    for mask in categories.values():
        known = values[mask & np.isfinite(values)]
        within = directed and (mask == mask.T).all()
        means.append((np.abs(known) if within else known).mean() if len(known) else np.nan)
    return np.array(means)


def interictal(times: Floats, seizures: Sequence[tuple[float, float]], preictal_s: float) -> Flags:
    away = np.ones(len(times), bool)
    for onset, end in seizures:
        away &= (times < onset - preictal_s) | (times > end + POSTICTAL_S)
    return away


class SlowComparison:
    """The latest `span_s` against the rest of the stay, leaving out the hours around seizure-like alerts."""

    def __init__(self, categories: dict[str, Flags], span_s: float, *, directed: bool) -> None:
        self._categories, self._span_s, self._directed = categories, span_s, directed
        self.bins: deque[Floats] = deque(maxlen=round(LONGEST_S / BIN_S))
        self._filling, self._began = RunningMean(), np.nan
        self.latest: dict[str, SlowChange] = {}

    def update(self, t: float, weights: Matrix, seizures: Sequence[tuple[float, float]]) -> None:
        if t - self._began >= BIN_S:
            self.bins.append(np.r_[self._began, self._filling.mean])
            self._filling, self._began = RunningMean(), np.nan
            self._compare(t, seizures)
        self._began = np.fmin(self._began, t)
        self._filling.add(category_means(weights, self._categories, directed=self._directed))

    def _compare(self, t: float, seizures: Sequence[tuple[float, float]]) -> None:
        rows = np.array(self.bins)
        recent = rows[:, 0] >= t - self._span_s
        rest = ~recent & interictal(rows[:, 0], seizures, self._span_s)
        last = rows[rows[:, 0] >= t - (SMOOTHING_BINS + 0.5) * BIN_S][-SMOOTHING_BINS:]
        for k, name in enumerate(self._categories, start=1):
            known = last[np.isfinite(last[:, k]), k]
            smoothed = float(np.average(known, weights=np.hamming(len(known)))) if len(known) else None
            self.latest[name] = SlowChange(**dict(compare(rows[rest, k], rows[recent, k])), smoothed=smoothed)
