"""From two scores to episodes. It knows nothing else, so stored scores give the same episodes at any sensitivity."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple

Priority = Literal["medium", "high"]

LAG_S: dict[Priority, float] = {"medium": 5.0, "high": 4.0}
"""How far each score lags behind the signal: half of the stretch that it is taken over."""
SHORTEST_S = 4.0
"""Nothing shorter could have raised a score."""
CALM_SCORE = 0.6
CALM_S = 15.0
"""An episode begins at a score of 1, but ends only after this long below `CALM_SCORE`, so that it does not flicker."""
LONGEST_S: dict[Priority, float] = {"medium": 600.0, "high": 3600.0}
"""A change that lasts this long is the patient's new state."""


class Scores(NamedTuple):
    """Each is 1 at its threshold, for a sensitivity of 1. NaN where it could not be judged, which is not calm."""

    t: float
    seizure: float
    network: float


class Turn(Enum):
    BEGAN = auto()
    ROSE = auto()
    """From medium to high."""
    CALMED = auto()
    OUTLASTED = auto()


@dataclass
class Episode:
    priority: Priority
    onset: float
    raised: float
    """When it reached its priority."""
    restless: float
    """When its score last exceeded `CALM_SCORE`."""
    calm_since: float
    end: float = math.inf


class Episodes:
    def __init__(self, sensitivity: float) -> None:
        self._sensitivity = sensitivity
        self.latest: Episode | None = None

    @property
    def open(self) -> Episode | None:
        return self.latest if self.latest and math.isinf(self.latest.end) else None

    def resume(self, priority: Priority, onset: float, t: float) -> None:
        self.latest = Episode(priority, onset, raised=t, restless=t, calm_since=t)

    def update(self, scores: Scores) -> Turn | None:
        """What happened to `latest`."""
        t = scores.t
        seizure = self._sensitivity * scores.seizure
        network = self._sensitivity * scores.network
        episode = self.open
        if episode is None:
            if seizure >= 1:
                return self._begin("high", t)
            return self._begin("medium", t) if network >= 1 else None
        if episode.priority == "medium" and seizure >= 1:
            self.resume("high", episode.onset, t)
            return Turn.ROSE

        score = seizure if episode.priority == "high" else network
        if score > CALM_SCORE:
            episode.restless = t
        if not score <= CALM_SCORE:
            episode.calm_since = t
        if t - episode.calm_since > CALM_S:
            self._end(episode, episode.restless - LAG_S[episode.priority])
            return Turn.CALMED
        if t - episode.onset > LONGEST_S[episode.priority]:
            self._end(episode, t)
            return Turn.OUTLASTED
        return None

    def close(self, t: float) -> Episode | None:
        """At the signal's end. An episode that had already calmed down ends where it did."""
        episode = self.open
        if episode is not None:
            lag_s = LAG_S[episode.priority]
            self._end(episode, episode.restless - lag_s if t - episode.restless > lag_s else t)
        return episode

    def _begin(self, priority: Priority, t: float) -> Turn:
        self.resume(priority, round(t - LAG_S[priority], 3), t)
        return Turn.BEGAN

    @staticmethod
    def _end(episode: Episode, end: float) -> None:
        episode.end = round(max(end, episode.onset + SHORTEST_S), 3)


def episodes_in(series: list[Scores], sensitivity: float) -> list[Episode]:
    episodes = Episodes(sensitivity)
    found: list[Episode] = []
    for scores in series:
        turn = episodes.update(scores)
        if turn is Turn.ROSE:
            found.pop()
        if turn in (Turn.BEGAN, Turn.ROSE) and episodes.latest:
            found.append(episodes.latest)
    if series:
        episodes.close(series[-1].t)
    return found
