"""The report of `study events`."""

from pathlib import Path

import numpy as np

from ictanet.dashboard.figures.theme import DRIVER, LIGHT, Figure, packed, text
from ictanet.dashboard.glossary import counted, metric_title
from ictanet.dashboard.reports.page import Report, metric_glossary
from ictanet.dashboard.reports.recording import NETWORK_KEY, period_figure
from ictanet.replay.studies.events import EventStudy
from ictanet.stream.changes.statistics import RunningMean

DRAWN = 30


def write_report(study: EventStudy, path: Path) -> None:
    info, summary = study.info, study.tables["summary"]
    contrast = "pre_during" if any(row[2] == "pre_during" for row in summary.rows) else "pre_post"
    later = "during" if contrast == "pre_during" else "after"
    span_s = info["settings"]["change"]["event_s"]
    report = Report(
        "How the network changes around events",
        f"{counted(len(study.courses), 'event')}. "
        f"Each table sets the {span_s:g} s before an event against the time {later} it"
        f" (reference or space: {info['reference']}). AUROC is the chance that a later window has the higher value, so"
        " 0.5 is no change. Separation is the same whichever way each event goes, so chance alone puts it above 0.5."
        " Cohen's d, Wilcoxon's p (not corrected for the many tests) and %MAD, the scatter, are across events."
        " summary.csv has the other contrasts.",
    )
    report.notes(study.notes)
    columns = {
        "metric": "Metric",
        "events": "Events",
        "before": "Before",
        "after": later.title(),
        "percent": "Change, %",
        "auroc": "AUROC",
        "separation": "Separation",
        "cohens_d": "d",
        "p_value": "p",
        "mad_before": "%MAD before",
        "mad_after": f"%MAD {later}",
    }
    for name, about in info["estimators"].items():
        report.section(about["title"], about["explanation"])
        report.table(summary, columns, {"estimator": name, "contrast": contrast})
        if name in study.networks:
            report.figure(_course(study, name, span_s), 240)
            report.paragraph(NETWORK_KEY)
            report.figure(period_figure(study.channels, info, name, study.networks[name]), 360)
    if "categories" in study.tables:
        report.section(
            "Pre-ictal against inter-ictal",
            "Pairs are grouped by their contacts: f focal, n neighbour, o other. For a directed estimator the value is"
            " the flow from the first group to the second, less the flow back; within a group, its size. A change"
            " within 5% counts as none.",
        )
        headings = {
            "estimator": "Estimator",
            "category": "Pairs",
            "inter_ictal": "Inter-ictal",
            "pre_ictal": "Pre-ictal",
        }
        report.table(study.tables["categories"], headings | {"percent": "Change, %", "direction": "Class"})
        report.section(
            "Who drives whom",
            "STE's direction can be read only where coupling (γ̂) is neither weak nor total. It needs both estimators. "
            "The reading is unclear unless three windows in four agree, and it is no test.",
        )
        headings = {
            "category": "Pairs",
            "state": "State",
            "gamma": "γ̂",
            "directionality": "Directionality",
            "verdict": "Reading",
        }
        report.table(study.tables["driving"], headings | {"windows": "Windows"})
    metric_glossary(report, [row[1] for row in summary.rows])
    report.write(path)


def _course(study: EventStudy, name: str, span_s: float) -> Figure:
    """Each event's mean flow around its onset, and their mean."""
    grid = np.arange(
        -3 * span_s, min(np.median([mark.duration_s for _, mark, _ in study.courses]), 120) + 2 * span_s, 0.5
    )
    lines = [
        (label, np.interp(grid, metrics[name]["t"] - mark.t, metrics[name]["strength_mean"], np.nan, np.nan))
        for label, mark, metrics in study.courses
        if len(metrics[name]["t"])
    ]
    thin = {"x": packed(grid), "mode": "lines", "line": {"color": LIGHT.faint, "width": 1}, "opacity": 0.35}
    data: list[Figure] = [{**thin, "y": packed(values), "name": text(label)} for label, values in lines[:DRAWN]]
    mean = RunningMean()
    for _, values in lines:
        mean.add(values)
    data.append(
        {
            "x": packed(grid),
            "y": packed(mean.mean),
            "mode": "lines",
            "line": {"color": DRIVER, "width": 3},
            "name": "mean",
        }
    )
    onset = {"type": "line", "x0": 0, "x1": 0, "yref": "paper", "y0": 0, "y1": 1, "line": {"dash": "dot"}}
    x_axis = LIGHT.axis(title={"text": "Seconds from the onset. Grey: each event; orange: their mean"})
    return {
        "data": data,
        "layout": LIGHT.layout(
            xaxis=x_axis, yaxis=LIGHT.axis(title={"text": metric_title("strength_mean")}), shapes=[onset]
        ),
    }
