"""The page's fixed parts: controls, and the places that each poll fills."""

from typing import Any

from dash import dcc, html

from ictanet.dashboard.banners import button
from ictanet.dashboard.display_filters import HIGH_CUTS_HZ, LOW_CUTS_HZ
from ictanet.dashboard.figures.eeg import GAINS_UV
from ictanet.stream.mqtt.messages import PAGE_S

CONTROLS = ("montage", "gain", "seconds", "low", "high", "bank", "estimator", "view", "metric", "span", "theme")
PAGES_S = (2, 5, 10, 15, 20, 30, 60)
_SPEEDS = {"1×": 1, "4×": 4, "10×": 10, "Max": "max"}
_SKIPS_S = {"+1 min": 60, "+10 min": 600}
_SPANS = {"1 min": 60, "5 min": 300, "1 h": 3600, "12 h": 43_200, "Stay": 0}
_MONTAGES = {"Bipolar": "bipolar", "Average": "average", "As recorded": "recorded"}
_VIEWS = {"Now": "now", "Baseline": "baseline", "Difference": "difference"}


def _choice(name: str, options: dict[str, Any], value: Any) -> Any:
    listed: Any = [{"label": label, "value": each} for label, each in options.items()]
    return dcc.RadioItems(listed, value, id=name, inline=True, className="choice", persistence=True)


def _menu(name: str, options: dict[str, Any], value: Any = None) -> Any:
    listed: Any = [{"label": label, "value": each} for label, each in options.items()]
    return dcc.Dropdown(listed, value, id=name, clearable=False, searchable=False, className="menu", maxHeight=420)


def _graph(name: str) -> Any:
    config: Any = {"displayModeBar": False, "doubleClick": "reset", "showTips": False}
    blank = {
        "layout": {
            "paper_bgcolor": "rgba(0,0,0,0)",
            "plot_bgcolor": "rgba(0,0,0,0)",
            "xaxis": {"visible": False},
            "yaxis": {"visible": False},
        }
    }
    return dcc.Graph(
        id=name, figure=blank, config=config, responsive=True, className="graph values", style={"height": "auto"}
    )


def _panel(name: str, title: str, controls: list[Any], *content: Any) -> Any:
    return html.Section([html.Div([html.H2(title), *controls], className="bar"), *content], className=f"panel {name}")


def _eeg_panel() -> Any:
    gains = {"Fitted gain": 0, **{f"{gain} µV": gain for gain in GAINS_UV}}
    controls = [
        _choice("montage", _MONTAGES, "bipolar"),
        _menu("gain", gains, 0),
        _menu("seconds", {f"{seconds} s": seconds for seconds in PAGES_S}, PAGE_S),
        _menu("low", {"No low cut": 0, **{f"Above {hz} Hz": hz for hz in LOW_CUTS_HZ}}, 0),
        _menu("high", {"No high cut": 0, **{f"Below {hz} Hz": hz for hz in HIGH_CUTS_HZ}}, 0),
        html.Div(_menu("bank", {"All traces": 0}, 0), className="many-only"),
    ]
    return _panel("eeg", "EEG", controls, _graph("eeg"), _reading_bar())


def _reading_bar() -> Any:
    """Each button does what its key does."""
    keys = {"⇤ Event": "p", "◀": "ArrowLeft", "▶": "ArrowRight", "Event ⇥": "n", "Full screen": "f"}
    verdict = [
        dcc.Input(id="verdict-note", placeholder="Note", maxLength=500),
        *(button(each.capitalize(), verdict=each) for each in ("seizure", "artefact", "other")),
    ]
    parts = [
        *(button(label, key=key) for label, key in keys.items()),
        html.Span(className="spacer"),
        dcc.Input(id="mark-text", placeholder="What happened", maxLength=200),
        html.Button("Mark event", id="mark"),
        html.Div(verdict, className="bar verdict-only"),
    ]
    return html.Div(parts, className="bar reading")


def _replay_bar() -> Any:
    parts = [
        button("Pause", replay="pause"),
        *(button(f"▶ {label}", replay="play", speed=speed) for label, speed in _SPEEDS.items()),
        *(button(label, replay="skip", seconds=seconds) for label, seconds in _SKIPS_S.items()),
    ]
    return html.Div(parts, className="bar reading replay-only")


def _network_panel() -> Any:
    controls = [_menu("estimator", {}), _choice("view", _VIEWS, "now")]
    return _panel("network", "Network", controls, _graph("network"), html.P(id="network-note", className="note"))


def _trend_panel() -> Any:
    controls = [_menu("metric", {}), _choice("span", _SPANS, _SPANS["5 min"]), _replay_bar()]
    return _panel("trends", "Trend", controls, _graph("trends"), html.P(id="trend-note", className="note"))


def _changes_panel() -> Any:
    parts = [html.Div(id="comparison", className="values"), html.Div(id="events")]
    return html.Section(parts, className="panel changes")


def _top() -> Any:
    switches = [
        dcc.Checklist({"on": "Sound"}, id="sound", className="choice", persistence=True),
        _choice("theme", {"Dark": "dark", "Light": "light"}, "dark"),
        html.A("All beds", href="/station", className="bed-only"),
    ]
    top = [
        html.Div("✖ Dashboard server lost. Nothing on this page is current.", id="server-lost", role="alert"),
        html.Header([html.Div(id="header"), html.Span(id="feedback", role="status"), *switches]),
        html.Div(id="alerts", className="bed-only", role="alert"),
    ]
    return html.Div(top, id="top")


def page() -> Any:
    return html.Div(
        [
            dcc.Location(id="url"),
            *(dcc.Store(id=name) for name in ("tick", "shown", "moment", "action")),
            _top(),
            html.Main([_eeg_panel(), _network_panel(), _trend_panel(), _changes_panel()], id="bed"),
            html.Main(id="station"),
            html.Footer([html.Span(id="remarks"), html.Span("Research software, not a medical device.")]),
        ],
        id="page",
        className="loading",
    )
