"""The trials of a condition: a period around each event, or the stretches with a label."""

from collections.abc import Sequence

from ictanet.config.errors import InputError
from ictanet.replay.studies.subjects import NodeSignals, StudySignals, Subject, chosen_marks
from ictanet.stream.arrays import Signals
from ictanet.stream.inputs.items import Mark

TRIAL_S = 5.0
"""As in the paper."""
SHORTEST_TRIAL_S = 2
"""Less is too little to fit a VAR to."""
AROUND_EVENTS = ("base", "pre", "during", "post")
"""The paper's periods."""


def cut_trials(subjects: Sequence[Subject], loaded: StudySignals, condition: str, label: str | None) -> list[Signals]:
    """The whole, clean trials, each less its mean. A mark that is labelled like a period wins over the period."""
    labels = {mark.text for subject in subjects for mark in subject.marks}
    if condition in labels or condition not in AROUND_EVENTS:
        marks = chosen_marks(subjects, condition)
        period = "during"
    else:
        marks = chosen_marks(subjects, label)
        period = condition
    trials = []
    for signal, own_marks in zip(loaded.signals, marks, strict=True):
        for mark in own_marks:
            trials += _trials_of_mark(signal, mark, period)
    if not trials:
        raise InputError(
            f"There is no whole, clean trial of '{condition}'. Choose others with --conditions, such as pre,during."
        )
    return trials


def _trials_of_mark(signal: NodeSignals, mark: Mark, period: str) -> list[Signals]:
    starts, length_s = _starts_and_length(mark, period)
    if length_s < SHORTEST_TRIAL_S:
        return []
    trials = []
    for start in starts:
        part = signal.part(start, start + length_s)
        if part is not None:
            trial = signal.x[:, part]
            trials.append(trial - trial.mean(axis=1, keepdims=True))
    return trials


def _starts_and_length(mark: Mark, period: str) -> tuple[list[float], float]:
    if period == "base":
        return [mark.t - 2 * TRIAL_S], TRIAL_S
    if period == "pre":
        return [mark.t - TRIAL_S], TRIAL_S
    if period == "post":
        return [mark.t + mark.duration_s], TRIAL_S
    count = int(mark.duration_s // TRIAL_S) or 1
    starts = [mark.t + k * mark.duration_s / count for k in range(count)]
    return starts, mark.duration_s / count
