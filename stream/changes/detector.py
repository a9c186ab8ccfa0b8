"""Network-change alerts: one for each episode in which the last seconds leave the patient's baseline."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ictanet.config.settings import Settings
from ictanet.stream.arrays import Floats
from ictanet.stream.changes.alerts import Alert, AlertBook, Evidence
from ictanet.stream.changes.baseline import READY_S, Baseline
from ictanet.stream.changes.scores import SIGNAL_MEASURES, Deviation, Model, signal_measures, without_gain
from ictanet.stream.changes.statistics import RunningMean, known_median
from ictanet.stream.jobs import EstimatorRunner, Result
from ictanet.stream.preprocessing.blocks import BLOCK_S
from ictanet.stream.windows import Window

CAUSE = "detector"
SIGNAL = "signal"
SIGNAL_WINDOW_S = 2.0
SUSTAINED_S = 8.0
LAG_S = (SUSTAINED_S + SIGNAL_WINDOW_S) / 2
"""A median turns when half its windows have."""
LEARNING_DELAY_S = 10.0
"""Longer than an alert takes to come, so that its first seconds are never learnt."""
CALM_SCORE, CALM_S = 0.6, 15.0
LONGEST_S = {"medium": 600.0, "high": 3600.0}
"""A change that lasts this long is the patient's new state: the alert ends and the baseline starts again."""
FLOWS = ("out_strength", "in_strength")


class Series:
    """One source of vectors: its last seconds, and its baseline."""

    def __init__(self, window_s: float, step_s: float) -> None:
        self.window_s, self.step_s = window_s, step_s
        self.baseline = Baseline(step_s)
        self.unlearnt: deque[tuple[float, Floats, Floats | None]] = deque()
        self.usual_weights = RunningMean()
        self._recent: deque[tuple[float, Floats]] = deque(maxlen=2000)

    def add(self, t: float, values: Floats, weights: Floats | None = None) -> None:
        self._recent.append((t, values))
        self.unlearnt.append((t, values, weights))

    def learn(self, until: float, episodes: Sequence[tuple[float, float]]) -> None:
        while self.unlearnt and self.unlearnt[0][0] <= until:
            t, values, weights = self.unlearnt.popleft()
            if np.isfinite(values).any() and not any(a <= t <= b + self.window_s for a, b in episodes):
                self.baseline.learn(values)
                if weights is not None:
                    self.usual_weights.add(weights, keep=1 - min(self.step_s / 300, 0.5))

    def sustained(self, t: float) -> Floats | None:
        """The median of the last seconds; NaN where too few of them are known."""
        span = max(SUSTAINED_S, 3 * self.step_s)
        while self._recent and self._recent[0][0] <= t - span + 1e-6:
            self._recent.popleft()
        recent = [(at, values) for at, values in self._recent if at <= t + 1e-6]
        if len(recent) < 2 or recent[-1][0] - recent[0][0] < 0.6 * span or not self.baseline.centre.ndim:
            return None
        stacked = np.array([values for _, values in recent])
        return np.where(np.isfinite(stacked).mean(axis=0) >= 0.7, known_median(stacked), np.nan)


