"""What every study starts from: recordings with their events, and their preprocessed signal."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ictanet.config.errors import InputError
from ictanet.config.settings import Settings
from ictanet.config.text import suggestion
from ictanet.replay.events.loading import labelled, load_marks
from ictanet.replay.files import write_table
from ictanet.replay.playback.playlist import Playlist
from ictanet.replay.readers import PathOrRaw, open_recording
from ictanet.stream.arrays import Flags, Signals
from ictanet.stream.inputs.items import Chunk, Gap, Mark, Notice
from ictanet.stream.pipeline import Setup
from ictanet.stream.preprocessing.blocks import Block, Preprocessor
from ictanet.stream.settings import load_settings

Recordings = PathOrRaw | Sequence[PathOrRaw]
Events = Path | str | Sequence[Path | str] | None
"""An event table or a store for each recording; by default the recordings' own annotations."""
Overrides = Mapping[str, Any] | Settings | None
"""Dotted keys over the study's preset, or complete settings."""
MAX_VALUES = 10**9
GOOD_ENOUGH = 0.8


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]


def write_tables(tables: Mapping[str, Table], out: Path | str | None, optional: Sequence[str] = ()) -> None:
    """An `optional` table of an earlier run is removed if this one lacks it: it would belong to other settings."""
    if out is None:
        return
    for name, table in tables.items():
        write_table(Path(out) / f"{name}.csv", table.columns, table.rows)
    for name in set(optional) - set(tables):
        (Path(out) / f"{name}.csv").unlink(missing_ok=True)


def matrix_table(names: Sequence[str], matrix: Signals) -> Table:
    return Table(("from", *names), [(name, *map(float, row)) for name, row in zip(names, matrix, strict=True)])


def study_settings(overrides: Overrides, preset: str) -> Settings:
    return overrides if isinstance(overrides, Settings) else load_settings(preset, None, overrides)


@dataclass(frozen=True)
class Subject:
    name: str
    playlist: Playlist
    marks: list[Mark]


def open_subjects(recordings: Recordings, events: Events) -> list[Subject]:
    sources = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
    if not sources:
        raise InputError("The list of recordings is empty. Give at least one.")
    tables = [] if events is None else [events] if isinstance(events, Path | str) else list(events)
    if tables and len(tables) != len(sources):
        raise InputError(f"{len(sources)} recordings came with {len(tables)} event files. Give one for each, in order.")
    subjects = []
    for number, source in enumerate(sources):
        recording = open_recording(source)
        name = Path(source).name if isinstance(source, Path | str) else f"recording {number + 1}"
        if tables:
            recording = replace(recording, marks=tuple(load_marks(Path(tables[number]))))
            if late := [mark for mark in recording.marks if mark.t > recording.duration_s]:
                raise InputError(
                    f"An event at {late[0].t:g} s lies past the end of {name}. Check that onsets are in seconds."
                )
        playlist = Playlist([recording])
        subjects.append(Subject(name, playlist, playlist.marks))
    return subjects


def chosen_marks(subjects: Sequence[Subject], label: str | None, *, required: bool = True) -> list[list[Mark]]:
    """Each subject's events of interest. Marks with no duration count only if there is nothing else."""
    everything = [mark for subject in subjects for mark in subject.marks]
    chosen = set(labelled(everything, label) or ([] if label else everything))
    if not chosen and label and everything:
        raise InputError(f"No event is labelled '{label}'. {suggestion(label, {mark.text for mark in everything})}")
    if not chosen and (required or label):
        raise InputError("The recordings have no events. Give a table with onset and duration columns with --events.")
    return [[mark for mark in subject.marks if mark in chosen] for subject in subjects]


@dataclass(frozen=True)
class NodeSignals:
    """A recording's nodes on its own time axis. `usable` is false in gaps, and where any node's signal is bad."""

    x: Signals
    usable: Flags
    rate_hz: float

    def part(self, start: float, end: float) -> slice | None:
        """None unless all of it is there and usable."""
        first, stop = round(start * self.rate_hz), round(start * self.rate_hz) + round((end - start) * self.rate_hz)
        return slice(first, stop) if 0 <= first < stop <= len(self.usable) and self.usable[first:stop].all() else None


@dataclass(frozen=True)
class StudySignals:
    nodes: tuple[str, ...]
    positions: dict[str, tuple[float, float]]
    signals: list[NodeSignals]
    notes: list[str]


def _blocks(playlist: Playlist, setup: Setup, notes: list[str]) -> Iterator[Block]:
    preprocessor = Preprocessor(setup.montage, setup.source_rate_hz, setup.settings, 0.0)
    for item in playlist:
        made: list[Block | Notice] = [item] if isinstance(item, Notice) else []
        if isinstance(item, Chunk):
            made = preprocessor.push(item.samples)
        elif isinstance(item, Gap):
            made = preprocessor.flush()
            preprocessor.restart(item.until)
        notes += [each.text for each in made if isinstance(each, Notice)]
        yield from (each for each in made if isinstance(each, Block))
    yield from (each for each in preprocessor.flush() if isinstance(each, Block))


def load_signals(subjects: Sequence[Subject], settings: Settings) -> StudySignals:
    """In memory. A channel that is often bad is left out; otherwise the time in which it is bad is."""
    setups, rate_hz, notes = [Setup.plan(s.playlist.layout, settings) for s in subjects], settings.signal.rate_hz, []
    montage, space = setups[0].montage, setups[0].space
    if any(setup.montage.names != montage.names for setup in setups):
        raise InputError("The recordings have different channels. Name the shared ones with --channels.")
    if sum(s.playlist.duration_s for s in subjects) * rate_hz * len(montage.names) > MAX_VALUES:
        raise InputError(
            f"A study holds at most {MAX_VALUES:,} samples over all channels. Use fewer channels or less time."
        )
    if setups[0].excluded:
        notes.append(f"Left out: {'; '.join(f'{label} ({why})' for label, why in setups[0].excluded.items())}.")
    blocks = [list(_blocks(subject.playlist, setup, notes)) for subject, setup in zip(subjects, setups, strict=True)]
    good = (
        np.mean([block.good for own in blocks for block in own] or [np.zeros(len(montage.names), bool)], axis=0)
        > GOOD_ENOUGH
    )
    defined = space.project(np.zeros((len(good), 1)), good)[1]
    if defined.sum() < 2:
        raise InputError("Fewer than 2 channels have good signal. See `ictanet analyze` for what is wrong with them.")
    if not good.all():
        notes.append(f"Often bad, and left out: {', '.join(np.array(montage.names)[~good])}.")

    signals = []
    for subject, own in zip(subjects, blocks, strict=True):
        length = round(subject.playlist.duration_s * rate_hz) + 1
        signal = NodeSignals(np.zeros((defined.sum(), length)), np.zeros(length, bool), rate_hz)
        while own:
            block = own.pop()
            place = slice(round(block.t * rate_hz) - block.samples.shape[1], round(block.t * rate_hz))
            signal.x[:, place], signal.usable[place] = space.project(block.samples, good)[0], block.good[good].all()
        if (lost := (~signal.usable).sum() / rate_hz) > 0.5:
            notes.append(f"{subject.name}: {lost:.0f} s of gaps or bad signal are not used.")
        signals.append(signal)
    return StudySignals(
        tuple(np.array(space.nodes)[defined].tolist()), space.positions, signals, list(dict.fromkeys(notes))
    )
