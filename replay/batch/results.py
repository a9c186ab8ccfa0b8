"""The files that `analyze` writes."""

import heapq
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ictanet.replay.batch.analysis import Analysis
from ictanet.replay.files import whole_file, write_table
from ictanet.stream.arrays import Floats
from ictanet.stream.changes.alerts import Alert

EVENT_COLUMNS = ("onset", "duration", "eventType", "priority", "channels", "summary", "raised")
"""`EventRow`'s fields, as events.tsv spells them."""


class MetricRow(NamedTuple):
    t: float
    estimator: str
    metric: str
    value: float


class EventRow(NamedTuple):
    onset: float
    duration: float
    kind: str
    priority: str | None
    channels: str | None
    summary: str
    raised: float | None = None


def alert_rows(alerts: Iterable[Alert], until: float, offset: float = 0.0) -> Iterator[EventRow]:
    """The network-change alerts. One that is still open lasts `until`."""
    for alert in alerts:
        if alert.kind != "network-change":
            continue
        end = until if alert.end is None else alert.end
        yield EventRow(
            onset=round(alert.onset + offset, 3),
            duration=round(end - alert.onset, 3),
            kind=alert.kind,
            priority=alert.priority,
            channels=",".join(alert.channels) or None,
            summary=alert.summary,
            raised=None if alert.raised is None else round(alert.raised + offset, 3),
        )


def write_metrics(path: Path, by_estimator: Sequence[Iterable[MetricRow]]) -> None:
    """Interleaves the estimators' rows, each of which must come in order of time."""
    write_table(path, MetricRow._fields, heapq.merge(*by_estimator, key=lambda row: row.t))


def write_analysis(analysis: Analysis, folder: Path, extra: Mapping[str, Any] | None = None) -> None:
    """run.json comes last, so a folder that has it is complete."""
    run_path = folder / "run.json"
    if run_path.exists():
        run_path.unlink()
    write_metrics(folder / "metrics.csv", [_metric_rows(name, columns) for name, columns in analysis.metrics.items()])
    write_table(folder / "events.tsv", EVENT_COLUMNS, alert_rows(analysis.alerts, analysis.duration, analysis.start))
    scores = zip(*(column.tolist() for column in analysis.scores.values()), strict=True)
    write_table(folder / "scores.csv", tuple(analysis.scores), scores)
    _write_networks(analysis, folder / "networks.npz")
    run = _describe_run(analysis)
    run.update(extra or {})
    with whole_file(run_path) as partial:
        partial.write_text(json.dumps(run, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def _metric_rows(estimator: str, columns: Mapping[str, Floats]) -> Iterator[MetricRow]:
    metrics = [name for name in columns if name != "t"]
    for window, t in enumerate(columns["t"]):
        for metric in metrics:
            yield MetricRow(float(t), estimator, metric, float(columns[metric][window]))


def _write_networks(analysis: Analysis, path: Path) -> None:
    if not analysis.networks:
        path.unlink(missing_ok=True)  # It would belong to other settings.
        return
    with whole_file(path) as partial:
        np.savez(partial, channels=np.array(analysis.channels), **analysis.networks)


def _describe_run(analysis: Analysis) -> dict[str, Any]:
    marks = [{"onset": round(mark.t, 6), "duration": mark.duration_s, "text": mark.text} for mark in analysis.marks]
    priorities = [alert.priority for alert in analysis.alerts]
    return {
        **analysis.info,
        "duration": analysis.duration,
        "start": analysis.start,
        "started": analysis.started and analysis.started.replace(tzinfo=None).isoformat(),
        "recording_duration": analysis.recording_duration,
        "gaps": analysis.gaps,
        "unjudged": analysis.unjudged,
        "lost_samples": analysis.lost_samples,
        "bad_signal": analysis.bad_signal,
        "context": analysis.context,
        "removed": analysis.removed,
        "marks": marks,
        "alerts": {"medium": priorities.count("medium"), "high": priorities.count("high")},
        "reasons": analysis.reasons,
        "notices": analysis.notices,
    }
