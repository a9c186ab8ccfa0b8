"""Spreading an archive's tasks over this computer's cores, or over a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from ictanet.config.errors import InputError
from ictanet.replay.batch.archive import Task, run_task

Finished = Iterator[tuple[Task, str | None]]
"""Each task as it ends, with why it failed."""
CRASHED = "Its worker died, perhaps for lack of memory. Try this file alone."
SCHEDULER_TIMEOUT_S = 10
"""A scheduler that runs answers well within this."""


def _prepare_worker() -> None:
    os.environ["ICTANET_THREADS"] = "1"
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def on_cores(tasks: Sequence[Task], workers: int) -> Finished:
    """A pool for each worker, so that a file that kills its process takes no other with it."""

    def new_pool() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn"), initializer=_prepare_worker)

    waiting = deque(tasks)
    idle = [new_pool() for _ in range(min(workers, len(tasks)))]
    running: dict[Future[str | None], tuple[Task, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                task = waiting.popleft()
                pool = idle.pop()
                running[pool.submit(run_task, task)] = task, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, pool = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    idle.append(new_pool())
                    yield task, CRASHED
                else:
                    idle.append(pool)
                    yield task, future.result()
    finally:
        for pool in idle:
            pool.shutdown()
        for child in multiprocessing.active_children():
            child.terminate()


def on_dask(tasks: Sequence[Task], scheduler: str) -> Finished:
    """The workers must see the recordings and the output folder under the same paths."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=SCHEDULER_TIMEOUT_S)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {scheduler}. Start one, or check the address.") from None
    with client:
        if not client.nthreads():
            logging.getLogger(__name__).warning("The scheduler has no workers yet; waiting for one.")
        futures = {client.submit(run_task, task, pure=False): task for task in tasks}
        for future in as_completed(futures):
            task = futures[future]
            try:
                failure = future.result()
            except Exception as error:  # Dask gave up on it after several workers died, or the cluster went away.
                failure = f"Dask could not finish it ({type(error).__name__}). Check the workers, and run again."
            if failure is None and not task.is_done():
                failure = "A worker wrote its results where this computer cannot see them. Use a shared folder."
            yield task, failure
