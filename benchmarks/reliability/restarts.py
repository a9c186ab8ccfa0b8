"""Brokers restarted and monitors killed at random moments: does every stored alert reach a persistent subscriber?"""

import random
import signal
import time
from collections import defaultdict

from benchmarks.common import Bench
from ictanet.stream.store.reading import open_store
from tests.services import Outlet, until
from tests.signals import SIX, noise

RULE = 'alerts.rules=[{estimator="rcgci", metric="degree_mean", above=0.5, duration_s=0}]'
"""It keeps turning on and off, so that alerts are under way whenever something dies."""


def main(each: str = "20") -> None:
    draw = random.Random(0)
    with Bench("ictanet/+/alert/+", persistent=True) as bench:
        bench.enter_context(Outlet("amp", noise(6, 100_000), SIX, unit="uV", speed=4))
        store = bench.folder / "store.sqlite"
        command = "monitor", "amp", "--no-dashboard", "--estimators", "rcgci", "--store", store, "--set", RULE
        bench.broker.stop()  # Mosquitto now has the subscriber's session on disk.
        bench.broker.start()
        monitor, faults = bench.start(*command), ["broker", "monitor"] * int(each)
        draw.shuffle(faults)
        for fault in faults:
            monitor.says("Alert raised")
            time.sleep(draw.uniform(0, 3))
            if fault == "monitor":
                monitor.stop(signal.SIGKILL)
                with open_store(store) as database:
                    assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
                monitor = bench.start(*command)
            else:
                bench.broker.stop(draw.choice([signal.SIGTERM, signal.SIGKILL]))
                time.sleep(draw.uniform(0, 2))
                bench.broker.start()
        bench.heard.next("alert", cause="rule-1", state="raised")
        time.sleep(5)  # For the monitor to reconnect, too. What it cannot send waits in the store for its next start.
        assert monitor.stop() == 0
        with open_store(store) as database:
            stored = set(database.execute("SELECT id, revision FROM alerts"))
        until(lambda: time.monotonic() - bench.heard.messages[-1][1]["heard"] > 3)
        versions = defaultdict(list)
        for alert in bench.heard.on("alert"):
            versions[alert["id"], alert["revision"]].append((alert["state"], alert["onset"], alert["summary"]))
    ids, heard_ids = ({name for name, _ in found} for found in (stored, versions))
    print(f"\n{len(ids)} alerts stored, {len(ids - heard_ids)} not heard, {len(heard_ids - ids)} heard but not stored.")
    print(f"{len(stored)} changes of state stored, {len(stored - versions.keys())} not heard.")
    repeats, unlike = (sum(len(kind(each)) - 1 for each in versions.values()) for kind in (list, set))
    print(f"{repeats} repeats, {unlike} of them unlike the first message of their id and revision.")
