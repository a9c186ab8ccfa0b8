"""The directed differential connectivity graph, and the contacts that lead in it (Amini and others 2011)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import oaconvolve

from ictanet.config.errors import InputError
from ictanet.replay.batch.analysis import Progress
from ictanet.replay.studies import subjects as m
from ictanet.replay.studies.discharges import Interval, as_pieces, detect_discharges, quiet_intervals
from ictanet.replay.studies.permutation import permutation_p_values, sidak_step_down
from ictanet.stream.arrays import Floats, Matrix, Signals

BAND_HZ = (1.5, 64.0)
COUPLING_LAG_S, DIRECTION_LAG_S = 27 / 512, 100 / 512
FEWEST_INTERVALS = 5
MOST_QUIET = 300
PARTS = 20
BINS = 16


@dataclass(frozen=True)
class DdcgStudy:
    tables: dict[str, m.Table]
    """`ranking`, `local_information` and `connections`."""
    channels: tuple[str, ...]
    graphs: dict[str, Matrix]
    """Band → the change in coupling of each directed connection."""
    local_information: Floats
    """(channels, bands), in bits."""
    intervals: tuple[int, int]
    """Discharges and quiet ones."""
    automatic: bool
    notes: list[str]


def study_ddcg(
    recordings: m.Recordings,
    *,
    permutations: int = 1_000_000,
    level: float = 0.05,
    events: m.Events = None,
    label: str | None = None,
    settings: m.Overrides = None,
    out: Path | str | None = None,
    progress: Progress = lambda _share: None,
) -> DdcgStudy:
    """Find the connections that differ between discharges and quiet time, direct them, and rank their sources."""
    subjects = m.open_subjects(recordings, events)
    marks = m.chosen_marks(subjects, label, required=False)
    loaded = m.load_signals(subjects, m.study_settings(settings, "amini"))
    nodes, rate_hz, automatic = loaded.nodes, loaded.signals[0].rate_hz, not any(marks)
    pairs = np.triu_indices(len(nodes), 1)
    if 1 - (1 - 1 / (max(permutations, 0) + 1)) ** len(pairs[0]) > level:
        raise InputError(
            f"{permutations} permutations cannot reach {level:g} over {len(pairs[0])} connections. Raise"
            " --permutations."
        )
    spans = [
        detect_discharges(s) if automatic else [(e.t, e.t + e.duration_s) for e in own]
        for s, own in zip(loaded.signals, marks, strict=True)
    ]
    discharges, quiet = _intervals(loaded.signals, spans, automatic=automatic)

    levels = [
        j for j in range(12, 0, -1) if BAND_HZ[0] <= rate_hz / 2 ** (j + 1) < rate_hz / 2**j <= 1.001 * BAND_HZ[1]
    ]
    graphs, connections, flows = {}, [], []
    for number, j in enumerate(levels):
        band, details = (
            f"{rate_hz / 2 ** (j + 1):.3g}–{rate_hz / 2**j:.3g} Hz",
            [modwt_detail(s.x, j) for s in loaded.signals],
        )
        lag = round(COUPLING_LAG_S * rate_hz)
        a, b = (
            np.array([maximal_correlation(details[k][:, part], lag)[pairs] for k, part in own])
            for own in (discharges, quiet)
        )
        adjusted = sidak_step_down(permutation_p_values(a, b, permutations))
        graphs[band], flow = np.zeros((len(nodes),) * 2), np.zeros((PARTS + 1, len(nodes)))
        usable = [detail[:, s.usable] for detail, s in zip(details, loaded.signals, strict=True)]
        for c in np.flatnonzero(adjusted <= level):
            ends = pairs[0][c], pairs[1][c]
            shift, reliability, bits = _direction(
                np.hstack([x[list(ends)] for x in usable]), round(DIRECTION_LAG_S * rate_hz)
            )
            source, target = ends if shift >= 0 else ends[::-1]
            change = float(a[:, c].mean() - b[:, c].mean())
            figures = float(a[:, c].mean()), float(b[:, c].mean()), float(adjusted[c]), 1000 * abs(shift) / rate_hz
            connections.append(
                (
                    band,
                    nodes[source],
                    nodes[target],
                    bool(shift),
                    *figures,
                    reliability if shift else None,
                    float(bits[0]),
                )
            )
            if shift:
                graphs[band][source, target] = change
                flow[:, source] += bits
                flow[:, target] -= bits
        flows.append(flow)
        progress((number + 1) / len(levels))

    information = np.array([flow[0] for flow in flows]).T
    errors = np.array([np.sqrt((PARTS - 1) * flow[1:].var(axis=0)) for flow in flows]).T  # The jackknife.
    by_band = [
        (node, band, float(information[i, k]), float(errors[i, k]))
        for i, node in enumerate(nodes)
        for k, band in enumerate(graphs)
    ]
    columns = ("band", "from", "to", "directed", "discharge", "quiet", "p_adjusted", "lag_ms", "reliability", "bits")
    tables = {
        "ranking": m.Table(
            ("rank", "channel", "pareto_front", "distance", "sum", "peak"), list(_ranking(nodes, information))
        ),
        "local_information": m.Table(("channel", "band", "bits", "standard_error"), by_band),
        "connections": m.Table(columns, connections),
    }
    m.write_tables(tables, out)
    return DdcgStudy(tables, nodes, graphs, information, (len(discharges), len(quiet)), automatic, loaded.notes)


def _intervals(
    signals: Sequence[m.NodeSignals], spans: Sequence[list[Interval]], *, automatic: bool
) -> list[list[tuple[int, slice]]]:
    """Discharges and quiet intervals, each as a recording's number and samples."""

    def parts(intervals: Sequence[list[Interval]]) -> list[tuple[int, slice]]:
        return [(k, part) for k, own in enumerate(intervals) for each in own if (part := signals[k].part(*each))]

    discharges = parts([as_pieces(own) for own in spans])
    lengths = [(part.stop - part.start) / signals[0].rate_hz for _, part in discharges] or [1.0]
    quiet = parts([quiet_intervals(signal, own, lengths) for signal, own in zip(signals, spans, strict=True)])
    if min(len(discharges), len(quiet)) < FEWEST_INTERVALS:
        raise InputError(
            f"The test needs {FEWEST_INTERVALS} intervals of each kind, and there are {len(discharges)}"
            f" {'detected' if automatic else 'labelled'} discharges and {len(quiet)} quiet ones. Give more signal, or"
            " --events."
        )
    if len(quiet) > MOST_QUIET:
        quiet = [quiet[k] for k in np.sort(np.random.default_rng(0).choice(len(quiet), MOST_QUIET, replace=False))]
    return [discharges, quiet]


