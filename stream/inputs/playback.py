"""How fast a recording is played, which its reader can change."""

import math


class Playback:
    def __init__(self, speed: float) -> None:
        self.chosen_speed = speed
        self._paused = False
        self._to_skip_s = 0.0

    @property
    def paused(self) -> bool:
        return self._paused and not self._to_skip_s

    @property
    def speed(self) -> float:
        """What is skipped is still analysed, so that the baseline and the alerts are those of a plain replay."""
        return math.inf if self._to_skip_s else self.chosen_speed

    def pause(self) -> None:
        self._paused = True
        self._to_skip_s = 0.0

    def play(self, speed: float | None) -> None:
        self._paused = False
        self.chosen_speed = speed or self.chosen_speed

    def skip(self, seconds: float) -> None:
        """Afterwards it plays or rests as before."""
        self._to_skip_s += seconds

    def played(self, seconds: float) -> None:
        self._to_skip_s = max(round(self._to_skip_s - seconds, 6), 0.0)
