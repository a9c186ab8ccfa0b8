"""The pre/post tables and the list of events."""

from collections.abc import Mapping, Sequence
from typing import Any

from dash import html

from ictanet.dashboard.banners import button
from ictanet.dashboard.bed import Bed
from ictanet.dashboard.glossary import ARROWS, STATISTICS, metric_explanation, metric_title, number
from ictanet.stream.changes.statistics import Change
from ictanet.stream.mqtt.messages import ChangeMessage, EventComparison, EventMessage

LISTED_EVENTS = 40


def _table(title: str, columns: Sequence[str], rows: Mapping[str, Sequence[str]]) -> list[Any]:
    head = html.Tr([html.Th(), *(html.Th(column, title=STATISTICS.get(column, "")) for column in columns)])
    body = [
        html.Tr([html.Th(metric_title(name), title=metric_explanation(name)), *map(html.Td, cells)])
        for name, cells in rows.items()
    ]
    return [html.H2(title), html.Table([html.Thead(head), html.Tbody(body)])]


def _cells(change: Change) -> list[str]:
    moved = (
        f"{ARROWS[change.direction]} {number(change.percent, '+.0f') + '%' if change.percent is not None else ''}"
        if change.direction
        else "–"
    )
    return [number(change.pre), number(change.post), moved, number(change.cohens_d, ".1f"), number(change.auroc, ".2f")]


def rolling_table(message: ChangeMessage | None) -> list[Any]:
    if message is None:
        return [html.H2("Before and now"), html.P("No window yet.", className="note")]
    columns = ("Before", "Now", "Change", "d", "AUROC")
    tables = _table("Before and now", columns, {name: _cells(change) for name, change in message.changes.items()})
    if slow := {f"Pairs {name}": _cells(change) for name, change in message.slow.items() if change.pre is not None}:
        tables += _table("The last hours against the rest", columns, slow)
    return tables


def event_table(event: EventMessage, comparison: EventComparison | None) -> list[Any]:
    if comparison is None:
        why = "It has no comparison." if event.complete else "Its comparison comes once the time after it has passed."
        return [html.H2(event.text), html.P(why, className="note")]
    main = "pre_during" if comparison.windows.get("during") else "pre_post"
    after = comparison.changes.get("pre_post", {})
    rows = {}
    for name, change in comparison.changes.get(main, {}).items():
        pre, later, *statistics = _cells(change)
        post = number(after[name].post) if name in after else "–"
        rows[name] = [pre, later if main == "pre_during" else "–", post, *statistics, number(change.p_value, ".1g")]
    title = f"Before against {'during' if main == 'pre_during' else 'after'}"
    return _table(title, ("Before", "During", "After", "Change", "d", "AUROC", "p"), rows)


def event_list(bed: Bed, chosen: str | None) -> list[Any]:
    events = sorted(bed.events.values(), key=lambda event: -event.onset)[:LISTED_EVENTS]
    rows = []
    for event in events:
        level = bed.alerts[event.id].priority if event.id in bed.alerts else "mark"
        label = [html.Time(bed.clock.label(event.onset)), {"high": "‼ ", "medium": "! "}.get(level, "◆ "), event.text]
        rows.append(
            button(label, f"event {level} {'chosen' * (event.id == chosen)}", event=event.id, at=event.onset + 3)
        )
    return [html.H2("Events"), *(rows or [html.P("None yet.", className="note")])]
