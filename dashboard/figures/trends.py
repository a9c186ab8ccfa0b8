"""One metric over time with its baseline band, above a map of who drives when."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictanet.dashboard.clock import Clock
from ictanet.dashboard.figures.eeg import left_over_right
from ictanet.dashboard.figures.theme import HIGH, MARK, MEDIUM, Figure, Theme, note, packed, text
from ictanet.stream.arrays import Floats
from ictanet.stream.trend import merge_rows

POINTS = 600
COLUMNS = 240
MAX_SPANS = 60
_LOOKS = {"high": (HIGH, "‼ high"), "medium": (MEDIUM, "! medium"), "mark": (MARK, "")}


@dataclass(frozen=True)
class Span:
    kind: str
    """`high`, `medium`, `mark` or `gap`."""
    start: float
    end: float
    label: str = ""


@dataclass(frozen=True)
class TrendData:
    rows: Floats
    """As in stream/trend.py."""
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
    rows = data.rows[(data.rows[:, 1] >= first) & (data.rows[:, 0] <= last)]
    shown = [span for span in data.spans if span.end >= first and span.start <= last]
    spans = sorted(shown, key=lambda span: (span.kind != "high", span.kind == "mark", -span.start))[:MAX_SPANS]
    shapes, notes = _spans(spans, limits, clock, theme)
    if band and None not in band:
        usual = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": band[0], "y1": band[2], "layer": "below"}
        shapes.append({**usual, "fillcolor": theme.faint, "opacity": 0.22, "line": {"width": 0}})
    if moment is not None:
        at = clock.stamps(moment)[0]
        shapes.append(
            {
                "type": "line",
                "x0": at,
                "x1": at,
                "yref": "paper",
                "y0": 0,
                "y1": 1,
                "line": {"color": theme.ink, "width": 2},
            }
        )
    order = left_over_right(data.nodes, scalp=data.scalp)
    form = (
        "%H:%M:%S"
        if last - first < 1800
        else "%H:%M"
        if last - first < 86_400
        else "%a %H:%M"
        if clock.offset_s
        else "day %j, %H:%M"
    )
    layout = theme.layout(
        xaxis=theme.axis(type="date", range=clock.stamps(limits), tickformat=form, hoverformat="%H:%M:%S", anchor="y2"),
        yaxis=theme.axis(domain=[0.72, 1], nticks=4),
        yaxis2=theme.axis(
            domain=[0, 0.69], type="category", autorange="reversed", showgrid=False, tickfont={"size": 9}, ticks=""
        ),
        margin={"l": 70, "r": 12, "t": 18, "b": 26},
        shapes=shapes,
        annotations=notes,
        hovermode="x",
    )
    if len(order) <= 24:
        layout["yaxis2"] |= {"tickmode": "linear", "dtick": 1}
    return {
        "data": [_line(data, rows, metric, limits, clock, theme), _drivers(data, rows, order, limits, clock, theme)],
        "layout": layout,
    }


def _line(
    data: TrendData, rows: Floats, metric: str, limits: tuple[float, float], clock: Clock, theme: Theme
) -> Figure:
    """Each point's least and greatest value in turn, so that no peak is lost. The line breaks at every gap."""
    count, column = len(data.metrics), 2 + list(data.metrics).index(metric)
    rows = merge_rows(rows[:, : 2 + 2 * count], count, (limits[1] - limits[0]) / POINTS)
    after = np.r_[rows[1:, 0], np.inf][: len(rows)]
    broken = after - rows[:, 1] > max(4 * data.step_s, 10)
    for gap in (span for span in data.spans if span.kind == "gap"):
        broken |= (rows[:, 1] <= gap.start + 1e-6) & (after > gap.start)
    values = np.c_[rows[:, column], rows[:, column + count], np.full(len(rows), np.nan)]
    kept = np.c_[np.ones(len(rows), bool), rows[:, 0] < rows[:, 1], broken]
    return {
        "x": clock.stamps(rows[:, [0, 1, 1]][kept]),
        "y": packed(values[kept]),
        "mode": "lines",
        "line": {"color": theme.ink, "width": 1.3},
        "hovertemplate": "%{y:.3g}<extra></extra>",
    }


def _drivers(
    data: TrendData, rows: Floats, order: list[int], limits: tuple[float, float], clock: Clock, theme: Theme
) -> Figure:
    count, width = len(data.metrics), max((limits[1] - limits[0]) / COLUMNS, 2.0, data.step_s)
    rows = merge_rows(merge_rows(rows, count, min(width, 10.0), mean_flow=True), count, width)
    starts = np.arange(limits[0] // width, limits[1] // width + 1) * width
    flows = np.full((len(starts), len(order)), np.nan)
    if len(rows):
        nearest = rows[:, 1].searchsorted(starts).clip(max=len(rows) - 1)
        covered = (rows[nearest, 0] < starts + width) & (rows[nearest, 1] >= starts)
        flows[covered] = rows[nearest[covered], 2 + 2 * count :][:, order]
    known = np.abs(flows[np.isfinite(flows)])
    largest = float(max(np.percentile(known, 99), 8 * np.median(known) * data.directed)) if known.any() else 1.0
    return {
        "type": "heatmap",
        "yaxis": "y2",
        "x": clock.stamps(starts + width / 2),
        "y": [text(data.nodes[k], 20) for k in order],
        "z": packed(flows.T),
        "zmin": -largest * data.directed,
        "zmax": largest,
        "colorscale": theme.diverging if data.directed else theme.rising,
        "showscale": False,
        "hoverongaps": False,
        "hovertemplate": "%{y}: %{z:.2g}<extra></extra>",
    }


def _spans(
    spans: Sequence[Span], limits: tuple[float, float], clock: Clock, theme: Theme
) -> tuple[list[Figure], list[Figure]]:
    shapes, notes = [], []
    labelled: list[float] = []
    length = limits[1] - limits[0]
    for span in spans:
        colour, word = _LOOKS.get(span.kind, (theme.faint, "gap"))
        start = max(span.start, limits[0])
        x0, x1 = clock.stamps([start, max(min(span.end, limits[1]), start + length / 700)])
        box = {
            "type": "rect",
            "x0": x0,
            "x1": x1,
            "yref": "paper",
            "y0": 0.72 * (span.kind != "gap"),
            "y1": 1,
            "layer": "below",
        }
        thin = span.end - start < length / 200
        shapes.append({**box, "fillcolor": colour, "opacity": 0.9 if thin else 0.25, "line": {"width": 0}})
        if all(abs(start - other) > length / 12 for other in labelled):
            labelled.append(start)
            side = "right" if start > limits[1] - length / 12 else "left"
            notes.append(
                note(word or text(span.label, 14), x0, 1, theme.ink, 12, xref="x", xanchor=side, yanchor="bottom")
            )
    return shapes, notes
