"""Each plain function beside its peer, on the same real EEG and one core. Fails if the two disagree."""

from collections.abc import Callable, Iterator
from itertools import permutations

import antropy
import ennemi
import numpy as np
import ordpy
import pyinform
from statsmodels.tsa.api import VAR

from benchmarks.common import cores, people, table, timed
from ictanet.stream import estimators as e
from ictanet.stream.arrays import Integers, Matrix, Signals
from tests import twins

ORDER = 5


def pairwise_transfer(symbols: Integers) -> Matrix:
    bits = np.zeros((len(symbols),) * 2)
    for i, j in permutations(range(len(symbols)), 2):
        bits[i, j] = pyinform.transfer_entropy(symbols[i], symbols[j], k=1)
    return bits


def ste(x: Signals) -> Matrix:
    patterns = np.array([ordpy.ordinal_sequence(row, dx=5, taux=3) for row in x]) @ 5 ** np.arange(5)
    return pairwise_transfer(np.unique(patterns, return_inverse=True)[1].astype(np.int32))


def gamma(x: Signals) -> Matrix:
    starts = range(0, x.shape[1] - 2060 + 1, 10)
    entropies = np.array([[antropy.perm_entropy(row[k : k + 2060], 5, 3) for k in starts] for row in x])
    rises = np.where(np.diff(entropies) > 1e-12, 1, -1)
    return rises @ rises.T / rises.shape[1]


def conditional_transfer(x: Signals) -> Matrix:
    """The full model, and one without each source."""

    def errors(rows: Signals) -> Signals:
        return (VAR(rows.T - rows.mean(axis=1)).fit(ORDER, trend="n").resid ** 2).mean(axis=0)

    full = errors(x)
    return 0.5 * np.log([np.insert(errors(np.delete(x, i, 0)), i, full[i]) / full for i in range(len(x))])


class Information:
    """ennemi's estimate for each candidate. It lacks PMIME's normaliser, which only the winners need."""

    def __init__(self, y: Signals, u: Signals, w: Signals, neighbors: int) -> None:
        self._arguments = y, u, w, neighbors
        given = {"cond": w.T} if len(w) else {}
        self._gain = ennemi.estimate_mi(y[0], u[0], k=neighbors, preprocess=False, max_threads=1, **given).item()

    def __getitem__(self, index: int) -> float:
        return twins.knn_information(*self._arguments)[1] if index else self._gain

    def __iter__(self) -> Iterator[float]:
        return iter(twins.knn_information(*self._arguments))


def row(work: str, peer: str, x: Signals, ours: Callable, theirs: Callable, tolerance: float) -> list[object]:
    found, expected = ours(x), []
    their_s, our_s = timed(lambda: expected.append(theirs(x))), timed(lambda: ours(x))
    difference = np.abs(found - expected[0]).max()
    assert difference < tolerance, f"{work} differs from {peer} by {difference}"
    times = (f"{1000 * seconds:,.{1 + (seconds < 0.01)}f}" for seconds in (their_s, our_s))
    return [f"{work}, {len(x)} × {x.shape[1]}", peer, *times, f"{their_s / our_s:.0f}×", f"{difference:.0e}"]


def main() -> None:
    long, short = people(48)[:, 1000:5096].copy(), people(19)[:, 1000:1400].copy()
    # The band above the recording's low-pass is empty, which would leave every VAR singular.
    noisy = short + np.random.default_rng(0).standard_normal(short.shape)

    def dynamics(x: Signals) -> Matrix:
        return e.information_dynamics(x, ORDER, ORDER).conditional

    cases = [
        ("STE", "ordpy + pyinform", long, e.symbolic_transfer_entropy, ste, 1e-9),
        ("Binned TE", "pyinform", short, e.transfer_entropy, lambda x: pairwise_transfer(twins.bins_of(x, 10)), 1e-9),
        ("PMIME", "the search on ennemi", short, e.pmime, lambda x: twins.pmime(x, information=Information), 1e-3),
        ("Conditional transfer", "statsmodels", noisy, dynamics, conditional_transfer, 0.02),
        ("RCGCI", "numpy least squares", noisy, e.rcgci, lambda x: twins.rcgci(x)[0], 1e-8),
        ("γ̂", "antropy", long, e.order_parameter, gamma, 1e-9),
    ]
    with cores(1):
        table(("Work", "Peer", "Peer, ms", "Ours, ms", "Ratio", "Largest difference"), (row(*case) for case in cases))
