"""What the dashboard knows of one bed. All of it came over MQTT."""

import time
from collections import defaultdict, deque
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ictanet.dashboard.clock import Clock
from ictanet.stream.arrays import Floats
from ictanet.stream.mqtt import messages as m
from ictanet.stream.trend import merge_rows, trend_row

SILENT_S = 2.8
MAX_ROWS = 4000
MAX_KEPT = 500


@dataclass(frozen=True)
class Condition:
    label: str
    detail: str = ""
    level: str = "fault"
    """`ok`, `wait`, `done` or `fault`."""

    @property
    def stale(self) -> bool:
        return self.level in ("fault", "done")


class Trend:
    """The latest rows as they came, and older ones merged, so that a week takes the room of an hour."""

    def __init__(self, metrics: int, nodes: int) -> None:
        self.metrics = metrics
        self._rows, self._count = np.empty((MAX_ROWS, 2 + 2 * metrics + nodes)), 0

    @property
    def rows(self) -> Floats:
        return self._rows[: self._count]

    def add(self, row: Floats) -> None:
        if self._count == MAX_ROWS:
            self._replace(self.rows)
        if not self._count or row[0] > self._rows[self._count - 1, 1]:
            self._rows[self._count] = row
            self._count += 1

    def fill_in(self, history: Floats) -> None:
        if len(history):
            self._replace(np.vstack([history, self.rows[self.rows[:, 0] > history[-1, 1]]]))

    def _replace(self, rows: Floats) -> None:
        if len(rows) > 0.8 * MAX_ROWS:
            old, recent = rows[: -MAX_ROWS // 3], rows[-MAX_ROWS // 3 :]
            old = merge_rows(old, self.metrics, 10.0, mean_flow=True)
            bucket_s = 2.0 ** np.ceil(np.log2(max((old[-1, 1] - old[0, 0]) / (MAX_ROWS // 3), 1)))
            rows = np.vstack([merge_rows(old, self.metrics, bucket_s), recent])
        self._rows[: len(rows)], self._count = rows, len(rows)


class Bed:
    """One run. Another run gets another `Bed`, so no patient's screen shows the last one's."""

    def __init__(self, name: str, run: str) -> None:
        self.name, self.run = name, run
        self.t = 0.0
        self.clock = Clock()
        self.status: m.StatusMessage | None = None
        self.info: m.InfoMessage | None = None
        self.states: dict[str, str] = {}
        self.eeg: deque[tuple[float, Floats]] = deque(maxlen=24)
        self.usual_uv: float | None = None
        self.networks: dict[str, deque[m.NetworkMessage]] = defaultdict(lambda: deque(maxlen=8))
        self.trends: dict[str, Trend] = {}
        self.changes: dict[str, m.ChangeMessage] = {}
        self.baselines: dict[str, m.BaselineMessage] = {}
        self.gaps: dict[float, float] = {}
        self.events: dict[str, m.EventMessage] = {}
        self.alerts: dict[str, m.AlertMessage] = {}
        self.has_history = False
        self._status_at = self._signal_at = -np.inf

    def take(self, name: str, message: m.Message, *, retained: bool) -> None:
        """`name` is the topic's last part. Raises ValueError or KeyError if the message does not fit `info`."""
        if isinstance(message, m.StatusMessage):
            self._take_status(message, retained=retained)
        elif isinstance(message, m.InfoMessage):
            self._take_info(message)
        elif isinstance(message, m.AlertMessage):
            if message.revision >= getattr(self.alerts.get(message.id), "revision", 0):
                self.alerts[message.id] = message
            if len(self.alerts) > MAX_KEPT:
                needed = {alert.id for alert in self.standing_alerts()}
                del self.alerts[next((key for key in self.alerts if key not in needed), next(iter(self.alerts)))]
        elif isinstance(message, m.EventMessage):
            self.events[message.id] = message.model_copy(update={"comparison": {}})
            if len(self.events) > MAX_KEPT:
                del self.events[next(iter(self.events))]
        elif self.info is not None:
            self._take_result(self.info, name, message)

    def _take_status(self, status: m.StatusMessage, *, retained: bool) -> None:
        self.status, self.t = status, max(self.t, status.t)
        self.gaps |= dict(status.gaps)
        if not retained:
            self._status_at = time.monotonic()
        if status.source == "live" and status.state == "running":
            self.clock = self.clock.aligned(datetime.fromisoformat(status.time), status.t)

    def _take_info(self, info: m.InfoMessage) -> None:
        shape = ("channels", "recorded", "estimators", "rate")
        if self.info is None or any(getattr(info, field) != getattr(self.info, field) for field in shape):
            self.trends = {
                name: Trend(len(about.metrics), len(info.channels)) for name, about in info.estimators.items()
            }
            for kept in (self.eeg, self.networks, self.changes, self.baselines, self.states):
                kept.clear()
            self.has_history = False
        self.info = info

    def _take_result(self, info: m.InfoMessage, name: str, message: m.Message) -> None:
        if isinstance(message, m.SignalMessage) and message.channels == info.recorded:
            self.eeg.append((message.t, np.array(message.samples, np.float64)))
            self.t, self._signal_at = max(self.t, message.t), time.monotonic()
            if (
                self.usual_uv is None and len(self.eeg) >= 6
            ):  # Settled once: a gain that followed a seizure would hide it.
                self.usual_uv = (
                    float(np.median(np.nan_to_num(np.hstack([block for _, block in self.eeg])).std(axis=1))) or None
                )
        elif isinstance(message, m.QualityMessage):
            self.states = message.states
        elif isinstance(message, m.HistoryMessage):
            self._take_history(message)
        elif name not in info.estimators:
            raise KeyError(name)
        elif isinstance(message, m.MetricsMessage):
            about = info.estimators[name]
            values = np.array([message.metrics[metric] for metric in about.metrics], np.float64)
            nodes = {key: np.array(flows, np.float64) for key, flows in message.nodes.items()}
            self.trends[name].add(trend_row(message.t, values, nodes, directed=about.directed))
        elif isinstance(message, m.ChangeMessage):
            self.changes[name] = message
        elif isinstance(message, m.NetworkMessage) and message.channels == info.channels:
            self.networks[name].append(message)
        elif isinstance(message, m.BaselineMessage) and message.channels == info.channels:
            self.baselines[name] = message
        else:
            raise ValueError("the message does not fit info")

    def _take_history(self, history: m.HistoryMessage) -> None:
        for name, rows in history.trends.items():
            table = np.array(rows, np.float64).reshape(-1, self.trends[name].rows.shape[1])
            if not np.isfinite(table[:, :2]).all():
                raise ValueError("a row has no time")
            self.trends[name].fill_in(table)
        self.gaps |= dict(history.gaps)
        for message in (*history.events, *history.alerts):
            self.take("", message, retained=False)
        self.has_history |= bool(history.trends)

    def standing_alerts(self) -> list[m.AlertMessage]:
        """The open ones, and high ones that nobody has seen yet; the most urgent first."""
        standing = [
            a for a in self.alerts.values() if a.state != "ended" or (a.priority == "high" and not a.acknowledged)
        ]
        return sorted(standing, key=lambda a: (a.acknowledged, a.priority != "high", a.kind == "technical", -a.onset))

    @property
    def data_age_s(self) -> float:
        return time.monotonic() - self._signal_at

    def condition(self, *, connected: bool) -> Condition:
        status = self.status
        if not connected:
            return Condition("Broker lost", "Nothing here is current. Trying again.")
        if status and status.state == "offline":
            return Condition("Monitor offline", status.detail or "The monitor was stopped.")
        if status and status.state == "finished":
            return Condition("Finished", "The recording has ended.", "done")
        if status is None or time.monotonic() - self._status_at > SILENT_S:
            return Condition("Monitor silent", "The monitor or the broker has stopped answering.")
        if status.state == "no-signal":
            return Condition("No signal", status.detail or "Check the amplifier and its LSL app.")
        if status.state == "starting":
            return Condition("Starting", status.detail, "wait")
        if self.data_age_s > 2 * SILENT_S and status.t > 2 * SILENT_S and self.eeg:
            return Condition("No data", "The monitor is running, but its results do not arrive.")
        if self.states and sum(state == "good" for state in self.states.values()) < 2:
            return Condition("No usable signal", "Fewer than 2 channels are good.", "wait")
        if left := status.warmup_s.get("alerts"):
            return Condition("Warming up", f"Alerts begin in {left:.0f} s.", "wait")
        return Condition("Running", "", "ok")
