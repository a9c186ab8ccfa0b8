"""XDF, as LabRecorder writes it. pyxdf loads the whole file."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyxdf

from ictanet.config.errors import InputError
from ictanet.replay.readers.recording import Recording, Stretch
from ictanet.stream.arrays import Floats
from ictanet.stream.inputs.items import Channel, Chunk, Gap, Item, Layout, Mark, Notice
from ictanet.stream.inputs.timestamps import SampleClock
from ictanet.stream.preprocessing.montage import RATES_HZ

MAX_XDF_GB = 4
"""The whole file has to fit in memory."""


class _Anchor(NamedTuple):
    """One sample's LSL time stamp, and its time in the recording."""

    stamp: float
    t: float


class _Timeline:
    """The gaps in a stream's time stamps, found as the monitor would find them."""

    def __init__(self, stamps: Floats, rate_hz: float) -> None:
        self.stretches = [Stretch(0.0, 0, 0)]
        self.notices: list[str] = []
        self._anchors: list[_Anchor] = []
        for item in _clocked(stamps, rate_hz):
            last = self.stretches[-1]
            match item:
                case Chunk():
                    self._anchors.append(_Anchor(item.samples[0, 0], last.t + last.count / rate_hz))
                    self.stretches[-1] = replace(last, count=last.count + item.samples.shape[1])
                case Gap():
                    self.stretches.append(Stretch(item.until, last.first + last.count, 0))
                case Notice():
                    self.notices.append(item.text)

    def time_of(self, stamp: float) -> float:
        nearest = min(self._anchors, key=lambda anchor: abs(anchor.stamp - stamp))
        return float(nearest.t + stamp - nearest.stamp)


def _clocked(stamps: Floats, rate_hz: float) -> Iterator[Item]:
    """The stamps also stand in for the samples, so each chunk that comes out tells its own stamps."""
    clock = SampleClock(rate_hz)
    per_second = round(rate_hz)
    for first in range(0, len(stamps), per_second):
        piece = stamps[first : first + per_second]
        yield from clock.push(piece[None], piece)
    yield from clock.flush()


def open_xdf(path: Path, stream: str | None) -> Recording:
    streams = _load(path)
    eeg = _choose(path, [each for each in streams if len(each["time_stamps"])], stream)
    samples = eeg["time_series"].T
    rate_hz = _rate_hz(eeg)
    timeline = _Timeline(eeg["time_stamps"], rate_hz)
    marker_streams = [each for each in streams if _rate_hz(each) == 0]
    marks = []
    for markers in marker_streams:
        for stamp, values in zip(markers["time_stamps"], markers["time_series"], strict=True):
            marks.append(Mark(timeline.time_of(stamp), " ".join(map(str, values)), kind="mark"))
    return Recording(
        layout=Layout(_channels(eeg["info"], len(samples)), rate_hz),
        stretches=tuple(timeline.stretches),
        read=lambda first, stop: np.asarray(samples[:, first:stop], np.float64),
        marks=tuple(marks),
        notices=tuple(timeline.notices),
    )


def _load(path: Path) -> Any:
    if path.stat().st_size > MAX_XDF_GB * 2**30:
        raise InputError(f"{path} is over the limit of {MAX_XDF_GB} GB for XDF. Convert it to EDF.")
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    except Exception as error:  # pyxdf lets through whatever a damaged file causes.
        raise InputError(f"Cannot read {path} as XDF ({error}). Check that it is the right file.") from None
    return streams


def _field(node: Any, *path: str) -> Any:
    """The first XML element at `path`, or "" if there is none. pyxdf gives each element's children as lists."""
    for name in path:
        if not node or not node.get(name):
            return ""
        node = node[name][0]
    return node or ""


def _rate_hz(stream: Any) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def _choose(path: Path, streams: list[Any], name: str | None) -> Any:
    slowest_hz = RATES_HZ[0]
    numeric = [each for each in streams if _field(each["info"], "channel_format") != "string"]
    signals = [each for each in numeric if _rate_hz(each) >= slowest_hz]
    if not signals:
        raise InputError(f"{path} holds no EEG: no stream has samples at {slowest_hz} Hz or more. Check the recording.")
    if name:
        matching = [each for each in signals if _field(each["info"], "name") == name]
    else:
        matching = [each for each in signals if _field(each["info"], "type").casefold() == "eeg"]
    if len(matching) != 1:
        names = ", ".join(_field(each["info"], "name") for each in signals)
        raise InputError(f"{path} has {len(matching)} matching EEG streams among ({names}). Name one with --stream.")
    return matching[0]


def _channels(info: Any, count: int) -> tuple[Channel, ...]:
    """A stream may describe fewer channels than it has, or more."""
    described = (_field(info, "desc", "channels") or {}).get("channel", [])
    channels = []
    for row in range(count):
        node = described[row] if row < len(described) else None
        label = _field(node, "label") or f"ch{row + 1}"
        channels.append(Channel(label, _field(node, "unit"), _field(node, "type")))
    return tuple(channels)
