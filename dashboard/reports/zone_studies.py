"""The reports of `study ddcg` and `study zone`, which both ask where it starts."""

from pathlib import Path

import numpy as np

from ictanet.dashboard.figures.network import Panel, network_figure
from ictanet.dashboard.figures.theme import DRIVER, LIGHT, MARK, RECEIVER, Figure, grid_figure, text
from ictanet.dashboard.glossary import counted
from ictanet.dashboard.reports.page import Report
from ictanet.replay.studies.ddcg import DdcgStudy
from ictanet.replay.studies.zone import ZoneStudy

LISTED = 15


def write_ddcg_report(study: DdcgStudy, path: Path) -> None:
    origin = (
        "found automatically, by a simple detector that nobody has checked"
        if study.automatic
        else "from the labelled events"
    )
    report = Report(
        "Which contacts lead during discharges",
        f"{study.intervals[0]} discharge intervals, {origin}, are set against {study.intervals[1]} quiet ones. Pairs"
        " whose coupling differs between the two are connected, each connection points from the earlier contact to the"
        " later, and contacts are ranked by how much more they send than they receive.",
    )
    report.notes(study.notes)
    report.section(
        "Leading contacts",
        "No other contact beats one on the Pareto front in every band. Distance is to an ideal contact that is best in"
        " all bands; sum and peak are over the bands, with the largest value of all as 1. If none is listed, no"
        " connection passed the test.",
    )
    columns = {
        "rank": "Rank",
        "channel": "Contact",
        "pareto_front": "Pareto front",
        "distance": "Distance",
        "sum": "Sum",
        "peak": "Peak",
    }
    report.table(study.tables["ranking"], columns, limit=LISTED)
    report.section(
        "Sent minus received",
        "In bits, by band: orange sends, blue receives. local_information.csv has the standard errors.",
    )
    report.figure(grid_figure(study.local_information.T, list(study.graphs), study.channels, LIGHT), 280)
    report.section(
        "The connections",
        "A cell is a connection from its row to its column: orange if coupling rises in discharges, blue if it falls.",
    )
    panels = [
        Panel(f"{band}: {counted((graph != 0).sum(), 'connection')}", graph, graph != 0, difference=True)
        for band, graph in study.graphs.items()
    ]
    for first in range(0, len(panels), 3):
        report.figure(network_figure(study.channels, {}, panels[first : first + 3], LIGHT), 420)
    report.paragraph("Reliability is how often resampled parts of the recording give the same direction.")
    columns = {
        "band": "Band",
        "from": "From",
        "to": "To",
        "discharge": "In discharges",
        "quiet": "In quiet",
        "p_adjusted": "p",
    }
    report.table(
        study.tables["connections"],
        columns | {"lag_ms": "Lag, ms", "reliability": "Reliability"},
        {"directed": True},
        LISTED,
    )
    report.write(path)


def write_zone_report(study: ZoneStudy, path: Path) -> None:
    report = Report(
        "Which contacts drive the others",
        f"From {study.seconds:.0f} s of {len(study.channels)} contacts. Normalised transfer entropy (NTE) is the share"
        " of a contact's next value that another's past explains, beyond its own. It is the published measure: a"
        " ranking, with no test of significance.",
    )
    report.notes(study.notes)
    report.section(
        "Clusters", "Contacts joined by flows that stand far out from the rest. Several clusters may mean several foci."
    )
    columns = {"rank": "Rank", "drivers": "Drivers", "followers": "Followers", "drive": "Drive", "peak_nte": "Peak NTE"}
    report.table(study.tables["clusters"], columns)
    report.section(
        "Contacts",
        "Drive is what a contact sends less what it receives, counting only what exceeds each target's usual inflow.",
    )
    columns = {
        "rank": "Rank",
        "channel": "Contact",
        "drive": "Drive",
        "out": "NTE out",
        "in": "NTE in",
        "strong_links": "Strong flows out",
    }
    report.table(study.tables["ranking"], columns, limit=LISTED)
    report.section(
        "The grids",
        "NTE at each pair's best lag, from row to column. Correlation, beside it, is the same both ways and so cannot"
        " say who drives.",
    )
    grid = np.nan_to_num(study.profile).max(axis=0)
    panels = [
        Panel("NTE", grid),
        Panel("Correlation (blue is negative)", study.correlation, directed=False, difference=True),
    ]
    report.figure(network_figure(study.channels, {}, panels, LIGHT), 560)
    report.section(
        "Lag profiles",
        "The strongest flows (solid) and their ways back (dotted). A real delay shows as a peak; a flat profile"
        " suggests shared noise.",
    )
    report.figure(_profiles(study, grid), 340)
    report.write(path)


def _profiles(study: ZoneStudy, grid: np.ndarray) -> Figure:
    strongest = np.argsort(-np.where(grid > grid.T, grid, 0), axis=None)[:4]
    data = []
    for i, j, colour in zip(
        *np.unravel_index(strongest, grid.shape), (DRIVER, RECEIVER, MARK, LIGHT.ink), strict=False
    ):
        for a, b, dash in ((i, j, "solid"), (j, i, "dot")):
            name = text(f"{study.channels[a]} → {study.channels[b]}")
            data.append(
                {
                    "x": study.lags_ms.tolist(),
                    "y": study.profile[:, a, b].tolist(),
                    "name": name,
                    "mode": "lines",
                    "line": {"color": colour, "dash": dash},
                }
            )
    axes = {"xaxis": LIGHT.axis(title={"text": "Lag, ms"}), "yaxis": LIGHT.axis(title={"text": "NTE"})}
    return {"data": data, "layout": LIGHT.layout(showlegend=True, **axes)}
