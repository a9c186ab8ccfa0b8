"""A live LSL stream, found again whenever it goes away, with the marks of a marker stream."""

import asyncio
import logging
import math
import re
import threading
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from ictanet.config.errors import InputError
from ictanet.config.text import decode
from ictanet.stream.inputs.items import Channel, Chunk, Gap, Item, Layout, Mark, Notice
from ictanet.stream.inputs.liblsl import lsl
from ictanet.stream.inputs.timestamps import SampleClock

log = logging.getLogger(__name__)

RESOLVE_S = 1.0
SILENT_S = 3.0
BUFFER_S = 360
PULL_S = 0.02
REPLAY_SOURCE_ID = "ictanet-replay-"
WHAT_TO_CHECK = (
    "Check that the amplifier's LSL app is streaming, that both computers are on one network, "
    "and that no firewall blocks UDP 16571 or TCP and UDP 16572-16604"
)


def find_streams(wait_s: float = RESOLVE_S) -> list[Any]:
    return sorted(lsl().resolve_streams(wait_s), key=lambda info: (info.name(), info.source_id()))


def _is_signal(info: Any) -> bool:
    return bool(info.nominal_srate() > 0 and info.channel_format() != lsl().cf_string)


def _named(streams: list[Any], name: str) -> list[Any]:
    return [info for info in streams if info.source_id() == name] or [info for info in streams if info.name() == name]


def choose_stream(name: str | None, streams: list[Any], wait_s: float) -> tuple[Any, list[Any]]:
    """By name or source id; with none given, the only EEG stream. Also returns all streams that it last saw."""
    deadline = time.monotonic() + wait_s
    while True:
        signals = [info for info in streams if _is_signal(info)]
        found = _named(signals, name) if name else [info for info in signals if "eeg" in info.type().casefold()]
        if found or time.monotonic() > deadline:
            break
        streams = find_streams()
    if len(found) == 1:
        return found[0], streams
    if found:
        names = [info.name() for info in found]
        names = names if len(set(names)) == len(names) else [info.source_id() or info.name() for info in found]
        raise InputError(f"{len(found)} EEG streams found ({', '.join(names)}). Name one: ictanet monitor {names[0]}")
    others = f" (only {', '.join(f'{info.name()} of type {info.type()}' for info in streams)})" if streams else ""
    raise InputError(
        f"No LSL stream {f'named {name!r}' if name else 'of type EEG'} was found{others}. {WHAT_TO_CHECK}."
    )


def _open(info: Any) -> Any:
    inlet = lsl().StreamInlet(info, max_buflen=BUFFER_S, recover=False)
    inlet.open_stream(timeout=5)
    return inlet


def _layout(info: Any) -> Layout:
    channels, node = [], info.desc().child("channels").child("channel")
    for row in range(info.channel_count()):
        channels.append(
            Channel(
                node.child_value("label").strip() or f"ch{row + 1}", node.child_value("unit"), node.child_value("type")
            )
        )
        node = node.next_sibling("channel")
    return Layout(tuple(channels), info.nominal_srate())


class _Inlet:
    """Pulls on a thread of its own from the start: liblsl drops what it has buffered when an outlet closes."""

    def __init__(self, info: Any) -> None:
        self.info, self._inlet = info, _open(info)
        self.layout = _layout(self._inlet.info(timeout=5))
        self.pulled: deque[tuple[Any, Any]] = deque(maxlen=round(BUFFER_S / PULL_S))
        self.heard, self.open = time.monotonic(), True
        self._thread = threading.Thread(target=self._pull, daemon=True)
        self._thread.start()

    def _pull(self) -> None:
        most = math.ceil(self.layout.rate_hz / 2)
        with suppress(RuntimeError):
            while self.open:
                samples, stamps = self._inlet.pull_chunk(timeout=PULL_S, max_samples=most, as_numpy=True)
                if len(stamps):
                    self.heard = time.monotonic()
                    self.pulled.append((np.array(samples, np.float64).T, stamps.copy()))
        self.open = False

    def close(self) -> None:
        self.open = False
        self._thread.join()


