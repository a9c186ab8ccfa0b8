"""Information storage and transfer from a VAR model (Kotiuchyi and others 2020)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import fdtrc

from ictanet.config.settings import EstimatorSettings, Settings
from ictanet.stream.arrays import Flags, Floats, Matrix, Signals
from ictanet.stream.estimators.machinery.compiled import kernel
from ictanet.stream.estimators.machinery.degenerate import on_usable, require_level, require_positive, require_samples
from ictanet.stream.estimators.machinery.lagged import NOISE_FLOOR, LaggedSums, Products, lag_spacing
from ictanet.stream.estimators.machinery.var import Var, fit_products, highest_order, whiteness
from ictanet.stream.estimators.network import Network

CORRECTED_ORDER = 4


class InfodynSettings(EstimatorSettings):
    order: int | None = Field(None, ge=1, le=20)
    lags: int = Field(10, ge=1, le=20)


@dataclass(frozen=True)
class InformationDynamics:
    """In nats. `conditional[i, j]` is the transfer from i to j given all other channels."""

    storage: Floats
    transfer: Floats
    conditional: Matrix
    links: Flags
    order: int | None
    whiteness: float | None
    """The Li–McLeod p-value of the residuals. Below 0.05, the model misses some of the dynamics."""


def information_dynamics(
    x: ArrayLike, order: int | None = None, lags: int = 10, *, level: float = 0.05
) -> InformationDynamics:
    """Storage, total transfer and conditional transfer (equation 9), with links by the F test at `level`.

    Without an `order`, Schwarz's criterion picks one up to `lags`.
    """
    require_positive(lags=lags, order=1 if order is None else order)
    require_level(level)
    fitted: list[tuple[int | None, float | None]] = []

    def estimate(signals: Signals) -> Network:
        method = PublishedDynamics(order, lags, level)
        products, model, reason = method.fit(signals, 0)
        white = None if reason else whiteness(model.residuals(products.standard), model.order)
        fitted.append((model.order, white))
        return method.network(model, signals.shape[1], reason)

    network = on_usable(x, estimate)
    storage, transfer = (network.nodes.get(name, network.weights[0].copy()) for name in ("storage", "transfer"))
    return InformationDynamics(storage, transfer, network.weights, network.links, *(fitted or [(None, None)])[0])


def configured(settings: Settings, step: int) -> "PublishedDynamics | CorrectedDynamics":
    own, links = settings.section(InfodynSettings), settings.links
    if links.corrected:
        return CorrectedDynamics(own.order or CORRECTED_ORDER, lag_spacing(settings), links.level, step)
    return PublishedDynamics(own.order, own.lags, links.level, step)


def needs_long_window(settings: Settings, channels: int) -> bool:
    """Whether the short window has fewer than two independent samples for each parameter."""
    own = settings.section(InfodynSettings)
    lags = (own.order or CORRECTED_ORDER) if settings.links.corrected else max(own.lags, own.order or 1)
    return settings.windows.short_s * settings.signal.rate_hz < 2 * channels * lags * lag_spacing(settings)


class PublishedDynamics:
    def __init__(self, order: int | None, lags: int, level: float, step: int = 0) -> None:
        self._order, self._lags, self._level, self._step = order, lags, level, step
        self._sums: LaggedSums | None = None

    def update(self, x: Signals, start: int = 0) -> Network:
        _, model, reason = self.fit(x, start)
        return self.network(model, x.shape[1], reason)

    def fit(self, x: Signals, start: int) -> tuple[Products, Var, str | None]:
        longest = max(self._lags, self._order or 1)
        require_samples(x, (len(x) + 1) * (longest + 1) + 10)
        self._sums = self._sums or LaggedSums(self._order or highest_order(x, self._lags), 1, self._step)
        products = self._sums.of(x, start)
        try:
            return products, fit_products(products, self._order), None
        except np.linalg.LinAlgError:
            return products, fit_products(products, self._order, NOISE_FLOOR), "lost rank: a noise floor was assumed"

    def network(self, model: Var, samples: int, reason: str | None) -> Network:
        network = model_dynamics(model, self._lags)
        spare = samples - len(model.noise) * self._lags
        p_values = fdtrc(self._lags, spare, np.expm1(2 * network.weights) * spare / self._lags)
        return replace(network, links=p_values < self._level, reason=reason or network.reason)


def model_dynamics(model: Var, lags: int = 10) -> Network:
    """The exact measures of a model, with `lags` samples of the past."""
    gammas, reason = model.autocovariances(lags), None
    if gammas is None:
        gammas, reason = model.shrunk().autocovariances(lags), "unstable VAR: its poles were shrunk"
    channels = len(model.noise)
    if gammas is None:
        return Network.undefined(channels, "unstable VAR")
    by_offset = np.concatenate([gammas[:0:-1].transpose(0, 2, 1), gammas])
    steps = np.arange(lags + 1)
    blocks = by_offset[lags + steps - steps[:, None]]
    network, _ = _measures(blocks.transpose(0, 2, 1, 3).reshape(channels * (lags + 1), -1), channels)
    return replace(network, reason=reason or network.reason)


class CorrectedDynamics:
    """The same measures from the window's own lagged covariance, on a noise floor, with lags `spacing` apart.

    Nothing is extrapolated, so no model can be unstable. Weights are less what chance alone would give.
    """

    def __init__(self, order: int, spacing: int, level: float, step: int = 0) -> None:
        self._order, self._spacing, self._level = order, spacing, level
        self._sums = LaggedSums(order, spacing, step)

    def update(self, x: Signals, start: int = 0) -> Network:
        channels, order = len(x), self._order
        require_samples(x, self._spacing * ((channels + 1) * order + 10))
        products = self._sums.of(x, start)
        covariance = products.gram / products.rows + NOISE_FLOOR * np.eye(len(products.gram))
        network, precision = _measures(covariance, channels)
        freedom = _free_parameters(precision, channels, NOISE_FLOOR)[:, None]
        spare = products.rows / self._spacing - freedom.sum()
        ratio = np.expm1(2 * network.weights) * spare / freedom
        chance = 0.5 * np.log1p(freedom / spare) * ~np.eye(channels, dtype=bool)
        nodes = {**network.nodes, "transfer": network.nodes["transfer"] - chance.sum(axis=0)}
        return Network(network.weights - chance, fdtrc(freedom, spare, ratio) < self._level, nodes)


def _measures(covariance: Floats, channels: int) -> tuple[Network, Floats]:
    """Equation 9 from the covariance of the present and the past, and the inverse of the past's covariance."""
    precision = np.asarray(np.linalg.inv(covariance[channels:, channels:]), np.float64)
    coefficients = covariance[:channels, channels:] @ precision
    total = np.diag(covariance)[:channels]
    given_all = total - (coefficients * covariance[:channels, channels:]).sum(axis=1)
    own, unique = _explained(covariance, precision, coefficients)
    if not (np.all(given_all > 0) and np.all(own < total) and np.isfinite(unique).all()):
        return Network.undefined(channels, "the VAR is too close to singular"), precision
    conditional = 0.5 * np.log1p(unique / given_all)
    np.fill_diagonal(conditional, 0)
    nodes = {"storage": 0.5 * np.log(total / (total - own)), "transfer": 0.5 * np.log((total - own) / given_all)}
    return Network(conditional, conditional > 0, nodes), precision


