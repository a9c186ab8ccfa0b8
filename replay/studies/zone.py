"""The contacts and clusters that drive, by normalised transfer entropy (Kale 2019)."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

from ictanet.config.errors import InputError
from ictanet.replay.batch.analysis import Progress
from ictanet.replay.studies import subjects as m
from ictanet.stream.arrays import Flags, Floats, Matrix, Signals
from ictanet.stream.changes.statistics import RunningMean
from ictanet.stream.estimators import transfer_entropy_profile
from ictanet.stream.estimators.methods.te import TeSettings

MAX_LAG_S = 0.05
EPOCH_S = 10.0
MAX_EPOCHS = 40
SPREADS = 5.0


@dataclass(frozen=True)
class ZoneStudy:
    tables: dict[str, m.Table]
    """`ranking`, `clusters`, `profiles`, and the grids `nte` and `correlation`."""
    channels: tuple[str, ...]
    lags_ms: Floats
    profile: Floats
    """(lags, channels, channels)"""
    strong: Flags
    correlation: Matrix
    seconds: float
    notes: list[str]


def study_zone(
    recordings: m.Recordings,
    *,
    events: m.Events = None,
    label: str | None = None,
    settings: m.Overrides = None,
    out: Path | str | None = None,
    progress: Progress = lambda _share: None,
) -> ZoneStudy:
    """NTE between all contacts during the events, or over the whole recording if it has none."""
    chosen, subjects = m.study_settings(settings, "kale"), m.open_subjects(recordings, events)
    marks, loaded = m.chosen_marks(subjects, label, required=False), m.load_signals(subjects, chosen)
    if not any(marks):
        loaded.notes.append("There are no events, so the whole recording is used.")
    spans = [
        [(mark.t, max(mark.duration_s, 1.0)) for mark in own] if any(marks) else [(0.0, subject.playlist.duration_s)]
        for subject, own in zip(subjects, marks, strict=True)
    ]
    epochs, own, rate_hz = _epochs(loaded, spans), chosen.section(TeSettings), chosen.signal.rate_hz
    lags = sorted({*own.lags, *np.linspace(1, MAX_LAG_S * rate_hz, 10).round().astype(int).tolist()})
    profiles, correlations = RunningMean(), RunningMean()
    for number, x in enumerate(epochs):
        profiles.add(
            transfer_entropy_profile(
                x,
                own.bins,
                target_history=own.target_history,
                source_history=own.source_history,
                lags=lags,
                surrogates=8,
            )
        )
        correlations.add(np.asarray(np.corrcoef(x)))
        progress((number + 1) / len(epochs))

    nodes, profile, lags_ms = loaded.nodes, profiles.mean, 1000 * np.array(lags) / rate_hz
    grid = np.nan_to_num(profile).max(axis=0)
    strong, drive = _strong(grid), _drive(grid)
    order = np.argsort(-drive)
    ranking = [
        (rank, nodes[k], float(drive[k]), float(grid[k].sum()), float(grid[:, k].sum()), int(strong[k].sum()))
        for rank, k in enumerate(order, 1)
    ]
    tables = {
        "ranking": m.Table(("rank", "channel", "drive", "out", "in", "strong_links"), ranking),
        "clusters": _clusters(nodes, grid, strong, drive),
        "profiles": m.Table(
            ("from", "to", "lag_ms", "nte", "nte_back"),
            [
                (nodes[i], nodes[j], float(lag), float(at[i, j]), float(at[j, i]))
                for i, j in np.argwhere(strong)
                for lag, at in zip(lags_ms, profile, strict=True)
            ],
        ),
        "nte": m.matrix_table(nodes, profile.max(axis=0)),
        "correlation": m.matrix_table(nodes, correlations.mean),
    }
    m.write_tables(tables, out)
    seconds = sum(x.shape[1] for x in epochs) / rate_hz
    return ZoneStudy(tables, nodes, lags_ms, profile, strong, correlations.mean, seconds, loaded.notes)


def _epochs(loaded: m.StudySignals, spans: Sequence[Sequence[tuple[float, float]]]) -> list[Signals]:
    """The clean signal within the spans, joined and cut into epochs. A seam spoils only a few samples' lags."""
    pieces = []
    for signal, own in zip(loaded.signals, spans, strict=True):
        inside = np.zeros(len(signal.usable), bool)
        for start, length in own:
            inside[round(start * signal.rate_hz) : round((start + length) * signal.rate_hz)] = True
        pieces.append(signal.x[:, inside & signal.usable])
    x, rate_hz = np.hstack(pieces), loaded.signals[0].rate_hz
    if x.shape[1] < rate_hz:
        raise InputError("The events hold less than a second of good signal. Give longer ones.")
    epochs = np.array_split(x, max(round(x.shape[1] / rate_hz / EPOCH_S), 1), axis=1)
    if len(epochs) > MAX_EPOCHS:
        loaded.notes.append(f"{MAX_EPOCHS} of {len(epochs)} epochs, evenly spread, are used.")
    return [epochs[k] for k in np.unique(np.linspace(0, len(epochs) - 1, MAX_EPOCHS).round().astype(int))]


def _strong(grid: Matrix) -> Flags:
    """The pairs that stand out from the grid, in the direction that wins."""
    values = grid[~np.eye(len(grid), dtype=bool)]
    usual = np.median(values)
    return np.asarray((grid > usual + SPREADS * 1.4826 * np.median(np.abs(values - usual))) & (grid > grid.T))


def _drive(grid: Matrix) -> Floats:
    """Out minus in. Each target's usual inflow is taken off first: that is mostly bias, and differs between targets."""
    excess = (grid - np.median(grid, axis=0)).clip(0)
    return np.asarray(excess.sum(axis=1) - excess.sum(axis=0))


def _clusters(nodes: Sequence[str], grid: Matrix, strong: Flags, drive: Floats) -> m.Table:
    """Groups in which each contact is joined to its strongest source, ranked by how much their drivers drive."""
    inflow = np.where(strong, grid, 0.0)
    count, labels = connected_components((inflow == inflow.max(axis=0)) & (inflow > inflow.max() / 5), directed=False)
    found = []
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        if len(members) > 1:
            ranked: list[int] = members[np.argsort(-drive[members])].tolist()
            drivers = [k for k in ranked if drive[k] >= drive[ranked[0]] / 2] or ranked[:1]
            names = (", ".join(nodes[k] for k in group) for group in (drivers, [k for k in ranked if k not in drivers]))
            found.append((float(drive[drivers].sum()), float(grid[np.ix_(members, members)].max()), *names))
    rows = [(rank, *cluster) for rank, cluster in enumerate(sorted(found, reverse=True), start=1)]
    return m.Table(("rank", "drive", "peak_nte", "drivers", "followers"), rows)
