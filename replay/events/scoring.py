"""Alerts against reference events, by SzCORE's event rules."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictanet.config.errors import InputError
from ictanet.config.text import suggestion
from ictanet.replay.batch.archive import read_run
from ictanet.replay.events.loading import SEIZURE, is_store, labelled, load_marks
from ictanet.replay.readers import open_recording
from ictanet.replay.readers.bids import SUFFIXES, find_recordings
from ictanet.replay.readers.tables import UNNAMED, mark_of, read_rows
from ictanet.stream.changes.spells import UNJUDGED
from ictanet.stream.inputs.items import Mark
from ictanet.stream.store.reading import choose_stay, open_store

log = logging.getLogger(__name__)
RATE_HZ = 10
"""The resolution at which timescoring compares events."""
LONGEST_S = 366 * 86_400
"""timescoring keeps a flag for every step, so a mistyped length would fill the memory."""
LENGTH_ROUNDING_S = 1
"""Alerts may cover this much more than their reference, whose length is often rounded."""
LABELS_SHOWN = 10


class _Span(NamedTuple):
    start: float
    end: float


class _Alerts(NamedTuple):
    marks: list[Mark]
    watched: _Span | None
    """The part of the recording that was watched for them, if that is known."""
    unjudged_s: float | None
    """For how long in that the detector could not judge, if that is known."""


@dataclass(frozen=True)
class Score:
    events: int
    found: int
    false_alerts: int
    hours: float
    unjudged_hours: float | None = None

    def figures(self) -> dict[str, float | None]:
        claimed = self.found + self.false_alerts
        return {
            **vars(self),
            "sensitivity": self.found / self.events if self.events else None,
            "precision": self.found / claimed if claimed else None,
            "f1": 2 * self.found / (claimed + self.events) if claimed + self.events else None,
            "false_alerts_per_day": 24 * self.false_alerts / self.hours,
        }


def score_events(alerts: Sequence[Mark], reference: Sequence[Mark], duration_s: float) -> Score:
    if late := [mark for mark in (*alerts, *reference) if mark.t > duration_s]:
        raise InputError(
            f"An event at {late[0].t:g} s lies past the recording's {duration_s:g} s. Check --duration and the files."
        )
    scoring = EventScoring(_annotation(reference, duration_s), _annotation(alerts, duration_s))
    return Score(events=scoring.refTrue, found=scoring.tp, false_alerts=scoring.fp, hours=duration_s / 3600)


def _annotation(marks: Sequence[Mark], duration_s: float) -> Annotation:
    """timescoring expects the events apart, and not empty."""
    spans: list[_Span] = []
    for mark in sorted(marks, key=lambda mark: mark.t):
        start = max(mark.t, 0)
        end = min(mark.t + max(mark.duration_s, 1 / RATE_HZ), duration_s)
        if spans and start <= spans[-1].end:
            spans[-1] = _Span(spans[-1].start, max(end, spans[-1].end))
        else:
            spans.append(_Span(start, end))
    return Annotation(spans, RATE_HZ, round(duration_s * RATE_HZ))


def score_paths(alerts: Path, reference: Path, priority: str, label: str | None, duration_s: float | None) -> Score:
    """Only what was analysed is scored."""
    scores = []
    unjudged_s = []
    texts: set[str] = set()
    for alerts_path, reference_path in _pairs(alerts, reference):
        raised = _load_alerts(alerts_path, priority)
        known = load_marks(reference_path)
        texts.update(mark.text for mark in known)
        span = _scored_span(raised.watched, reference_path, duration_s)
        events = _reference_events(known, label)
        if raised.watched:
            events = _within(span, events)
        scores.append(score_events(_timed_from(span, raised.marks), _timed_from(span, events), span.end - span.start))
        unjudged_s.append(raised.unjudged_s)
    total = Score(
        events=sum(score.events for score in scores),
        found=sum(score.found for score in scores),
        false_alerts=sum(score.false_alerts for score in scores),
        hours=sum(score.hours for score in scores),
        unjudged_hours=None if None in unjudged_s else sum(filter(None, unjudged_s)) / 3600,
    )
    if label and not labelled([Mark(0, text) for text in texts], label):
        raise InputError(f"No event is labelled '{label}'. {suggestion(label, texts)}")
    if texts and not total.events:
        log.warning("No seizure to score against. --label picks other events, of: %r", sorted(texts)[:LABELS_SHOWN])
    return total


def _scored_span(watched: _Span | None, reference: Path, duration_s: float | None) -> _Span:
    """The duration given; else what was watched; else the whole reference."""
    length_s = _length(reference)
    if duration_s:
        span = _Span(0.0, duration_s)
    elif watched:
        span = watched
    else:
        span = _Span(0.0, length_s or 0.0)
    if not 0 < span.end - span.start <= LONGEST_S:
        raise InputError("The recording's length is unknown or over a year. Give it in seconds with --duration.")
    if length_s and span.end > length_s + LENGTH_ROUNDING_S:
        raise InputError(f"The alerts cover {span.end:g} s, and {reference} only {length_s:g} s. Check the files.")
    return span


def _reference_events(marks: Sequence[Mark], label: str | None) -> list[Mark]:
    if label:
        return labelled(marks, label)
    return [mark for mark in marks if SEIZURE.search(mark.text) or mark.text == UNNAMED]


def _within(span: _Span, events: Sequence[Mark]) -> list[Mark]:
    outside = [mark for mark in events if mark.t > span.end or mark.t + mark.duration_s < span.start]
    if outside:
        message = "%d events lie outside the analysed %g to %g s, and are not scored."
        log.warning(message, len(outside), span.start, span.end)
    return [mark for mark in events if mark not in outside]


def _timed_from(span: _Span, marks: Sequence[Mark]) -> list[Mark]:
    return [replace(mark, t=mark.t - span.start) for mark in marks]


def _pairs(alerts: Path, reference: Path) -> Iterator[tuple[Path, Path]]:
    """A folder of `analyze` results goes with a folder of recordings, by file name."""
    if not reference.is_dir():
        table = alerts / "events.tsv" if alerts.is_dir() else alerts
        yield table, reference
        return
    tables = sorted(alerts.glob("*/events.tsv"))
    recordings = find_recordings(reference)
    if not tables:
        raise InputError(f"{alerts} holds no results. Give the --out folder of ictanet analyze.")
    for table in tables:
        analysed = read_run(table.parent).get("file")
        matching = [path for path in recordings if path.name == analysed]
        if len(matching) != 1:
            raise InputError(
                f"{len(matching)} recordings in {reference} match {table.parent}. Score that one by itself."
            )
        yield table, matching[0]


def _load_alerts(path: Path, priority: str) -> _Alerts:
    """Those of this priority or higher."""
    priorities = ("high", "medium") if priority == "medium" else ("high",)
    if is_store(path):
        return _stored_alerts(path, priorities)
    return _tabled_alerts(path, priorities)


def _stored_alerts(path: Path, priorities: Sequence[str]) -> _Alerts:
    marks = []
    with open_store(path) as database:
        stay, reader = choose_stay(database, None)
        for alert in reader.alerts():
            if alert.kind == "network-change" and alert.priority in priorities:
                end = stay.t if alert.end is None else alert.end
                marks.append(Mark(reader.start_s + alert.onset, alert.summary, end - alert.onset))
        watched = _Span(reader.start_s, reader.start_s + stay.t)
        return _Alerts(marks, watched, _total_s(reader.spells(UNJUDGED)))


def _tabled_alerts(path: Path, priorities: Sequence[str]) -> _Alerts:
    rows = (row for row in read_rows(path, "onset") if row.cells.get("priority", "high").casefold() in priorities)
    marks = [mark for mark in map(mark_of, rows) if mark.text.casefold() != "bckg"]
    run = read_run(path.parent)
    if "start" in run:
        start_s = run["start"]
        length_s = run["duration"]
    else:
        start_s = 0
        length_s = _length(path)
    watched = _Span(start_s, start_s + length_s) if length_s else None
    return _Alerts(marks, watched, _total_s(run.get("unjudged", [])))


def _total_s(unjudged: Sequence[Sequence[float]]) -> float | None:
    """Every run begins unjudged, so one without any such time did not record it."""
    return sum(end - start for start, end in unjudged) if unjudged else None


def _length(path: Path) -> float | None:
    if is_store(path):
        return None
    if path.suffix.casefold() in SUFFIXES:
        return open_recording(path).duration_s
    return next((row.seconds("recordingduration") for row in read_rows(path, "onset")), None)
