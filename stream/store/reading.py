"""Reading a store, also while its monitor writes."""

import json
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ictanet.config.errors import InputError
from ictanet.config.text import folded
from ictanet.stream.arrays import Flags, Floats, Matrix
from ictanet.stream.changes.overview import Overview
from ictanet.stream.mqtt.messages import AlertMessage, EventMessage, VerdictMessage
from ictanet.stream.store.format import Checkpoint, Stay, connect, unpack, unpack_state
from ictanet.stream.trend import TrendRows

_ALL = -1
"""SQLite's LIMIT for no limit."""
_ROUNDING_S = 1e-6


class StoredSetup(NamedTuple):
    since: float
    info: dict[str, Any]


class StoredResult(NamedTuple):
    t: float
    metrics: Floats
    packed_network: bytes
    """`StayReader.network` unpacks it."""


@contextmanager
def open_store(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with _readable(path) as database:
            database.execute("BEGIN")  # One consistent view.
            yield database
    except (sqlite3.Error, PermissionError) as error:
        raise InputError(
            f"Cannot read the store {path} ({error}). Check the file and its folder's permissions."
        ) from None


@contextmanager
def _readable(path: Path) -> Iterator[sqlite3.Connection]:
    """SQLite wants to write beside a store even to read it. Where it cannot, no monitor can be writing either."""
    with ExitStack() as stack:
        try:
            database = connect(path, write=False)
        except sqlite3.OperationalError:
            journal = path.with_name(f"{path.name}-wal")
            if journal.exists() and journal.stat().st_size:  # A killed monitor's last writes are still in there.
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ictanet-")))
                for file in (path, journal):
                    shutil.copyfile(file, folder / file.name)
                database = connect(folder / path.name, write=False)
            else:
                database = connect(path, write=False, immutable=True)
        yield stack.enter_context(closing(database))


def stays(database: sqlite3.Connection) -> list[Stay]:
    """The oldest first."""
    return [Stay(*row) for row in database.execute("SELECT * FROM stays ORDER BY rowid")]


def choose_stay(database: sqlite3.Connection, run: str | None) -> tuple[Stay, "StayReader"]:
    """The latest one that had signal, unless one is named."""
    if run is None:
        found = [stay for stay in stays(database) if stay.t > 0]
    else:
        found = [stay for stay in stays(database) if stay.run == folded(run)]
    if not found:
        raise InputError(f"The store has no stay {run or 'with signal'}. List its stays with: ictanet export --list")
    return found[-1], StayReader(database, found[-1].run)


class StayReader:
    def __init__(self, database: sqlite3.Connection, run: str) -> None:
        self._database = database
        self._run = run
        rows = self._select("t, info FROM setups", "ORDER BY rowid")
        self.setups: list[StoredSetup] = [StoredSetup(t, json.loads(info)) for t, info in rows]

    def require_signal(self) -> None:
        if not self.setups:
            raise InputError(f"Stay {self._run} had no signal. List the others with: ictanet export --list")

    @property
    def start_s(self) -> float:
        """Add it to a `t` for the time in a replayed recording."""
        if not self.setups:
            return 0.0
        return float(self.setups[0].info.get("start", 0.0))

    def info_at(self, t: float) -> dict[str, Any]:
        """The setup that made a window or block ending at `t`."""
        for setup in self.setups[::-1]:
            if setup.since < t - _ROUNDING_S:
                return setup.info
        return self.setups[0].info

    def checkpoint(self) -> Checkpoint | None:
        row = self._select("channels, arrays FROM checkpoints").fetchone()
        if row is None:
            return None
        channels, arrays = row
        return Checkpoint(tuple(json.loads(channels)), unpack_state(arrays))

    def results(self, estimator: str, first: float = -np.inf, last: float = np.inf) -> Iterator[StoredResult]:
        rest = "AND estimator = ? AND t > ? AND t <= ? ORDER BY t"
        for t, metrics, network in self._select("t, metrics, network FROM results", rest, estimator, first, last):
            yield StoredResult(t, np.frombuffer(metrics, "<f8"), network)

    def network(self, t: float, packed: bytes) -> tuple[Matrix, Flags]:
        """A result's weights and links."""
        nodes = len(self.info_at(t)["channels"])
        weights, links = unpack(packed)[: 2 * nodes**2].reshape(2, nodes, nodes)
        return weights, links > 0

    def summaries(self, estimator: str, first: float, last: float) -> TrendRows:
        """With the flows of the montage at `last`. Those of another are unknown."""
        wanted = self.info_at(last)
        metrics = len(wanted["estimators"][estimator]["metrics"])
        nodes = len(wanted["channels"])
        parts = [TrendRows.of_table([], metrics, nodes)]
        for info, since, until in self.stretches(first, last):
            rest = "AND estimator = ? AND t > ? AND t <= ? ORDER BY t"
            blobs = [row for (row,) in self._select("row FROM summaries", rest, estimator, since, until)]
            part = TrendRows.of_table(np.frombuffer(b"".join(blobs), "<f8"), metrics, len(info["channels"]))
            parts.append(part if info["channels"] == wanted["channels"] else part.with_unknown_flows(nodes))
        return TrendRows.joined(parts)

    def overview(self, first: float, last: float, *, coarse: bool) -> Overview:
        """With the spectra of the montage at `last`. Those of another are unknown."""
        groups = self.info_at(last).get("spectra", [])
        parts = [Overview.empty(len(groups))]
        for info, since, until in self.stretches(first, last):
            rest = "AND coarse = ? AND t > ? AND t <= ? ORDER BY t"
            if rows := self._select("start, t, row FROM overviews", rest, coarse, since, until).fetchall():
                starts, ends, blobs = zip(*rows, strict=True)
                values = np.frombuffer(b"".join(blobs), "<f4").reshape(len(rows), -1)
                part = Overview(np.column_stack([starts, ends, values]))
                parts.append(part if info["spectra"] == groups else part.with_unknown_spectra(len(groups)))
        return Overview.joined(parts)

    def stretches(self, first: float, last: float) -> Iterator[tuple[dict[str, Any], float, float]]:
        """Each setup within these times: its info, the time after which it holds, and the last at which it does."""
        changes = [setup.since + _ROUNDING_S for setup in self.setups[1:]]
        for setup, since, until in zip(self.setups, [-np.inf, *changes], [*changes, np.inf], strict=True):
            if max(since, first) < min(until, last):
                yield setup.info, max(since, first), min(until, last)

    def eeg(self, first: float = -np.inf, last: float = np.inf) -> Iterator[tuple[float, Floats]]:
        """Blocks with the times of their ends."""
        for t, packed in self._select("t, samples FROM eeg", "AND t > ? AND t <= ? ORDER BY t", first, last):
            channels = len(self.info_at(t)["recorded"])
            yield t, unpack(packed).reshape(channels, -1)

    def gaps(self) -> list[tuple[float, float]]:
        return self._select("start, t FROM gaps", "ORDER BY t").fetchall()

    def spells(self, kind: str) -> list[tuple[float, float]]:
        return self._select("start, t FROM spells", "AND kind = ? ORDER BY start", kind).fetchall()

    def events(self, latest: int = _ALL) -> list[EventMessage]:
        """Without their comparisons."""
        rows = self._select("message FROM events", "ORDER BY t DESC LIMIT ?", latest).fetchall()
        return [EventMessage.model_validate_json(message) for (message,) in reversed(rows)]

    def event(self, name: str) -> list[EventMessage]:
        """With its comparison; empty if there is no such event."""
        rows = self._select("comparison FROM events", "AND id = ?", name)
        return [EventMessage.model_validate_json(zlib.decompress(whole)) for (whole,) in rows]

    def alerts(self, latest: int = _ALL) -> list[AlertMessage]:
        """Each alert as it last stood."""
        rows = self._select("message, max(revision) FROM alerts", "GROUP BY id ORDER BY t DESC LIMIT ?", latest)
        alerts = [AlertMessage.model_validate_json(message) for message, _revision in rows]
        return sorted(alerts, key=lambda alert: alert.onset)

    def alert_onset(self, name: str) -> float | None:
        """None if the stay has no such alert."""
        onset: float | None = self._select("min(t) FROM alerts", "AND id = ?", name).fetchone()[0]
        return onset

    def verdicts(self) -> dict[str, VerdictMessage]:
        """By their alerts' ids."""
        rows = self._select("id, message FROM verdicts", "ORDER BY t")
        return {name: VerdictMessage.model_validate_json(message) for name, message in rows}

    def _select(self, what: str, rest: str = "", *values: object) -> sqlite3.Cursor:
        return self._database.execute(f"SELECT {what} WHERE run = ? {rest}", (self._run, *values))
