"""Alerts against reference events, by SzCORE's event rules."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path

from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictanet.config.errors import InputError
from ictanet.config.text import suggestion
from ictanet.replay.batch.archive import read_run
from ictanet.replay.events.loading import SEIZURE, is_store, labelled, load_marks
from ictanet.replay.export import choose_stay, open_store
from ictanet.replay.readers import open_recording
from ictanet.replay.readers.bids import SUFFIXES, find_recordings
from ictanet.replay.readers.tables import UNNAMED, mark_of, read_rows
from ictanet.stream.inputs.items import Mark

log = logging.getLogger(__name__)
RATE_HZ = 10
LONGEST_S = 366 * 86_400


@dataclass(frozen=True)
class Score:
    events: int
    found: int
    false_alerts: int
    hours: float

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
    def annotation(marks: Sequence[Mark]) -> Annotation:
        spans: list[tuple[float, float]] = []
        for mark in sorted(marks, key=lambda mark: mark.t):  # timescoring expects them apart, and not empty.
            first, last = max(mark.t, 0), min(mark.t + max(mark.duration_s, 1 / RATE_HZ), duration_s)
            if spans and first <= spans[-1][1]:
                first, last = spans[-1][0], max(last, spans.pop()[1])
            spans.append((first, last))
        return Annotation(spans, RATE_HZ, round(duration_s * RATE_HZ))

    if late := [mark for mark in (*alerts, *reference) if mark.t > duration_s]:
        raise InputError(
            f"An event at {late[0].t:g} s lies past the recording's {duration_s:g} s. Check --duration and the files."
        )
    scoring = EventScoring(annotation(reference), annotation(alerts))
    return Score(scoring.refTrue, scoring.tp, scoring.fp, duration_s / 3600)


def score_paths(alerts: Path, reference: Path, priority: str, label: str | None, duration_s: float | None) -> Score:
    """Only what was analysed is scored."""
    scores, texts = [], set()
    for own_alerts, own_reference in _pairs(alerts, reference):
        (marks, span), known, length = _alerts(own_alerts, priority), load_marks(own_reference), _length(own_reference)
        texts |= {mark.text for mark in known}
        events = labelled(known, label) if label else [m for m in known if SEIZURE.search(m.text) or m.text == UNNAMED]
        first, last = (0.0, duration_s or length or 0.0) if duration_s or not span else span
        if not 0 < last - first <= LONGEST_S:
            raise InputError("The recording's length is unknown or over a year. Give it in seconds with --duration.")
        if length and last > length + 1:
            raise InputError(f"The alerts cover {last:g} s, and {own_reference} only {length:g} s. Check the files.")
        if span and (outside := [mark for mark in events if mark.t > last or mark.t + mark.duration_s < first]):
            log.warning("%d events lie outside the analysed %g to %g s, and are not scored.", len(outside), first, last)
            events = [mark for mark in events if mark not in outside]
        found, true = ([replace(mark, t=mark.t - first) for mark in each] for each in (marks, events))
        scores.append(score_events(found, true, last - first))
    total = Score(*map(sum, zip(*map(astuple, scores), strict=True)))
    if label and not labelled([Mark(0, text) for text in texts], label):
        raise InputError(f"No event is labelled '{label}'. {suggestion(label, texts)}")
    if texts and not total.events:
        log.warning("No seizure to score against. --label picks other events, of: %r", sorted(texts)[:10])
    return total


def _pairs(alerts: Path, reference: Path) -> Iterator[tuple[Path, Path]]:
    """A folder of `analyze` results goes with a folder of recordings, by file name."""
    if not reference.is_dir():
        yield (alerts / "events.tsv" if alerts.is_dir() else alerts), reference
        return
    tables, recordings = sorted(alerts.glob("*/events.tsv")), find_recordings(reference)
    if not tables:
        raise InputError(f"{alerts} holds no results. Give the --out folder of ictanet analyze.")
    for table in tables:
        matching = [path for path in recordings if path.name == read_run(table.parent).get("file")]
        if len(matching) != 1:
            raise InputError(
                f"{len(matching)} recordings in {reference} match {table.parent}. Score that one by itself."
            )
        yield table, matching[0]


def _alerts(path: Path, priority: str) -> tuple[list[Mark], tuple[float, float] | None]:
    """The alerts, and the span that was watched for them, if that is known."""
    wanted = ("high", "medium") if priority == "medium" else ("high",)
    if is_store(path):
        with open_store(path) as database:
            stay, reader = choose_stay(database, None)
            kept = [a for a in reader.alerts() if a.kind == "network-change" and a.priority in wanted]
        marks = [
            Mark(reader.start_s + a.onset, a.summary, (stay.t if a.end is None else a.end) - a.onset) for a in kept
        ]
        return marks, (reader.start_s, reader.start_s + stay.t)
    marks = [mark_of(row) for row in read_rows(path, "onset") if row.cells.get("priority", "high").casefold() in wanted]
    run = read_run(path.parent)
    first, length = (run["start"], run["duration"]) if "start" in run else (0, _length(path))
    span = (first, first + length) if length else None
    return [mark for mark in marks if not re.fullmatch("(?i)bckg", mark.text)], span


def _length(path: Path) -> float | None:
    if is_store(path):
        return None
    if path.suffix.casefold() in SUFFIXES:
        return open_recording(path).duration_s
    return next((row.seconds("recordingduration") for row in read_rows(path, "onset")), None)
