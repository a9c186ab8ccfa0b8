"""Events from wherever a user has them: a table, a recording's annotations, or a monitor's store."""

import re
from collections.abc import Sequence
from pathlib import Path

from ictanet.replay.readers import open_recording
from ictanet.replay.readers.bids import SUFFIXES
from ictanet.replay.readers.tables import read_events, read_rows
from ictanet.stream.inputs.items import Mark
from ictanet.stream.store.reading import choose_stay, open_store

SEIZURE = re.compile(r"(?i)^sz|seiz|^ictal")
_SQLITE_SIGNATURE = b"SQLite format 3"


def is_store(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_SQLITE_SIGNATURE)) == _SQLITE_SIGNATURE
    except OSError:
        return False


def load_marks(path: Path) -> list[Mark]:
    """From a store: its latest stay's marks and annotations, but not its alerts."""
    if is_store(path):
        return _stored_marks(path)
    if path.suffix.casefold() in SUFFIXES:
        return list(open_recording(path).marks)
    return read_events(path)


def _stored_marks(path: Path) -> list[Mark]:
    marks = []
    with open_store(path) as database:
        _, reader = choose_stay(database, None)
        for event in reader.events():
            if event.kind != "alert":
                end = event.end or event.onset
                marks.append(Mark(reader.start_s + event.onset, event.text, end - event.onset))
    return marks


def length_of(path: Path) -> float | None:
    """Of the recording, where the file says it."""
    if is_store(path):
        return None
    if path.suffix.casefold() in SUFFIXES:
        return open_recording(path).duration_s
    return next((row.seconds("recordingduration") for row in read_rows(path, "onset")), None)


def labelled(marks: Sequence[Mark], label: str | None) -> list[Mark]:
    """The marks whose text holds `label`. Without one: the seizures, or if none is, those that have a duration."""
    if label is not None:
        exact = [mark for mark in marks if mark.text.casefold() == label.casefold()]
        return exact or [mark for mark in marks if label.casefold() in mark.text.casefold()]
    seizures = [mark for mark in marks if SEIZURE.search(mark.text)]
    return seizures or [mark for mark in marks if mark.duration_s > 0]
