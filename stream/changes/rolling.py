"""The latest stretch of every metric against the stretch before it."""

import numpy as np

from ictanet.config.settings import ChangeSettings
from ictanet.stream.changes.statistics import Change, compare
from ictanet.stream.jobs import Result


class RollingChange:
    def __init__(self, periods: ChangeSettings, metrics: int) -> None:
        self._periods = periods
        self._rows = np.empty((0, 1 + metrics))

    def update(self, result: Result) -> dict[str, Change]:
        """`pre` stays undefined until it is as long as `post`, or full."""
        split = result.t - self._periods.post_s + 1e-6
        kept = self._rows[self._rows[:, 0] > split - self._periods.pre_s]
        self._rows = np.vstack([kept, [result.t, *result.values]])
        cut = self._rows[:, 0].searchsorted(split)
        pre, post = self._rows[:cut], self._rows[cut:]
        if len(pre) < len(post) * min(self._periods.pre_s / self._periods.post_s, 1) - 1:
            pre = pre[:0]
        return {name: compare(pre[:, k], post[:, k]) for k, name in enumerate(result.metrics, start=1)}
