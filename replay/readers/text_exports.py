"""The text files of the OpenBCI GUI, and of Muse headbands through muselsl, BlueMuse or Mind Monitor."""

import csv
import math
import re
from array import array
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ictanet.config.errors import InputError
from ictanet.replay.readers.recording import Recording, Stretch, read_trigger
from ictanet.replay.readers.timeline import Timeline
from ictanet.stream.arrays import Floats
from ictanet.stream.inputs.items import Channel, Layout, Mark

MAX_GB = 2
"""The whole file is read at once."""
MUSE_RATES_HZ = (220, 256, 500)
RATE_TOLERANCE = 0.08
_MUSE_EEG = re.compile(r"(?i)^(?:raw_)?(tp9|af7|af8|tp10|fp1|fp2)$")


class _Columns(NamedTuple):
    eeg: dict[int, str]
    stamp: int | None
    marker: int | None


def open_text_export(path: Path) -> Recording:
    if path.stat().st_size > MAX_GB * 2**30:
        raise InputError(f"{path} is over the limit of {MAX_GB} GB for text. Convert it to EDF.")
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        comments = ""
        while (line := file.readline()).startswith("%"):
            comments += line
        first = [cell.strip() for cell in line.split(",")]
        has_header = not first[0][:1].isdigit()
        columns = _named_columns(first) if has_header else _numbered_columns(comments)
        lines = file if has_header else chain([line], file)
        table = _table(path, csv.reader(lines), columns, above=comments.count("\n") + has_header)
    *samples, stamps, markers = table
    declared = re.search(r"(?i)sample rate\s*=\s*([\d.]+)", comments)
    rate_hz = float(declared[1]) if declared else _measured_rate_hz(path, stamps)
    stretches = [Stretch(0.0, 0, len(stamps))]
    notices: list[str] = []
    if np.isfinite(stamps).all():
        timeline = Timeline(stamps, rate_hz)
        stretches = timeline.stretches
        notices = timeline.notices
    marks: list[Mark] = []
    if columns.marker is not None:
        marks, problems = read_trigger("Marker", rate_hz, stretches, partial(_part, markers))
        notices += problems
    layout = Layout(tuple(Channel(label, "uV") for label in columns.eeg.values()), rate_hz)
    return Recording(layout, tuple(stretches), partial(_part, np.array(samples)), tuple(marks), tuple(notices))


def _part(values: Floats, first: int, stop: int) -> Floats:
    return values[..., first:stop]


def _named_columns(names: list[str]) -> _Columns:
    eeg = {column: name for column, name in enumerate(names) if name.casefold().startswith("exg channel")}
    eeg |= {column: found[1] for column, name in enumerate(names) if (found := _MUSE_EEG.match(name))}

    def find(pattern: str) -> int | None:
        return next((column for column, name in enumerate(names) if re.fullmatch(pattern, name, re.IGNORECASE)), None)

    return _Columns(eeg, stamp=find(r"time_?stamps?"), marker=find(r"marker( channel|\d*)"))


def _numbered_columns(comments: str) -> _Columns:
    """Before its version 5, the OpenBCI GUI named no columns. A sample's index comes first."""
    found = re.search(r"(?i)number of channels\s*=\s*(\d{1,3})", comments)
    count = int(found[1]) if found else 8
    return _Columns({1 + k: f"EXG Channel {k}" for k in range(count)}, stamp=None, marker=None)


def _table(path: Path, rows: Iterator[list[str]], columns: _Columns, above: int) -> Floats:
    """The EEG channels, then the stamps, then the markers."""
    if not columns.eeg:
        raise InputError(f"{path} has no column of raw EEG. Record raw EEG, or export it as EDF.")
    values = array("d")
    last = max(columns.eeg)
    line = above
    try:
        for line, cells in enumerate(rows, start=above + 1):  # noqa: B007
            if len(cells) <= last or not cells[last].strip():  # Mind Monitor's rows of events, or a last row cut short.
                continue
            values.extend(float(cells[column]) for column in columns.eeg)
            values.extend(_number(cells, column) for column in (columns.stamp, columns.marker))
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {line}: {error}. Give the file as the program wrote it.") from None
    if not values:
        raise InputError(f"{path} holds no samples. Check that it is the right file.")
    return np.reshape(values, (-1, len(columns.eeg) + 2)).T


def _number(cells: list[str], column: int | None) -> float:
    text = cells[column].strip() if column is not None and column < len(cells) else ""
    if ":" in text:
        return (datetime.fromisoformat(text) - datetime.min).total_seconds()  # noqa: DTZ901
    return float(text) if text else math.nan


def _measured_rate_hz(path: Path, stamps: Floats) -> float:
    """From the typical hundred samples, so that neither bursts nor gaps count."""
    step = min(100 * max(len(stamps) // 2000, 1), len(stamps) - 1)
    spans_s = stamps[step:] - stamps[: len(stamps) - step]
    span_s = float(np.median(spans_s)) if step else math.nan
    measured_hz = step / span_s if span_s > 0 else math.nan
    for rate_hz in MUSE_RATES_HZ:
        if abs(measured_hz / rate_hz - 1) < RATE_TOLERANCE:
            return rate_hz
    raise InputError(
        f"{path} gives no rate, and its time stamps show {measured_hz:.3g} samples a second. "
        "In Mind Monitor, set the recording interval to Constant."
    )
