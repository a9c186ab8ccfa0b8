"""One estimator's work: which windows it gets, and what comes of each."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ictanet.config.errors import InputError
from ictanet.config.settings import Settings
from ictanet.config.text import suggestion
from ictanet.stream.arrays import Floats
from ictanet.stream.estimators.machinery.degenerate import TooFewSamplesError, usable_channels
from ictanet.stream.estimators.network import Estimator, Network
from ictanet.stream.estimators.table import METHODS
from ictanet.stream.metrics import GRAPH_METRICS, network_metrics, node_metrics
from ictanet.stream.windows import Window

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Result:
    estimator: str
    t: float
    window_s: float
    channels: tuple[str, ...]
    network: Network
    metrics: dict[str, float | None]
    nodes: dict[str, Floats]
    failed: bool = False

    @cached_property
    def values(self) -> Floats:
        """The metrics in order, with NaN for None."""
        return np.array(list(self.metrics.values()), np.float64)


def metric_names(estimator: str) -> tuple[str, ...]:
    return (*GRAPH_METRICS, *(f"{name}_mean" for name in METHODS[estimator].node_measures))


def check_estimators(settings: Settings) -> None:
    """Refuse names that the table lacks, in the list of estimators and in the user's rules."""
    for name in settings.estimators:
        if name not in METHODS:
            raise InputError(f"There is no estimator '{name}'. {suggestion(name, METHODS)}")
    for rule in settings.alerts.rules:
        if rule.estimator not in settings.estimators:
            raise InputError(f"A rule watches '{rule.estimator}', which is not running. Add it to the estimators.")
        if rule.metric not in (known := metric_names(rule.estimator)):
            raise InputError(f"'{rule.estimator}' has no metric '{rule.metric}'. {suggestion(rule.metric, known)}")


class EstimatorRunner:
    """Runs one estimator over a montage's windows. Call `run` from one thread at a time."""

    def __init__(self, estimator: str, settings: Settings, channels: tuple[str, ...]) -> None:
        self.estimator, self.method = estimator, METHODS[estimator]
        self._settings, self._channels = settings, channels
        windows, rate_hz = settings.windows, settings.signal.rate_hz
        self.long = long = self.method.long_window(settings, len(channels))
        window_s, step_s = (windows.long_s, windows.long_step_s) if long else (windows.short_s, windows.short_step_s)
        own_step_s = getattr(settings, estimator).step_s
        self.length, self.step = round(window_s * rate_hz), round((own_step_s or step_s) * rate_hz)
        self.window_s, self.step_s = self.length / rate_hz, self.step / rate_hz
        self._running: tuple[object, Estimator] | None = None
        self._failures = 0

    def warm_up(self) -> None:
        """Compile or load the kernels, and refuse settings that could never give a value."""
        x = np.random.default_rng(0).standard_normal((2, self.length))
        try:
            network = self.method.build(self._settings, self.step).update(x, 0)
        except TooFewSamplesError as error:
            raise InputError(f"The {self.estimator} window has {error}. Lengthen it in [windows].") from None
        network_metrics(network.weights, network.links)

    def run(self, window: Window) -> Result:
        failed = False
        try:
            network = self._network(window)
        except TooFewSamplesError as error:
            network = Network.undefined(len(self._channels), str(error))
        except Exception as error:  # One estimator's fault must not stop the others.
            self._failures += 1
            if self._failures.bit_count() == 1:
                log.error("%s failed at %.1f s: %r (%d times so far)", self.estimator, window.t, error, self._failures)
            self._running, failed = None, True
            network = Network.undefined(len(self._channels), f"the estimator failed: {error!r}")
        nodes, metrics = node_metrics(network.weights), network_metrics(network.weights, network.links)
        for name in self.method.node_measures:
            values = nodes[name] = network.nodes.get(name, np.full(len(self._channels), np.nan))
            metrics[f"{name}_mean"] = float(np.nanmean(values)) if np.isfinite(values).any() else None
        return Result(self.estimator, window.t, self.window_s, self._channels, network, metrics, nodes, failed)

    def _network(self, window: Window) -> Network:
        usable, _ = usable_channels(window.x)
        present = window.defined.copy()
        present[window.defined] = usable
        if usable.sum() < 2:
            return Network.undefined(len(present), "fewer than 2 channels have good signal of their own")
        lineage = window.lineage, usable.tobytes()
        if self._running is None or self._running[0] != lineage:
            self._running = lineage, self.method.build(self._settings, self.step)
        network = self._running[1].update(window.x if usable.all() else window.x[usable], window.start)
        absent = ", ".join(name for name, here in zip(self._channels, present, strict=True) if not here)
        network = replace(network, links=network.links & ~np.eye(len(network.links), dtype=bool))
        return network.among(present, f"no good signal of their own: {absent}")


@dataclass(frozen=True, eq=False)
class Job:
    runner: EstimatorRunner
    window: Window

    def run(self) -> Result:
        return self.runner.run(self.window)
