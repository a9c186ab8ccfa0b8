"""Trends as rows of: start, end, each metric's least value, each one's greatest, and each node's flow."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ictanet.stream.arrays import Floats


def trend_row(t: float, values: ArrayLike, nodes: Mapping[str, ArrayLike], *, directed: bool) -> Floats:
    """One window's row. Where there is no direction, a node's flow is its strength."""
    parts = [[t, t], values, values, nodes["net_flow" if directed else "in_strength"]]
    return np.concatenate([np.asarray(part, np.float64) for part in parts])


def merge_rows(rows: Floats, metrics: int, bucket_s: float, *, mean_flow: bool = False) -> Floats:
    """One row for each `bucket_s`. Peaks survive: a node's flow is its most extreme, unless the mean is asked for."""
    if not len(rows):
        return rows
    firsts = np.flatnonzero(np.diff(rows[:, 0] // bucket_s, prepend=-np.inf))
    least, greatest = np.fmin.reduceat(rows, firsts), np.fmax.reduceat(rows, firsts)
    flows = slice(2 + 2 * metrics, None)
    if mean_flow:
        known = np.add.reduceat(np.isfinite(rows[:, flows]), firsts, dtype=np.float64)
        flow = np.add.reduceat(np.nan_to_num(rows[:, flows]), firsts) / np.where(known, known, np.nan)
    else:
        flow = np.where(greatest[:, flows] > -least[:, flows], greatest[:, flows], least[:, flows])
    lows, highs = least[:, 2 : 2 + metrics], greatest[:, 2 + metrics : 2 + 2 * metrics]
    return np.hstack([least[:, :1], greatest[:, 1:2], lows, highs, flow])
