"""BIDS: finding the recordings in a tree, and the event and channel tables beside each."""

import re
from dataclasses import replace
from pathlib import Path

from ictanet.replay.readers.recording import Recording
from ictanet.replay.readers.tables import read_events, read_rows
from ictanet.stream.inputs.items import Layout

SUFFIXES = (".edf", ".bdf", ".xdf", ".vhdr", ".set", ".fif", ".lay", ".eeg")
_SKIPPED = ("derivatives", "sourcedata", "code")


def find_recordings(folder: Path) -> list[Path]:
    skipped = _SKIPPED if (folder / "dataset_description.json").exists() else ()
    return [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.casefold() in SUFFIXES
        and not path.is_dir()
        and not any(part.startswith(".") or part in skipped for part in path.relative_to(folder).parts)
        and not (path.suffix.casefold() == ".eeg" and path.with_suffix(".vhdr").exists())  # BrainVision's samples.
    ]


def with_sidecars(recording: Recording, path: Path) -> Recording:
    """`…_events.tsv` adds marks; `…_channels.tsv` gives types, and leaves out the channels it calls bad."""
    stem = re.sub(r"_i?eeg$", "", path.stem)
    if (events := path.with_name(f"{stem}_events.tsv")).is_file():
        known = {(round(mark.t, 2), mark.text) for mark in recording.marks}
        added = [mark for mark in read_events(events) if (round(mark.t, 2), mark.text) not in known]
        recording = replace(recording, marks=(*recording.marks, *added))
    if not (table := path.with_name(f"{stem}_channels.tsv")).is_file():
        return recording
    listed = {row.cells.get("name"): row.cells for row in read_rows(table, "name")}
    layout, read = recording.layout, recording.read
    bad = [each.label for each in layout.channels if listed.get(each.label, {}).get("status", "").casefold() == "bad"]
    rows = [row for row, each in enumerate(layout.channels) if each.label not in bad]
    channels = [layout.channels[row] for row in rows]
    typed = tuple(replace(each, kind=listed.get(each.label, {}).get("type", each.kind)) for each in channels)
    unreadable = layout.unreadable | dict.fromkeys(bad, "marked as bad in channels.tsv")
    return replace(recording, layout=Layout(typed, layout.rate_hz, unreadable), read=lambda a, b: read(a, b)[rows])
