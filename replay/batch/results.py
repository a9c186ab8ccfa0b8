"""The files that `analyze` writes."""

import heapq
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ictanet.replay.files import whole_file, write_table
from ictanet.stream.changes.alerts import Alert

if TYPE_CHECKING:
    from ictanet.replay.batch.analysis import Analysis

METRIC_COLUMNS = ("t", "estimator", "metric", "value")
EVENT_COLUMNS = ("onset", "duration", "eventType", "priority", "channels", "summary")


def alert_rows(alerts: Iterable[Alert], until: float, offset: float = 0.0) -> Iterator[Sequence[object]]:
    """Network-change alerts under `EVENT_COLUMNS`. One that is still open lasts `until`."""
    for alert in alerts:
        if alert.kind == "network-change":
            duration = round((until if alert.end is None else alert.end) - alert.onset, 3)
            yield (
                round(alert.onset + offset, 3),
                duration,
                alert.kind,
                alert.priority,
                ",".join(alert.channels) or None,
                alert.summary,
            )


def write_analysis(analysis: "Analysis", folder: Path, extra: Mapping[str, Any] | None = None) -> None:
    """run.json comes last, so a folder that has it is complete."""

    def rows(name: str) -> Iterator[tuple[float, str, str, float]]:
        columns = analysis.metrics[name]
        for index, t in enumerate(columns["t"]):
            yield from ((float(t), name, key, float(values[index])) for key, values in columns.items() if key != "t")

    if (folder / "run.json").exists():
        (folder / "run.json").unlink()
    write_table(
        folder / "metrics.csv", METRIC_COLUMNS, heapq.merge(*map(rows, analysis.metrics), key=lambda row: row[0])
    )
    write_table(folder / "events.tsv", EVENT_COLUMNS, alert_rows(analysis.alerts, analysis.duration, analysis.start))
    if analysis.networks:
        with whole_file(folder / "networks.npz") as partial:
            np.savez(partial, channels=np.array(analysis.channels), **analysis.networks)
    else:
        (folder / "networks.npz").unlink(missing_ok=True)  # It would belong to other settings.
    run = {
        **analysis.info,
        "duration": analysis.duration,
        "start": analysis.start,
        "gaps": analysis.gaps,
        "bad_signal": analysis.bad_signal,
        "marks": [
            {"onset": round(mark.t, 6), "duration": mark.duration_s, "text": mark.text} for mark in analysis.marks
        ],
        "alerts": {level: sum(alert.priority == level for alert in analysis.alerts) for level in ("medium", "high")},
        "reasons": analysis.reasons,
        "notices": analysis.notices,
        **(extra or {}),
    }
    with whole_file(folder / "run.json") as partial:
        partial.write_text(json.dumps(run, indent=1, allow_nan=False) + "\n", encoding="utf-8")
