"""Compiling or loading every estimator's kernels before the first window."""

import asyncio
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future

from ictanet.stream.jobs import EstimatorRunner

log = logging.getLogger(__name__)

CACHED_S = 1.5
"""Loading cached kernels takes less; anything longer is compiling, and the user is told."""


async def warm_up(runners: Sequence[EstimatorRunner], announce: Callable[[str], None]) -> None:
    for number, runner in enumerate(runners, start=1):
        doing = f"Preparing {runner.estimator} ({number} of {len(runners)})"
        announce(doing)
        warming = _in_background(runner.warm_up)
        await asyncio.wait([warming], timeout=CACHED_S)
        if not warming.done():
            log.info("%s. The first start compiles; later ones are quick.", doing)
        await warming


def _in_background(work: Callable[[], None]) -> asyncio.Future[None]:
    """On a daemon thread, so that Ctrl-C need not wait for it."""
    done: Future[None] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            work()
            done.set_result(None)
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(done)
