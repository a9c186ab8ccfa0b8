"""Technical alerts: one for each fault that lasts, ended when it has passed."""

from collections.abc import Mapping
from dataclasses import dataclass

from ictanet.stream.changes.alerts import Alert, AlertBook
from ictanet.stream.live.health import Fault


@dataclass(frozen=True)
class Delays:
    """How long a fault must last before its alert, and be gone before its end, so that neither flickers."""

    raise_s: float = 0.0
    end_s: float = 0.0


DELAYS = {
    "bad-channels": Delays(raise_s=5, end_s=10),
    "falling-behind": Delays(end_s=15),
    "estimator-failing": Delays(end_s=5),
    "broker": Delays(raise_s=2),
    "name-in-use": Delays(end_s=5),
}


@dataclass(frozen=True)
class _Turn:
    """When a fault last came or went."""

    present: bool
    t: float
    now: float


class TechnicalAlerts:
    def __init__(self, book: AlertBook) -> None:
        self._book = book
        self._turns: dict[str, _Turn] = {}

    def update(self, faults: Mapping[str, Fault], t: float, now: float) -> list[Alert]:
        """Delays count in signal time `t` or in the computer's time `now`, whichever has gone further."""
        raised = [cause for cause, alert in self._book.open.items() if alert.kind == "technical"]
        alerts = []
        for cause in dict.fromkeys([*faults, *raised, *self._turns]):
            present = cause in faults
            if cause not in self._turns or self._turns[cause].present != present:
                self._turns[cause] = _Turn(present, t, now)
            turn = self._turns[cause]
            lasted_s = max(now - turn.now, t - turn.t)
            delays = DELAYS.get(cause, Delays())
            if present and lasted_s >= delays.raise_s:
                alerts += self._raise(cause, faults[cause], turn.t, t)
            elif not present and lasted_s >= delays.end_s:
                alerts += self._book.end(cause, turn.t)
        return alerts

    def _raise(self, cause: str, fault: Fault, onset: float, t: float) -> list[Alert]:
        alert = self._book.open.get(cause)
        if alert is None:
            return self._book.begin(
                cause, t, kind="technical", onset=round(onset, 3), summary=fault.summary, channels=fault.channels
            )
        if set(fault.channels) <= set(alert.channels):
            return []
        # More has gone wrong than was acknowledged.
        channels = tuple(dict.fromkeys([*fault.channels, *alert.channels]))
        return self._book.change(cause, summary=fault.summary, channels=channels, state="raised", acknowledged=False)
