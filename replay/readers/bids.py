"""BIDS: finding the recordings in a tree, and the event and channel tables beside each."""

import re
from dataclasses import replace
from pathlib import Path

from ictanet.replay.readers.recording import Recording
from ictanet.replay.readers.tables import read_events, read_rows
from ictanet.stream.inputs.items import Layout, Mark

SUFFIXES = (".edf", ".bdf", ".xdf", ".vhdr", ".set", ".fif", ".lay", ".eeg")
_NOT_RAW_DATA = ("derivatives", "sourcedata", "code")
"""The folders in which a BIDS data set keeps other things than its recordings."""


def find_recordings(folder: Path) -> list[Path]:
    is_bids = (folder / "dataset_description.json").exists()
    skipped = _NOT_RAW_DATA if is_bids else ()

    def is_skipped(path: Path) -> bool:
        return any(part.startswith(".") or part in skipped for part in path.relative_to(folder).parts)

    return [path for path in sorted(folder.rglob("*")) if _is_recording(path) and not is_skipped(path)]


def _is_recording(path: Path) -> bool:
    suffix = path.suffix.casefold()
    if suffix not in SUFFIXES or path.is_dir():
        return False
    is_brainvision_samples = suffix == ".eeg" and path.with_suffix(".vhdr").exists()
    return not is_brainvision_samples


def with_sidecars(recording: Recording, path: Path) -> Recording:
    """`…_events.tsv` adds marks; `…_channels.tsv` gives types, and leaves out the channels it calls bad."""
    stem = re.sub(r"_i?eeg$", "", path.stem)
    events = path.with_name(f"{stem}_events.tsv")
    if events.is_file():
        recording = _with_events(recording, events)
    channels = path.with_name(f"{stem}_channels.tsv")
    if channels.is_file():
        recording = _with_channels(recording, channels)
    return recording


def _with_events(recording: Recording, table: Path) -> Recording:
    def identity(mark: Mark) -> tuple[float, str]:
        return round(mark.t, 2), mark.text  # The table often repeats the file's annotations, rounded.

    known = {identity(mark) for mark in recording.marks}
    added = [mark for mark in read_events(table) if identity(mark) not in known]
    return replace(recording, marks=(*recording.marks, *added))


def _with_channels(recording: Recording, table: Path) -> Recording:
    listed = {row.cells.get("name"): row.cells for row in read_rows(table, "name")}
    unreadable = dict(recording.layout.unreadable)
    kept_rows = []
    channels = []
    for row, channel in enumerate(recording.layout.channels):
        cells = listed.get(channel.label, {})
        if cells.get("status", "").casefold() == "bad":
            unreadable[channel.label] = "marked as bad in channels.tsv"
        else:
            kept_rows.append(row)
            channels.append(replace(channel, kind=cells.get("type", channel.kind)))
    layout = Layout(tuple(channels), recording.layout.rate_hz, unreadable)
    return replace(recording, layout=layout, read=lambda first, stop: recording.read(first, stop)[kept_rows])
