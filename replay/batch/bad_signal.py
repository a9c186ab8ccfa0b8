"""When each channel was bad, and how."""

from collections.abc import Sequence
from typing import NamedTuple

from ictanet.stream.preprocessing.blocks import BLOCK_S, Block
from ictanet.stream.preprocessing.quality import GOOD

ROUNDING_S = 0.01
"""A block is a whole number of samples, so it may last a little longer than `BLOCK_S`."""


class BadSpan(NamedTuple):
    channel: str
    state: str
    start: float
    end: float


class BadSignalLog:
    """Joins consecutive bad blocks into spans."""

    def __init__(self, channels: Sequence[str]) -> None:
        self.spans: list[BadSpan] = []
        self._channels = channels
        self._latest: dict[tuple[str, str], int] = {}
        """Channel and state → where in `spans` their latest is."""

    def add(self, block: Block) -> None:
        start = block.t - BLOCK_S
        for channel, state in zip(self._channels, block.states, strict=True):
            if state == GOOD:
                continue
            latest = self._latest.get((channel, state))
            if latest is not None and self.spans[latest].end >= start - ROUNDING_S:
                self.spans[latest] = self.spans[latest]._replace(end=block.t)
            else:
                self._latest[channel, state] = len(self.spans)
                self.spans.append(BadSpan(channel, state, max(start, 0.0), block.t))
