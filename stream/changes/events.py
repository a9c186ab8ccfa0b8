"""Networks and statistics before, during and after each mark, annotation and alert."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ictanet.stream.arrays import Floats, Matrix
from ictanet.stream.changes.statistics import ROUNDING_S, RunningMean, TestedChange, apart, compare_and_test
from ictanet.stream.jobs import EstimatorRunner, Result, metric_names
from ictanet.stream.metrics import SIGNED_METRICS

PERIODS = ("pre", "during", "post")
CONTRASTS = (("pre", "during"), ("pre", "post"), ("during", "post"))
LATEST_NEWS_S = 45.0
"""How long after its time an event's onset or end may become known."""
MAX_OPEN = 200
MAX_WINDOWS = 20_000
"""These bound the memory: of a flood of marks, and of each period of an event that never ends."""


@dataclass(frozen=True)
class Comparison:
    """One estimator's view of one event."""

    windows: dict[str, int]
    networks: dict[str, Matrix | None]
    changes: dict[str, dict[str, TestedChange]]
    """Contrast, such as `pre_during` → metric → statistics."""
    linked: dict[str, Matrix | None] = field(default_factory=dict)
    """The share of a period's windows in which each pair was a link."""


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
    if onset - span_s < t - ROUNDING_S <= onset:
        return "pre"
    if end <= t - window_s + ROUNDING_S < end + span_s:
        return "post"
    if onset < t - window_s / 2 < end:
        return "during"
    return None


class _PeriodWindows:
    """One estimator's windows within one period of an event."""

    def __init__(self) -> None:
        self.times: deque[float] = deque(maxlen=MAX_WINDOWS)
        self.values: deque[Floats] = deque(maxlen=MAX_WINDOWS)
        self._weights = RunningMean()
        self._linked = RunningMean()

    def add(self, result: Result) -> None:
        self.times.append(result.t)
        self.values.append(result.values)
        self._weights.add(result.network.weights)
        self._linked.add(result.network.linked)

    @property
    def linked(self) -> Matrix | None:
        return self._linked.mean if self.times else None

    @property
    def network(self) -> Matrix | None:
        return self._weights.mean if self.times else None


def _contrast(first: _PeriodWindows, second: _PeriodWindows, runner: EstimatorRunner) -> dict[str, TestedChange]:
    """Metric → its change from one period to another."""
    metrics = metric_names(runner.estimator)
    times = np.array([*first.times, *second.times])
    values = np.reshape([*first.values, *second.values], (-1, len(metrics)))
    in_first = np.arange(len(times)) < len(first.times)
    is_apart = np.zeros(len(times), bool)
    is_apart[apart(times, runner.window_s)] = True
    changes = {}
    for metric, series in zip(metrics, values.T, strict=True):
        changes[metric] = compare_and_test(
            pre=series[in_first],
            post=series[~in_first],
            pre_apart=series[in_first & is_apart],
            post_apart=series[~in_first & is_apart],
            signed=metric in SIGNED_METRICS,
        )
    return changes


class _OpenEvent:
    """An event, and the windows that have been sorted into its periods so far."""

    def __init__(self, event: Event) -> None:
        self.event = event
        self._windows: dict[tuple[str, str], _PeriodWindows] = defaultdict(_PeriodWindows)

    @property
    def end(self) -> float:
        return np.inf if self.event.end is None else self.event.end

    def add(self, results: Iterable[Result], span_s: float) -> None:
        for result in results:
            if period := period_of(result.t, result.window_s, self.event.onset, self.end, span_s):
                self._windows[result.estimator, period].add(result)

    def comparison(self, runner: EstimatorRunner) -> Comparison:
        periods = {period: self._windows[runner.estimator, period] for period in PERIODS}
        changes = {}
        for first, second in CONTRASTS:
            changes[f"{first}_{second}"] = _contrast(periods[first], periods[second], runner)
        return Comparison(
            windows={period: len(windows.times) for period, windows in periods.items()},
            networks={period: windows.network for period, windows in periods.items()},
            changes=changes,
            linked={period: windows.linked for period, windows in periods.items()},
        )


class EventLog:
    """Keeps the last results. Older ones are folded into the open events, so a long event needs no more memory."""

    def __init__(self, nodes: tuple[str, ...], runners: Sequence[EstimatorRunner], span_s: float) -> None:
        self._nodes = nodes
        self._runners = runners
        self._span_s = span_s
        self._tail_s = span_s + max(runner.window_s for runner in runners)
        self._results: deque[Result] = deque()
        self._open: dict[str, _OpenEvent] = {}

    def add(self, result: Result) -> None:
        lean_network = replace(result.network, matrices={})
        self._results.append(replace(result, network=lean_network))
        while self._results[0].t < result.t - self._span_s - LATEST_NEWS_S:
            old = self._results.popleft()
            for open_event in self._open.values():
                open_event.add([old], self._span_s)

    def note(self, event: Event) -> list[Event]:
        """A new event, or news of an open one. Past `MAX_OPEN` at once, an event is complete without a comparison."""
        if event.id in self._open:
            self._open[event.id].event = event
        elif len(self._open) < MAX_OPEN:
            self._open[event.id] = _OpenEvent(event)
        else:
            return [replace(event, complete=True)]
        return [event]

    def completed(self, t: float) -> list[Event]:
        """The events whose periods all lie before `t`; with infinity, all, as far as they have come."""
        done = []
        for name, open_event in list(self._open.items()):
            if open_event.end + self._tail_s <= t:
                del self._open[name]
                open_event.add(self._results, self._span_s)
                comparison = {runner.estimator: open_event.comparison(runner) for runner in self._runners}
                done.append(replace(open_event.event, complete=True, channels=self._nodes, comparison=comparison))
        return done
