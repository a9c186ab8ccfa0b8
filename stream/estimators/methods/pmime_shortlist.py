"""A quick first round among PMIME's candidates, so that nearest neighbours need to judge only a few.

One ranking is linear, given the terms chosen so far. The other looks for any smooth curve, for a change of the target's
scatter, and for a product with its own past, so that a purely nonlinear driver gets through too.
"""

from itertools import islice
from typing import Any

import numpy as np

from ictanet.stream.arrays import Floats, Integers
from ictanet.stream.estimators.machinery.compiled import kernel

LEAST_LINEAR = 3.0
"""The linear winner goes on if its squared correlation with what is left, times the rows, reaches this."""
RUNNER_UP_SHARE = 0.75
"""The second goes on too if it explains this share as much."""
CURVED_MEDIANS = 3.0
"""The nonlinear winner goes on if it stands this far above the middling candidate."""
CURVES = (2, 3, 4, 5, 6)
"""Half-periods of a cosine over a candidate's ranks. One would be the linear part."""
RIDGE = 0.01
"""Of the variance: filtered lags are nearly dependent."""


class Shortlist:
    def __init__(self, terms: Floats, futures: Floats, lags: int) -> None:
        """`terms` is (channels · lags, rows), and `futures` (channels, rows)."""
        terms = _standardised(terms)
        futures = _standardised(futures)
        self._least_share = LEAST_LINEAR / terms.shape[1]
        self._gram = terms @ terms.T + RIDGE * np.eye(len(terms))
        self._products = futures @ terms.T
        own = terms.reshape(len(futures), lags, -1)
        curvedness = _curvedness(terms, _residuals(own, futures), own[:, 0])
        standing_out = curvedness > CURVED_MEDIANS * np.median(curvedness, axis=1, keepdims=True)
        self._curved = [
            sorted(np.flatnonzero(flags).tolist(), key=values.__getitem__, reverse=True)
            for flags, values in zip(standing_out, curvedness, strict=True)
        ]

    def of(self, target: int, chosen: list[int]) -> list[int]:
        """Up to three terms; none if nothing is left to explain."""
        shares = _linear_shares(self._gram, self._products[target], np.array(chosen, np.int64))
        linear = _leaders(shares, self._least_share)
        curved = (term for term in self._curved[target] if term not in chosen and term not in linear)
        return [*linear, *islice(curved, 1)]


def _leaders(shares: Floats, least: float) -> list[int]:
    """The best term and its runner-up, where they are good enough. Spoils `shares`."""
    first = int(shares.argmax())
    best = shares[first]
    if not best >= least:
        return []
    shares[first] = -1
    second = int(shares.argmax())
    return [first, second] if shares[second] >= max(least, RUNNER_UP_SHARE * best) else [first]


def _standardised(rows: Floats) -> Floats:
    """With a mean of 0 and a length of 1."""
    centred = rows - rows.mean(axis=-1, keepdims=True)
    length = np.sqrt(np.einsum("...i,...i->...", centred, centred))[..., None]
    return np.asarray(centred / np.where(length > 0, length, 1))


def _single(values: Floats) -> Any:
    """A ranking needs no more precision, and its products are twice as quick."""
    return values.astype(np.float32)


def _residuals(own: Floats, futures: Floats) -> Floats:
    """What each target's own lags leave of its future."""
    gram = own @ own.swapaxes(1, 2) + RIDGE * np.eye(own.shape[1])
    coefficients = np.linalg.solve(gram, own @ futures[..., None])
    return np.asarray(futures - (coefficients * own).sum(axis=1))


def _curvedness(terms: Floats, residuals: Floats, latest: Floats) -> Floats:
    """(targets, terms): the summed squared correlations of all the nonlinear probes."""
    rows = terms.shape[1]
    ranks = np.empty(terms.shape, np.intp)
    np.put_along_axis(ranks, terms.argsort(axis=1), np.arange(rows), axis=1)
    terms, residuals, latest = map(_single, (terms, residuals, latest))
    angles = np.pi * (np.arange(rows, dtype=np.float32) + 0.5) / rows
    residuals = _standardised(residuals)
    scatter = _standardised(np.abs(residuals))
    linear = residuals @ terms.T
    total = (scatter @ terms.T) ** 2 + (_standardised(residuals * latest) @ terms.T) ** 2
    for half_periods in CURVES:
        curve = _standardised(np.cos(half_periods * angles)).take(ranks)
        total += (residuals @ curve.T - linear * np.einsum("ti,ti->t", curve, terms)) ** 2
        if half_periods == CURVES[0]:
            total += (scatter @ curve.T) ** 2
    return np.asarray(total)


@kernel
def _linear_shares(gram: Floats, products: Floats, chosen: Integers) -> Floats:
    """The share that each term explains of what the chosen ones leave, by Gram–Schmidt. Those get −1."""
    left = np.diag(gram).copy()
    shared = products.copy()
    unexplained = 1.0
    basis = np.empty((len(chosen), len(gram)))
    for k, term in enumerate(chosen):
        basis[k] = gram[term]
        for earlier in range(k):
            basis[k] -= basis[earlier, term] * basis[earlier]
        length = np.sqrt(left[term])
        basis[k] /= length
        unexplained -= (shared[term] / length) ** 2
        shared -= shared[term] / length * basis[k]
        left -= basis[k] ** 2
    gains = shared**2 / (left * unexplained)
    gains[chosen] = -1
    return gains
