"""`ictanet review`."""

from typing import Annotated

from typer import Option

from ictanet.cli.options import CredentialsFile, Port, ServiceOptions, StayName, Store, StoredBed


def review(
    store: Store = None,
    bed: StoredBed = "bed-1",
    stay: StayName = None,
    broker: Annotated[
        str | None, Option(metavar="URL", help="An outside broker, in place of the embedded one.")
    ] = None,
    credentials: CredentialsFile = None,
    broker_port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="The embedded broker's port.")
    ] = None,
    port: Port = 8050,
    no_dashboard: Annotated[bool, Option("--no-dashboard", help="Start no dashboard.")] = False,
) -> None:
    """Open a stored stay in the dashboard."""
    from ictanet.cli.services import default_store, run_review

    options = ServiceOptions(
        broker=broker, credentials=credentials, broker_port=broker_port, port=port, no_dashboard=no_dashboard
    )
    run_review(store or default_store(bed), stay, options)
