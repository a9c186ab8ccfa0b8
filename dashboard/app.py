"""The Dash app. One poll fills the page, and page.js sends no poll while another is out."""

import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

from dash import ClientsideFunction, Dash, Input, Output, State, html, no_update

from ictanet.dashboard import banners, comparison, station
from ictanet.dashboard.bed import Bed, Condition
from ictanet.dashboard.bed_view import BedView, Choices, alert_bar
from ictanet.dashboard.figures.theme import DARK, LIGHT, message_figure
from ictanet.dashboard.glossary import metric_title
from ictanet.dashboard.layout import CONTROLS, page
from ictanet.dashboard.ward import Ward
from ictanet.stream.mqtt.messages import Ack, MarkCommand

SLOW_EVERY_S = 2.0
"""Drawing costs a browser dearly, and only the EEG needs every poll."""
PARTS = (
    *("page.className", "eeg.figure", "network.figure", "trends.figure"),
    *(
        f"{name}.children"
        for name in ("header", "alerts", "station", "remarks", "comparison", "events", "network-note", "trend-note")
    ),
    *(f"{name}.{what}" for name in ("estimator", "metric") for what in ("options", "value")),
)


class Update:
    """One poll's parts. `shown` has a digest of what each part was drawn from, so unchanged ones are not sent again."""

    def __init__(self, shown: dict[str, Any]) -> None:
        self.shown = shown | {"at": time.time()}
        self.parts: dict[str, Any] = {}

    def set(self, part: str, value: Any) -> None:
        self.draw(part, value, lambda: value)

    def draw(self, part: str, source: object, make: Callable[[], Any]) -> None:
        if self.shown.get(part) != (digest := zlib.crc32(repr(source).encode())):
            self.shown[part], self.parts[part] = digest, make()


def poll(ward: Ward, name: str | None, chosen: dict[str, Any], moment: dict[str, Any], shown: dict[str, Any]) -> Update:
    """For the bed `name`, or else the station."""
    update, theme = Update(shown), LIGHT if chosen["theme"] == "light" else DARK
    bed = ward.beds.get(name or "")
    waiting = (
        Condition("No such bed yet", "No monitor has reported under this name.")
        if name
        else Condition("Connected", "", "ok")
    )
    condition = (
        bed.condition(connected=ward.connected)
        if bed
        else waiting
        if ward.connected
        else Condition("Broker lost", "Nothing here is current.")
    )
    moment = moment if bed and moment.get("run") == bed.run else {}
    grey = condition.stale and not (moment and condition.level == "done")
    update.set("page.className", f"{'show-bed' if name else 'show-station'} {'stale' * grey}")
    update.shown |= {"bed": name, "run": bed and bed.run}
    dropped = [f"{ward.dropped} bad messages dropped."] * bool(ward.dropped)
    remarks = " ".join([*(banners.remarks(bed) if bed else []), *dropped])
    update.set("remarks.children", html.Span(remarks, title=remarks))
    if bed is None:
        title = [
            html.H1(name or "Central station"),
            banners.state_badge(condition),
            html.Span(condition.detail, className="detail"),
        ]
        update.set("header.children", title)
        if name is None:
            update.set("station.children", station.tiles(ward.beds.values(), theme, connected=ward.connected))
        return update
    update.set("header.children", banners.header(bed, condition))
    update.set("alerts.children", alert_bar(bed, moment.get("at"), stale=condition.stale))
    update.set("events.children", comparison.event_list(bed, moment.get("event")))
    _draw_panels(update, ward, bed, chosen | {"theme": theme, "at": moment.get("at"), "event": moment.get("event")})
    return update


