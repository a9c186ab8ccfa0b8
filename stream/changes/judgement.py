"""What the detector made of one block: above all, whether it could judge it."""

from dataclasses import dataclass

from ictanet.stream.changes.episodes import Scores
from ictanet.stream.changes.spells import UNJUDGED, Spell

# Why it could not. Each finishes the sentence "Changes cannot be judged: …".
SWITCHED_OFF = "alerts are switched off"
LEARNING = "the baseline is being learnt"
INTERRUPTED = "the signal was interrupted"
FEW_CHANNELS = "too few channels are good"
NO_NETWORK = "the estimators that decide give no network"


@dataclass(frozen=True)
class Judgement:
    since: float
    """The end of the block before, so that a gap belongs to the block after it."""
    t: float
    obstacle: str | None
    """None if a change would have been seen."""
    scores: Scores

    def spells(self) -> list[Spell]:
        return [] if self.obstacle is None else [Spell(UNJUDGED, self.since, self.t)]
