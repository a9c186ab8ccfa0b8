"""The header of an EDF or BDF file, checked against the file's real size."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from ictanet.config.errors import InputError
from ictanet.config.text import decode

MAX_SIGNALS = 4096
MAX_RECORD_S = 86_400
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class SignalHeader:
    label: str
    unit: str
    per_record: int
    offset: int
    """Bytes into each record."""
    gain: float
    zero: float
    fault: str | None

    @property
    def is_annotations(self) -> bool:
        return self.label.casefold() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class Header:
    signals: tuple[SignalHeader, ...]
    size: int
    sample_bytes: int
    record_bytes: int
    record_s: float
    records: int
    discontinuous: bool
    started: datetime | None
    notices: tuple[str, ...]


def read_header(path: Path) -> Header:
    def damaged(cause: str) -> InputError:
        return InputError(f"{path} has a damaged header: {cause}. Export it again.")

    with path.open("rb") as file:
        fixed = file.read(256)
        if len(fixed) < 256 or not (fixed[:8].strip(b" \0") == b"0" or fixed[:1] == b"\xff"):
            raise InputError(f"{path} is not an EDF or BDF file. Check that it is the right file.")
        count = _number(fixed[252:256])
        if not (1 <= count <= MAX_SIGNALS and count.is_integer()):
            raise damaged(f"it declares {_text(fixed[252:256])!r} signals, and 1 to {MAX_SIGNALS} can be read")
        count = int(count)
        columns = [file.read(width * count) for width in _WIDTHS]
    size, width = 256 * (count + 1), 3 if fixed[:1] == b"\xff" else 2
    if sum(map(len, columns)) < size - 256:
        raise damaged(f"the file ends before the {count} signals that it declares")
    if _number(fixed[184:192]) != size:
        raise damaged(f"it gives its size as {_text(fixed[184:192])!r} bytes, but {count} signals take {size}")

    signals, offset = [], 0
    for row in range(count):
        fields = [column[row * each : (row + 1) * each] for column, each in zip(columns, _WIDTHS, strict=True)]
        per_record = _number(fields[8])
        if not (per_record >= 0 and per_record.is_integer()):
            raise damaged(f"signal {row + 1} has {_text(fields[8])!r} samples a record")
        signals.append(_signal(fields, row, int(per_record), offset))
        offset += width * int(per_record)
    if all(signal.is_annotations or not signal.per_record for signal in signals):
        raise InputError(f"{path} holds no signal, only annotations. Give the recording that they belong to.")
    record_s = _number(fixed[244:252])
    if not 0 < record_s <= MAX_RECORD_S:
        raise damaged(f"its records last {_text(fixed[244:252])!r} s")

    records, notices = _records(path, path.stat().st_size - size, offset, _number(fixed[236:244]))
    discontinuous = fixed[195:197] == b"+D"
    return Header(tuple(signals), size, width, offset, record_s, records, discontinuous, _start(fixed), notices)


def _records(path: Path, data_bytes: int, record_bytes: int, declared: float) -> tuple[int, tuple[str, ...]]:
    found, rest = divmod(data_bytes, record_bytes)
    if not found:
        raise InputError(f"{path} is too short: it holds no whole record of {record_bytes} bytes. Export it again.")
    if found == declared:
        return found, (f"The file has {rest} stray bytes after its last record; they are ignored.",) * bool(rest)
    claim = f"declares {declared:.0f} records" if declared > 0 else "has no record count"
    cut = ", and a last one that is cut short" * bool(rest)
    return found, (f"The header {claim}, and the file holds {found} whole records{cut}; those {found} are used.",)


def _signal(fields: list[bytes], row: int, per_record: int, offset: int) -> SignalHeader:
    low, high, digital_low, digital_high = map(_number, fields[3:7])
    gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else math.nan
    fault = None
    if not per_record:
        fault = "it has no samples"
    elif gain == 0:
        fault = "its physical range is zero"
    elif not 1e-30 < abs(gain) < 1e30:
        fault = "its range in the header is empty or not a number"
    label = _text(fields[0]) or f"ch{row + 1}"
    return SignalHeader(label, _text(fields[2]), per_record, offset, gain, low - gain * digital_low, fault)


def _text(field: bytes) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", decode(field)).strip()


def _number(field: bytes) -> float:
    try:
        number = float(field.strip(b" \0").replace(b",", b"."))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def _start(fixed: bytes) -> datetime | None:
    """None if the date is no date. It only orders the files of one stay, so its time zone does not matter."""
    try:
        day, month, year, hour, minute, second = (int(fixed[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None
