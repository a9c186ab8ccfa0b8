"""Every report, made by its command and opened in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.signals import SIX, until_seizure, write_edf

HOSTILE = "<img src=x>"
NOTE = "</script><img src=x onerror=alert(1)>"


def opened(page, path, figures):
    page.goto(path.as_uri())
    expect(page.locator(".js-plotly-plot .cartesianlayer").nth(figures - 1)).to_be_attached()
    assert (page.errors, page.locator("img").count()) == ([], 0)
    return page.locator("body").inner_text()


@pytest.mark.parametrize(("command", "figures"), [(["analyze", "--report"], 4), (["study", "events"], 4)])
def test_reports_of_a_recording_keep_its_text_as_text(cli, page, tmp_path, command, figures):
    notes = [b"+45\x1515\x14" + NOTE.encode() + b"\x14"]
    path = write_edf(tmp_path / f"{HOSTILE}.edf", until_seizure(80), [*SIX[:5], HOSTILE], notes=notes)
    all_six = "--channels", ",".join([*SIX[:5], HOSTILE])
    cli(*command, path, "--out", tmp_path / "out", "--estimators", "rcgci,gamma", *all_six)
    text = opened(page, next(tmp_path.rglob("report.html")), figures)
    assert HOSTILE in text
    assert "Sparse linear flow" in text


@pytest.mark.parametrize(
    ("system", "study", "figures", "words"),
    [
        ("sources", ["sources", "--conditions", "isolated,coupled"], 3, "coupled: 4 links"),
        ("depth", ["ddcg", "--permutations", 20_000], 3, "from the labelled events"),
        ("depth", ["zone"], 2, "Ad3 →"),
    ],
)
def test_reports_of_the_other_studies(cli, page, tmp_path, system, study, figures, words):
    cli("simulate", system, "--out", tmp_path / "a.edf", "--seconds", 100)
    cli("study", *study, tmp_path / "a.edf", "--out", tmp_path)
    assert words in opened(page, tmp_path / "report.html", figures)
