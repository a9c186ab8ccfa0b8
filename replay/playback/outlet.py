"""Playing a recording as an LSL stream, with its marks on a second stream."""

import asyncio
import logging
import math
from typing import Any

import numpy as np

from ictanet.replay.playback.pacing import PacedSource
from ictanet.stream.inputs.items import Chunk, Gap, Layout, Mark, Notice
from ictanet.stream.inputs.liblsl import lsl
from ictanet.stream.inputs.lsl import REPLAY_SOURCE_ID

log = logging.getLogger(__name__)


def _outlet(name: str, layout: Layout) -> Any:
    # In double precision, so that a monitor gets the very numbers that `analyze` reads.
    info = lsl().StreamInfo(name, "EEG", len(layout.channels), layout.rate_hz, "double64", REPLAY_SOURCE_ID + name)
    channels = info.desc().append_child("channels")
    for channel in layout.channels:
        node = channels.append_child("channel")
        for key, value in (("label", channel.label), ("unit", channel.unit), ("type", channel.kind)):
            node.append_child_value(key, value)
    return lsl().StreamOutlet(info)


async def play(source: PacedSource, name: str) -> None:
    """Waits for the first listener, so that it gets the recording from its first sample. Stamps are in signal time."""
    layout, outlet = source.layout, _outlet(name, source.layout)
    markers = lsl().StreamOutlet(
        lsl().StreamInfo(f"{name}-markers", "Markers", 1, 0, "string", f"{REPLAY_SOURCE_ID}{name}-markers")
    )
    log.info("Offering the LSL stream '%s'. It starts when something listens: ictanet monitor %s", name, name)
    while not await asyncio.to_thread(outlet.wait_for_consumers, 0.2):
        continue
    origin, t = lsl().local_clock(), 0.0
    marks: list[Mark] = []
    async for item in source.items():
        match item:
            case Layout() if item != layout:
                layout, outlet = item, None
                outlet = _outlet(name, layout)
            case Chunk():
                times = t + np.arange(item.samples.shape[1]) / layout.rate_hz
                outlet.push_chunk(np.ascontiguousarray(item.samples.T), list(origin + times))
                t += len(times) / layout.rate_hz
                while marks and marks[0].t <= t:
                    markers.push_sample([marks[0].text], origin + marks.pop(0).t)
            case Gap():
                t = item.until
            case Mark():
                marks.append(item)
            case Notice():
                log.warning("%s", item.text)
    await asyncio.sleep(5 if math.isinf(source.speed) else 2)  # LSL cannot say when its listeners have it all.
