"""How many µV a sample's unit is: from its name, or else from the size of the signal."""

import re
import unicodedata

import numpy as np

from ictanet.stream.arrays import Signals

SMALLEST_EEG_UV = 0.3
"""EEG is between this and a thousand times more, so only one of V, mV and µV fits a signal."""
SMALLEST_DECLARED_UV = 0.003
"""A declared unit is believed until the signal is a hundred times too small for EEG."""
LARGEST_SIGNAL_UV = 1e6
"""No electrode gives a volt."""
SCALP_BAND_HZ = (6, 30)
"""Clear of drift and of the mains, which can be any size."""
LARGEST_SCALP_UV = 800
SMALLEST_SCALP_UV = 0.15
"""Even a seizure stays below the first in that band, and an amplifier's own noise is above the second."""

_MICROVOLTS = {
    "v": 1e6,
    "mv": 1e3,
    "millivolt": 1e3,
    "volt": 1e6,
    "uv": 1.0,
    "microvolt": 1.0,
    "nv": 1e-3,
    "nanovolt": 1e-3,
}
_GARBLED_MICROVOLTS = re.compile(r"^(âu|\?|æ|ƒê|î1⁄4|ォ|\ufffd+)v$")  # noqa: RUF001
"""A µ that went through the wrong code page arrives as one of these."""
_UNIT_NAMES = {1.0: "µV", 1e3: "mV", 1e6: "V"}


def microvolts_per(unit: str) -> float | None:
    """None if the unit is blank or unknown."""
    folded = unicodedata.normalize("NFKC", unit).casefold()
    spelling = folded.strip(" []()").replace("μ", "u").replace(" ", "")
    spelling = _GARBLED_MICROVOLTS.sub("uv", spelling)
    spelling = spelling.removesuffix("s").replace("uvolt", "uv")
    return _MICROVOLTS.get(spelling)


def could_be_declared_size(size_uv: float) -> bool:
    return SMALLEST_DECLARED_UV < size_uv < LARGEST_SIGNAL_UV


def inferred_factor(size: float) -> float:
    """The power of 1000 that brings a signal of this standard deviation to the size of EEG in µV."""
    if SMALLEST_EEG_UV < size < LARGEST_SIGNAL_UV:
        return 1.0
    thousands = np.floor(np.log10(size / SMALLEST_EEG_UV) / 3)
    return float(1000.0**-thousands)


def scalp_factor(x: Signals, rate_hz: float) -> float:
    """A thousand, or a thousandth, if nearly every channel is of a size that no scalp gives; else 1."""
    taper = np.hanning(x.shape[1])
    spectrum = np.fft.rfft((x - x.mean(axis=1, keepdims=True)) * taper)
    low_hz, high_hz = SCALP_BAND_HZ
    hz = np.fft.rfftfreq(x.shape[1], 1 / rate_hz)
    power = (np.abs(spectrum[:, (hz >= low_hz) & (hz <= high_hz)]) ** 2).sum(axis=1)
    sizes_uv = np.sqrt(2 * power / (len(taper) * (taper**2).sum() + 1e-30))
    if np.percentile(sizes_uv, 20) > LARGEST_SCALP_UV:
        return 1e-3
    return 1e3 if np.percentile(x.std(axis=1), 80) < SMALLEST_SCALP_UV else 1.0


def unit_name(microvolts: float) -> str:
    return _UNIT_NAMES.get(microvolts, f"units of {microvolts:g} µV")
