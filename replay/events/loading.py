"""Events from wherever a user has them: a table, a recording's annotations, or a monitor's store."""

import re
from collections.abc import Sequence
from pathlib import Path

from ictanet.replay.export import choose_stay, open_store
from ictanet.replay.readers import open_recording
from ictanet.replay.readers.bids import SUFFIXES
from ictanet.replay.readers.tables import read_events
from ictanet.stream.inputs.items import Mark

SEIZURE = re.compile(r"(?i)^sz|seiz|^ictal")


def is_store(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(15) == b"SQLite format 3"
    except OSError:
        return False


def load_marks(path: Path) -> list[Mark]:
    """From a store: its latest stay's marks and annotations, but not its alerts."""
    if is_store(path):
        with open_store(path) as database:
            reader = choose_stay(database, None)[1]
            events = [event for event in reader.events() if event.kind != "alert"]
        return [Mark(reader.start_s + e.onset, e.text, (e.end or e.onset) - e.onset) for e in events]
    return list(open_recording(path).marks) if path.suffix.casefold() in SUFFIXES else read_events(path)


def labelled(marks: Sequence[Mark], label: str | None) -> list[Mark]:
    """The marks whose text holds `label`. Without one: the seizures, or if none is, those that have a duration."""
    if label is not None:
        exact = [mark for mark in marks if mark.text.casefold() == label.casefold()]
        return exact or [mark for mark in marks if label.casefold() in mark.text.casefold()]
    return [mark for mark in marks if SEIZURE.search(mark.text)] or [mark for mark in marks if mark.duration_s > 0]
