"""The dashboard's cost: an update with a day of history, and five pages beside a monitor."""

import numpy as np
from playwright.sync_api import sync_playwright
from plotly.io.json import to_json_plotly

from benchmarks.common import DATA, Bench, table, timed
from ictanet.config.broker import BrokerAddress
from ictanet.dashboard.app import poll
from ictanet.dashboard.ward import Ward
from ictanet.stream.trend import TrendRows
from tests.services import launch_chromium, until, which

DAY_S = 86_400


def update_ms(ward: Ward, span_s: int) -> float:
    """Every part drawn anew and turned into JSON, as for a page that has just opened."""
    chosen = {"montage": "bipolar", "gain": 0, "estimator": "rcgci", "view": "now", "metric": "strength_mean"}
    chosen |= {"seconds": 10, "low": 0, "high": 0, "bank": 0}
    with ward.lock:
        return 1000 * timed(
            lambda: to_json_plotly(poll(ward, "replay", chosen | {"span": span_s, "theme": "dark"}, {}, {}).parts)
        )


def stretch_to_a_day(ward: Ward) -> None:
    """Repeats the recording's own windows, and its first event every five minutes."""
    bed = ward.beds["replay"]
    trend = bed.trends["rcgci"]
    event = next(iter(bed.events.values()))
    recorded = trend.rows[np.arange(len(trend.rows))]  # A copy, since the buffer is compacted in place.
    for k, t in enumerate(np.arange(bed.t + 1, DAY_S, 0.5)):
        window = k % len(recorded)
        nodes = {"net_flow": recorded.flows[window]}
        trend.add(TrendRows.of_window(t, recorded.greatest[window], nodes, directed=True))
    for t in range(300, DAY_S, 300):
        bed.take("event", event.model_copy(update={"id": f"e{t}", "onset": t, "end": t + 20}), retained=False)
    bed.t = bed.networks["rcgci"][-1].t = DAY_S


def main() -> None:
    with Bench("ictanet/replay/status") as bench, sync_playwright() as playwright:
        browser = launch_chromium(playwright, which("chromium"))
        pages = [browser.new_page(viewport={"width": 1920, "height": 1080}) for _ in range(5)]
        ward = Ward(BrokerAddress("127.0.0.1", bench.broker.port))
        ward.start()
        url = bench.start("replay", DATA / "siena" / "seizure-PN00-1.edf", "--port", 0).url
        for page in pages:
            page.goto(url, wait_until="commit")
        status = bench.heard.first("status", timeout=300, state="finished")
        for page in pages:
            page.get_by_text("Finished").wait_for()
        browser.close()
        print(f"\nWindows skipped in {status['t']:.0f} s with five pages open: {status['skipped']}")
        until(lambda: ward.beds["replay"].status.state == "finished")
        stretch_to_a_day(ward)
        spans = {"5 min": 300, "1 h": 3600, "24 h": 0}
        table(("Trend shown", "Update, ms"), ([name, f"{update_ms(ward, span):.0f}"] for name, span in spans.items()))
