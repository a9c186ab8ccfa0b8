"""The last seconds' measures against the patient's baseline, as the numbers that the trees weigh.

Sizes enter only as growth over the baseline, so that neither an amplifier nor a unit can be learnt.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictanet.stream.arrays import Flags, Floats, Integers
from ictanet.stream.changes.baseline import Baseline
from ictanet.stream.changes.seizures.measures import BAND_EDGES_HZ, WINDOW_S, Measures, Rhythm
from ictanet.stream.changes.seizures.sites import Sites
from ictanet.stream.changes.statistics import known_median

BRIEF = 5
LASTING = 14
REMEMBERED = 26
"""In windows, half a second apart: 4 s of signal for a run of spikes, 8.5 s for a rhythm, 14.5 s for its evolution."""
TOP_NODES = 3
"""The features are the mean of this many nodes: those that look most like a seizure."""
LEAST_SPREAD = 0.15
"""In log amplitude. Even a steady band scatters about this much in one window."""
PEAK_WIDTH_HZ = 3 / WINDOW_S
BANDS = len(BAND_EDGES_HZ) - 1
_EDGES = np.array(BAND_EDGES_HZ, np.float64)
_LOG_CENTRES = np.log(_EDGES[1:] * _EDGES[:-1]) / 2
_TO_PEAK_WIDTH = 0.5 * np.log(PEAK_WIDTH_HZ / np.diff(_EDGES))[:, None]


def learnt_part(measures: Measures) -> Floats:
    """What the baseline keeps of a window: the levels, then how rhythmic each range is."""
    return np.vstack([measures.levels, measures.slow[Rhythm.SHARE], measures.fast[Rhythm.SHARE]])


class View(NamedTuple):
    """One range of frequencies, over the last seconds. The last axis is the nodes."""

    brief: Floats
    lasting: Floats
    """(Rhythm, nodes)"""
    usual_level: Floats
    """At each node's present frequency."""
    likeness: Floats
    """Large where a node has grown and is rhythmic; -inf where it is unknown."""
    top: Integers


class Features(NamedTuple):
    values: Floats
    slow: View
    fast: View
    growth: Floats
    """(bands, nodes): the log of the lasting growth in amplitude."""


def features_of(recent: Sequence[Measures], baseline: Baseline, sites: Sites) -> Features | None:
    """`recent` has at least `BRIEF` windows, the latest last. None if fewer than two nodes are known."""
    levels, slow, fast = (np.array(part) for part in zip(*recent, strict=True))
    usual = baseline.centre[:BANDS]
    brief_growth = _median(levels[-BRIEF:]) - usual
    growth = _median(levels[-LASTING:]) - usual
    known = np.isfinite(brief_growth[0] + growth[0])
    if known.sum() < 2:
        return None
    everywhere = known_median(brief_growth.T)
    spread = np.fmax(baseline.spread[:BANDS], LEAST_SPREAD)
    shared = everywhere.min()  # What a change of gain could explain.
    uneven = np.abs(brief_growth[:, known] - shared)
    whole_head = [sites.bipolar, shared, np.ptp(everywhere), uneven.mean(), np.nanmax(levels[-LASTING:, 0] - usual[0])]
    parts = [everywhere, known_median(growth.T), np.array(whole_head)]
    views = []
    for rhythms, usual_share in zip((slow, fast), baseline.centre[BANDS:], strict=True):
        view = _view(rhythms, usual, known)
        views.append(view)
        by_node = np.vstack(
            [
                _rhythm_rows(view, rhythms, usual_share, _at_frequency(spread, view.brief[Rhythm.HZ])),
                brief_growth,
                brief_growth - brief_growth[-1],  # A change of gain, and muscle, lift the fastest band too.
                view.brief[Rhythm.LEVEL] - view.usual_level - max(shared, 0),
                view.brief[Rhythm.LEVEL] - _median(levels[-BRIEF:, 0]),  # Movement is larger still below its rhythm.
                _place_rows(sites),
            ]
        )
        parts += [by_node[:, view.top].mean(axis=1), _first_node(view), _extent(view, sites, known)]
    return Features(np.nan_to_num(np.concatenate(parts)), views[0], views[1], growth)


def _median(rows: Floats) -> Floats:
    """NaN where most are."""
    return known_median(rows, least_share=0.5)


