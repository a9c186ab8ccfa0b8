"""The causal band-pass and mains notches."""

import numpy as np
from scipy import signal

from ictanet.config.settings import SignalSettings
from ictanet.stream.arrays import Floats, Signals

NOTCH_Q = 20.0


class BandPass:
    def __init__(self, settings: SignalSettings, rate_hz: float) -> None:
        self.high_hz = min(settings.high_hz, rate_hz / 2)
        if self.high_hz < 0.49 * rate_hz:
            sections = [signal.butter(4, (settings.low_hz, self.high_hz), "bandpass", fs=rate_hz, output="sos")]
        else:  # The source has nothing above the band.
            sections = [signal.butter(4, settings.low_hz, "highpass", fs=rate_hz, output="sos")]
        for mains_hz in settings.mains_hz:
            if mains_hz < 0.49 * rate_hz:
                sections.append(np.hstack(signal.iirnotch(mains_hz, NOTCH_Q, fs=rate_hz)))
        self._sections = np.vstack(sections)
        self._state: Floats | None = None
        self._offset = self._last = np.empty((0, 1))

    def apply(self, x: Signals) -> Signals:
        """A missing sample repeats the one before, so that it never enters the filter's state."""
        if self._state is None:
            self._state = np.zeros((len(self._sections), len(x), 2))
            self._offset, self._last = np.full((len(x), 1), np.nan), np.zeros((len(x), 1))
        # Measured from its first sample, a channel's DC offset is no step for the filter to ring on.
        first = np.take_along_axis(x, np.isfinite(x).argmax(axis=1)[:, None], axis=1)
        self._offset = np.where(np.isnan(self._offset), first, self._offset)
        x = x - self._offset
        if np.isnan(x).any():
            x = np.hstack([self._last, x])
            known = np.maximum.accumulate(np.where(np.isnan(x), 0, np.arange(x.shape[1])), axis=1)
            x = np.take_along_axis(x, known, axis=1)[:, 1:]
        self._last = x[:, -1:]
        filtered: Signals
        filtered, self._state = signal.sosfilt(self._sections, x, zi=self._state)
        return filtered
