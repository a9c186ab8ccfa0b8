"""Compiling or loading every estimator's kernels before the first window."""

import asyncio
import logging
from collections.abc import Callable, Sequence

from ictanet.stream.jobs import EstimatorRunner
from ictanet.stream.live.background import in_background

log = logging.getLogger(__name__)

CACHED_S = 1.5
"""Loading cached kernels takes less; anything longer is compiling, and the user is told."""


async def warm_up(runners: Sequence[EstimatorRunner], announce: Callable[[str], None]) -> None:
    for number, runner in enumerate(runners, start=1):
        doing = f"Preparing {runner.estimator} ({number} of {len(runners)})"
        announce(doing)
        warming = in_background(runner.warm_up)
        await asyncio.wait([warming], timeout=CACHED_S)
        if not warming.done():
            log.info("%s. The first start compiles; later ones are quick.", doing)
        await warming
