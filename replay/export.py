"""A stored stay in other formats."""

import heapq
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import edfio
import numpy as np

from ictanet.config.errors import InputError
from ictanet.replay.batch.results import EVENT_COLUMNS, METRIC_COLUMNS, alert_rows
from ictanet.replay.files import whole_file, write_table
from ictanet.stream.arrays import Floats
from ictanet.stream.store.format import Stay, StayReader, connect, stays

SZCORE_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
LONGEST_EDF_BLOCKS = 7200


@contextmanager
def open_store(path: Path) -> Iterator[sqlite3.Connection]:
    """For reading; a monitor may be writing meanwhile."""
    try:
        with closing(connect(path, write=False)) as database:
            database.execute("BEGIN")  # One consistent view.
            yield database
    except sqlite3.Error as error:
        raise InputError(
            f"Cannot read the store {path} ({error}). Check the file and its folder's permissions."
        ) from None


def choose_stay(database: sqlite3.Connection, run: str | None) -> tuple[Stay, StayReader]:
    """The latest one that had signal, unless one is named."""
    found = [stay for stay in stays(database) if stay.run == run or (run is None and stay.t > 0)]
    if not found:
        raise InputError(f"The store has no stay {run or 'with signal'}. List its stays with: ictanet export --list")
    return found[-1], StayReader(database, found[-1].run)


def _csv(stay: Stay, reader: StayReader, out: Path) -> list[Path]:
    names = {name: about["metrics"] for _, info in reader.setups for name, about in info["estimators"].items()}

    def rows(name: str) -> Iterator[tuple[float, str, str, float]]:
        for t, values, _ in reader.results(name):
            yield from ((t, name, metric, float(value)) for metric, value in zip(names[name], values, strict=True))

    write_table(out / "metrics.csv", METRIC_COLUMNS, heapq.merge(*map(rows, names), key=lambda row: row[0]))
    marks = [(e.onset, e.end, e.kind, e.text) for e in reader.events() if e.kind != "alert"]
    gaps = [(start, end, "gap", None) for start, end in reader.gaps()]
    write_table(out / "marks.csv", ("onset", "end", "kind", "text"), sorted([*marks, *gaps], key=lambda row: row[0]))
    columns = ("id", "kind", "cause", "priority", "state", "acknowledged", "source", "onset", "end", "summary")
    write_table(out / "alerts.csv", columns, ([getattr(alert, name) for name in columns] for alert in reader.alerts()))
    return [out / name for name in ("metrics.csv", "marks.csv", "alerts.csv")]


def _events(stay: Stay, reader: StayReader, out: Path) -> list[Path]:
    marks = [
        (round(reader.start_s + e.onset, 3), round((e.end or e.onset) - e.onset, 3), e.kind, None, None, e.text)
        for e in reader.events()
        if e.kind != "alert"
    ]
    rows = sorted([*alert_rows(reader.alerts(), stay.t, reader.start_s), *marks], key=lambda row: float(str(row[0])))
    write_table(out / "events.tsv", EVENT_COLUMNS, rows)
    return [out / "events.tsv"]


def _szcore(stay: Stay, reader: StayReader, out: Path) -> list[Path]:
    """SzCORE knows only seizures and background, so high alerts go out as `sz`."""
    began = datetime.fromtimestamp(stay.started, UTC).strftime("%Y-%m-%d %H:%M:%S")
    length = round(reader.start_s + stay.t, 2)
    high = alert_rows((alert for alert in reader.alerts() if alert.priority == "high"), stay.t, reader.start_s)
    rows = [(row[0], row[1], "sz", None, row[4], began, length) for row in high]
    write_table(out / "szcore.tsv", SZCORE_COLUMNS, rows or [(0, length, "bckg", None, None, began, length)])
    return [out / "szcore.tsv"]


def _stretches(reader: StayReader) -> Iterator[tuple[float, Floats]]:
    """The kept EEG in unbroken pieces, each with the time of its end."""
    blocks: list[Floats] = []
    end = 0.0
    for t, samples in reader.eeg():
        info = reader.info_at(t)
        follows = abs(t - samples.shape[1] / info["rate"] - end) < 1e-3 and info is reader.info_at(end)
        if blocks and (not follows or len(blocks) >= LONGEST_EDF_BLOCKS):
            yield end, np.hstack(blocks)
            blocks = []
        blocks.append(samples)
        end = t
    if blocks:
        yield end, np.hstack(blocks)


def _edf(stay: Stay, reader: StayReader, out: Path) -> list[Path]:
    written, events = [], reader.events()
    for end, samples in _stretches(reader):
        info = reader.info_at(end)
        start, per_record = end - samples.shape[1] / info["rate"], round(info["rate"])
        if not (seconds := samples.shape[1] // per_record):
            continue
        signals = [
            edfio.EdfSignal(
                row, per_record, label=label.encode("ascii", "replace").decode()[:16], physical_dimension="uV"
            )
            for row, label in zip(samples[:, : seconds * per_record], info["recorded"], strict=True)
        ]
        annotations = [
            edfio.EdfAnnotation(
                max(e.onset - start, 0),
                min(e.end or end, end) - max(e.onset, start),
                " ".join(_printable(e.text).split()),
            )
            for e in events
            if e.onset < start + seconds and (e.end is None or e.end >= start)
        ]
        began = datetime.fromtimestamp(round(stay.started + start), UTC)
        edf = edfio.Edf(
            signals, recording=edfio.Recording(startdate=began.date()), starttime=began.time(), annotations=annotations
        )
        written.append(out / f"eeg-{start:09.1f}.edf")
        with whole_file(written[-1]) as partial:
            edf.write(partial)
    return written


def _printable(text: str) -> str:
    """Control characters would end an EDF+ annotation early."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


FORMATS: dict[str, Callable[[Stay, StayReader, Path], list[Path]]] = {
    "csv": _csv,
    "events": _events,
    "szcore": _szcore,
    "edf": _edf,
}
