"""A network as arrows on a head seen from above."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ictanet.dashboard.figures.panel import Drawing, Panel
from ictanet.dashboard.figures.theme import DRIVER, RECEIVER, Figure, Theme, packed, text
from ictanet.stream.arrays import Floats
from ictanet.stream.metrics import node_metrics

Positions = Mapping[str, Sequence[float]]

MAX_ARROWS = 24
MAX_NODES = 80
"""More of either would hide one another."""
MAX_UNPLACED = 6
"""Nodes with no position go in a row below the head, which holds this many."""
LARGE_SHARE = 0.35
"""Where no links are given, a weight is drawn if it is above this share of the largest."""
THICKNESSES = 3
"""An eye tells no more apart."""
BOW_POINTS = 6
"""Enough for an arrow to look curved."""

# Lengths, with the head's radius as about 1.
SPREAD = 1.15
"""Moves the nodes apart, to leave room for their names."""
OUTLINE_RADIUS = 1.08
NOSE = ((-0.12, 1.07), (0, 1.22), (0.12, 1.07))
UNPLACED_SPACING = 0.4
LATERAL = 0.45
"""Beyond this, a long name is written outwards."""
TAIL_GAP = 0.05
TIP_GAP = 0.07
"""An arrow stops short of its nodes' markers."""
SHORTEST_ARROW = 0.15
"""Longer than both gaps, so that no arrow turns round."""
BOW = 0.3
"""Bowed, so that the two ways lie apart and a long link misses the electrodes between its ends."""
PEN_UP = (np.nan, np.nan)


@dataclass(frozen=True)
class _Role:
    symbol: str
    colour: str
    words: str


@dataclass(frozen=True, order=True)
class _Look:
    thickness: int
    negative: bool


