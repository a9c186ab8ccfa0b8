"""Answers to `command/history`, from the store."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ictanet.stream.arrays import Floats
from ictanet.stream.changes.overview import Overview
from ictanet.stream.changes.spells import UNJUDGED
from ictanet.stream.changes.statistics import RunningMean
from ictanet.stream.metrics import node_metrics
from ictanet.stream.mqtt.messages import Eeg, HistoryRequest, MomentNetwork
from ictanet.stream.mqtt.overviews import as_rows
from ictanet.stream.mqtt.payloads import rounded
from ictanet.stream.preprocessing.blocks import Block
from ictanet.stream.store.format import COARSE_OVERVIEW_S
from ictanet.stream.store.reading import StayReader
from ictanet.stream.trend import SUMMARY_S, TrendRows

FINE_S = 300.0
"""The trend's default span, which is sent window by window."""
VALUES_PER_TREND = 60_000
"""About half a megabyte of JSON."""
OVERVIEW_SPECTRA = 1200
"""Over all groups: for two hemispheres, a column for every other pixel."""
LATEST = 500
"""Of gaps, events and alerts."""
MOMENT_S = 4.0
"""A moment's network is the mean over this long, since a single window's is mostly noise."""
PAGE_S = 10.0
"""A page of EEG, as in a clinical viewer."""


def answer(reader: StayReader, request: HistoryRequest, now: float, recent: Sequence[Block]) -> dict[str, Any]:
    """The fields of the HistoryMessage."""
    if not reader.setups:
        return {}
    if request.event is not None:
        return {"events": reader.event(request.event)}
    if request.at is not None:
        return {"at": request.at, "networks": _networks(reader, request.at), "eeg": _page(reader, recent, request.at)}
    info = reader.setups[-1].info
    return {
        "trends": {name: rounded(_trend(reader, name, info, now).table, 4) for name in info["estimators"]},
        "overview": as_rows(overview_of(reader, 0, now, fine_s=FINE_S), info.get("spectra", [])),
        "gaps": reader.gaps()[-LATEST:],
        "unjudged": reader.spells(UNJUDGED)[-LATEST:],
        "events": reader.events(LATEST),
        "alerts": reader.alerts(LATEST),
    }


def _trend(reader: StayReader, name: str, info: dict[str, Any], now: float) -> TrendRows:
    """The last minutes window by window, and the time before in ever fewer rows. Each part gets half the rows."""
    about = info["estimators"][name]
    metrics = len(about["metrics"])
    nodes = len(info["channels"])
    empty = TrendRows.of_table([], metrics, nodes)
    most_rows = VALUES_PER_TREND // empty.table.shape[1]
    fine_s = min(FINE_S, most_rows / 2 * about["step_s"])
    fine_from = (now - fine_s) // SUMMARY_S * SUMMARY_S

    def fitted(row: TrendRows) -> TrendRows:
        """Flows of another montage would be drawn on the wrong channels."""
        if len(reader.setups) == 1 or reader.info_at(row.end[0])["channels"] == info["channels"]:
            return row
        return row.with_unknown_flows(nodes)

    summaries = (TrendRows(row[None], metrics) for row in reader.summaries(name))
    coarse = TrendRows.joined([empty, *(fitted(row) for row in summaries if row.end[0] < fine_from)])
    parts = [coarse.merged(max(2 * now / most_rows, SUMMARY_S))]
    for result in reader.results(name, fine_from - 1e-6):
        weights, _links = reader.network(result.t, result.packed_network)
        row = TrendRows.of_window(result.t, result.metrics, node_metrics(weights), directed=about["directed"])
        parts.append(fitted(row))
    return TrendRows.joined(parts)


def overview_of(reader: StayReader, first: float, last: float, fine_s: float) -> Overview:
    """The last `fine_s` row by row, and the time before in ever fewer rows."""
    groups = max(len(reader.info_at(last).get("spectra", [])), 2)
    rows = OVERVIEW_SPECTRA // groups
    fine_from = max((last - fine_s) // COARSE_OVERVIEW_S * COARSE_OVERVIEW_S, first)
    bucket_s = (fine_from - first) / rows
    whole = reader.overview(first, last, coarse=bucket_s > COARSE_OVERVIEW_S / 4)
    earlier = whole[whole.start < fine_from].merged(max(bucket_s, 1))
    later = reader.overview(fine_from, last, coarse=False)
    return Overview.joined([earlier, later[later.start >= fine_from]])


def _networks(reader: StayReader, at: float) -> dict[str, MomentNetwork]:
    info = reader.info_at(at)
    networks = {}
    for name, about in info["estimators"].items():
        weights = RunningMean()
        linked = RunningMean()
        reach_s = max(MOMENT_S / 2, about["step_s"])
        for result in reader.results(name, at - reach_s, at + reach_s):
            if reader.info_at(result.t) is info:
                values, links = reader.network(result.t, result.packed_network)
                weights.add(values)
                linked.add(links.astype(np.float64))
        if weights.mean.ndim:
            networks[name] = MomentNetwork(
                channels=info["channels"], weights=rounded(weights.mean), linked=rounded(linked.mean, 2)
            )
    return networks


def _page(reader: StayReader, recent: Sequence[Block], at: float) -> Eeg | None:
    info = reader.info_at(at)
    start = at - PAGE_S / 2
    end = at + PAGE_S / 2
    last_block = end + 1  # A block is known by its end, which may lie past the page's.
    blocks = list(reader.eeg(start, last_block))
    blocks += [(block.t, block.samples) for block in recent if start < block.t <= last_block]
    same_montage = [(t, samples) for t, samples in blocks if reader.info_at(t) is info]
    page = eeg_page(same_montage, len(info["recorded"]), info["rate"], end)
    if not np.isfinite(page).any():
        return None
    return Eeg(channels=info["recorded"], rate=info["rate"], samples=rounded(page, 1))


def eeg_page(blocks: Iterable[tuple[float, Floats]], channels: int, rate_hz: float, end: float) -> Floats:
    """The `PAGE_S` before `end`, from blocks and the times of their ends. NaN where there is no block."""
    length = round(PAGE_S * rate_hz)
    page = np.full((channels, length), np.nan)
    for t, samples in blocks:
        block_end = length + round((t - end) * rate_hz)
        places = np.arange(block_end - samples.shape[1], block_end)
        inside = (places >= 0) & (places < length)
        page[:, places[inside]] = samples[:, inside]
    return page
