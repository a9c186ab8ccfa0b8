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

_LABEL_COLUMNS = (
    *("eventtype", "event_type", "trial_type", "trialtype", "label", "description", "text", "event", "type"),
    *("annotation", "marker", "name", "value", "comment", "note"),
)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$|#+$)")  # Not a spreadsheet's #VALUE! or #N/A.
UNNAMED = "event"
_MISSING = ("", "n/a", "na", "nan", "none", "null", "-", "#n/a")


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
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise self.error(f"{column} '{text}' may be thousands or decimals. Write it with a point and no comma")
        plain = text.replace("−", "-").replace(",", ".").removesuffix("s").strip()
        try:
            parts = [float(part) for part in plain.split(":")]
        except ValueError:
            parts = []
        if len(parts) not in (1, 3) or not all(math.isfinite(part) and abs(part) < 1e9 for part in parts):
            raise self.error(f"{column} '{text}' is not a number of seconds. Write it like 61.5")
        return sum(part * 60.0**power for power, part in enumerate(reversed(parts)))

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}.")


def read_rows(path: Path, key: str) -> Iterator[Row]:
    """The rows under the first line that has the column `key`. Column names are in lower case, without units."""
    lines = read_text(path).split("\n")
    for number, line in enumerate(lines[:50]):
        for delimiter in "\t;,| ":
            header = [
                _column(name)
                for name in next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
            ]
            if key in header and (len(header) > 1 or delimiter == " ") and not line.startswith("#"):
                return _rows(path, lines[number + 1 :], number + 1, header, delimiter if len(header) > 1 else "\t")
    raise InputError(f"{path} has no column '{key}'. Its first line must name the columns.")


def _column(name: str) -> str:
    return re.sub(r"\s*[(\[](s|sec|seconds)[)\]]$|_s$", "", name.strip(" \"'\u200b").casefold()).replace(" ", "_")


def _rows(path: Path, lines: list[str], above: int, header: list[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            row = Row(path, above + reader.line_num, dict(zip(header, (cell.strip() for cell in cells), strict=False)))
            if (
                not any(cell.strip() for cell in cells)
                or _COMMENT.match(cells[0])
                or list(map(_column, cells)) == header
            ):
                continue
            if any(cell.strip() for cell in cells[len(header) :]):
                raise row.error(
                    f"{len(cells)} cells stand under {len(header)} columns. Quote text that holds the separator"
                )
            yield row
    except csv.Error as error:
        raise InputError(f"{path}, line {above + reader.line_num}: {error}. Check its quotes.") from None


def mark_of(row: Row) -> Mark:
    onset, duration = row.seconds("onset"), row.seconds("duration")
    if onset is None:
        raise row.error("the onset is missing. Give it in seconds")
    if "duration" not in row.cells and (other := [name for name in row.cells if name.startswith("duration")]):
        raise row.error(f"the unit of '{other[0]}' is unclear. Call the column duration, and give it in seconds")
    if duration is None and (end := row.seconds("end") or row.seconds("offset")) is not None:
        duration = end - onset
    if duration is not None and duration < 0:
        raise row.error("the event ends before it begins. Correct its duration")
    labels = [row.cells.get(name, "") for name in _LABEL_COLUMNS]
    return Mark(onset, next((label for label in labels if label.casefold() not in _MISSING), UNNAMED), duration or 0.0)


def read_events(path: Path) -> list[Mark]:
    """SzCORE's background rows are no events."""
    marks = [mark for mark in map(mark_of, read_rows(path, "onset")) if mark.text.casefold() != "bckg"]
    return sorted(marks, key=lambda mark: mark.t)
