"""Alerts and their life cycle: raised, acknowledged, ended, under one id."""

import math
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"
REMEMBERED = 500
"""How many ended alerts can still be acknowledged. It bounds the memory of a long stay."""


class Evidence(BaseModel):
    measure: str
    channel: str | None = None
    baseline: float | None = Field(description="The usual value, or a rule's threshold.")
    value: float | None
    deviation: float | None = Field(None, description="The distance from the baseline, in its spreads.")

    @classmethod
    def of(cls, measure: str, channel: str, baseline: float, value: float, deviation: float) -> "Evidence":
        """To three digits."""
        usual, now, moved = (float(f"{n:.3g}") if math.isfinite(n) else None for n in (baseline, value, deviation))
        return cls(measure=measure, channel=channel, baseline=usual, value=now, deviation=moved)


class Alert(BaseModel):
    model_config = ConfigDict(frozen=True)

    id: str = Field(pattern=ID_PATTERN)
    kind: Literal["network-change", "technical"]
    cause: str = Field(description="`detector`, `rule-N`, or the technical fault.")
    priority: Literal["medium", "high"] = "medium"
    state: Literal["raised", "acknowledged", "ended"] = "raised"
    acknowledged: bool = False
    revision: int = Field(0, description="Counts this alert's changes. A repeated message has the same.")
    onset: float
    raised: float | None = Field(default=None, description="When it reached its priority. The onset lies before that.")
    end: float | None = None
    summary: str
    channels: tuple[str, ...] = Field((), description="The leading channels, first the one that leads most.")
    evidence: tuple[Evidence, ...] = ()


class AlertBook:
    """At most one alert is open for each cause. Every method returns the changes to publish."""

    def __init__(self, run: str) -> None:
        self._run = run
        self.open: dict[str, Alert] = {}
        self._ended: dict[str, Alert] = {}

    def begin(self, cause: str, t: float, **fields: Any) -> list[Alert]:
        """The id comes from the time, so it stays unique when a run resumes."""
        tenths = round(10 * t)
        while (name := f"{self._run}-{cause}-{tenths}") in self._ended:
            tenths += 1
        self.open[cause] = Alert(id=name, cause=cause, raised=round(t, 3), **fields)
        return [self.open[cause]]

    def change(self, cause: str, **fields: Any) -> list[Alert]:
        self.open[cause] = _revised(self.open[cause], **fields)
        return [self.open[cause]]

    def end(self, cause: str, t: float, **fields: Any) -> list[Alert]:
        if cause not in self.open:
            return []
        alert = self.open.pop(cause)
        end = round(max(t, alert.onset), 3)
        ended = _revised(alert, state="ended", end=end, **fields)
        return [self.remember(ended)]

    def end_all(self, t: float) -> list[Alert]:
        return [alert for cause in list(self.open) for alert in self.end(cause, t)]

    def acknowledge(self, name: str) -> list[Alert] | None:
        """None if there is no such alert. One that has ended can still be acknowledged."""
        alert = self.find(name)
        if alert is None:
            return None
        if alert.acknowledged:
            return []
        state = "ended" if alert.state == "ended" else "acknowledged"
        return [self.remember(_revised(alert, state=state, acknowledged=True))]

    def remember(self, alert: Alert) -> Alert:
        if alert.state == "ended":
            self._ended[alert.id] = alert
            if len(self._ended) > REMEMBERED:
                oldest = next(iter(self._ended))
                del self._ended[oldest]
        else:
            self.open[alert.cause] = alert
        return alert

    def find(self, name: str) -> Alert | None:
        if name in self._ended:
            return self._ended[name]
        return next((alert for alert in self.open.values() if alert.id == name), None)


def _revised(alert: Alert, **fields: Any) -> Alert:
    return alert.model_copy(update={**fields, "revision": alert.revision + 1})
