"""Network-change alerts: one for each episode in which the last seconds leave the patient's baseline."""

from collections import deque
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ictanet.config.settings import Settings
from ictanet.stream.arrays import Floats
from ictanet.stream.changes.alerts import Alert, AlertBook, Evidence
from ictanet.stream.changes.baseline import FEWEST_RECENT, READY_S
from ictanet.stream.changes.judgement import FEW_CHANNELS, INTERRUPTED, LEARNING, NO_NETWORK, SWITCHED_OFF
from ictanet.stream.changes.scores import RHYTHM, SIGNAL_MEASURES, SIZE, Deviation, Model, signal_measures, without_gain
from ictanet.stream.changes.series import SUSTAINED_S, Series
from ictanet.stream.changes.statistics import Period, RunningMean, known_median
from ictanet.stream.jobs import EstimatorRunner, Result
from ictanet.stream.preprocessing.blocks import BLOCK_S
from ictanet.stream.windows import Window

CAUSE = "detector"
SIGNAL = "signal"
"""The name of the series of `SIGNAL_MEASURES`, beside those of the estimators."""
FLOWS = ("out_strength", "in_strength")
"""An estimator's series holds each of these for every node, and then its metrics."""
SIGNAL_WINDOW_S = 2.0
"""Long enough to tell rhythms half a hertz apart."""
DECIDING = 2
"""How many estimators decide: the steadiest on the shortest window. The others would add delay and noise."""
INDEPENDENT_S = 4
"""Windows longer than this overlap so much that their median is no steadier than one of them."""

LAG_S = (SUSTAINED_S + SIGNAL_WINDOW_S) / 2
"""A median turns when half its windows have."""
SHORTEST_S = SUSTAINED_S / 2
"""Nothing shorter could have turned the median."""
LEARNING_DELAY_S = 10.0
"""Longer than an alert takes to come, so that its first seconds are never learnt."""
REMEMBERED_EPISODES = 8
"""More than can pass while a window waits to be learnt."""
CALM_SCORE = 0.6
CALM_S = 15.0
"""An alert begins at a score of 1, but ends only after this long below `CALM_SCORE`, so that it does not flicker."""
LONGEST_S = {"medium": 600.0, "high": 3600.0}
"""A change that lasts this long is the patient's new state: the alert ends and the baseline starts again."""
HIGH_HEAD_START = 1000
"""Added to a seizure score, so that a seizure-like moment is an episode's peak rather than any other."""

MOST_LEADING = 4
LEADING_SHARE = 0.6
"""An alert names up to `MOST_LEADING` channels, each with at least this share of the first one's change."""
CANDIDATE_RATIO = 3
"""A channel cannot lead a high alert if another looks more than this many times as seizure-like."""
RECEIVER_RATIO = 4
"""Receivers lead a medium alert, instead of drivers, if they moved this many times as far."""

Priority = Literal["medium", "high"]
Sustained = dict[str, Floats | None]
"""A series' name → the median of its last seconds."""


class _Description(NamedTuple):
    """The fields of an alert that say what happened."""

    priority: Priority
    summary: str
    channels: tuple[str, ...]
    evidence: tuple[Evidence, ...]


class _Peak(NamedTuple):
    """The worst moment of an episode so far."""

    severity: float
    description: _Description


def _deciding(runners: Sequence[EstimatorRunner]) -> list[str]:
    shortest_s = min(runner.window_s for runner in runners)
    quick = [runner for runner in runners if runner.window_s == shortest_s]
    quick.sort(key=lambda runner: runner.method.steadiness, reverse=True)
    return [runner.estimator for runner in quick[:DECIDING]]


def _three_digits(number: float) -> float:
    return float(f"{number:.3g}")


