"""Chunks of any size in; half-second blocks of filtered, resampled signal out.

Everything downstream sees the same blocks however the source cut its chunks, so no result can depend on that.
"""

from dataclasses import dataclass

import numpy as np

from ictanet.config.settings import Settings
from ictanet.stream.arrays import Flags, Signals
from ictanet.stream.inputs.items import Notice
from ictanet.stream.preprocessing.filtering import BandPass
from ictanet.stream.preprocessing.montage import Montage
from ictanet.stream.preprocessing.quality import GOOD, QualityCheck
from ictanet.stream.preprocessing.resampling import Resampler
from ictanet.stream.preprocessing.units import could_be_declared_size, inferred_factor, unit_name

BLOCK_S = 0.5
"""Long enough to judge a channel on, and short enough to add little delay."""
LARGEST_SAMPLE = 1e15
"""Anything larger is a filler for a missing sample."""


@dataclass(frozen=True)
class Block:
    t: float
    """At the block's end."""
    samples: Signals
    """Against the recording's own reference."""
    states: tuple[str, ...]

    @property
    def good(self) -> Flags:
        return np.array([state == GOOD for state in self.states])


class Preprocessor:
    def __init__(self, montage: Montage, rate_hz: float, settings: Settings, t: float) -> None:
        self._montage = montage
        self._rate_hz = rate_hz
        self._settings = settings
        self._rows = np.array(montage.rows)
        self._scale = np.array([factor or 1.0 for factor in montage.microvolts])[:, None]
        self._unit_known = settings.channels.unit != "auto"
        self._quality = QualityCheck(settings, rate_hz, len(self._rows), scalp=montage.scalp)
        self.restart(t)

    def restart(self, t: float) -> None:
        """Begin an unbroken stretch of signal at `t`."""
        self._filter = BandPass(self._settings.signal, self._rate_hz)
        self._resampler = Resampler(self._rate_hz, self._settings.signal.rate_hz)
        self._waiting: list[Signals] = []
        self._began = t
        self._inputs_received = 0
        self._inputs_used = 0
        self._outputs_made = 0
        self._blocks_made = 0

    @property
    def t(self) -> float:
        """The end of the signal received."""
        return self._began + self._inputs_received / self._rate_hz

    @property
    def high_hz(self) -> float:
        return self._filter.high_hz

    def push(self, samples: Signals) -> list[Block | Notice]:
        self._waiting.append(samples[self._rows])
        self._inputs_received += samples.shape[1]
        made: list[Block | Notice] = []
        while self._resampler.inputs_for(self._next_end) <= self._inputs_received:
            made += self._block(self._resampler.inputs_for(self._next_end) - self._inputs_used)
        return made

    def flush(self) -> list[Block | Notice]:
        """The short last block before a gap or the end."""
        enough = self._resampler.inputs_for(self._outputs_made + 1) <= self._inputs_received
        return self._block(self._inputs_received - self._inputs_used) if enough else []

    @property
    def _next_end(self) -> int:
        return round((self._blocks_made + 1) * BLOCK_S * self._settings.signal.rate_hz)

    def _block(self, count: int) -> list[Block | Notice]:
        raw = self._take(count)
        notices = [] if self._unit_known else self._settle_unit(raw)
        raw *= self._scale
        filtered = self._filter.apply(raw)
        samples = self._resampler.apply(filtered, self._next_end)
        self._blocks_made += 1
        self._outputs_made += samples.shape[1]
        t = round(self._began + self._outputs_made / self._settings.signal.rate_hz, 6)
        states = self._quality.states(raw, filtered)
        return [*notices, Block(t, samples, states)]

    def _take(self, count: int) -> Signals:
        """A copy of the oldest waiting samples, with NaN for those that are missing."""
        joined = np.hstack(self._waiting) if len(self._waiting) > 1 else self._waiting[0]
        raw = np.array(joined[:, :count], np.float64, order="C")
        self._waiting = [joined[:, count:]]
        self._inputs_used += count
        present = np.abs(raw) < LARGEST_SAMPLE
        raw[~present] = np.nan
        return raw

    def _settle_unit(self, raw: Signals) -> list[Notice]:
        """Infer a missing or impossible unit from the first signal."""
        sizes = (raw * self._scale).std(axis=1)
        if not (sizes > 0).any():
            return []
        self._unit_known = True
        size = float(np.median(sizes[sizes > 0]))
        declared = any(self._montage.microvolts)
        if declared and could_be_declared_size(size):
            return []
        self._scale *= inferred_factor(size)
        unit = unit_name(self._scale[0, 0])
        cause = "The declared unit cannot be right" if declared else "The source gives no unit"
        return [Notice(f"{cause}; by their size, samples are read as {unit}. Set channels.unit to overrule this.")]
