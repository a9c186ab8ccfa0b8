"""Partial mutual information from mixed embedding (Kugiumtzis 2013; Koutlis and others 2021)."""

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import digamma

from ictanet.config.settings import EstimatorSettings, Settings
from ictanet.stream.arrays import Floats, Integers, Matrix, Signals
from ictanet.stream.estimators.machinery.compiled import each_target
from ictanet.stream.estimators.machinery.degenerate import on_usable, require_level, require_positive, require_samples
from ictanet.stream.estimators.machinery.lagged import lag_spacing
from ictanet.stream.estimators.machinery.simd import VECTOR_BYTES
from ictanet.stream.estimators.machinery.surrogates import circular_shifts, exceeds
from ictanet.stream.estimators.methods.pmime_kernels import ROWS_PER_WORD, estimate, scan
from ictanet.stream.estimators.network import Network

MAX_TERMS = 20
"""Bounds the search. In more dimensions, nearest neighbours are no longer near."""
SHIFTED_COPIES = 32
"""The surrogates of a term in the corrected search. They fill one vector of 16-bit lanes."""
THEILER_S = 0.05
"""Samples closer in time are alike through filtering alone, so the corrected search takes none as neighbours."""
TIE_MARGIN = 2
"""In 32 bits, which reproduce the authors' program, distances that tie may differ by this after rounding."""
COARSE_TIES = 0.5
"""A channel counts as coarsely quantised if more than this share of its samples repeat a value."""
ROWS_PER_NEIGHBOR = 4
"""With fewer, a row's neighbours are most of the window."""


class PmimeSettings(EstimatorSettings):
    max_lag: int = Field(5, ge=1, le=20)
    horizon: int = Field(1, ge=1, le=20)
    neighbors: int = Field(8, ge=1, le=20)
    threshold: float = Field(0.97, gt=0, le=1)
    surrogates: int = Field(0, ge=0, le=1000)

    def check_against(self, settings: Settings) -> None:
        if 0 < self.surrogates < 1 / settings.links.level - 1:
            raise ValueError(f"{self.surrogates} pmime.surrogates cannot reach links.level {settings.links.level:g}")


def pmime(
    x: ArrayLike,
    max_lag: int = 5,
    horizon: int = 1,
    neighbors: int = 5,
    threshold: float = 0.95,
    *,
    theiler: int = 0,
    surrogates: int = 0,
    level: float = 0.05,
    seed: int = 0,
) -> Matrix:
    """The share of each target's explained future that only the source's past explains; 0 where there is no link.

    The future is the next `horizon` samples.
    With `surrogates`, the search stops at the first term that fails the randomisation test at `level`, instead
    of at `threshold`. Samples within `theiler` of each other in time are not neighbours.
    """
    require_positive(max_lag=max_lag, horizon=horizon, neighbors=neighbors)
    require_level(level)
    if not (0 < threshold <= 1 and theiler >= 0):
        raise ValueError(f"threshold must lie between 0 and 1, and theiler be at least 0, got {threshold, theiler}.")
    if surrogates and surrogates < 1 / level - 1:
        raise ValueError(f"{surrogates} surrogates cannot reach a level of {level}.")
    search = MixedEmbedding(max_lag, horizon, neighbors, threshold, theiler, surrogates, level, seed)
    return on_usable(x, search.update).weights


