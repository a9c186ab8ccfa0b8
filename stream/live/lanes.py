"""One worker thread for each estimator, so that a slow one holds up neither the signal nor the others."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from ictanet.stream.jobs import Job, Result

PATIENCE_S = 3.0
"""A window may wait this long, or two steps, so that a burst of samples skips nothing."""
STUCK_S = 15.0
MAX_WAITING = 64
HEADROOM = 1.3


class Lane:
    """When it falls behind, it jumps to the newest window and takes only every n-th from then on, until it has room."""

    def __init__(self, speed: float, finished: Callable[[Job, Result | None], None]) -> None:
        self._speed, self._finished = speed, finished
        self._waiting: deque[tuple[float, Job]] = deque()
        self._running_since: float | None = None
        self._wake = asyncio.Event()
        self._progress = asyncio.Event()
        self._cost_s, self._offered = 0.0, 0
        self.every, self.skipped = 1, 0
        self.failure: str | None = None

    @property
    def lag_s(self) -> float:
        since = self._running_since or (self._waiting[0][0] if self._waiting else None)
        return 0.0 if since is None else time.monotonic() - since

    @property
    def behind(self) -> bool:
        return self.every > 1 or (self.lag_s > STUCK_S and math.isfinite(self._speed))

    def offer(self, job: Job) -> None:
        self._offered += 1
        if self._offered % self.every:
            self._skip(job)
            return
        self._waiting.append((time.monotonic(), job))
        if len(self._waiting) > MAX_WAITING and math.isfinite(self._speed):
            self._skip(self._waiting.popleft()[1])
        self._wake.set()

    async def settle(self, leave: int = 0) -> None:
        """Wait until no more than `leave` jobs are unfinished."""
        while len(self._waiting) + (self._running_since is not None) > leave:
            self._progress.clear()
            await self._progress.wait()

    async def run(self) -> None:
        thread = ThreadPoolExecutor(1, thread_name_prefix="lane")
        try:
            while await self._wake.wait():
                while self._waiting:
                    self._fit()
                    self._running_since, job = self._waiting.popleft()
                    began = time.monotonic()
                    result = await asyncio.wrap_future(thread.submit(job.run))
                    self._cost_s += (0.3 if self._cost_s else 1) * (time.monotonic() - began - self._cost_s)
                    self._running_since, self.failure = None, result.network.reason if result.failed else None
                    self._finished(job, result)
                    self._progress.set()
                self._wake.clear()
        finally:
            thread.shutdown(wait=False, cancel_futures=True)

    def _fit(self) -> None:
        if math.isinf(self._speed):
            return
        step_s = self._waiting[0][1].runner.step_s / self._speed
        needed = math.ceil(HEADROOM * self._cost_s / step_s)
        if len(self._waiting) > 1 and self.lag_s > max(PATIENCE_S, 2 * step_s * self.every):
            self.every = max(self.every, needed)
            while len(self._waiting) > 1:
                self._skip(self._waiting.popleft()[1])
        elif len(self._waiting) == 1 and 0 < needed < self.every:
            self.every -= 1

    def _skip(self, job: Job) -> None:
        self.skipped += 1
        self._finished(job, None)
