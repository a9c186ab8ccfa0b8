"""A reader at the keyboard, in real Chromium."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from ictanet.dashboard.display_filters import for_display
from ictanet.dashboard.figures.eeg import _thinned
from tests.signals import noise, write_edf

NOTE = "=1+1 <img src=x onerror=alert(1)>"
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "store-format-1.sqlite"
TRACES = "#eeg .scatterlayer .trace"


@pytest.fixture(autouse=True)
def patient_expectations():
    expect.set_options(timeout=60_000)
    yield
    expect.set_options(timeout=5000)


def reviewing(page, t):
    expect(page.locator(".alert.review")).to_contain_text(f"Reviewing 00:{int(t) // 60:02}:{int(t) % 60:02}")


def test_from_a_siena_alert_to_a_verdict_and_back_to_it_in_review(
    start, shared, quick, broker, heard, page, tmp_path, cli
):
    store, press = tmp_path / "s.sqlite", page.keyboard.press
    flags = "--broker", broker.url, "--port", 0
    replay = start(
        "replay",
        shared / "data/siena/seizure-PN01-1.edf",
        *flags,
        "--estimators",
        "rcgci",
        "--store",
        store,
        "--speed",
        "max",
    )
    heard.first("status", state="finished")
    alert = heard.first("alert", priority="high", state="ended")
    at = round(alert["onset"] + 3, 1)
    page.goto(replay.url)
    expect(page.locator(".event.high")).to_be_visible()
    expect(page.locator("#eeg")).to_have_css("filter", "none")

    def go_to_the_alert():
        events = page.locator(".event").evaluate_all("events => events.map(event => event.dataset.event)")
        for _ in events:
            press("n")
        for _ in range(events.index(alert["id"])):
            press("p")
        expect(page.locator(".event.high.chosen")).to_be_visible()
        reviewing(page, at)

    go_to_the_alert()
    for _ in range(3):
        press("ArrowLeft")
    reviewing(page, at - 30)
    for turn in range(1, 7):
        press("ArrowRight")
        reviewing(page, at - 30 + 10 * turn)
        expect(page.locator(TRACES)).to_have_count(14)
    scale = page.locator("#eeg .annotation", has_text="µV")
    before = scale.text_content()
    press("ArrowDown")
    expect(scale).not_to_have_text(before)
    press("v")
    page.keyboard.type(NOTE)
    press("Escape")
    press("1")
    expect(page.locator(".verdict")).to_have_text(f"Verdict: seizure. {NOTE}")
    press("m")
    page.keyboard.type("jerks")
    press("Enter")
    assert heard.first("event", text="jerks")["onset"] == pytest.approx(at + 30)
    page.goto("about:blank")
    assert replay.stop() == 0

    heard.messages.clear()
    page.goto(start("review", store, *flags).url)
    expect(page.locator("#header .source")).to_have_text("REVIEW")
    expect(page.locator(".verdict")).to_have_text(f"Verdict: seizure. {NOTE}")
    expect(page.locator("#events")).to_contain_text("jerks")
    go_to_the_alert()
    expect(page.locator("#comparison")).to_contain_text("Before against during")
    assert page.locator("#comparison").evaluate("table => table.scrollWidth <= table.clientWidth")
    expect(page.locator(TRACES)).to_have_count(14)
    assert not heard.on("alert")
    assert (page.locator("img[src=x]").count(), page.errors) == (0, [])

    cli("export", store, "--out", tmp_path, "--format", "csv,events,report")
    (row,) = (row for row in csv.DictReader((tmp_path / "alerts.csv").read_text().splitlines()) if row["verdict"])
    assert (row["id"], row["verdict"], row["note"]) == (alert["id"], "seizure", f"'{NOTE}")
    assert f"\tseizure\t'{NOTE}" in (tmp_path / "events.tsv").read_text()
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("figure", has_text=NOTE).locator(".scatterlayer .trace")).to_have_count(14)
    assert json.loads(cli("score", store, "--json"))["counted"]["seizure, by verdict"] == 1


def test_format_1_opens_in_review_and_stays_as_it_is(start, page, tmp_path):
    store = Path(shutil.copy(FORMAT_1, tmp_path))
    review = start("review", store, "--port", 0)
    page.goto(review.url)
    page.locator(".event.high").click()
    expect(page.locator("#comparison")).to_contain_text("Before against during")
    expect(page.locator(TRACES)).to_have_count(4)
    assert page.errors == []
    assert review.stop() == 0
    assert store.read_bytes() == FORMAT_1.read_bytes()


def test_a_replay_of_many_contacts_is_paused_from_the_page_and_read_in_banks(start, page, tmp_path):
    labels = [f"{shaft}H{contact}" for shaft in "ABCD" for contact in range(1, 17)]
    path = write_edf(tmp_path / "depth.edf", noise(64, 200 * 120), labels)
    flags = "--port", 0, "--broker-port", 0, "--estimators", "te", "--set", "windows.short_step_s=2"
    page.goto(start("replay", path, *flags).url)
    expect(page.locator(TRACES)).to_have_count(60)
    page.keyboard.press(" ")
    expect(page.locator("#header .state")).to_contain_text("Paused")
    page.keyboard.press("PageDown")
    page.keyboard.press("PageDown")
    expect(page.locator(TRACES)).to_have_count(26)
    expect(page.locator("#eeg .ytick").first).to_contain_text("BH12-BH13")
    page.keyboard.press("f")
    page.wait_for_function("document.querySelector('#eeg .main-svg').clientWidth > 1800")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="▶ 4×").click()
    expect(page.locator("#header")).to_contain_text("4× speed")
    assert page.errors == []


def test_display_filters_take_their_band_off_and_keep_gaps():
    t = np.arange(2000) / 200
    page = np.sin(2 * np.pi * np.array([[1], [10], [40]]) * t)
    page[:, :100] = np.nan
    shown = for_display(page, 200, 5.3, 15)
    assert np.isnan(shown[:, :100]).all()
    assert np.abs(shown[:, 500:1500]).max(axis=1) == pytest.approx([0.03, 0.66, 0.01], abs=0.03)


def test_a_long_page_loses_no_spike():
    samples = np.zeros(12_000)
    samples[[1001, 7777]] = 5, -7
    thinned = _thinned(samples, 2000)
    assert (len(thinned), thinned.max(), thinned.min()) == (2000, 5, -7)
