"""One bed's panels, for what its reader has chosen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ictanet.dashboard import comparison
from ictanet.dashboard.bed import Bed
from ictanet.dashboard.figures.eeg import eeg_figure, fitting_gain, traces
from ictanet.dashboard.figures.lasting import lasting_panel
from ictanet.dashboard.figures.network import network_figure
from ictanet.dashboard.figures.panel import Panel
from ictanet.dashboard.figures.theme import Figure, Theme, message_figure
from ictanet.dashboard.figures.trends import OverviewData, Span, TrendData, trend_figure
from ictanet.dashboard.glossary import PERIOD_TITLES, metric_explanation
from ictanet.dashboard.ward import Ward
from ictanet.stream.arrays import Floats, Matrix
from ictanet.stream.changes.series import USUAL_FADE_S
from ictanet.stream.changes.statistics import RunningMean
from ictanet.stream.mqtt.messages import EventMessage, InfoMessage, NetworkMessage
from ictanet.stream.store.history import MOMENT_S, PAGE_S, eeg_page

ASKING = "Asking the monitor's store…"
OVERDUE_STEPS = 3
OVERDUE_S = 10
"""A network older than both together is not shown as the present one."""
SHORTEST_TREND_S = 60
"""So that the axis keeps still in a stay's first minute."""
HISTORY_DUE_S = 10
"""A younger stay has no history to miss."""


@dataclass(frozen=True)
class Choices:
    montage: str
    gain: int
    estimator: str
    view: str
    metric: str
    span: float
    theme: Theme
    at: float | None = None
    """The moment under review; None for live."""
    event: str | None = None


@dataclass(frozen=True)
class MeanNetwork:
    weights: Matrix
    linked: Matrix


