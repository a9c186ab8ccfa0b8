"""The recordings of one stay, in order, as the items that a source yields."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from ictanet.config.errors import InputError
from ictanet.replay.readers.recording import Recording
from ictanet.stream.inputs.items import Chunk, Gap, Item, Layout, Mark, Notice

READ_S = 2.0
SEAMLESS_S = 1.0
"""Headers give start times in whole seconds, so files this close follow on without a gap."""


class Playlist:
    """Time counts from `start_s`."""

    def __init__(self, recordings: Sequence[Recording], start_s: float = 0.0, stop_s: float | None = None) -> None:
        if not recordings:
            raise InputError("The list of recordings is empty. Give at least one.")
        self._placed, self._dated = _place(recordings)
        length = self._placed[-1][0] + self._placed[-1][1].duration_s
        self.start_s, self._stop_s = start_s, min(math.inf if stop_s is None else stop_s, length)
        if not 0 <= start_s < self._stop_s:
            raise InputError(f"--start and --stop must enclose some of the recording's {length:g} s.")
        self.duration_s = self._stop_s - start_s

    @property
    def layout(self) -> Layout:
        return next(each.layout for offset, each in self._placed if offset + each.duration_s > self.start_s)

    @property
    def marks(self) -> list[Mark]:
        """Those that begin in the part played; one under way at its start is cut to fit."""
        moved = [replace(m, t=m.t + offset - self.start_s) for offset, each in self._placed for m in each.marks]
        inside = [mark for mark in moved if mark.t + mark.duration_s >= 0 and mark.t <= self.duration_s]
        cut = [replace(mark, t=max(mark.t, 0.0), duration_s=mark.duration_s + min(mark.t, 0.0)) for mark in inside]
        return sorted(cut, key=lambda mark: mark.t)

    @property
    def longest_stretch_s(self) -> float:
        longest = run = 0.0
        for _, follows, recording, first, stop in self._pieces():
            run = run * follows + (stop - first) / recording.layout.rate_hz
            longest = max(longest, run)
        return longest

    def __iter__(self) -> Iterator[Item]:
        marks, layout, previous = deque(self.marks), None, None
        if not self._dated:
            yield Notice("The files' start times are missing or overlap, so they are joined in the order given.")
        for t, follows, recording, first, stop in self._pieces():
            if recording.layout != layout:
                yield (layout := recording.layout)
            if not follows and (previous or t > 0.5 / layout.rate_hz):
                yield Gap(t)
            if recording is not previous:
                yield from map(Notice, recording.notices)
            previous, size = recording, math.ceil(READ_S * layout.rate_hz)
            for at in range(first, stop, size):
                while marks and marks[0].t < t + (at - first + size) / layout.rate_hz:
                    yield marks.popleft()
                yield Chunk(recording.read(at, min(at + size, stop)))
        yield from marks

    def _pieces(self) -> Iterator[tuple[float, bool, Recording, int, int]]:
        """Its start time, whether it follows on from the last piece, and where its samples are."""
        ended, layout = -math.inf, None
        for offset, recording in self._placed:
            rate_hz = recording.layout.rate_hz
            for stretch in recording.stretches:
                began = offset + stretch.t
                skip = max(round((self.start_s - began) * rate_hz), 0)
                take = min(round((self._stop_s - began) * rate_hz), stretch.count)
                if take > skip:
                    t = max(began + skip / rate_hz - self.start_s, 0.0)
                    next_file = stretch is recording.stretches[0] and self._dated and recording.layout == layout
                    follows = next_file and abs(t - ended) < 1e-6
                    ended, layout = t + (take - skip) / rate_hz, recording.layout
                    yield t, follows, recording, stretch.first + skip, stretch.first + take


def _place(recordings: Sequence[Recording]) -> tuple[list[tuple[float, Recording]], bool]:
    """Each recording's offset in seconds, and whether the headers' start times gave them."""
    starts = [each.started.timestamp() if each.started else math.nan for each in recordings]
    by_time = sorted(zip(starts, recordings, strict=True), key=lambda pair: pair[0])
    pauses = [later - earlier - each.duration_s for (earlier, each), (later, _) in pairwise(by_time)]
    dated = all(pause > -SEAMLESS_S for pause in pauses)
    placed, offset = [], 0.0
    for each, pause in zip([each for _, each in by_time] if dated else recordings, [*pauses, 0.0], strict=True):
        placed.append((offset, each))
        offset += each.duration_s + (pause if dated and pause >= SEAMLESS_S else 0.0)
    return placed, dated
