"""A whole recording through the pipeline, with the results collected."""

import tempfile
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from ictanet.config.errors import InputError
from ictanet.config.settings import Settings
from ictanet.replay.batch.runner import run_pipeline
from ictanet.replay.playback.playlist import Playlist
from ictanet.replay.readers import PathOrRaw, open_recording
from ictanet.stream.arrays import Floats
from ictanet.stream.changes.alerts import Alert
from ictanet.stream.changes.events import Event
from ictanet.stream.changes.statistics import RunningMean
from ictanet.stream.estimators.table import METHODS
from ictanet.stream.inputs.items import Mark, Notice
from ictanet.stream.jobs import Result, metric_names
from ictanet.stream.mqtt.payloads import describe
from ictanet.stream.pipeline import Break, Pipeline, Setup
from ictanet.stream.preprocessing.blocks import BLOCK_S, Block
from ictanet.stream.preprocessing.quality import GOOD
from ictanet.stream.settings import load_settings
from ictanet.stream.trend import merge_rows, trend_row

Progress = Callable[[float], None]
"""Is told the share that is done."""
KEPT_COMPARISONS = 50
TREND_ROWS = 2000


@dataclass
class Analysis:
    """Times are seconds since the analysis began, at each window's end. Undefined values are NaN."""

    channels: list[str]
    excluded: dict[str, str]
    duration: float
    info: dict[str, Any]
    """The settings, positions and estimators, as on the `info` topic."""
    start: float = 0.0
    """Where in the recording the analysis began."""
    metrics: dict[str, dict[str, Floats]] = field(default_factory=dict)
    """Estimator → `t` and each metric."""
    networks: dict[str, Any] = field(default_factory=dict)
    """The arrays of networks.npz, if they were asked for."""
    trends: dict[str, Floats] = field(default_factory=dict)
    """Estimator → rows as in the `history` message, at most about 2000."""
    mean_networks: dict[str, Floats] = field(default_factory=dict)
    alerts: list[Alert] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    """The alerts, and the first marks, with their comparisons."""
    gaps: list[tuple[float, float]] = field(default_factory=list)
    bad_signal: list[tuple[str, str, float, float]] = field(default_factory=list)
    """Channel, state, start, end."""
    reasons: dict[str, dict[str, int]] = field(default_factory=dict)
    """Estimator → why values were undefined or guarded → in how many windows."""
    notices: list[str] = field(default_factory=list)


def analyze(
    recording: PathOrRaw | Sequence[PathOrRaw],
    *,
    preset: str = "scalp",
    config: Path | str | None = None,
    estimators: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
    reference: str | None = None,
    settings: Mapping[str, Any] | None = None,
    start: float = 0.0,
    stop: float | None = None,
    networks: bool = False,
    out: Path | str | None = None,
) -> Analysis:
    """Run a path or an mne Raw, or a list of those from one stay, through the monitor's pipeline.

    `settings` has dotted keys, as `--set` does. With `out`, the command's files are written into that folder.
    Raises InputError on bad input.
    """
    from ictanet.replay.batch.results import write_analysis

    flags = {"estimators": estimators, "channels.use": channels, "signal.reference": reference}
    chosen = load_settings(preset, config, {**(settings or {}), **{key: v for key, v in flags.items() if v}})
    sources = recording if isinstance(recording, list | tuple) else [recording]
    analysis = run_analysis(
        Playlist([open_recording(each) for each in sources], start, stop), chosen, networks=networks
    )
    if out is not None:
        write_analysis(analysis, Path(out))
    return analysis


def check_length(playlist: Playlist, setup: Setup) -> None:
    runner = min(setup.runners, key=lambda runner: runner.window_s)
    if (longest := playlist.longest_stretch_s) < runner.window_s - 1e-9:
        raise InputError(
            f"The signal is too short: {longest:g} s in a row, where {runner.estimator} needs {runner.window_s:g} s. "
            f"Give more, or shorten windows.{'long' if runner.long else 'short'}_s."
        )


