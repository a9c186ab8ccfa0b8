"""Everything that follows one montage's results over time: changes, baselines, alerts and events."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictanet.config.settings import Settings
from ictanet.stream.arrays import Floats, Matrix
from ictanet.stream.changes.alerts import Alert, AlertBook
from ictanet.stream.changes.detector import Detector
from ictanet.stream.changes.events import Event, EventLog
from ictanet.stream.changes.rolling import RollingChange
from ictanet.stream.changes.rules import RuleAlerts
from ictanet.stream.changes.slow import SlowChange, SlowComparison, pair_categories
from ictanet.stream.changes.statistics import Change
from ictanet.stream.jobs import EstimatorRunner, Result, metric_names
from ictanet.stream.windows import Window

USUAL_EVERY_S = 5.0


@dataclass(frozen=True)
class MetricChanges:
    estimator: str
    t: float
    rolling: dict[str, Change]
    slow: dict[str, SlowChange]


@dataclass(frozen=True)
class UsualNetwork:
    """An estimator's baseline."""

    estimator: str
    t: float
    channels: tuple[str, ...]
    weights: Matrix
    bands: dict[str, tuple[float, float, float]]
    """Metric → two spreads below the centre, the centre, and two above."""


Finding = MetricChanges | UsualNetwork | Alert | Event


class ChangeFinder:
    def __init__(
        self, nodes: tuple[str, ...], runners: Sequence[EstimatorRunner], settings: Settings, book: AlertBook
    ) -> None:
        self.nodes, self._book = nodes, book
        self.detector = Detector(nodes, runners, settings, book)
        self.events = EventLog(nodes, runners, settings.change.event_s)
        categories = pair_categories(nodes, settings.channels)
        self._rolling = {t.estimator: RollingChange(settings.change, len(metric_names(t.estimator))) for t in runners}
        self._slow = {
            t.estimator: SlowComparison(categories, settings.change.slow_s, directed=t.method.directed) for t in runners
        }
        self._rules = [RuleAlerts(number, rule, book) for number, rule in enumerate(settings.alerts.rules, start=1)]
        self._seizure_like: deque[tuple[float, float]] = deque(maxlen=1000)
        self._usual_at = dict.fromkeys(self._rolling, -np.inf)

    def add(self, result: Result) -> list[Finding]:
        self.detector.add(result)
        self.events.add(result)
        slow = self._slow[result.estimator]
        slow.update(result.t, result.network.weights, self._seizure_like)
        changes = MetricChanges(
            result.estimator, result.t, self._rolling[result.estimator].update(result), dict(slow.latest)
        )
        alerts = [alert for rule in self._rules for alert in rule.update(result)]
        return [changes, *self._usual(result), *self._with_events(alerts)]

    def judge(self, t: float, window: Window | None) -> list[Finding]:
        return self._with_events(self.detector.update(t, window))

    def interrupt(self) -> None:
        for rule in self._rules:
            rule.interrupt()

    def close(self, t: float) -> list[Finding]:
        ended = self.detector.close(t)
        causes = [cause for cause, alert in self._book.open.items() if alert.kind == "network-change"]
        ended += [alert for cause in causes for alert in self._book.end(cause, t)]
        return [*self._with_events(ended), *self.events.completed(np.inf)]

    def state(self) -> dict[str, Floats]:
        """What a restarted monitor needs to carry on, as named arrays."""
        state = {"seizure_like": np.array(self._seizure_like)}
        for name, series in self.detector.series.items():
            state |= {f"{name}/{part}": values for part, values in series.baseline.state().items()}
            state[f"{name}/weights"] = series.usual_weights.mean
        return state | {f"{name}/slow": np.array(slow.bins) for name, slow in self._slow.items()}

    def restore(self, state: dict[str, Floats]) -> None:
        self._seizure_like.extend(map(tuple, state["seizure_like"]))
        for name, series in self.detector.series.items():
            series.baseline.restore({key.split("/")[1]: v for key, v in state.items() if key.startswith(f"{name}/")})
            for _ in range(60):
                series.usual_weights.add(state[f"{name}/weights"])
        for name, slow in self._slow.items():
            slow.bins.extend(state[f"{name}/slow"])

    def _usual(self, result: Result) -> list[UsualNetwork]:
        series = self.detector.series[result.estimator]
        if result.t - self._usual_at[result.estimator] < USUAL_EVERY_S or not series.baseline.centre.ndim:
            return []
        self._usual_at[result.estimator] = result.t
        centres, spreads = (part[-len(result.metrics) :] for part in (series.baseline.centre, series.baseline.spread))
        bands = {name: (c - 2 * s, c, c + 2 * s) for name, c, s in zip(result.metrics, centres, spreads, strict=True)}
        return [UsualNetwork(result.estimator, result.t, self.nodes, series.usual_weights.mean, bands)]

    def _with_events(self, alerts: list[Alert]) -> list[Finding]:
        found: list[Finding] = [*alerts]
        for alert in alerts:
            found += self.events.note(Event(alert.id, "alert", alert.summary, alert.onset, alert.end))
            if alert.priority == "high" and alert.end is not None:
                self._seizure_like.append((alert.onset, alert.end))
        return found
