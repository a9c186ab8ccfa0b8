"""The five mixed sources of Kotiuchyi and others (2020, section 3)."""

import numpy as np

from ictanet.replay.simulators.simulation import Simulation
from ictanet.stream.arrays import Signals
from ictanet.stream.estimators.machinery.var import Var
from ictanet.stream.inputs.items import Mark

RATE_HZ = 125
TRIAL = 1000
MIXING = np.eye(5) + 0.5 * (np.eye(5, k=1) + np.eye(5, k=-1))
# Frequency and pole radius. The paper says only "narrowband" and "broadband".
_ALPHA, _BETA = (10.0, 0.9), (23.0, 0.7)


def source_model(*, coupled: bool) -> Var:
    """Isolated rhythms, or alpha passed along the chain 0 → 1 → 2 → 3 → 4."""
    hz, radius = np.array([_ALPHA, _BETA, _BETA, *[_BETA if coupled else _ALPHA] * 2]).T
    first = np.diag(2 * radius * np.cos(2 * np.pi * hz / RATE_HZ)) + 0.5 * coupled * np.eye(5, k=-1)
    return Var(np.hstack([first, np.diag(-(radius**2))]), np.eye(5))


def sources(model: Var, samples: int, random: np.random.Generator) -> Signals:
    """Driven by super-Gaussian noise of unit variance."""
    white = random.standard_normal((samples + 200, 5))
    x = np.sign(white) * np.abs(white) ** np.linspace(1.2, 2, 5)
    x /= x.std(axis=0)
    for t in range(2, len(x)):
        x[t] += model.coefficients @ x[t - 2 : t][::-1].ravel()
    return np.ascontiguousarray(x[200:].T)


def mixed_sources(trials: int, random: np.random.Generator) -> Simulation:
    """Trials of the two conditions in turn, as the scalp would show them."""
    conditions = [False, True] * trials
    x = np.hstack([sources(source_model(coupled=coupled), TRIAL, random) for coupled in conditions])
    seconds = TRIAL / RATE_HZ
    marks = [Mark(k * seconds, "coupled" if coupled else "isolated", seconds) for k, coupled in enumerate(conditions)]
    return Simulation(5 * MIXING @ x, ("x1", "x2", "x3", "x4", "x5"), RATE_HZ, 0.5 * np.eye(5, k=1), tuple(marks))
