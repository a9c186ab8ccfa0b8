"""One bed's way to the broker. An alert goes into the store first."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from functools import partial

from ictanet.config.broker import BrokerAddress
from ictanet.stream.mqtt.link import MAX_QUEUED, Link, Outgoing
from ictanet.stream.mqtt.messages import ROOT, AlertMessage, Message, topic_of
from ictanet.stream.store.outbox import AlertOutbox

log = logging.getLogger(__name__)


class Publisher:
    """Paths, here and in `on_message`, are topics without `ictanet/<bed>/`."""

    def __init__(
        self,
        bed: str,
        address: BrokerAddress,
        outbox: AlertOutbox,
        on_message: Callable[[str, bytes, bool], None],
        on_connect: Callable[[], None],
        will: Callable[[], Message],
    ) -> None:
        self._prefix = f"{ROOT}/{bed}/"
        self._outbox = outbox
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
        for alert in outbox.unpublished(bed):
            self.repeat(alert)

    def send(self, path: str, message: Message) -> None:
        self.link.send(self._outgoing(path, message))

    def alert(self, alert: AlertMessage) -> None:
        level = logging.WARNING if alert.state == "raised" else logging.INFO
        kind = "technical" if alert.kind == "technical" else alert.priority
        log.log(level, "Alert %s (%s): %s", alert.state, kind, alert.summary)
        self.repeat(alert)

    def repeat(self, alert: AlertMessage) -> None:
        self._outbox.add(alert)
        self._unstored.append(alert)
        self._news.set()

    async def pass_on_alerts(self) -> None:
        """A store that fails holds up no alert: it is published all the same, and stored when that works again."""
        async with self._passing:
            alerts = list(self._unstored)
            self._unstored.clear()
            await self._outbox.commit()
            for alert in alerts:
                self._send_alert(alert)

    async def run(self) -> None:
        while await self._news.wait():
            self._news.clear()
            await self.pass_on_alerts()

    def _send_alert(self, alert: AlertMessage) -> None:
        outgoing = partial(Outgoing, f"{self._prefix}alert/{alert.id}", qos=1, durable=True)
        payload = alert.model_dump_json().encode()
        published = partial(self._outbox.mark_published, alert)
        if alert.state == "ended":
            self.link.send(outgoing(payload, retain=False, delivered=lambda: None))
            self.link.send(outgoing(b"", retain=True, delivered=published))  # Clears the retained message.
        else:
            self.link.send(outgoing(payload, retain=True, delivered=published))

    def _outgoing(self, path: str, message: Message) -> Outgoing:
        topic = topic_of(path)
        assert topic is not None
        payload = message.model_dump_json().encode()
        return Outgoing(self._prefix + path, payload, topic.qos, topic.retained, durable=path == "event")
