"""Every bed on the broker: the dashboard's MQTT client, on a thread of its own."""

import asyncio
import logging
import threading
import time
import uuid

from ictanet.config.broker import BrokerAddress
from ictanet.dashboard.bed import Bed
from ictanet.stream.mqtt import messages as m
from ictanet.stream.mqtt.link import Link, Outgoing

log = logging.getLogger(__name__)

MAX_BEDS = 200
ASK_AGAIN_S = 5.0
Question = tuple[str, str, float | None, str | None]
"""Bed, run, moment, event."""


class Ward:
    """Hold `lock` while reading."""

    def __init__(self, address: BrokerAddress) -> None:
        self.lock = threading.RLock()
        self.beds: dict[str, Bed] = {}
        self.dropped = 0
        self._answers: dict[Question, m.HistoryMessage] = {}
        self._asked: dict[Question, tuple[str, float]] = {}
        self._loop = asyncio.new_event_loop()
        self._link = Link(address, [f"{m.ROOT}/#"], self.take, self._on_connect)

    def start(self) -> None:
        threading.Thread(target=self._loop.run_until_complete, args=(self._link.run(),), daemon=True).start()

    @property
    def connected(self) -> bool:
        return self._link.connected

    def command(self, bed: str, path: str, command: m.Command) -> bool:
        """False if it could not be sent. A command is never kept for later, when it might mean something else."""
        if not self.connected or bed not in self.beds:
            return False
        message = Outgoing(f"{m.ROOT}/{bed}/command/{path}", command.model_dump_json().encode(), qos=1)
        self._loop.call_soon_threadsafe(self._link.send, message)
        return True

    def answer(self, bed: Bed, at: float | None = None, event: str | None = None) -> m.HistoryMessage | None:
        """What the monitor's store has of a moment or an event; None until that has come.

        An answer about the recent past is asked for again, since more of it may have been stored since.
        """
        question = bed.name, bed.run, at, event
        known = self._answers.get(question)
        final = known and (all(each.complete for each in known.events) if at is None else known.t > at + 10)
        if not final and time.monotonic() - self._asked.get(question, ("", -1e9))[1] > ASK_AGAIN_S:
            self._asked[question] = uuid.uuid4().hex, time.monotonic()
            self.command(bed.name, "history", m.HistoryRequest(id=self._asked[question][0], at=at, event=event))
            while len(self._asked) > MAX_BEDS + 50:
                self._answers.pop(oldest := next(iter(self._asked)), None)
                del self._asked[oldest]
        return known

    def _on_connect(self) -> None:
        with self.lock:
            for bed in self.beds.values():
                bed.has_history = False

    def take(self, topic: str, payload: bytes, retained: bool) -> None:
        path = topic.split("/", 2)[-1]
        if path in m.COMMANDS or (not payload and path.startswith("alert/")):
            return
        message, known = m.parse(topic, payload), m.topic_of(path)
        with self.lock:
            try:
                if message is None or known is None or (retained and not known.retained):
                    raise ValueError
                self._take(path, message, retained=retained)
            except (ValueError, KeyError, OverflowError):
                self.dropped += 1
                if self.dropped.bit_count() == 1:
                    log.warning("Dropped a bad message on %.80r (%d so far).", topic, self.dropped)

    def _take(self, path: str, message: m.Message, *, retained: bool) -> None:
        bed = self.beds.get(message.bed)
        if bed is None and len(self.beds) >= MAX_BEDS:
            raise ValueError
        if bed is None or (bed.run != message.run and isinstance(message, m.StatusMessage | m.InfoMessage)):
            if bed and message.seq == m.LAST_SEQ and bed.condition(connected=True).level != "fault":
                return  # The late will of a monitor that this one has replaced.
            old, bed = bed, Bed(message.bed, message.run)
            bed.alerts = {
                key: alert
                for key, alert in (old.alerts if old else {}).items()
                if alert.run == bed.run or alert.state != "ended"
            }
            self.beds[bed.name] = bed
        if isinstance(message, m.AlertMessage) and message.run != bed.run and message.state == "ended":
            bed.alerts.pop(message.id, None)
        elif message.run != bed.run and not isinstance(message, m.AlertMessage):
            return
        elif isinstance(message, m.HistoryMessage) and not message.trends:
            self._answers |= {
                question: message for question, (name, _) in self._asked.items() if name == message.request
            }
        else:
            bed.take(path.rpartition("/")[2], message, retained=retained)
        if isinstance(message, m.StatusMessage) and not retained and bed.info and not bed.has_history:
            self._answers.pop((bed.name, bed.run, None, None), None)
            self.answer(bed)
