"""Sums of products of lagged samples, from which both linear estimators work."""

from dataclasses import dataclass

import numpy as np

from ictanet.config.settings import Settings
from ictanet.stream.arrays import Floats, Signals
from ictanet.stream.estimators.machinery.compiled import kernel

NOISE_FLOOR = 0.1
"""Filtering leaves bands empty and re-referencing loses rank. White noise of this share of the variance fills both.

It enters as a ridge, which is such noise's expected effect without its randomness.
"""


def lag_spacing(settings: Settings) -> int:
    """Samples between lags in corrected models: samples closer than the band's Nyquist interval only repeat it."""
    signal = settings.signal
    return max(int(signal.rate_hz / (2 * signal.high_hz)), 1) if settings.links.corrected else 1


@kernel
def lagged_rows(x: Signals, first: int, stop: int, lags: int, spacing: int) -> Floats:
    """Row lag · K + channel holds that channel `lag` steps before each sample from `first` to `stop`.

    Samples before the signal's start are 0.
    """
    channels = x.shape[0]
    rows = np.zeros(((lags + 1) * channels, stop - first))
    for lag in range(lags + 1):
        missing = min(max(lag * spacing - first, 0), stop - first)
        for channel in range(channels):
            source, row = x[channel, first + missing - lag * spacing :], rows[lag * channels + channel, missing:]
            for i in range(row.size):
                row[i] = source[i]
    return rows


@dataclass(frozen=True)
class Products:
    """Of a window with each channel demeaned and scaled to unit variance."""

    gram: Floats
    """Over the `rows` samples that have all their lags; ordered like `lagged_rows`."""
    rows: int
    standard: Signals


class LaggedSums:
    """Keeps the sums of whole blocks of `block` samples. A window adds its blocks afresh, so nothing drifts."""

    def __init__(self, lags: int, spacing: int = 1, block: int = 0) -> None:
        self._lags, self._spacing, self._block = lags, spacing, block
        self._kept: dict[int, tuple[Floats, Floats]] = {}

    def of(self, x: Signals, start: int) -> Products:
        first, samples = self._lags * self._spacing, x.shape[1]
        mean, spread = x.mean(axis=1), x.std(axis=1)
        standard = (x - mean[:, None]) / spread[:, None]
        # Adding a block's sums costs as much as computing some dozens of rows, so only long windows gain.
        if not self._block or self._block < 200 or samples < 4 * self._block:
            return Products(self._sums(standard, first, samples)[0], samples - first, standard)

        ends = range(samples, first + self._block - 1, -self._block)
        self._kept = {start + end: self._kept.get(start + end) or self._sums(x, end - self._block, end) for end in ends}
        gram, totals = self._sums(x, first, ends[-1] - self._block)
        for block_gram, block_totals in self._kept.values():
            gram += block_gram
            totals += block_totals
        means, spreads = np.tile(mean, self._lags + 1), np.tile(spread, self._lags + 1)
        cross = np.outer(totals - 0.5 * (samples - first) * means, means)
        return Products((gram - cross - cross.T) / np.outer(spreads, spreads), samples - first, standard)

    def _sums(self, x: Signals, first: int, stop: int) -> tuple[Floats, Floats]:
        rows = lagged_rows(x, first, stop, self._lags, self._spacing)
        return rows @ rows.T, rows.sum(axis=1)
