"""Each channel's state, half a second at a time.

Tests compare a channel with the others and with its own past wherever they can, so that they need no unit,
and so that a seizure, which is large but shared or rhythmic, passes.
"""

from collections import deque

import numpy as np

from ictanet.config.settings import Settings
from ictanet.stream.arrays import Flags, Floats, Signals

GOOD = "good"
RECOVERY_BLOCKS = 4
"""A channel stays out this long after a fault, while the filters settle."""


class QualityCheck:
    def __init__(self, settings: Settings, rate_hz: float, channels: int, *, scalp: bool) -> None:
        self._enabled, self._rate_hz = settings.quality.enabled, rate_hz
        # Inside the skull, signals are larger, and one contact alone may see a discharge.
        self._largest_uv = settings.quality.artifact_uv or (1500 if scalp else 10_000)
        self._standing_out = 10 if scalp else 30
        self._close_for = np.zeros(channels, int)
        self._mains_hz = np.array([hz for hz in settings.signal.mains_hz if hz < 0.49 * rate_hz])
        self._states = np.full(channels, GOOD, dtype=object)
        self._recovery = np.zeros(channels, int)
        self._sizes: deque[float] = deque(maxlen=120)

    def states(self, raw: Signals, filtered: Signals) -> tuple[str, ...]:
        faults: dict[str, Flags] = {"missing": np.asarray(np.isnan(raw).any(axis=1))}
        if raw.shape[1] >= 0.2 * self._rate_hz:  # The stub before a gap is too short to judge.
            raw = np.nan_to_num(raw)
            faults["flat"] = np.ptp(raw, axis=1) == 0
            if self._enabled and (alive := ~(faults["missing"] | faults["flat"])).any():
                for state, hit in self._faults(raw[alive], filtered[alive], alive).items():
                    faults.setdefault(state, np.zeros(len(raw), bool))[alive] = hit
        self._recovery = np.maximum(self._recovery - 1, 0)
        self._states[self._recovery == 0] = GOOD
        for state, hit in reversed(faults.items()):
            self._states[hit], self._recovery[hit] = state, RECOVERY_BLOCKS
        return tuple(self._states)

    def _faults(self, raw: Signals, filtered: Signals, alive: Flags) -> dict[str, Flags]:
        size = filtered.std(axis=1)
        typical = float(np.median(size))
        self._sizes.append(typical)
        usual = float(np.median(self._sizes))
        hum = self._hum(raw)
        # Only the few largest channels can stand out this far, so a seizure's field, which is graded, does not.
        runner_up = np.sort(size)[-min(max(len(size) // 4, 2) + 1, len(size))]
        huge = np.abs(filtered).max(axis=1) > max(self._largest_uv, 40 * usual)
        alone = size > self._standing_out * max(runner_up, usual)
        spared = _rhythmic(filtered, self._rate_hz) if (huge | alone).any() else huge
        likeness = _likeness(filtered)
        self._close_for[alive] = np.where(likeness < 1e-3, self._close_for[alive] + 1, 0)
        return {
            "flat": size < 0.01 * min(typical, usual),
            "clipped": _clipped(raw),
            "mains": (hum > 5 * size) & (hum > 5 * np.median(hum)) | (hum > 50 * size),
            "artifact": huge & ~spared,
            "disconnected": alone & ~spared,
            "bridged": (likeness < 1e-6) | (self._close_for[alive] >= RECOVERY_BLOCKS),
        }

    def _hum(self, raw: Signals) -> Floats:
        """The RMS at the stronger mains frequency."""
        taper = np.hanning(raw.shape[1])
        waves = taper * np.exp(2j * np.pi * np.outer(self._mains_hz, np.arange(raw.shape[1]) / self._rate_hz))
        strength = np.abs((raw - raw.mean(axis=1, keepdims=True)) @ waves.T).max(axis=1, initial=0)
        return np.asarray(strength * np.sqrt(2) / taper.sum())


def _clipped(raw: Signals) -> Flags:
    """Stuck at an extreme for a tenth of the time, in a signal that otherwise moves in fine steps."""
    steps = np.abs(np.diff(raw, axis=1))
    top, bottom = raw.max(axis=1, keepdims=True), raw.min(axis=1, keepdims=True)
    stuck = (steps == 0) & ((raw[:, 1:] == top) | (raw[:, 1:] == bottom))
    finest = np.where(steps > 0, steps, np.inf).min(axis=1)
    share = stuck.sum(axis=1) / np.maximum((steps == 0).sum(axis=1), 1)
    return np.asarray((stuck.mean(axis=1) > 0.1) & (share > 0.8) & ((top - bottom)[:, 0] > 12 * finest))


def _rhythmic(filtered: Signals, rate_hz: float) -> Flags:
    """Most of the power is at one frequency from 2.5 to 30 Hz and its harmonic. Pops and sways are slower."""
    padded = 4 * filtered.shape[1]
    power = np.abs(np.fft.rfft(filtered - filtered.mean(axis=1, keepdims=True), padded)) ** 2
    hz = np.fft.rfftfreq(padded, 1 / rate_hz)
    peak = hz[power.argmax(axis=1)][:, None]
    near = (np.abs(hz - peak) <= 2) | (np.abs(hz - 2 * peak) <= 2)
    steady = np.abs(filtered).max(axis=1) < 3.5 * filtered.std(axis=1)
    return np.asarray((peak[:, 0] >= 2.5) & (peak[:, 0] <= 30) & steady & ((power * near).sum(1) > 0.7 * power.sum(1)))


def _likeness(filtered: Signals) -> Floats:
    """The power of each channel's difference from its nearest other, against its own and the usual difference."""
    if len(filtered) < 2:
        return np.ones(1)
    products = filtered @ filtered.T
    power = np.diag(products)
    apart = power[:, None] + power - 2 * products
    others = apart[~np.eye(len(filtered), dtype=bool)].reshape(len(filtered), -1)
    yardstick = np.minimum(power, np.median(others) if len(filtered) > 3 else np.inf)
    return np.asarray(others.min(axis=1) / np.maximum(yardstick, 1e-6 * power + 1e-300))
