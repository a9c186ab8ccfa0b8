"""Events from wherever a user has them: a list, a recording's annotations, or a monitor's store."""

from pathlib import Path

from ictanet.replay.events.labels import paired
from ictanet.replay.readers import open_recording
from ictanet.replay.readers.event_lists import read_events, stated_duration_s
from ictanet.replay.readers.event_times import Timing
from ictanet.replay.readers.formats import format_of, header_of
from ictanet.stream.inputs.items import Mark
from ictanet.stream.store.reading import choose_stay, open_store

_SQLITE_SIGNATURE = b"SQLite format 3"


def is_store(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_SQLITE_SIGNATURE)) == _SQLITE_SIGNATURE
    except OSError:
        return False


def load_marks(path: Path, timing: Timing) -> list[Mark]:
    """With onsets and ends paired. From a store: its latest stay's marks and annotations, but not its alerts."""
    if is_store(path):
        return paired(_stored_marks(path))
    if format_of(header_of(path)):
        return paired(open_recording(path).marks)
    return paired(read_events(path, timing))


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
    return open_recording(path).duration_s if format_of(header_of(path)) else stated_duration_s(path)
