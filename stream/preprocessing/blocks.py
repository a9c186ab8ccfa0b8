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

BLOCK_S = 0.5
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
        self._montage, self._rate_hz, self._settings = montage, rate_hz, settings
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
        self._began, self._received, self._used, self._blocks, self._made = t, 0, 0, 0, 0

    @property
    def t(self) -> float:
        """The end of the signal received."""
        return self._began + self._received / self._rate_hz

    @property
    def high_hz(self) -> float:
        return self._filter.high_hz

    def push(self, samples: Signals) -> list[Block | Notice]:
        self._waiting.append(samples[self._rows])
        self._received += samples.shape[1]
        made: list[Block | Notice] = []
        while self._resampler.inputs_for(self._next_end) <= self._received:
            made += self._block(self._resampler.inputs_for(self._next_end) - self._used)
        return made

    def flush(self) -> list[Block | Notice]:
        """The short last block before a gap or the end."""
        enough = self._resampler.inputs_for(self._made + 1) <= self._received
        return self._block(self._received - self._used) if enough else []

    @property
    def _next_end(self) -> int:
        return round((self._blocks + 1) * BLOCK_S * self._settings.signal.rate_hz)

    def _block(self, count: int) -> list[Block | Notice]:
        joined = np.hstack(self._waiting) if len(self._waiting) > 1 else self._waiting[0]
        raw, self._waiting = np.array(joined[:, :count], np.float64, order="C"), [joined[:, count:]]
        raw[~(np.abs(raw) < LARGEST_SAMPLE)] = np.nan
        notices = [] if self._unit_known else self._settle_unit(raw)
        raw *= self._scale
        filtered = self._filter.apply(raw)
        samples = self._resampler.apply(filtered, self._next_end)
        self._used, self._blocks, self._made = self._used + count, self._blocks + 1, self._made + samples.shape[1]
        t = round(self._began + self._made / self._settings.signal.rate_hz, 6)
        return [*notices, Block(t, samples, self._quality.states(raw, filtered))]

    def _settle_unit(self, raw: Signals) -> list[Notice]:
        """Infer a missing or impossible unit from the first signal. EEG is between 0.3 and 300 µV."""
        sizes = (raw * self._scale).std(axis=1)
        if not (sizes > 0).any():
            return []
        self._unit_known = True
        size, declared = float(np.median(sizes[sizes > 0])), any(self._montage.microvolts)
        if declared and 0.003 < size < 1e6:
            return []
        factor = 1.0 if 0.3 < size < 1e6 else 1000.0 ** -np.floor(np.log10(size / 0.3) / 3)
        if factor != 1:
            self._scale *= factor
        unit = {1.0: "µV", 1e3: "mV", 1e6: "V"}.get(self._scale[0, 0], f"units of {self._scale[0, 0]:g} µV")
        cause = "The declared unit cannot be right" if declared else "The source gives no unit"
        return [Notice(f"{cause}; by their size, samples are read as {unit}. Set channels.unit to overrule this.")]
