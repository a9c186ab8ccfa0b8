"""Discharge and quiet intervals for the differential graph."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import find_objects, label, maximum_filter1d, uniform_filter1d

from ictanet.replay.studies.subjects import NodeSignals

Interval = tuple[float, float]
SHORTEST_S, LONGEST_S = 0.5, 2.0
CLEARANCE_S = 0.5
SPREADS = 8.0


def detect_discharges(signal: NodeSignals) -> list[Interval]:
    """Where any channel's line length over 100 ms is far above its own usual. A proposal, not a diagnosis."""
    sharp = np.zeros(signal.x.shape[1], bool)
    for row in signal.x:
        length = uniform_filter1d(np.abs(np.diff(row, prepend=row[0])), round(0.1 * signal.rate_hz))
        usual = np.median(length[signal.usable])
        sharp |= length > usual + SPREADS * 1.4826 * np.median(np.abs(length[signal.usable] - usual))
    runs = label(maximum_filter1d(sharp & signal.usable, round(0.3 * signal.rate_hz)))[0]
    return [(run.start / signal.rate_hz, run.stop / signal.rate_hz) for (run,) in find_objects(runs)]


def as_pieces(intervals: list[Interval]) -> list[Interval]:
    """A spike is widened, and a long run is cut up, to a length on which a correlation means something."""
    pieces: list[Interval] = []
    for start, end in intervals:
        spare = max(SHORTEST_S - (end - start), 0) / 2
        edges = np.linspace(start - spare, end + spare, int(np.ceil((end - start + 1e-9) / LONGEST_S)) + 1).tolist()
        pieces += pairwise(edges)
    return pieces


def quiet_intervals(signal: NodeSignals, discharges: list[Interval], lengths: list[float]) -> list[Interval]:
    """Clear of every discharge, and as long as those: a maximal correlation grows as its interval shrinks."""
    free = signal.usable.copy()
    for start, end in discharges:
        free[max(round((start - CLEARANCE_S) * signal.rate_hz), 0) : round((end + CLEARANCE_S) * signal.rate_hz)] = (
            False
        )
    quiet: list[Interval] = []
    for (run,) in find_objects(label(free)[0]):
        t = run.start / signal.rate_hz
        while (end := t + lengths[len(quiet) % len(lengths)]) <= run.stop / signal.rate_hz:
            quiet.append((t, end))
            t = end
    return quiet
