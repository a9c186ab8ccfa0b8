"""The store's format: one SQLite file, with a stay for each run. docs/store.md describes the tables."""

import io
import json
import sqlite3
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ictanet.config.errors import InputError
from ictanet.stream.arrays import Flags, Floats, Matrix
from ictanet.stream.mqtt.messages import AlertMessage, EventMessage

FORMAT = 1
APPLICATION_ID = 0x49435441  # "ICTA"
_SCHEMA = f"""
BEGIN;
CREATE TABLE stays (
    run TEXT PRIMARY KEY, bed TEXT, source TEXT, identity TEXT, started REAL, updated REAL, t REAL, restarts INTEGER);
CREATE TABLE checkpoints (run TEXT PRIMARY KEY, channels TEXT, arrays BLOB);
CREATE TABLE setups (run TEXT, t REAL, info TEXT);
CREATE TABLE results (run TEXT, estimator TEXT, t REAL, metrics BLOB, network BLOB);
CREATE INDEX results_by_time ON results (run, estimator, t);
CREATE TABLE summaries (run TEXT, estimator TEXT, t REAL, row BLOB);
CREATE INDEX summaries_by_time ON summaries (run, estimator, t);
CREATE TABLE eeg (run TEXT, t REAL, samples BLOB, PRIMARY KEY (run, t));
CREATE TABLE gaps (run TEXT, start REAL, t REAL);
CREATE TABLE events (run TEXT, id TEXT, t REAL, message TEXT, comparison BLOB, PRIMARY KEY (run, id));
CREATE TABLE alerts (
    run TEXT, id TEXT, revision INTEGER, t REAL, message TEXT, published INTEGER, PRIMARY KEY (id, revision));
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True)
class Stay:
    run: str
    bed: str
    source: str
    identity: str
    """A digest of the stream and settings, to tell whether a restart may resume."""
    started: float
    updated: float
    """Wall-clock seconds since 1970."""
    t: float = 0.0
    restarts: int = 0


def connect(path: Path, *, write: bool) -> sqlite3.Connection:
    """Raises InputError if the file is no store of a format we know; it is then left as it is."""
    if not write and not path.is_file():
        raise InputError(f"There is no store at {path}. Check the path, or name the bed with --bed.")
    database = sqlite3.connect(
        f"{path.resolve().as_uri()}?mode={'rwc' if write else 'ro'}", uri=True, check_same_thread=False
    )
    try:
        found = [database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")]
        if write and found == [0, 0] and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            database.executescript(f"PRAGMA page_size = 16384; PRAGMA journal_mode = WAL; {_SCHEMA}")
        elif found[0] != APPLICATION_ID:
            raise InputError(f"{path} is not an ictanet store. Choose another file.")
        elif found[1] > FORMAT:
            raise InputError(f"{path} has format {found[1]}, from a newer ictanet. Upgrade to open it.")
    except (sqlite3.Error, InputError) as error:
        database.close()
        if isinstance(error, sqlite3.DatabaseError) and not isinstance(error, sqlite3.OperationalError):
            raise InputError(f"{path} is not an ictanet store ({error}). Choose another file.") from None
        raise
    return database


def pack(*arrays: Floats | Flags) -> bytes:
    """As half-precision floats, one after another, deflated."""
    flat = np.concatenate([np.ravel(array) for array in arrays]).clip(-65_504, 65_504)
    return zlib.compress(flat.astype("<f2").tobytes())


def unpack(blob: bytes) -> Floats:
    return np.frombuffer(zlib.decompress(blob), "<f2").astype(np.float64)


def pack_state(state: dict[str, Floats]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **state)
    return buffer.getvalue()


def stays(database: sqlite3.Connection) -> list[Stay]:
    """The oldest first."""
    return [Stay(*row) for row in database.execute("SELECT * FROM stays ORDER BY rowid")]


class StayReader:
    def __init__(self, database: sqlite3.Connection, run: str) -> None:
        self._database, self._run = database, run
        self.setups = [(t, json.loads(info)) for t, info in self._rows("t, info FROM setups", "ORDER BY rowid")]

    @property
    def start_s(self) -> float:
        """Add it to a `t` for the time in a replayed recording."""
        return float(self.setups[0][1].get("start", 0.0)) if self.setups else 0.0

    def _rows(self, what: str, rest: str = "", *values: object) -> sqlite3.Cursor:
        return self._database.execute(f"SELECT {what} WHERE run = ? {rest}", (self._run, *values))

    def info_at(self, t: float) -> dict[str, Any]:
        """The setup that made a window or block ending at `t`."""
        info: dict[str, Any] = next(
            (info for since, info in reversed(self.setups) if since < t - 1e-6), self.setups[0][1]
        )
        return info

    def checkpoint(self) -> tuple[tuple[str, ...], dict[str, Floats]] | None:
        row = self._rows("channels, arrays FROM checkpoints").fetchone()
        return row and (tuple(json.loads(row[0])), dict(np.load(io.BytesIO(row[1]))))

    def results(
        self, estimator: str, first: float = -np.inf, last: float = np.inf
    ) -> Iterator[tuple[float, Floats, bytes]]:
        """Time, metrics, and the network for `network`."""
        rest = "AND estimator = ? AND t > ? AND t <= ? ORDER BY t"
        for t, metrics, blob in self._rows("t, metrics, network FROM results", rest, estimator, first, last):
            yield t, np.frombuffer(metrics, "<f8"), blob

    def network(self, t: float, blob: bytes) -> tuple[Matrix, Flags]:
        nodes = len(self.info_at(t)["channels"])
        weights, links = unpack(blob)[: 2 * nodes**2].reshape(2, nodes, nodes)
        return weights, links > 0

    def summaries(self, estimator: str) -> Iterator[Floats]:
        for (row,) in self._rows("row FROM summaries", "AND estimator = ? ORDER BY t", estimator):
            yield np.frombuffer(row, "<f8")

    def eeg(self, first: float = -np.inf, last: float = np.inf) -> Iterator[tuple[float, Floats]]:
        """Blocks with the times of their ends."""
        for t, blob in self._rows("t, samples FROM eeg", "AND t > ? AND t <= ? ORDER BY t", first, last):
            yield t, unpack(blob).reshape(len(self.info_at(t)["recorded"]), -1)

    def gaps(self) -> list[tuple[float, float]]:
        return self._rows("start, t FROM gaps", "ORDER BY t").fetchall()

    def events(self, latest: int = -1) -> list[EventMessage]:
        """Without their comparisons."""
        rows = self._rows("message FROM events", "ORDER BY t DESC LIMIT ?", latest).fetchall()
        return [EventMessage.model_validate_json(message) for (message,) in reversed(rows)]

    def event(self, name: str) -> list[EventMessage]:
        rows = self._rows("comparison FROM events", "AND id = ?", name)
        return [EventMessage.model_validate_json(zlib.decompress(whole)) for (whole,) in rows]

    def alerts(self, latest: int = -1) -> list[AlertMessage]:
        """Each alert as it last stood."""
        rest = "GROUP BY id ORDER BY t DESC LIMIT ?"
        rows = self._rows("message, max(revision) FROM alerts", rest, latest).fetchall()
        return sorted((AlertMessage.model_validate_json(message) for message, _ in rows), key=lambda alert: alert.onset)
