"""`ictanet score`."""

import json
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option


def score(
    alerts: Annotated[Path, Argument(help="An events.tsv, a store, or a folder from analyze.")],
    reference: Annotated[Path, Argument(help="An event table, an annotated recording, or a folder of recordings.")],
    priority: Annotated[Literal["high", "medium"], Option(help="The lowest priority that counts.")] = "high",
    label: Annotated[str | None, Option(metavar="TEXT", help="The reference events; by default the seizures.")] = None,
    duration: Annotated[float | None, Option(metavar="S", help="The recording's length, if no file gives it.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Compare alerts with reference events by SzCORE's rules."""
    from ictanet.replay.events.scoring import score_paths

    figures = score_paths(alerts, reference, priority, label, duration).figures()
    if as_json:
        print(json.dumps(figures))
        return
    for name, value in figures.items():
        shown = "undefined" if value is None else f"{value:.4g}"
        print(f"{name:22}{shown}")
