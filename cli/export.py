"""`ictanet export`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ictanet.cli.printing import print_table
from ictanet.config.errors import InputError

if TYPE_CHECKING:
    from ictanet.stream.store.format import Stay


def export(
    store: Annotated[Path | None, Argument(help="A store; by default that of --bed.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The folder to write into.")] = None,
    formats: Annotated[
        str, Option("--format", metavar="A,B", help="Of csv, events, szcore, edf.")
    ] = "csv,events,szcore,edf",
    bed: Annotated[str, Option(metavar="NAME", help="The bed whose store is in your data folder.")] = "bed-1",
    stay: Annotated[str | None, Option(metavar="RUN", help="Which stay; by default the latest.")] = None,
    listing: Annotated[bool, Option("--list", help="List the stays instead.")] = False,
) -> None:
    """Write a stored stay as CSV, events.tsv, SzCORE and EDF+."""
    from ictanet.cli.services import default_store
    from ictanet.config.loading import parse_names
    from ictanet.config.text import suggestion
    from ictanet.replay.export import FORMATS
    from ictanet.stream.store.reading import choose_stay, open_store, stays

    wanted = parse_names(formats.casefold())
    if unknown := [name for name in wanted if name not in FORMATS]:
        raise InputError(f"There is no format '{unknown[0]}'. {suggestion(unknown[0], FORMATS)}")
    with open_store(store or default_store(bed)) as database:
        if listing:
            rows = [_listed(each) for each in stays(database)]
            print_table(("run", "bed", "source", "began (UTC)", "hours"), rows)
            return
        if out is None:
            raise InputError("There is nowhere to write. Give a folder with --out.")
        chosen, reader = choose_stay(database, stay)
        for name in wanted:
            written = "\n".join(map(str, FORMATS[name](chosen, reader, out)))
            print(written or "No EEG was kept: it is kept around events only.")


def _listed(stay: "Stay") -> tuple[str, ...]:
    began = datetime.fromtimestamp(stay.started, UTC)
    hours = stay.t / 3600
    return stay.run, stay.bed, stay.source, f"{began:%Y-%m-%d %H:%M}", f"{hours:.2f}"
