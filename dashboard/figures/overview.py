"""The rows under a trend: the detector's scores, the context, and spectrograms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictanet.dashboard.clock import Clock
from ictanet.dashboard.figures.theme import HIGH, MEDIUM, Figure, Theme, note, packed, text
from ictanet.stream.arrays import Floats
from ictanet.stream.changes.context import ARTEFACTS, KINDS
from ictanet.stream.changes.overview import Overview
from ictanet.stream.changes.spectra import HZ

COLUMNS = 480
MOST_SPECTRA = 1500
"""Over all spectrograms, so that many electrodes stay quick to draw."""
NARROWEST_COLUMN_S = 2.0
SCORE_TOP = 2.2
"""Higher scores are drawn at the top. The threshold is 1."""
SHOWN_SHARE = 0.25
"""A column shows its commonest context, if that filled this share of it."""
FLOOR_PERCENTILE = 15
RANGE_DB = 36
"""The spectrograms' colours span this much, upwards from that percentile."""
CONTEXT_COLOURS = ("#56b4e9", "#d55e00", "#e69f00", "#cc79a7", "#8c8c8c", "#009e73", "#b8a400", "#9a86d8", "#4b57d6")
"""For each of the `KINDS`."""


class Columns(NamedTuple):
    """An overview on an even grid, with NaN where it has no row."""

    x: list[str]
    rows: Overview


def on_grid(overview: Overview, limits: tuple[float, float], count: int, clock: Clock) -> Columns:
    first, last = limits
    column_s = max((last - first) / count, NARROWEST_COLUMN_S)
    rows = overview[(overview.end >= first) & (overview.start <= last)].merged(column_s)
    starts = np.arange(first // column_s, last // column_s + 1) * column_s
    table = np.full((len(starts), overview.table.shape[1]), np.nan)
    if len(rows):
        own = rows.start.searchsorted(starts + column_s).clip(1) - 1
        covered = (rows.start[own] < starts + column_s) & (rows.end[own] > starts)
        table[covered] = rows.table[own[covered]]
    return Columns(clock.stamps(starts + column_s / 2), Overview(table))


def score_traces(columns: Columns, axis: str) -> list[Figure]:
    seizure, network = columns.rows.scores.T

    def line(scores: Floats, name: str, colour: str) -> Figure:
        return {
            "x": columns.x,
            "y": packed(scores.clip(max=SCORE_TOP)),
            "yaxis": axis,
            "mode": "lines",
            "line": {"color": colour, "width": 1.4},
            "hovertemplate": f"{name} score %{{y:.2f}}<extra></extra>",
        }

    return [line(network, "network", MEDIUM), line(seizure, "seizure", HIGH)]


def score_axis(theme: Theme) -> Figure:
    ticks = {"tickvals": [1], "ticktext": ["Score 1"], "tickfont": {"size": 11}}
    return theme.axis(range=[0, 1.05 * SCORE_TOP], fixedrange=True, **ticks) | {"gridcolor": theme.faint}


def _shown_kinds(columns: Columns) -> Floats:
    """(2, columns): the number of the artefact and of the state that each shows; NaN for none."""
    shares = np.nan_to_num(columns.rows.context)
    rows = []
    for part in (slice(0, len(ARTEFACTS)), slice(len(ARTEFACTS), None)):
        commonest = part.start + shares[:, part].argmax(axis=1)
        rows.append(np.where(shares[:, part].max(axis=1) >= SHOWN_SHARE, commonest, np.nan))
    return np.array(rows)


def context_trace(columns: Columns, axis: str) -> Figure:
    edges = np.linspace(0, 1, len(KINDS) + 1)
    steps = [(edge, colour) for k, colour in enumerate(CONTEXT_COLOURS) for edge in edges[k : k + 2].tolist()]
    return {
        "type": "heatmap",
        "yaxis": axis,
        "x": columns.x,
        "z": packed(_shown_kinds(columns)),
        "zmin": -0.5,
        "zmax": len(KINDS) - 0.5,
        "colorscale": steps,
        "showscale": False,
        "hoverinfo": "none",
    }


def context_axis(theme: Theme) -> Figure:
    ticks = {"tickvals": [0.5], "ticktext": ["Context"], "tickfont": {"size": 11}}
    return theme.axis(range=[1.5, -0.5], showgrid=False, fixedrange=True, **ticks)


def context_key(columns: Columns, theme: Theme) -> Figure:
    """Below the time axis."""
    shown = _shown_kinds(columns)
    present = [k for k in range(len(KINDS)) if (shown == k).any()]
    entries = [f'<span style="color:{CONTEXT_COLOURS[k]}">■</span> {KINDS[k]}' for k in present]
    return note("   ".join(entries), 1, 0, theme.ink, 12, xanchor="right", yanchor="top", yshift=-20)


def spectrogram_trace(columns: Columns, axis: str) -> Figure:
    """The groups one above another, the first on top."""
    decibels = 10 * np.log10(columns.rows.power[:, ::-1].clip(1e-12))
    known = decibels[np.isfinite(decibels)]
    floor = float(np.percentile(known, FLOOR_PERCENTILE)) if len(known) else 0.0
    border = np.full((*decibels.shape[:2], 1), np.nan)
    stacked = np.concatenate([decibels, border], axis=2).reshape(len(decibels), -1)
    return {
        "type": "heatmap",
        "yaxis": axis,
        "x": columns.x,
        "z": packed(stacked.T),
        "zmin": floor,
        "zmax": floor + RANGE_DB,
        "colorscale": "Viridis",
        "showscale": False,
        "hoverinfo": "none",
    }


def spectrogram_axis(groups: Sequence[str], theme: Theme) -> Figure:
    height = len(HZ) + 1
    names = [text(name.capitalize() if name.islower() else name, 10) for name in reversed(groups)]
    if len(groups) <= 2:
        names = [f"{name}<br>{HZ[0]}–{HZ[-1]} Hz" for name in names]
    middles = [(k + 0.5) * height for k in range(len(groups))]
    ticks = {"tickvals": middles, "ticktext": names, "tickfont": {"size": 11 if len(groups) <= 6 else 8}}
    return theme.axis(range=[-0.5, len(groups) * height - 1.5], showgrid=False, fixedrange=True, **ticks)
