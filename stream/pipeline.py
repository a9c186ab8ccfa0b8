"""The one pipeline behind live, replay and batch: items in, outputs out, with no I/O and no wall clock.

It hands out jobs and takes their results back, so that its caller decides where and when they run.
"""

import math
from collections import deque
from dataclasses import dataclass

from ictanet.config.settings import Settings
from ictanet.stream.changes.alerts import AlertBook
from ictanet.stream.changes.detector import SIGNAL_WINDOW_S
from ictanet.stream.changes.events import Event
from ictanet.stream.changes.finder import ChangeFinder, Finding
from ictanet.stream.changes.slow import pair_categories
from ictanet.stream.inputs.items import Chunk, Gap, Item, Layout, Mark, Notice
from ictanet.stream.jobs import EstimatorRunner, Job, Result, check_estimators
from ictanet.stream.preprocessing.blocks import Block, Preprocessor
from ictanet.stream.preprocessing.montage import Montage, choose_montage
from ictanet.stream.preprocessing.spaces import Space, choose_space
from ictanet.stream.windows import SlidingWindows, Window

MAX_TEXT = 500


@dataclass(frozen=True)
class Setup:
    """What the settings make of a source's layout."""

    montage: Montage
    space: Space
    runners: tuple[EstimatorRunner, ...]
    source_rate_hz: float
    settings: Settings

    @property
    def excluded(self) -> dict[str, str]:
        """Label → why it is in no node of the network."""
        return self.montage.excluded | dict.fromkeys(self.space.unused, f"not part of the {self.space.name} montage")

    @classmethod
    def plan(cls, layout: Layout, settings: Settings) -> "Setup":
        """Raises InputError if the two do not fit."""
        check_estimators(settings)
        montage = choose_montage(layout, settings.channels)
        space = choose_space(montage, settings.signal)
        pair_categories(space.nodes, settings.channels)
        runners = tuple(EstimatorRunner(name, settings, space.nodes) for name in dict.fromkeys(settings.estimators))
        return cls(montage, space, runners, layout.rate_hz, settings)


@dataclass(frozen=True)
class Break:
    start: float
    end: float


Output = Setup | Block | Break | Notice | Job | Result | Finding


class Pipeline:
    """The first item must be a layout. `t` is the time of the first sample.

    Alerts and events stop waiting for a job that is `patience_s` behind the signal.
    """

    def __init__(self, settings: Settings, run: str = "run", t: float = 0.0, patience_s: float = math.inf) -> None:
        self._settings, self._run, self._first_t, self._patience_s = settings, run, t, patience_s
        self.book = AlertBook(run)
        self._stage: _Stage | None = None
        self._marks = 0

    @property
    def t(self) -> float:
        """The end of the signal received."""
        return self._stage.preprocessor.t if self._stage else self._first_t

    @property
    def finder(self) -> ChangeFinder:
        return self._current.finder

    @property
    def _current(self) -> "_Stage":
        assert self._stage is not None
        return self._stage

    def push(self, item: Item) -> list[Output]:
        match item:
            case Layout():
                return self._change_layout(item)
            case Chunk():
                return self._current.take(self._current.preprocessor.push(item.samples))
            case Gap():
                outputs, start = self.flush(), self.t
                self._current.restart(max(item.until, start))
                return [*outputs, Break(round(start, 6), round(self.t, 6))]
            case Mark():
                self._marks += 1
                name, onset = f"{self._run}-{item.kind}-{round(10 * item.t)}-{self._marks}", round(item.t, 6)
                event = Event(name, item.kind, item.text[:MAX_TEXT], onset, round(onset + item.duration_s, 6))
                return [*self.finder.events.note(event)]
        return [item]

    def complete(self, job: Job, result: Result | None) -> list[Output]:
        """Take back a job with its result, or with None if it was skipped."""
        return self._current.complete(job, result)

    def flush(self) -> list[Output]:
        """At the signal's end: the last, short block."""
        return self._current.take(self._current.preprocessor.flush())

    def close(self) -> list[Output]:
        """After the last job: end the network-change alerts, and complete the events."""
        return [*self.finder.close(self.t)]

    def _change_layout(self, layout: Layout) -> list[Output]:
        setup, t = Setup.plan(layout, self._settings), self.t
        outputs = self.flush() if self._stage else []
        if self._stage and self.finder.nodes == setup.space.nodes:
            finder = self.finder
        else:
            outputs += self.close() if self._stage else []
            finder = ChangeFinder(setup.space.nodes, setup.runners, self._settings, self.book)
        self._stage = _Stage(setup, finder, t, self._patience_s)
        outputs.append(setup)
        if (high_hz := self._stage.preprocessor.high_hz) < self._settings.signal.high_hz:
            outputs.append(Notice(f"At {layout.rate_hz:g} samples a second, the band ends at {high_hz:g} Hz."))
        return outputs


class _Stage:
    """The pipeline's state for one layout."""

    def __init__(self, setup: Setup, finder: ChangeFinder, t: float, patience_s: float) -> None:
        self._setup, self.finder, self._patience_s = setup, finder, patience_s
        self._rate_hz = setup.settings.signal.rate_hz
        self._signal_window = round(SIGNAL_WINDOW_S * self._rate_hz)
        self.preprocessor = Preprocessor(setup.montage, setup.source_rate_hz, setup.settings, t)
        self._unjudged: deque[tuple[float, Window | None]] = deque()
        self._out: dict[Job, None] = {}
        self._judged_t = t
        self.restart(t)

    def restart(self, t: float) -> None:
        self.preprocessor.restart(t)
        longest = max(self._signal_window, *(runner.length for runner in self._setup.runners))
        self._windows = SlidingWindows(self._setup.space, self._rate_hz, longest)
        self.finder.interrupt()

    def take(self, made: list[Block | Notice]) -> list[Output]:
        outputs: list[Output] = []
        for block in made:
            outputs.append(block)
            if isinstance(block, Block):
                self._windows.add(block)
                for runner in self._setup.runners:
                    jobs = [Job(runner, window) for window in self._windows.completed(runner.length, runner.step)]
                    self._out |= dict.fromkeys(jobs)
                    outputs += jobs
                self._unjudged.append((block.t, self._windows.latest(self._signal_window)))
        return [*outputs, *self._catch_up()] if made else []

    def complete(self, job: Job, result: Result | None) -> list[Output]:
        self._out.pop(job, None)
        findings = self.finder.add(result) if result and result.channels == self.finder.nodes else []
        return [*([result] if result else []), *findings, *self._catch_up()]

    def _catch_up(self) -> list[Finding]:
        """Judge each block once its results are in, so that the order in which jobs finish changes nothing."""
        waiting = [job for job in self._out if job.window.t > self.preprocessor.t - self._patience_s]
        deciding = self.finder.detector.deciding
        blocked = min((job.window.t for job in waiting if job.runner.estimator in deciding), default=math.inf)
        findings: list[Finding] = []
        while self._unjudged and self._unjudged[0][0] < blocked:
            self._judged_t, window = self._unjudged.popleft()
            findings += self.finder.judge(self._judged_t, window)
        return [*findings, *self.finder.events.completed(min([self._judged_t, *(j.window.t - 1e-3 for j in waiting)]))]