def modwt_detail(x: Signals, level: int) -> Signals:
    """The la8 MODWT's wavelet coefficients at one level, moved so that they line up with the signal.

    It is one convolution with the level's equivalent filter; `pywt.swt` would hold every level at once.
    """
    wavelet, taps = pywt.Wavelet("sym4"), np.ones(1)
    for j in range(level):
        step = np.zeros(7 * 2**j + 1)
        step[:: 2**j] = np.array(wavelet.dec_hi if j == level - 1 else wavelet.dec_lo) / np.sqrt(2)
        taps = np.convolve(taps, step)
    delay = round(float(np.arange(len(taps)) @ taps**2 / (taps @ taps)))
    return np.array([oaconvolve(row, taps)[delay : delay + len(row)] for row in x])


def maximal_correlation(x: Signals, max_lag: int) -> Matrix:
    """The largest size of each pair's cross-correlation within ±`max_lag` (equations 5 and 6).

    The paper keeps its sign. That sign flips from interval to interval at half a period's lag, so it is dropped.
    """
    x = x - x.mean(axis=1, keepdims=True)
    x /= np.linalg.norm(x, axis=1, keepdims=True).clip(1e-30)
    best = np.abs(x @ x.T)
    for lag in range(1, min(max_lag, x.shape[1] // 2) + 1):
        np.maximum(best, np.abs(x[:, :-lag] @ x[:, lag:].T), out=best)
    return np.asarray(np.maximum(best, best.T))


def _direction(pair: Signals, max_lag: int) -> tuple[int, float, Floats]:
    """How many samples the second follows the first by; how often resampled parts agree; and their information.

    The information is of the whole, then without each of `PARTS` parts in turn.
    """
    size = (pair.shape[1] - 2 * max_lag) // PARTS
    first = pair[0, max_lag : max_lag + PARTS * size].reshape(PARTS, size)
    second = sliding_window_view(pair[1], size + 2 * max_lag)[::size][:PARTS]
    by_part = oaconvolve(second, first[:, ::-1], mode="valid", axes=1)
    shift = int(np.abs(by_part.sum(axis=0)).argmax()) - max_lag
    draws = np.random.default_rng(0).multinomial(PARTS, np.full(PARTS, 1 / PARTS), 500)
    reliability = float((np.sign(np.abs(draws @ by_part).argmax(axis=1) - max_lag) == np.sign(shift)).mean())

    def binned(x: Floats) -> Any:
        return ((x / (8 * x.std() or 1) + 0.5) * BINS).clip(0, BINS - 1).astype(np.int64)

    cells = binned(first) * BINS + binned(second[:, max_lag + shift :][:, :size]) + BINS**2 * np.arange(PARTS)[:, None]
    counts = np.bincount(cells.ravel(), minlength=PARTS * BINS**2).reshape(PARTS, BINS, BINS)
    joint = np.concatenate([[counts.sum(axis=0)], counts.sum(axis=0) - counts]).astype(np.float64)
    joint /= joint.sum(axis=(1, 2), keepdims=True)
    independent = joint.sum(axis=1, keepdims=True) * joint.sum(axis=2, keepdims=True)
    bits = (joint * np.log2(np.where(joint > 0, joint, 1) / np.where(joint > 0, independent, 1))).sum(axis=(1, 2))
    return (0 if abs(shift) == max_lag else shift), reliability, bits  # A peak at the edge is no peak.


def _ranking(nodes: Sequence[str], information: Floats) -> Iterator[Sequence[Any]]:
    """The contacts that emit: those on the Pareto front first, by their distance to the ideal (equations 12 to 14)."""
    scaled = information.clip(0) / max(information.max(), 1e-30)
    dominated = ((scaled[:, None] <= scaled).all(axis=2) & (scaled[:, None] < scaled).any(axis=2)).any(axis=1)
    distance = np.linalg.norm(scaled - scaled.max(axis=0), axis=1)
    order = [k for k in np.lexsort((distance, dominated)) if scaled[k].any()]
    for rank, k in enumerate(order, start=1):
        yield rank, nodes[k], not dominated[k], float(distance[k]), float(scaled[k].sum()), float(scaled[k].max())