class Detector:
    def __init__(
        self, nodes: Sequence[str], runners: Sequence[EstimatorRunner], settings: Settings, book: AlertBook
    ) -> None:
        self._nodes = nodes
        self._settings = settings
        self._book = book
        self._model = Model()
        self.series = {runner.estimator: Series(runner.window_s, runner.step_s) for runner in runners}
        self.series[SIGNAL] = Series(SIGNAL_WINDOW_S, BLOCK_S)
        self.deciding = _deciding(runners)
        self.deviation: Deviation | None = None
        self.obstacle: str | None = LEARNING if settings.alerts.enabled else SWITCHED_OFF
        """Why the latest block could not be judged."""
        self._calm_since: float | None = None
        self._past_episodes: deque[Period] = deque(maxlen=REMEMBERED_EPISODES)
        self._last_restless_t: float | None = None
        """When the score last exceeded `CALM_SCORE`."""
        self._peak: _Peak | None = None

    @property
    def ready_in_s(self) -> float:
        signal = self.series[SIGNAL]
        unlearnt_s = len(signal.unlearnt) * BLOCK_S
        return max(READY_S + LEARNING_DELAY_S - signal.baseline.learnt_s - unlearnt_s, 0.0)

    @property
    def warm_up_s(self) -> float:
        """By then, good signal has given every baseline that it needs."""
        deciding = [self.series[name] for name in self.deciding]
        learning_s = max(series.window_s + max(READY_S, FEWEST_RECENT * series.step_s) for series in deciding)
        return learning_s + LEARNING_DELAY_S

    def add(self, result: Result) -> None:
        flows = [result.nodes[name] for name in FLOWS]
        values = np.concatenate([*flows, result.values])
        self.series[result.estimator].add(result.t, values, result.network.weights)

    def metrics_in(self, values: Floats) -> Floats:
        """The metrics, from a vector of an estimator's series."""
        return values[len(FLOWS) * len(self._nodes) :]

    def _flows_in(self, values: Floats) -> Floats:
        """(FLOWS, nodes), from a vector of an estimator's series."""
        return values[: len(FLOWS) * len(self._nodes)].reshape(len(FLOWS), -1)

    def update(self, t: float, window: Window | None) -> list[Alert]:
        """Call once a block, after every deciding result up to `t` has been added."""
        if window is not None:
            measures = np.full((len(SIGNAL_MEASURES), len(self._nodes)), np.nan)
            measures[:, window.defined] = signal_measures(window.x, self._settings.signal.rate_hz)
            self.series[SIGNAL].add(t, measures)
        sustained = {name: series.sustained(t) for name, series in self.series.items()}
        self.deviation = self._deviation(sustained)
        self.obstacle = self._obstacle(window)
        alerts = self._judge(t, sustained) if self._settings.alerts.enabled else []
        self._learn(t - LEARNING_DELAY_S)
        return alerts

    def close(self, t: float) -> list[Alert]:
        """At the signal's end. An episode that had already calmed down ends where it did."""
        if CAUSE not in self._book.open:
            return []
        restless_t = self._last_restless_t or t
        calmed_down = t - restless_t > LAG_S
        end = restless_t - LAG_S if calmed_down else t
        return self._end(end, unlearnable_until=t)

    def _obstacle(self, window: Window | None) -> str | None:
        needed = max(len(self._nodes) / 2, 2)
        learnt = self.series[SIGNAL].baseline.ready
        if not self._settings.alerts.enabled:
            return SWITCHED_OFF
        if window is not None and window.defined.sum() < needed:
            return FEW_CHANNELS
        if not learnt:
            return LEARNING
        if window is None or self.deviation is None:
            return INTERRUPTED
        if np.isfinite(self.deviation.size).sum() < needed:
            return FEW_CHANNELS
        if np.isfinite(self.deviation.outflow).sum() < needed:
            return LEARNING if any(self.series[name].is_learning for name in self.deciding) else NO_NETWORK
        return None

    def _learn(self, until: float) -> None:
        episodes = list(self._past_episodes)
        if CAUSE in self._book.open:
            episodes.append(Period(self._book.open[CAUSE].onset, np.inf))
        for series in self.series.values():
            series.learn(until, episodes)

    def _deviation(self, sustained: Sustained) -> Deviation | None:
        signal = sustained[SIGNAL]
        if signal is None:
            return None
        size, rhythm, fast = signal - self.series[SIGNAL].baseline.centre
        flows = RunningMean()
        flows.add(np.full((len(FLOWS), len(self._nodes)), np.nan))  # Gives the mean its shape if no estimator is ready.
        for name in self.deciding:
            values = sustained[name]
            if values is not None:
                flows.add(self._flow_deviation(name, values))
        outflow, inflow = flows.mean
        return Deviation(without_gain(size, fast), rhythm, outflow, inflow)

    def _flow_deviation(self, estimator: str, values: Floats) -> Floats:
        """(FLOWS, nodes), in spreads."""
        series = self.series[estimator]
        moved = self._flows_in(values) - self._flows_in(series.baseline.centre)

        own_spread = self._flows_in(series.baseline.spread)
        typical_spread = known_median(own_spread.T)[:, None]
        spread = np.fmax(own_spread, typical_spread)

        young_baseline = 1 + 2 * series.window_s / series.baseline.learnt_s
        few_windows = max(series.window_s / INDEPENDENT_S, 1) ** 0.5
        doubt = young_baseline * few_windows
        in_spreads = moved / np.where(spread > 0, spread * doubt, np.nan)
        return np.where(moved == 0, 0.0, in_spreads)  # A network that stays empty has no spread, and no change.

    def _judge(self, t: float, sustained: Sustained) -> list[Alert]:
        deviation = self.deviation
        network_score = 0.0
        seizure_score = 0.0
        if deviation is not None:
            sensitivity = self._settings.alerts.sensitivity
            network_score = sensitivity * deviation.network_score(self._model)
            seizure_score = sensitivity * deviation.seizure_score(self._model)
        score = max(network_score, seizure_score)

        alert = self._book.open.get(CAUSE)
        if alert is not None:
            seen = self.obstacle is None or (self.obstacle == NO_NETWORK and alert.priority == "high")
            if score > CALM_SCORE or not seen:  # What could not be judged was not calm.
                self._calm_since = t
            if ended := self._end_if_over(alert, t):
                return ended
            if score > CALM_SCORE:
                self._last_restless_t = t
        if deviation is None or score < 1:
            return []

        priority: Priority
        if seizure_score >= 1:
            priority = "high"
            severity = HIGH_HEAD_START + seizure_score
        else:
            priority = "medium"
            severity = network_score
        if alert is None or self._peak is None or severity > self._peak.severity:
            self._peak = _Peak(severity, self._describe(priority, deviation, sustained))
        description = self._peak.description._asdict()

        if alert is None:
            self._last_restless_t = t
            return self._book.begin(CAUSE, t, kind="network-change", onset=round(t - LAG_S, 3), **description)
        if priority == "high" and alert.priority == "medium":  # Worse than what was acknowledged.
            return self._book.change(CAUSE, state="raised", acknowledged=False, **description)
        return []

    def _end_if_over(self, alert: Alert, t: float) -> list[Alert]:
        """End an alert that has calmed down, or has lasted too long to be a change."""
        restless_t = self._last_restless_t or t  # Unknown after a restart.
        self._last_restless_t = restless_t
        self._calm_since = self._calm_since or t
        if t - self._calm_since > CALM_S:
            return self._end(restless_t - LAG_S, unlearnable_until=restless_t)
        if t - alert.onset > LONGEST_S[alert.priority]:
            for series in self.series.values():
                series.forget_baseline()
            summary = f"{alert.summary}; it lasts, and becomes the new baseline"
            return self._end(t, unlearnable_until=t, summary=summary)
        return []

    def _end(self, end: float, unlearnable_until: float, **fields: object) -> list[Alert]:
        """The final message gives the evidence at the episode's peak, and keeps the channels that led it."""
        alert = self._book.open[CAUSE]
        self._past_episodes.append(Period(alert.onset, unlearnable_until))
        evidence = alert.evidence if self._peak is None else self._peak.description.evidence
        self._last_restless_t = None
        self._calm_since = None
        self._peak = None
        return self._book.end(CAUSE, max(end, alert.onset + SHORTEST_S), evidence=evidence, **fields)

    def _describe(self, priority: Priority, deviation: Deviation, sustained: Sustained) -> _Description:
        if priority == "high":
            what = "Network change with a larger, rhythmic signal"
            leading = self._leading(self._growth_uv(deviation))
            evidence = self._signal_evidence(sustained[SIGNAL], leading[0])
        else:
            what = "Network change"
            leading = self._leading(self._flow_change(deviation))
            evidence = []
        for name in self.deciding:
            evidence += self._flow_evidence(name, sustained[name])
        names = tuple(self._nodes[node] for node in leading)
        return _Description(priority, f"{what}, led by {', '.join(names)}", names, tuple(evidence))

    @staticmethod
    def _leading(change: Floats) -> list[int]:
        largest = np.argsort(-change)[:MOST_LEADING]
        return [int(node) for node in largest if change[node] >= LEADING_SHARE * change.max()]

    def _growth_uv(self, deviation: Deviation) -> Floats:
        """Of the seizure-like nodes, as a reader sees it. By ratio, the quietest channels would lead."""
        likeness = deviation.seizure_likeness(self._model)
        seizure_like = likeness >= likeness.max() / CANDIDATE_RATIO
        usual_uv = np.exp(self.series[SIGNAL].baseline.centre[SIZE])
        growth_uv = usual_uv * np.expm1(deviation.size)
        return np.where(seizure_like, np.nan_to_num(growth_uv), 0.0)

    def _flow_change(self, deviation: Deviation) -> Floats:
        """Of the drivers, where there are any; otherwise of the receivers."""
        outflow = np.abs(np.nan_to_num(deviation.outflow))
        inflow = np.abs(np.nan_to_num(deviation.inflow))
        calm_spreads = CALM_SCORE * self._model.network_spreads
        has_drivers = outflow.max() > max(calm_spreads, inflow.max() / RECEIVER_RATIO)
        return np.asarray(outflow if has_drivers else inflow)

    def _signal_evidence(self, signal: Floats | None, node: int) -> list[Evidence]:
        if signal is None:
            return []
        baseline = self.series[SIGNAL].baseline
        usual = baseline.centre[:, node]
        spread = baseline.spread[:, node]
        now = signal[:, node]
        moved = (now - usual) / np.where(spread == 0, np.nan, spread)
        return [
            self._evidence("signal.amplitude_uv", node, np.exp(usual[SIZE]), np.exp(now[SIZE]), moved[SIZE]),
            self._evidence("signal.rhythmicity", node, usual[RHYTHM], now[RHYTHM], moved[RHYTHM]),
        ]

    def _flow_evidence(self, estimator: str, values: Floats | None) -> list[Evidence]:
        """For each flow, the node that moved most, if that is at least one spread."""
        if values is None:
            return []
        usual_flows = self._flows_in(self.series[estimator].baseline.centre)
        deviations = np.nan_to_num(self._flow_deviation(estimator, values))
        evidence = []
        for flow, usual, now, moved in zip(FLOWS, usual_flows, self._flows_in(values), deviations, strict=True):
            node = int(np.abs(moved).argmax())
            if abs(moved[node]) >= 1:
                evidence.append(self._evidence(f"{estimator}.{flow}", node, usual[node], now[node], moved[node]))
        return evidence

    def _evidence(self, measure: str, node: int, baseline: float, value: float, deviation: float) -> Evidence:
        return Evidence(
            measure=measure,
            channel=self._nodes[node],
            baseline=_three_digits(baseline),
            value=_three_digits(value),
            deviation=_three_digits(deviation),
        )
