"""Depth electrodes in which discharges start at known contacts and spread, for testing the zone studies."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from ictanet.replay.simulators.simulation import Simulation
from ictanet.stream.inputs.items import Mark

RATE_HZ = 512
CONTACTS = 8
DISCHARGE_S, PERIOD_S = 1.0, 4.0


def depth_recording(
    electrodes: int, discharges: int, leaders: Sequence[int], random: np.random.Generator
) -> Simulation:
    """Each leader passes its discharges, 12 to 30 ms later, to five contacts elsewhere."""
    names = tuple(f"{chr(ord('A') + e)}d{k + 1}" for e in range(electrodes) for k in range(CONTACTS))
    samples = round((discharges + 1) * PERIOD_S * RATE_HZ)
    x = 12 * signal.lfilter([1], [1, -0.95], random.standard_normal((len(names), samples)))
    onsets = (np.arange(discharges) + 0.5) * PERIOD_S + random.uniform(0, 1, discharges).round(2)
    envelope = np.zeros(samples)
    for onset in onsets:
        envelope[round(onset * RATE_HZ) :][: round(DISCHARGE_S * RATE_HZ)] = signal.windows.tukey(RATE_HZ, 0.3)
    network = np.zeros((len(names),) * 2)
    others = random.permutation([row for row in range(len(names)) if row not in leaders])
    for rank, leader in enumerate(leaders):
        band = signal.butter(1, (3, 50), "bandpass", fs=RATE_HZ, output="sos")
        burst = 350 * envelope * signal.sosfilt(band, random.standard_normal(samples))
        x[leader] += burst
        for follower in others[5 * rank : 5 * rank + 5]:
            network[leader, follower] = 0.6
            x[follower] += 0.6 * np.roll(burst, random.integers(6, 16))
    return Simulation(x, names, RATE_HZ, network, tuple(Mark(float(t), "discharge", DISCHARGE_S) for t in onsets))
