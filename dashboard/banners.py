"""A bed's state and alerts as HTML, for its own page and for its tile at the station."""

import math
from typing import Any

from dash import html

from ictanet.dashboard.bed import Bed, Condition
from ictanet.dashboard.glossary import counted, metric_title, number
from ictanet.stream.mqtt.messages import AlertMessage

_SIGNS = {"ok": "●", "wait": "◔", "done": "■", "fault": "✖"}
_BADGES = {"high": "‼ HIGH", "medium": "! MEDIUM", "technical": "⚙ TECHNICAL"}
_MEASURES = {
    "amplitude_uv": "Size (µV) at",
    "rhythmicity": "Rhythm at",
    "out_strength": "Flow out of",
    "in_strength": "Flow into",
}
KEYS = (
    "← → page (Shift: 1 s) · ↑ ↓ gain · + − time base · N P next and previous event · "
    "PgUp PgDn channels · F full screen · M mark · verdict: 1 seizure, 2 artefact, 3 other, V note"
)
SHOWN_EVIDENCE = 3
"""What fits on a banner's second line."""
SHOWN_SHARE = 0.01
SHOWN_NOTICES = 2
"""The latest ones, as the footer has one line."""


def button(label: Any, css: str = "", **data: object) -> Any:
    """page.js turns a click on it into an action, so that redrawing the button cannot lose the click."""
    attributes: dict[str, Any] = {f"data-{key}": value for key, value in data.items()}
    return html.Button(label, className=css, **attributes)


def level_of(alert: AlertMessage) -> str:
    return "technical" if alert.kind == "technical" else alert.priority


def state_badge(condition: Condition) -> Any:
    return html.Span(f"{_SIGNS[condition.level]} {condition.label}", className=f"state {condition.level}")


def source_badge(bed: Bed) -> Any:
    return html.Span(bed.source.upper(), className=f"source {bed.source}")


def quality(bed: Bed) -> str:
    if not bed.states:
        return "Quality unknown"
    words = f"{bed.good_channels} of {len(bed.states)} channels good"
    return f"⚠ {words}" if bed.good_channels < len(bed.states) else words


def header(bed: Bed, condition: Condition) -> list[Any]:
    age = f"Data {bed.data_age_s:.0f} s old" if math.isfinite(bed.data_age_s) else "No data yet"
    count = len(bed.standing_alerts())
    facts = [bed.clock.label(bed.t), age, quality(bed), counted(count, "alert")]
    if bed.finished:
        facts = [f"Ends at {bed.clock.label(bed.t)}"]
    if bed.status and bed.status.speed not in (None, 1) and not bed.finished:
        facts.insert(0, f"{bed.status.speed:g}× speed")
    in_seizure = any(alert.priority == "high" and alert.end is None for alert in bed.standing_alerts())
    if bed.context and not (condition.stale or in_seizure):
        facts.insert(0, ", ".join(bed.context).capitalize())
    if bed.info and bed.info.stream:
        facts.insert(0, bed.info.stream)
    return [
        html.H1(bed.name),
        source_badge(bed),
        state_badge(condition),
        html.Span(condition.detail, className="detail"),
        *(html.Span(fact, className="fact") for fact in facts),
    ]


def alert_banner(bed: Bed, alert: AlertMessage, *, brief: bool = False) -> Any:
    level = level_of(alert)
    onset = bed.clock.label(alert.onset)
    details = f"since {onset}" if alert.end is None else f"{onset}, ended"
    if alert.evidence and not brief:
        details += f" · {_what_moved(bed, alert)}"
    summary = html.Span([alert.summary, html.Small(details)], className="summary")
    if alert.acknowledged:
        seen = "seen"
        action = html.Span("✓ Acknowledged")
    else:
        seen = "unseen"
        action = button("Acknowledge", "ack", ack=alert.id, bed=bed.name)
    return html.Div([html.Strong(_BADGES[level]), summary, action], className=f"alert {level} {seen}")


def _what_moved(bed: Bed, alert: AlertMessage) -> str:
    return "; ".join(
        f"{_measure(bed, each.measure)} {each.channel or ''} "
        f"{number(each.baseline, '.2g')} → {number(each.value, '.2g')}"
        for each in alert.evidence[:SHOWN_EVIDENCE]
    )


def _measure(bed: Bed, measure: str) -> str:
    estimator, _, name = measure.partition(".")
    words = _MEASURES.get(name, metric_title(name))
    about = bed.info.estimators.get(estimator) if bed.info else None
    return f"{about.title}: {words}" if about else words


def alert_bar(bed: Bed, at: float | None, *, stale: bool) -> list[Any]:
    """`at` is the moment under review, if any."""
    shown = [alert_banner(bed, alert) for alert in bed.standing_alerts()]
    if at is not None:
        warning = "" if bed.finished else " EEG and network are not live."
        words = html.Span([f"Reviewing {bed.clock.label(at)}.{warning}", html.Small(KEYS)], className="summary")
        way_back = None if bed.finished else button("Back to live", live="1")
        shown.append(html.Div([html.Strong("◀ REVIEW"), words, way_back], className="alert review"))
    if shown:
        return shown
    return [html.Div(_without_alerts(bed, stale=stale), className="alert none")]


def _without_alerts(bed: Bed, *, stale: bool) -> str:
    status = bed.status
    if not stale and status is not None and status.obstacle:
        return f"Not watching for network changes: {status.obstacle}"
    if stale or status is None or "alerts" in status.warmup_s:
        return "Not watching for network changes now"
    return "No open alerts"


def remarks(bed: Bed) -> list[str]:
    """Whatever makes the results less than they seem."""
    if bed.status is None or bed.info is None:
        return []
    found = []
    for name, about in bed.info.estimators.items():
        step_s = bed.current_step_s(name)
        if step_s > about.step_s:
            found.append(f"{name} is slowed to every {step_s:g} s.")
    if skipped := [f"{name} {count}" for name, count in bed.status.skipped.items() if count]:
        found.append(f"Windows skipped: {', '.join(skipped)}.")
    if bed.status.lost_samples:
        found.append(f"Lost samples filled in: {bed.status.lost_samples}.")
    for kind in ("blinks", "muscle"):
        share = sum(block.get(kind, 0) for block in bed.removed) / max(len(bed.removed), 1)
        if share >= SHOWN_SHARE:
            found.append(f"Kept out of the network as {kind}: {share:.0%} of the variance.")
    if bed.status.dropped_messages:
        found.append(f"Commands refused: {bed.status.dropped_messages}.")
    if bed.status.unsent_messages:
        found.append(f"Results not sent: {bed.status.unsent_messages}.")
    found += bed.status.notices[-SHOWN_NOTICES:]
    if excluded := [f"{label} ({why})" for label, why in bed.info.excluded.items()]:
        found.append(f"Left out: {'; '.join(excluded)}.")
    return found