class Detector:
    def __init__(
        self, nodes: Sequence[str], runners: Sequence[EstimatorRunner], settings: Settings, book: AlertBook
    ) -> None:
        self._nodes, self._settings, self._book, self._model = nodes, settings, book, Model()
        self.series = {runner.estimator: Series(runner.window_s, runner.step_s) for runner in runners}
        # The two steadiest estimators on the shortest window decide. The others would add delay and noise.
        quick = [runner for runner in runners if runner.window_s == min(each.window_s for each in runners)]
        quick.sort(key=lambda runner: -runner.method.steadiness)
        self.deciding = [runner.estimator for runner in quick[:2]]
        self.series[SIGNAL] = Series(SIGNAL_WINDOW_S, BLOCK_S)
        self.deviation: Deviation | None = None
        self._past: deque[tuple[float, float]] = deque(maxlen=8)
        self._last_raised: float | None = None
        self._peak: tuple[float, dict[str, object]] = 0.0, {}

    @property
    def ready_in_s(self) -> float:
        signal = self.series[SIGNAL]
        return max(READY_S + LEARNING_DELAY_S - signal.baseline.learnt_s - len(signal.unlearnt) * BLOCK_S, 0.0)

    def add(self, result: Result) -> None:
        values = np.concatenate([*(result.nodes[name] for name in FLOWS), result.values])
        self.series[result.estimator].add(result.t, values, result.network.weights)

    def update(self, t: float, window: Window | None) -> list[Alert]:
        """Call once a block, after every deciding result up to `t` has been added."""
        if window is not None:
            measures = np.full((len(SIGNAL_MEASURES), len(self._nodes)), np.nan)
            measures[:, window.defined] = signal_measures(window.x, self._settings.signal.rate_hz)
            self.series[SIGNAL].add(t, measures)
        sustained = {name: series.sustained(t) for name, series in self.series.items()}
        self.deviation = self._deviation(sustained)
        alerts = self._judge(t, sustained) if self._settings.alerts.enabled else []
        episodes = [*self._past, *([(self._book.open[CAUSE].onset, np.inf)] if CAUSE in self._book.open else [])]
        for series in self.series.values():
            series.learn(t - LEARNING_DELAY_S, episodes)
        return alerts

    def close(self, t: float) -> list[Alert]:
        """At the signal's end. An episode that had already calmed down ends where it did."""
        if CAUSE not in self._book.open:
            return []
        last = self._last_raised or t
        return self._end(last - LAG_S if t - last > LAG_S else t, t)

    def _flow_deviation(self, name: str, values: Floats) -> Floats:
        """(FLOWS, nodes), in spreads."""
        series, flows = self.series[name], slice(len(FLOWS) * len(self._nodes))
        centre, spread = (
            part[flows].reshape(len(FLOWS), -1) for part in (series.baseline.centre, series.baseline.spread)
        )
        spread = np.fmax(spread, known_median(spread.T)[:, None])
        # A young baseline is less certain, and a median of long windows is no steadier than one of them.
        doubt = (1 + 2 * series.window_s / series.baseline.learnt_s) * max(series.window_s / 4, 1) ** 0.5
        return np.asarray((values[flows].reshape(centre.shape) - centre) / np.where(spread > 0, spread * doubt, np.nan))

    def _deviation(self, sustained: dict[str, Floats | None]) -> Deviation | None:
        if (signal := sustained[SIGNAL]) is None:
            return None
        size, rhythm, fast = signal - self.series[SIGNAL].baseline.centre
        flows = RunningMean()
        flows.add(np.full((len(FLOWS), len(size)), np.nan))
        for name in self.deciding:
            if (values := sustained[name]) is not None:
                flows.add(self._flow_deviation(name, values))
        return Deviation(without_gain(size, fast), rhythm, *flows.mean)

    def _judge(self, t: float, sustained: dict[str, Floats | None]) -> list[Alert]:
        book, deviation, sensitivity = self._book, self.deviation, self._settings.alerts.sensitivity
        network = sensitivity * deviation.network_score(self._model) if deviation else 0.0
        seizure = sensitivity * deviation.seizure_score(self._model) if deviation else 0.0
        alerts: list[Alert] = []
        if (alert := book.open.get(CAUSE)) is not None:
            self._last_raised = self._last_raised or t  # Unknown after a restart.
            if t - self._last_raised > CALM_S:
                return self._end(self._last_raised - LAG_S, self._last_raised)
            if t - alert.onset > LONGEST_S[alert.priority]:
                for series in self.series.values():
                    series.baseline, series.usual_weights = Baseline(series.step_s), RunningMean()
                return self._end(t, t, summary=f"{alert.summary}; it lasts, and becomes the new baseline")
            if max(network, seizure) > CALM_SCORE:
                self._last_raised = t
        if deviation is None or max(network, seizure) < 1:
            return []

        high = seizure >= 1
        strength = 1000 * high + (seizure if high else network)
        if alert is None or strength > self._peak[0]:
            self._peak = strength, self._describe(deviation, sustained, high=high)
        if alert is None:
            self._last_raised = t
            alerts = book.begin(CAUSE, t, kind="network-change", onset=round(t - LAG_S, 3), **self._peak[1])
        elif high and alert.priority == "medium":  # Worse than what was acknowledged.
            alerts = book.change(CAUSE, state="raised", acknowledged=False, **self._peak[1])
        return alerts

    def _end(self, end: float, unlearnable_until: float, **fields: object) -> list[Alert]:
        """The final message gives the evidence at the episode's peak, and keeps the channels that led it."""
        alert = self._book.open[CAUSE]
        self._past.append((alert.onset, unlearnable_until))
        evidence = self._peak[1].get("evidence", alert.evidence)
        self._last_raised, self._peak = None, (0.0, {})
        return self._book.end(CAUSE, max(end, alert.onset + SUSTAINED_S / 2), evidence=evidence, **fields)

    def _describe(self, deviation: Deviation, sustained: dict[str, Floats | None], *, high: bool) -> dict[str, object]:
        outflow, inflow = np.abs(np.nan_to_num([deviation.outflow, deviation.inflow]))
        if high:  # By growth in µV, as a reader sees it. By ratio, the quietest channels would lead.
            likeness = deviation.seizure_likeness(self._model)
            growth = np.exp(self.series[SIGNAL].baseline.centre[0]) * np.expm1(deviation.size)
            ranking = np.where(likeness >= likeness.max() / 3, np.nan_to_num(growth), 0.0)
        else:  # Drivers first, where there are any.
            ranking = (
                outflow if outflow.max() > max(CALM_SCORE * self._model.network_spreads, inflow.max() / 4) else inflow
            )
        leading = [k for k in np.argsort(-ranking)[:4] if ranking[k] >= 0.6 * ranking.max()]

        evidence = []
        if high and (signal := sustained[SIGNAL]) is not None:
            usual, k = self.series[SIGNAL].baseline, leading[0]
            for row, measure, scale in ((0, "amplitude_uv", np.exp), (1, "rhythmicity", float)):
                moved = (signal[row, k] - usual.centre[row, k]) / (usual.spread[row, k] or np.nan)
                evidence.append(
                    self._evidence(f"signal.{measure}", k, scale(usual.centre[row, k]), scale(signal[row, k]), moved)
                )
        for name in self.deciding:
            if (values := sustained[name]) is None:
                continue
            for row, moved in enumerate(np.nan_to_num(self._flow_deviation(name, values))):
                k = np.abs(moved).argmax()
                if abs(moved[k]) >= 1:
                    at = row * len(self._nodes) + k
                    usual_value = self.series[name].baseline.centre[at]
                    evidence.append(self._evidence(f"{name}.{FLOWS[row]}", k, usual_value, values[at], moved[k]))
        names = tuple(self._nodes[k] for k in leading)
        what = "Network change with a larger, rhythmic signal" if high else "Network change"
        return {
            "priority": "high" if high else "medium",
            "summary": f"{what}, led by {', '.join(names)}",
            "channels": names,
            "evidence": tuple(evidence),
        }

    def _evidence(self, measure: str, node: np.intp, baseline: float, value: float, deviation: float) -> Evidence:
        usual, now, moved = (float(f"{number:.3g}") for number in (baseline, value, deviation))
        return Evidence(measure=measure, channel=self._nodes[int(node)], baseline=usual, value=now, deviation=moved)
