"""A monitor's memory, processor time and store, on real EEG with the default preset."""

import numpy as np
import psutil

from benchmarks.common import Bench, person, table, write_edf

SHORT_S = 120


def main() -> None:
    with Bench("ictanet/replay/status") as bench:
        path = write_edf(bench.folder / "long.edf", np.tile(person(1, "rest", 180), 7), 500)
        store = bench.folder / "store.sqlite"
        command = bench.start("replay", path, "--speed", "max", "--no-dashboard", "--store", store)
        monitor, rows = psutil.Process(command.process.pid), []
        for seconds in (SHORT_S, 10 * SHORT_S):
            t = bench.heard.first("status", timeout=3600, t=lambda t, seconds=seconds: t > seconds)["t"]
            rows.append([seconds, f"{monitor.memory_info().rss / 1e6:.0f}", sum(monitor.cpu_times()[:2]) / t])
        command.wait()
        table(("After, s of signal", "Resident memory, MB", "Core-hours for each bed-hour"), rows)
        print(f"\nThe store grows by {store.stat().st_size / (7 * 180) * 86_400 / 1e9:.2f} GB a day.")
