"""A quick first round among PMIME's candidates, so that nearest neighbours need to judge only a few.

One ranking is linear, given the terms chosen so far. The other looks for any smooth curve, for a change of the target's
scatter, and for a product with its own past, so that a purely nonlinear driver gets through too.
"""

import numpy as np

from ictanet.stream.arrays import Floats, Integers
from ictanet.stream.estimators.machinery.compiled import kernel

LINEAR_PLACES = 2
CURVED_PLACES = 1
CURVES = (2, 3, 4, 5, 6)
"""Half-periods of a cosine over a candidate's ranks. One would be the linear part."""
RIDGE = 0.01
"""Of the variance: filtered lags are nearly dependent."""


class Shortlist:
    def __init__(self, terms: Floats, futures: Floats, lags: int) -> None:
        """`terms` is (channels · lags, rows), and `futures` (channels, rows)."""
        terms = _standardised(terms)
        futures = _standardised(futures)
        self._gram = terms @ terms.T + RIDGE * np.eye(len(terms))
        self._products = futures @ terms.T
        own = terms.reshape(len(futures), lags, -1)
        self._by_curve = np.argsort(-_curvedness(terms, _residuals(own, futures), own[:, 0]), axis=1, kind="stable")

    def of(self, target: int, chosen: list[int]) -> list[int]:
        gains = _linear_gains(self._gram, self._products[target], np.array(chosen, np.int64))
        linear = [term for term in np.argsort(-gains, kind="stable")[:LINEAR_PLACES].tolist() if term not in chosen]
        taken = {*chosen, *linear}
        curved = [term for term in self._by_curve[target, : len(taken) + CURVED_PLACES].tolist() if term not in taken]
        return linear + curved[:CURVED_PLACES]


def _standardised(rows: Floats) -> Floats:
    """With a mean of 0 and a length of 1."""
    centred = rows - rows.mean(axis=-1, keepdims=True)
    length = np.sqrt(np.einsum("...i,...i->...", centred, centred))[..., None]
    return np.asarray(centred / np.where(length > 0, length, 1))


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
    angles = np.pi * (np.arange(rows) + 0.5) / rows
    residuals = _standardised(residuals)
    scatter = _standardised(np.abs(residuals))
    linear = residuals @ terms.T
    total = (scatter @ terms.T) ** 2 + (_standardised(residuals * latest) @ terms.T) ** 2
    for half_periods in CURVES:
        curve = _standardised(np.cos(half_periods * angles))[ranks]
        total += (residuals @ curve.T - linear * np.einsum("ti,ti->t", curve, terms)) ** 2
        if half_periods == CURVES[0]:
            total += (scatter @ curve.T) ** 2
    return np.asarray(total)


@kernel
def _linear_gains(gram: Floats, products: Floats, chosen: Integers) -> Floats:
    """How much of the future each term explains beyond the chosen ones, by Gram–Schmidt. Those get −1."""
    left = np.diag(gram).copy()
    shared = products.copy()
    basis = np.empty((len(chosen), len(gram)))
    for k, term in enumerate(chosen):
        basis[k] = gram[term]
        for earlier in range(k):
            basis[k] -= basis[earlier, term] * basis[earlier]
        length = np.sqrt(left[term])
        basis[k] /= length
        shared -= shared[term] / length * basis[k]
        left -= basis[k] ** 2
    gains = shared**2 / left
    gains[chosen] = -1
    return gains
