"""A second connection to the broker, for all that is large or plentiful, so that no alert waits behind it."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import aiomqtt

from ictanet.config.broker import BrokerAddress
from ictanet.stream.mqtt.link import MAX_QUEUED, RETRY_S, Outgoing, client, until_one_ends
from ictanet.stream.mqtt.messages import MAX_PAYLOAD_BYTES, ROOT
from ictanet.stream.mqtt.shortening import shortened

log = logging.getLogger(__name__)

MAX_QUEUED_BYTES = 64 * 2**20
"""Bounds the memory while the broker is slow or away."""
HEADER_BYTES = 1024
"""Room for the header, which counts towards a broker's limit."""
STALE_S = 5.0
"""A result that has waited this long is dropped: a screen that lags would look fine and be wrong."""
KEEPALIVE_S = 120
"""A ping waits behind whatever is going out, so this is also the most that one message may take."""
HANG_UPS = 2
"""A broker gives no reason. This many hang-ups at one message, while it serves the other connection, mean its size."""
FAILED_CONNECTIONS = 3
"""After this many in a row, nobody waits for the queue any more."""
REPORTED_S = 60.0
"""How long a dropped or shortened message counts as a present fault."""


@dataclass
class _Queued:
    message: Outgoing
    since: float
    hang_ups: int = 0
    counted: bool = False


class BulkLink:
    """`broker_is_there` tells what the connection for alerts knows. Call everything from the loop that runs `run`."""

    def __init__(self, address: BrokerAddress, broker_is_there: Callable[[], bool]) -> None:
        self.unsent = 0
        self._address = address
        self._broker_is_there = broker_is_there
        self._queue: deque[_Queued] = deque()
        self._queued_bytes = 0
        self._going: _Queued | None = None
        self._connection: aiomqtt.Client | None = None
        self._failed_connections = 0
        self._filled = asyncio.Event()
        self._emptied = asyncio.Event()
        self._refusal = ""
        self._refused_at = -math.inf
        self._late_at = -math.inf
        self._swept_at = -math.inf
        self.broker_came()

    def broker_came(self) -> None:
        """A broker that comes back may have other settings."""
        self._broker_since = time.monotonic()
        self._largest_taken = 0
        self._smallest_refused = MAX_PAYLOAD_BYTES - HEADER_BYTES

    def oversized(self, now: float) -> str | None:
        """What has lately been too large."""
        return self._refusal if now - self._refused_at < REPORTED_S else None

    def is_too_slow(self, now: float) -> bool:
        return now - self._late_at < REPORTED_S

    def send(self, message: Outgoing) -> None:
        self._drop_stale()
        worth_queueing = self._broker_is_there() or message.durable
        has_room = len(self._queue) < MAX_QUEUED and self._queued_bytes <= MAX_QUEUED_BYTES
        if not worth_queueing or not has_room:
            self.unsent += 1
            return
        self._queue.append(_Queued(message, time.monotonic()))
        self._queued_bytes += message.size
        self._filled.set()
        self._emptied.clear()

    async def drain(self) -> None:
        """Wait until all is out, or cannot go out."""
        while (self._queue or self._going) and self._broker_is_there():
            if self._failed_connections >= FAILED_CONNECTIONS:
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(self._emptied.wait(), RETRY_S)

    async def flush(self) -> None:
        """Also wait until the broker has read it all, so that nothing on the other connection overtakes it."""
        await self.drain()
        if self._connection is not None and self._broker_is_there():
            with suppress(aiomqtt.MqttError):
                await self._connection.unsubscribe(ROOT)  # Any request that it must answer will do.

    async def run(self) -> None:
        while True:
            self._failed_connections += 1
            with suppress(aiomqtt.MqttError):
                async with client(self._address, keepalive_s=KEEPALIVE_S) as connection:
                    self._failed_connections = 0
                    self._connection = connection
                    await until_one_ends(self._write(connection), self._watch(), _until_lost(connection))
            await asyncio.sleep(RETRY_S)  # By then the other connection has noticed, if the broker itself is gone.
            if self._connection is not None:
                self._blame_hang_up()
            self._connection = None

    async def _watch(self) -> None:
        """The other connection is the quicker to notice a dead broker."""
        while not self._broker_is_there():  # noqa: ASYNC110
            await asyncio.sleep(RETRY_S)
        while self._broker_is_there():  # noqa: ASYNC110
            await asyncio.sleep(RETRY_S)

    async def _write(self, connection: aiomqtt.Client) -> None:
        while True:
            while going := self._next():
                message = going.message
                # The broker must confirm a size that it has not yet taken. So a hang-up has one suspect.
                qos = 1 if message.size > self._largest_taken else message.qos
                await connection.publish(message.topic, message.payload, qos, message.retain, timeout=KEEPALIVE_S)
                self._largest_taken = max(self._largest_taken, message.size)
                self._going = None
            self._filled.clear()
            self._emptied.set()
            await self._filled.wait()

    def _next(self) -> _Queued | None:
        """The message to send now, in a size that the broker is not known to refuse."""
        self._drop_stale()
        while self._going or self._queue:
            if self._going is None:
                self._going = self._queue.popleft()
                self._queued_bytes -= self._going.message.size
            if self._going.message.size < self._smallest_refused:
                break
            self._going = self._shortened(self._going)
        return self._going

    def _shortened(self, queued: _Queued) -> _Queued | None:
        message = queued.message
        kind = message.topic.split("/")[2]
        if self.oversized(time.monotonic()) is None:
            log.warning("A message of %d kB on %s is too large for the broker.", message.size // 1000, message.topic)
        self._refused_at = time.monotonic()
        self._refusal = (
            f"The broker takes no message of {self._smallest_refused / 1000:.0f} kB, so some on '{kind}' are shortened "
            "or dropped; raise its limit, or use fewer channels or estimators"
        )
        if not queued.counted:
            self.unsent += 1
        payload = shortened(message.topic, message.payload) if message.qos else None
        return None if payload is None else _Queued(replace(message, payload=payload), queued.since, counted=True)

    def _blame_hang_up(self) -> None:
        going = self._going
        if going is None:
            return
        if not self._broker_is_there():
            going.hang_ups = 0
            return
        going.hang_ups += 1
        if going.hang_ups >= HANG_UPS:
            self._smallest_refused = going.message.size
            self._largest_taken = min(self._largest_taken, going.message.size - 1)

    def _drop_stale(self) -> None:
        """Only results that a later one makes up for."""
        now = time.monotonic()
        if now - self._swept_at < RETRY_S:
            return
        self._swept_at = now
        kept = []
        while self._queue and now - self._queue[0].since > STALE_S:
            queued = self._queue.popleft()
            if queued.message.qos:
                kept.append(queued)
                continue
            self._queued_bytes -= queued.message.size
            self.unsent += 1
            if self._broker_is_there() and queued.since > self._broker_since and self.oversized(now) is None:
                self._late_at = now
        self._queue.extendleft(reversed(kept))


async def _until_lost(connection: aiomqtt.Client) -> None:
    """Nothing is subscribed to, so this only raises, and at once, when the broker hangs up."""
    async for _ in connection.messages:
        pass
