"""What is usual for this patient: a robust centre and spread for each element of a series of vectors."""

from collections import deque

import numpy as np

from ictanet.stream.arrays import Floats
from ictanet.stream.changes.statistics import known_median

READY_S = 30.0
RECENT_S = 600.0
RECENT_SAMPLES = 600
REFRESH_S = 5.0
SWING_EVERY_S = 30.0
SWINGS = 1440
MAD_TO_SD = 1.4826


class Baseline:
    """The centre is the median of the last ten minutes learnt, so it follows sleep and waking.

    The spread is at least that of the last twelve hours around their own centres, so a calm spell does not
    make ordinary swings look like a change.
    """

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._every = max(round(RECENT_S / RECENT_SAMPLES / step_s), 1)
        self._recent: deque[Floats] = deque(maxlen=max(round(RECENT_S / step_s / self._every), 30))
        self._swings: deque[Floats] = deque(maxlen=SWINGS)
        self._count = 0
        self.centre = self.spread = np.array(np.nan)

    @property
    def learnt_s(self) -> float:
        return self._count * self._step_s

    def learn(self, values: Floats) -> None:
        self._count += 1
        if self.learnt_s < RECENT_S / 2 or self._count % self._every == 0:
            self._recent.append(values)
        if self._count % max(round(SWING_EVERY_S / self._step_s), 1) == 0 and self.centre.ndim:
            self._swings.append(np.abs(values - self.centre))
        if self._count % max(round(REFRESH_S / self._step_s), 1) == 0 or not self.centre.ndim:
            self._refresh()

    def state(self) -> dict[str, Floats]:
        return {"recent": np.array(self._recent), "swings": np.array(self._swings), "count": np.array(self._count)}

    def restore(self, state: dict[str, Floats]) -> None:
        self._recent.extend(state["recent"])
        self._swings.extend(state["swings"])
        self._count = int(state["count"])
        self._refresh()

    def _refresh(self) -> None:
        if self.learnt_s < READY_S or len(self._recent) < 5:
            return
        recent = np.array(self._recent)
        enough = np.isfinite(recent).sum(axis=0) >= min(READY_S / 2 / self._step_s, len(recent) / 2)
        self.centre = np.where(enough, known_median(recent), np.nan)
        distance = np.abs(recent - self.centre)
        # A sparse measure sits at exactly 0 most of the time, so its scale is that of the times when it does not.
        typical = known_median(np.where(distance > 0, distance, np.nan))
        spread = np.fmax(MAD_TO_SD * typical, np.nansum(distance, axis=0) / len(recent))
        if len(self._swings) >= 40:
            spread = np.fmax(spread, MAD_TO_SD * known_median(np.array(self._swings)))
        self.spread = np.where(enough, spread, np.nan)
