"""One long recording on one worker and on two. Fails if their files differ."""

import sys
import tempfile
import time
from pathlib import Path
from subprocess import run

import numpy as np

from benchmarks.common import cores, person, table, write_edf


def main(hours: str = "2", *flags: str) -> None:
    minutes = round(60 * float(hours))
    with tempfile.TemporaryDirectory() as folder:
        x = np.hstack([person(minute % 19)[:, ::2].astype(np.float32) for minute in range(minutes)])
        recording = write_edf(Path(folder) / "long.edf", x, 250)
        took_s = []
        for workers in (1, 2):
            command = [sys.executable, "-Pm", "ictanet.cli", "analyze", recording, "--out", f"{folder}/{workers}"]
            with cores(workers):
                began = time.perf_counter()
                run([*command, *flags], check=True, capture_output=True)
                took_s.append(time.perf_counter() - began)
        for name in ("metrics.csv", "events.tsv", "scores.csv"):
            assert (Path(folder) / "1/long" / name).read_bytes() == (Path(folder) / "2/long" / name).read_bytes()
    table(("Hours", "One worker, s", "Two, s", "Ratio"), [[hours, *map(round, took_s), took_s[0] / took_s[1]]])
