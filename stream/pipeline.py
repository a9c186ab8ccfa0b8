"""The one pipeline behind live, replay and batch: items in, outputs out, with no I/O and no wall clock.

It hands out jobs and takes their results back, so that its caller decides where and when they run.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

from ictanet.config.settings import Settings
from ictanet.stream.changes.alerts import AlertBook
from ictanet.stream.changes.events import Event
from ictanet.stream.changes.finder import ChangeFinder, Finding
from ictanet.stream.changes.observer import Observation, Observer
from ictanet.stream.changes.slow import pair_categories
from ictanet.stream.inputs.items import Chunk, Gap, Item, Layout, Mark, Notice
from ictanet.stream.jobs import EstimatorRunner, Job, Result, check_estimators
from ictanet.stream.preprocessing.blocks import Block, Preprocessor
from ictanet.stream.preprocessing.montage import Montage, choose_montage
from ictanet.stream.preprocessing.spaces import Space, choose_space
from ictanet.stream.windows import SlidingWindows

MAX_TEXT = 500
"""A mark's text is cut to this many characters, since every message about its event repeats it."""
ALERTS_PATIENCE_SHARE = 0.2
"""Of the patience with a job. An alert is more urgent than an event's comparison."""
JUST_BEFORE_S = 1e-3
"""Less than any step between windows, and more than the rounding of their times."""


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
        unused = dict.fromkeys(self.space.unused, f"not part of the {self.space.name} montage")
        return self.montage.excluded | unused

    @classmethod
    def plan(cls, layout: Layout, settings: Settings) -> "Setup":
        """Raises InputError if the two do not fit."""
        check_estimators(settings)
        montage = choose_montage(layout, settings.channels)
        space = choose_space(montage, settings.signal)
        pair_categories(space.nodes, settings.channels)  # Refuses focal contacts that are not there.
        runners = tuple(EstimatorRunner(name, settings, space.nodes) for name in dict.fromkeys(settings.estimators))
        return cls(montage, space, runners, layout.rate_hz, settings)


@dataclass(frozen=True)
class Break:
    """A stretch without signal."""

    start: float
    end: float


Output = Setup | Block | Break | Notice | Job | Result | Finding


class Pipeline:
    """The first item must be a layout. `t` is the time of the first sample.

    Events stop waiting for a job that is `patience_s` behind the signal, and alerts sooner.
    """

    def __init__(self, settings: Settings, run: str = "run", t: float = 0.0, patience_s: float = math.inf) -> None:
        self._settings = settings
        self._run = run
        self._first_t = t
        self._patience_s = patience_s
        self.book = AlertBook(run)
        self._analysis: _LayoutAnalysis | None = None
        self._marks = 0

    @property
    def t(self) -> float:
        """The end of the signal received."""
        return self._analysis.preprocessor.t if self._analysis else self._first_t

    @property
    def finder(self) -> ChangeFinder:
        return self._current.finder

    @property
    def _current(self) -> "_LayoutAnalysis":
        assert self._analysis is not None
        return self._analysis

    def push(self, item: Item) -> list[Output]:
        match item:
            case Layout():
                return self._change_layout(item)
            case Chunk():
                return self._current.push(item)
            case Gap():
                return self._skip(item)
            case Mark():
                return self._note(item)
        return [item]

    def complete(self, job: Job, result: Result | None) -> list[Output]:
        """Take back a job with its result, or with None if it was skipped."""
        return self._current.complete(job, result)

    def flush(self) -> list[Output]:
        """At the signal's end: the last, short block."""
        return self._current.flush()

    def close(self) -> list[Output]:
        """After the last job: end the network-change alerts, and complete the events."""
        return [*self.finder.close(self.t)]

    def _skip(self, gap: Gap) -> list[Output]:
        if (bridged := self._current.bridge(gap)) is not None:
            return bridged
        outputs = self.flush()
        start = self.t
        self._current.restart(max(gap.until, start))
        return [*outputs, Break(round(start, 6), round(self.t, 6))]

    def _note(self, mark: Mark) -> list[Output]:
        self._marks += 1
        tenths = round(10 * mark.t)
        name = f"{self._run}-{mark.kind}-{tenths}-{self._marks}"
        onset = round(mark.t, 6)
        end = round(onset + mark.duration_s, 6)
        event = Event(name, mark.kind, mark.text[:MAX_TEXT], onset, end)
        return [*self.finder.events.note(event)]

    def _change_layout(self, layout: Layout) -> list[Output]:
        setup = Setup.plan(layout, self._settings)
        t = self.t
        outputs: list[Output] = []
        finder = None
        if self._analysis:
            outputs += self.flush()
            if self.finder.nodes == setup.space.nodes:  # The baselines and open alerts still hold.
                finder = self.finder
            else:
                outputs += self.close()
        if finder is None:
            finder = ChangeFinder(setup.space, setup.runners, self._settings, self.book)
        self._analysis = _LayoutAnalysis(setup, finder, t, self._patience_s)
        outputs.append(setup)
        outputs += finder.end_orphans(t)

        high_hz = self._analysis.preprocessor.high_hz
        if high_hz < self._settings.signal.high_hz:
            outputs.append(Notice(f"At {layout.rate_hz:g} samples a second, the band ends at {high_hz:g} Hz."))
        return outputs


