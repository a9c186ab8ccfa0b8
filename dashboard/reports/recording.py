"""`analyze --report`: one recording's trends, networks, events and quality."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ictanet.dashboard.clock import Clock
from ictanet.dashboard.figures.network import Panel, network_figure
from ictanet.dashboard.figures.theme import LIGHT, Figure
from ictanet.dashboard.figures.trends import Span, TrendData, trend_figure
from ictanet.dashboard.reports.page import Report
from ictanet.replay.batch.analysis import Analysis
from ictanet.replay.studies.subjects import Table
from ictanet.stream.arrays import Matrix

PERIOD_TITLES = {"pre": "Before", "during": "During", "post": "After"}
NETWORK_KEY = "Only the largest mean flows are drawn, untested. On a head, ▲ drives and ▼ receives; the nose is up."
DRAWN_EVENTS = 6


def period_figure(
    channels: list[str], info: Mapping[str, Any], name: str, means: Mapping[str, Matrix | None]
) -> Figure:
    panels = [
        Panel(title, means.get(period), directed=info["estimators"][name]["directed"])
        for period, title in PERIOD_TITLES.items()
    ]
    return network_figure(channels, info["positions"], panels, LIGHT, same_scale=True)


def write_report(analysis: Analysis, name: str, path: Path) -> None:
    info, clock = analysis.info, Clock(analysis.start)
    corrected = (
        "corrected for bias" if info["settings"]["links"]["corrected"] else "the published measures, with their bias"
    )
    report = Report(
        f"Brain networks in {name}",
        f"{clock.label(0)} to {clock.label(analysis.duration)} of the recording, {len(analysis.channels)} channels,"
        f" reference: {info['reference']}. A network shows which channels help to foretell which others; these are"
        f" {corrected}.",
    )
    report.notes(analysis.notices)
    _events(report, analysis, clock)

    spans = [Span(alert.priority, alert.onset, alert.end or analysis.duration) for alert in analysis.alerts]
    spans += [Span("mark", mark.t, mark.t + mark.duration_s, mark.text) for mark in analysis.marks]
    spans += [Span("gap", *gap) for gap in analysis.gaps]
    for estimator, about in info["estimators"].items():
        if len(rows := analysis.trends[estimator]):
            below = (
                "orange channels drive and blue ones receive"
                if about["directed"]
                else "orange channels are strongly coupled"
            )
            report.section(
                about["title"],
                f"{about['explanation']} The line is the flow per channel, with marks shaded pink; "
                f"below it, {below}. {about['note']}",
            )
            data = TrendData(
                rows,
                about["metrics"],
                analysis.channels,
                about["step_s"],
                bool(info["positions"]),
                about["directed"],
                spans,
            )
            report.figure(trend_figure(data, "strength_mean", (0, analysis.duration), clock, LIGHT), 400)

    report.section("Mean networks", f"Over the whole recording. {NETWORK_KEY}")
    panels = [
        Panel(about["title"], analysis.mean_networks[each], directed=about["directed"])
        for each, about in info["estimators"].items()
        if len(analysis.trends[each])
    ]
    for first in range(0, len(panels), 3):
        report.figure(network_figure(analysis.channels, info["positions"], panels[first : first + 3], LIGHT), 380)
    _quality(report, analysis, clock)
    report.write(path)


def _events(report: Report, analysis: Analysis, clock: Clock) -> None:
    report.section(
        "Alerts and marks",
        "A medium alert is a lasting change of the network; a high one also has a larger, rhythmic signal.",
    )
    rows = [
        (a.onset, (a.end or analysis.duration) - a.onset, f"{a.priority} alert", a.summary) for a in analysis.alerts
    ]
    rows += [(mark.t, float(mark.duration_s), mark.kind, mark.text) for mark in analysis.marks]
    listed = Table(("at", "s", "kind", "what"), [(clock.label(t), *rest) for t, *rest in sorted(rows)])
    report.table(listed, {"at": "Onset", "s": "Seconds", "kind": "Kind", "what": "What"})
    estimator = min(analysis.info["estimators"], key=lambda name: name != "rcgci")
    for event in sorted(analysis.events, key=lambda event: (event.kind != "alert", event.end == event.onset))[
        :DRAWN_EVENTS
    ]:
        means = event.comparison[estimator].networks if event.comparison else {}
        if sum(mean is not None and not np.isnan(mean).all() for mean in means.values()) >= 2:
            title = analysis.info["estimators"][estimator]["title"]
            report.paragraph(f"{clock.label(event.onset)}, {event.text}. {title}. {NETWORK_KEY}")
            report.figure(period_figure(analysis.channels, analysis.info, estimator, means), 360)


def _quality(report: Report, analysis: Analysis, clock: Clock) -> None:
    report.section(
        "Signal quality",
        "A channel with bad signal leaves the network until it has recovered, and no window spans a gap.",
    )
    seconds: Counter[tuple[str, str]] = Counter()
    for channel, state, start, end in analysis.bad_signal:
        seconds[channel, state] += round(end - start) or 1
    rows = [(channel, f"{state} for {total} s") for (channel, state), total in seconds.most_common()]
    rows += [("all", f"gap from {clock.label(start)} to {clock.label(end)}") for start, end in analysis.gaps]
    rows += [(label, f"left out: {why}") for label, why in analysis.excluded.items()]
    report.table(Table(("channel", "problem"), rows), {"channel": "Channel", "problem": "Problem"})
