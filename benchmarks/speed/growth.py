"""How each corrected estimator's time grows, and what keeping the overlap of windows saves. One core."""

import time

import numpy as np

from benchmarks.common import cores, people, table
from ictanet.stream.estimators.table import METHODS
from ictanet.stream.settings import load_settings

SETTINGS = load_settings()


def milliseconds(name: str, channels: int, length: int, step: int, *, keep: bool = True) -> float:
    x, running, times = people(channels), METHODS[name].build(SETTINGS, step), []
    for start in range(0, min(x.shape[1] - length, 30 * step), step):
        window, estimator = x[:, start : start + length].copy(), running if keep else METHODS[name].build(SETTINGS, 0)
        began = time.perf_counter()
        estimator.update(window, start)
        times.append(time.perf_counter() - began)
        if sum(times[1:]) > 2:
            break
    return 1000 * float(np.median(times[1:]))


def shape(name: str, channels: int) -> tuple[int, int]:
    return (4096, 400) if METHODS[name].long_window(SETTINGS, channels) else (400, 100)


def main() -> None:
    def row(name: str) -> list[object]:
        length, step = shape(name, 19)
        by_channels = [milliseconds(name, channels, *shape(name, channels)) for channels in (19, 32, 64, 128)]
        return [name, *(f"{ms:.1f}" for ms in (*by_channels, milliseconds(name, 19, 2 * length, step)))]

    def saving(name: str, channels: int) -> list[object]:
        kept, fresh = (milliseconds(name, channels, *shape(name, channels), keep=keep) for keep in (True, False))
        return [name, channels, f"{fresh:.1f}", f"{kept:.1f}", f"{1 - kept / fresh:.0%}"]

    with cores(1):
        table(("ms a window", "19 channels", "32", "64", "128", "19, window doubled"), map(row, METHODS))
        cases = (("ste", 19), ("ste", 64), ("ste", 128), ("gamma", 19), ("infodyn", 64))
        table(("Estimator", "Channels", "Afresh, ms", "Incremental, ms", "Saved"), (saving(*case) for case in cases))
