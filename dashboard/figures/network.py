"""Networks side by side: on a head seen from above, or as matrices grouped by electrode."""

from collections.abc import Sequence

import numpy as np

from ictanet.dashboard.figures.head import MAX_ARROWS, Positions, draw_head, on_head
from ictanet.dashboard.figures.matrix import draw_matrix
from ictanet.dashboard.figures.panel import Drawing, Panel
from ictanet.dashboard.figures.theme import Figure, Theme, note, text

MAX_LARGE_NODES = 24
"""A head with more gets smaller markers and names."""
NAMED_DRIVERS = 3
GUTTER = 0.005
COLOUR_BAR = 0.07
"""The room beside each panel, and for a colour bar between two, as shares of the figure's width."""


def network_figure(
    names: Sequence[str], positions: Positions, panels: Sequence[Panel], theme: Theme, *, same_scale: bool = False
) -> Figure:
    layout = theme.layout(annotations=[], shapes=[], uirevision=f"{len(names)} {len(panels)}")
    layout["margin"] = {"l": 4, "r": 4, "t": 58, "b": 4}
    figure: Figure = {"data": [], "layout": layout}
    scales = _scales(panels, same_scale=same_scale)
    for column, (panel, largest) in enumerate(zip(panels, scales, strict=True)):
        width = 1 / len(panels)
        left = column * width + GUTTER
        middle = (column + 0.5) * width
        right = (column + 1) * width - GUTTER
        title = note(_heading(names, positions, panel), middle, 1, theme.ink, 14, xanchor="center", yanchor="bottom")
        layout["annotations"].append(title)
        if panel.weights is None:
            layout["annotations"].append(note("No window", middle, 0.5, theme.faint, xanchor="center"))
            drawing = Drawing([], x_axis={"visible": False}, y_axis={"visible": False})
        elif on_head(names, positions):
            small = len(panels) > 1 or len(names) > MAX_LARGE_NODES
            drawing = draw_head(names, positions, panel, largest, theme, small=small)
        else:
            drawing = draw_matrix(names, panel, largest, theme, first=column == 0)
            if not same_scale:
                right -= COLOUR_BAR
            (heat,) = drawing.traces
            heat["showscale"] = not same_scale or column == len(panels) - 1
            heat["colorbar"]["x"] = right
        _place(figure, drawing, column, [left, right])
    return figure


def _heading(names: Sequence[str], positions: Positions, panel: Panel) -> str:
    remarks = [panel.caption]
    if panel.links is not None and panel.links.sum() > MAX_ARROWS * (2 - panel.directed) and on_head(names, positions):
        remarks = [f"{panel.caption}; {MAX_ARROWS} drawn"]
    if panel.roles is not None:
        drivers = [names[node] for node in np.argsort(-panel.roles)[:NAMED_DRIVERS] if panel.roles[node] > 0]
        remarks.append(f"Drives: {', '.join(drivers)}" if drivers else "No clear driver")
    small = "".join(f'<br><span style="font-size:12px">{text(remark)}</span>' for remark in remarks if remark)
    return text(panel.title, 90) + small


def _scales(panels: Sequence[Panel], *, same_scale: bool) -> list[float]:
    """The weight that each panel draws at full strength."""
    sizes = [_largest(panel) for panel in panels]
    if same_scale:
        sizes = [max(sizes) for _ in panels]
    return [size or 1.0 for size in sizes]


def _largest(panel: Panel) -> float:
    if panel.weights is None:
        return 0.0
    between_nodes = panel.weights[~np.eye(len(panel.weights), dtype=bool)]
    return float(np.abs(np.nan_to_num(between_nodes)).max(initial=0))


def _place(figure: Figure, drawing: Drawing, column: int, domain: list[float]) -> None:
    suffix = str(column + 1) if column else ""  # Plotly's axes are x, x2, x3…
    x = f"x{suffix}"
    y = f"y{suffix}"
    layout = figure["layout"]
    figure["data"] += [trace | {"xaxis": x, "yaxis": y} for trace in drawing.traces]
    layout["shapes"] += [shape | {"xref": x, "yref": y} for shape in drawing.shapes]
    layout[f"xaxis{suffix}"] = {**drawing.x_axis, "domain": domain, "anchor": y, "constrain": "domain"}
    layout[f"yaxis{suffix}"] = {**drawing.y_axis, "anchor": x, "scaleanchor": x, "constrain": "domain"}
