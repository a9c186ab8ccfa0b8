"""Networks before, during and after events (Koutlis and others; Lehnertz and Dickten; Kotiuchyi's statistics)."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictanet.config.errors import InputError
from ictanet.replay.batch.analysis import Analysis, Progress, run_analysis
from ictanet.replay.studies.categories import CategoryComparison
from ictanet.replay.studies.paired import compare_paired, note_on_patients
from ictanet.replay.studies.subjects import (
    Events,
    Overrides,
    Recordings,
    Subject,
    Table,
    chosen_marks,
    open_subjects,
    study_settings,
)
from ictanet.replay.studies.tables import write_tables
from ictanet.stream.arrays import Floats, Matrix
from ictanet.stream.changes.events import CONTRASTS, PERIODS, Comparison, period_of
from ictanet.stream.changes.statistics import RunningMean, apart, compare_and_test
from ictanet.stream.inputs.items import Mark
from ictanet.stream.metrics import SIGNED_METRICS

LABELS_SHOWN = 10
"""Keeps the note on the events used to one readable line."""

Periods = NDArray[np.object_]
"""For each window, the period of an event that it lies in, or None."""


class EventRow(NamedTuple):
    """One metric's change over one event."""

    recording: str
    onset: float
    estimator: str
    metric: str
    contrast: str
    before: float | None
    after: float | None
    percent: float | None
    direction: str | None
    cohens_d: float | None
    auroc: float | None
    p_value: float | None
    mad_before: float | None
    mad_after: float | None
    patient: str


class SummaryRow(NamedTuple):
    """One metric's change over all events."""

    estimator: str
    metric: str
    contrast: str
    events: int
    separation: float
    before: float | None
    after: float | None
    percent: float | None
    direction: str | None
    cohens_d: float | None
    auroc: float | None
    p_value: float | None
    mad_before: float | None
    mad_after: float | None
    patients: int
    p_events: float | None


class Course(NamedTuple):
    recording: str
    mark: Mark
    metrics: dict[str, dict[str, Floats]]
    """Estimator → metric → its values over the whole recording."""


@dataclass(frozen=True)
class EventStudy:
    tables: dict[str, Table]
    """`summary` over events, `events` one by one, and with focal contacts named, `categories` and `driving`."""
    channels: list[str]
    info: dict[str, Any]
    networks: dict[str, dict[str, Matrix]]
    """Estimator → period → mean weights; empty if the recordings' channels differ."""
    courses: list[Course]
    """Each event with its recording's name and metrics."""
    notes: list[str]
    periods: dict[str, Comparison] = field(default_factory=dict)
    """Estimator → the same networks, with their links."""


def study_events(
    recordings: Recordings,
    *,
    events: Events = None,
    label: str | None = None,
    settings: Overrides = None,
    out: Path | str | None = None,
    progress: Progress = lambda _share: None,
    patients: Sequence[str] | None = None,
) -> EventStudy:
    """Compare every metric between the `change.event_s` before each event, the event, and as long after it."""
    chosen = study_settings(settings, "scalp")
    subjects = open_subjects(recordings, events, patients)
    marks = chosen_marks(subjects, label)
    notes = _notes_on_events(subjects, marks)
    used = [(subject, own_marks) for subject, own_marks in zip(subjects, marks, strict=True) if own_marks]

    notes.append(note_on_patients([subject.patient for subject, _ in used]))

    rows: list[EventRow] = []
    courses = []
    networks = _MeanNetworks()
    categories = CategoryComparison(chosen)
    first = None
    for number, (subject, own_marks) in enumerate(used):
        advance = partial(_share_of_all, progress, number, len(used))
        analysis = run_analysis(subject.playlist, chosen, networks=True, progress=advance)
        if first is None:
            first = analysis
        notes += [f"{subject.name}: {notice}" for notice in analysis.notices]
        same_channels = analysis.channels == first.channels
        if not same_channels:
            notes.append(f"{subject.name} has other channels, and is left out of the mean networks.")
        categories.add(analysis, own_marks)
        for mark in own_marks:
            courses.append(Course(subject.name, mark, analysis.metrics))
            for estimator in analysis.metrics:
                periods = _periods(analysis, estimator, mark, chosen.change.event_s)
                rows += _event_rows(subject, mark, analysis, estimator, periods)
                if same_channels:
                    networks.add(analysis, estimator, periods)
    assert first is not None
    if not rows:
        raise InputError(
            "No event has windows on two of its sides. Give recordings that begin well before their events."
        )

    tables = {"summary": _summary_table(rows), "events": Table(EventRow._fields, rows)}
    tables |= categories.tables(notes)
    write_tables(tables, out, optional=("categories", "driving"))
    compared = networks.comparisons()
    means = {
        name: {key: mean for key, mean in each.networks.items() if mean is not None} for name, each in compared.items()
    }
    return EventStudy(tables, first.channels, first.info, means, courses, notes, compared)


