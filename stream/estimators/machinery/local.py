"""Transfer entropy forward and backward in time, as sums over stretches of a window, whose scatter is its uncertainty.

Each transition adds log p(next | past, source) − log p(next | past), with the probabilities of the whole window.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ictanet.stream.arrays import Floats, Integers
from ictanet.stream.estimators.machinery.compiled import each_target, inlined_kernel, kernel
from ictanet.stream.estimators.machinery.counting import stable_order

LARGEST_KEPT_BYTES = 512 * 2**20
"""Enough for 128 channels. Counts that would take more are made afresh for each window."""


@lru_cache(maxsize=8)
def _logs(samples: int) -> Floats:
    return np.log2(np.maximum(np.arange(samples + 1), 1))


class Direction(NamedTuple):
    """What foretells the targets' next symbols, in one direction of time."""

    pasts: Integers
    sources: Integers
    offsets: Integers
    """For each lag: transition i goes with the sources at i + offset."""


def stretch_bits(ways: Sequence[Direction], following: Integers, alphabet: int, edges: Integers) -> Floats:
    """Bits a transition: (ways, lags, sources, targets, stretches)."""
    logs = _logs(following.shape[1])

    def inflow(target: int) -> list[Floats]:
        own = following[target]
        return [_bits(way.pasts[target], own, way.sources, way.offsets, alphabet, edges, logs) for way in ways]

    by_target = np.array(each_target(inflow, range(len(following))))
    return np.asarray(np.moveaxis(by_target / following.shape[1], 0, 3))


@kernel
def _bits(
    past: Integers, following: Integers, sources: Integers, offsets: Integers, alphabet: int, edges: Integers,
    logs: Floats,
) -> Floats:  # fmt: skip
    """(offsets, sources, stretches), for any alphabet."""
    samples = len(past)
    row_of, row_counts, first_rows = _rows(past, following)
    cell_of = row_of * np.uint32(alphabet)
    counts = np.zeros((len(row_counts), alphabet), np.uint16)
    local = np.empty(counts.shape)
    flat_counts = counts.ravel()
    flat_local = local.ravel()
    cells = np.empty(samples, np.uint32)
    without = np.empty(alphabet, np.uint16)
    bits = np.empty((len(offsets), len(sources), len(edges) - 1))
    for lag, offset in enumerate(offsets):
        for source in range(len(sources)):
            symbols = sources[source, offset : offset + samples]
            for i in range(samples):
                cells[i] = cell_of[i] + np.uint32(symbols[i])
            flat_counts[:] = 0
            for cell in cells:
                flat_counts[cell] += 1
            for group in range(len(first_rows) - 1):
                _fill_local(local, counts, row_counts, first_rows[group], first_rows[group + 1], without, logs)
            for stretch in range(len(edges) - 1):
                total = 0.0
                for i in range(np.uint64(edges[stretch]), np.uint64(edges[stretch + 1])):
                    total += flat_local[cells[i]]
                bits[lag, source, stretch] = total
    return bits


@inlined_kernel
def _fill_local(
    local: Floats, counts: Integers, row_counts: Integers, first: int, end: int, without: Integers, logs: Floats
) -> None:
    """What a transition adds, for the cells of the rows that share one past."""
    with_past = 0
    for symbol in range(len(without)):
        without[symbol] = 0
    for row in range(first, end):
        with_past += row_counts[row]
        for symbol in range(len(without)):
            without[symbol] += counts[row, symbol]
    for row in range(first, end):
        own = logs[with_past] - logs[row_counts[row]]
        for symbol in range(len(without)):
            local[row, symbol] = logs[counts[row, symbol]] - logs[without[symbol]] + own


@kernel
def _rows(past: Integers, following: Integers) -> tuple[Integers, Integers, Integers]:
    """A row for each (past, next) that occurs: each sample's row, each row's count, and each past's first row."""
    order = stable_order(past, stable_order(following, np.arange(len(past))))
    row_of = np.empty(len(past), np.uint32)
    row_counts = np.zeros(len(past), np.int64)
    first_rows = [0]
    row = 0
    previous = order[0]
    for sample in order:
        if past[sample] != past[previous]:
            first_rows.append(row + 1)
        row += past[sample] != past[previous] or following[sample] != following[previous]
        row_of[sample] = row
        row_counts[row] += 1
        previous = sample
    first_rows.append(row + 1)
    return row_of, row_counts[: row + 1], np.array(first_rows)


