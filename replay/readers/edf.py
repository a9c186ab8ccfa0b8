"""EDF, EDF+ and BDF, read a piece at a time.

The libraries at hand load BDF whole, or close the gaps of EDF+D silently, so this reader is our own.
"""

import re
from collections import Counter
from datetime import timedelta
from itertools import pairwise
from math import gcd
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from ictanet.config.errors import InputError
from ictanet.config.text import decode
from ictanet.replay.readers.edf_header import Header, SignalHeader, read_header
from ictanet.replay.readers.recording import Recording, Stretch
from ictanet.stream.arrays import Floats
from ictanet.stream.inputs.items import Channel, Layout, Mark
from ictanet.stream.preprocessing.labels import not_eeg

SLOWEST_RESAMPLED_HZ = 90
MAX_ANNOTATION_BYTES = 2**20
_LIST = re.compile(rb"([+-]\d{1,9}(?:\.\d*)?)(?:\x15(\d{0,9}\.?\d*))?\x14([^\0]*)")
_UNENDED = re.compile(rb"\x14\x14(?=[+-]\d+\.\d+[\x14\x15][^\0])")
"""Nihon Kohden leaves out the zero byte between a record's time and its first annotation."""


def open_edf(path: Path) -> Recording:
    header = read_header(path)
    signals = [signal for signal in header.signals if not signal.is_annotations]
    per_record = _main_rate(signals)
    rate_hz = per_record / header.record_s
    unreadable, readable = {}, []
    for signal in signals:
        own_hz = signal.per_record / header.record_s
        fits = own_hz >= SLOWEST_RESAMPLED_HZ and max(signal.per_record, per_record) <= 4096 * gcd(
            signal.per_record, per_record
        )
        if signal.fault or not (fits or signal.per_record == per_record):
            reason = signal.fault or f"it is sampled at {own_hz:g} Hz, and the EEG at {rate_hz:g} Hz"
            unreadable[signal.label] = not_eeg(Channel(signal.label, signal.unit)) or reason
        else:
            readable.append(signal)
    notices = list(header.notices)
    if others := [s.label for s in readable if s.per_record != per_record and not not_eeg(Channel(s.label, s.unit))]:
        notices.append(f"{', '.join(others)}: resampled to the {rate_hz:g} Hz of the other channels.")

    onsets, marks = _read_annotations(path, header)
    stretches = _stretches(path, header, onsets, per_record)
    first_s = float(np.nan_to_num(onsets[0]))

    def read(first: int, stop: int) -> Floats:
        if path.stat().st_size < header.size + header.records * header.record_bytes:
            raise InputError(f"{path} became shorter while it was read. Run again once it is complete.")
        # Mapped anew for each piece, so that the pages of a long file do not pile up in memory.
        data = np.memmap(path, np.uint8, "r", header.size, (header.records, header.record_bytes)).view(np.ndarray)
        return np.array([_at_rate(data, header, signal, per_record, first, stop) for signal in readable])

    return Recording(
        Layout(tuple(Channel(signal.label, signal.unit) for signal in readable), rate_hz, unreadable),
        stretches,
        read,
        tuple(Mark(mark.t - first_s, mark.text, mark.duration_s) for mark in marks),
        tuple(notices),
        header.started and header.started + timedelta(seconds=first_s),
    )


def _main_rate(signals: list[SignalHeader]) -> int:
    """The samples a record that most EEG channels have; the higher on a tie."""
    eeg = [signal for signal in signals if not (signal.fault or not_eeg(Channel(signal.label, signal.unit)))]
    counts = Counter(signal.per_record for signal in eeg or signals if signal.per_record)
    return max(counts, key=lambda per_record: (counts[per_record], per_record))


def _samples(data: np.ndarray, header: Header, signal: SignalHeader, first: int, stop: int) -> Floats:
    width, count = header.sample_bytes, signal.per_record
    own = data[:, signal.offset : signal.offset + width * count]
    (head, skip), (tail, take) = divmod(first, count), divmod(stop - 1, count)
    if head == tail:
        raw = np.array(own[head, width * skip : width * (take + 1)])
    else:
        raw = np.concatenate([own[head, width * skip :], own[head + 1 : tail].ravel(), own[tail, : width * (take + 1)]])
    if width == 2:
        return np.asarray(raw.view("<i2") * signal.gain + signal.zero)
    padded = np.zeros((stop - first, 4), np.uint8)
    padded[:, 1:] = raw.reshape(-1, 3)
    return np.asarray((padded.view("<i4")[:, 0] >> 8) * signal.gain + signal.zero)


def _at_rate(data: np.ndarray, header: Header, signal: SignalHeader, per_record: int, first: int, stop: int) -> Floats:
    """A channel at another rate is resampled without delay: a delay would pose as a direction of flow."""
    if signal.per_record == per_record:
        return _samples(data, header, signal, first, stop)
    shared = gcd(signal.per_record, per_record)
    up, down = per_record // shared, signal.per_record // shared
    margin = 10 // min(up, down) + 2
    low, high = max(first // up - margin, 0), min(stop // up + margin, header.records * shared)
    own = _samples(data, header, signal, low * down, high * down)
    centre = _samples(data, header, signal, 0, 1)  # The filter's ripple would turn a DC offset into a tone.
    return np.asarray(
        resample_poly(own - centre, up, down, padtype="edge")[first - low * up : stop - low * up] + centre
    )


def _read_annotations(path: Path, header: Header) -> tuple[Floats, list[Mark]]:
    """Each record's onset, NaN where it has none, and all annotations."""
    slots = [signal for signal in header.signals if signal.is_annotations]
    onsets, marks = np.full(header.records if slots else 1, np.nan), []
    with path.open("rb", buffering=0) as file:
        for record in range(header.records if slots else 0):
            for slot in slots:
                file.seek(header.size + record * header.record_bytes + slot.offset)
                content = file.read(min(slot.per_record * header.sample_bytes, MAX_ANNOTATION_BYTES))
                for place, (onset, duration, texts) in enumerate(_LIST.findall(_UNENDED.sub(b"\x14\x14\0", content))):
                    if slot is slots[0] and not place:
                        onsets[record] = float(onset)
                    if texts != b"\x14":
                        seconds = float(duration) if duration.strip(b".") else 0.0
                        marks += [Mark(float(onset), decode(text), seconds) for text in texts.split(b"\x14") if text]
    return onsets, marks


def _stretches(path: Path, header: Header, onsets: Floats, per_record: int) -> tuple[Stretch, ...]:
    slack = np.diff(onsets) - header.record_s
    tolerance = max(header.record_s / per_record, 0.002)  # Writers round onsets.
    if len(onsets) < header.records or np.isnan(slack).any() or (slack < -tolerance).any():
        if header.discontinuous:
            raise InputError(
                f"{path} is marked as discontinuous, but its records' times are missing or run backwards. "
                "Export it again."
            )
        slack = np.zeros(0)
    firsts = [0, *(np.flatnonzero(slack > tolerance) + 1).tolist(), header.records]
    return tuple(
        Stretch(float(onsets[first] - onsets[0]) if first else 0.0, first * per_record, (stop - first) * per_record)
        for first, stop in pairwise(firsts)
    )
