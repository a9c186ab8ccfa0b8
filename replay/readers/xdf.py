"""XDF, as LabRecorder writes it. pyxdf loads the whole file."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from ictanet.config.errors import InputError
from ictanet.replay.readers.recording import Recording, Stretch
from ictanet.stream.inputs.items import Channel, Chunk, Gap, Layout, Mark, Notice
from ictanet.stream.inputs.timestamps import SampleClock
from ictanet.stream.preprocessing.montage import RATES_HZ

MAX_XDF_BYTES = 4 * 2**30


def open_xdf(path: Path, stream: str | None) -> Recording:
    if path.stat().st_size > MAX_XDF_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_XDF_BYTES // 2**30} GB for XDF. Convert it to EDF.")
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        streams = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    except Exception as error:  # pyxdf lets through whatever a damaged file causes.
        raise InputError(f"Cannot read {path} as XDF ({error}). Check that it is the right file.") from None
    eeg = _choose(path, [each for each in streams if len(each["time_stamps"])], stream)
    samples, stamps, rate_hz = eeg["time_series"].T, eeg["time_stamps"], float(_field(eeg["info"], "nominal_srate"))

    clock, stretches, notices, anchors = SampleClock(rate_hz), [Stretch(0.0, 0, 0)], [], []
    second = round(rate_hz)
    for first in [*range(0, len(stamps), second), len(stamps)]:
        piece = stamps[first : first + second]
        for item in clock.push(piece[None], piece) if len(piece) else clock.flush():
            last = stretches[-1]
            if isinstance(item, Chunk):
                anchors.append((item.samples[0, 0], last.t + last.count / rate_hz))
                stretches[-1] = Stretch(last.t, last.first, last.count + item.samples.shape[1])
            elif isinstance(item, Gap):
                stretches.append(Stretch(item.until, last.first + last.count, 0))
            elif isinstance(item, Notice):
                notices.append(item.text)

    def time_of(stamp: float) -> float:
        nearest_stamp, t = min(anchors, key=lambda anchor: abs(anchor[0] - stamp))
        return float(t + stamp - nearest_stamp)

    marks = [
        Mark(time_of(stamp), " ".join(map(str, values)), kind="mark")
        for each in streams
        if float(_field(each["info"], "nominal_srate") or 0) == 0
        for stamp, values in zip(each["time_stamps"], each["time_series"], strict=True)
    ]
    return Recording(
        Layout(_channels(eeg["info"], len(samples)), rate_hz),
        tuple(stretches),
        lambda first, stop: np.asarray(samples[:, first:stop], np.float64),
        tuple(marks),
        tuple(notices),
    )


def _field(node: Any, *path: str) -> Any:
    for name in path:
        node = ((node or {}).get(name) or [None])[0]
    return node or ""


def _choose(path: Path, streams: list[Any], name: str | None) -> Any:
    signals = [
        each
        for each in streams
        if float(_field(each["info"], "nominal_srate") or 0) >= RATES_HZ[0]
        and _field(each["info"], "channel_format") != "string"
    ]
    names = ", ".join(_field(each["info"], "name") for each in signals)
    if not signals:
        raise InputError(
            f"{path} holds no EEG: no stream has samples at {RATES_HZ[0]} Hz or more. Check the recording."
        )
    if name:
        matching = [each for each in signals if _field(each["info"], "name") == name]
    else:
        matching = [each for each in signals if _field(each["info"], "type").casefold() == "eeg"]
    if len(matching) != 1:
        raise InputError(f"{path} has {len(matching)} matching EEG streams among ({names}). Name one with --stream.")
    return matching[0]


def _channels(info: Any, count: int) -> tuple[Channel, ...]:
    described = (_field(info, "desc", "channels") or {}).get("channel", [])
    return tuple(
        Channel(_field(node, "label") or f"ch{row + 1}", _field(node, "unit"), _field(node, "type"))
        for row, node in enumerate([*described, *[None] * count][:count])
    )
