"""Information dynamics of sources found by CSP, VAR and ICA (Kotiuchyi and others 2020, section 2.2)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.linalg import eigh

from ictanet.config.errors import InputError
from ictanet.replay.batch.analysis import Progress
from ictanet.replay.files import whole_file
from ictanet.replay.studies import subjects as m
from ictanet.stream.arrays import Floats, Matrix, Signals
from ictanet.stream.changes.statistics import compare_and_test, known_median
from ictanet.stream.estimators import DegenerateSignalWarning, information_dynamics
from ictanet.stream.estimators.machinery.var import fit_var
from ictanet.stream.preprocessing.spaces import unmixing_text

TRIAL_S = 5.0
FEWEST_SOURCES = 5
"""A source that is dropped still reaches the others, and poses as flow between them."""
AROUND_EVENTS = {"base": (-2, False), "pre": (-1, False), "during": (0, False), "post": (0, True)}
"""The paper's periods: where a trial starts, in trials from the onset, or from the end."""


@dataclass(frozen=True)
class Dynamics:
    """Of one condition. Storage and transfer are (trials, nodes)."""

    storage: Floats
    transfer: Floats
    conditional: Matrix
    """The median over trials."""
    linked: Matrix
    """The share of trials in which the pair passed the F test."""
    white: float
    """The share of trials whose residuals passed the Li–McLeod test."""


@dataclass(frozen=True)
class SourceStudy:
    tables: dict[str, m.Table]
    channels: tuple[str, ...]
    positions: dict[str, tuple[float, float]]
    sources: tuple[str, ...]
    conditions: tuple[str, str]
    unmixing: Floats
    """(sources, channels)"""
    maps: Floats
    """(channels, sources): how each source shows at the electrodes."""
    dynamics: dict[tuple[str, str], Dynamics]
    """By `scalp` or `sources`, and condition."""
    notes: list[str]


def study_sources(
    recordings: m.Recordings,
    *,
    conditions: Sequence[str] = ("pre", "post"),
    share: float = 0.9,
    events: m.Events = None,
    label: str | None = None,
    settings: m.Overrides = None,
    out: Path | str | None = None,
    progress: Progress = lambda _share: None,
) -> SourceStudy:
    """`conditions` are two of base, pre, during and post around each event, or the labels of two kinds of stretch.

    The spatial filters that carry `share` of the Riemannian distance between the conditions are kept.
    """
    if len(conditions) != 2 or conditions[0] == conditions[1] or not 0 < share <= 1:
        raise InputError(
            "The study compares two different conditions, with a share from 0 to 1, such as pre,post and 0.9."
        )
    chosen, subjects = m.study_settings(settings, "sources"), m.open_subjects(recordings, events)
    if chosen.signal.space != "sensor" or chosen.signal.reference in ("bipolar", "rest"):
        raise InputError(
            "The study finds its own sources, from the recorded channels. Use --reference none or average."
        )
    loaded = m.load_signals(subjects, chosen)
    if chosen.signal.high_hz < 0.45 * chosen.signal.rate_hz:
        loaded.notes.append(f"The band is empty above {chosen.signal.high_hz:g} Hz, which adds false links.")
    trials = [_trials(subjects, loaded, condition, label) for condition in conditions]
    filters = common_spatial_patterns(trials[0], trials[1], share)
    progress(0.2)
    unmixing = _unmix(filters, [*trials[0], *trials[1]], loaded.notes)
    covariance = np.cov(np.hstack([*trials[0], *trials[1]]))
    unmixing, maps = _tidied(unmixing, covariance)
    progress(0.6)

    sources, dynamics = tuple(f"S{k + 1}" for k in range(len(unmixing))), {}
    for space, operator in (("scalp", np.eye(len(covariance))), ("sources", unmixing)):
        for condition, own in zip(conditions, trials, strict=True):
            dynamics[space, condition] = _dynamics(
                [operator @ trial for trial in own], chosen.links.level, loaded.notes
            )
    tables = _tables(dynamics, conditions, {"scalp": loaded.nodes, "sources": sources})
    tables["maps"] = m.Table(("channel", *sources), m.matrix_table(loaded.nodes, maps).rows)
    m.write_tables(tables, out)
    if out is not None:
        # It must work on channels as recorded, and a filter of re-referenced ones need not sum to zero.
        averaged = np.allclose(trials[0][0].sum(axis=0), 0, atol=1e-6)
        with whole_file(Path(out) / "unmixing.json") as partial:
            recorded = unmixing - averaged * unmixing.mean(axis=1, keepdims=True)
            partial.write_text(unmixing_text(loaded.nodes, sources, recorded), encoding="utf-8")
    pair = conditions[0], conditions[1]
    return SourceStudy(
        tables,
        loaded.nodes,
        loaded.positions,
        sources,
        pair,
        unmixing,
        maps,
        dynamics,
        list(dict.fromkeys(loaded.notes)),
    )


