"""Real monitors on real LSL outlets: delay, keeping up, and the time to start."""

import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.common import DATA, Bench, contacts, people, table, timed
from tests.services import Outlet


def finder(channels: int, rate_hz: int, seconds: int, *flags: str) -> Iterator[list[object]]:
    """The delay runs from pushing a window's last sample to a subscriber having its metrics."""
    with Bench("ictanet/bed-1/#") as bench:
        x = people(channels, rate_hz)
        outlet = bench.enter_context(Outlet("amp", x, contacts(channels), rate_hz, unit="uV", chunk=rate_hz // 50))
        bench.start("monitor", "amp", "--no-dashboard", *flags)
        status = bench.heard.first("status", timeout=2 * seconds + 60, t=lambda t: t > seconds)
        for name, step_s in status["step_s"].items():
            messages = bench.heard.on(f"metrics/{name}", t=lambda t: t > 10)
            delays = [message["heard"] - outlet.pushed_at[round(message["t"] * rate_hz)] for message in messages]
            figures = map(float, np.percentile(delays, (50, 99)))
            yield [f"{channels} at {rate_hz} Hz", name, f"{step_s:g}", status["skipped"][name], *figures]


def start_s(*command: object) -> float:
    with Bench() as bench:
        bench.enter_context(Outlet("amp", people(19), contacts(19), unit="uV"))
        began = time.monotonic()
        bench.start(*command, "--port", 0)
        return bench.heard.first("status")["heard"] - began


def main() -> None:
    cases = (
        (19, 500, 40),
        (64, 500, 60),
        (128, 1000, 60, "--preset", "intracranial"),
    )
    columns = ("Channels", "Estimator", "Step at the end, s", "Skipped", "Median delay, s", "99% within, s")
    table(columns, (row for case in cases for row in finder(*case)))
    commands = (["demo"], ["replay", DATA / "siena" / "seizure-PN00-1.edf"], ["monitor"])
    rows = [
        [f"`{each[0]}`, to the first status", float(np.median([start_s(*each) for _ in range(3)]))] for each in commands
    ]
    helping = timed(lambda: subprocess.run([sys.executable, "-Pm", "ictanet.cli", "--help"], capture_output=True))
    table(("Warm start", "s"), [*rows, ["`--help`", helping]])