class _LayoutAnalysis:
    """The way from samples to blocks, jobs and findings, for as long as the source keeps one layout."""

    def __init__(self, setup: Setup, finder: ChangeFinder, t: float, patience_s: float) -> None:
        self._setup = setup
        self.finder = finder
        self._patience_s = patience_s
        self._rate_hz = setup.settings.signal.rate_hz
        self._observer = Observer(setup.space, self._rate_hz)
        self.preprocessor = Preprocessor(setup.montage, setup.source_rate_hz, setup.settings, t)
        self._unjudged: deque[Observation] = deque()
        self._unfinished: set[Job] = set()
        self._judged_t = t
        self.restart(t)

    def restart(self, t: float) -> None:
        self.preprocessor.restart(t)
        longest = max(runner.length for runner in self._setup.runners)
        self._whole_signal = SlidingWindows(self._setup.space, self._rate_hz, self._observer.length)
        self._windows = SlidingWindows(self._setup.space, self._rate_hz, longest)
        self.finder.interrupt()

    def push(self, chunk: Chunk) -> list[Output]:
        return self._take(self.preprocessor.push(chunk.samples))

    def bridge(self, gap: Gap) -> list[Output] | None:
        """None if the gap is too long to fill."""
        filled = self.preprocessor.bridge(gap.until)
        return None if filled is None else self._take(filled)

    def flush(self) -> list[Output]:
        return self._take(self.preprocessor.flush())

    def complete(self, job: Job, result: Result | None) -> list[Output]:
        self._unfinished.discard(job)
        outputs: list[Output] = []
        if result is not None:
            outputs.append(result)
            if result.channels == self.finder.nodes:  # Otherwise its job is from an earlier layout.
                outputs += self.finder.add(result)
        return [*outputs, *self._judge_ready_blocks()]

    def _take(self, preprocessed: list[Block | Notice]) -> list[Output]:
        if not preprocessed:
            return []
        outputs: list[Output] = []
        for item in preprocessed:
            outputs += self._add_block(item) if isinstance(item, Block) else [item]
        return [*outputs, *self._judge_ready_blocks()]

    def _add_block(self, block: Block) -> list[Output]:
        """Returns the block with its context, and a job for each window that the block completes."""
        self._whole_signal.add(block)
        self._windows.add(replace(block, samples=block.cleaned.samples) if block.cleaned else block)
        jobs = []
        for runner in self._setup.runners:
            for window in self._windows.completed(runner.length, runner.step):
                jobs.append(Job(runner, window))
        self._unfinished.update(jobs)
        seen = self._observer.observe(block.t, self._whole_signal.latest(self._observer.length))
        self._unjudged.append(seen)
        return [replace(block, context=seen.context), *jobs]

    def _judge_ready_blocks(self) -> list[Finding]:
        """Judge each block once its results are in, so that the order in which jobs finish changes nothing."""
        given_up_t = self.preprocessor.t - self._patience_s
        awaited = [job for job in self._unfinished if job.window.t > given_up_t]

        # An alert waits for the deciding estimators only.
        overdue_t = self.preprocessor.t - ALERTS_PATIENCE_SHARE * self._patience_s
        deciding = [job for job in awaited if job.runner.estimator in self.finder.detector.flows.deciding]
        undecided_t = min((job.window.t for job in deciding if job.window.t > overdue_t), default=math.inf)
        findings: list[Finding] = []
        while self._unjudged and self._unjudged[0].t < undecided_t:
            seen = self._unjudged.popleft()
            findings += self.finder.judge(self._judged_t, seen)
            self._judged_t = seen.t

        # An event's comparison waits for all of them.
        first_awaited_t = min((job.window.t for job in awaited), default=math.inf)
        settled_t = min(self._judged_t, first_awaited_t - JUST_BEFORE_S)
        return [*findings, *self.finder.events.completed(settled_t)]