def _at_frequency(by_band: Floats, hz: Floats) -> Floats:
    """For each node, between the bands on either side of its frequency."""
    position = np.interp(np.log(np.fmax(hz, 1)), _LOG_CENTRES, np.arange(BANDS))
    lower = np.minimum(position.astype(int), BANDS - 2)
    share = position - lower
    nodes = np.arange(len(hz))
    return np.asarray((1 - share) * by_band[lower, nodes] + share * by_band[lower + 1, nodes])


def _view(rhythms: Floats, usual_levels: Floats, known: Flags) -> View:
    brief = _median(rhythms[-BRIEF:])
    lasting = _median(rhythms[-LASTING:])
    usual_level = _at_frequency(usual_levels + _TO_PEAK_WIDTH, brief[Rhythm.HZ])
    excess = brief[Rhythm.LEVEL] - usual_level
    shape = 1.5 * brief[Rhythm.PERIODICITY] + brief[Rhythm.SHARE] - brief[Rhythm.KURTOSIS]
    likeness = np.where(known, excess + shape, -np.inf)
    top = np.argsort(-likeness, kind="stable")[: min(TOP_NODES, known.sum())]
    return View(brief, lasting, usual_level, likeness, top)


def _rhythm_rows(view: View, rhythms: Floats, usual_share: Floats, spread: Floats) -> Floats:
    log_hz = np.log(np.fmax(rhythms[:, Rhythm.HZ], 1))
    now = log_hz[-BRIEF:].mean(axis=0)
    excess = view.brief[Rhythm.LEVEL] - view.usual_level
    shape_and_field = slice(Rhythm.SHARE, None)
    return np.vstack(
        [
            view.brief[Rhythm.HZ],
            excess,
            excess / spread,
            view.lasting[Rhythm.LEVEL] - view.usual_level,
            rhythms[-BRIEF:, Rhythm.LEVEL].min(axis=0) - view.usual_level,
            np.ptp(rhythms[-BRIEF:, Rhythm.LEVEL], axis=0),
            rhythms[-BRIEF:, Rhythm.PERIODICITY].min(axis=0),
            view.brief[Rhythm.SHARE] - usual_share,
            view.lasting[Rhythm.SHARE] - usual_share,
            view.brief[shape_and_field],
            view.lasting[shape_and_field],
            np.abs(log_hz[-BRIEF:] - now).mean(axis=0),
            _median(np.abs(np.diff(log_hz[-LASTING:], axis=0))),
            _median(np.abs(log_hz[-LASTING:] - now)),
            now - _median(log_hz[:BRIEF]),
        ]
    )


def _place_rows(sites: Sites) -> Floats:
    """Alpha and flicker lie at the very back, and the eyes at the very front. Between those, place says nothing."""
    forward = sites.places[:, 1]
    return np.vstack([np.clip(-forward - 0.4, 0, 0.4), np.clip(forward - 0.6, 0, 0.3)])


def _first_node(view: View) -> Floats:
    first = view.top[0]
    excess = view.brief[Rhythm.LEVEL, view.top] - view.usual_level[view.top]
    hz = view.brief[Rhythm.HZ, view.top]
    field = view.brief[Rhythm.ALIKE :, first]
    return np.array([*field, excess[0], excess[0] - excess[1], excess.min(), np.ptp(hz) / max(hz[0], 1)])


def _extent(view: View, sites: Sites, known: Flags) -> Floats:
    """How far the rhythm reaches over the other nodes."""
    hz = view.brief[Rhythm.HZ, known]
    same_hz = np.abs(hz - view.brief[Rhythm.HZ, view.top[0]]) < PEAK_WIDTH_HZ / 2
    excess = view.brief[Rhythm.LEVEL, known] - view.usual_level[known]
    middle = known_median(view.brief[Rhythm.SHARE :, known].T)
    level = view.brief[Rhythm.LEVEL, known]
    return np.array([same_hz.mean(), known_median(excess), excess.std(), *middle, *_beyond(level, sites, known)])


def _beyond(level: Floats, sites: Sites, known: Flags) -> list[float]:
    """How far the forehead, and the back of the head, stand above all other nodes. Eyes and light stay there."""
    margins = []
    for region in (sites.front[known], sites.back[known]):
        both_exist = region.any() and not region.all()
        margins.append(level[region].max() - level[~region].max() if both_exist else 0.0)
    return margins
