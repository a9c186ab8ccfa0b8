"""One metric over time with its baseline band, above a map of who drives when."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictanet.dashboard.clock import DAY_S, Clock
from ictanet.dashboard.figures.eeg import left_over_right
from ictanet.dashboard.figures.theme import HIGH, MARK, MEDIUM, Figure, Theme, note, packed, text
from ictanet.stream.arrays import Floats
from ictanet.stream.trend import SUMMARY_S, TrendRows

POINTS = 600
"""Of the line: about one a pixel."""
COLUMNS = 240
NARROWEST_COLUMN_S = 2.0
"""Of the map. Finer columns would show noise."""
MAX_SPANS = 60
"""Shapes are slow to draw."""
MAX_NAMED_NODES = 24
"""With more, Plotly chooses which to name."""
BREAK_STEPS = 4
BREAK_S = 10
"""The line breaks where rows lie further apart than both."""
ROUNDING_S = 1e-6
"""A row that ends where a gap starts may seem to end this much later."""
SECONDS_SHOWN_S = 1800
"""On a longer axis, ticks are whole minutes."""
FULL_COLOUR_PERCENTILE = 99
FULL_COLOUR_MEDIANS = 8
"""Full colour is for rare flows, and among signed ones far above the usual, so that a calm stretch stays pale."""
LINE_BOTTOM = 0.72
MAP_TOP = 0.69
"""As shares of the figure's height."""
SPAN_WIDTHS = 700
THIN_WIDTHS = 200
LABEL_WIDTHS = 12
"""How many fit along the axis: of the narrowest span drawn, of one so thin that it needs full colour, of labels."""
_COLOURS = {"high": HIGH, "medium": MEDIUM, "mark": MARK}
_WORDS = {"high": "‼ high", "medium": "! medium", "gap": "gap", "unjudged": "not judged"}


@dataclass(frozen=True)
class Span:
    kind: str
    """`high`, `medium`, `mark`, `gap` or `unjudged`."""
    start: float
    end: float
    label: str = ""


@dataclass(frozen=True)
class TrendData:
    rows: TrendRows
    metrics: Sequence[str]
    nodes: Sequence[str]
    step_s: float
    scalp: bool
    directed: bool
    spans: Sequence[Span]


