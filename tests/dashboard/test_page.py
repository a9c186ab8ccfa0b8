"""Real Chromium on a real monitor."""

import re
import signal

import pytest
from playwright.sync_api import expect

from tests.signals import SIX, noise, until_seizure

HOSTILE = "<img src=x onerror=alert(1)>"
LONG = 60_000
TREND = "document.querySelector('#trends .js-plotly-plot')"
LABEL_BOXES = """names => {  // In one go, since the figure is drawn anew every few seconds.
  const labels = [...document.querySelectorAll('#network .textpoint')];
  const boxes = names.map(name => labels.find(label => label.textContent === name)?.getBoundingClientRect().toJSON());
  return boxes.every(Boolean) && boxes;
}"""


@pytest.fixture
def serve(start, broker):
    return lambda: start("dashboard", "--broker", broker.url, "--port", 0)


def shows(page, words, timeout=LONG):
    expect(page.locator("#header .state")).to_contain_text(words, timeout=timeout)


def test_the_demo_fills_one_screen_and_keeps_zoom_and_choices(start, page):
    page.goto(start("demo", "--port", 0, "--broker-port", 0, "--speed", 3, "--estimators", "rcgci,ste,gamma").url)
    expect(page.locator("#header .detail")).to_contain_text(re.compile(r"Alerts begin in \d+ s"), timeout=LONG)
    expect(page.locator("#eeg .scatterlayer .trace")).to_have_count(18, timeout=LONG)
    expect(page.locator("#eeg .ytick").first).to_contain_text("Fp1-F7")
    shows(page, "Running")
    left, right, front = page.wait_for_function(LABEL_BOXES, arg=["T3", "T4", "Fp1"]).json_value()
    assert left["x"] < front["x"] < right["x"]
    assert front["y"] < left["y"]
    assert page.evaluate("document.documentElement.scrollHeight") <= 1080

    page.locator("#montage").get_by_text("Average").click()
    box = page.locator("#trends").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 52, steps=5)
    page.mouse.up()
    zoomed, points = page.evaluate(f"[{TREND}.layout.xaxis.range, {TREND}.data[0].x.length]")
    assert zoomed[0] > "1970-01-01 00:00:03"
    page.wait_for_function(f"{TREND}.data[0].x.length > {points + 12}")
    assert page.evaluate(f"{TREND}.layout.xaxis.range") == zoomed
    expect(page.locator("#eeg .scatterlayer .trace")).to_have_count(19)

    expect(page.locator(".alert.medium")).to_contain_text("led by T3", timeout=LONG)
    page.locator("#estimator").click()
    page.get_by_text("Pattern flow (STE)").click()
    expect(page.locator("#network")).to_contain_text("Coupling (γ̂)", timeout=LONG)
    page.locator("#view").get_by_text("Difference").click()
    expect(page.locator("#network")).to_contain_text("less its baseline", timeout=LONG)
    assert page.errors == []


def test_a_late_page_has_history_and_commands_show_on_every_screen(start, outlet, quick, heard, serve, page, chromium):
    amplifier = outlet("amp", until_seizure(), [*SIX[:5], HOSTILE], unit="uV", speed=8)
    start("monitor", *quick, "--channels", ",".join([*SIX[:5], HOSTILE]))
    alert = heard.first("alert", priority="high")
    amplifier.x = noise(6, 80_000)
    heard.first("alert", id=alert["id"], state="ended")
    url, station = serve().url, chromium.new_page()
    page.goto(f"{url}?bed=bed-1")
    station.goto(url)
    for screen in (page, station):
        expect(screen.locator(".alert.high.unseen")).to_contain_text("HIGH", timeout=LONG)  # Ended, but seen by nobody.
    page.wait_for_function(f"{TREND}?.data[0]?.x.length > 100")
    station.get_by_role("button", name="Acknowledge").click()
    heard.first("alert", id=alert["id"], acknowledged=True)
    for screen in (page, station):
        expect(screen.locator(".alert.high")).to_have_count(0, timeout=LONG)
    station.close()

    page.get_by_placeholder("What happened").fill(HOSTILE)
    page.get_by_role("button", name="Mark event").click()
    heard.first("event", kind="mark", text=HOSTILE)
    expect(page.locator("#events")).to_contain_text(HOSTILE, timeout=LONG)
    page.locator("#montage").get_by_text("As recorded").click()
    expect(page.locator("#eeg")).to_contain_text(HOSTILE[:15], timeout=LONG)
    assert page.locator("img[src=x]").count() == 0

    page.locator(".event.high").click()
    expect(page.locator("#network")).to_contain_text(re.compile("Before.*During.*After"), timeout=LONG)
    expect(page.locator("#comparison")).to_contain_text("Before against during")
    expect(page.locator("#eeg .scatterlayer .trace")).to_have_count(6)
    page.get_by_role("button", name="Back to live").click()
    expect(page.locator(".alert.review")).to_have_count(0, timeout=LONG)
    page.locator("#trends").click(position={"x": 400, "y": 50})
    expect(page.locator(".alert.review")).to_contain_text("not live", timeout=LONG)
    expect(page.locator("#network")).to_contain_text(re.compile(r"\d+ links?"), timeout=LONG)
    assert page.errors == []


def test_the_death_of_each_part_shows_within_five_seconds(start, outlet, quick, broker, serve, page):
    def greyed(words):
        shows(page, words, 5000)
        expect(page.locator("#eeg")).to_have_css("filter", "grayscale(1)", timeout=200)

    def recovered():
        shows(page, re.compile("Warming up|Running"))
        expect(page.locator("#eeg")).to_have_css("filter", "none")

    dashboard = serve()
    with outlet("amp", noise(), SIX, unit="uV"):
        monitor = start("monitor", *quick)
        page.goto(f"{dashboard.url}?bed=bed-1")
        recovered()
    greyed("No signal")
    outlet("amp", noise(), SIX, unit="uV")
    recovered()

    broker.stop(signal.SIGKILL)
    greyed("Broker lost")
    broker.start()
    recovered()

    monitor.process.send_signal(signal.SIGSTOP)
    greyed("Monitor silent")
    monitor.stop(signal.SIGKILL)
    greyed("Monitor offline")
    start("monitor", *quick)
    recovered()

    assert page.errors == []
    dashboard.stop(signal.SIGKILL)
    expect(page.locator("#server-lost")).to_be_visible(timeout=5000)
    expect(page.locator("#eeg")).to_have_css("filter", "grayscale(1)", timeout=200)


def test_the_station_puts_the_most_urgent_bed_first(start, outlet, broker, quick, serve, page, heard):
    for bed, x in (("a", noise()), ("b", noise()), ("c", until_seizure())):
        outlet(bed, x, SIX, unit="uV", speed=10 if bed == "c" else 1)
    monitors = {bed: start("monitor", bed, *quick, "--bed", bed) for bed in "abc"}
    page.goto(serve().url)
    heard.first("signal", bed="b")
    monitors["b"].stop(signal.SIGKILL)
    expect(page.locator(".tile h2")).to_have_text(["c", "b", "a"], timeout=LONG)
    page.locator(".tile a").first.click()
    expect(page.locator("#header h1")).to_have_text("c", timeout=LONG)
    assert page.errors == []
