"""Vector autoregression: fit, order, stability, covariances and whiteness (Kotiuchyi and others 2020, 2.2)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.special import chdtrc

from ictanet.stream.arrays import Floats, Matrix, Signals
from ictanet.stream.estimators.machinery.lagged import LaggedSums, Products, lagged_rows

LARGEST_POLE = 0.999
SINGULAR = 1e-11


@dataclass(frozen=True)
class Var:
    """x[n] = coefficients · (x[n−1], …, x[n−order]) + noise."""

    coefficients: Floats
    """(channels, order · channels)"""
    noise: Matrix

    @property
    def order(self) -> int:
        return len(self.coefficients[0]) // len(self.coefficients)

    def residuals(self, x: Signals) -> Signals:
        rows = lagged_rows(x - x.mean(axis=1, keepdims=True), self.order, x.shape[1], self.order, 1)
        return np.asarray(rows[: len(x)] - self.coefficients @ rows[len(x) :])

    def companion(self) -> Floats:
        channels, size = self.coefficients.shape
        return np.vstack([self.coefficients, np.eye(size - channels, size)])

    def shrunk(self) -> "Var":
        """The same model with its poles drawn in, just inside the unit circle."""
        factor = LARGEST_POLE / max(np.abs(np.linalg.eigvals(self.companion())).max(), 1.0)
        powers = np.repeat(factor ** np.arange(1, self.order + 1), len(self.noise))
        return replace(self, coefficients=self.coefficients * powers)

    def autocovariances(self, lags: int) -> Floats | None:
        """E[x[n] x[n−k]ᵀ] for k = 0 … lags, or None if the model is unstable.

        The Lyapunov equation is solved by doubling, which needs only matrix products and shows instability on the way.
        """
        channels, order = len(self.noise), self.order
        power = self.companion()
        state = np.zeros_like(power)
        state[:channels, :channels] = self.noise
        for _ in range(22):
            state += power @ state @ power.T
            power = power @ power
            if not 1e-9 < (size := np.abs(power).max()) < 1e9:
                break
        if size > 1e-9:
            return None
        gammas = np.hsplit(state[:channels], order)
        while len(gammas) <= lags:
            gammas.append(self.coefficients @ np.vstack(gammas[: -order - 1 : -1]))
        return np.array(gammas[: lags + 1])


def fit_products(products: Products, order: int | None, floor: float = 0.0) -> Var:
    """Least squares, of the given order or the one with the least Schwarz criterion.

    `floor` is the variance of white noise to assume on every channel.
    One Cholesky factor holds the fits of all orders. Raises LinAlgError on lost rank.
    """
    channels, size = len(products.standard), len(products.gram)
    covariance = products.gram / products.rows + floor * np.eye(size)
    factor = np.linalg.cholesky(np.roll(covariance, -channels, axis=(0, 1)))  # The past first, the present last.
    if np.diag(factor).min() ** 2 < SINGULAR:
        raise np.linalg.LinAlgError("lost rank")
    present = factor[-channels:]
    if order is None:
        samples = products.rows
        orders = np.arange(1, size // channels)
        left = np.array([present[:, p * channels :] @ present[:, p * channels :].T for p in orders])
        order = int(orders[np.argmin(np.linalg.slogdet(left)[1] + orders * channels**2 * np.log(samples) / samples)])
    used = order * channels
    coefficients = solve_triangular(factor[:used, :used], present[:, :used].T, lower=True, trans="T").T
    return Var(coefficients, present[:, used:] @ present[:, used:].T)


def highest_order(x: Signals, limit: int) -> int:
    """The highest order up to `limit` that leaves three samples a parameter; at least 1."""
    return max(min(limit, len(x[0]) // (3 * len(x) + 1)), 1)


def fit_var(x: ArrayLike, order: int | None = None, max_order: int = 10) -> Var:
    """A VAR of the demeaned channels, in their own unit. Raises LinAlgError if they have lost rank."""
    signals = np.ascontiguousarray(x, dtype=np.float64)
    model = fit_products(LaggedSums(order or highest_order(signals, max_order)).of(signals, 0), order)
    spread = signals.std(axis=1)
    coefficients = spread[:, None] * model.coefficients / np.tile(spread, model.order)
    return Var(coefficients, model.noise * np.outer(spread, spread))


def whiteness(residuals: Signals, order: int, lags: int = 20) -> float:
    """The p-value of Li and McLeod's portmanteau test. Below 0.05, the residuals are not white."""
    channels, samples = residuals.shape
    lags = max(lags, order + 1)
    centred = residuals - residuals.mean(axis=1, keepdims=True)
    white = solve_triangular(np.linalg.cholesky(centred @ centred.T), centred, lower=True)
    statistic = samples * sum(((white[:, k:] @ white[:, :-k].T) ** 2).sum() for k in range(1, lags + 1))
    return float(chdtrc(channels**2 * (lags - order), statistic + channels**2 * lags * (lags + 1) / (2 * samples)))
