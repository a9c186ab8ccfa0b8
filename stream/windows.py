"""Sliding windows over one unbroken stretch of signal."""

from dataclasses import dataclass

import numpy as np

from ictanet.stream.arrays import Flags, Signals
from ictanet.stream.preprocessing.blocks import Block
from ictanet.stream.preprocessing.spaces import Space


@dataclass(frozen=True)
class Window:
    t: float
    """At the window's end."""
    start: int
    x: Signals
    """Only the nodes marked `defined`."""
    defined: Flags
    lineage: object
    """Equal for windows whose shared samples are the same numbers."""


class SlidingWindows:
    """Make a new one after a gap, so that no window spans it."""

    def __init__(self, space: Space, rate_hz: float, longest: int) -> None:
        self._space, self._rate_hz, self._longest = space, rate_hz, longest
        self._samples: Signals | None = None
        self._bad_until = np.zeros(1, int)
        self._identity = object()
        self._end = self._previous_end = 0
        self._t = 0.0

    def add(self, block: Block) -> None:
        kept = [] if self._samples is None else [self._samples[:, -self._longest :]]
        self._samples = np.hstack([*kept, block.samples])
        self._previous_end, self._end, self._t = self._end, self._end + block.samples.shape[1], block.t
        self._bad_until = np.where(block.good, self._bad_until, self._end)

    def completed(self, length: int, step: int) -> list[Window]:
        """The full windows that end within the latest block."""
        first = length + max((self._previous_end - length) // step + 1, 0) * step
        return [self._window(end - length, end) for end in range(first, self._end + 1, step)]

    def latest(self, length: int) -> Window | None:
        return self._window(self._end - length, self._end) if self._end >= length else None

    def _window(self, start: int, end: int) -> Window:
        assert self._samples is not None
        offset = self._samples.shape[1] - self._end
        good = self._bad_until <= start
        x, defined = self._space.project(self._samples[:, start + offset : end + offset], good)
        t = round(self._t - (self._end - end) / self._rate_hz, 6)
        return Window(t, start, np.ascontiguousarray(x), defined, (self._identity, good.tobytes()))
