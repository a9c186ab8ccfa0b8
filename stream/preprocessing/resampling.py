"""A causal polyphase resampler that holds no samples back."""

from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from ictanet.stream.arrays import Signals

HALF_WIDTH = 10
"""In samples of the slower rate. It is also the delay, the same for every channel."""


class Resampler:
    def __init__(self, from_hz: float, to_hz: float) -> None:
        ratio = Fraction(from_hz / to_hz).limit_denominator(4096)
        self._down, self._up = ratio.numerator, ratio.denominator
        longer = max(self._up, self._down)
        taps = signal.firwin(2 * HALF_WIDTH * longer + 1, 1 / longer, window=("kaiser", 5.0)) if longer > 1 else [1.0]
        padded = np.pad(taps, (0, -len(taps) % self._up))
        phases = padded.reshape(-1, self._up).T[:, ::-1]
        self._phases = phases / phases.sum(axis=1, keepdims=True)
        self._history: Signals | None = None
        self._taken = self._given = 0

    def inputs_for(self, outputs: int) -> int:
        """How many samples in all must go in for this many to come out."""
        return -(-outputs * self._down // self._up)

    def apply(self, x: Signals, limit: int) -> Signals:
        """The output samples that `x` completes, up to the `limit`-th since the start."""
        width = self._phases.shape[1]
        if self._history is None:
            self._history = np.zeros((len(x), width))
        joined = np.hstack([self._history, x])
        total = min((self._taken + x.shape[1]) * self._up // self._down, limit)
        newest, phase = np.divmod(np.arange(self._given, total) * self._down, self._up)
        runs = sliding_window_view(joined, width, axis=1)[:, newest - self._taken + 1]
        self._history, self._taken, self._given = joined[:, -width:], self._taken + x.shape[1], total
        return np.asarray(np.einsum("csw,sw->cs", runs, self._phases[phase]))
