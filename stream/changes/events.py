"""Networks and statistics before, during and after each mark, annotation and alert."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ictanet.stream.arrays import Floats, Matrix
from ictanet.stream.changes.statistics import RunningMean, TestedChange, apart, compare_and_test
from ictanet.stream.jobs import EstimatorRunner, Result, metric_names

PERIODS = ("pre", "during", "post")
CONTRASTS = (("pre", "during"), ("pre", "post"), ("during", "post"))
LATEST_NEWS_S = 45.0
"""How long after its time an event's onset or end may become known."""
MAX_OPEN = 200
MAX_WINDOWS = 20_000


@dataclass(frozen=True)
class Comparison:
    """One estimator's view of one event."""

    windows: dict[str, int]
    networks: dict[str, Matrix | None]
    changes: dict[str, dict[str, TestedChange]]
    """Contrast, such as `pre_during` → metric → statistics."""


@dataclass(frozen=True)
class Event:
    id: str
    kind: Literal["mark", "annotation", "alert"]
    text: str
    onset: float
    end: float | None
    complete: bool = False
    channels: tuple[str, ...] = ()
    comparison: dict[str, Comparison] = field(default_factory=dict)


def period_of(t: float, window_s: float, onset: float, end: float, span_s: float) -> str | None:
    """Pre windows end in the span before, post windows begin in the span after, and the rest count by their middle."""
    if onset - span_s < t - 1e-6 <= onset:
        return "pre"
    if end <= t - window_s + 1e-6 < end + span_s:
        return "post"
    return "during" if onset < t - window_s / 2 < end else None


class _Tally:
    def __init__(self, event: Event) -> None:
        self.event = event
        self._weights: dict[tuple[str, str], RunningMean] = defaultdict(RunningMean)
        self._rows: dict[tuple[str, str], deque[Floats]] = defaultdict(lambda: deque(maxlen=MAX_WINDOWS))

    def add(self, results: Iterable[Result], span_s: float) -> None:
        onset, end = self.event.onset, np.inf if self.event.end is None else self.event.end
        for result in results:
            if period := period_of(result.t, result.window_s, onset, end, span_s):
                self._weights[result.estimator, period].add(result.network.weights)
                self._rows[result.estimator, period].append(np.r_[result.t, result.values])

    def comparison(self, runner: EstimatorRunner) -> Comparison:
        name, metrics = runner.estimator, metric_names(runner.estimator)
        rows = {period: np.reshape(self._rows[name, period], (-1, 1 + len(metrics))) for period in PERIODS}
        changes = {}
        for first, second in CONTRASTS:
            a, b = rows[first], rows[second]
            both = np.vstack([a, b])
            chosen = np.array(apart(both[:, 0], runner.window_s), int)
            a_apart, b_apart = both[chosen[chosen < len(a)]], both[chosen[chosen >= len(a)]]
            changes[f"{first}_{second}"] = {
                metric: compare_and_test(a[:, k], b[:, k], a_apart[:, k], b_apart[:, k])
                for k, metric in enumerate(metrics, start=1)
            }
        networks = {period: self._weights[name, period].mean if len(rows[period]) else None for period in PERIODS}
        return Comparison({period: len(rows[period]) for period in PERIODS}, networks, changes)


class EventLog:
    """Keeps the last results. Older ones are folded into the open events, so a long event needs no more memory."""

    def __init__(self, nodes: tuple[str, ...], runners: Sequence[EstimatorRunner], span_s: float) -> None:
        self._nodes, self._runners, self._span_s = nodes, runners, span_s
        self._tail_s = span_s + max(runner.window_s for runner in runners)
        self._results: deque[Result] = deque()
        self._open: dict[str, _Tally] = {}

    def add(self, result: Result) -> None:
        self._results.append(replace(result, network=replace(result.network, matrices={})))
        while self._results[0].t < result.t - self._span_s - LATEST_NEWS_S:
            old = self._results.popleft()
            for tally in self._open.values():
                tally.add([old], self._span_s)

    def note(self, event: Event) -> list[Event]:
        """A new event, or news of an open one. Past `MAX_OPEN` at once, an event is complete without a comparison."""
        if event.id not in self._open and len(self._open) >= MAX_OPEN:
            return [replace(event, complete=True)]
        self._open.setdefault(event.id, _Tally(event)).event = event
        return [event]

    def completed(self, t: float) -> list[Event]:
        """The events whose periods all lie before `t`; with infinity, all, as far as they have come."""
        done = []
        for name, tally in list(self._open.items()):
            if (np.inf if tally.event.end is None else tally.event.end) + self._tail_s <= t:
                self._open.pop(name).add(self._results, self._span_s)
                comparison = {runner.estimator: tally.comparison(runner) for runner in self._runners}
                done.append(replace(tally.event, complete=True, channels=self._nodes, comparison=comparison))
        return done
