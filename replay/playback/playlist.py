"""The recordings of one stay, in order, as the items that a source yields."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ictanet.config.errors import InputError
from ictanet.replay.readers.recording import Recording
from ictanet.stream.inputs.items import Chunk, Gap, Item, Layout, Mark, Notice

READ_S = 2.0
"""Read this much at a time, so that a long file never has to fit in memory."""
SEAMLESS_S = 1.0
"""Headers give start times in whole seconds, so files this close follow on without a gap."""
ROUNDING_S = 1e-6


@dataclass(frozen=True)
class _Placed:
    """A recording, and when in the stay it begins."""

    offset_s: float
    recording: Recording

    @property
    def end_s(self) -> float:
        return self.offset_s + self.recording.duration_s


@dataclass(frozen=True)
class _Piece:
    """Samples `first` to `stop` of a recording, which have no gap and are played from `t` on."""

    t: float
    recording: Recording
    first: int
    stop: int
    follows_on: bool
    """Whether it continues the piece before it without a gap."""

    @property
    def duration_s(self) -> float:
        return (self.stop - self.first) / self.recording.layout.rate_hz


class Playlist:
    """Time counts from `start_s`."""

    def __init__(self, recordings: Sequence[Recording], start_s: float = 0.0, stop_s: float | None = None) -> None:
        if not recordings:
            raise InputError("The list of recordings is empty. Give at least one.")
        by_time = sorted(recordings, key=_started_s)
        pauses_s = [_started_s(later) - _started_s(each) - each.duration_s for each, later in pairwise(by_time)]
        self._dated = all(pause_s > -SEAMLESS_S for pause_s in pauses_s)  # False for NaN, too.
        if self._dated:
            self._placed = _place(by_time, pauses_s)
        else:
            self._placed = _place(recordings, [0.0] * len(pauses_s))
        length_s = self._placed[-1].end_s
        self.start_s = start_s
        self._stop_s = length_s if stop_s is None else min(stop_s, length_s)
        if not 0 <= start_s < self._stop_s:
            raise InputError(f"--start and --stop must enclose some of the recording's {length_s:g} s.")
        self.duration_s = self._stop_s - start_s

    @property
    def layout(self) -> Layout:
        return next(placed.recording.layout for placed in self._placed if placed.end_s > self.start_s)

    @property
    def marks(self) -> list[Mark]:
        """Those that begin in the part played; one under way at its start is cut to fit."""
        marks = []
        for placed in self._placed:
            for mark in placed.recording.marks:
                t = mark.t + placed.offset_s - self.start_s
                if t + mark.duration_s >= 0 and t <= self.duration_s:
                    missed_s = max(-t, 0.0)
                    marks.append(replace(mark, t=max(t, 0.0), duration_s=mark.duration_s - missed_s))
        return sorted(marks, key=lambda mark: mark.t)

    @property
    def longest_stretch_s(self) -> float:
        longest_s = 0.0
        unbroken_s = 0.0
        for piece in self._pieces():
            if not piece.follows_on:
                unbroken_s = 0.0
            unbroken_s += piece.duration_s
            longest_s = max(longest_s, unbroken_s)
        return longest_s

    def __iter__(self) -> Iterator[Item]:
        marks = deque(self.marks)
        previous: Recording | None = None
        if not self._dated:
            yield Notice("The files' start times are missing or overlap, so they are joined in the order given.")
        for piece in self._pieces():
            recording = piece.recording
            if previous is None or recording.layout != previous.layout:
                yield recording.layout
            half_sample_s = 0.5 / recording.layout.rate_hz
            at_the_start = previous is None and piece.t <= half_sample_s
            if not (piece.follows_on or at_the_start):
                yield Gap(piece.t)
            if recording is not previous:
                yield from map(Notice, recording.notices)
            yield from _play(piece, marks)
            previous = recording
        yield from marks

    def _pieces(self) -> Iterator[_Piece]:
        previous: _Piece | None = None
        for placed in self._placed:
            recording = placed.recording
            rate_hz = recording.layout.rate_hz
            for stretch in recording.stretches:
                began_s = placed.offset_s + stretch.t
                skip = max(round((self.start_s - began_s) * rate_hz), 0)
                take = min(round((self._stop_s - began_s) * rate_hz), stretch.count)
                if take <= skip:
                    continue
                t = max(began_s + skip / rate_hz - self.start_s, 0.0)
                opens_file = stretch is recording.stretches[0]
                follows_on = opens_file and self._dated and _continues(previous, t, recording.layout)
                piece = _Piece(t, recording, stretch.first + skip, stretch.first + take, follows_on)
                yield piece
                previous = piece


def _continues(previous: _Piece | None, t: float, layout: Layout) -> bool:
    if previous is None or layout != previous.recording.layout:
        return False
    ended = previous.t + previous.duration_s
    return abs(t - ended) < ROUNDING_S


def _play(piece: _Piece, marks: deque[Mark]) -> Iterator[Item]:
    """Its chunks, each after the marks that begin in it, which are taken off `marks`."""
    rate_hz = piece.recording.layout.rate_hz
    size = math.ceil(READ_S * rate_hz)
    for first in range(piece.first, piece.stop, size):
        chunk_end = piece.t + (first - piece.first + size) / rate_hz
        while marks and marks[0].t < chunk_end:
            yield marks.popleft()
        yield Chunk(piece.recording.read(first, min(first + size, piece.stop)))


def _started_s(recording: Recording) -> float:
    return recording.started.timestamp() if recording.started else math.nan


def _place(recordings: Sequence[Recording], pauses_s: Sequence[float]) -> list[_Placed]:
    """One after the other, with these pauses between them."""
    placed = []
    offset_s = 0.0
    for recording, pause_s in zip(recordings, [*pauses_s, 0.0], strict=True):
        placed.append(_Placed(offset_s, recording))
        gap_s = pause_s if pause_s >= SEAMLESS_S else 0.0
        offset_s += recording.duration_s + gap_s
    return placed
