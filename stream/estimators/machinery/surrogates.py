"""Significance from a handful of surrogates."""

import numpy as np
from scipy.special import stdtrit

from ictanet.stream.arrays import Flags, Floats, Integers


def circular_shifts(samples: int, count: int) -> Integers:
    """Shifts spread over the middle of a window. They are fixed, so that a window's result depends on it alone."""
    return np.linspace(0.1 * samples, 0.9 * samples, count).astype(np.int64)


def exceeds(observed: Floats, surrogates: Floats, level: float) -> Flags:
    """Whether a value lies above the one-sided prediction interval of its surrogates (first axis)."""
    count = len(surrogates)
    mean = surrogates.sum(axis=0) / count
    variance = ((surrogates - mean) ** 2).sum(axis=0) / (count - 1)
    return np.asarray(observed > mean + stdtrit(count - 1, 1 - level) * np.sqrt(variance * (1 + 1 / count)) + 1e-9)


def best_lag_excess(values: Floats, level: float) -> tuple[Floats, Flags]:
    """By how much the best lag beats chance, and whether it passes. `values` is (1 + surrogates, lags, ...).

    The best of several lags is high by chance too, so surrogates get the same choice. Each lag is tested
    at the Bonferroni share of `level`.
    """
    best = (values - values[1:].mean(axis=0)).max(axis=1)
    passed = exceeds(values[0], values[1:], level / values.shape[1])
    return best[0] - best[1:].mean(axis=0), np.asarray(passed.any(axis=0))
