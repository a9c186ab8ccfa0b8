"""What a channel's label says: its electrode, its reference, and whether it is EEG at all."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from ictanet.stream.inputs.items import Channel

EARS = ("A1", "A2", "M1", "M2")
_MODERN = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "T1": "FT9", "T2": "FT10"}
"""The old 10–20 names, and what those places are called now."""
_NEAREST_TO_EARS = {"A1": "T9", "A2": "T10", "M1": "TP9", "M2": "TP10"}
"""The standard montage has no ears or mastoids, so they borrow a position."""
_PREFIX = re.compile(r"(?i)^(s?eeg|ieeg|ecog|pol)[\s:_-]+(?=\S)")
_SUFFIX = re.compile(r"(?i)[\s_-]+(ref\d?|le|re|av|avg|ar|car|org|gnd|cms|a12)$")
_CONTACT = re.compile(r"^([^\W\d_][\w' ]*?)[\s_]*(\d+)$")

_NOT_EEG = {
    "ECG": r"e[ck]g|heart|^hr$|^pulse|^pr$|^rr$|^bpm",
    "EMG": r"emg|^chin|^submental|^leg",
    "EOG": r"eog|^[lr]oc($|[\s-])|^eye",
    "SpO2": r"s[pa]o2|^osat|^pleth|^ppg|oxim",
    "breathing": r"^resp|^thor|^abd|flow|^chest|^snor|^nasal|co2",
    "a DC input": r"^dc[\s_-]*\d*$",
    "status or trigger": r"^status|^trig|^sti[m\s\d]|^mark|^mkr|^event|^photic|^sync|^annot|^valid|^batt",
    "a counter": r"count|^(time|package|packet|sample|index|seq)",
    "an accelerometer": r"^accel|^acc[\s_-]*[xyz]|^gyro|^[xyz][\s_-]*(acc|dir|axis)|^(?-i:acc)\d",
    "an auxiliary input": r"^aux|aux$|^erg|^exg\d|^gsr|^eda$|^temp(erature)?$|^misc|^bio\d|^vns$|^\$",
}
_NOT_SCALP = re.compile(r"(?i)^(e[12]?|x\d+|pg[12]|acc\d|bp\d|ibi|bursts|suppr)$")
_NOT_VOLTS = {
    "%",
    "g",
    "mg",
    "bpm",
    "mmhg",
    "cmh2o",
    "degc",
    "°c",
    "m/s2",
    "m/s^2",
    "deg/s",
    "boolean",
    "ohm",
    "kohm",
    "s",
}
_NOT_EEG_KINDS = re.compile(r"(?i)stim|mag|grad|meg|hb[or]|nirs|syst|chpi|imped|^bio$|^acc$")


@dataclass(frozen=True)
class Derivation:
    """`electrode` against the recording's common reference, or against `second`."""

    electrode: str
    second: str | None = None

    @property
    def name(self) -> str:
        return self.electrode if self.second is None else f"{self.electrode}-{self.second}"


class Contact(NamedTuple):
    """A depth or grid contact: `LH3` is number 3 on the shaft `LH`."""

    shaft: str
    number: int


@cache
def scalp_positions() -> dict[str, tuple[float, float, float]]:
    """The 10–05 electrodes on a unit sphere: x to the right, y to the nose, z up."""
    from mne.channels import make_standard_montage

    found = make_standard_montage("spherical_1005", head_size=1.0).get_positions()["ch_pos"]
    positions = {name: (float(x), float(y), float(z)) for name, (x, y, z) in found.items()}
    aliases = _MODERN | _NEAREST_TO_EARS
    return positions | {alias: positions[name] for alias, name in aliases.items()}


@cache
def _spellings() -> dict[str, str]:
    return {name.casefold(): name for name in scalp_positions()}


def site(name: str) -> str:
    """One key for every spelling of a channel: `EEG T3-Ref`, `t7.` and `T7` agree."""
    parsed = parse_label(name)
    ends = [_MODERN.get(end, end) for end in (parsed.electrode, parsed.second) if end]
    return "-".join(ends).casefold()


def _bare(label: str) -> str:
    """Without the kind of signal before it and the common reference after it."""
    label = unicodedata.normalize("NFKC", label).replace("–", "-")
    label = label.strip().rstrip(".")
    label = _PREFIX.sub("", label)
    return _SUFFIX.sub("", label)


def parse_label(label: str) -> Derivation:
    bare = _bare(label)
    parts = [_standard_spelling(part.strip()) for part in bare.split("-")]
    if len(parts) == 3 and parts[2].isdigit():  # T8-P8-1: a repeat, as mne numbers them.
        parts.pop()
    if len(parts) == 1:
        return Derivation(parts[0])
    if len(parts) == 2 and (pair := _as_pair(*parts)):
        return pair
    return Derivation(bare)


def _standard_spelling(name: str) -> str:
    return _spellings().get(name.casefold(), name)


def _as_pair(first: str, second: str) -> Derivation | None:
    if _is_electrode(first) and _is_electrode(second):
        return Derivation(first, second)
    first_contact = contact(first)
    if first_contact and second.isdigit() and first not in scalp_positions():  # LH1-2 is short for LH1-LH2.
        return Derivation(first, first_contact.shaft + second)
    return None


def _is_electrode(name: str) -> bool:
    return name in scalp_positions() or contact(name) is not None


def contact(name: str) -> Contact | None:
    """None unless the name is letters and then a number."""
    match = _CONTACT.match(name)
    if not match:
        return None
    return Contact(shaft=match[1], number=int(match[2]))


def not_eeg(channel: Channel) -> str | None:
    """Why a channel cannot be EEG, from its own label, type and unit."""
    bare = _bare(channel.label)
    if not re.search(r"\w", bare):
        return "an empty slot, with no label"
    for what, pattern in _NOT_EEG.items():
        if re.search(pattern, bare, re.IGNORECASE) or re.search(pattern, channel.kind, re.IGNORECASE):
            return f"not EEG: {what}"
    if _NOT_EEG_KINDS.search(channel.kind):
        return f"not EEG: its type is {channel.kind}"
    if channel.unit.casefold() in _NOT_VOLTS:
        return f"not EEG: its unit is {channel.unit}"
    return None


def not_scalp(derivation: Derivation) -> str | None:
    """Why a channel of a scalp recording stays out. Among depth contacts these names would be ordinary."""
    if derivation.electrode in EARS:
        return "an ear or mastoid reference"
    if _NOT_SCALP.match(derivation.electrode):
        return "not EEG: an auxiliary input"
    return None
