"""Tables that people write: event lists and channel lists, as BIDS has them or a spreadsheet saved them."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ictanet.config.errors import InputError
from ictanet.config.text import read_text
from ictanet.stream.inputs.items import Mark

# Where an event's label may stand, the likeliest first.
_LABEL_COLUMNS = (
    *("eventtype", "event_type", "trial_type", "trialtype", "label", "description", "text", "event", "type"),
    *("annotation", "marker", "name", "value", "comment", "note"),
)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$|#+$)")  # Not a spreadsheet's #VALUE! or #N/A.
UNNAMED = "event"
_MISSING = ("", "n/a", "na", "nan", "none", "null", "-", "#n/a")
_DELIMITERS = "\t;,| "
_HEADER_WITHIN_LINES = 50
"""An export may begin with a title or notes."""
_HEADER_LETTERS = 10_000
"""Only this much of a line is tried as the header: the csv module refuses huge cells."""
_LONGEST_S = 1e9
"""Over thirty years: a larger number is no time in a recording."""
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2},\d{3}")
_UNIT_SUFFIX = re.compile(r"\s*[(\[](s|sec|seconds)[)\]]$|_s$")


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: dict[str, str]

    def seconds(self, column: str) -> float | None:
        """A number with a decimal point or comma, or h:mm:ss. None if the cell is empty or n/a."""
        text = self.cells.get(column, "")
        if text.casefold() in _MISSING:
            return None
        if _THOUSANDS_OR_DECIMALS.fullmatch(text):
            raise self.error(f"{column} '{text}' may be thousands or decimals. Write it with a point and no comma")
        plain = text.replace("−", "-").replace(",", ".").removesuffix("s").strip()
        try:
            parts = [float(part) for part in plain.split(":")]
        except ValueError:
            parts = []
        plausible = all(math.isfinite(part) and abs(part) < _LONGEST_S for part in parts)
        if len(parts) not in (1, 3) or not plausible:
            raise self.error(f"{column} '{text}' is not a number of seconds. Write it like 61.5")
        return sum(part * 60.0**power for power, part in enumerate(reversed(parts)))

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}.")


def read_rows(path: Path, key: str) -> Iterator[Row]:
    """The rows under the first line that has the column `key`. Column names are in lower case, without units."""
    lines = read_text(path).split("\n")
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], start=1):
        if line.startswith("#"):
            continue
        for delimiter in _DELIMITERS:
            header = _header(line, delimiter)
            if key not in header:
                continue
            if len(header) > 1:
                return _rows(path, lines[number:], number, header, delimiter)
            if delimiter == _DELIMITERS[-1]:  # Nothing splits it, so the table has this one column.
                return _rows(path, lines[number:], number, header, "\t")
    raise InputError(f"{path} has no column '{key}'. Its first line must name the columns.")


def _header(line: str, delimiter: str) -> list[str]:
    reader = csv.reader([line[:_HEADER_LETTERS]], delimiter=delimiter, skipinitialspace=True)
    return [_column(name) for name in next(reader, [])]


def _column(name: str) -> str:
    bare = name.strip(" \"'\u200b").casefold()
    return _UNIT_SUFFIX.sub("", bare).replace(" ", "_")


def _rows(path: Path, lines: list[str], above: int, header: list[str], delimiter: str) -> Iterator[Row]:
    """`above` is how many lines of the file come before `lines`."""
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            texts = [cell.strip() for cell in cells]
            if not any(texts) or _COMMENT.match(cells[0]):
                continue
            repeats_header = [_column(cell) for cell in cells] == header
            if repeats_header:
                continue
            row = Row(path, above + reader.line_num, dict(zip(header, texts, strict=False)))
            if any(texts[len(header) :]):
                raise row.error(
                    f"{len(cells)} cells stand under {len(header)} columns. Quote text that holds the separator"
                )
            yield row
    except csv.Error as error:
        raise InputError(f"{path}, line {above + reader.line_num}: {error}. Check its quotes.") from None


def mark_of(row: Row) -> Mark:
    onset = row.seconds("onset")
    duration = row.seconds("duration")
    if onset is None:
        raise row.error("the onset is missing. Give it in seconds")
    lookalikes = [name for name in row.cells if name.startswith("duration")]
    if lookalikes and "duration" not in row.cells:
        raise row.error(f"the unit of '{lookalikes[0]}' is unclear. Call the column duration, and give it in seconds")
    if duration is None:
        end = row.seconds("end") or row.seconds("offset")
        duration = 0.0 if end is None else end - onset
    if duration < 0:
        raise row.error("the event ends before it begins. Correct its duration")
    return Mark(onset, _label(row), duration)


def _label(row: Row) -> str:
    for column in _LABEL_COLUMNS:
        label = row.cells.get(column, "")
        if label.casefold() not in _MISSING:
            return label
    return UNNAMED


def read_events(path: Path) -> list[Mark]:
    """SzCORE's background rows are no events."""
    marks = [mark for mark in map(mark_of, read_rows(path, "onset")) if mark.text.casefold() != "bckg"]
    return sorted(marks, key=lambda mark: mark.t)