def _trials(subjects: Sequence[m.Subject], loaded: m.StudySignals, condition: str, label: str | None) -> list[Signals]:
    by_label = condition not in AROUND_EVENTS or any(mark.text == condition for s in subjects for mark in s.marks)
    trials = []
    for signal, marks in zip(loaded.signals, m.chosen_marks(subjects, condition if by_label else label), strict=True):
        for mark in marks:
            if by_label or condition == "during":
                count = int(mark.duration_s // TRIAL_S) or 1
                spans = [(mark.t + k * mark.duration_s / count, mark.duration_s / count) for k in range(count)]
            else:
                steps, from_end = AROUND_EVENTS[condition]
                spans = [(mark.t + steps * TRIAL_S + from_end * mark.duration_s, TRIAL_S)]
            parts = [signal.part(start, start + length) for start, length in spans if length >= 2]
            trials += [signal.x[:, part] - signal.x[:, part].mean(axis=1, keepdims=True) for part in parts if part]
    if not trials:
        raise InputError(
            f"There is no whole, clean trial of '{condition}'. Choose others with --conditions, such as pre,during."
        )
    return trials


def common_spatial_patterns(first: Sequence[Signals], second: Sequence[Signals], share: float) -> Floats:
    """(filters, channels), the most telling first (equations 10 to 12)."""
    a, b = (np.mean([trial @ trial.T / (trial**2).sum() for trial in trials], axis=0) for trials in (first, second))
    power, directions = np.linalg.eigh(a + b)
    basis = directions[:, power > 1e-9 * power[-1]]  # Re-referencing loses rank.
    ratios, filters = eigh(basis.T @ a @ basis, basis.T @ (a + b) @ basis)
    ratios = ratios.clip(1e-9, 1 - 1e-9)
    distance = np.log(ratios / (1 - ratios)) ** 2
    order = np.argsort(-distance)
    count = np.searchsorted(np.cumsum(distance[order]), share * distance.sum()) + 1
    return np.asarray((basis @ filters)[:, order[: max(count, FEWEST_SOURCES)]].T)


def _unmix(filters: Floats, trials: Sequence[Signals], notes: list[str]) -> Floats:
    """Volume conduction is instantaneous, so it is all in the VAR's residuals, where Infomax can undo it."""
    from picard import picard

    try:
        residuals = np.hstack([fit_var(filters @ trial).residuals(filters @ trial) for trial in trials])
    except np.linalg.LinAlgError:
        raise InputError(
            "The trials are too smooth for a VAR. Raise signal.high_hz, or lower signal.rate_hz."
        ) from None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        whitening, rotation, _ = picard(residuals, ortho=False, extended=False, max_iter=1000, tol=1e-6, random_state=0)
    if any("converge" in str(warning.message) for warning in caught):
        notes.append("ICA did not converge, so the sources may still be mixed.")
    return np.asarray(rotation @ whitening @ filters)


def _tidied(unmixing: Floats, covariance: Matrix) -> tuple[Floats, Floats]:
    """ICA leaves order, sign and size open. Each source gets the µV of its strongest channel, and their order."""
    maps = covariance @ unmixing.T @ np.linalg.inv(unmixing @ covariance @ unmixing.T)
    strongest = np.abs(maps).argmax(axis=0)
    peak, order = maps[strongest, np.arange(len(unmixing))], np.argsort(strongest, kind="stable")
    return (unmixing * peak[:, None])[order], (maps / peak)[:, order]


def _dynamics(trials: Sequence[Signals], level: float, notes: list[str]) -> Dynamics:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DegenerateSignalWarning)
        found = [information_dynamics(trial, level=level) for trial in trials]
    notes += [f"In some trials: {warning.message}." for warning in caught]
    return Dynamics(
        np.array([each.storage for each in found]),
        np.array([each.transfer for each in found]),
        known_median(np.array([each.conditional for each in found])),
        np.mean([each.links for each in found], axis=0),
        float(np.mean([(each.whiteness or 0) > 0.05 for each in found])),
    )


def _tables(
    dynamics: dict[tuple[str, str], Dynamics], conditions: Sequence[str], nodes: dict[str, Sequence[str]]
) -> dict[str, m.Table]:
    changes, links = [], []
    for space, names in nodes.items():
        for measure in ("storage", "transfer"):
            a, b = (getattr(dynamics[space, condition], measure) for condition in conditions)
            a, b = np.c_[a.mean(axis=1), a], np.c_[b.mean(axis=1), b]
            for k, node in enumerate(("all", *names)):
                changes.append(
                    (space, measure, node, *dict(compare_and_test(a[:, k], b[:, k], a[:, k], b[:, k])).values())
                )
        for condition in conditions:
            own = dynamics[space, condition]
            pairs = np.argwhere(~np.eye(len(names), dtype=bool))
            links += [
                (space, condition, names[i], names[j], float(own.conditional[i, j]), float(own.linked[i, j]))
                for i, j in pairs
            ]
    columns = (
        "space",
        "measure",
        "node",
        "first",
        "second",
        "percent",
        "direction",
        "cohens_d",
        "auroc",
        "p_value",
        "mad_first",
        "mad_second",
    )
    return {
        "dynamics": m.Table(columns, changes),
        "links": m.Table(("space", "condition", "from", "to", "nats", "share_linked"), links),
    }