def on_head(names: Sequence[str], positions: Positions) -> bool:
    unplaced = [name for name in names if name not in positions]
    return len(names) <= MAX_NODES and len(unplaced) <= min(MAX_UNPLACED, len(names) // 3)


def draw_head(
    names: Sequence[str], positions: Positions, panel: Panel, largest: float, theme: Theme, *, small: bool
) -> Drawing:
    places = _places(names, positions)
    traces = [
        _outline(theme),
        *_arrows(places, panel, largest, theme, scale=0.6 if small else 1),
        _side_letters(),
        _nodes(names, places, panel, theme, small=small),
    ]
    reach = max(1.25, np.abs(places).max() + 0.15)
    x_axis = {"visible": False, "range": [-reach, reach]}
    y_axis = {"visible": False, "range": [-reach + 0.1, reach]}
    return Drawing(traces, x_axis, y_axis)


def _places(names: Sequence[str], positions: Positions) -> Floats:
    unplaced = [name for name in names if name not in positions]
    middle = (len(unplaced) - 1) / 2
    below = {name: (UNPLACED_SPACING * (k - middle), -OUTLINE_RADIUS) for k, name in enumerate(unplaced)}
    places: Floats = SPREAD * np.array([positions.get(name) or below[name] for name in names])
    return places


def _line(points: Floats, colour: str, width: float, dash: str = "solid") -> Figure:
    x, y = points.T
    line = {"color": colour, "width": width, "dash": dash}
    return {"x": packed(x), "y": packed(y), "mode": "lines", "line": line, "hoverinfo": "skip"}


def _outline(theme: Theme) -> Figure:
    angles = np.linspace(0, 2 * np.pi, 73)  # Every 5°.
    circle = OUTLINE_RADIUS * np.c_[np.sin(angles), np.cos(angles)]
    return _line(np.vstack([circle, PEN_UP, NOSE]), theme.faint, 1.5)


def _side_letters() -> Figure:
    return {
        "x": [-0.9, 0.9],
        "y": [1.05, 1.05],
        "text": ["L", "R"],
        "mode": "text",
        "textfont": {"size": 17},
        "hoverinfo": "skip",
    }


def _nodes(names: Sequence[str], places: Floats, panel: Panel, theme: Theme, *, small: bool) -> Figure:
    assert panel.weights is not None
    flows = node_metrics(panel.weights)["net_flow"]
    tested = np.zeros(len(names)) if panel.roles is None else panel.roles
    shares = tested / (np.abs(tested).max() or 1)
    roles = [_role(flow, share, theme) for flow, share in zip(flows, shares, strict=True)]
    least_size = 13 if small else 18
    marker = {
        "size": (least_size * (1 + 0.7 * np.abs(shares))).tolist(),
        "symbol": [role.symbol for role in roles],
        "color": [role.colour for role in roles],
        "line": {"color": theme.faint, "width": 1},
        "opacity": 1,
    }
    xs, ys = places.T
    long_names = "-" in names[0]
    return {
        "x": xs.tolist(),
        "y": ys.tolist(),
        "mode": "markers+text",
        "marker": marker,
        "text": [text(name, 12) for name in names],
        "textposition": [_outwards(x) if long_names else "top center" for x in xs],
        "cliponaxis": False,
        "textfont": {"size": 10 if small else 13, "shadow": f"0 0 3px {theme.panel}, 0 0 3px {theme.panel}"},
        "hovertext": [text(name) + role.words for name, role in zip(names, roles, strict=True)],
        "hoverinfo": "text",
    }


def _role(flow: float, share: float, theme: Theme) -> _Role:
    if np.isnan(flow):
        return _Role("x", theme.faint, ": no value")
    if share > 0:
        return _Role("triangle-up", DRIVER, " drives")
    if share < 0:
        return _Role("triangle-down", RECEIVER, " receives")
    return _Role("circle", theme.grid, "")


def _outwards(x: float) -> str:
    if x < -LATERAL:
        return "top left"
    if x > LATERAL:
        return "top right"
    return "top center"


def _drawn_pairs(panel: Panel, largest: float) -> list[tuple[int, int]]:
    """The strongest first."""
    assert panel.weights is not None
    sizes = np.nan_to_num(np.abs(panel.weights) if panel.difference else panel.weights)
    chosen = sizes > LARGE_SHARE * largest if panel.links is None else panel.links & (sizes > 0)
    np.fill_diagonal(chosen, False)
    if not panel.directed:
        chosen = np.triu(chosen)
    senders, receivers = np.nonzero(chosen)
    strongest = np.argsort(-sizes[senders, receivers])[:MAX_ARROWS]
    return list(zip(senders[strongest], receivers[strongest], strict=True))


def _arrows(places: Floats, panel: Panel, largest: float, theme: Theme, scale: float) -> list[Figure]:
    """One trace for each look, since a trace for each arrow is slow to draw."""
    assert panel.weights is not None
    bows: dict[_Look, list[Floats]] = {}
    for sender, receiver in _drawn_pairs(panel, largest):
        weight = panel.weights[sender, receiver]
        share = min(abs(weight) / largest, 1)
        look = _Look(thickness=int(np.ceil(THICKNESSES * share)), negative=bool(weight < 0))
        bows.setdefault(look, []).append(_bow(places[sender], places[receiver]))
    return [_arrow_trace(bows[look], look, panel, theme, scale) for look in sorted(bows)]


def _bow(tail: Floats, tip: Floats) -> Floats:
    way = tip - tail
    rightwards, forwards = way
    sideways = np.array([forwards, -rightwards])
    length = max(float(np.linalg.norm(way)), SHORTEST_ARROW)
    along = np.linspace(TAIL_GAP / length, 1 - TIP_GAP / length, BOW_POINTS)[:, None]
    points = tail + along * way + BOW * along * (1 - along) * sideways
    return np.vstack([points, PEN_UP])


def _arrow_trace(bows: list[Floats], look: _Look, panel: Panel, theme: Theme, scale: float) -> Figure:
    if panel.difference:
        colour = RECEIVER if look.negative else DRIVER
    else:
        colour = theme.ink if look.thickness > 1 else theme.faint
    width = max(scale * (1.4 * look.thickness - 0.4), 1)
    trace = _line(np.vstack(bows), colour, width, "dot" if look.negative else "solid")
    if panel.directed:
        sizes: list[float] = [0] * (BOW_POINTS + 1)  # A bow's points, and the lifted pen.
        sizes[BOW_POINTS - 1] = 8 + 3 * scale**2 * look.thickness  # Only its tip has a marker.
        trace["mode"] = "lines+markers"
        trace["marker"] = {
            "symbol": "arrow",
            "angleref": "previous",
            "size": sizes * len(bows),
            "color": colour,
            "opacity": 1,
            "line": {"width": 0},
        }
    return trace
