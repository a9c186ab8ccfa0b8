"""A page of EEG by clinical convention: negative up, left over right."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ictanet.dashboard.clock import Clock
from ictanet.dashboard.figures.theme import MARK, Figure, Theme, note, packed, text
from ictanet.stream.arrays import Floats
from ictanet.stream.preprocessing.labels import parse_label
from ictanet.stream.preprocessing.spaces import bipolar_pairs, flat_positions
from ictanet.stream.store.history import PAGE_S

GAINS_UV = (10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000, 2000, 5000)
STEPS = 1000
"""Traces are sent as integers, in thousandths of the distance between two."""


@dataclass(frozen=True)
class Trace:
    label: str
    samples: Floats
    side: int
    """−1 on the left, 1 on the right, 0 on the midline or unknown."""
    fault: str | None


def fitting_gain(usual_uv: float | None) -> int:
    return next((gain for gain in GAINS_UV if gain >= 5 * (usual_uv or 14)), GAINS_UV[-1])


def sides(names: Sequence[str], *, scalp: bool) -> list[int]:
    places = flat_positions(names) if scalp else {}
    return [int(np.sign(round(places.get(name, (0, 0))[0], 2))) for name in names]


def left_over_right(names: Sequence[str], *, scalp: bool) -> list[int]:
    """Left, midline, right, each from front to back. Pairs and contacts keep their recorded order."""
    if not scalp or any(parse_label(name).second for name in names):
        return list(range(len(names)))
    places, side = flat_positions(names), sides(names, scalp=True)
    return sorted(range(len(names)), key=lambda k: (names[k] not in places, side[k], -places.get(names[k], (0, 0))[1]))


def traces(names: Sequence[str], page: Floats, states: Mapping[str, str], montage: str, *, scalp: bool) -> list[Trace]:
    faults = [None if states.get(name, "good") == "good" else states[name] for name in names]
    paired = any(parse_label(name).second for name in names)
    pairs = bipolar_pairs(names, scalp=scalp) if montage == "bipolar" and not paired else []
    if len(pairs) >= len(names) // 2 > 0:
        labels = [f"{names[a]}-{names[b]}" for a, b in pairs]
        found = zip(labels, pairs, sides(labels, scalp=scalp), strict=True)
        return [Trace(label, page[a] - page[b], side, faults[a] or faults[b]) for label, (a, b), side in found]
    if montage == "average" and not paired and None in faults:
        page = page - page[[fault is None for fault in faults]].mean(axis=0)
    side = sides(names, scalp=scalp)
    return [Trace(names[k], page[k], side[k], faults[k]) for k in left_over_right(names, scalp=scalp)]


def eeg_figure(
    shown: Sequence[Trace], end: float, gain_uv: int, marks: Sequence[tuple[float, str]], clock: Clock, theme: Theme
) -> Figure:
    """`gain_uv` is the distance between two traces."""
    count, every = len(shown), 1 + len(shown) // 48
    steps = min(STEPS, 30_000 // (count + 8))
    data = []
    for row, trace in enumerate(shown):
        y = steps * (row + np.clip(trace.samples[::every] / gain_uv, -4, 4))  # The axis runs downwards.
        colour = theme.faint if trace.fault else (theme.left, theme.ink, theme.right)[trace.side + 1]
        line = {"color": colour, "width": 1, "dash": "dot" if trace.fault else "solid"}
        values = packed(y) if np.isnan(y).any() else packed(y.round(), "i2")
        data.append({"y": values, "x0": 0, "dx": PAGE_S / len(y), "mode": "lines", "line": line, "hoverinfo": "skip"})

    start, top, bottom = end - PAGE_S, -1.2 * steps, (count + 0.5 + count / 40) * steps
    seconds = range(max(math.ceil(start), 0), math.floor(end) + 1)
    bar = {"type": "line", "line": {"color": theme.ink, "width": 3}, "x0": PAGE_S - 0.1, "x1": PAGE_S - 0.1}
    spans = max(count // 20, 1)
    shapes = [{**bar, "y0": bottom - (spans + 0.05) * steps, "y1": bottom - 0.05 * steps}]
    scale = f"{spans * gain_uv} µV, negative up"
    notes = [note(scale, 0.985, 0, theme.ink, xanchor="right", yanchor="bottom", bgcolor=theme.panel)]
    for at, label in marks:
        if start <= at <= end:
            shapes.append(
                {"type": "line", "x0": at - start, "x1": at - start, "y0": top, "y1": bottom, "line": {"color": MARK}}
            )
            side = "right" if at - start > 0.7 * PAGE_S else "left"
            notes.append(
                note(
                    text(label, 40), at - start, 1, MARK, 14, xref="x", xanchor=side, yanchor="top", bgcolor=theme.panel
                )
            )
    labels = [f"<b>⚠ {trace.fault}</b> " * bool(trace.fault) + text(trace.label, 20) + " " for trace in shown]
    named = [row for row in range(count) if shown[row].fault or row % every == 0]
    return {
        "data": data,
        "layout": theme.layout(
            xaxis=theme.axis(
                range=[0, PAGE_S],
                tickvals=[s - start for s in seconds],
                ticktext=[clock.label(s) * (s % 2 == 0) for s in seconds],
                tickangle=0,
            ),
            yaxis=theme.axis(
                range=[bottom, top],
                tickvals=[row * steps for row in named],
                ticktext=[labels[row] for row in named],
                tickfont={"size": 13 if count < 30 else 9},
                showgrid=False,
            ),
            margin={"l": 70, "r": 12, "t": 4, "b": 26},
            shapes=shapes,
            annotations=notes,
            uirevision=count,
        ),
    }
