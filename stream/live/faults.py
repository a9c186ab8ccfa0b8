"""Technical alerts: one for each fault that lasts, ended when it has passed."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

from ictanet.stream.changes.alerts import Alert, AlertBook

DELAYS_S = {
    "bad-channels": (5.0, 10.0),
    "falling-behind": (0.0, 15.0),
    "estimator-failing": (0.0, 5.0),
    "broker": (2.0, 0.0),
    "name-in-use": (0.0, 5.0),
}
"""How long a fault must last before its alert, and be gone before its end. Others have no delay."""


@dataclass(frozen=True)
class Fault:
    summary: str
    channels: tuple[str, ...] = ()


class TechnicalAlerts:
    def __init__(self, book: AlertBook) -> None:
        self._book = book
        self._since: dict[str, tuple[bool, float, float]] = {}

    def update(self, faults: Mapping[str, Fault], t: float) -> list[Alert]:
        """Delays count in signal time or in wall time, whichever has gone further."""
        now, alerts = time.monotonic(), []
        causes = [cause for cause, alert in self._book.open.items() if alert.kind == "technical"]
        for cause in dict.fromkeys([*faults, *causes, *self._since]):
            fault, alert = faults.get(cause), self._book.open.get(cause)
            if cause not in self._since or self._since[cause][0] != bool(fault):
                self._since[cause] = bool(fault), now, t
            _, since, since_t = self._since[cause]
            if max(now - since, t - since_t) < DELAYS_S.get(cause, (0.0, 0.0))[not fault]:
                continue
            if fault is None:
                alerts += self._book.end(cause, since_t)
            elif alert is None:
                alerts += self._book.begin(cause, t, kind="technical", onset=round(since_t, 3), **vars(fault))
            elif not set(fault.channels) <= set(alert.channels):  # More has gone wrong than was acknowledged.
                channels = tuple(dict.fromkeys([*fault.channels, *alert.channels]))
                alerts += self._book.change(
                    cause, summary=fault.summary, channels=channels, state="raised", acknowledged=False
                )
        return alerts
