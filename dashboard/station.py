"""The central station: a tile for each bed, the most urgent first."""

import base64
from collections.abc import Iterable
from typing import Any

import numpy as np
from dash import html

from ictanet.dashboard.banners import alert_banner, level_of, quality, source_badge, state_badge
from ictanet.dashboard.bed import Bed, Condition
from ictanet.dashboard.figures.theme import Theme
from ictanet.dashboard.glossary import MAIN_METRIC, metric_title
from ictanet.stream.arrays import Floats
from ictanet.stream.mqtt.messages import InfoMessage
from ictanet.stream.trend import TrendRows

SHOWN_ALERTS = 2
"""More would push other beds off the screen."""
SHORTEST_SPAN_S = 60
LONGEST_SPAN_S = 600.0
"""A sparkline grows with the stay, from one span to the other."""
WIDTH = 300
HEIGHT = 60
MARGIN = 2
"""The sparkline's box, in the units of its SVG."""
POINTS = WIDTH // 2
"""Finer strokes would run together."""
BREAK_STEPS = 3
BREAK_S = 2
"""The line breaks where rows lie further apart than both."""


def steadiest_estimator(info: InfoMessage) -> str:
    """The one to show first."""
    return max(info.estimators, key=lambda name: info.estimators[name].steadiness)


def urgency(bed: Bed, condition: Condition) -> int:
    """The bed's rank; 0 is the most urgent."""
    alerts = bed.standing_alerts()
    standing = {level_of(alert) for alert in alerts}
    unseen = {level_of(alert) for alert in alerts if not alert.acknowledged}
    reasons = [
        "high" in unseen,
        "high" in standing,
        condition.level == "fault",
        "medium" in unseen,
        bool(unseen),
        bool(standing),
        not condition.stale,
    ]
    return reasons.index(True) if any(reasons) else len(reasons)


def tiles(beds: Iterable[Bed], theme: Theme, *, connected: bool) -> list[Any]:
    conditions = {bed: bed.condition(connected=connected) for bed in beds}
    if not conditions:
        return [html.P("No monitor has reported to this broker yet.")]
    ordered = sorted(conditions, key=lambda bed: (urgency(bed, conditions[bed]), bed.name))
    return [_tile(bed, conditions[bed], theme) for bed in ordered]


def _tile(bed: Bed, condition: Condition, theme: Theme) -> Any:
    alerts = bed.standing_alerts()
    unshown = len(alerts) - SHOWN_ALERTS
    level = level_of(alerts[0]) if alerts else ""
    stale = "stale" if condition.stale else ""
    stream = bed.info.stream if bed.info else ""
    title = [html.H2(bed.name), source_badge(bed), state_badge(condition)]
    parts = [
        html.A(title, href=f"/?bed={bed.name}", className="bar"),
        html.P(" · ".join(filter(None, [stream, condition.detail or quality(bed)])), className="note"),
        *_sparkline(bed, theme),
        *(alert_banner(bed, alert, brief=True) for alert in alerts[:SHOWN_ALERTS]),
        html.P(f"and {unshown} more", className="note") if unshown > 0 else None,
    ]
    return html.Section(parts, className=f"panel tile {level} {stale}", key=bed.name)


def _sparkline(bed: Bed, theme: Theme) -> list[Any]:
    if not (bed.info and bed.info.estimators):
        return []
    estimator = steadiest_estimator(bed.info)
    about = bed.info.estimators[estimator]
    if MAIN_METRIC not in about.metrics:
        return []
    metric = about.metrics.index(MAIN_METRIC)
    span_s = min(LONGEST_SPAN_S, max(bed.t, SHORTEST_SPAN_S))
    rows = bed.trends[estimator].rows
    rows = rows[rows.end > bed.t - span_s].merged(span_s / POINTS)
    rows = rows[np.isfinite(rows.least[:, metric])]
    xs = WIDTH * (1 - (bed.t - rows.start) / span_s)
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" preserveAspectRatio="none">'
        f'<path d="{_path(rows, metric, xs, about.step_s)}" fill="none" stroke="{theme.ink}"'
        ' vector-effect="non-scaling-stroke"/></svg>'
    )
    encoded = base64.b64encode(svg.encode()).decode()
    caption = f"{metric_title(MAIN_METRIC)}, last {span_s / 60:.0f} min"
    image = html.Img(src=f"data:image/svg+xml;base64,{encoded}", alt=caption, className="values")
    return [image, html.P(caption, className="note")]


def _path(rows: TrendRows, metric: int, xs: Floats, step_s: float) -> str:
    """For each row, a stroke from its least value to its greatest."""
    least = rows.least[:, metric]
    greatest = rows.greatest[:, metric]
    floor = least.min(initial=0)
    ceiling = greatest.max(initial=1e-9)  # Above the floor even if all are 0.

    def heights(values: Floats) -> Floats:
        drawn: Floats = HEIGHT - MARGIN - (HEIGHT - 2 * MARGIN) * (values - floor) / (ceiling - floor)
        return drawn

    previous_end = np.r_[-np.inf, rows.end][:-1]
    after_break = rows.start - previous_end > max(BREAK_STEPS * step_s, BREAK_S)
    pens = np.where(after_break, "M", "L")
    strokes = zip(pens, xs, heights(least), heights(greatest), strict=True)
    return "".join(f"{pen}{x:.0f} {low:.0f}V{high:.0f}" for pen, x, low, high in strokes)
