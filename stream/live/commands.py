"""What others ask of a monitor over MQTT: to acknowledge, mark, judge and pause, and its history."""

import asyncio
import logging
import math
import time
from collections.abc import Callable

from ictanet.stream.inputs.playback import Playback
from ictanet.stream.live.health import Health
from ictanet.stream.live.session import Session
from ictanet.stream.mqtt import messages as m

log = logging.getLogger(__name__)

MAX_QUESTIONS = 8
"""Unanswered history requests. A dashboard asks again."""
MARK_AHEAD_S = 5.0
"""A sender's idea of the signal's time may be this far ahead of ours."""


class RefusedError(Exception):
    """The command is the sender's mistake."""


class Commands:
    def __init__(self, current_session: Callable[[], Session], health: Health, playback: Playback | None) -> None:
        self.dropped = 0
        self.failure: str | None = None
        """A fault of the monitor's own in carrying out a good command."""
        self._current_session = current_session
        self._health = health
        self._playback = playback
        self._questions: asyncio.Queue[m.HistoryRequest] = asyncio.Queue(MAX_QUESTIONS)

    def take(self, path: str, payload: bytes, *, retained: bool) -> None:
        try:
            self._obey(parse_command(path, payload, retained=retained))
        except RefusedError:
            self.dropped += 1
            if self.dropped.bit_count() == 1:  # Ever more rarely.
                log.warning("Dropped a bad message on %.80r (%d so far).", path, self.dropped)
        except Exception as error:  # The patient must still be watched.
            self._fail(path, error)

    async def answer_questions(self) -> None:
        while True:
            request = await self._questions.get()
            try:
                await self._current_session().answer(request)
            except Exception as error:
                self._fail("command/history", error)

    def _fail(self, path: str, error: Exception) -> None:
        self.failure = f"The monitor failed at {path}: {error!r:.200}"
        log.error("%s", self.failure)

    def _obey(self, command: object) -> None:
        match command:
            case m.HistoryRequest():
                if self._questions.full():
                    raise RefusedError
                self._questions.put_nowait(command)
            case m.Ack():
                if not self._current_session().acknowledge(command.id):
                    raise RefusedError
            case m.MarkCommand():
                self._mark(command)
            case m.VerdictCommand():
                if not self._current_session().judge(command):
                    raise RefusedError
            case m.ReplayCommand():
                self._drive(command)

    def _drive(self, command: m.ReplayCommand) -> None:
        if self._playback is None or self._health.ended:
            raise RefusedError
        if command.action == "pause":
            self._playback.pause()
        elif command.action == "skip":
            self._playback.skip(command.seconds)
        else:
            self._playback.play(math.inf if command.speed == "max" else command.speed)

    def _mark(self, command: m.MarkCommand) -> None:
        session = self._current_session()
        t = self._now(session) if command.t is None else command.t
        in_future = command.t is not None and command.t > session.t + MARK_AHEAD_S
        if session.info is None or in_future:
            raise RefusedError
        session.mark(t, command.text, command.duration)

    def _now(self, session: Session) -> float:
        """Signal time stands still while no signal comes."""
        if self._health.state == "no-signal":
            return session.t + (self._health.data_age_s(time.monotonic()) or 0.0)
        return session.t


def parse_command(path: str, payload: bytes, *, retained: bool) -> object:
    # A retained command is an old one, which would act again at every start.
    if retained or path not in m.COMMANDS or len(payload) > m.MAX_COMMAND_BYTES:
        raise RefusedError
    try:
        return m.COMMANDS[path].model.model_validate_json(payload)
    except ValueError:
        raise RefusedError from None
