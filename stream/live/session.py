"""One stay on a running monitor: passes the pipeline's outputs to lanes, store and broker, and knows its state."""

import logging
import time
from collections import deque
from collections.abc import Iterable

from ictanet.config.settings import Settings
from ictanet.stream.changes.alerts import Alert
from ictanet.stream.changes.events import Event
from ictanet.stream.inputs.items import Notice
from ictanet.stream.inputs.source import Source
from ictanet.stream.inputs.timestamps import WRONG_RATE
from ictanet.stream.jobs import Job, Result
from ictanet.stream.live.faults import Fault, TechnicalAlerts
from ictanet.stream.live.lanes import Lane
from ictanet.stream.live.publisher import Publisher
from ictanet.stream.live.stay import StayStart
from ictanet.stream.mqtt.link import REPEAT_S
from ictanet.stream.mqtt.messages import InfoMessage, State, StatusMessage
from ictanet.stream.mqtt.payloads import Payloads
from ictanet.stream.pipeline import Break, Output, Pipeline, Setup
from ictanet.stream.preprocessing.blocks import Block
from ictanet.stream.preprocessing.quality import GOOD
from ictanet.stream.store.recorder import Recorder

log = logging.getLogger(__name__)

CHECKPOINT_S = 10.0
PATIENCE_S = 30.0
"""An estimator that hangs holds up alerts for no longer than this."""


