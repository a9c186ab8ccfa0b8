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
from typing import Any, Literal, NamedTuple

import numpy as np

from ictanet.config.errors import InputError
from ictanet.config.text import decode
from ictanet.stream.arrays import Floats
from ictanet.stream.inputs.items import Channel, Chunk, Gap, Item, Layout, Mark, Notice
from ictanet.stream.inputs.liblsl import lsl
from ictanet.stream.inputs.timestamps import SampleClock

log = logging.getLogger(__name__)

RESOLVE_S = 1.0
"""How long the outlets on the network get to answer a search."""
OPEN_S = 5
"""How long a stream that was found gets to let us in."""
SILENT_S = 3.0
"""After this long without a sample, the stream is searched for again."""
BUFFER_S = 360
"""The signal kept while the monitor is busy, as when it compiles its kernels."""
PULL_S = 0.02
"""Short against a block, so that pulling adds no delay to speak of."""
MARKER_SEARCH_S = 2
"""The pause between searches for marker streams, which may start at any time."""
MARKS_PER_PULL = 64
SAME_CLOCK_S = 30
"""A mark stamped further than this from the signal is from another computer's clock."""
REPLAY_SOURCE_ID = "ictanet-replay-"
WHAT_TO_CHECK = (
    "Check that the amplifier's LSL app is streaming, that both computers are on one network, "
    "and that no firewall blocks UDP 16571 or TCP and UDP 16572-16604"
)


def find_streams(wait_s: float = RESOLVE_S) -> list[Any]:
    return sorted(lsl().resolve_streams(wait_s), key=lambda info: (info.name(), info.source_id()))


def _is_signal(info: Any) -> bool:
    return bool(info.nominal_srate() > 0 and info.channel_format() != lsl().cf_string)


def _is_eeg(info: Any) -> bool:
    return "eeg" in info.type().casefold()


def _named(streams: list[Any], name: str) -> list[Any]:
    """By source id, or failing that by name."""
    by_source_id = [info for info in streams if info.source_id() == name]
    return by_source_id or [info for info in streams if info.name() == name]


def choose_stream(name: str | None, streams: list[Any], wait_s: float) -> tuple[Any, list[Any]]:
    """By name or source id; with none given, the only EEG stream. Also returns all streams that it last saw."""
    deadline = time.monotonic() + wait_s
    while True:
        signals = [info for info in streams if _is_signal(info)]
        found = _named(signals, name) if name else [info for info in signals if _is_eeg(info)]
        if found or time.monotonic() > deadline:
            break
        streams = find_streams()
    if not found:
        raise _none_found(name, streams)
    if len(found) > 1:
        raise _several_found(found)
    return found[0], streams


def _none_found(name: str | None, streams: list[Any]) -> InputError:
    wanted = f"named {name!r}" if name else "of type EEG"
    problem = f"No LSL stream {wanted} was found"
    if streams:
        others = ", ".join(f"{info.name()} of type {info.type()}" for info in streams)
        problem += f" (only {others})"
    return InputError(f"{problem}. {WHAT_TO_CHECK}.")


def _several_found(found: list[Any]) -> InputError:
    names = [info.name() for info in found]
    if len(set(names)) < len(names):
        names = [info.source_id() or info.name() for info in found]
    return InputError(f"{len(found)} EEG streams found ({', '.join(names)}). Name one: ictanet monitor {names[0]}")


def _open(info: Any) -> Any:
    inlet = lsl().StreamInlet(info, max_buflen=BUFFER_S, recover=False)
    inlet.open_stream(timeout=OPEN_S)
    return inlet


def _layout(info: Any) -> Layout:
    channels = []
    node = info.desc().child("channels").child("channel")
    for number in range(1, info.channel_count() + 1):
        label = node.child_value("label").strip() or f"ch{number}"
        channels.append(Channel(label, node.child_value("unit"), node.child_value("type")))
        node = node.next_sibling("channel")
    return Layout(tuple(channels), info.nominal_srate())


