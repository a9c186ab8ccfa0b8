"""The user's own alerts: a metric past a threshold for a while."""

from collections import deque

import numpy as np

from ictanet.config.settings import Rule
from ictanet.stream.changes.alerts import Alert, AlertBook, Evidence
from ictanet.stream.jobs import Result

MOST_GAPS = 100
"""Bounds the memory while a signal is too broken for any window."""


class RuleAlerts:
    """An alert ends once the rule has been false for as long as it had to be true."""

    def __init__(self, number: int, rule: Rule, book: AlertBook) -> None:
        self._cause = f"rule-{number}"
        self._rule = rule
        self._book = book
        if rule.above is not None:
            self._side = "above"
            self._limit = rule.above
        else:
            self._side = "below"
            self._limit = rule.below or 0.0
        self._measure = f"{rule.estimator}.{rule.metric}"
        self._summary = f"Network change: {self._measure} {self._side} {self._limit:g} for {rule.duration_s:g} s"
        self._holds: bool | None = None
        self._since = 0.0
        self._gap_ends: deque[float] = deque(maxlen=MOST_GAPS)

    def raised(self, alert: Alert) -> bool:
        """Whether the alert is this very rule's. After a restart, its number may be another's."""
        return (alert.cause, alert.summary, alert.priority) == (self._cause, self._summary, self._rule.priority)

    def interrupt(self, t: float) -> None:
        """Time in a gap that ends at `t` counts neither way. Results from before it may still come."""
        self._gap_ends.append(t)

    def update(self, result: Result) -> list[Alert]:
        rule = self._rule
        if result.estimator != rule.estimator:
            return []
        while self._gap_ends and self._gap_ends[0] < result.t:
            self._gap_ends.popleft()
            self._holds = None
        if np.isnan(result.network.weights).all():  # A window without a network says nothing either way.
            self._holds = None
            return []
        value = result.metrics[rule.metric]
        holds = self._is_past_limit(value)
        if holds != self._holds:
            self._holds = holds
            self._since = result.t
        lasted = result.t - self._since >= rule.duration_s
        is_open = self._cause in self._book.open
        if not lasted or holds == is_open:
            return []
        if not holds:
            return self._book.end(self._cause, self._since)
        return self._book.begin(
            self._cause,
            result.t,
            kind="network-change",
            priority=rule.priority,
            onset=self._since,
            summary=self._summary,
            evidence=(Evidence(measure=self._measure, baseline=self._limit, value=value),),
        )

    def _is_past_limit(self, value: float | None) -> bool:
        if value is None:
            return False
        return value > self._limit if self._side == "above" else value < self._limit
