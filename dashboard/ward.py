"""Every bed on the broker: the dashboard's MQTT client, on a thread of its own."""

import logging
import threading
import time
import uuid
from dataclasses import dataclass

from ictanet.config.broker import BrokerAddress
from ictanet.dashboard.bed import Bed
from ictanet.stream.mqtt import messages as m
from ictanet.stream.mqtt.link import Link, Outgoing
from ictanet.stream.mqtt.loop import new_loop

log = logging.getLogger(__name__)

MAX_BEDS = 200
"""Bounds the memory that a broker's traffic can take."""
MAX_QUESTIONS = MAX_BEDS + 50
"""Every bed's stay, and some moments and events under review."""
MAX_ANSWERS = 24
"""A page of 128 channels takes 8 MB."""
ANSWER_WAIT_S = 1.0
"""A reader who turns a page waits this long for it; after that the next poll brings it."""
ASK_AGAIN_S = 5.0
"""A request or its answer may have been lost."""
SETTLED_S = 5
"""This long after a page, the store has all that it will ever have of it."""


@dataclass(frozen=True)
class Question:
    """To a monitor's store: about a moment, an event, or else the whole stay."""

    bed: str
    run: str
    at: float | None = None
    event: str | None = None
    seconds: float = m.PAGE_S
    span: float | None = None
    estimators: tuple[str, ...] | None = None

    def request(self, name: str) -> m.HistoryRequest:
        return m.HistoryRequest.model_validate(vars(self) | {"id": name})

    def is_settled_by(self, answer: m.HistoryMessage) -> bool:
        if self.at is None:
            return all(event.complete for event in answer.events)
        return answer.t > self.at + (self.span or self.seconds) / 2 + SETTLED_S


@dataclass(frozen=True)
class SentRequest:
    id: str
    sent_at: float


class Ward:
    """Hold `lock` while reading."""

    def __init__(self, address: BrokerAddress, *, for_review: bool = False) -> None:
        """`for_review` shows a stored stay, and nothing that monitors have left on the broker."""
        self.lock = threading.RLock()
        self._answered = threading.Condition(self.lock)
        self._for_review = for_review
        self.beds: dict[str, Bed] = {}
        self.dropped = 0
        self._answers: dict[Question, m.HistoryMessage] = {}
        self._asked: dict[Question, SentRequest] = {}
        self._loop = new_loop()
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

    def answer(self, question: Question) -> m.HistoryMessage | None:
        """What the monitor's store has of a moment or an event; None until that has come.

        An answer about the recent past is asked for again, since more of it may have been stored since.
        """
        known = self._answers.get(question)
        if known and question.is_settled_by(known):
            return known
        first_time = question not in self._asked
        if self._ask(question) and first_time:
            self._answered.wait_for(lambda: question in self._answers, ANSWER_WAIT_S)
        return self._answers.get(question)

    def _ask(self, question: Question) -> bool:
        """False if it was asked just now, or cannot be."""
        last = self._asked.get(question)
        if last is not None and time.monotonic() - last.sent_at <= ASK_AGAIN_S:
            return False
        request = SentRequest(uuid.uuid4().hex, time.monotonic())
        self._asked[question] = request
        while len(self._asked) > MAX_QUESTIONS:
            del self._asked[next(iter(self._asked))]
        return self.command(question.bed, "history", question.request(request.id))

    def _on_connect(self) -> None:
        with self.lock:
            for bed in self.beds.values():
                bed.has_history = False

    def take(self, topic: str, payload: bytes, retained: bool) -> None:
        path = topic.split("/", 2)[-1]
        clears_an_alert = not payload and path.startswith("alert/")
        if path in m.COMMANDS or clears_an_alert or (retained and self._for_review):
            return
        message = m.parse(topic, payload)
        known = m.topic_of(path)
        with self.lock:
            if message is None or known is None or (retained and not known.retained):
                self._drop(topic)
                return
            try:
                self._take(path, message, retained=retained)
            except (ValueError, KeyError, OverflowError):
                self._drop(topic)

    def _drop(self, topic: str) -> None:
        self.dropped += 1
        if self.dropped.bit_count() == 1:  # The 1st, 2nd, 4th, 8th…, so that a flood cannot fill the log.
            log.warning("Dropped a bad message on %.80r (%d so far).", topic, self.dropped)

    def _take(self, path: str, message: m.Message, *, retained: bool) -> None:
        bed = self.beds.get(message.bed)
        if isinstance(message, m.StatusMessage | m.InfoMessage) and bed and message.review != bed.under_review:
            if message.review and bed.source == "live":
                return  # A live bed's fault must stay on the screen.
            bed = self._begin_run(message)
        elif bed is None:
            if len(self.beds) >= MAX_BEDS:
                raise ValueError("too many beds")
            bed = self._begin_run(message)
        elif message.run != bed.run and isinstance(message, m.StatusMessage | m.InfoMessage):
            if _is_late_will(message, bed):
                return
            bed = self._begin_run(message)

        name = path.rpartition("/")[2]
        if message.run != bed.run:
            _take_from_another_run(bed, name, message, retained=retained)
        elif isinstance(message, m.HistoryMessage) and (message.at is not None or not message.trends):
            self._keep_answer(message)
        else:
            bed.take(name, message, retained=retained)

        if isinstance(message, m.StatusMessage) and not retained and bed.info and not bed.has_history:
            self._ask(Question(bed.name, bed.run))

    def _begin_run(self, message: m.Message) -> Bed:
        """Only alerts are carried over: those still open, and this run's own that came early."""
        bed = Bed(message.bed, message.run)
        bed.under_review = isinstance(message, m.StatusMessage | m.InfoMessage) and message.review
        previous = self.beds.get(bed.name)
        if previous and not (bed.under_review or previous.under_review):
            bed.alerts = {
                key: alert for key, alert in previous.alerts.items() if alert.run == bed.run or alert.state != "ended"
            }
        self.beds[bed.name] = bed
        return bed

    def _keep_answer(self, answer: m.HistoryMessage) -> None:
        for question, request in self._asked.items():
            if request.id == answer.request:
                self._answers[question] = answer
        while len(self._answers) > MAX_ANSWERS:
            oldest = next(iter(self._answers))
            del self._answers[oldest]
            self._asked.pop(oldest, None)
        self._answered.notify_all()


def _is_late_will(message: m.Message, bed: Bed) -> bool:
    """Whether it is the will of a monitor that the bed's present one has replaced."""
    return message.seq == m.LAST_SEQ and bed.condition(connected=True).level != "fault"


def _take_from_another_run(bed: Bed, name: str, message: m.Message, *, retained: bool) -> None:
    """Only its alerts matter, and only until they end."""
    if not isinstance(message, m.AlertMessage):
        return
    if message.state == "ended":
        bed.alerts.pop(message.id, None)
    else:
        bed.take(name, message, retained=retained)