def _notes_on_events(subjects: Sequence[Subject], marks: Sequence[Sequence[Mark]]) -> list[str]:
    notes = []
    for subject, own_marks in zip(subjects, marks, strict=True):
        if not own_marks:
            notes.append(f"{subject.name} has no such event, and is not used.")
    labels = sorted({mark.text for own_marks in marks for mark in own_marks})
    notes.append(f"Events used: {', '.join(labels[:LABELS_SHOWN])}.")
    return notes


def _share_of_all(progress: Progress, done: int, count: int, share: float) -> None:
    progress((done + share) / count)


def _periods(analysis: Analysis, estimator: str, mark: Mark, span_s: float) -> Periods:
    window_s = analysis.info["estimators"][estimator]["window_s"]
    end = mark.t + mark.duration_s
    periods = [period_of(t, window_s, mark.t, end, span_s) for t in analysis.metrics[estimator]["t"]]
    return np.array(periods, object)


class _MeanNetworks:
    """Each estimator's mean weights in each period, over all events."""

    def __init__(self) -> None:
        self._running: dict[str, dict[str, RunningMean]] = defaultdict(lambda: defaultdict(RunningMean))
        self._windows: dict[str, Counter[str]] = defaultdict(Counter)

    def add(self, analysis: Analysis, estimator: str, periods: Periods) -> None:
        for period in PERIODS:
            for window in np.flatnonzero(periods == period):
                weights = analysis.networks[estimator][window]
                linked = np.where(np.isnan(weights), np.nan, analysis.networks[f"{estimator}_links"][window])
                self._running[estimator][period].add(np.array([weights, linked]))
                self._windows[estimator][period] += 1

    def comparisons(self) -> dict[str, Comparison]:
        found = {}
        for estimator, by_period in self._running.items():
            found[estimator] = Comparison(windows=self._windows[estimator], networks={}, changes={})
            for period, running in by_period.items():
                found[estimator].networks[period], found[estimator].linked[period] = running.mean
        return found


def _event_rows(
    subject: Subject, mark: Mark, analysis: Analysis, estimator: str, periods: Periods
) -> Iterator[EventRow]:
    metrics = dict(analysis.metrics[estimator])
    t = metrics.pop("t")
    window_s = analysis.info["estimators"][estimator]["window_s"]
    for earlier, later in CONTRASTS:
        before = periods == earlier
        after = periods == later
        if not (before.any() and after.any()):
            continue
        compared = np.flatnonzero(before | after)
        separate = np.zeros(len(periods), bool)
        separate[compared[apart(t[compared], window_s)]] = True
        for metric, values in metrics.items():
            change = compare_and_test(
                values[before],
                values[after],
                values[before & separate],
                values[after & separate],
                signed=metric in SIGNED_METRICS,
            )
            yield EventRow(
                recording=subject.name,
                onset=mark.t,
                estimator=estimator,
                metric=metric,
                contrast=f"{earlier}_{later}",
                before=change.pre,
                after=change.post,
                percent=change.percent,
                direction=change.direction,
                cohens_d=change.cohens_d,
                auroc=change.auroc,
                p_value=change.p_value,
                mad_before=change.mad_pre,
                mad_after=change.mad_post,
                patient=subject.patient,
            )


def _summary_table(rows: Sequence[EventRow]) -> Table:
    groups = defaultdict(list)
    for row in rows:
        if row.auroc is not None:
            groups[row.estimator, row.metric, row.contrast].append(row)
    return Table(SummaryRow._fields, [_summary_row(group) for group in groups.values()])


def _summary_row(rows: Sequence[EventRow]) -> SummaryRow:
    """`separation` is Koutlis's figure: an event's AUROC whichever way round, averaged."""
    before = np.array([row.before for row in rows])
    after = np.array([row.after for row in rows])
    auroc = np.array([row.auroc for row in rows])
    signed = rows[0].metric in SIGNED_METRICS
    change, patients, p_events = compare_paired(before, after, [row.patient for row in rows], signed=signed)
    return SummaryRow(
        estimator=rows[0].estimator,
        metric=rows[0].metric,
        contrast=rows[0].contrast,
        events=len(rows),
        separation=float(np.maximum(auroc, 1 - auroc).mean()),
        before=change.pre,
        after=change.post,
        percent=change.percent,
        direction=change.direction,
        cohens_d=change.cohens_d,
        auroc=float(auroc.mean()),
        p_value=change.p_value,
        mad_before=change.mad_pre,
        mad_after=change.mad_post,
        patients=patients,
        p_events=p_events,
    )
