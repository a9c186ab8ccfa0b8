"""Micromed's TRC, through neo."""

from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from ictanet.config.text import decode
from ictanet.replay.readers.formats import Format, unreadable
from ictanet.replay.readers.recording import Recording, Stretch
from ictanet.stream.arrays import Floats
from ictanet.stream.inputs.items import Channel, Layout, Mark


def open_micromed(path: Path, form: Format) -> Recording:
    try:
        from neo.rawio import MicromedRawIO

        reader = MicromedRawIO(filename=str(path))
        reader.parse_header()
        return _recording(reader)
    except Exception as error:  # neo lets through whatever a damaged file causes.
        raise unreadable(path, form, error) from None


def _recording(reader: Any) -> Recording:
    rate_hz = float(reader.get_signal_sampling_rate(0))
    began_s = reader.get_signal_t_start(0, 0, 0)
    stretches = []
    first = 0
    for segment in range(reader.segment_count(0)):
        count = int(reader.get_signal_size(0, segment, 0))
        stretches.append(Stretch(float(reader.get_signal_t_start(0, segment, 0) - began_s), first, count))
        first += count

    def read(first: int, stop: int) -> Floats:
        pieces = []
        for segment, stretch in enumerate(stretches):
            start, end = max(first - stretch.first, 0), min(stop - stretch.first, stretch.count)
            if start < end:
                coded = reader.get_analogsignal_chunk(0, segment, start, end, 0)
                pieces.append(reader.rescale_signal_raw_to_float(coded, "float64", 0))
        return np.vstack(pieces).T

    channels = tuple(
        Channel(str(each["name"]).strip(), str(each["units"])) for each in reader.header["signal_channels"]
    )
    marks = [mark for segment, each in enumerate(stretches) for mark in _marks(reader, segment, each, rate_hz)]
    started = reader.raw_annotations["blocks"][0]["rec_datetime"].replace(tzinfo=UTC)
    return Recording(Layout(channels, rate_hz), tuple(stretches), read, tuple(marks), started=started)


def _marks(reader: Any, segment: int, stretch: Stretch, rate_hz: float) -> list[Mark]:
    """Notes, triggers and selections. Their places count the file's samples."""
    marks = []
    for number, (kind, _, _) in enumerate(reader.header["event_channels"]):
        for event in reader._raw_events[number][segment]:  # neo's public form decodes notes as ASCII, and fails.
            label = event["label"]
            text = decode(bytes(label).split(b"\0")[0]).strip() if kind == "Note" else f"{kind} {label}"
            samples = int(event["stop"]) - int(event["start"]) if "stop" in event.dtype.names else 0
            marks.append(Mark(stretch.t + (int(event["start"]) - stretch.first) / rate_hz, text, samples / rate_hz))
    return marks
