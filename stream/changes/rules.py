"""The user's own alerts: a metric past a threshold for a while."""

from ictanet.config.settings import Rule
from ictanet.stream.changes.alerts import Alert, AlertBook, Evidence
from ictanet.stream.jobs import Result


class RuleAlerts:
    """An alert ends once the rule has been false for as long as it had to be true."""

    def __init__(self, number: int, rule: Rule, book: AlertBook) -> None:
        self._cause, self._rule, self._book = f"rule-{number}", rule, book
        self._holds: bool | None = None
        self._since = 0.0

    def interrupt(self) -> None:
        """Time in a gap counts neither way."""
        self._holds = None

    def update(self, result: Result) -> list[Alert]:
        rule = self._rule
        if result.estimator != rule.estimator:
            return []
        value = result.metrics[rule.metric]
        side, limit = ("above", rule.above) if rule.above is not None else ("below", rule.below or 0.0)
        holds = value is not None and (value > limit if side == "above" else value < limit)
        if holds != self._holds:
            self._holds, self._since = holds, result.t
        if result.t - self._since < rule.duration_s or holds == (self._cause in self._book.open):
            return []
        if not holds:
            return self._book.end(self._cause, self._since)
        measure = f"{rule.estimator}.{rule.metric}"
        return self._book.begin(
            self._cause,
            result.t,
            kind="network-change",
            priority=rule.priority,
            onset=self._since,
            summary=f"Network change: {measure} {side} {limit:g} for {rule.duration_s:g} s",
            evidence=(Evidence(measure=measure, baseline=limit, value=value),),
        )