class RunningTransfer:
    """`stretch_bits` for symbols whose past is the one before. It counts each stretch once, as that enters.

    A window's totals gain the stretch that enters and lose the one that leaves. As whole numbers, they cannot drift.
    """

    def __init__(self, alphabet: int, lags: Integers) -> None:
        self._alphabet = alphabet
        self._lags = lags
        self._counts: Integers = np.empty(0, np.uint16)
        """(targets, slots, directions, past, next, lags, source's symbol, sources)"""
        self._totals: Integers = np.empty(0, np.uint16)
        """The sum of `_counts` over the slots."""
        self._slots: dict[int, int] = {}
        """The absolute index of a stretch's first transition → where its counts are."""

    def bits(self, symbols: Integers, start: int, stretch: int) -> Floats:
        """Of as many whole stretches as fit before the window's end. `start` is the first symbol's absolute index."""
        reach = self._lags.max()
        end = symbols.shape[1] - reach
        firsts = np.arange(end - stretch, reach - 1, -stretch)[::-1]
        channels = len(symbols)
        size = self._alphabet
        shape = (channels, len(firsts), 2, size, size, len(self._lags), size, channels)
        if 2 * np.prod(shape, dtype=np.float64) > LARGEST_KEPT_BYTES:
            return self._afresh(symbols, firsts[0], end, stretch)
        if self._counts.shape != shape:
            self._counts = np.zeros(shape, np.uint16)
            self._totals = np.zeros_like(self._counts[:, 0])
            self._slots = {}
        new_firsts, new_slots = self._make_room(firsts, start)
        slots = np.array([self._slots[start + first] for first in firsts])
        entering = [symbols[:, first - reach : first + stretch + reach] for first in new_firsts]
        by_time = [np.ascontiguousarray(each.T * channels + np.arange(channels), np.uint32) for each in entering]
        logs: Any = _logs(len(firsts) * stretch).astype(np.float32)

        def inflow(target: int) -> Floats:
            counts = self._counts[target]
            totals = self._totals[target]
            for slot, each, cells in zip(new_slots, entering, by_time, strict=True):
                totals -= counts[slot]
                _count(counts[slot], each[target], cells, self._lags)
                totals += counts[slot]
            return _counted_bits(counts, totals, slots, logs, tuple(range(size)))

        by_target = np.array(each_target(inflow, range(channels)))
        return np.moveaxis(by_target / (len(firsts) * stretch), 0, 3)

    def _make_room(self, firsts: Integers, start: int) -> tuple[list[int], list[int]]:
        """The stretches that are new, and the slots of those that have left."""
        kept = {start + first: self._slots[start + first] for first in firsts.tolist() if start + first in self._slots}
        new_firsts = [first for first in firsts.tolist() if start + first not in kept]
        free = sorted(set(range(len(firsts))) - set(kept.values()))
        self._slots = kept | {start + first: slot for first, slot in zip(new_firsts, free, strict=True)}
        return new_firsts, free

    def _afresh(self, symbols: Integers, first: int, end: int, stretch: int) -> Floats:
        forward = Direction(symbols[:, first - 1 : end - 1], symbols, first - self._lags)
        backward = Direction(symbols[:, first + 1 : end + 1], symbols, first + self._lags)
        edges = np.arange(0, end - first + 1, stretch)
        return stretch_bits((forward, backward), symbols[:, first:end], self._alphabet, edges)


@kernel
def _count(counts: Integers, target: Integers, by_time: Integers, lags: Integers) -> None:
    """One stretch, given with the longest lag to spare at each end. `by_time` has each source's cell within a row."""
    counts[:] = 0
    reach = lags.max()
    size = counts.shape[1]
    rows = counts.reshape(2, size, size, len(lags), -1)
    for way, sign in enumerate((-1, 1)):
        for i in range(reach, len(target) - reach):
            for lag in range(len(lags)):
                row = rows[way, target[i + sign], target[i], lag]
                for cell in by_time[i + sign * lags[lag]]:
                    row[cell] += 1


@kernel
def _counted_bits(
    counts: Integers, totals: Integers, slots: Integers, logs: Floats, symbols: tuple[int, ...]
) -> Floats:
    """(directions, lags, sources, stretches) for one target. The loops over cells run as vectors."""
    stretches, _, size, _, lags, _, sources = counts.shape
    width = lags * size * sources
    rows = counts.reshape(stretches, 2, size, size, width)
    total_rows = totals.reshape(2, size, size, width)
    sums = np.zeros((stretches, 2, width), np.float32)
    without = np.empty(width, np.uint16)
    log_without = np.empty(width, np.float32)
    local = np.empty((size, width), np.float32)
    for way in range(2):
        for past in range(size):
            without[:] = 0
            for following in range(size):
                _add(without, total_rows[way, past, following])
            for cell in range(width):
                log_without[cell] = logs[without[cell]]
            for following in range(size):
                with_next = total_rows[way, past, following]
                # Any one source's cells at any one lag add up to the target's own counts.
                own = logs[without[: size * sources : sources].sum()]
                own -= logs[with_next[: size * sources : sources].sum()]
                for cell in range(width):
                    local[following, cell] = logs[with_next[cell]] - log_without[cell] + own
            for stretch, slot in enumerate(slots):
                _add_weighted(sums[stretch, way], rows[slot, way, past], local, symbols)
    by_symbol = sums.astype(np.float64).reshape(stretches, 2, lags, size, sources)
    return by_symbol.sum(axis=3).transpose(1, 2, 3, 0)  # type: ignore[no-any-return]


@kernel
def _add(total: Integers, counts: Integers) -> None:
    for cell in range(len(total)):
        total[cell] += counts[cell]


@inlined_kernel
def _add_weighted(total: Floats, counts: Integers, weights: Floats, symbols: tuple[int, ...]) -> None:
    """The compiler knows a tuple's length, so it unrolls the inner loop and keeps the sum in a register."""
    for cell in range(len(total)):
        gathered = total[cell]
        for symbol in range(len(symbols)):
            gathered += np.float32(counts[symbol, cell]) * weights[symbol, cell]
        total[cell] = gathered
