"""A day of signal through a real monitor: its memory, and its last networks against the plain functions."""

from itertools import islice

import numpy as np
import psutil

from benchmarks.common import Bench, table
from ictanet.replay.simulators.patient import CHANNELS, RATE_HZ, Patient
from ictanet.stream import estimators as e
from ictanet.stream.preprocessing.blocks import Block
from tests.services import Subscriber
from tests.signals import outputs

FUNCTIONS = {
    "ste": e.symbolic_transfer_entropy,
    "gamma": e.order_parameter,
    "te": lambda x: e.normalized_transfer_entropy(x, 6, lags=(1, 3, 5, 8)),
    "infodyn": lambda x: e.information_dynamics(x).conditional,
    "pmime": lambda x: e.pmime(x, neighbors=8, threshold=0.97),
    "rcgci": e.rcgci,
}
USED = ("F7", "F3", "T3", "C3", "T5", "O2")
SETTINGS = (
    *("links.corrected=false", "signal.reference=none", "ste.dimension=5", "ste.lags=1", "gamma.stride=10"),
    *("windows.long_step_s=16", "windows.short_step_s=60", "rcgci.step_s=4"),  # Long windows still overlap.
)


def main(hours: str = "24") -> None:
    end = round(3600 * float(hours))
    with Bench("ictanet/demo/status") as bench:
        flags = [part for setting in SETTINGS for part in ("--set", setting)]
        command = bench.start("demo", "--speed", "max", "--no-dashboard", "--channels", ",".join(USED), *flags)

        def resident_mb(seconds: float) -> str:
            bench.heard.first("status", timeout=7200, t=lambda t: t > seconds)
            return f"{psutil.Process(command.process.pid).memory_info().rss / 1e6:.0f}"

        moments = np.array([1, 3, 6, 12, 18, 24]) / 24 * end
        table(("After, h", *(f"{t / 3600:g}" for t in moments)), [["Resident memory, MB", *map(resident_mb, moments)]])
        late = bench.enter_context(Subscriber(bench.broker.port, "ictanet/demo/network/+"))
        networks = {name: late.first(f"network/{name}") for name in FUNCTIONS}

    # A new filter over the last minutes alone: it shares no state with the monitor's.
    last = int(max(network["t"] for network in networks.values())) + 1
    x = np.hstack(list(islice(Patient().seconds(), last - 300, last)))
    clean = np.hstack([block.samples for block in outputs(x, Block, CHANNELS, RATE_HZ, channels__use=USED)])

    def difference(name: str) -> str:
        stop = round(200 * (networks[name]["t"] - last + 300))
        window = clean[:, stop - (4096 if name in ("ste", "gamma") else 400) : stop]
        return f"{np.abs(FUNCTIONS[name](window) - networks[name]['weights']).max():.0e}"

    table(("", *FUNCTIONS), [["Largest difference", *map(difference, FUNCTIONS)]])
