"""Signal time as a reader sees it: the time of day for a live bed, else the time since the start."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Clock:
    offset_s: float = 0.0

    def aligned(self, wall: datetime, t: float) -> "Clock":
        """In this computer's time zone. Small differences are left alone, so that axes keep still."""
        local = wall.astimezone()
        offset_s = local.timestamp() + (zone.total_seconds() if (zone := local.utcoffset()) else 0) - t
        return self if abs(offset_s - self.offset_s) < 5 else Clock(round(offset_s))

    def stamps(self, t: ArrayLike) -> list[str]:
        """For a date axis. Plotly would shift plain numbers by the browser's time zone."""
        milliseconds = np.round(1000 * (np.atleast_1d(t) + self.offset_s)).astype("datetime64[ms]")
        stamps: list[str] = np.datetime_as_string(milliseconds).tolist()
        return stamps

    def t_of(self, stamp: str) -> float:
        return float(np.datetime64(stamp.replace(" ", "T"), "ms").astype(np.int64)) / 1000 - self.offset_s

    def label(self, t: float) -> str:
        days = int(t // 86_400) if not self.offset_s else 0
        return f"{days}d " * (days > 0) + self.stamps(max(t, -self.offset_s))[0][11:19]
