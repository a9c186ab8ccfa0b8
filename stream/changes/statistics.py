"""The papers' statistics for a state before against a state after."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel
from scipy.stats import mannwhitneyu

from ictanet.stream.arrays import Floats

NO_CHANGE_PERCENT = 5.0
"""A mean that moves by no more than this has the direction `none`."""
ROUNDING_S = 1e-6
"""Windows' times are rounded to this, so comparisons of them allow for it."""
ROUNDING_SHARE = 1e-12
"""A spread this small against its mean is only the rounding of equal values."""
Direction = Literal["increase", "decrease", "none"]


class Period(NamedTuple):
    onset: float
    end: float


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
    pre = _known(pre)
    post = _known(post)
    before = _mean(pre)
    after = _mean(post)
    if before is None or after is None:
        return Change(pre=before, post=after)
    squares = float((pre - before) @ (pre - before) + (post - after) @ (post - after))
    freedom = max(len(pre) + len(post) - 2, 1)
    pooled_sd = (squares / freedom) ** 0.5
    varies = pooled_sd > ROUNDING_SHARE * max(abs(before), abs(after))
    return Change(
        pre=before,
        post=after,
        percent=100 * (after - before) / abs(before) if before else None,
        direction=_direction(before, after),
        cohens_d=(after - before) / pooled_sd if varies else None,
        auroc=auroc(pre, post),
    )


def compare_and_test(pre: Floats, post: Floats, pre_apart: Floats, post_apart: Floats) -> TestedChange:
    """The test sees only the `apart` values, from windows that do not overlap."""
    return TestedChange(
        **dict(compare(pre, post)),
        p_value=_rank_sum_p_value(_known(pre_apart), _known(post_apart)),
        mad_pre=percent_mad(pre),
        mad_post=percent_mad(post),
    )


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _mean(values: Floats) -> float | None:
    return float(values.sum()) / len(values) if len(values) else None


def _direction(before: float, after: float) -> Direction:
    if abs(after - before) <= NO_CHANGE_PERCENT / 100 * abs(before):
        return "none"
    return "increase" if after > before else "decrease"


def _rank_sum_p_value(pre: Floats, post: Floats) -> float | None:
    if len(pre) < 2 or len(post) < 2:
        return None
    all_equal = np.ptp(np.concatenate([pre, post])) == 0
    return None if all_equal else float(mannwhitneyu(pre, post).pvalue)


def auroc(negatives: Floats, positives: Floats) -> float:
    ordered = np.sort(negatives)
    below = ordered.searchsorted(positives, "left")
    below_or_tied = ordered.searchsorted(positives, "right")
    pairs = len(negatives) * len(positives)
    return float((below + below_or_tied).sum() / (2 * pairs))  # So a tie counts half.


def percent_mad(values: Floats) -> float | None:
    """Kotiuchyi and others (2020), equation 15."""
    values = _known(values)
    if len(values) < 2 or not values.mean():
        return None
    return float(100 * np.abs(values - values.mean()).mean() / abs(values.mean()))


def apart(ends: Floats, window_s: float) -> list[int]:
    """The indices of a run of windows that do not overlap."""
    chosen: list[int] = []
    for index, end in enumerate(ends):
        if not chosen or end - ends[chosen[-1]] >= window_s - ROUNDING_S:
            chosen.append(index)
    return chosen


def known_median(values: Floats) -> Floats:
    """The median along the first axis, of what is not NaN. Many times faster than numpy's nanmedian."""
    ordered = np.sort(values, axis=0)  # NaN comes last.
    known = np.isfinite(values).sum(axis=0, keepdims=True)
    lower_middle = np.maximum(known - 1, 0) // 2
    upper_middle = known // 2
    middle = np.take_along_axis(ordered, np.concatenate([lower_middle, upper_middle]), axis=0)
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
        count = np.where(np.asarray(self._count) > 0, self._count, np.nan)
        return np.asarray(self._total / count)
