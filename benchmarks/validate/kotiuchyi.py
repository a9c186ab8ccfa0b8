"""The simulation of Kotiuchyi and others (2020): convergence on the exact values, and recovery of the sources."""

import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.common import table
from ictanet.replay.simulators.kotiuchyi import mixed_sources, source_model, sources
from ictanet.replay.simulators.simulation import write_simulation
from ictanet.replay.studies import study_sources
from ictanet.stream.estimators import information_dynamics
from ictanet.stream.estimators.methods.infodyn import model_dynamics
from ictanet.stream.settings import load_settings


def largest_errors(samples: int, seed: int) -> list[float]:
    """Of storage, transfer and conditional transfer, over both conditions, in nats."""
    errors = []
    for coupled in (False, True):
        model = source_model(coupled=coupled)
        exact, found = model_dynamics(model), information_dynamics(sources(model, samples, np.random.default_rng(seed)))
        pairs = (
            (found.storage, exact.nodes["storage"]),
            (found.transfer, exact.nodes["transfer"]),
            (found.conditional, exact.weights),
        )
        errors.append([np.abs(a - b).max() for a, b in pairs])
    return np.max(errors, axis=0).tolist()


def main() -> None:
    table(
        ("Samples", "Storage", "Transfer", "Conditional transfer"),
        (
            [n, *(f"{error:.4f}" for error in np.mean([largest_errors(n, seed) for seed in range(5)], axis=0))]
            for n in (1000, 10_000, 100_000)
        ),
    )
    counts = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for seed, preset in product(range(5), ("sources", "kotiuchyi")):
            write_simulation(mixed_sources(10, np.random.default_rng(seed)), path := Path(folder) / "sources.edf", {})
            study = study_sources(path, conditions=("isolated", "coupled"), settings=load_settings(preset))
            for (space, condition), dynamics in study.dynamics.items():
                linked, chain = dynamics.linked > 0.5, (np.eye(5, k=1) > 0) & (condition == "coupled")
                counts[preset, space, condition].append(
                    [dynamics.transfer.mean(), *(linked[k].sum() for k in (chain, ~chain))]
                )
    rows = ([*key, *map(float, np.mean(found, axis=0))] for key, found in counts.items())
    table(("Preset", "Space", "Condition", "Mean transfer, nats", "Links of the chain, of 4", "False links"), rows)
