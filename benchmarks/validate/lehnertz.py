"""Figure 1 of Lehnertz and Dickten (2015), on a Hénon map that drives another."""

import numpy as np

from benchmarks.common import table
from ictanet.replay.simulators.koutlis import henon_maps
from ictanet.stream.estimators import order_parameter, symbolic_transfer_entropy

COUPLINGS = (0.0, 0.1, 0.2, 0.3, 0.32, 0.34, 0.35, 0.36, 0.4)


def curve(realisations: int = 20) -> np.ndarray:
    """γ̂ and directionality at each coupling. A map has no oversampling, so the delay is 1."""

    def measures(coupling: float, seed: int) -> tuple[float, float]:
        x = henon_maps(np.array([[False, True], [False, False]]), 4096, np.random.default_rng(seed), coupling)
        transfer = symbolic_transfer_entropy(x, delay=1)
        return order_parameter(x, delay=1)[0, 1], transfer[0, 1] - transfer[1, 0]

    return np.array([[measures(coupling, seed) for seed in range(realisations)] for coupling in COUPLINGS]).mean(axis=1)


def main() -> None:
    gamma, direction = curve().T
    table(
        ("Coupling", *map(str, COUPLINGS)),
        [["γ̂", *map(float, gamma)], ["Directionality, bits", *map(float, direction)]],
    )
