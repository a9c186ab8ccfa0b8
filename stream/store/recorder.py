"""Writing a monitor's store, on a thread of its own, a transaction a second."""

import asyncio
import errno
import json
import sqlite3
import time
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from pathlib import Path
from typing import TypeVar

import numpy as np
from filelock import FileLock, Timeout

from ictanet.config.errors import InputError
from ictanet.stream.arrays import Floats
from ictanet.stream.estimators.table import METHODS
from ictanet.stream.jobs import Result, metric_names
from ictanet.stream.mqtt.messages import AlertMessage, EventMessage, InfoMessage
from ictanet.stream.preprocessing.blocks import BLOCK_S, Block
from ictanet.stream.store.format import Stay, StayReader, connect, pack, pack_state, stays
from ictanet.stream.trend import merge_rows, trend_row

T = TypeVar("T")
Write = tuple[str, tuple[object, ...]]

SUMMARY_S = 10.0
EEG_MARGIN_S = 30.0
EEG_LONGEST_S = 600.0
EEG_IN_MEMORY_S = 180.0
MAX_WAITING = 10_000
PATIENCE_S = 2.0
"""A disk that takes longer counts as failing, and holds up no alert."""
EXPIRED_AT_ONCE = 2000


class Recorder:
    """If writes fail, results are lost; alerts, events and setups wait for the next try."""

    def __init__(self, path: Path, retention_days: float) -> None:
        self.path, self._retention_s = path, retention_days * 86_400
        self.problem: str | None = None
        self.recent_eeg: deque[Block] = deque(maxlen=round(EEG_IN_MEMORY_S / BLOCK_S))
        self._run = ""
        self._bulk: deque[Write] = deque(maxlen=MAX_WAITING)
        self._vital: deque[Write] = deque(maxlen=MAX_WAITING)
        self._unsummarised: dict[str, list[Floats]] = defaultdict(list)
        self._wanted_eeg: dict[str, tuple[float, float]] = {}
        self._unkept: deque[Block] = deque(maxlen=self.recent_eeg.maxlen)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="store")
        self._writing: asyncio.Future[None] | None = None
        self._expired_at = -np.inf
        self._epoch = time.time() - time.monotonic()  # So that a wall clock that jumps ahead expires nothing.
        self._lock = FileLock(path.with_name(path.name + ".lock"), thread_local=False)
        self._database: sqlite3.Connection | None = None
        try:
            self._open()
        except (OSError, sqlite3.OperationalError) as error:
            if getattr(error, "errno", None) != errno.ENOSPC and "disk" not in str(error):
                raise InputError(f"Cannot open the store {path} ({error}). Choose another with --store.") from None
            self.problem = str(error)

    def _open(self) -> sqlite3.Connection:
        if self._database is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._lock.acquire(timeout=0)
            except Timeout:
                raise InputError(f"Another monitor is using {self.path}. Stop it, or choose another --bed.") from None
            self._database = connect(self.path, write=True)
        return self._database

    def close(self) -> None:
        self._thread.shutdown()
        if self._database:
            self._database.close()
        self._lock.release(force=True)

    def latest_stay(self, bed: str) -> tuple[Stay, StayReader] | None:
        """For the start, before anything is written."""
        found = [stay for stay in stays(self._database) if stay.bed == bed] if self._database else []
        return (found[-1], StayReader(self._open(), found[-1].run)) if found else None

    def unpublished(self, bed: str) -> list[AlertMessage]:
        query = (
            "SELECT message FROM alerts JOIN stays USING (run) WHERE bed = ? AND NOT published ORDER BY alerts.rowid"
        )
        rows = self._database.execute(query, (bed,)) if self._database else ()
        return [AlertMessage.model_validate_json(message) for (message,) in rows]

    async def read(self, query: Callable[[StayReader], T]) -> T:
        await self.flush()
        run = self._run
        return await asyncio.wrap_future(self._thread.submit(lambda: query(StayReader(self._open(), run))))

    def begin(self, stay: Stay) -> None:
        self.summarise()
        self._run, self._wanted_eeg = stay.run, {}
        upsert = "ON CONFLICT (run) DO UPDATE SET restarts = excluded.restarts"
        self._vital.append((f"INSERT INTO stays VALUES (?, ?, ?, ?, ?, ?, ?, ?) {upsert}", astuple(stay)))
        self._vital.append(
            (
                "DELETE FROM checkpoints WHERE run IN (SELECT run FROM stays WHERE bed = ?) AND run != ?",
                (stay.bed, stay.run),
            )
        )

    def advance(self, t: float, wall: float) -> None:
        """The stay has had signal up to `t`, which came at the wall-clock time `wall`."""
        self._bulk.append(("UPDATE stays SET t = ?, updated = ? WHERE run = ?", (t, wall, self._run)))

    def setup(self, info: InfoMessage) -> None:
        self.summarise()
        self.recent_eeg.clear()
        self._unkept.clear()
        self._vital.append(("INSERT INTO setups VALUES (?, ?, ?)", (self._run, info.t, info.model_dump_json())))

    def checkpoint(self, channels: tuple[str, ...], state: dict[str, Floats]) -> None:
        self._bulk.append(
            ("REPLACE INTO checkpoints VALUES (?, ?, ?)", (self._run, json.dumps(channels), pack_state(state)))
        )

    def gap(self, start: float, end: float) -> None:
        self._vital.append(("INSERT INTO gaps VALUES (?, ?, ?)", (self._run, start, end)))

    def result(self, result: Result) -> None:
        name, method = result.estimator, METHODS[result.estimator]
        network = pack(result.network.weights, result.network.links, *(result.nodes[m] for m in method.node_measures))
        values = (self._run, name, result.t, result.values.astype("<f8").tobytes(), network)
        self._bulk.append(("INSERT INTO results VALUES (?, ?, ?, ?, ?)", values))
        if (rows := self._unsummarised[name]) and rows[0][0] // SUMMARY_S != result.t // SUMMARY_S:
            self._summarise(name)
        self._unsummarised[name].append(trend_row(result.t, result.values, result.nodes, directed=method.directed))

    def summarise(self) -> None:
        for name in list(self._unsummarised):
            self._summarise(name)

    def _summarise(self, name: str) -> None:
        rows = np.array(self._unsummarised.pop(name))
        for row in merge_rows(rows, len(metric_names(name)), SUMMARY_S, mean_flow=True):
            self._bulk.append(
                ("INSERT INTO summaries VALUES (?, ?, ?, ?)", (self._run, name, row[1], row.astype("<f8").tobytes()))
            )

    def block(self, block: Block) -> None:
        self.recent_eeg.append(block)
        self._wanted_eeg = {name: span for name, span in self._wanted_eeg.items() if span[1] >= block.t}
        self._keep_or_hold(block, self._wanted_eeg.values())

    def _keep_or_hold(self, block: Block, spans: Iterable[tuple[float, float]]) -> None:
        if any(first < block.t <= last for first, last in spans):
            self._bulk.append(("INSERT OR IGNORE INTO eeg VALUES (?, ?, ?)", (self._run, block.t, pack(block.samples))))
        else:
            self._unkept.append(block)

    def event(self, event: EventMessage) -> None:
        """Also keeps the EEG around it, up to `EEG_LONGEST_S` from its onset."""
        brief, whole = event.model_dump_json(exclude={"comparison"}), zlib.compress(event.model_dump_json().encode())
        self._vital.append(
            ("REPLACE INTO events VALUES (?, ?, ?, ?, ?)", (event.run, event.id, event.onset, brief, whole))
        )
        end = min(np.inf if event.end is None else event.end, event.onset + EEG_LONGEST_S)
        span = self._wanted_eeg[event.id] = event.onset - EEG_MARGIN_S, end + EEG_MARGIN_S
        for _ in range(len(self._unkept)):
            self._keep_or_hold(self._unkept.popleft(), [span])

    def alert(self, alert: AlertMessage) -> None:
        values = (alert.run, alert.id, alert.revision, alert.onset, alert.model_dump_json())
        self._vital.append(("INSERT OR IGNORE INTO alerts VALUES (?, ?, ?, ?, ?, 0)", values))

    def published(self, alert: AlertMessage) -> None:
        self._vital.append(
            ("UPDATE alerts SET published = 1 WHERE id = ? AND revision = ?", (alert.id, alert.revision))
        )

    @property
    def crowded(self) -> bool:
        return len(self._bulk) > MAX_WAITING // 10

    async def flush(self) -> None:
        """Commit what is waiting. Never raises; `problem` says what went wrong."""
        try:
            async with asyncio.timeout(PATIENCE_S):
                while self._writing and not self._writing.done():
                    await asyncio.shield(self._writing)
                self._writing = asyncio.ensure_future(self._commit())
                await asyncio.shield(self._writing)
        except TimeoutError:
            self.problem = "the disk is too slow"

    async def _commit(self) -> None:
        vital, bulk = list(self._vital), list(self._bulk)
        self._vital.clear()
        self._bulk.clear()
        try:
            await asyncio.wrap_future(self._thread.submit(self._write, [*vital, *bulk]))
        except (sqlite3.Error, OSError, InputError) as error:
            self._vital = deque([*vital, *self._vital][:MAX_WAITING], maxlen=MAX_WAITING)
            self.problem = str(error)
        else:
            self.problem = None

    def _write(self, writes: list[Write]) -> None:
        with self._open() as database:
            for statement, values in writes:
                database.execute(statement, values)
            if time.monotonic() - self._expired_at > 10:
                self._expired_at = time.monotonic()
                self._expire(database)

    def _expire(self, database: sqlite3.Connection) -> None:
        """A little at a time. Age counts back from the stay's last write; this stay's own clock is its signal."""
        for stay in stays(database):
            idle_s = 0.0 if stay.run == self._run else max(self._epoch + time.monotonic() - stay.updated, 0.0)
            if (before := stay.t + idle_s - self._retention_s) <= 0:
                continue
            whole, removed = idle_s > self._retention_s, 0
            for table, more in (
                *((table, f"AND estimator = '{name}'") for table in ("results", "summaries") for name in METHODS),
                *((table, "") for table in ("eeg", "gaps", "events")),
                ("alerts", "AND published"),
            ):
                old = f"SELECT rowid FROM {table} WHERE run = ? {more} AND t < ? LIMIT {EXPIRED_AT_ONCE}"
                limits = stay.run, np.inf if whole else before
                removed += database.execute(f"DELETE FROM {table} WHERE rowid IN ({old})", limits).rowcount
            if whole and not removed:
                for table in ("setups", "checkpoints", "alerts", "stays"):
                    database.execute(f"DELETE FROM {table} WHERE run = ?", (stay.run,))