def _draw_panels(update: Update, ward: Ward, bed: Bed, chosen: dict[str, Any]) -> None:
    if not (info := bed.info) or not info.estimators:
        for part in ("eeg.figure", "network.figure", "trends.figure"):
            update.set(part, message_figure("Waiting for the monitor.", chosen["theme"]))
        update.set("comparison.children", [])
        return
    if chosen["estimator"] not in info.estimators:
        chosen["estimator"] = update.parts["estimator.value"] = station.preferred_estimator(info.estimators)
    metrics = info.estimators[chosen["estimator"]].metrics
    if chosen["metric"] not in metrics:
        chosen["metric"] = update.parts["metric.value"] = station.METRIC if station.METRIC in metrics else metrics[0]
    update.set("estimator.options", [{"label": about.title, "value": name} for name, about in info.estimators.items()])
    update.set("metric.options", [{"label": metric_title(metric), "value": metric} for metric in metrics])

    choices = Choices(**chosen)
    view, news = BedView(ward, bed, info, choices), (choices, bed.run, len(bed.events), bed.has_history)
    # Under review, EEG and network change only when the store's answer does.
    slowly = bed.t // SLOW_EVERY_S, bed.status and bed.status.state
    now, newest = (slowly, bed.eeg and bed.eeg[-1][0]) if choices.at is None else (view.answered, None)
    update.draw("eeg.figure", (news, now, newest), view.eeg)
    update.draw("network.figure", (news, now), view.network)
    update.draw("trends.figure", (news, slowly), view.trends)
    update.draw("comparison.children", (news, now, slowly), view.comparison)
    update.set("network-note.children", view.network_note())
    update.set("trend-note.children", view.trend_note())


def create_app(ward: Ward, home_bed: str | None) -> Any:
    app: Any = Dash(__name__, title="ictanet", update_title="", assets_folder=str(Path(__file__).with_name("assets")))
    app.layout = page()
    controls = [(name, "value") for name in CONTROLS]
    app.clientside_callback(
        ClientsideFunction("ictanet", "gate"),
        [
            Input("moment", "data"),
            Input("url", "href"),
            *(Input(*each) for each in controls),
        ],
    )
    app.clientside_callback(ClientsideFunction("ictanet", "answered"), Input("shown", "data"), State("theme", "value"))

    def fill(_tick: object, path: str | None, query: str | None, moment: Any, shown: Any, *values: Any) -> list[Any]:
        name = None if path == "/station" else parse_qs((query or "?")[1:]).get("bed", [home_bed])[0]
        with ward.lock:
            update = poll(ward, name, dict(zip(CONTROLS, values, strict=True)), moment or {}, shown or {})
        return [update.shown, *(update.parts.get(part, no_update) for part in PARTS)]

    def review(click: dict[str, Any], shown: dict[str, Any]) -> Any:
        bed = ward.beds.get(shown["bed"])
        return {"at": round(bed.clock.t_of(click["points"][0]["x"]), 1), "run": bed.run} if bed and click else no_update

    def act(action: dict[str, Any]) -> str:
        try:
            path, command = (
                ("ack", Ack(id=action["ack"])) if "ack" in action else ("mark", MarkCommand(text=action["mark"]))
            )
            bed = ward.beds[action["bed"]]
        except (KeyError, ValueError, TypeError):
            return "Not sent: that is no command for a known bed."
        if bed.condition(connected=ward.connected).label in ("Broker lost", "Monitor offline", "Monitor silent"):
            return "Not sent: the monitor is out of reach."
        return "Sent; it shows once the monitor confirms." if ward.command(bed.name, path, command) else "Not sent."

    states = [State("url", "pathname"), State("url", "search"), State("moment", "data"), State("shown", "data")]
    outputs = [Output("shown", "data"), *(Output(part.split(".")[0], part.split(".")[1]) for part in PARTS)]
    app.callback(
        outputs, Input("tick", "data"), [*states, *(State(*each) for each in controls)], prevent_initial_call=True
    )(fill)
    app.callback(
        Output("moment", "data"), Input("trends", "clickData"), State("shown", "data"), prevent_initial_call=True
    )(review)
    app.callback(Output("feedback", "children"), Input("action", "data"), prevent_initial_call=True)(act)
    return app
