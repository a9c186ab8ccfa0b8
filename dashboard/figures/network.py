"""Networks side by side: on a head seen from above, or as matrices grouped by electrode."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ictanet.dashboard.figures.theme import DRIVER, RECEIVER, Figure, Theme, note, packed, text
from ictanet.stream.arrays import Flags, Floats, Matrix
from ictanet.stream.metrics import node_metrics
from ictanet.stream.preprocessing.labels import contact, parse_label

MAX_ARROWS = 24
BOW_POINTS = 6
Positions = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Panel:
    title: str
    weights: Matrix | None
    links: Flags | None = None
    """What to draw. Without them, the largest weights."""
    directed: bool = True
    difference: bool = False

    def drawn(self, largest: float) -> list[tuple[int, int]]:
        assert self.weights is not None
        size = np.nan_to_num(np.abs(self.weights) if self.difference else self.weights)
        chosen = (size > 0.35 * largest if self.links is None else self.links & (size > 0)) & ~np.eye(
            len(size), dtype=bool
        )
        pairs = np.argwhere(chosen if self.directed else np.triu(chosen))
        return [(i, j) for i, j in pairs[np.argsort(-size[tuple(pairs.T)])[:MAX_ARROWS]]]


def on_head(names: Sequence[str], positions: Positions) -> bool:
    return len(names) <= 80 and sum(name not in positions for name in names) <= min(6, len(names) // 3)


def network_figure(
    names: Sequence[str], positions: Positions, panels: Sequence[Panel], theme: Theme, *, same_scale: bool = False
) -> Figure:
    layout = theme.layout(annotations=[], shapes=[], uirevision=f"{len(names)} {len(panels)}")
    layout["margin"] = {"l": 4, "r": 4, "t": 26, "b": 4}
    sizes, traces = [0.0 if p.weights is None else _largest(p.weights) for p in panels], []
    for number, panel in enumerate(panels):
        x, y = (axis + str(number + 1) * bool(number) for axis in "xy")
        largest, width = (max(sizes) if same_scale else sizes[number]) or 1.0, 1 / len(panels)
        middle, domain = (number + 0.5) * width, [number * width + 0.005, (number + 1) * width - 0.005]
        layout["annotations"].append(
            note(text(panel.title, 90), middle, 1, theme.ink, 14, xanchor="center", yanchor="bottom")
        )
        data: list[Figure] = []
        x_axis = y_axis = {"visible": False}
        if panel.weights is None:
            layout["annotations"].append(note("No window", middle, 0.5, theme.faint, xanchor="center"))
        elif on_head(names, positions):
            small = len(panels) > 1 or len(names) > 24
            data, x_axis, y_axis = _head(names, positions, panel, largest, theme, small=small)
        else:
            data, x_axis, y_axis = _matrix(names, panel, largest, theme, first=not number)
            layout["shapes"] += [shape | {"xref": x, "yref": y} for shape in _borders(names, theme)]
            data[0]["showscale"] = not same_scale or number == len(panels) - 1
            domain[1] -= 0.07 * (not same_scale)
            data[0]["colorbar"]["x"] = domain[1]
        traces += [trace | {"xaxis": x, "yaxis": y} for trace in data]
        layout[f"xaxis{x[1:]}"] = {**x_axis, "domain": domain, "anchor": y, "constrain": "domain"}
        layout[f"yaxis{y[1:]}"] = {**y_axis, "anchor": x, "scaleanchor": x, "constrain": "domain"}
    return {"data": traces, "layout": layout}


def _largest(weights: Matrix) -> float:
    return float(np.abs(np.nan_to_num(weights))[~np.eye(len(weights), dtype=bool)].max(initial=0))


def _line(points: Floats, colour: str, width: float, dash: str = "solid") -> Figure:
    line = {"color": colour, "width": width, "dash": dash}
    return {"x": packed(points[:, 0]), "y": packed(points[:, 1]), "mode": "lines", "line": line, "hoverinfo": "skip"}


def _head(
    names: Sequence[str], positions: Positions, panel: Panel, largest: float, theme: Theme, *, small: bool
) -> tuple[list[Figure], Figure, Figure]:
    assert panel.weights is not None
    homeless = [name for name in names if name not in positions]
    below = {name: (0.4 * (k - (len(homeless) - 1) / 2), -1.08) for k, name in enumerate(homeless)}
    places = 1.15 * np.array([positions.get(name) or below[name] for name in names])
    angle = np.linspace(0, 2 * np.pi, 73)
    outline = np.vstack(
        [1.08 * np.c_[np.sin(angle), np.cos(angle)], [[np.nan] * 2, [-0.12, 1.07], [0, 1.22], [0.12, 1.07]]]
    )
    data = [_line(outline, theme.faint, 1.5), *_arrows(places, panel, largest, theme, 0.6 if small else 1)]
    data.append(
        {
            "x": [-0.9, 0.9],
            "y": [1.05, 1.05],
            "text": ["L", "R"],
            "mode": "text",
            "textfont": {"size": 17},
            "hoverinfo": "skip",
        }
    )

    flow = node_metrics(panel.weights)["net_flow"]
    share = np.nan_to_num(flow) / max(np.abs(np.nan_to_num(flow)).max(), largest) * panel.directed
    roles = np.where(np.isnan(flow), 3, (share > 0.5) + 2 * (share < -0.5))
    marker = {
        "size": (13 if small else 18) * (1 + 0.7 * np.abs(share)),
        "symbol": np.array(["circle", "triangle-up", "triangle-down", "x"])[roles],
        "color": np.array([theme.grid, DRIVER, RECEIVER, theme.faint])[roles],
        "line": {"color": theme.faint, "width": 1},
        "opacity": 1,
    }
    outwards = (np.sign(places[:, 0]) * (np.abs(places[:, 0]) > 0.45)).astype(int) * ("-" in names[0])  # Long names.
    words = np.array(["", " drives", " receives", ": no value"])[roles]
    data.append(
        {
            "x": places[:, 0].tolist(),
            "y": places[:, 1].tolist(),
            "mode": "markers+text",
            "marker": {
                key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in marker.items()
            },
            "text": [text(name, 12) for name in names],
            "textposition": np.array(["top left", "top center", "top right"])[outwards + 1].tolist(),
            "cliponaxis": False,
            "textfont": {"size": 10 if small else 13, "shadow": f"0 0 3px {theme.panel}, 0 0 3px {theme.panel}"},
            "hovertext": [text(name) + word for name, word in zip(names, words, strict=True)],
            "hoverinfo": "text",
        }
    )
    reach = max(1.25, np.abs(places).max() + 0.15)
    return data, {"visible": False, "range": [-reach, reach]}, {"visible": False, "range": [-reach + 0.1, reach]}


def _arrows(places: Floats, panel: Panel, largest: float, theme: Theme, scale: float) -> list[Figure]:
    """One trace for each look, since a trace for each arrow is slow to draw."""
    assert panel.weights is not None
    looks: dict[tuple[int, bool], list[Floats]] = {}
    for i, j in panel.drawn(largest):
        way = places[j] - places[i]
        length = max(float(np.linalg.norm(way)), 0.15)
        shares = np.linspace(0.05 / length, 1 - 0.07 / length, BOW_POINTS)[:, None]
        # Bowed, so that the two ways lie apart and a long link misses the electrodes between its ends.
        bow = places[i] + shares * way + 0.3 * shares * (1 - shares) * np.array([way[1], -way[0]])
        look = int(np.ceil(3 * min(abs(panel.weights[i, j]) / largest, 1))), panel.weights[i, j] < 0
        looks.setdefault(look, []).append(np.vstack([bow, [np.nan, np.nan]]))
    data = []
    for (weight, weaker), arrows in sorted(looks.items()):
        colour = (RECEIVER if weaker else DRIVER) if panel.difference else theme.ink if weight > 1 else theme.faint
        trace = _line(np.vstack(arrows), colour, max(scale * (1.4 * weight - 0.4), 1), "dot" if weaker else "solid")
        if panel.directed:
            sizes = [*[0] * (BOW_POINTS - 1), 8 + 3 * scale**2 * weight, 0] * len(arrows)
            heads = {"symbol": "arrow", "angleref": "previous", "size": sizes, "color": colour}
            trace |= {"mode": "lines+markers", "marker": {**heads, "opacity": 1, "line": {"width": 0}}}
        data.append(trace)
    return data


def by_electrode(names: Sequence[str]) -> list[tuple[str, list[int]]]:
    """Each electrode with its contacts in order."""
    found = [contact(parse_label(name).electrode) or (name, 0) for name in names]
    shafts = list(dict.fromkeys(shaft for shaft, _ in found))
    order = sorted(range(len(names)), key=lambda k: (shafts.index(found[k][0]), found[k][1]))
    return [(shaft, list(rows)) for shaft, rows in groupby(order, key=lambda k: found[k][0])]


def _borders(names: Sequence[str], theme: Theme) -> list[Figure]:
    """A frame around the matrix, and lines between its electrodes."""
    sizes, end = [len(rows) for _, rows in by_electrode(names)], len(names) - 0.5
    edges = np.cumsum([0, *(sizes if len(sizes) <= len(names) / 2 else [len(names)])]) - 0.5
    path = "".join(f"M{edge},-0.5L{edge},{end}M-0.5,{edge}L{end},{edge}" for edge in edges)
    return [{"type": "path", "path": path, "line": {"color": theme.faint, "width": 0.6}}]


def _matrix(
    names: Sequence[str], panel: Panel, largest: float, theme: Theme, *, first: bool
) -> tuple[list[Figure], Figure, Figure]:
    assert panel.weights is not None
    groups = by_electrode(names)
    order, count = [k for _, rows in groups for k in rows], len(names)
    values = np.where(np.eye(count, dtype=bool), np.nan, panel.weights)
    if panel.links is not None:
        values = np.where(panel.links | np.isnan(values), values, 0.0)
    labels = [text(names[k], 20) for k in order]
    heat = {
        "type": "heatmap",
        "z": packed(values[np.ix_(order, order)]),
        "x": labels,
        "y": labels,
        "zmin": -largest * panel.difference,
        "zmax": largest,
        "colorscale": theme.diverging if panel.difference else theme.rising,
        "colorbar": {"thickness": 10, "len": 0.7, "outlinewidth": 0, "xpad": 4, "tickfont": {"size": 10}},
        "hovertemplate": "%{y} → %{x}: %{z:.3g}<extra></extra>",
        "hoverongaps": False,
    }
    edges = np.cumsum([0, *(len(rows) for _, rows in groups)])
    ticks: Figure = {"tickmode": "linear", "dtick": 1}
    if count > 24 and len(groups) > 1:
        ticks = {
            "tickvals": ((edges[1:] + edges[:-1] - 1) // 2).tolist(),
            "ticktext": [text(shaft, 10) for shaft, _ in groups],
        }
    elif count > 24:
        ticks = {}
    axis = theme.axis(type="category", showgrid=False, tickfont={"size": 10}, **ticks)
    titles = [{"text": word, "standoff": 2} for word in (("to", "from") if panel.directed else ("", ""))]
    x_axis = axis | {"range": [-0.5, count - 0.5], "title": titles[0], "tickangle": -90}
    y_axis = axis | {"range": [count - 0.5, -0.5], "title": titles[1] if first else None, "showticklabels": first}
    return [heat], x_axis, y_axis
