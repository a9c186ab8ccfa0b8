"""The papers' statistics for a state before against a state after."""

from typing import Literal

import numpy as np
from pydantic import BaseModel
from scipy.stats import mannwhitneyu

from ictanet.stream.arrays import Floats

NO_CHANGE_PERCENT = 5.0
Direction = Literal["increase", "decrease", "none"]


class Change(BaseModel):
    """`auroc` is the chance that a later value exceeds an earlier one; `cohens_d` is positive for a rise."""

    pre: float | None = None
    post: float | None = None
    percent: float | None = None
    direction: Direction | None = None
    cohens_d: float | None = None
    auroc: float | None = None


class TestedChange(Change):
    """With the two-sided Wilcoxon rank-sum test, and each side's mean absolute deviation in % of its mean."""

    p_value: float | None = None
    mad_pre: float | None = None
    mad_post: float | None = None


def compare(pre: Floats, post: Floats) -> Change:
    """NaNs are left out; what then cannot be computed is None."""
    pre, post = pre[np.isfinite(pre)], post[np.isfinite(post)]
    before, after = (float(values.sum()) / len(values) if len(values) else None for values in (pre, post))
    if before is None or after is None:
        return Change(pre=before, post=after)
    percent = 100 * (after - before) / abs(before) if before else None
    small = abs(after - before) <= NO_CHANGE_PERCENT / 100 * abs(before)
    squares = float((pre - before) @ (pre - before) + (post - after) @ (post - after))
    pooled = (squares / max(len(pre) + len(post) - 2, 1)) ** 0.5
    return Change(
        pre=before,
        post=after,
        percent=percent,
        direction="none" if small else "increase" if after > before else "decrease",
        cohens_d=(after - before) / pooled if pooled > 1e-12 * max(abs(before), abs(after)) else None,
        auroc=auroc(pre, post),
    )


def compare_and_test(pre: Floats, post: Floats, pre_apart: Floats, post_apart: Floats) -> TestedChange:
    """The test sees only the `apart` values, from windows that do not overlap."""
    a, b = pre_apart[np.isfinite(pre_apart)], post_apart[np.isfinite(post_apart)]
    testable = min(len(a), len(b)) >= 2 and np.ptp(np.concatenate([a, b])) > 0
    p_value = float(mannwhitneyu(a, b).pvalue) if testable else None
    return TestedChange(
        **dict(compare(pre, post)), p_value=p_value, mad_pre=percent_mad(pre), mad_post=percent_mad(post)
    )


def auroc(negatives: Floats, positives: Floats) -> float:
    ordered = np.sort(negatives)
    ranks = ordered.searchsorted(positives, "left") + ordered.searchsorted(positives, "right")
    return float(ranks.sum() / (2 * len(negatives) * len(positives)))


def percent_mad(values: Floats) -> float | None:
    """Kotiuchyi and others (2020), equation 15."""
    values = values[np.isfinite(values)]
    if len(values) < 2 or not values.mean():
        return None
    return float(100 * np.abs(values - values.mean()).mean() / abs(values.mean()))


def apart(ends: Floats, window_s: float) -> list[int]:
    """The indices of a run of windows that do not overlap."""
    chosen: list[int] = []
    for index, end in enumerate(ends):
        if not chosen or end - ends[chosen[-1]] >= window_s - 1e-6:
            chosen.append(index)
    return chosen


def known_median(values: Floats) -> Floats:
    """The median along the first axis, of what is not NaN. Many times faster than numpy's nanmedian."""
    ordered, known = np.sort(values, axis=0), np.isfinite(values).sum(axis=0, keepdims=True)
    middle = np.take_along_axis(ordered, np.concatenate([np.maximum(known - 1, 0) // 2, known // 2]), axis=0)
    return np.asarray(middle.mean(axis=0))


class RunningMean:
    """The mean of arrays, element by element, of what is not NaN."""

    def __init__(self) -> None:
        self._total: Floats | float = 0.0
        self._count: Floats | float = 0.0

    def add(self, values: Floats, keep: float = 1.0) -> None:
        """With `keep` below 1, earlier arrays fade."""
        known = np.isfinite(values)
        self._total = keep * self._total + np.where(known, values, 0.0)
        self._count = keep * self._count + known.astype(np.float64)

    @property
    def mean(self) -> Floats:
        return np.asarray(self._total / np.where(np.asarray(self._count) > 0, self._count, np.nan))
