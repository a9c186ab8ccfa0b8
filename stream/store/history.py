"""Answers to `command/history`, from the store."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ictanet.stream.arrays import Floats
from ictanet.stream.changes.statistics import RunningMean
from ictanet.stream.metrics import node_metrics
from ictanet.stream.mqtt.messages import Eeg, HistoryRequest, MomentNetwork
from ictanet.stream.mqtt.payloads import rounded
from ictanet.stream.preprocessing.blocks import Block
from ictanet.stream.store.format import StayReader
from ictanet.stream.store.recorder import SUMMARY_S
from ictanet.stream.trend import merge_rows, trend_row

FINE_S = 300.0
VALUES_PER_TREND = 60_000
LATEST = 500
MOMENT_S = 4.0
PAGE_S = 10.0


def answer(reader: StayReader, request: HistoryRequest, now: float, recent: Sequence[Block]) -> dict[str, Any]:
    """The fields of the HistoryMessage."""
    if not reader.setups:
        return {}
    if request.event is not None:
        return {"events": reader.event(request.event)}
    if request.at is not None:
        first, last = request.at - PAGE_S / 2, request.at + PAGE_S / 2
        blocks = [*reader.eeg(first, last + 1), *((b.t, b.samples) for b in recent if first < b.t <= last + 1)]
        return {"at": request.at, "networks": _networks(reader, request.at), "eeg": _page(reader, blocks, last)}
    info = reader.setups[-1][1]
    return {
        "trends": {name: rounded(_trend(reader, name, info, now), 4) for name in info["estimators"]},
        "gaps": reader.gaps()[-LATEST:],
        "events": reader.events(LATEST),
        "alerts": reader.alerts(LATEST),
    }


def _trend(reader: StayReader, name: str, info: dict[str, Any], now: float) -> Floats:
    """The last minutes window by window, and the time before in ever fewer rows."""
    about = info["estimators"][name]
    metrics, nodes = len(about["metrics"]), len(info["channels"])
    width, budget = 2 + 2 * metrics + nodes, VALUES_PER_TREND // (2 + 2 * metrics + nodes)
    fine_from = (now - min(FINE_S, budget / 2 * about["step_s"])) // SUMMARY_S * SUMMARY_S

    def fitted(row: Floats) -> Floats:  # Flows of another montage would be drawn on the wrong channels.
        same = len(reader.setups) == 1 or reader.info_at(row[1])["channels"] == info["channels"]
        return row if same else np.r_[row[: width - nodes], np.full(nodes, np.nan)]

    coarse = np.reshape([fitted(row) for row in reader.summaries(name) if row[1] < fine_from], (-1, width))
    fine = [
        fitted(trend_row(t, values, node_metrics(reader.network(t, blob)[0]), directed=about["directed"]))
        for t, values, blob in reader.results(name, fine_from - 1e-6)
    ]
    return np.vstack([merge_rows(coarse, metrics, max(2 * now / budget, SUMMARY_S)), *fine])


def _networks(reader: StayReader, at: float) -> dict[str, MomentNetwork]:
    info, networks = reader.info_at(at), {}
    for name, about in info["estimators"].items():
        weights, linked, reach = RunningMean(), RunningMean(), max(MOMENT_S / 2, about["step_s"])
        for t, _, blob in reader.results(name, at - reach, at + reach):
            if reader.info_at(t) is info:
                values, links = reader.network(t, blob)
                weights.add(values)
                linked.add(links.astype(np.float64))
        if weights.mean.ndim:
            networks[name] = MomentNetwork(
                channels=info["channels"], weights=rounded(weights.mean), linked=rounded(linked.mean, 2)
            )
    return networks


def _page(reader: StayReader, blocks: Iterable[tuple[float, Floats]], end: float) -> Eeg | None:
    info = reader.info_at(end - PAGE_S / 2)
    page = eeg_page(
        [block for block in blocks if reader.info_at(block[0]) is info], len(info["recorded"]), info["rate"], end
    )
    return (
        Eeg(channels=info["recorded"], rate=info["rate"], samples=rounded(page, 1)) if np.isfinite(page).any() else None
    )


def eeg_page(blocks: Iterable[tuple[float, Floats]], channels: int, rate_hz: float, end: float) -> Floats:
    """The `PAGE_S` before `end`, from blocks and the times of their ends. NaN where there is no block."""
    page = np.full((channels, round(PAGE_S * rate_hz)), np.nan)
    for t, samples in blocks:
        places = np.arange(-samples.shape[1], 0) + page.shape[1] + round((t - end) * rate_hz)
        inside = (places >= 0) & (places < page.shape[1])
        page[:, places[inside]] = samples[:, inside]
    return page
