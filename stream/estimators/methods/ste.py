"""Symbolic transfer entropy (Lehnertz and Dickten 2015)."""

from math import factorial

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ictanet.config.settings import EstimatorSettings, Lags, Settings
from ictanet.stream.arrays import Floats, Matrix, Signals
from ictanet.stream.estimators.machinery.compiled import each_target
from ictanet.stream.estimators.machinery.counting import SourceSymbols, Target
from ictanet.stream.estimators.machinery.degenerate import on_usable, require_samples
from ictanet.stream.estimators.machinery.ordinal import MAX_DIMENSION, Overlap, check_embedding, ordinal_symbols
from ictanet.stream.estimators.machinery.surrogates import best_lag_excess
from ictanet.stream.estimators.network import Network

ROTATIONS = 10
"""Surrogates: enough for a mean and a spread, and each costs as much as the signal."""


class SteSettings(EstimatorSettings):
    dimension: int = Field(4, ge=2, le=MAX_DIMENSION)
    delay: int = Field(3, ge=1, le=100)
    lags: Lags = (1, 4, 7)


def symbolic_transfer_entropy(x: ArrayLike, dimension: int = 5, delay: int = 3) -> Matrix:
    """What the source's last symbol says about the target's next, beyond the target's own, in bits (equation 2.4).

    The directionality index is `T - T.T`.
    """
    return on_usable(x, SymbolicTransfer(dimension, delay).update, keep_copies=True).weights


class SymbolicTransfer:
    """With a `level`, weights are what exceeds the surrogates and links are tested against them.

    The source's symbol is taken each of `lags` samples back, and the best counts. The paper has only 1.
    """

    def __init__(self, dimension: int, delay: int, lags: tuple[int, ...] = (1,), level: float | None = None) -> None:
        check_embedding(dimension, delay)
        self._alphabet = factorial(dimension)
        self._span = (dimension - 1) * delay + 1
        self._lags = np.array(lags)
        self._level = level
        self._symbols = Overlap(lambda x: ordinal_symbols(x, dimension, delay), self._span)

    @classmethod
    def configured(cls, settings: Settings, _step: int) -> "SymbolicTransfer":
        own = settings.section(SteSettings)
        return cls(own.dimension, own.delay, own.lags, settings.links.test_level)

    def update(self, x: Signals, start: int = 0) -> Network:
        first = self._lags.max()
        require_samples(x, self._span + first + 1)
        symbols = self._symbols.of(x, start)
        sources = SourceSymbols(symbols, self._alphabet)
        offsets = first - self._lags
        rotations = ROTATIONS if self._level else 0

        def inflow(target: int) -> Floats:
            transitions = Target(symbols[target, first - 1 : -1], symbols[target, first:])
            bits = transitions.transfer_and_rotations(sources, offsets, rotations)
            bits[..., target] = 0
            return bits

        bits = np.stack(each_target(inflow, range(len(x))), axis=-1)
        if self._level:
            weights, links = best_lag_excess(bits, self._level)
        else:
            weights = bits[0].max(axis=0)
            links = weights > weights.T
        return Network(weights, links, matrices={"directionality": weights - weights.T})
