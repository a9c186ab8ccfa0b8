"""Getting statements into a store's file: queued, then committed on a thread of its own."""

import asyncio
import errno
import sqlite3
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

from filelock import FileLock, Timeout

from ictanet.config.errors import InputError
from ictanet.stream.store.format import connect

T = TypeVar("T")

MAX_WAITING = 10_000
"""Statements of each kind: about a quarter of an hour of results."""
SLOW_DISK_S = 2.0
"""A disk that takes longer counts as failing, and holds up no alert."""
STORE_ERRORS = (sqlite3.Error, OSError, InputError)


class _Write(NamedTuple):
    statement: str
    values: tuple[object, ...]


class StoreWriter:
    """If a commit fails, its vital statements wait for the next, and the others are lost.

    `tidy` runs at the end of every transaction.
    """

    def __init__(self, path: Path, tidy: Callable[[sqlite3.Connection], None]) -> None:
        self.path = path
        self.problem: str | None = None
        self._tidy = tidy
        self._vital: deque[_Write] = deque(maxlen=MAX_WAITING)
        self._bulk: deque[_Write] = deque(maxlen=MAX_WAITING)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="store")
        self._committing: asyncio.Future[None] | None = None
        self._lock = FileLock(path.with_name(path.name + ".lock"), thread_local=False)
        self.database: sqlite3.Connection | None = None
        """None while a full disk keeps it from opening. Read it directly only before the first commit."""
        try:
            self._open()
        except (OSError, sqlite3.OperationalError) as error:
            disk_full = getattr(error, "errno", None) == errno.ENOSPC or "disk" in str(error)
            if not disk_full:
                raise InputError(f"Cannot open the store {path} ({error}). Choose another with --store.") from None
            self.problem = str(error)

    def close(self) -> None:
        self._thread.shutdown()
        if self.database:
            self.database.close()
        self._lock.release(force=True)

    def vital(self, statement: str, *values: object) -> None:
        self._vital.append(_Write(statement, values))

    def bulk(self, statement: str, *values: object) -> None:
        self._bulk.append(_Write(statement, values))

    @property
    def crowded(self) -> bool:
        """A source that can wait should, long before anything is dropped."""
        return len(self._bulk) > MAX_WAITING // 10

    async def flush(self) -> None:
        """Commit what is waiting. Never raises; `problem` says what went wrong."""
        try:
            async with asyncio.timeout(SLOW_DISK_S):
                while self._committing and not self._committing.done():
                    await asyncio.shield(self._committing)
                self._committing = asyncio.ensure_future(self._commit())
                await asyncio.shield(self._committing)
        except TimeoutError:
            self.problem = "the disk is too slow"

    async def read(self, query: Callable[[sqlite3.Connection], T]) -> T:
        """After all that is waiting has been written. Raises one of `STORE_ERRORS` if the store is failing."""
        await self.flush()
        return await asyncio.wrap_future(self._thread.submit(lambda: query(self._open())))

    def _open(self) -> sqlite3.Connection:
        if self.database is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._lock.acquire(timeout=0)
            except Timeout:
                raise InputError(f"Another monitor is using {self.path}. Stop it, or choose another --bed.") from None
            self.database = connect(self.path, write=True)
        return self.database

    async def _commit(self) -> None:
        vital = list(self._vital)
        writes = [*vital, *self._bulk]
        self._vital.clear()
        self._bulk.clear()
        self.problem = await self._try(writes)
        if self.problem and vital and await self._try(vital):  # Alerts may still fit where EEG does not.
            oldest_first = [*vital, *self._vital]
            self._vital = deque(oldest_first[:MAX_WAITING], maxlen=MAX_WAITING)

    async def _try(self, writes: list[_Write]) -> str | None:
        """Returns what went wrong."""
        try:
            await asyncio.wrap_future(self._thread.submit(self._write, writes))
        except STORE_ERRORS as error:
            return str(error)
        return None

    def _write(self, writes: list[_Write]) -> None:
        with self._open() as database:
            for write in writes:
                database.execute(write.statement, write.values)
            self._tidy(database)
