"""A recording or simulation as a source for the monitor, at its own speed or faster."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Iterable
from typing import Literal

from ictanet.stream.inputs.items import Chunk, Gap, Item, Layout

PIECE_S = 0.1
LONGEST_PAUSE_S = 1.0
"""Nobody wants to sit through a recording's gaps. They keep their length in signal time."""


class PacedSource:
    identity = ""
    simulated = True

    def __init__(
        self,
        items: Iterable[Item],
        layout: Layout,
        kind: Literal["live", "replay", "demo"],
        speed: float,
        start_s: float = 0.0,
    ) -> None:
        self._items, self.layout, self.kind, self.speed, self.start_s = items, layout, kind, speed, start_s

    async def items(self) -> AsyncIterator[Item]:
        items, due, t, rate_hz = iter(self._items), time.monotonic(), 0.0, self.layout.rate_hz
        while (item := await asyncio.to_thread(next, items, None)) is not None:
            if isinstance(item, Chunk):
                size = math.ceil(min(PIECE_S * self.speed, 0.5) * rate_hz)
                for first in range(0, item.samples.shape[1], size):
                    piece = item.samples[:, first : first + size]
                    t += piece.shape[1] / rate_hz
                    # After a stall, such as a suspended laptop, carry on instead of rushing to catch up.
                    due = max(due + piece.shape[1] / rate_hz / self.speed, time.monotonic() - 1)
                    await asyncio.sleep(due - time.monotonic())
                    yield Chunk(piece)
                continue
            if isinstance(item, Layout):
                rate_hz = item.rate_hz
            elif isinstance(item, Gap):
                due, t = due + min((item.until - t) / self.speed, LONGEST_PAUSE_S), item.until
            yield item
