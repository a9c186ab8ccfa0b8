"""Networks before, during and after events (Koutlis and others; Lehnertz and Dickten; Kotiuchyi's statistics)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ictanet.config.errors import InputError
from ictanet.config.settings import Settings
from ictanet.replay.batch.analysis import Analysis, Progress, run_analysis
from ictanet.replay.studies.subjects import (
    Events,
    Overrides,
    Recordings,
    Table,
    chosen_marks,
    open_subjects,
    study_settings,
    write_tables,
)
from ictanet.stream.arrays import Floats, Matrix
from ictanet.stream.changes.events import CONTRASTS, PERIODS, period_of
from ictanet.stream.changes.slow import category_means, interictal, pair_categories
from ictanet.stream.changes.statistics import RunningMean, apart, compare, compare_and_test
from ictanet.stream.inputs.items import Mark

STATISTICS = ("before", "after", "percent", "direction", "cohens_d", "auroc", "p_value", "mad_before", "mad_after")


@dataclass(frozen=True)
class EventStudy:
    tables: dict[str, Table]
    """`summary` over events, `events` one by one, and with focal contacts named, `categories` and `driving`."""
    channels: list[str]
    info: dict[str, Any]
    networks: dict[str, dict[str, Matrix]]
    """Estimator → period → mean weights; empty if the recordings' channels differ."""
    courses: list[tuple[str, Mark, dict[str, dict[str, Floats]]]]
    """Each event with its recording's name and metrics."""
    notes: list[str]


def study_events(
    recordings: Recordings,
    *,
    events: Events = None,
    label: str | None = None,
    settings: Overrides = None,
    out: Path | str | None = None,
    progress: Progress = lambda _share: None,
) -> EventStudy:
    """Compare every metric between the `change.event_s` before each event, the event, and as long after it."""
    chosen, subjects = study_settings(settings, "scalp"), open_subjects(recordings, events)
    marks = chosen_marks(subjects, label)
    notes = [
        f"{subject.name} has no such event, and is not used."
        for subject, own in zip(subjects, marks, strict=True)
        if not own
    ]
    notes.append(f"Events used: {', '.join(sorted({mark.text for own in marks for mark in own})[:10])}.")
    used = [(subject, own) for subject, own in zip(subjects, marks, strict=True) if own]
    rows: list[Sequence[Any]] = []
    means: dict[str, dict[str, RunningMean]] = defaultdict(lambda: defaultdict(RunningMean))
    slow, courses, first = _Categories(chosen), [], None
    for number, (subject, own) in enumerate(used):
        advance = partial(_share_of_all, progress, number, len(used))
        analysis = run_analysis(subject.playlist, chosen, networks=True, progress=advance)
        first = first or analysis
        notes += [f"{subject.name}: {notice}" for notice in analysis.notices]
        slow.add(analysis, own)
        for mark in own:
            courses.append((subject.name, mark, analysis.metrics))
            for name, periods in _periods(analysis, mark, chosen.change.event_s):
                rows += [(subject.name, mark.t, name, *row) for row in _contrasts(analysis, name, periods)]
                for period in PERIODS if analysis.channels == first.channels else ():
                    for index in np.flatnonzero(periods == period):
                        means[name][period].add(analysis.networks[name][index])
        if analysis.channels != first.channels:
            notes.append(f"{subject.name} has other channels, and is left out of the mean networks.")
    assert first is not None
    if not rows:
        raise InputError(
            "No event has windows on two of its sides. Give recordings that begin well before their events."
        )
    tables = {
        "summary": _summary(rows),
        "events": Table(("recording", "onset", "estimator", "metric", "contrast", *STATISTICS), rows),
    }
    tables |= slow.tables(notes)
    write_tables(tables, out, optional=("categories", "driving"))
    networks = {name: {period: mean.mean for period, mean in own_means.items()} for name, own_means in means.items()}
    return EventStudy(tables, first.channels, first.info, networks, courses, notes)


def _share_of_all(progress: Progress, done: int, count: int, share: float) -> None:
    progress((done + share) / count)


def _periods(analysis: Analysis, mark: Mark, span_s: float) -> Iterator[tuple[str, Any]]:
    for name, metrics in analysis.metrics.items():
        window_s = analysis.info["estimators"][name]["window_s"]
        yield (
            name,
            np.array([period_of(t, window_s, mark.t, mark.t + mark.duration_s, span_s) for t in metrics["t"]], object),
        )


