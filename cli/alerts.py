"""`ictanet alerts`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from ictanet.cli.options import USUAL_BROKER, Broker, CredentialsFile

if TYPE_CHECKING:
    from ictanet.stream.mqtt.messages import AlertMessage

REMEMBERED = 5000
"""A broker repeats open alerts at each reconnection. This many are recognised, and not printed again."""


def alerts(
    broker: Broker = USUAL_BROKER,
    credentials: CredentialsFile = None,
    bed: Annotated[str | None, Option(metavar="NAME", help="Only this bed.")] = None,
    as_json: Annotated[bool, Option("--json", help="One JSON object a line.")] = False,
) -> None:
    """Print alerts as they come, beginning with the open ones."""
    import asyncio
    import logging
    from collections import deque

    from ictanet.cli.printing import plain
    from ictanet.cli.services import run_until_stopped
    from ictanet.config.broker import check_bed_name, load_credentials, parse_broker
    from ictanet.stream.mqtt.link import Link, check_broker
    from ictanet.stream.mqtt.loop import run_loop
    from ictanet.stream.mqtt.messages import ROOT, AlertMessage, StatusMessage, parse

    address = parse_broker(broker, load_credentials(credentials))
    beds = check_bed_name(bed) if bed else "+"
    run_loop(check_broker(address, 0))
    log = logging.getLogger(__name__)
    seen: deque[tuple[str, int]] = deque(maxlen=REMEMBERED)

    def show(topic: str, payload: bytes, retained: bool) -> None:
        message = parse(topic, payload)
        if isinstance(message, AlertMessage) and (message.id, message.revision) not in seen:
            seen.append((message.id, message.revision))
            print(message.model_dump_json() if as_json else plain(_line(message)), flush=True)
        elif isinstance(message, StatusMessage) and message.state == "offline":
            log.warning("The monitor of %s is offline, and can raise no alert.", message.bed)
        elif message is None and payload:
            log.warning("Dropped a bad message on %.80r.", topic)

    async def listen(stop: asyncio.Event) -> None:
        topics = [f"{ROOT}/{beds}/alert/+", f"{ROOT}/{beds}/status"]
        link = asyncio.create_task(Link(address, topics, show).run())
        log.info("Listening for alerts on %s.", address)
        await asyncio.wait([link, asyncio.create_task(stop.wait())], return_when=asyncio.FIRST_COMPLETED)
        if link.done():
            link.result()

    run_until_stopped(listen)


def _line(alert: "AlertMessage") -> str:
    level = "technical" if alert.kind == "technical" else alert.priority
    origin = "" if alert.source == "live" else f" [{alert.source}]"
    return f"{alert.time} {alert.bed}{origin} {level} {alert.state}: {alert.summary} ({alert.id})"
