"""The store's format: one SQLite file, with a stay for each run. docs/store.md describes the tables."""

import io
import sqlite3
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePath

import numpy as np

from ictanet.config.errors import InputError
from ictanet.stream.arrays import Flags, Floats

FORMAT = 2
APPLICATION_ID = 0x49435441  # "ICTA"
_FORMAT_1 = f"""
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
PRAGMA user_version = 1;
COMMIT;
"""
_ADDED_IN_FORMAT_2 = (
    "spells (run TEXT, kind TEXT, start REAL, t REAL, PRIMARY KEY (run, kind, start))",
    "overviews (run TEXT, coarse INTEGER, t REAL, start REAL, row BLOB, PRIMARY KEY (run, coarse, t))",
    "verdicts (run TEXT, id TEXT, t REAL, message TEXT, PRIMARY KEY (run, id))",
)
OWNER_ONLY = 0o600
COARSE_OVERVIEW_S = 30.0
"""The overview is kept a second time in rows of this length, so that days of it are quick to read."""


@dataclass(frozen=True)
class Stay:
    run: str
    bed: str
    source: str
    identity: str
    """A digest of the stream and settings, and the id of the stream's outlet, to tell whether a restart may resume."""
    started: float
    updated: float
    """Wall-clock seconds since 1970."""
    t: float = 0.0
    restarts: int = 0


@dataclass(frozen=True)
class Checkpoint:
    """What a stay has learnt about its patient, for a restart."""

    channels: tuple[str, ...]
    state: dict[str, Floats]


def sqlite_uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so that of a UNC path goes into the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def connect(path: Path, *, write: bool, immutable: bool = False) -> sqlite3.Connection:
    """Raises InputError if the file is no store of a format we know; it is then left as it is."""
    if not write and not path.is_file():
        raise InputError(f"There is no store at {path}. Check the path, or name the bed with --bed.")
    if write and not path.exists():
        path.touch(OWNER_ONLY)  # SQLite gives its journal the same mode.
    mode = "rwc" if write else "ro"
    options = f"mode={mode}&immutable={int(immutable)}"
    database = sqlite3.connect(f"{sqlite_uri(path.resolve())}?{options}", uri=True, check_same_thread=False)
    try:
        _create_or_check(database, path, write=write)
    except (sqlite3.Error, InputError) as error:
        database.close()
        if isinstance(error, sqlite3.DatabaseError) and not isinstance(error, sqlite3.OperationalError):
            raise InputError(f"{path} is not an ictanet store ({error}). Choose another file.") from None
        raise
    return database


def _create_or_check(database: sqlite3.Connection, path: Path, *, write: bool) -> None:
    (application,) = database.execute("PRAGMA application_id").fetchone()
    (version,) = database.execute("PRAGMA user_version").fetchone()
    unmarked = application == 0 and version == 0
    if write and unmarked and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        database.executescript(f"PRAGMA page_size = 16384; PRAGMA journal_mode = WAL; {_FORMAT_1}")
    elif application != APPLICATION_ID:
        raise InputError(f"{path} is not an ictanet store. Choose another file.")
    elif version > FORMAT:
        raise InputError(f"{path} has format {version}, from a newer ictanet. Upgrade to open it.")
    if version < FORMAT:
        _migrate(database, write=write)


def _migrate(database: sqlite3.Connection, *, write: bool) -> None:
    """In one transaction, so that an interruption leaves format 1. A reader leaves the file alone."""
    if write:
        tables = "".join(f"CREATE TABLE {table};" for table in _ADDED_IN_FORMAT_2)
        database.executescript(f"BEGIN; {tables} PRAGMA user_version = {FORMAT}; COMMIT;")
    else:
        tables = "".join(f"CREATE TEMP TABLE {table};" for table in _ADDED_IN_FORMAT_2)
        database.executescript(f"PRAGMA temp_store = MEMORY; {tables}")


def pack(*arrays: Floats | Flags) -> bytes:
    """As half-precision floats, one after another, deflated."""
    largest = float(np.finfo(np.float16).max)
    flat = np.concatenate([np.ravel(array) for array in arrays]).clip(-largest, largest)
    return zlib.compress(flat.astype("<f2").tobytes())


def unpack(blob: bytes) -> Floats:
    return np.frombuffer(zlib.decompress(blob), "<f2").astype(np.float64)


def pack_state(state: dict[str, Floats]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **state)
    return buffer.getvalue()


def unpack_state(blob: bytes) -> dict[str, Floats]:
    return dict(np.load(io.BytesIO(blob)))