def _contrasts(analysis: Analysis, name: str, periods: Any) -> Iterator[Sequence[Any]]:
    metrics, window_s = analysis.metrics[name], analysis.info["estimators"][name]["window_s"]
    for earlier, later in CONTRASTS:
        a, b = periods == earlier, periods == later
        if a.any() and b.any():
            separate = np.zeros(len(periods), bool)
            separate[np.flatnonzero(a | b)[apart(metrics["t"][a | b], window_s)]] = True
            for metric, values in list(metrics.items())[1:]:
                change = compare_and_test(values[a], values[b], values[a & separate], values[b & separate])
                yield metric, f"{earlier}_{later}", *dict(change).values()


def _summary(rows: Sequence[Sequence[Any]]) -> Table:
    """Each event counts once. `separation` is Koutlis's figure: an event's AUROC whichever way round, averaged."""
    groups = defaultdict(list)
    for _, _, name, metric, contrast, before, after, _, _, _, area, *_ in rows:
        if area is not None:
            groups[name, metric, contrast].append((before, after, area))
    summary = []
    for key, found in groups.items():
        before, after, area = np.array(found).T
        change = compare_and_test(before, after, before, after)
        figures = dict(change) | {"auroc": float(area.mean())}
        summary.append((*key, len(found), float(np.maximum(area, 1 - area).mean()), *figures.values()))
    return Table(("estimator", "metric", "contrast", "events", "separation", *STATISTICS), summary)


class _Categories:
    """Lehnertz and Dickten's comparison of pre-ictal with inter-ictal time, by pair category."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._values: dict[tuple[str, str, str], list[float]] = defaultdict(list)

    def add(self, analysis: Analysis, marks: Sequence[Mark]) -> None:
        if not self._settings.channels.focal:
            return
        categories = pair_categories(analysis.channels, self._settings.channels)
        seizures, span_s = [(mark.t, mark.t + mark.duration_s) for mark in marks], self._settings.change.slow_s
        for name, about in analysis.info["estimators"].items():
            t = analysis.metrics[name]["t"]
            before = np.any([(t > onset - span_s) & (t <= onset) for onset, _ in seizures], axis=0)
            states = {
                "pre-ictal": before & interictal(t, seizures, 0.0),
                "inter-ictal": interictal(t, seizures, span_s),
            }
            for state, inside in states.items():
                for index in np.flatnonzero(inside):
                    found = category_means(analysis.networks[name][index], categories, directed=about["directed"])
                    for category, value in zip(categories, found, strict=True):
                        self._values[name, category, state].append(value)

    def tables(self, notes: list[str]) -> dict[str, Table]:
        if not self._settings.channels.focal:
            return {}
        keys = list(dict.fromkeys(key[:2] for key in self._values))
        series = {
            (*key, state): np.array(self._values[(*key, state)])
            for key in keys
            for state in ("inter-ictal", "pre-ictal")
        }
        if not any(len(values) for key, values in series.items() if key[2] == "inter-ictal"):
            notes.append(
                f"There is no inter-ictal time: all of it lies within {self._settings.change.slow_s:g} s before an"
                " event or 30 minutes after one. Give a longer recording, or shorten change.slow_s."
            )
        changes = [
            (*key, *dict(compare(series[*key, "inter-ictal"], series[*key, "pre-ictal"])).values()) for key in keys
        ]
        columns = ("estimator", "category", "inter_ictal", "pre_ictal", "percent", "direction", "cohens_d", "auroc")
        return {"categories": Table(columns, changes), "driving": self._driving(series)}

    def _driving(self, series: dict[tuple[str, str, str], Floats]) -> Table:
        """Direction is read only from the windows whose γ̂ lies in the middle half of that category's."""
        rows = []
        for (name, category, state), direction in series.items():
            gamma = series.get(("gamma", category, state), np.empty(0))
            if (
                name == "ste"
                and category[0] != category[-1]
                and len(gamma) == len(direction)
                and np.isfinite(gamma).any()
            ):
                low, high = np.nanpercentile(gamma, (25, 75))
                middling = (gamma >= low) & (gamma <= high) & np.isfinite(direction)
                if middling.any():
                    least, median, most = map(float, np.percentile(direction[middling], (25, 50, 75)))
                    verdict = " drives ".join(category.split("-")[:: 1 if median > 0 else -1])
                    figures = float(np.median(gamma[middling])), median
                    rows.append(
                        (category, state, *figures, verdict if least * most > 0 else "unclear", int(middling.sum()))
                    )
        return Table(("category", "state", "gamma", "directionality", "verdict", "windows"), rows)