def _free_parameters(precision: Floats, channels: int, floor: float) -> Floats:
    """How many of each source's lags the data decide, and not the ridge."""
    rows = precision.reshape(-1, channels, len(precision)).transpose(1, 0, 2)
    own = np.einsum("cajc->caj", rows.reshape(channels, rows.shape[1], -1, channels))
    shrinkage = np.linalg.solve(own, rows @ rows.transpose(0, 2, 1))
    return np.asarray(np.maximum(rows.shape[1] - floor * np.trace(shrinkage, axis1=1, axis2=2), 1e-3))


@kernel
def _explained(covariance: Floats, precision: Floats, coefficients: Floats) -> tuple[Floats, Matrix]:
    """The variance that each channel's own past explains, and that only source i's past explains of target j.

    Leaving a source out raises a target's error by bᵀ P⁻¹ b, where b are the source's coefficients and P its
    block of the precision. So one inverse serves every pair.
    """
    channels = coefficients.shape[0]
    own, unique = np.empty(channels), np.empty((channels, channels))
    for i in range(channels):
        past = slice(channels + i, None, channels)
        own[i] = _inverse_forms(covariance[past, past].copy(), covariance[past, i : i + 1].copy())[0]
        forms = _inverse_forms(precision[i::channels, i::channels].copy(), coefficients[:, i::channels].T.copy())
        for j in range(channels):
            unique[i, j] = forms[j]
    return own, unique


@kernel
def _inverse_forms(matrix: Floats, columns: Floats) -> Floats:
    """bᵀ matrix⁻¹ b for each column b, by elimination in place. NaN if the matrix is not positive definite."""
    forms = np.zeros(columns.shape[1])
    for pivot in range(len(matrix)):
        size = matrix[pivot, pivot] if matrix[pivot, pivot] > 0 else np.nan
        for column in range(columns.shape[1]):
            forms[column] += columns[pivot, column] ** 2 / size
        for row in range(pivot + 1, len(matrix)):
            factor = matrix[row, pivot] / size
            for column in range(pivot + 1, len(matrix)):
                matrix[row, column] -= factor * matrix[pivot, column]
            for column in range(columns.shape[1]):
                columns[row, column] -= factor * columns[pivot, column]
    return forms