class Session:
    def __init__(
        self, beginning: StayStart, source: Source, settings: Settings, publisher: Publisher, recorder: Recorder
    ) -> None:
        stay = self.stay = beginning.stay
        self._source, self._publisher, self._recorder = source, publisher, recorder
        self._checkpoint = beginning.checkpoint
        self.origin = beginning.t
        """The pipeline's time at the source's time 0."""
        self.pipeline = Pipeline(settings, stay.run, beginning.t, PATIENCE_S * max(source.speed, 1))
        self.payloads = Payloads(stay.bed, stay.run, source, stay.restarts)
        self.lanes = {name: Lane(source.speed, self._finished) for name in dict.fromkeys(settings.estimators)}
        self.faults = TechnicalAlerts(self.pipeline.book)
        self.notices: deque[str] = deque(maxlen=10)
        self.info: InfoMessage | None = None
        self._setup: Setup | None = None
        self._gaps: deque[tuple[float, float]] = deque(maxlen=20)
        self._bad: dict[str, str] = {}
        self._unbroken_since = self._checkpointed_t = self._recorded_t = beginning.t
        recorder.begin(stay)
        self._inherit(beginning)

    def _inherit(self, beginning: StayStart) -> None:
        for alert in beginning.alerts:
            if alert.run == self.stay.run:
                self.pipeline.book.remember(alert)
                if alert.state == "ended" and alert.t > self.stay.t - 2 * REPEAT_S:  # The broker may have died too.
                    self._publisher.repeat(alert)
            elif alert.state != "ended":
                revision = alert.revision + 1
                ended = {"state": "ended", "end": max(alert.t, alert.onset), "revision": revision, "seq": revision}
                self._publisher.alert(alert.model_copy(update=ended))
        if self.stay.restarts:
            kept = "its open alerts" + " and its baseline" * bool(beginning.checkpoint)
            text = (
                f"Resumed the stay after {beginning.t - self.stay.t:.0f} s, with {kept}. For a new patient, use"
                " --new-stay."
            )
            self.route([Break(round(self.stay.t, 3), beginning.t), Notice(text)])

    def route(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            match output:
                case Job():
                    self.lanes[output.runner.estimator].offer(output)
                case Setup():
                    self._set_up(output)
                case Break():
                    log.warning("Gap in the signal from %.1f s to %.1f s.", output.start, output.end)
                    self._gaps.append((output.start, output.end))
                    self._unbroken_since = output.end
                    self._recorder.gap(output.start, output.end)
                case Notice():
                    log.warning("%s", output.text)
                    self.notices.append(output.text)
                case Alert():
                    self._publisher.alert(self.payloads.alert(output, self.pipeline.t))
                case Event():
                    event = self.payloads.event(output, self.pipeline.t)
                    self._recorder.event(event)
                    self._publisher.send("event", event)
                case _:
                    assert self._setup is not None
                    for path, message in self.payloads.live(output, self._setup):
                        self._publisher.send(path, message)
                    if isinstance(output, Result):
                        self._recorder.result(output)
                    elif isinstance(output, Block):
                        self._recorder.block(output)
                        states = zip(self._setup.montage.names, output.states, strict=True)
                        self._bad = {name: state for name, state in states if state != GOOD}

    def _finished(self, job: Job, result: Result | None) -> None:
        self.route(self.pipeline.complete(job, result))

    def _set_up(self, setup: Setup) -> None:
        self._setup, self._bad, self._unbroken_since = setup, {}, self.pipeline.t
        self.info = self.payloads.info(setup, self.pipeline.t)
        self._recorder.setup(self.info)
        self._publisher.send("info", self.info)
        log.info("Analysing %d channels; reference: %s.", len(setup.space.nodes), setup.space.name)
        if not setup.settings.alerts.enabled:
            self.route([Notice("Network-change alerts are switched off.")])
        if setup.excluded:
            log.info("Left out: %s.", "; ".join(f"{label} ({why})" for label, why in setup.excluded.items()))
        if self._checkpoint and self._checkpoint[0] == setup.space.nodes:
            self.pipeline.finder.restore(self._checkpoint[1])
        self._checkpoint = None

    def save(self, *, final: bool = False) -> None:
        """Note how far the stay has come, and now and then its baseline: less often once that changes slowly."""
        t = self.pipeline.t
        if self._setup is None or (t == self._recorded_t and not final):
            return
        if t > self._recorded_t:
            self._recorder.advance(t, time.time())
        self._recorded_t = t
        if final or (t - self._checkpointed_t >= min(max(CHECKPOINT_S, t / 30), 300) and self._source.kind == "live"):
            self._checkpointed_t = t
            self._recorder.checkpoint(self.pipeline.finder.nodes, self.pipeline.finder.state())

    def own_faults(self) -> dict[str, Fault]:
        faults = {}
        if self._bad:
            listed = ", ".join(f"{name} ({state})" for name, state in list(self._bad.items())[:8])
            faults["bad-channels"] = Fault(f"Bad channels: {listed}{', …' * (len(self._bad) > 8)}", tuple(self._bad))
        if slow := [name for name, lane in self.lanes.items() if lane.behind]:
            faults["falling-behind"] = Fault(f"Falling behind: {', '.join(slow)} skips windows")
        if failing := [f"{name}: {lane.failure}" for name, lane in self.lanes.items() if lane.failure]:
            faults["estimator-failing"] = Fault("; ".join(failing))
        if wrong_rate := [notice for notice in self.notices if notice.startswith(WRONG_RATE)]:
            faults["wrong-rate"] = Fault(wrong_rate[-1])
        return faults

    def status(self, state: State, **fields: object) -> StatusMessage:
        t, runners = self.pipeline.t, self._setup.runners if self._setup else ()
        warmup = {runner.estimator: runner.window_s - (t - self._unbroken_since) for runner in runners}
        if self._setup and self._setup.settings.alerts.enabled:
            warmup["alerts"] = self.pipeline.finder.detector.ready_in_s
        return StatusMessage.model_validate(
            {
                **self.payloads.envelope(t, "status"),
                "state": state,
                "source": self._source.kind,
                "lag": {name: round(lane.lag_s, 2) for name, lane in self.lanes.items()},
                "skipped": {name: lane.skipped for name, lane in self.lanes.items()},
                "step_s": {runner.estimator: runner.step_s * self.lanes[runner.estimator].every for runner in runners},
                "warmup_s": {name: round(left, 1) for name, left in warmup.items() if left > 0},
                "bad_channels": self._bad,
                "gaps": list(self._gaps),
                "notices": list(self.notices),
                **fields,
            }
        )