def _mark(parts: Any, stamp: float, clock: SampleClock) -> Mark:
    text = " ".join(decode(part) if isinstance(part, bytes) else f"{part:g}" for part in parts)
    t = clock.time_of(stamp)
    if abs(t - clock.t) < SAME_CLOCK_S:
        return Mark(max(t, 0.0), text, kind="mark")
    return Mark(clock.t, text, kind="mark")  # The stamp is nonsense here, and the time of arrival will do.


class _Pulled(NamedTuple):
    samples: Floats
    stamps: Floats


class _Inlet:
    """Pulls on a thread of its own from the start: liblsl drops what it has buffered when an outlet closes."""

    def __init__(self, info: Any) -> None:
        self.info = info
        self._inlet = _open(info)
        self.layout = _layout(self._inlet.info(timeout=OPEN_S))
        self.pulled: deque[_Pulled] = deque(maxlen=round(BUFFER_S / PULL_S))
        self.heard = time.monotonic()
        self.open = True
        self._thread = threading.Thread(target=self._pull, daemon=True)
        self._thread.start()

    @property
    def silent(self) -> bool:
        return not self.open or time.monotonic() - self.heard > SILENT_S

    def _pull(self) -> None:
        half_second = math.ceil(self.layout.rate_hz / 2)
        with suppress(RuntimeError):
            while self.open:
                samples, stamps = self._inlet.pull_chunk(timeout=PULL_S, max_samples=half_second, as_numpy=True)
                if len(stamps):
                    self.heard = time.monotonic()
                    self.pulled.append(_Pulled(np.array(samples, np.float64).T, stamps.copy()))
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
        self.stream = f"{self._info.name()}@{self._info.hostname()}"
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
                inlet = self._inlet
                items: list[Item] = []
                if inlet.pulled:
                    samples, stamps = inlet.pulled.popleft()
                    sign_of_life = Chunk(samples[:, :0])
                    items = clock.push(samples, stamps) or [sign_of_life]
                elif inlet.silent:
                    items = clock.flush()
                    if not items and await asyncio.to_thread(self._reconnect):
                        returned = self._inlet
                        # The new outlet's clock may be another, so only ours can measure this gap.
                        clock = SampleClock(returned.layout.rate_hz, clock.t + returned.heard - inlet.heard)
                        if returned.layout != inlet.layout:
                            items.append(returned.layout)
                        items.append(Gap(clock.t))
                if not inlet.pulled:  # Marks wait until the signal has caught up with them.
                    items += self._marks(clock)
                for item in items:
                    yield item
                await asyncio.sleep(0 if inlet.pulled else PULL_S)
        finally:
            search.cancel()

    def _is_own_signal(self, info: Any) -> bool:
        """Only the same name and source id will do: another amplifier may be on another patient."""
        own = self._info
        if info.name() != own.name() or info.source_id() != own.source_id() or not _is_signal(info):
            return False
        return bool(own.source_id() or info.hostname() == own.hostname())

    def _reconnect(self) -> bool:
        """True if the stream has come back, and has a new inlet."""
        found = [info for info in find_streams() if self._is_own_signal(info)]
        if len(found) != 1 or self._inlet.pulled:
            return False
        still_connected = self._inlet.open and found[0].uid() == self._inlet.info.uid()
        if still_connected:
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
            await asyncio.sleep(MARKER_SEARCH_S)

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
        eeg_on_host = [info for info in streams if info.hostname() == host and _is_eeg(info)]
        alone = len(eeg_on_host) <= 1
        own_name = re.compile(re.escape(self._info.name()) + r"[\s_-]*(markers?|annotations?|events?)", re.IGNORECASE)

        def is_beside(info: Any) -> bool:
            return alone and info.hostname() == host and "marker" in info.type().casefold()

        return [info for info in markers if own_name.fullmatch(info.name()) or is_beside(info)]

    def _marks(self, clock: SampleClock) -> list[Mark]:
        marks = []
        for uid, inlet in list(self._markers.items()):
            try:
                values, stamps = inlet.pull_chunk(timeout=0.0, max_samples=MARKS_PER_PULL, as_numpy=True)
            except RuntimeError:
                del self._markers[uid]
                continue
            for parts, stamp in zip(values, stamps, strict=True):
                marks.append(_mark(parts, stamp, clock))
        return marks
