"""One bed's panels, for what its reader has chosen."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from dash import html

from ictanet.dashboard import comparison
from ictanet.dashboard.banners import alert_banner, button
from ictanet.dashboard.bed import Bed
from ictanet.dashboard.figures.eeg import eeg_figure, fitting_gain, traces
from ictanet.dashboard.figures.network import MAX_ARROWS, Panel, network_figure, on_head
from ictanet.dashboard.figures.theme import Figure, Theme, message_figure
from ictanet.dashboard.figures.trends import Span, TrendData, trend_figure
from ictanet.dashboard.glossary import counted, metric_explanation
from ictanet.dashboard.ward import Ward
from ictanet.stream.arrays import Flags, Matrix
from ictanet.stream.changes.events import PERIODS
from ictanet.stream.changes.statistics import RunningMean
from ictanet.stream.mqtt.messages import EventMessage, InfoMessage
from ictanet.stream.store.history import MOMENT_S, PAGE_S, eeg_page

ASKING = "Asking the monitor's store…"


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


class BedView:
    def __init__(self, ward: Ward, bed: Bed, info: InfoMessage, choices: Choices) -> None:
        self._bed, self._info, self._choices, self._theme = bed, info, choices, choices.theme
        self._about, self._scalp = info.estimators[choices.estimator], bool(info.positions)
        self._moment = None if choices.at is None else ward.answer(bed, at=choices.at)
        answer = ward.answer(bed, event=choices.event) if choices.event else None
        self._event: EventMessage | None = answer.events[0] if answer and answer.events else None
        self.answered = [each and each.seq for each in (self._moment, answer)]

    def eeg(self) -> Figure:
        bed, at = self._bed, self._choices.at
        if at is None and bed.eeg:
            names, states, end = self._info.recorded, bed.states, bed.eeg[-1][0]
            page = eeg_page(bed.eeg, len(names), self._info.rate, end)
        elif at is not None and self._moment and self._moment.eeg:
            names, states, end = self._moment.eeg.channels, {}, at + PAGE_S / 2
            page = np.array(self._moment.eeg.samples, np.float64)
        else:
            reason = "No signal yet." if at is None else "EEG is kept only around events." if self._moment else ASKING
            return message_figure(reason, self._theme)
        shown = traces(names, page, states, self._choices.montage, scalp=self._scalp)
        marks = [(event.onset, event.text) for event in bed.events.values()]
        return eeg_figure(shown, end, self._choices.gain or fitting_gain(bed.usual_uv), marks, bed.clock, self._theme)

    def network(self) -> Figure:
        name, positions = self._choices.estimator, self._info.positions
        if self._event and name in self._event.comparison:
            means = self._event.comparison[name].networks
            titles = dict(zip(PERIODS, ("Before", "During", "After"), strict=True))
            panels = [
                Panel(title, _matrix(means.get(period)), directed=self._about.directed)
                for period, title in titles.items()
            ]
            return network_figure(self._event.channels, positions, panels, self._theme, same_scale=True)
        paired = name in ("ste", "gamma") and {"ste", "gamma"} <= self._info.estimators.keys()
        found = [self._panel(each) for each in (("ste", "gamma") if paired else (name,))]
        if reason := next((each for each in found if isinstance(each, str)), None):
            return message_figure(reason, self._theme)
        return network_figure(
            self._info.channels, positions, [each for each in found if isinstance(each, Panel)], self._theme
        )

    def _panel(self, name: str) -> Panel | str:
        """A panel, or why there is none."""
        about, view, baseline = self._info.estimators[name], self._choices.view, self._bed.baselines.get(name)
        usual = _matrix(baseline.weights) if baseline else None
        if view != "now" and usual is None:
            return "The baseline is still being learnt."
        if view == "baseline":
            return Panel(f"{about.title}: baseline", usual, directed=about.directed)
        found = self._average(name)
        if isinstance(found, str):
            return found
        weights, links = found
        if view == "difference" and usual is not None:
            return Panel(f"{about.title}: less its baseline", weights - usual, directed=about.directed, difference=True)
        if name == "ste":  # Its paper reads only the direction that wins.
            weights, links = weights - weights.T, links & (weights > weights.T)
        count = int(links.sum()) // (1 if about.directed else 2)
        cut = f", the {MAX_ARROWS} strongest shown" * (
            count > MAX_ARROWS and on_head(self._info.channels, self._info.positions)
        )
        return Panel(f"{about.title}: {counted(count, 'link')}{cut}", weights, links, about.directed)

    def _average(self, name: str) -> tuple[Matrix, Flags] | str:
        """Over the last seconds. A link is a pair that passed in most of their windows."""
        bed, status = self._bed, self._bed.status
        if self._choices.at is not None:
            stored = self._moment.networks.get(name) if self._moment else None
            if stored is None or stored.channels != self._info.channels:
                return "No network was stored for this moment." if self._moment else ASKING
            return np.array(stored.weights, np.float64), np.array(stored.linked, np.float64) > 0.5
        if status and (left := status.warmup_s.get(name)):
            return f"Warming up: the first window is full in {left:.0f} s."
        step_s = status.step_s.get(name, 0) if status else 0
        if not bed.networks[name] or bed.t - bed.networks[name][-1].t > 3 * step_s + 10:
            return "No recent window."
        weights, linked, last = RunningMean(), RunningMean(), bed.networks[name][-1]
        for message in bed.networks[name]:
            if message.t > last.t - MOMENT_S:
                links = np.zeros((len(message.channels),) * 2)
                links[tuple(np.array(message.links, int).reshape(-1, 2).T)] = 1
                weights.add(np.array(message.weights, np.float64))
                linked.add(links)
        if np.isnan(weights.mean).all():
            return f"No value: {last.reason}."
        return weights.mean, linked.mean > 0.5

    def network_note(self) -> str:
        view = "event" if self._event and self._event.comparison else self._choices.view
        key = {
            "now": "▲ drives, ▼ receives, ✕ no value." * (self._about.directed and self._scalp),
            "difference": "Orange is stronger than usual, blue weaker; untested.",
        }.get(view, "The largest mean flows; untested.")
        warning = "Uncorrected: many links are bias." * (not self._about.corrected)
        return " ".join(filter(None, (self._about.explanation, key, warning, self._about.note)))

    def trends(self) -> Figure:
        bed, choices = self._bed, self._choices
        spans = [Span("gap", start, end) for start, end in bed.gaps.items()]
        spans += [
            Span(a.priority, a.onset, a.end or bed.t)
            for a in bed.alerts.values()
            if a.kind != "technical" and a.run == bed.run
        ]
        spans += [Span("mark", e.onset, e.end or e.onset, e.text) for e in bed.events.values() if e.kind != "alert"]
        about, rows = self._about, bed.trends[choices.estimator].rows
        step_s = max(about.step_s, bed.status.step_s.get(choices.estimator, 0) if bed.status else 0)
        data = TrendData(rows, about.metrics, self._info.channels, step_s, self._scalp, about.directed, spans)
        first = max(bed.t - choices.span, 0) if choices.span else 0
        baseline = bed.baselines.get(choices.estimator)
        band = baseline.bands.get(choices.metric) if baseline else None
        figure = trend_figure(
            data, choices.metric, (first, max(bed.t, first + 60)), bed.clock, self._theme, band, choices.at
        )
        figure["layout"]["uirevision"] = f"{bed.run} {choices.span}"
        figure["layout"]["yaxis"]["uirevision"] = f"{bed.run} {choices.span} {choices.estimator} {choices.metric}"
        return figure

    def trend_note(self) -> str:
        below = "orange drives, blue receives" if self._about.directed else "orange is strongly coupled"
        missing = " Earlier history has not come from the monitor." * (not self._bed.has_history and self._bed.t > 10)
        return (
            f"{metric_explanation(self._choices.metric)} The grey band is usual. Below, {below}. Click to"
            f" review.{missing}"
        )

    def comparison(self) -> list[Any]:
        if self._event:
            return comparison.event_table(self._event, self._event.comparison.get(self._choices.estimator))
        return comparison.rolling_table(self._bed.changes.get(self._choices.estimator))


def alert_bar(bed: Bed, at: float | None, *, stale: bool) -> list[Any]:
    shown = [alert_banner(bed, alert) for alert in bed.standing_alerts()]
    if at is not None:
        words = html.Span(f"Reviewing {bed.clock.label(at)}. EEG and network are not live.", className="summary")
        shown.append(
            html.Div([html.Strong("◀ REVIEW"), words, button("Back to live", live="1")], className="alert review")
        )
    watching = not stale and bed.status is not None and "alerts" not in bed.status.warmup_s
    return shown or [
        html.Div("No open alerts" if watching else "Not watching for network changes now", className="alert none")
    ]


def _matrix(rows: list[list[float | None]] | None) -> Matrix | None:
    return None if rows is None else np.array(rows, np.float64)
