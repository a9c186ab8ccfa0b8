"""`ictanet dashboard`."""

from typing import Annotated

from typer import Option

from ictanet.cli.options import USUAL_BROKER, Broker, CredentialsFile, Port


def dashboard(
    broker: Broker = USUAL_BROKER,
    credentials: CredentialsFile = None,
    port: Port = 8050,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. Beyond loopback it needs a login.")
    ] = "127.0.0.1",
    names: Annotated[
        list[str] | None, Option("--server-name", metavar="NAME", help="A name that browsers reach it by; repeatable.")
    ] = None,
    attached: Annotated[str | None, Option(hidden=True)] = None,
) -> None:
    """Serve the dashboard for every bed on a broker."""
    import asyncio
    import os
    import sys
    import threading
    from contextlib import suppress

    if attached:  # Started by a monitor: go when it goes.
        threading.Thread(target=lambda: (sys.stdin.read(), os._exit(0)), daemon=True).start()

    from ictanet.config.broker import load_credentials, parse_broker
    from ictanet.dashboard.access import Access
    from ictanet.dashboard.server import create_server
    from ictanet.stream.mqtt.link import check_broker

    secrets = load_credentials(credentials)
    address, access = parse_broker(broker, secrets), Access.for_host(host, names or [], secrets)
    if not attached:
        asyncio.run(check_broker(address, 5))
    server = create_server(address, access, host, port, attached)
    if not attached:
        print(f"Dashboard: http://{f'[{host}]' if ':' in host else host}:{server.effective_port}/", flush=True)
    with suppress(KeyboardInterrupt):
        server.run()
