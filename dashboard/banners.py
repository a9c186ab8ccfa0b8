"""A bed's state and alerts as HTML, for its own page and for its tile at the station."""

import math
from typing import Any

from dash import html

from ictanet.dashboard.bed import Bed, Condition
from ictanet.dashboard.glossary import counted, metric_title, number
from ictanet.stream.mqtt.messages import AlertMessage

_SIGNS = {"ok": "●", "wait": "◔", "done": "■", "fault": "✖"}
_BADGES = {"high": "‼ HIGH", "medium": "! MEDIUM", "technical": "⚙ TECHNICAL"}


def button(label: Any, css: str = "", **data: object) -> Any:
    """page.js turns a click on it into an action, so that redrawing the button cannot lose the click."""
    attributes: dict[str, Any] = {f"data-{key}": value for key, value in data.items()}
    return html.Button(label, className=css, **attributes)


def level_of(alert: AlertMessage) -> str:
    return "technical" if alert.kind == "technical" else alert.priority


def state_badge(condition: Condition) -> Any:
    return html.Span(f"{_SIGNS[condition.level]} {condition.label}", className=f"state {condition.level}")


def source_badge(bed: Bed) -> Any:
    source = bed.info.source if bed.info else bed.status.source if bed.status else "unknown"
    source = "replay" if source == "live" and bed.info and bed.info.simulated else source
    return html.Span(source.upper(), className=f"source {source}")


def quality(bed: Bed) -> str:
    good = sum(state == "good" for state in bed.states.values())
    return (
        f"{'⚠ ' * (good < len(bed.states))}{good} of {len(bed.states)} channels good"
        if bed.states
        else "Quality unknown"
    )


def header(bed: Bed, condition: Condition) -> list[Any]:
    age = f"Data {bed.data_age_s:.0f} s old" if math.isfinite(bed.data_age_s) else "No data yet"
    count = len(bed.standing_alerts())
    facts = [bed.clock.label(bed.t), age, quality(bed), counted(count, "alert")]
    return [
        html.H1(bed.name),
        source_badge(bed),
        state_badge(condition),
        html.Span(condition.detail, className="detail"),
        *(html.Span(fact, className="fact") for fact in facts),
    ]


def alert_banner(bed: Bed, alert: AlertMessage, *, brief: bool = False) -> Any:
    level = level_of(alert)
    when = f"since {bed.clock.label(alert.onset)}" if alert.end is None else f"{bed.clock.label(alert.onset)}, ended"
    moved = "; ".join(
        f"{_measure(bed, each.measure)} {each.channel or ''} "
        f"{number(each.baseline, '.2g')} → {number(each.value, '.2g')}"
        for each in alert.evidence[:3]
    )
    return html.Div(
        [
            html.Strong(_BADGES[level]),
            html.Span(
                [alert.summary, html.Small(when if brief or not moved else f"{when} · {moved}")], className="summary"
            ),
            html.Span("✓ Acknowledged")
            if alert.acknowledged
            else button("Acknowledge", "ack", ack=alert.id, bed=bed.name),
        ],
        className=f"alert {level} {'seen' if alert.acknowledged else 'unseen'}",
    )


def _measure(bed: Bed, measure: str) -> str:
    words = {
        "amplitude_uv": "Size (µV) at",
        "rhythmicity": "Rhythm at",
        "out_strength": "Flow out of",
        "in_strength": "Flow into",
    }
    estimator, _, name = measure.partition(".")
    about = bed.info.estimators.get(estimator) if bed.info else None
    return (f"{about.title}: " if about else "") + words.get(name, metric_title(name))


def remarks(bed: Bed) -> list[str]:
    """Whatever makes the results less than they seem."""
    status, info, found = bed.status, bed.info, []
    if status and info:
        for name, about in info.estimators.items():
            if status.step_s.get(name, 0) > about.step_s:
                found.append(f"{name} is slowed to every {status.step_s[name]:g} s.")
        if skipped := [f"{name} {count}" for name, count in status.skipped.items() if count]:
            found.append(f"Windows skipped: {', '.join(skipped)}.")
        found += status.notices[-2:]
        if info.excluded:
            found.append(f"Left out: {'; '.join(f'{label} ({why})' for label, why in info.excluded.items())}.")
    return found