@dataclass(frozen=True)
class MixedEmbedding:
    """The greedy search. Each window is scaled by its own range, so windows share nothing that could be kept."""

    max_lag: int
    horizon: int
    neighbors: int
    threshold: float
    theiler: int = 0
    surrogates: int = 0
    level: float = 0.05
    seed: int = 0
    spacing: int = 1
    """Samples between lags, and between the rows that candidates are compared on."""
    corrected: bool = False
    """Test terms of other channels against time-shifted copies, and take their bias off."""
    narrow: bool = False
    """Work in 16 bits, with twice the lanes."""

    @classmethod
    def configured(cls, settings: Settings, _step: int) -> "MixedEmbedding":
        own = settings.section(PmimeSettings)
        links = settings.links
        return cls(
            own.max_lag,
            own.horizon,
            own.neighbors,
            own.threshold,
            theiler=round(THEILER_S * settings.signal.rate_hz) if links.corrected else 0,
            surrogates=own.surrogates,
            level=links.level,
            spacing=lag_spacing(settings),
            corrected=links.corrected,
            narrow=links.corrected,
        )

    def update(self, x: Signals, start: int = 0) -> Network:
        span = (self.max_lag + self.horizon) * self.spacing
        require_samples(x, span + 2 * self.theiler + ROWS_PER_NEIGHBOR * self.neighbors)
        window = LaggedWindow(x, self)
        weights = np.column_stack(each_target(lambda target: self._inflow(window, target), range(len(x))))
        return Network(weights, weights > 0)

    def _inflow(self, window: "LaggedWindow", target: int) -> Floats:
        chosen, bias = self._embed(window, target)
        inflow = np.zeros(len(window.futures))
        for source in {term // self.max_lag for term in chosen} - {target}:
            own = [term for term in chosen if term // self.max_lag == source]
            others = [term for term in chosen if term not in own]
            conditional, mutual = window.estimate(target, own, others)
            if mutual > 0:
                chance = sum(bias.get(term, 0.0) for term in own)
                inflow[source] = max(conditional - chance, 0.0) / mutual
        return inflow

    def _embed(self, window: "LaggedWindow", target: int) -> tuple[list[int], dict[int, float]]:
        """The chosen terms, and what each tested term would have gained by chance."""
        chosen: list[int] = []
        shares: list[float] = []
        if self.corrected:
            # Transfer is what others add to a channel's own past, so the search starts from its last sample.
            chosen.append(target * self.max_lag)
            shares.append(1.0)
        bias: dict[int, float] = {}
        random = np.random.default_rng(self.seed) if self.surrogates else None
        while len(chosen) < min(MAX_TERMS, len(window.terms)):
            gains = window.scan(window.futures[target], chosen, window.blocks)[: len(window.terms)]
            gains[chosen] = -np.inf
            best = int(gains.argmax())
            conditional, mutual = window.estimate(target, [best], chosen)
            shares.append(conditional / mutual if mutual else 0.0)
            if random is not None:
                telling = self._beats_shuffles(window, target, chosen, best, gains[best], random)
            else:
                telling = not chosen or shares[-1] > 1 - self.threshold
            if not telling or _rose_twice(shares):
                break
            if self.corrected and best // self.max_lag != target:
                chance = window.scan(window.futures[target], chosen, window.shifted(best))[:SHIFTED_COPIES]
                # The winner is the best of its channel's lags, and halving allows for the estimator's long tail.
                if not exceeds(gains[best], chance, self.level / (2 * self.max_lag)):
                    break
                bias[best] = float(chance.mean())
            chosen.append(best)
        return chosen, bias

    def _beats_shuffles(
        self,
        window: "LaggedWindow",
        target: int,
        chosen: list[int],
        best: int,
        gain: float,
        random: np.random.Generator,
    ) -> bool:
        """The term and the terms already chosen are shuffled apart. A vector of copies shares the second shuffle."""
        term = window.terms[best, : window.rows]
        copies = random.permuted(np.tile(term, (self.surrogates, 1)), axis=1)
        chance: list[float] = []
        for block in window.as_blocks(copies):
            future = window.futures[target].copy()  # Shuffling it and the term leaves all three unrelated.
            future[:, : window.rows] = random.permutation(future[:, : window.rows], axis=1)
            chance += window.scan(future, chosen, block[None]).tolist()
        as_high = (np.array(chance[: self.surrogates]) >= gain).sum()
        p_value = (1 + as_high) / (1 + self.surrogates)
        return bool(p_value <= self.level)


def _rose_twice(shares: list[float]) -> bool:
    """Whether each of the last two terms added no smaller a share than the one before: a sign of fitting noise."""
    if len(shares) < 4:  # The first term's share is always 1, so it is not compared.
        return False
    return not (shares[-1] < shares[-2] or shares[-2] < shares[-3])


class LaggedWindow:
    """One window's lagged terms and futures as integers, laid out for the kernels."""

    def __init__(self, x: Signals, search: MixedEmbedding) -> None:
        narrow = search.narrow and x.shape[1] < np.iinfo(np.int16).max
        self.dtype: type[np.signedinteger[Any]] = np.int16 if narrow else np.int32
        levels = np.rint(_unit_range(x) * (np.iinfo(self.dtype).max - 1)).astype(self.dtype)
        self.rows = x.shape[1] - (search.max_lag + search.horizon - 1) * search.spacing
        runs = sliding_window_view(levels, self.rows, axis=1)
        terms = runs[:, (search.max_lag - 1) * search.spacing :: -search.spacing].reshape(-1, self.rows)
        futures = runs[:, search.max_lag * search.spacing :: search.spacing]
        padding = (0, -self.rows % ROWS_PER_WORD)
        self.terms = np.pad(terms, ((0, 0), padding))
        self.futures = np.pad(futures, ((0, 0), (0, 0), padding))
        self.blocks = self.as_blocks(terms)
        self._rules = _NeighborRules(
            theiler=search.theiler,
            margin=0 if narrow else TIE_MARGIN,
            ranks=(0,) * search.neighbors,
            psi=digamma(np.arange(1, self.rows + 2)),
        )
        self._every = search.spacing
        self._shifts = (np.arange(self.rows) + circular_shifts(self.rows, SHIFTED_COPIES)[:, None]) % self.rows

    def as_blocks(self, candidates: Integers) -> Integers:
        """(blocks, rows, lanes). Spare lanes repeat candidates, since any other filling could widen the shells."""
        lanes = VECTOR_BYTES // candidates.itemsize
        spare_lanes = -len(candidates) % lanes
        filled = candidates.take(np.arange(len(candidates) + spare_lanes), axis=0, mode="clip")
        room = np.empty(filled.size + lanes, self.dtype)  # Aligned, so that no vector straddles two cache lines.
        aligned = -room.ctypes.data % VECTOR_BYTES // room.itemsize
        blocks = room[aligned : aligned + filled.size].reshape(-1, self.rows, lanes)
        blocks[:] = filled.reshape(-1, lanes, self.rows).transpose(0, 2, 1)
        return blocks

    def shifted(self, term: int) -> Integers:
        return self.as_blocks(self.terms[term].take(self._shifts))

    def scan(self, future: Integers, chosen: list[int], blocks: Integers) -> Floats:
        return scan(future, self.terms[chosen], blocks, self._every, *self._rules)

    def estimate(self, target: int, terms: list[int], given: list[int]) -> tuple[float, float]:
        return estimate(self.futures[target], self.terms[terms], self.terms[given], self.rows, *self._rules)


class _NeighborRules(NamedTuple):
    """The last arguments of both kernels, whose file explains them."""

    theiler: int
    margin: int
    ranks: tuple[int, ...]
    psi: Floats


def _unit_range(x: Signals) -> Signals:
    """Each channel scaled to [0, 1]. Ties would pose as neighbours, so a coarsely quantised channel is dithered."""
    x = x.copy()
    tied_share = (np.diff(np.sort(x), axis=1) == 0).mean(axis=1)
    for channel in np.flatnonzero(tied_share > COARSE_TIES):
        values, ranks = np.unique(x[channel], return_inverse=True)
        random = np.random.default_rng(zlib.crc32(ranks.tobytes()))  # The same for any unit and channel order.
        x[channel] += np.diff(values).min() * random.uniform(-0.5, 0.5, x.shape[1])
    return np.asarray((x - x.min(axis=1, keepdims=True)) / np.ptp(x, axis=1, keepdims=True))