def run_analysis(
    playlist: Playlist, settings: Settings, *, networks: bool = False, progress: Progress = lambda _share: None
) -> Analysis:
    setup = Setup.plan(playlist.layout, settings)
    check_length(playlist, setup)
    info = describe(setup)
    analysis = Analysis(
        info["channels"], info["excluded"], playlist.duration_s, info, playlist.start_s, marks=playlist.marks
    )
    series = {runner.estimator: _Series(playlist.duration_s, networks=networks) for runner in setup.runners}
    alerts: dict[str, Alert] = {}
    faults = _Faults(analysis.bad_signal)
    for output in run_pipeline(pipeline := Pipeline(settings), playlist):
        match output:
            case Result():
                series[output.estimator].add(output)
            case Block():
                faults.add(setup.montage.names, output)
                progress(output.t / playlist.duration_s)
            case Setup() if output.space.nodes != setup.space.nodes:
                raise InputError(
                    "The files have different channels. Analyse them apart, or name the shared ones with --channels."
                )
            case Break():
                analysis.gaps.append((output.start, output.end))
            case Notice():
                analysis.notices.append(output.text)
            case Alert():
                alerts[output.id] = output
            case Event() if output.complete and (output.kind == "alert" or len(analysis.events) < KEPT_COMPARISONS):
                analysis.events.append(output)
    analysis.alerts = list(alerts.values())
    for runner in setup.runners:
        series[runner.estimator].put_into(analysis, runner.estimator, runner.window_s)
    if not settings.alerts.enabled:
        analysis.notices.append("Network-change alerts are switched off.")
    elif left_s := pipeline.finder.detector.ready_in_s:
        analysis.notices.append(f"No alert was possible: the baseline needed {left_s:g} s more of good signal.")
    return analysis


class _Series:
    """One estimator's results. Networks wait on disk, since a day's would fill the memory."""

    def __init__(self, duration_s: float, *, networks: bool) -> None:
        self._bucket_s = duration_s / TREND_ROWS
        self._trend: list[Floats] = []
        self._unmerged: list[Floats] = []
        self._values, self._mean, self._failures = array("d"), RunningMean(), 0
        self._reasons: Counter[str] = Counter()
        self._files: list[IO[bytes]] = [tempfile.TemporaryFile() for _ in range(2 * networks)]  # noqa: SIM115

    def add(self, result: Result) -> None:
        self._values.extend([result.t, *result.values])
        self._mean.add(result.network.weights)
        self._unmerged.append(
            trend_row(result.t, result.values, result.nodes, directed=METHODS[result.estimator].directed)
        )
        if result.t - self._unmerged[0][0] >= self._bucket_s:
            self._merge(len(result.metrics))
        self._failures += result.failed
        if result.network.reason:
            self._reasons[result.network.reason] += 1
        for file, matrix in zip(self._files, (result.network.weights, result.network.links), strict=False):
            file.write(matrix.tobytes())

    def _merge(self, metrics: int) -> None:
        self._trend += list(
            merge_rows(merge_rows(np.array(self._unmerged), metrics, 10.0, mean_flow=True), metrics, 1e12)
        )
        self._unmerged = []

    def put_into(self, analysis: Analysis, name: str, window_s: float) -> None:
        columns, nodes = ("t", *metric_names(name)), len(analysis.channels)
        table = np.array(self._values).reshape(-1, len(columns))
        analysis.metrics[name] = dict(zip(columns, table.T, strict=True))
        self._merge(len(columns) - 1)
        analysis.trends[name] = np.array(self._trend)
        analysis.mean_networks[name] = np.broadcast_to(self._mean.mean, (nodes, nodes))
        if self._reasons:
            analysis.reasons[name] = dict(self._reasons.most_common(20))
        if self._failures:
            analysis.notices.append(f"{name} failed in {self._failures} windows; their values are undefined.")
        if not len(table):
            analysis.notices.append(f"{name} has no result: it needs {window_s:g} s of signal in a row.")
        elif np.isnan(table[:, 1:]).all():
            analysis.notices.append(f"{name} has no defined value: {self._reasons.most_common(1)[0][0]}.")
        for file, key, dtype in zip(self._files, (name, f"{name}_links"), (np.float64, np.bool_), strict=False):
            with file:
                file.flush()
                shape = len(table), nodes, nodes
                analysis.networks[key] = (
                    np.memmap(file, dtype, "r", shape=shape) if len(table) else np.empty(shape, dtype)
                )
            analysis.networks[f"{name}_t"] = table[:, 0]


class _Faults:
    """Joins consecutive bad blocks into spans."""

    def __init__(self, spans: list[tuple[str, str, float, float]]) -> None:
        self._spans = spans
        self._latest: dict[tuple[str, str], int] = defaultdict(lambda: -1)

    def add(self, names: Sequence[str], block: Block) -> None:
        for fault in zip(names, block.states, strict=True):
            if fault[1] == GOOD:
                continue
            index = self._latest[fault]
            if index >= 0 and self._spans[index][3] >= block.t - BLOCK_S - 0.01:
                self._spans[index] = (*fault, self._spans[index][2], block.t)
            else:
                self._latest[fault] = len(self._spans)
                self._spans.append((*fault, max(block.t - BLOCK_S, 0.0), block.t))
