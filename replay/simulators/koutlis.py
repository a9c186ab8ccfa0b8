"""The three coupled systems of Koutlis and others (2021, 3.1) on three kinds of network.

The paper gives no densities. These follow common use: a ring with two neighbours a side, two links for each
new node of the scale-free network, and a random network with one pair in ten linked.
"""

import numpy as np

from ictanet.replay.simulators.simulation import Simulation
from ictanet.stream.arrays import Flags, Floats, Signals
from ictanet.stream.estimators.machinery.compiled import kernel

ELECTRODES = (
    *("FC3", "FC1", "FCz", "FC2", "FC4", "C3", "C1", "Cz", "C2", "C4"),
    *("CP3", "CP1", "CPz", "CP2", "CP4", "P3", "P1", "Pz", "P2", "P4"),
)
RATE_HZ = 200
TRANSIENT = 1000


def random_network(nodes: int, random: np.random.Generator) -> Flags:
    links = np.zeros((nodes, nodes), bool)
    pairs = np.argwhere(~np.eye(nodes, dtype=bool))
    links[tuple(random.choice(pairs, max(len(pairs) // 10, 1), replace=False).T)] = True
    return links


def small_world_network(nodes: int, random: np.random.Generator) -> Flags:
    """Watts and Strogatz, with a tenth of the edges rewired. Every edge couples both ways."""
    links = np.zeros((nodes, nodes), bool)
    edges = [(node, (node + reach) % nodes) for reach in (1, 2) for node in range(nodes)]
    for a, b in edges:
        links[a, b] = links[b, a] = a != b
    for a, b in edges:
        free = np.flatnonzero(~links[a] & (np.arange(nodes) != a))
        if random.random() < 0.1 and len(free):
            other = random.choice(free)
            links[a, b] = links[b, a] = False
            links[a, other] = links[other, a] = True
    return links


def scale_free_network(nodes: int, random: np.random.Generator) -> Flags:
    """Barabási and Albert. Every edge couples both ways."""
    links = np.zeros((nodes, nodes), bool)
    links[0, 1] = links[1, 0] = True
    for node in range(2, nodes):
        degree = links.sum(axis=0)
        chosen = random.choice(nodes, 2, replace=False, p=degree / degree.sum())
        links[node, chosen] = links[chosen, node] = True
    return links


def henon_maps(links: Flags, samples: int, random: np.random.Generator, coupling: float = 0.2) -> Signals:
    """Equation 7. An orbit that escapes is started again."""
    drivers = links.sum(axis=0)
    mixing = coupling * links / drivers.clip(1) + np.diag(1 - coupling * (drivers > 0))
    for _ in range(100):
        x = np.zeros((TRANSIENT + samples, len(links)))
        x[:2] = random.uniform(0, 0.5, (2, len(links)))
        _iterate(x, mixing)
        if (np.abs(x) <= 10).all():
            return np.ascontiguousarray(x[TRANSIENT:].T)
    raise ValueError(f"Hénon maps with coupling {coupling} escape on this network.")


@kernel
def _iterate(x: Floats, mixing: Floats) -> None:
    """Summed in a fixed order. A matrix product rounds differently on each processor, and chaos magnifies that."""
    for t in range(2, len(x)):
        for target in range(x.shape[1]):
            mixed = 0.0
            for source in range(x.shape[1]):
                mixed += x[t - 1, source] * mixing[source, target]
            x[t, target] = 1.4 - mixed * mixed + 0.3 * x[t - 2, target]


def mackey_glass(links: Flags, samples: int, random: np.random.Generator, coupling: float = 0.1) -> Signals:
    """Equation 8 with a delay of 100, sampled every 4 time units. A node feeds itself with 0.2, which is chaotic."""
    step, delay, every = 0.25, 400, 16
    x = np.empty((delay + 1 + (TRANSIENT + samples) * every, len(links)))
    x[: delay + 1] = random.uniform(0.2, 1.2, len(links))
    _integrate(x, coupling * links + 0.2 * np.eye(len(links)), delay, step)
    return np.ascontiguousarray(x[-samples * every :: every].T)


@kernel
def _integrate(x: Floats, coupling: Floats, delay: int, step: float) -> None:
    """The trapezoidal rule, which is explicit here: the delayed terms of both ends are already known."""
    nodes = x.shape[1]
    for t in range(delay, len(x) - 1):
        for target in range(nodes):
            x[t + 1, target] = x[t, target] * (1 - 0.05 * step) / (1 + 0.05 * step)
        for source in range(nodes):
            a, b = x[t - delay, source], x[t - delay + 1, source]
            drive = 0.5 * step * (a / (1 + a**10) + b / (1 + b**10)) / (1 + 0.05 * step)
            for target in range(nodes):
                x[t + 1, target] += coupling[source, target] * drive


def linear_var(links: Flags, samples: int, random: np.random.Generator, coupling: float = 0.9) -> Signals:
    """Equation 9, with the coefficients reduced until the process is stationary."""
    coefficients = coupling * (links + np.eye(len(links)))
    while np.abs(np.linalg.eigvals(coefficients)).max() >= 0.99:
        coefficients *= 0.95
    x = random.standard_normal((TRANSIENT + samples, len(links)))
    for t in range(1, len(x)):
        x[t] += x[t - 1] @ coefficients
    return np.ascontiguousarray(x[TRANSIENT:].T)


NETWORKS = {"random": random_network, "small-world": small_world_network, "scale-free": scale_free_network}
SYSTEMS = {"henon": henon_maps, "mackey-glass": mackey_glass, "var": linear_var}


def coupled_system(system: str, network: str, nodes: int, samples: int, random: np.random.Generator) -> Simulation:
    """Scaled to the size of EEG, and with the paper's electrodes if it has 20 nodes."""
    links = NETWORKS[network](nodes, random)
    x = SYSTEMS[system](links, samples, random)
    names = ELECTRODES if nodes == len(ELECTRODES) else tuple(f"n{node + 1}" for node in range(nodes))
    return Simulation(20 * (x - x.mean()) / x.std(), names, RATE_HZ, links.astype(np.float64))
