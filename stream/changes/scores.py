"""The alert model: two scores from each channel's distance to its baseline.

`python -m benchmarks.validate alerts` chooses the seizure score's constants, leaving out each patient in turn.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal.windows import tukey

from ictanet.stream.arrays import Floats, Signals
from ictanet.stream.changes.statistics import known_median

SIGNAL_MEASURES = ("size", "rhythm", "fast")
SIZE, RHYTHM, FAST = range(len(SIGNAL_MEASURES))
"""The rows of `signal_measures`."""
FEWEST = 3
"""Loose electrodes come in ones and twos."""

SIZE_BAND_HZ = (3, 13)
"""Where most seizure rhythms lie, above eye movements and below muscle."""
FAST_BAND_HZ = (20, 45)
"""A change of gain lifts this band as much as the other; a seizure seldom does."""
PEAK_BAND_HZ = (2.5, 20.5)
WHOLE_BAND_HZ = (1, 45)
"""A rhythm is a peak in the first of these, as a share of the power in the second."""
POWER_TO_VARIANCE = 2.9
"""Makes up for the spectrum's other half and for the taper, so that amplitudes are about µV."""
LEAST_POWER = 1e-30
"""Keeps the logarithm of an empty band finite."""
FEWEST_FOR_MEDIAN = 5
"""Among fewer channels, the median is too often the channel itself."""
GAIN_TOLERANCE = 0.25
"""How closely, in log amplitude, the bands and channels must rise together to be a change of gain."""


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
        moved = np.abs(np.nan_to_num([self.outflow, self.inflow]))
        return float(moved.max() / model.network_spreads)

    def seizure_likeness(self, model: Model) -> Floats:
        """Larger and more rhythmic, in the same channel. Movement is only the first, and closed eyes the second."""
        return np.asarray(np.nan_to_num(np.minimum(self.size, model.rhythm_weight * self.rhythm)))

    def seizure_score(self, model: Model) -> float:
        """1 at the threshold of a high alert."""
        ranked = np.sort(self.seizure_likeness(model))[::-1]
        majority = len(ranked) // 2 + 1  # A small montage needs no more channels than this.
        reached_by_many = ranked[min(model.channels, majority) - 1]
        reached_by_few = ranked[min(FEWEST, majority) - 1]
        signal_part = max(reached_by_many, reached_by_few / 2)
        network_part = model.network_weight * min(self.network_score(model), 1.0)
        return float(signal_part + network_part) / model.threshold


def signal_measures(x: Signals, rate_hz: float) -> Floats:
    """`SIGNAL_MEASURES` × channels: log amplitude at 3–13 Hz, the peak's share of power, log amplitude above 20 Hz."""
    channels, length = x.shape
    if channels >= FEWEST_FOR_MEDIAN:  # The median, unlike the average, lets no single electrode into all the others.
        x = x - np.median(x, axis=0)
    tapered = (x - x.mean(axis=1, keepdims=True)) * tukey(length)
    power = np.abs(np.fft.rfft(tapered)) ** 2 + LEAST_POWER
    hz = np.fft.rfftfreq(length, 1 / rate_hz)

    def band(edges_hz: tuple[float, float]) -> Floats:
        low, high = edges_hz
        return np.asarray(power[:, (hz >= low) & (hz < high)])

    def log_amplitude(edges_hz: tuple[float, float]) -> Floats:
        variance = band(edges_hz).sum(axis=1) / length**2 * POWER_TO_VARIANCE
        return np.asarray(0.5 * np.log(variance))

    bins = band(PEAK_BAND_HZ)
    three_neighbours = bins[:, :-2] + bins[:, 1:-1] + bins[:, 2:]
    rhythm = three_neighbours.max(axis=1) / band(WHOLE_BAND_HZ).sum(axis=1)
    return np.array([log_amplitude(SIZE_BAND_HZ), rhythm, log_amplitude(FAST_BAND_HZ)])


def without_gain(size: Floats, fast: Floats) -> Floats:
    """A change of gain lifts every band of every channel alike, so what all of them share is taken off."""
    shared = min(float(known_median(size)), float(known_median(fast)))
    if np.isnan(shared) or shared <= 0:
        return size
    known = np.isfinite(size + fast)
    rises = np.concatenate([size[known], fast[known]])
    alike = np.median(np.abs(rises - shared)) < GAIN_TOLERANCE
    return size - shared if alike else size
