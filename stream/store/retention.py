"""Deleting what is older than `store.retention_days` and `store.eeg_days`, a little at a time."""

import math
import sqlite3
import time

from ictanet.config.settings import StoreSettings
from ictanet.stream.store.event_eeg import kept_span
from ictanet.stream.store.reading import StayReader, stays

EVERY_S = 10.0
ROWS_AT_ONCE = 2000
"""Of each table, so that no commit takes long."""
DAY_S = 86_400


class Retention:
    """A stay's age counts back from its last write. The running stay's clock is its signal."""

    def __init__(self, settings: StoreSettings) -> None:
        self.running: str | None = None
        """The run of the stay that is being written."""
        self._keep_s = settings.retention_days * DAY_S
        self._keep_eeg_s = settings.eeg_days * DAY_S
        self._thinned_until: dict[str, float] = {}
        self._done_at = -math.inf
        self._epoch = time.time() - time.monotonic()  # So that a wall clock that jumps ahead expires nothing.

    def expire(self, database: sqlite3.Connection) -> None:
        now = time.monotonic()
        if now - self._done_at <= EVERY_S:
            return
        self._done_at = now
        for stay in stays(database):
            idle_s = 0.0 if stay.run == self.running else max(self._epoch + now - stay.updated, 0.0)
            expired_until = stay.t + idle_s - self._keep_s
            if idle_s > self._keep_s:
                _delete_stay(database, stay.run)
                self._thinned_until.pop(stay.run, None)
                continue
            if expired_until > 0:
                _delete_rows(database, stay.run, before=expired_until)
            self._thin_eeg(database, stay.run, before=stay.t + idle_s - self._keep_eeg_s)

    def _thin_eeg(self, database: sqlite3.Connection, run: str, before: float) -> None:
        """Leaves only the EEG around events."""
        old = f"SELECT t FROM eeg WHERE run = ? AND t > ? AND t < ? ORDER BY t LIMIT {ROWS_AT_ONCE}"
        times = [t for (t,) in database.execute(old, (run, self._thinned_until.get(run, -1), before))]
        if not times:
            return
        self._thinned_until[run] = times[-1]
        reader = StayReader(database, run)
        if not any(setup.info["settings"]["store"].get("eeg_days") for setup in reader.setups):
            return  # It never had more than that.
        spans = [kept_span(event.onset, event.end) for event in reader.events()]
        near = [span for span in spans if span.end >= times[0] and span.start < times[-1]]
        unwanted = [(run, t) for t in times if not any(span.start < t <= span.end for span in near)]
        database.executemany("DELETE FROM eeg WHERE run = ? AND t = ?", unwanted)


def _delete_stay(database: sqlite3.Connection, run: str) -> None:
    """Its own row goes last, once nothing else is left."""
    if _delete_rows(database, run, before=math.inf):
        return
    for table in ("setups", "checkpoints", "alerts", "stays"):
        database.execute(f"DELETE FROM {table} WHERE run = ?", (run,))


def _delete_rows(database: sqlite3.Connection, run: str, before: float) -> int:
    """Returns how many went."""

    def delete(table: str, condition: str = "", *values: object) -> int:
        old = f"SELECT rowid FROM {table} WHERE run = ? AND t < ? {condition} LIMIT {ROWS_AT_ONCE}"
        return database.execute(f"DELETE FROM {table} WHERE rowid IN ({old})", (run, before, *values)).rowcount

    estimators = {name for setup in StayReader(database, run).setups for name in setup.info["estimators"]}
    deleted = 0
    for name in estimators:  # One by one, as the index is ordered.
        deleted += delete("results", "AND estimator = ?", name)
        deleted += delete("summaries", "AND estimator = ?", name)
    for coarse in (False, True):
        deleted += delete("overviews", "AND coarse = ?", coarse)
    for table in ("eeg", "gaps", "spells", "events", "verdicts"):
        deleted += delete(table)
    return deleted + delete("alerts", "AND published")
