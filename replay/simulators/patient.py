"""The demo's patient: 19 channels of background EEG in which, time and again, one region drives the others.

Only the coupling changes. Each channel's amplitude stays as it was, so a detector of size has nothing to find.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy import signal

from ictanet.replay.simulators.simulation import Simulation
from ictanet.stream.arrays import Floats, Integers, Matrix, Signals
from ictanet.stream.inputs.items import Channel, Chunk, Item, Layout, Mark
from ictanet.stream.preprocessing.labels import scalp_positions

CHANNELS = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T3", "C3", "Cz"),
    *("C4", "T4", "T5", "P3", "Pz", "P4", "T6", "O1", "O2"),
)
RATE_HZ = 250
FIRST_S, EPISODE_S, PERIOD_S = 60, 30, 90
DRIVER, FOLLOWERS = "T3", ("F7", "F3", "Fp1", "C3", "T5", "P3", "Cz")
RESTING = (("O1", "P3"), ("O2", "P4"), ("Fz", "F4"))
_HISTORY = 16


class Patient:
    """An endless source; with `episodes` off it is stationary."""

    def __init__(self, seed: int = 0, *, episodes: bool = True, driver: str = DRIVER, coupling: float = 0.75) -> None:
        self._seed, self._episodes, self._driver, self._coupling = seed, episodes, driver, coupling
        self.layout = Layout(tuple(Channel(name, "uV") for name in CHANNELS), RATE_HZ)

    def network(self, *, in_episode: bool) -> Matrix:
        weights = np.zeros((len(CHANNELS),) * 2)
        for source, target in RESTING:
            weights[CHANNELS.index(source), CHANNELS.index(target)] = 0.5
        for target in set(FOLLOWERS) - {self._driver} if in_episode else ():
            weights[CHANNELS.index(self._driver), CHANNELS.index(target)] = self._coupling
        return weights

    def __iter__(self) -> Iterator[Item]:
        yield self.layout
        yield from map(Chunk, self.seconds())

    def seconds(self) -> Iterator[Signals]:
        random = np.random.default_rng(self._seed)
        places = np.array([scalp_positions()[name] for name in CHANNELS])
        spread = np.exp(-((places[:, None] - places) ** 2).sum(axis=2) / 0.2)  # Volume conduction.
        delays = 4 + np.round(3 * np.linalg.norm(places[:, None] - places, axis=2)).astype(np.int64)
        alpha_share = 0.25 + 0.6 * np.clip(-places[:, 1:2], 0, 1)
        background, alpha = _Colour(*signal.butter(1, 4, fs=RATE_HZ)), _Colour(*signal.iirpeak(10, 5, fs=RATE_HZ))
        past = np.zeros((len(CHANNELS), _HISTORY))
        for second in count(-4):  # The first seconds let the filters settle.
            own = np.sqrt(1 - alpha_share**2) * background.next(random) + alpha_share * alpha.next(random)
            joined, past = np.hstack([past, own]), own[:, -_HISTORY:]
            in_episode = self._episodes and second >= FIRST_S and (second - FIRST_S) % PERIOD_S < EPISODE_S
            x = spread @ _coupled(joined, self.network(in_episode=False), delays)
            if in_episode:  # Sources in step add up at the scalp, so each channel is brought back to its own size.
                coupled = spread @ _coupled(joined, self.network(in_episode=True), delays)
                x = coupled * (x.std(axis=1) / coupled.std(axis=1))[:, None]
            if second >= 0:
                yield 15 * x + random.standard_normal(x.shape)

    def recorded(self, seconds: int) -> Simulation:
        x = np.hstack([second for second, _ in zip(self.seconds(), range(seconds), strict=False)])
        onsets = range(FIRST_S, seconds, PERIOD_S) if self._episodes else ()
        marks = tuple(Mark(t, f"{self._driver} drives", min(EPISODE_S, seconds - t)) for t in onsets)
        return Simulation(x, CHANNELS, RATE_HZ, self.network(in_episode=self._episodes), marks)


def _coupled(own: Signals, weights: Matrix, delays: Integers) -> Signals:
    """`own` begins `_HISTORY` samples early. Each source keeps its variance."""
    x: Signals = np.sqrt(1 - (weights**2).sum(axis=0))[:, None] * own[:, _HISTORY:]
    for source, target in np.argwhere(weights):
        x[target] += weights[source, target] * own[source, _HISTORY - delays[source, target] : -delays[source, target]]
    return x


class _Colour:
    """Filtered noise of unit variance, a second at a time."""

    def __init__(self, numerator: Floats, denominator: Floats) -> None:
        impulse = signal.lfilter(numerator, denominator, signal.unit_impulse(10 * RATE_HZ))
        self._filter = numerator / np.linalg.norm(impulse), denominator
        self._state = np.zeros((len(CHANNELS), len(denominator) - 1))

    def next(self, random: np.random.Generator) -> Signals:
        x: Signals
        x, self._state = signal.lfilter(*self._filter, random.standard_normal((len(CHANNELS), RATE_HZ)), zi=self._state)
        return x
