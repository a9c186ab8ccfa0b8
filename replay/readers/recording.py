"""A recording on disk, whatever its format."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from ictanet.stream.arrays import Floats
from ictanet.stream.inputs.items import Layout, Mark


@dataclass(frozen=True)
class Stretch:
    """Samples with no gap between them. `t` counts from the recording's first sample."""

    t: float
    first: int
    count: int


@dataclass(frozen=True)
class Recording:
    layout: Layout
    stretches: tuple[Stretch, ...]
    read: Callable[[int, int], Floats]
    """Samples `first` to `stop` of every channel, counted without the gaps."""
    marks: tuple[Mark, ...] = ()
    notices: tuple[str, ...] = ()
    started: datetime | None = None

    @property
    def duration_s(self) -> float:
        return self.stretches[-1].t + self.stretches[-1].count / self.layout.rate_hz