class BedView:
    def __init__(self, ward: Ward, bed: Bed, info: InfoMessage, choices: Choices) -> None:
        self._bed = bed
        self._info = info
        self._choices = choices
        self._theme = choices.theme
        self._about = info.estimators[choices.estimator]
        self._scalp = bool(info.positions)
        self._moment = None if choices.at is None else ward.answer(bed, at=choices.at)
        answer = ward.answer(bed, event=choices.event) if choices.event else None
        self._event: EventMessage | None = answer.events[0] if answer and answer.events else None
        self.answered = [each.seq if each else None for each in (self._moment, answer)]
        """Changes whenever the store answers anew."""

    def eeg(self) -> Figure:
        if self._choices.at is None:
            return self._live_eeg()
        if self._moment is None:
            return message_figure(ASKING, self._theme)
        stored = self._moment.eeg
        if stored is None:
            return message_figure("EEG is kept only around events.", self._theme)
        page = np.array(stored.samples, np.float64)
        return self._eeg_figure(stored.channels, page, states={}, end=self._choices.at + PAGE_S / 2)

    def _live_eeg(self) -> Figure:
        if not self._bed.eeg:
            return message_figure("No signal yet.", self._theme)
        names = self._info.recorded
        end = self._bed.eeg[-1].end
        page = eeg_page(self._bed.eeg, len(names), self._info.rate, end)
        return self._eeg_figure(names, page, self._bed.states, end)

    def _eeg_figure(self, names: Sequence[str], page: Floats, states: dict[str, str], end: float) -> Figure:
        shown = traces(names, page, states, self._choices.montage, self._info.positions)
        gain_uv = self._choices.gain or fitting_gain(self._bed.usual_uv)
        marks = [(event.onset, event.text) for event in self._bed.events.values()]
        return eeg_figure(shown, end, gain_uv, marks, self._bed.clock, self._theme)

    def network(self) -> Figure:
        if self._event and self._choices.estimator in self._event.comparison:
            return self._event_networks(self._event)
        panels = []
        for estimator in self._side_by_side():
            panel = self._panel(estimator)
            if isinstance(panel, str):
                return message_figure(panel, self._theme)
            panels.append(panel)
        return network_figure(self._info.channels, self._info.positions, panels, self._theme)

    def _event_networks(self, event: EventMessage) -> Figure:
        compared = event.comparison[self._choices.estimator]
        panels = []
        for period, title in PERIOD_TITLES.items():
            weights = _matrix(compared.networks.get(period))
            linked = _matrix(compared.linked.get(period))
            panels.append(lasting_panel(title, weights, linked, compared.windows.get(period, 0), dict(self._about)))
        return network_figure(event.channels, self._info.positions, panels, self._theme, same_scale=True)

    def _side_by_side(self) -> list[str]:
        """The chosen estimator with its companions, if they are all running."""
        group = self._about.shown_with
        if group and all(estimator in self._info.estimators for estimator in group):
            return group
        return [self._choices.estimator]

    def _panel(self, estimator: str) -> Panel | str:
        """A panel, or why there is none."""
        about = self._info.estimators[estimator]
        view = self._choices.view
        baseline = self._bed.baselines.get(estimator)
        usual = _matrix(baseline.weights) if baseline else None
        if view != "now" and usual is None:
            return "The baseline is still being learnt."
        if view == "baseline" and baseline:
            windows = min(baseline.t, USUAL_FADE_S) / about.step_s
            return lasting_panel(f"{about.title}: baseline", usual, _matrix(baseline.linked), windows, dict(about))
        mean = self._live_mean(estimator) if self._choices.at is None else self._stored_mean(estimator)
        if isinstance(mean, str):
            return mean
        if view == "difference" and usual is not None:
            title = f"{about.title}: less its baseline"
            return Panel(title, mean.weights - usual, directed=about.directed, difference=True)
        return lasting_panel(about.title, mean.weights, mean.linked, MOMENT_S / about.step_s + 1, dict(about))

    def _stored_mean(self, estimator: str) -> MeanNetwork | str:
        """Around the moment under review, or why there is none."""
        if self._moment is None:
            return ASKING
        stored = self._moment.networks.get(estimator)
        if stored is None or stored.channels != self._info.channels:
            return "No network was stored for this moment."
        return MeanNetwork(np.array(stored.weights, np.float64), np.array(stored.linked, np.float64))

    def _live_mean(self, estimator: str) -> MeanNetwork | str:
        """Over the last seconds, or why there is none."""
        bed = self._bed
        if bed.status and (left_s := bed.status.warmup_s.get(estimator)):
            return f"Warming up: the first window is full in {left_s:.0f} s."
        windows = bed.networks[estimator]
        overdue_s = OVERDUE_STEPS * bed.current_step_s(estimator) + OVERDUE_S
        if not windows or bed.t - windows[-1].t > overdue_s:
            return "No recent window."
        latest = windows[-1]
        weights = RunningMean()
        linked = RunningMean()
        for window in windows:
            if window.t > latest.t - MOMENT_S:
                weights.add(np.array(window.weights, np.float64))
                linked.add(_link_matrix(window))
        if np.isnan(weights.mean).all():
            return f"No value: {latest.reason}."
        return MeanNetwork(weights.mean, linked.mean)

    def network_note(self) -> str:
        sentences = [self._about.explanation, self._network_key()]
        if not self._about.corrected:
            sentences.append("Uncorrected: many links are bias.")
        sentences.append(self._about.note)
        return " ".join(filter(None, sentences))

    def _network_key(self) -> str:
        view = "event" if self._event and self._event.comparison else self._choices.view
        if view == "difference":
            return "Orange is stronger than usual, blue weaker; untested."
        return "▲ drives, ▼ receives, ✕ no value." if self._about.directed and self._scalp else ""

    def trends(self) -> Figure:
        bed = self._bed
        choices = self._choices
        baseline = bed.baselines.get(choices.estimator)
        data = TrendData(
            rows=bed.trends[choices.estimator].rows,
            metrics=self._about.metrics,
            metric=choices.metric,
            nodes=self._info.channels,
            step_s=max(self._about.step_s, bed.current_step_s(choices.estimator)),
            positions=self._info.positions,
            directed=self._about.directed,
            band=baseline.bands.get(choices.metric) if baseline else None,
        )
        overview = OverviewData(bed.overview.rows, self._info.spectra, self._scalp) if self._info.spectra else None
        first = max(bed.t - choices.span, 0) if choices.span else 0
        last = max(bed.t, first + SHORTEST_TREND_S)
        figure = trend_figure(data, overview, _spans(bed), (first, last), bed.clock, self._theme, choices.at)
        # The reader's zoom lasts until one of these changes.
        figure["layout"]["uirevision"] = f"{bed.run} {choices.span}"
        figure["layout"]["yaxis"]["uirevision"] = f"{bed.run} {choices.span} {choices.estimator} {choices.metric}"
        return figure

    def trend_note(self) -> str:
        below = "orange drives, blue receives" if self._about.directed else "orange is strongly coupled"
        note = f"{metric_explanation(self._choices.metric)} The grey band is usual. Below, {below}. Click to review."
        if not self._bed.has_history and self._bed.t > HISTORY_DUE_S:
            note += " Earlier history has not come from the monitor."
        return note

    def comparison(self) -> list[Any]:
        if self._event:
            return comparison.event_table(self._event, self._event.comparison.get(self._choices.estimator))
        return comparison.rolling_table(self._bed.changes.get(self._choices.estimator))


def _spans(bed: Bed) -> list[Span]:
    spans = [Span("gap", start, end) for start, end in bed.gaps.items()]
    spans += [Span("unjudged", start, end) for start, end in bed.unjudged.items()]
    for alert in bed.alerts.values():
        if alert.kind != "technical" and alert.run == bed.run:
            spans.append(Span(alert.priority, alert.onset, alert.end or bed.t))
    for event in bed.events.values():
        if event.kind != "alert":
            spans.append(Span("mark", event.onset, event.end or event.onset, event.text))
    return spans


def _link_matrix(window: NetworkMessage) -> Matrix:
    """1 for each link, else 0."""
    count = len(window.channels)
    senders, receivers = np.array(window.links, int).reshape(-1, 2).T
    links = np.zeros((count, count))
    links[senders, receivers] = 1
    return links


def _matrix(rows: list[list[float | None]] | None) -> Matrix | None:
    return None if rows is None else np.array(rows, np.float64)
