"""The asyncio loop around the pipeline: a source in, MQTT and the store out."""

import asyncio
import logging
import math
import sqlite3
import threading
import time
from collections.abc import Coroutine
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from ictanet.config.broker import BrokerAddress
from ictanet.config.errors import InputError
from ictanet.config.settings import Settings
from ictanet.stream.inputs.items import Chunk, Gap, Item, Layout, Mark, Notice
from ictanet.stream.inputs.source import Source
from ictanet.stream.jobs import EstimatorRunner
from ictanet.stream.live.faults import Fault
from ictanet.stream.live.publisher import Publisher
from ictanet.stream.live.session import Session
from ictanet.stream.live.stay import StayStart, begin_stay, new_stay
from ictanet.stream.mqtt import messages as m
from ictanet.stream.pipeline import Setup
from ictanet.stream.store.history import answer
from ictanet.stream.store.recorder import Recorder

log = logging.getLogger(__name__)

NO_SIGNAL_S = 2.3
STATUS_EVERY_S = 1.0
ECHO_S = 6.0
MAX_QUESTIONS = 8


class Monitor:
    def __init__(
        self, source: Source, settings: Settings, bed: str, address: BrokerAddress, recorder: Recorder, *, fresh: bool
    ) -> None:
        self._source, self._settings, self._bed, self._recorder = source, settings, bed, recorder
        self._publisher = Publisher(bed, address, recorder, self._on_message, self._on_connect, self._will)
        for alert in recorder.unpublished(bed):
            self._publisher.repeat(alert)
        beginning = begin_stay(recorder, bed, source, settings, fresh=fresh)
        self._session = Session(beginning, source, settings, self._publisher, recorder)
        self._state: m.State = "starting"
        self._detail, self._unusable = "", ""
        self._last_sample: float | None = None
        self._last_echo = self._last_rival = -math.inf
        self._dropped = 0
        self._tasks = asyncio.TaskGroup()
        self._background: list[asyncio.Task[None]] = []
        self._lanes: list[asyncio.Task[None]] = []
        self._questions: asyncio.Queue[m.HistoryRequest] = asyncio.Queue(MAX_QUESTIONS)

    async def run(self, stop: asyncio.Event, *, linger: bool) -> None:
        """Until `stop`, or the source's end. With `linger`, it stays after that to answer for its history."""
        with threadpool_limits(1):
            try:
                async with self._tasks:
                    for work in (
                        self._publisher.link.run(),
                        self._publisher.run(),
                        self._report(),
                        self._save(),
                        self._answer(),
                    ):
                        self._background.append(self._tasks.create_task(work))
                    self._start_lanes()
                    await self._until(stop, self._analyse())
                    if linger:
                        await stop.wait()
                    await self._leave()
            except* InputError as errors:
                raise errors.exceptions[0] from None

    async def _until(self, stop: asyncio.Event, work: Coroutine[Any, Any, None]) -> None:
        tasks = [asyncio.create_task(work), asyncio.create_task(stop.wait())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        except InputError as error:
            self._detail = str(error)
            await self._leave()
            raise
        finally:
            for task in tasks:
                task.cancel()

    def _start_lanes(self) -> None:
        for task in self._lanes:
            task.cancel()
        self._lanes = [self._tasks.create_task(lane.run()) for lane in self._session.lanes.values()]

    async def _analyse(self) -> None:
        began = time.monotonic()
        await self._warm_up(Setup.plan(self._source.layout, self._settings))
        # What a live source buffered meanwhile is worked off without skipping, for as long again at most.
        patient_until = math.inf if math.isinf(self._source.speed) else 2 * time.monotonic() - began + 3
        self._detail, self._last_sample, layout = "", time.monotonic(), self._source.layout
        async for item in self._source.items():
            layout = item if isinstance(item, Layout) else layout
            if isinstance(item, Gap) and self._is_another_stay(item):
                await self._begin_another_stay(item, layout)
            else:
                await self._take(item)
            if (patience := patient_until - time.monotonic()) > 0 and (
                self._source.kind == "live" or math.isinf(patience)
            ):
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._keep_pace(), None if math.isinf(patience) else patience)
        await self._end_stay()
        self._state = "finished"
        log.info("Finished after %.1f s of signal.", self._session.pipeline.t)
        await self._publisher.pass_on_alerts()
        self._publish_status()

    async def _warm_up(self, setup: Setup) -> None:
        def work(runner: EstimatorRunner, done: Future[None]) -> None:
            try:
                runner.warm_up()
                done.set_result(None)
            except Exception as error:
                done.set_exception(error)

        for number, runner in enumerate(setup.runners, start=1):
            self._detail = f"Preparing {runner.estimator} ({number} of {len(setup.runners)})"
            done: Future[None] = Future()
            done.set_running_or_notify_cancel()
            threading.Thread(target=work, args=(runner, done), daemon=True).start()  # Ctrl-C need not wait for it.
            waiting = asyncio.wrap_future(done)
            if not (await asyncio.wait([waiting], timeout=1.5))[0]:
                log.info("%s. The first start compiles; later ones are quick.", self._detail)
            await waiting

    async def _keep_pace(self) -> None:
        for lane in self._session.lanes.values():
            await lane.settle(leave=2)
        await self._publisher.link.drain()
        if self._recorder.crowded:
            await self._recorder.flush()

    async def _take(self, item: Item) -> None:
        session = self._session
        if isinstance(item, Layout):
            await self._settle()
            try:
                session.route(session.pipeline.push(item))
                self._unusable = ""
            except InputError as error:
                if self._source.kind != "live":
                    raise
                self._unusable = str(error)  # It may come back right once more.
            return
        if isinstance(item, Chunk):
            if self._unusable:
                return
            self._last_sample = time.monotonic()
            if self._state != "running":
                self._state = "running"
                self._check()
                self._publish_status()
        elif isinstance(item, Gap):
            item = Gap(item.until + session.origin)
        elif isinstance(item, Mark):
            item = replace(item, t=item.t + session.origin)
        session.route(session.pipeline.push(item))
        if math.isinf(self._source.speed):
            self._check()

    async def _settle(self) -> None:
        if self._session.info is not None:
            self._session.route(self._session.pipeline.flush())
        for lane in self._session.lanes.values():
            await lane.settle()

    def _is_another_stay(self, gap: Gap) -> bool:
        """After a long silence the bed may have another patient, who must inherit nothing."""
        silence_s = gap.until + self._session.origin - self._session.pipeline.t
        return self._source.kind == "live" and silence_s > max(60 * self._settings.store.resume_minutes, NO_SIGNAL_S)

    async def _begin_another_stay(self, gap: Gap, layout: Layout) -> None:
        await self._end_stay()
        beginning = StayStart(new_stay(self._bed, self._source, self._settings))
        self._session = Session(beginning, self._source, self._settings, self._publisher, self._recorder)
        self._session.origin = -gap.until
        self._start_lanes()
        self._session.route(
            [Notice("The signal was away for too long to be sure of the patient: a new stay has begun.")]
        )
        await self._take(layout)

    async def _end_stay(self) -> None:
        await self._settle()
        self._close_stay()

    def _close_stay(self) -> None:
        pipeline = self._session.pipeline
        if self._session.info is not None:
            self._session.route(pipeline.close())
        self._session.route(pipeline.book.end_all(pipeline.t))
        self._session.save()

    async def _leave(self) -> None:
        """A live stay keeps its open alerts, since a restart may resume it."""
        for task in self._lanes:
            task.cancel()
        if self._state != "finished":
            self._state = "offline"
            if self._source.kind == "live":
                self._session.save(final=True)
            else:
                self._close_stay()
        self._recorder.summarise()
        link = self._publisher.link
        with suppress(TimeoutError):
            async with asyncio.timeout(5):
                await self._publisher.pass_on_alerts()
                while not link.connected and (link.problem is None or self._state == "finished"):  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
                self._publish_status()
                await link.drain()
        await self._recorder.flush()
        for task in self._background:
            task.cancel()

    async def _report(self) -> None:
        reported = -math.inf
        while True:
            silent = self._last_sample is not None and time.monotonic() - self._last_sample > NO_SIGNAL_S
            if silent and self._state in ("starting", "running") and math.isfinite(self._source.speed):
                self._state, reported = "no-signal", -math.inf
            if time.monotonic() - reported >= STATUS_EVERY_S:
                reported = time.monotonic()
                self._check()
                self._publish_status()
            await asyncio.sleep(0.1)

    async def _save(self) -> None:
        while True:
            self._session.save()
            await self._recorder.flush()
            await asyncio.sleep(1)

    def _check(self) -> None:
        if self._state in ("finished", "offline"):
            return
        link, now, faults = self._publisher.link, time.monotonic(), self._session.own_faults()
        if self._state == "no-signal":
            faults["no-signal"] = Fault(f"No signal. {self._unusable or 'Check the amplifier and its LSL app.'}")
        if self._recorder.problem:
            faults["store-failing"] = Fault(f"The store is failing ({self._recorder.problem}); results are not kept")
        if link.problem:
            faults["broker"] = Fault("The broker is out of reach; results are stored but not sent")
        elif link.connected and now - self._last_echo > ECHO_S:
            faults["broker"] = Fault("The broker does not pass on this bed's messages; check its access rules")
        if now - self._last_rival < 2 * STATUS_EVERY_S:
            faults["name-in-use"] = Fault("Another monitor is publishing under this bed's name")
        self._session.route(self._session.faults.update(faults, self._session.pipeline.t))

    def _publish_status(self) -> None:
        if not self._publisher.link.connected:  # One goes out on connecting, so none counts as unsent.
            return
        status = self._session.status(
            self._state,
            detail=self._detail or self._unusable,
            data_age_s=None if self._last_sample is None else round(time.monotonic() - self._last_sample, 2),
            dropped_messages=self._dropped,
            unsent_messages=self._publisher.link.unsent,
        )
        self._publisher.send("status", status)

    def _will(self) -> m.StatusMessage:
        envelope = self._session.payloads.envelope(self._session.pipeline.t, seq=m.LAST_SEQ)
        return m.StatusMessage(**envelope, state="offline", source=self._source.kind, detail="The connection was lost.")

    def _on_connect(self) -> None:
        """A restarted broker may have forgotten all that it retained."""
        session, self._last_echo = self._session, time.monotonic()
        self._publish_status()
        if session.info:
            self._publisher.send("info", session.info)
        for alert in session.pipeline.book.open.values():
            self._publisher.repeat(session.payloads.alert(alert, session.pipeline.t))

    def _on_message(self, path: str, payload: bytes, retained: bool) -> None:
        if path == "status":
            status = None if retained else m.parse(f"{m.ROOT}/{self._bed}/status", payload)
            if isinstance(status, m.StatusMessage) and status.run == self._session.stay.run:
                self._last_echo = time.monotonic()
            elif isinstance(status, m.StatusMessage) and status.state == "running":
                self._last_rival = time.monotonic()
            return
        try:  # A retained command is an old one, which would act again at every start.
            if retained or len(payload) > m.MAX_COMMAND_BYTES:
                raise ValueError
            self._obey(m.COMMANDS[path].model.model_validate_json(payload))
        except (ValueError, KeyError, asyncio.QueueFull):
            self._dropped += 1
            if self._dropped.bit_count() == 1:
                log.warning("Dropped a bad message on %.80r (%d so far).", path, self._dropped)

    def _obey(self, command: object) -> None:
        session, pipeline = self._session, self._session.pipeline
        if isinstance(command, m.HistoryRequest):
            self._questions.put_nowait(command)
        elif isinstance(command, m.Ack) and (changed := pipeline.book.acknowledge(command.id)) is not None:
            session.route(changed)
        elif isinstance(command, m.MarkCommand) and session.info and (command.t or 0) <= pipeline.t + 5:
            silent_s = time.monotonic() - (self._last_sample or 0) if self._state == "no-signal" else 0.0
            t = pipeline.t + silent_s if command.t is None else command.t
            session.route(pipeline.push(Mark(t, command.text, command.duration, "mark")))
        else:
            raise ValueError

    async def _answer(self) -> None:
        while request := await self._questions.get():
            session, recent = self._session, list(self._recorder.recent_eeg)
            try:
                fields = await self._recorder.read(
                    partial(answer, request=request, now=session.pipeline.t, recent=recent)
                )
            except (sqlite3.Error, OSError, InputError):  # The failing store has its own alert.
                fields = {"at": request.at}
            envelope = session.payloads.envelope(session.pipeline.t, "history")
            self._publisher.send(f"history/{request.id}", m.HistoryMessage(**envelope, request=request.id, **fields))