def trend_figure(
    data: TrendData,
    metric: str,
    limits: tuple[float, float],
    clock: Clock,
    theme: Theme,
    band: Sequence[float | None] | None = None,
    moment: float | None = None,
) -> Figure:
    first, last = limits
    rows = data.rows[(data.rows.end >= first) & (data.rows.start <= last)]
    visible = [span for span in data.spans if span.end >= first and span.start <= last]
    spans = sorted(visible, key=_most_important_first)[:MAX_SPANS]
    shapes = [_span_shape(span, limits, clock, theme) for span in spans]
    if band and None not in band:
        shapes.append(_band_shape(band, theme))
    if moment is not None:
        (at,) = clock.stamps(moment)
        line = {"color": theme.ink, "width": 2}
        shapes.append({"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1, "line": line})

    time_axis = theme.axis(
        type="date",
        range=clock.stamps(limits),
        tickformat=_tick_format(last - first, clock),
        hoverformat="%H:%M:%S",
        anchor="y2",
    )
    node_axis = theme.axis(
        domain=[0, MAP_TOP], type="category", autorange="reversed", showgrid=False, tickfont={"size": 9}, ticks=""
    )
    if len(data.nodes) <= MAX_NAMED_NODES:
        node_axis |= {"tickmode": "linear", "dtick": 1}
    layout = theme.layout(
        xaxis=time_axis,
        yaxis=theme.axis(domain=[LINE_BOTTOM, 1], nticks=4),
        yaxis2=node_axis,
        margin={"l": 70, "r": 12, "t": 18, "b": 26},
        shapes=shapes,
        annotations=_span_labels(spans, limits, clock, theme),
        hovermode="x",
    )
    traces = [_line(data, rows, metric, last - first, clock, theme), _drivers(data, rows, limits, clock, theme)]
    return {"data": traces, "layout": layout}


def _most_important_first(span: Span) -> tuple[bool, bool, float]:
    """High alerts first and marks last; among equals, the latest first."""
    return span.kind != "high", span.kind == "mark", -span.start


def _tick_format(length_s: float, clock: Clock) -> str:
    if length_s < SECONDS_SHOWN_S:
        return "%H:%M:%S"
    if length_s < DAY_S:
        return "%H:%M"
    return "%a %H:%M" if clock.offset_s else "day %j, %H:%M"


def _band_shape(band: Sequence[float | None], theme: Theme) -> Figure:
    low, _, high = band
    box = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": low, "y1": high, "layer": "below"}
    return {**box, "fillcolor": theme.faint, "opacity": 0.22, "line": {"width": 0}}


def _line(data: TrendData, rows: TrendRows, metric: str, length_s: float, clock: Clock, theme: Theme) -> Figure:
    """Each point's least and greatest value in turn, so that no peak is lost. The line breaks at every gap."""
    rows = rows.with_unknown_flows(0).merged(length_s / POINTS)
    next_start = np.r_[rows.start, np.inf][1:]
    broken = next_start - rows.end > max(BREAK_STEPS * data.step_s, BREAK_S)
    for span in data.spans:
        if span.kind == "gap":
            broken |= (rows.end <= span.start + ROUNDING_S) & (next_start > span.start)

    # A row gives up to three points: its least value, its greatest if it was merged, and NaN before a break.
    index = list(data.metrics).index(metric)
    times = np.c_[rows.start, rows.end, rows.end]
    values = np.c_[rows.least[:, index], rows.greatest[:, index], np.full(len(rows), np.nan)]
    kept = np.c_[np.ones(len(rows), bool), rows.start < rows.end, broken]
    return {
        "x": clock.stamps(times[kept]),
        "y": packed(values[kept]),
        "mode": "lines",
        "line": {"color": theme.ink, "width": 1.3},
        "hovertemplate": "%{y:.3g}<extra></extra>",
    }


def _drivers(data: TrendData, rows: TrendRows, limits: tuple[float, float], clock: Clock, theme: Theme) -> Figure:
    first, last = limits
    order = left_over_right(data.nodes, scalp=data.scalp)
    column_s = max((last - first) / COLUMNS, NARROWEST_COLUMN_S, data.step_s)
    rows = rows.merged(min(column_s, SUMMARY_S), mean_flow=True).merged(column_s)
    starts = np.arange(first // column_s, last // column_s + 1) * column_s
    flows = np.full((len(starts), len(order)), np.nan)
    if len(rows):
        nearest = rows[rows.end.searchsorted(starts).clip(max=len(rows) - 1)]
        covered = (nearest.start < starts + column_s) & (nearest.end >= starts)
        flows[covered] = nearest[covered].flows[:, order]
    largest = _full_colour(flows, directed=data.directed)
    return {
        "type": "heatmap",
        "yaxis": "y2",
        "x": clock.stamps(starts + column_s / 2),
        "y": [text(data.nodes[node], 20) for node in order],
        "z": packed(flows.T),
        "zmin": -largest if data.directed else 0.0,
        "zmax": largest,
        "colorscale": theme.diverging if data.directed else theme.rising,
        "showscale": False,
        "hoverongaps": False,
        "hovertemplate": "%{y}: %{z:.2g}<extra></extra>",
    }


def _full_colour(flows: Floats, *, directed: bool) -> float:
    sizes = np.abs(flows[np.isfinite(flows)])
    if not sizes.any():
        return 1.0
    rare = float(np.percentile(sizes, FULL_COLOUR_PERCENTILE))
    if directed:
        return max(rare, FULL_COLOUR_MEDIANS * float(np.median(sizes)))
    return rare


def _span_shape(span: Span, limits: tuple[float, float], clock: Clock, theme: Theme) -> Figure:
    first, last = limits
    start = max(span.start, first)
    end = max(min(span.end, last), start + (last - first) / SPAN_WIDTHS)
    thin = span.end - start < (last - first) / THIN_WIDTHS
    x0, x1 = clock.stamps([start, end])
    return {
        "type": "rect",
        "x0": x0,
        "x1": x1,
        "yref": "paper",
        "y0": 0.0 if span.kind == "gap" else LINE_BOTTOM,
        "y1": 1,
        "layer": "below",
        "fillcolor": _COLOURS.get(span.kind, theme.faint),
        "opacity": 0.9 if thin else 0.25,
        "line": {"width": 0},
    }


def _span_labels(spans: Sequence[Span], limits: tuple[float, float], clock: Clock, theme: Theme) -> list[Figure]:
    """Where labels would overlap, the span that is listed first has its own."""
    first, last = limits
    label_s = (last - first) / LABEL_WIDTHS
    labels = []
    taken: list[float] = []
    for span in spans:
        start = max(span.start, first)
        if all(abs(start - other) > label_s for other in taken):
            taken.append(start)
            words = _WORDS.get(span.kind) or text(span.label, 14)
            side = "right" if start > last - label_s else "left"
            (x,) = clock.stamps(start)
            labels.append(note(words, x, 1, theme.ink, 12, xref="x", xanchor=side, yanchor="bottom"))
    return labels
