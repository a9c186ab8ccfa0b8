"""One worker thread for each estimator, so that a slow one holds up neither the signal nor the others."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from ictanet.stream.jobs import Job, Result
from ictanet.stream.live.backlog import Backlog


class Lane:
    """`finished` gets every job back: with its result, or with None if it was skipped."""

    def __init__(self, speed: float, finished: Callable[[Job, Result | None], None]) -> None:
        self.backlog = Backlog(speed)
        self.failure: str | None = None
        """The error of the last window, if it had one."""
        self._finished = finished
        self._wake = asyncio.Event()
        self._progress = asyncio.Event()

    def offer(self, job: Job) -> None:
        self._skip(self.backlog.offer(job, time.monotonic()))
        self._wake.set()

    async def settle(self, leave: int = 0) -> None:
        """Wait until no more than `leave` jobs are unfinished."""
        while self.backlog.unfinished > leave:
            self._progress.clear()
            await self._progress.wait()

    async def run(self) -> None:
        thread = ThreadPoolExecutor(1, thread_name_prefix="lane")
        try:
            while await self._wake.wait():
                while self.backlog.unfinished:
                    await self._run_next(thread)
                self._wake.clear()
        finally:
            thread.shutdown(wait=False, cancel_futures=True)

    async def _run_next(self, thread: ThreadPoolExecutor) -> None:
        self._skip(self.backlog.fit(time.monotonic()))
        job = self.backlog.start_next()
        began = time.monotonic()
        result = await asyncio.wrap_future(thread.submit(job.run))
        self.backlog.finish(time.monotonic() - began)
        self.failure = result.network.reason if result.failed else None
        self._finished(job, result)
        self._progress.set()

    def _skip(self, jobs: list[Job]) -> None:
        for job in jobs:
            self._finished(job, None)
