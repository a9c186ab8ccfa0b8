"""The PMIME scan against the processor's peak rate for its own instructions, natively and compiled for AVX2."""

import os
import re
import subprocess
import sys

import numba
import numpy as np

from benchmarks.common import cores, people, table, timed
from ictanet.stream.arrays import Integers
from ictanet.stream.estimators.machinery.simd import keep_smallest, load, repeat, spread, store
from ictanet.stream.estimators.methods.pmime_kernels import scan
from ictanet.stream.estimators.methods.pmime_window import Embedding, LaggedWindow

NEIGHBORS = 8
ROWS = 256
SORTING_OPERATIONS = 38 / 4
"""For each row: the minima and maxima that sort four rows among the eight nearest."""


@numba.njit
def nothing_but_the_chain(values: Integers, ranks: tuple[int, ...], passes: int) -> None:
    """Minima and maxima on registers, fed from the first-level cache: as fast as these instructions go."""
    nearest = repeat(spread(values, 32767), ranks)
    for _ in range(passes):
        for row in range(ROWS):
            nearest = keep_smallest(nearest, (load(values, 32 * row),))
    store(values, 0, nearest[-1])


@numba.njit
def rows_needed(space_terms: Integers, future: Integers, rows: int) -> tuple[float, float]:
    """For a row and block, the mean number of other rows inside the widest lane's radius in (y, w), and in w."""
    in_joint = in_given = blocks = 0
    for i in range(rows):
        in_w = np.abs(space_terms[0, :rows] - space_terms[0, i])
        in_yw = np.maximum(in_w, np.abs(future[:rows] - future[i]))
        in_w[i] = in_yw[i] = 32767
        for first in range(0, len(space_terms), 32):
            reach = 0
            for term in space_terms[first : first + 32]:
                reach = max(reach, np.sort(np.maximum(in_yw, np.abs(term[:rows] - term[i])))[NEIGHBORS - 1])
            in_joint, in_given, blocks = in_joint + (in_yw < reach).sum(), in_given + (in_w < reach).sum(), blocks + 1
    return in_joint / blocks, in_given / blocks


def measure(label: str) -> None:
    space = LaggedWindow(people(19)[:, 1000:1400], Embedding(5, 1, 1, NEIGHBORS, 0, narrow=True))
    space.scan(space.futures[0], [0], space.blocks)
    seconds = timed(lambda: space.scan(space.futures[0], [0], space.blocks))
    values = np.random.default_rng(0).integers(0, 30_000, 32 * ROWS).astype(np.int16)
    nothing_but_the_chain(values, (0,) * NEIGHBORS, 1)
    peak = 1000 * ROWS * (2 * NEIGHBORS - 1) / timed(lambda: nothing_but_the_chain(values, (0,) * NEIGHBORS, 1000))
    joint, given = rows_needed(space.terms, space.futures[0, 0], space.rows)
    # A row within reach takes a distance (2), a maximum and the sorting, then a count (2); one near in w takes 7.
    rate = space.rows * len(space.blocks) * (joint * (SORTING_OPERATIONS + 5) + 7 * given) / seconds
    fresh = numba.njit(scan.py_func)  # Cached code has no assembly to show.
    fresh.compile(scan.signatures[0])
    registers = sorted(set(re.findall(r"vpm(?:in|ax)sw\s.*?%([xyz]mm)", fresh.inspect_asm(scan.signatures[0]))))
    cells = label, registers[-1], f"{1e6 * seconds / len(space.terms):.1f}", f"{peak / 1e9:.2f}", f"{rate / peak:.0%}"
    print(f"| {' | '.join(cells)} |")


def main(label: str = "") -> None:
    with cores(1):
        if label:
            measure(label)
            return
        table(("Compiled for", "Registers", "µs an estimate", "Peak, 10⁹ 512-bit operations/s", "Share of peak"), [])
        avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+bmi,+bmi2,+fma"}
        for name, env in (("this processor", {}), ("AVX2", avx2)):
            command = [sys.executable, "-m", "benchmarks.speed", "kernel", name]
            print(subprocess.check_output(command, env=os.environ | env, text=True), end="")
