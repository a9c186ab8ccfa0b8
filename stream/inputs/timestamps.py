"""Finding real gaps, and a wrong rate, in timestamps that jitter, drift and jump."""

from collections import deque

import numpy as np

from ictanet.stream.arrays import Floats
from ictanet.stream.inputs.items import Chunk, Gap, Item, Notice

SMALLEST_GAP_S = 0.05
CONFIRM_S = 1.5
MEMORY_S = 10.0
RATE_TOLERANCE = 0.02
WRONG_RATE = "The stream declares a rate of"


class SampleClock:
    """Turns stamped samples into chunks and gaps. Time is counted in samples, so drift never adds up to a gap.

    After a delay, stamps catch up with the sample count; after a loss they stay ahead. So the samples behind
    a jump forward are held for up to `CONFIRM_S`, until that is clear.
    """

    def __init__(self, rate_hz: float, t: float = 0.0) -> None:
        self.t = t
        """The time of the next sample to be released."""
        self._rate_hz = rate_hz
        self._tolerance = max(SMALLEST_GAP_S, 3 / rate_hz)
        self._held: list[tuple[Floats, Floats]] = []
        self._last_stamp: float | None = None
        self._ahead: deque[tuple[float, float]] = deque()  # Time, and how far stamps were at least ahead of it.
        self._jumps: deque[tuple[float, float]] = deque(maxlen=64)
        self._rate_from: tuple[float, float] | None = None
        self._rate_doubts = 0
        self._before_reset = np.inf

    def time_of(self, stamp: float) -> float:
        """Where a marker's stamp falls in the signal."""
        return self.t if self._last_stamp is None else self.t + stamp - self._last_stamp - 1 / self._rate_hz

    def push(self, samples: Floats, stamps: Floats) -> list[Item]:
        if len(stamps):
            self._held.append((samples, stamps))
        return self._release(final=False)

    def flush(self) -> list[Item]:
        return self._release(final=True)

    def _release(self, *, final: bool) -> list[Item]:
        if not self._held:
            return []
        samples, stamps = np.hstack([held[0] for held in self._held]), np.hstack([held[1] for held in self._held])
        items: list[Item] = []
        while len(stamps):
            before = stamps[0] if self._last_stamp is None else self._last_stamp
            jumps = np.diff(stamps, prepend=before) - 1 / self._rate_hz
            if jumps[0] > self._tolerance:
                lost = self._lost(stamps, jumps, final=final)
                if lost is None:
                    break
                if lost:
                    self.t += lost
                    items.append(Gap(self.t))
                    self._ahead.clear()
                    self._rate_from = None
                self._jumps.append((self.t, jumps[0]))
            elif jumps[0] < -CONFIRM_S:  # The sender's clock was reset.
                self._before_reset = max(lead for _, lead in self._ahead)
                self._ahead.clear()
                self._rate_from = None
            later = np.flatnonzero((jumps[1:] > self._tolerance) | (jumps[1:] < -CONFIRM_S))
            count = later[0] + 1 if len(later) else len(stamps)
            items += self._accept(samples[:, :count], stamps[:count])
            samples, stamps = samples[:, count:], stamps[count:]
        self._held = [(samples, stamps)] if len(stamps) else []
        return items

    def _lost(self, stamps: Floats, jumps: Floats, *, final: bool) -> float | None:
        """The seconds missing before these samples; None while that is still open."""
        soon = min(len(stamps), round((CONFIRM_S + jumps[0]) * self._rate_hz))
        lost = self._lead(stamps[:soon]) - min(lead for _, lead in self._ahead)
        # A step back that this jump only undoes, or a sender that jumps like this all the time, loses nothing.
        undone = self._lead(stamps[:soon]) - max(lead for _, lead in self._ahead) < self._tolerance
        undone |= abs(self._lead(stamps[:soon]) - self._before_reset) < self._tolerance
        recent = [size for t, size in self._jumps if t > self.t - MEMORY_S] + list(jumps[1:soon])
        habit = jumps[0] < 1 and sum(0.5 * jumps[0] < size < 2 * jumps[0] for size in recent) >= 4
        if lost < self._tolerance or undone or habit:
            return 0.0
        if not final and stamps.max() - stamps[0] < CONFIRM_S:
            return None
        return float(min(self._lead(stamps[:soon]) - min(lead for _, lead in list(self._ahead)[-50:]), jumps[0]))

    def _lead(self, stamps: Floats) -> float:
        return float((stamps - np.arange(len(stamps)) / self._rate_hz).min() - self.t)

    def _accept(self, samples: Floats, stamps: Floats) -> list[Item]:
        self._ahead.append((self.t, self._lead(stamps)))
        while len(self._ahead) > 1 and self._ahead[0][0] < self.t - 2 * CONFIRM_S:
            self._ahead.popleft()
        self.t += len(stamps) / self._rate_hz
        self._last_stamp = float(stamps[-1])
        return [Chunk(samples), *self._check_rate(self._last_stamp)]

    def _check_rate(self, stamp: float) -> list[Item]:
        t_then, stamp_then = self._rate_from = self._rate_from or (self.t, stamp)
        if stamp - stamp_then < 4:
            return []
        self._rate_from = self.t, stamp
        share = (self.t - t_then) / (stamp - stamp_then)
        if self._rate_doubts < 2:
            side = int(np.sign(share - 1)) * (abs(share - 1) > RATE_TOLERANCE)
            self._rate_doubts = side if side != self._rate_doubts else 2 * abs(side)
            if self._rate_doubts == 2:  # Twice in a row the same way: one late burst would err both ways.
                return [
                    Notice(
                        f"{WRONG_RATE} {self._rate_hz:g} Hz but delivers about "
                        f"{share * self._rate_hz:.0f} Hz, so times and frequencies are wrong. Check the sender."
                    )
                ]
        return []
