"""The alert model: two scores from each channel's distance to its baseline.

`python -m benchmarks.validate alerts` chooses the seizure score's constants, leaving out each patient in turn.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal.windows import tukey

from ictanet.stream.arrays import Floats, Signals
from ictanet.stream.changes.statistics import known_median

SIGNAL_MEASURES = ("size", "rhythm", "fast")
FEWEST = 3
"""Loose electrodes come in ones and twos."""


@dataclass(frozen=True)
class Model:
    network_spreads: float = 3.0
    """How far a node's flow must move for a medium alert."""
    channels: int = 5
    """How many channels must look seizure-like; or `FEWEST`, twice as strongly."""
    rhythm_weight: float = 12.0
    network_weight: float = 0.2
    threshold: float = 0.85


@dataclass(frozen=True)
class Deviation:
    """The last seconds against the baseline, for each node."""

    size: Floats
    """The log of the growth in 3–13 Hz amplitude, less any change of gain."""
    rhythm: Floats
    """The rise in the share of power that lies at one frequency."""
    outflow: Floats
    inflow: Floats
    """In spreads of the baseline."""

    def network_score(self, model: Model) -> float:
        """1 at the threshold of a medium alert."""
        return float(np.abs(np.nan_to_num([self.outflow, self.inflow])).max() / model.network_spreads)

    def seizure_likeness(self, model: Model) -> Floats:
        """Larger and more rhythmic, in the same channel. Movement is only the first, and closed eyes the second."""
        return np.asarray(np.nan_to_num(np.minimum(self.size, model.rhythm_weight * self.rhythm)))

    def seizure_score(self, model: Model) -> float:
        """1 at the threshold of a high alert."""
        ranked = np.sort(self.seizure_likeness(model))[::-1]
        many, few = (ranked[min(count, len(ranked) // 2 + 1) - 1] for count in (model.channels, FEWEST))
        shared = max(many, few / 2)
        return float(shared + model.network_weight * min(self.network_score(model), 1.0)) / model.threshold


def signal_measures(x: Signals, rate_hz: float) -> Floats:
    """`SIGNAL_MEASURES` × channels: log amplitude at 3–13 Hz, the peak's share of power, log amplitude above 20 Hz."""
    if len(x) > 4:  # The median, unlike the average, lets no single electrode into all the others.
        x = x - np.median(x, axis=0)
    power = np.abs(np.fft.rfft((x - x.mean(axis=1, keepdims=True)) * tukey(x.shape[1]))) ** 2 + 1e-30
    hz = np.fft.rfftfreq(x.shape[1], 1 / rate_hz)

    def band(low: float, high: float) -> Floats:
        return np.asarray(power[:, (hz >= low) & (hz < high)])

    peaks = band(2.5, 20.5)
    rhythm = (peaks[:, :-2] + peaks[:, 1:-1] + peaks[:, 2:]).max(axis=1) / band(1, 45).sum(axis=1)
    size, fast = (0.5 * np.log(band(*edges).sum(axis=1) / x.shape[1] ** 2 * 2.9) for edges in ((3, 13), (20, 45)))
    return np.array([size, rhythm, fast])


def without_gain(size: Floats, fast: Floats) -> Floats:
    """A change of gain lifts every band of every channel alike, so what all of them share is taken off."""
    shared = min(float(known_median(rise[:, None])[0]) for rise in (size, fast))
    if not shared > 0:
        return size
    known = np.isfinite(size + fast)
    alike = np.median(np.abs(np.r_[size[known], fast[known]] - shared)) < 0.25
    return size - shared if alike else size
