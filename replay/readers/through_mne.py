"""Every other format, and mne's own Raw objects."""

import re
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ictanet.config.errors import InputError
from ictanet.replay.readers.recording import Recording, Stretch
from ictanet.stream.arrays import Floats
from ictanet.stream.inputs.items import Channel, Layout, Mark

_BREAK = re.compile(r"(?i)^((edge|bad) )?boundary$|^new segment|^bad_acq_skip$")


def open_with_mne(path: Path) -> Recording:
    try:
        with warnings.catch_warnings(action="ignore"):
            return from_raw(mne.io.read_raw(path, verbose="ERROR"))
    except Exception as error:  # Each vendor's reader fails in its own way.
        cause = str(error).strip().split("\n")[0][:160].rstrip(". ")
        raise InputError(f"Cannot read {path} as a recording ({cause}). Export it as EDF.") from None


def from_raw(raw: Any) -> Recording:
    rate_hz, total, bads = float(raw.info["sfreq"]), int(raw.n_times), raw.info["bads"]
    rows = [row for row, name in enumerate(raw.ch_names) if name not in bads]
    kinds = raw.get_channel_types()
    marks = [
        Mark(float(note["onset"] - raw.first_time), str(note["description"]), float(note["duration"]))
        for note in raw.annotations
    ]
    edges = [0]
    for mark in sorted((mark for mark in marks if _BREAK.match(mark.text)), key=lambda mark: mark.t):
        skipped_s = mark.duration_s if mark.text.casefold() == "bad_acq_skip" else 0.0  # mne fills these with zeros.
        edges += [min(max(round(t * rate_hz), edges[-1]), total) for t in (mark.t, mark.t + skipped_s)]
    spans = [(first, stop) for first, stop in list(pairwise([*edges, total]))[::2] if stop > first]

    def read(first: int, stop: int) -> Floats:
        try:
            return np.asarray(raw.get_data(rows, first, stop, verbose="ERROR"))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"The recording cannot be read past {first / rate_hz:.0f} s ({error}).") from None

    if not spans:
        raise InputError("The recording holds no signal. Check that it is the right one.")
    return Recording(
        Layout(
            tuple(Channel(raw.ch_names[row], "V", kinds[row]) for row in rows),
            rate_hz,
            dict.fromkeys(bads, "marked as bad in the recording"),
        ),
        tuple(Stretch(first / rate_hz, first, stop - first) for first, stop in spans),
        read,
        tuple(mark for mark in marks if not _BREAK.match(mark.text)),
        started=raw.info["meas_date"],
    )
