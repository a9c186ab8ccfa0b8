"""A stored stay in the shape of an analysis."""

from itertools import pairwise

import numpy as np

from ictanet.replay.batch.analysis import KEPT_COMPARISONS, Analysis
from ictanet.stream.arrays import Matrix
from ictanet.stream.changes.context import KINDS
from ictanet.stream.changes.events import Comparison, Event
from ictanet.stream.changes.spells import UNJUDGED
from ictanet.stream.changes.statistics import RunningMean
from ictanet.stream.estimators.network import Network
from ictanet.stream.inputs.items import Mark
from ictanet.stream.mqtt.messages import EventMessage, Rows
from ictanet.stream.store.format import Stay
from ictanet.stream.store.history import FINE_S, overview_of, trend_of
from ictanet.stream.store.reading import StayReader

SAMPLED_WINDOWS = 2000
"""The mean networks of a long stay come from so many windows, evenly spread."""


def stored_analysis(stay: Stay, reader: StayReader) -> Analysis:
    """With what a report needs. A store keeps no channel's quality but in its technical alerts."""
    info = reader.setups[-1].info
    analysis = Analysis(info["channels"], info["excluded"], stay.t, info, reader.start_s)
    alerts = reader.alerts()
    analysis.alerts = [alert for alert in alerts if alert.kind != "technical"]
    events = reader.events()
    for event in events:
        if event.kind != "alert":
            analysis.marks.append(Mark(event.onset, event.text, (event.end or event.onset) - event.onset, event.kind))
    alerts_first = sorted(events, key=lambda event: event.kind != "alert")[:KEPT_COMPARISONS]
    whole = [each for event in alerts_first for each in reader.event(event.id)]
    analysis.events = [_event(each) for each in whole if each.channels == analysis.channels]
    analysis.gaps = reader.gaps()
    analysis.unjudged = reader.spells(UNJUDGED)
    fine_s = stay.t if stay.t <= FINE_S else 0
    analysis.overview = overview = overview_of(reader, 0, stay.t, fine_s)
    for kind, shares in zip(KINDS, overview.context.T, strict=True):
        ends = overview.start + shares * (overview.end - overview.start)
        if spans := list(zip(overview.start[shares > 0], ends[shares > 0], strict=True)):
            analysis.context[kind] = spans
    for name in info["estimators"]:
        analysis.trends[name] = trend_of(reader, name, 0, stay.t, fine_s).table
        _add_means(analysis, reader, name)
    return analysis


def _add_means(analysis: Analysis, reader: StayReader, name: str) -> None:
    weights = RunningMean()
    linked = RunningMean()
    times = []
    edges = np.linspace(0, analysis.duration, SAMPLED_WINDOWS + 1)
    for first, last in pairwise(edges):
        result = next(reader.results(name, first, last), None)
        if result and reader.info_at(result.t)["channels"] == analysis.channels:
            values, links = reader.network(result.t, result.packed_network)
            weights.add(values)
            linked.add(Network(values, links).linked)
            times.append(result.t)
    shape = (len(analysis.channels),) * 2
    analysis.metrics[name] = {"t": np.array(times)}
    analysis.mean_networks[name] = np.broadcast_to(weights.mean, shape)
    analysis.mean_links[name] = np.broadcast_to(linked.mean, shape)


def _event(message: EventMessage) -> Event:
    comparison = {
        name: Comparison(each.windows, _matrices(each.networks), each.changes, _matrices(each.linked))
        for name, each in message.comparison.items()
    }
    return Event(message.id, message.kind, message.text, message.onset, message.end, comparison=comparison)


def _matrices(by_period: dict[str, Rows | None]) -> dict[str, Matrix | None]:
    return {period: None if rows is None else np.array(rows, np.float64) for period, rows in by_period.items()}
