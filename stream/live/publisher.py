"""One bed's way out: each output goes to the store and to MQTT, and an alert to the store first."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from functools import partial

from ictanet.config.broker import BrokerAddress
from ictanet.stream.mqtt.link import MAX_QUEUED, Link, Outgoing
from ictanet.stream.mqtt.messages import ROOT, AlertMessage, Message, topic_of
from ictanet.stream.store.recorder import Recorder

log = logging.getLogger(__name__)


class Publisher:
    def __init__(
        self,
        bed: str,
        address: BrokerAddress,
        recorder: Recorder,
        on_message: Callable[[str, bytes, bool], None],
        on_connect: Callable[[], None],
        will: Callable[[], Message],
    ) -> None:
        self._prefix, self._recorder = f"{ROOT}/{bed}/", recorder
        self.link = Link(
            address,
            [self._prefix + "command/#", self._prefix + "status"],
            lambda topic, payload, retained: on_message(topic.removeprefix(self._prefix), payload, retained),
            on_connect,
            lambda: self._outgoing("status", will()),
        )
        self._unstored: deque[AlertMessage] = deque(maxlen=MAX_QUEUED)
        self._news = asyncio.Event()
        self._passing = asyncio.Lock()

    def send(self, path: str, message: Message) -> None:
        self.link.send(self._outgoing(path, message))

    def alert(self, alert: AlertMessage) -> None:
        log.log(
            logging.WARNING if alert.state == "raised" else logging.INFO,
            "Alert %s (%s): %s",
            alert.state,
            alert.priority if alert.kind != "technical" else alert.kind,
            alert.summary,
        )
        self.repeat(alert)

    def repeat(self, alert: AlertMessage) -> None:
        self._recorder.alert(alert)
        self._unstored.append(alert)
        self._news.set()

    async def pass_on_alerts(self) -> None:
        """A store that fails holds up no alert: it is published all the same, and stored when that works again."""
        async with self._passing:
            alerts = [self._unstored.popleft() for _ in range(len(self._unstored))]
            await self._recorder.flush()
            for alert in alerts:
                topic, payload = f"{self._prefix}alert/{alert.id}", alert.model_dump_json().encode()
                ended, delivered = alert.state == "ended", partial(self._recorder.published, alert)
                self.link.send(Outgoing(topic, payload, 1, not ended, True, (lambda: None) if ended else delivered))
                if ended:
                    self.link.send(Outgoing(topic, b"", 1, True, True, delivered))

    async def run(self) -> None:
        while await self._news.wait():
            self._news.clear()
            await self.pass_on_alerts()

    def _outgoing(self, path: str, message: Message) -> Outgoing:
        topic = topic_of(path)
        assert topic is not None
        payload = message.model_dump_json().encode()
        return Outgoing(self._prefix + path, payload, topic.qos, topic.retained, durable=path == "event")
