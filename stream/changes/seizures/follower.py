"""One montage's signal over time: the last seconds of its measures, their baseline, and the seizure score."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ictanet.stream.changes.seizures.features import BRIEF, REMEMBERED, Features, features_of, learnt_part
from ictanet.stream.changes.seizures.forest import Forest
from ictanet.stream.changes.seizures.measures import WINDOW_S, Measures, Rhythm
from ictanet.stream.changes.seizures.sites import Sites
from ictanet.stream.changes.series import LEARNING_DELAY_S, Series
from ictanet.stream.changes.statistics import Period
from ictanet.stream.preprocessing.blocks import BLOCK_S

LONGEST_DELAY_S = 60.0
LEAST_GROWTH = np.log(1.4)
"""A vote counts in full only if some rhythm has grown this much. The end of muscle merely uncovers one."""
VOTES = 4
"""The score is the mean vote on this many blocks in a row, so that no single one decides."""


class SignalFollower:
    def __init__(self, sites: Sites) -> None:
        self.sites = sites
        self.series = Series(WINDOW_S, BLOCK_S)
        self.recent: deque[Measures] = deque(maxlen=REMEMBERED)
        self._votes: deque[float] = deque(maxlen=VOTES)

    def add(self, t: float, measures: Measures | None) -> None:
        """Once a block. Just after a gap there are no measures."""
        if measures is None:
            self.recent.clear()
            return
        self.recent.append(measures)
        self.series.add(t, learnt_part(measures))

    def learn(self, t: float, episodes: Sequence[Period]) -> None:
        """Ever later as the baseline grows, since a seizure can build up for tens of seconds before it is clear."""
        baseline = self.series.baseline
        delay_s = min(baseline.learnt_s, LONGEST_DELAY_S) if baseline.ready else LEARNING_DELAY_S
        self.series.learn(t - delay_s, episodes)

    def features(self) -> Features | None:
        if len(self.recent) < BRIEF or not self.series.baseline.ready:
            return None
        return features_of(self.recent, self.series.baseline, self.sites)

    def score(self, features: Features | None, forest: Forest) -> float:
        """Once a block. Votes that are missing after a break count as against."""
        if features is None:
            self._votes.clear()
            return math.nan
        self._votes.append(forest.mean_vote(features.values) * _grown(features))
        return forest.score(float(np.sum(self._votes)) / VOTES)


def _grown(features: Features) -> float:
    growths = [
        (view.brief[Rhythm.LEVEL] - view.usual_level)[view.top].mean() for view in (features.slow, features.fast)
    ]
    return float(np.clip(max(growths) / LEAST_GROWTH, 0, 1))
