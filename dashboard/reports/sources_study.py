"""The report of `study sources`."""

from pathlib import Path

import numpy as np

from ictanet.dashboard.figures.network import Panel, network_figure, on_head
from ictanet.dashboard.figures.theme import LIGHT, Figure, grid_figure, note, text
from ictanet.dashboard.glossary import counted
from ictanet.dashboard.reports.page import Report
from ictanet.replay.studies.sources import SourceStudy

MAPS_IN_A_ROW = 5


def write_report(study: SourceStudy, path: Path) -> None:
    first, second = study.conditions
    trials = [len(study.dynamics["scalp", condition].storage) for condition in study.conditions]
    report = Report(
        "Information flow between sources",
        "Each electrode hears several sources at once, which by itself looks like flow between electrodes. This study"
        f" unmixes {len(study.channels)} channels into the {len(study.sources)} sources that best tell '{first}'"
        f" ({trials[0]} trials) from '{second}' ({trials[1]} trials), and measures the flow between those. To monitor"
        " them, use --space unmixing.json.",
    )
    report.notes(study.notes)
    report.section(
        "Where the sources show",
        "Each source's weight at each channel: orange positive, blue negative, 1 at its strongest.",
    )
    if on_head(study.channels, study.positions):
        for start in range(0, len(study.sources), MAPS_IN_A_ROW):
            report.figure(_maps(study, range(start, min(start + MAPS_IN_A_ROW, len(study.sources)))), 240)
    else:
        report.figure(grid_figure(study.maps.T, study.sources, study.channels, LIGHT), 120 + 24 * len(study.sources))
    for space, title, names, positions in (
        ("sources", "Between sources", study.sources, {}),
        ("scalp", "Between electrodes, for comparison", study.channels, study.positions),
    ):
        own = [study.dynamics[space, condition] for condition in study.conditions]
        report.section(
            title,
            "Direct flow, given all others, for the pairs that passed the F test in most trials. The model left white"
            f" residuals in {own[0].white:.0%} and {own[1].white:.0%} of the trials; where it did not, it misses some"
            " of the dynamics. The mains notches alone can cause that; without hum, try --set 'signal.mains_hz=[]'.",
        )
        panels = [
            Panel(f"{condition}: {counted((each.linked > 0.5).sum(), 'link')}", each.conditional, each.linked > 0.5)
            for condition, each in zip(study.conditions, own, strict=True)
        ]
        report.figure(network_figure(names, positions, panels, LIGHT, same_scale=True))
        report.paragraph(
            "Storage is how well a node's own past foretells it, and transfer what all others add, in nats. p is"
            " Wilcoxon's, over trials."
        )
        columns = {
            "measure": "Measure",
            "node": "Node",
            "first": first,
            "second": second,
            "percent": "Change, %",
            "cohens_d": "d",
            "p_value": "p",
        }
        report.table(
            study.tables["dynamics"], columns, {"space": space} | ({"node": "all"} if space == "scalp" else {})
        )
    report.write(path)


def _maps(study: SourceStudy, sources: range) -> Figure:
    placed = [k for k, name in enumerate(study.channels) if name in study.positions]
    x, y = np.array([study.positions[study.channels[k]] for k in placed]).T
    data, shapes, notes = [], [], []
    for column, source in enumerate(sources):
        marker = {
            "color": study.maps[placed, source].tolist(),
            "colorscale": LIGHT.diverging,
            "cmin": -1,
            "cmax": 1,
            "size": 20,
            "line": {"width": 0.5, "color": LIGHT.faint},
        }
        labels = [text(study.channels[k]) for k in placed]
        data.append(
            {
                "x": (x + 2.3 * column).tolist(),
                "y": y.tolist(),
                "mode": "markers",
                "marker": marker,
                "text": labels,
                "hoverinfo": "text",
            }
        )
        shapes.append(
            {"type": "circle", "x0": 2.3 * column - 1, "x1": 2.3 * column + 1, "y0": -1, "y1": 1, "line": {"width": 1}}
        )
        strongest = study.channels[np.abs(study.maps[:, source]).argmax()]
        notes.append(
            note(text(f"{study.sources[source]}, at {strongest}"), 2.3 * column, 1.15, LIGHT.ink, xref="x", yref="y")
        )
    x_axis, y_axis = (
        {"visible": False, "range": [-1.15, 2.3 * MAPS_IN_A_ROW - 1.15]},
        {"visible": False, "scaleanchor": "x"},
    )
    return {"data": data, "layout": LIGHT.layout(xaxis=x_axis, yaxis=y_axis, shapes=shapes, annotations=notes)}