class LslSource:
    kind: Literal["live", "replay", "demo"] = "live"
    speed = 1.0
    start_s = 0.0

    def __init__(self, name: str | None, streams: list[Any], markers: str | None, wait_s: float) -> None:
        self._info, streams = choose_stream(name, streams, wait_s)
        self._markers_name = markers
        self._markers: dict[str, Any] = {}
        self._open_markers(streams)
        try:
            self._inlet = _Inlet(self._info)
        except RuntimeError:
            raise InputError(
                f"The stream '{self._info.name()}' was found but does not answer. {WHAT_TO_CHECK}."
            ) from None
        self.layout = self._inlet.layout
        self.identity = repr((self._info.name(), self._info.source_id(), self.layout))
        self.simulated = bool(self._info.source_id().startswith(REPLAY_SOURCE_ID))

    def close(self) -> None:
        self._inlet.close()

    async def items(self) -> AsyncIterator[Item]:
        clock = SampleClock(self.layout.rate_hz)
        yield self.layout
        if self.simulated:
            yield Notice("This stream is a replayed file, and its alerts say so.")
        if self._markers_name and not self._markers:
            yield Notice(f"The marker stream '{self._markers_name}' is not there yet; its marks are taken once it is.")
        search = asyncio.create_task(self._follow_markers())
        try:
            while True:
                inlet, items = self._inlet, []
                if inlet.pulled:
                    samples, stamps = inlet.pulled.popleft()
                    items = clock.push(samples, stamps) or [Chunk(samples[:, :0])]
                elif not inlet.open or time.monotonic() - inlet.heard > SILENT_S:
                    items = clock.flush()
                    if not items and await asyncio.to_thread(self._reconnect):
                        # The new outlet's clock may be another, so only ours can measure this gap.
                        clock = SampleClock(self._inlet.layout.rate_hz, clock.t + self._inlet.heard - inlet.heard)
                        items = [*([] if self._inlet.layout == inlet.layout else [self._inlet.layout]), Gap(clock.t)]
                for item in (*items, *([] if inlet.pulled else self._marks(clock))):
                    yield item
                await asyncio.sleep(0 if inlet.pulled else PULL_S)
        finally:
            search.cancel()

    def _reconnect(self) -> bool:
        """Only the same name and source id will do: another amplifier may be on another patient."""
        identity = self._info.name(), self._info.source_id()
        found = [info for info in find_streams() if (info.name(), info.source_id()) == identity and _is_signal(info)]
        if not identity[1]:
            found = [info for info in found if info.hostname() == self._info.hostname()]
        if len(found) != 1 or self._inlet.pulled or (self._inlet.open and found[0].uid() == self._inlet.info.uid()):
            return False
        try:
            returned = _Inlet(found[0])
        except RuntimeError:
            return False
        self._inlet.close()
        self._inlet = returned
        log.info("The stream is back.")
        return True

    async def _follow_markers(self) -> None:
        while True:
            await asyncio.to_thread(lambda: self._open_markers(find_streams()))
            await asyncio.sleep(2)

    def _open_markers(self, streams: list[Any]) -> None:
        for info in self._own_markers(streams):
            if info.uid() not in self._markers:
                with suppress(RuntimeError):
                    self._markers[info.uid()] = _open(info)
                    log.info("Taking marks from the stream '%s'.", info.name())

    def _own_markers(self, streams: list[Any]) -> list[Any]:
        """The named one; or those that can only be this bed's, by their name or by sharing a computer with it alone."""
        markers = [info for info in streams if not _is_signal(info)]
        if self._markers_name:
            return _named(markers, self._markers_name)
        host = self._info.hostname()
        alone = sum(info.hostname() == host and "eeg" in info.type().casefold() for info in streams) <= 1
        own_name = re.compile(re.escape(self._info.name()) + r"[\s_-]*(markers?|annotations?|events?)", re.IGNORECASE)
        return [
            info
            for info in markers
            if own_name.fullmatch(info.name())
            or (alone and info.hostname() == host and "marker" in info.type().casefold())
        ]

    def _marks(self, clock: SampleClock) -> list[Mark]:
        marks = []
        for uid, inlet in list(self._markers.items()):
            try:
                values, stamps = inlet.pull_chunk(timeout=0.0, max_samples=64, as_numpy=True)
            except RuntimeError:
                del self._markers[uid]
                continue
            for value, stamp in zip(values, stamps, strict=True):
                t = clock.time_of(stamp)  # From another computer's clock this is nonsense, and arrival will do.
                text = " ".join(decode(part) if isinstance(part, bytes) else f"{part:g}" for part in value)
                marks.append(Mark(max(t, 0.0) if abs(t - clock.t) < 30 else clock.t, text, kind="mark"))
        return marks
