"""The central station: a tile for each bed, the most urgent first."""

import base64
from collections.abc import Iterable
from typing import Any

import numpy as np
from dash import html

from ictanet.dashboard.banners import alert_banner, level_of, quality, source_badge, state_badge
from ictanet.dashboard.bed import Bed, Condition
from ictanet.dashboard.figures.theme import Theme
from ictanet.dashboard.glossary import metric_title
from ictanet.stream.trend import merge_rows

SPAN_S = 600.0
METRIC = "strength_mean"


def preferred_estimator(names: Iterable[str]) -> str:
    """The one to show first: sparse, quick and steady, if it is running."""
    return min(names, key=lambda name: name != "rcgci")


def urgency(bed: Bed, condition: Condition) -> tuple[int, str]:
    unseen = {level_of(alert) for alert in bed.standing_alerts() if not alert.acknowledged}
    standing = {level_of(alert) for alert in bed.standing_alerts()}
    ranks = (
        "high" in unseen,
        "high" in standing,
        condition.level == "fault",
        "medium" in unseen,
        bool(unseen),
        bool(standing),
    )
    return (*ranks, not condition.stale, True).index(True), bed.name


def tiles(beds: Iterable[Bed], theme: Theme, *, connected: bool) -> list[Any]:
    states = sorted(((bed, bed.condition(connected=connected)) for bed in beds), key=lambda pair: urgency(*pair))
    return [_tile(bed, condition, theme) for bed, condition in states] or [
        html.P("No monitor has reported to this broker yet.")
    ]


def _tile(bed: Bed, condition: Condition, theme: Theme) -> Any:
    alerts = bed.standing_alerts()
    title = html.A(
        [html.H2(bed.name), source_badge(bed), state_badge(condition)], href=f"/?bed={bed.name}", className="bar"
    )
    return html.Section(
        [
            title,
            html.P(condition.detail or quality(bed), className="note"),
            *_sparkline(bed, theme),
            *(alert_banner(bed, alert, brief=True) for alert in alerts[:2]),
            html.P(f"and {len(alerts) - 2} more", className="note") if len(alerts) > 2 else None,
        ],
        className=f"panel tile {level_of(alerts[0]) if alerts else ''} {'stale' * condition.stale}",
        key=bed.name,
    )


def _sparkline(bed: Bed, theme: Theme) -> list[Any]:
    if not (bed.info and bed.info.estimators):
        return []
    name = preferred_estimator(bed.info.estimators)
    about, trend, span_s = bed.info.estimators[name], bed.trends[name], min(SPAN_S, max(bed.t, 60))
    if METRIC not in about.metrics:
        return []
    rows = merge_rows(trend.rows[trend.rows[:, 1] > bed.t - span_s], trend.metrics, span_s / 150)
    column = 2 + about.metrics.index(METRIC)
    rows = rows[np.isfinite(rows[:, column])]
    low, high = rows[:, column], rows[:, column + trend.metrics]
    least, greatest = low.min(initial=0), high.max(initial=1e-9)
    x, (y0, y1) = (
        300 * (1 - (bed.t - rows[:, 0]) / span_s),
        58 - 56 * (np.array([low, high]) - least) / (greatest - least),
    )
    pens = np.where(rows[:, 0] - np.r_[-np.inf, rows[:-1, 1]][: len(rows)] > max(3 * about.step_s, 2), "M", "L")
    path = "".join(f"{pen}{a:.0f} {b:.0f}V{c:.0f}" for pen, a, b, c in zip(pens, x, y0, y1, strict=True))
    svg = (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 300 60" preserveAspectRatio="none">'
        f'<path d="{path}" fill="none" stroke="{theme.ink}" vector-effect="non-scaling-stroke"/></svg>'
    )
    caption = f"{metric_title(METRIC)}, last {span_s / 60:.0f} min"
    image = html.Img(
        src=f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}", alt=caption, className="values"
    )
    return [image, html.P(caption, className="note")]
