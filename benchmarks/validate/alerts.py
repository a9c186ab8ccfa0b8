"""Chooses the alert model's constants on the Siena files, and scores that choice with each patient left out."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.common import DATA, table
from ictanet.replay.batch.runner import run_pipeline
from ictanet.replay.playback.playlist import Playlist
from ictanet.replay.readers import open_recording
from ictanet.stream.changes.alerts import Alert
from ictanet.stream.changes.scores import Deviation, Model
from ictanet.stream.inputs.items import Item
from ictanet.stream.pipeline import Pipeline
from ictanet.stream.settings import load_settings

SPLICE_S = 60.0
DECIDING = load_settings(overrides={"estimators": "rcgci,infodyn"})
"""The two estimators that decide under the default preset, so its alerts are these."""
Score = Callable[[Deviation], float]
Run = tuple[list[tuple[float, Deviation]], list[Alert]]


def run(items: Iterable[Item]) -> Run:
    pipeline, deviations, alerts = Pipeline(DECIDING), {}, {}
    judge = None
    for output in run_pipeline(pipeline, items):
        if judge is None:
            detector = pipeline.finder.detector
            judge = detector.update

            def recording(
                t: float, window: object, judge: Callable = judge, detector: object = detector
            ) -> list[Alert]:
                found = judge(t, window)
                deviations[t] = detector.deviation
                return found

            detector.update = recording
        if isinstance(output, Alert):
            alerts[output.id] = output
    return [(t, deviation) for t, deviation in deviations.items() if deviation], list(alerts.values())


def peaks(runs: dict[str, Run], score: Score) -> dict[str, float]:
    """A seizure counts only after its splice; a control counts at any time."""
    return {
        name: max(score(deviation) for t, deviation in found if t > SPLICE_S or name.startswith("control"))
        for name, (found, _) in runs.items()
    }


def threshold_for(values: dict[str, float]) -> tuple[float, tuple[int, float]]:
    """Midway in the gap where most files are right, a false alert counting double; and how good that is."""
    ordered = np.sort(list(values.values()))

    def merit(low: float, high: float) -> tuple[int, float]:
        return sum(
            (1 if name.startswith("seizure") else -2) for name, value in values.items() if value > low
        ), high / max(low, 1e-9)

    low, high = max(zip(ordered, ordered[1:], strict=False), key=lambda gap: merit(*gap))  # noqa: RUF007
    return float(low + high) / 2, merit(low, high)


def left_out(candidates: dict[object, dict[str, float]]) -> tuple[int, int, object, float]:
    """Seizures caught and controls fired in, choosing without each patient in turn; then the choice made on all."""

    def choose(without: str) -> tuple[object, float]:
        fits = {
            key: threshold_for({n: v for n, v in values.items() if without not in n})
            for key, values in candidates.items()
        }
        best = max(fits, key=lambda key: fits[key][1])
        return best, fits[best][0]

    fired = []
    for name in next(iter(candidates.values())):
        key, threshold = choose(name.split("-")[1])
        fired += [name] * (candidates[key][name] > threshold)
    return (
        sum(name.startswith("seizure") for name in fired),
        sum(name.startswith("control") for name in fired),
        *choose("nobody"),
    )


def main() -> None:
    runs = {path.stem: run(Playlist([open_recording(path)])) for path in sorted((DATA / "siena").glob("*.edf"))}
    grid = [
        Model(channels=k, rhythm_weight=r, network_weight=w, threshold=1.0)
        for k, r, w in product((2, 3, 5), (3, 6, 12), (0.0, 0.2, 0.4))
    ]

    def ranked(values: np.ndarray, k: int) -> float:
        return float(np.sort(np.nan_to_num(values))[-k])

    families = {
        "Size, rhythm and network": {model: peaks(runs, lambda d, m=model: d.seizure_score(m)) for model in grid},
        "Amplitude alone": {k: peaks(runs, lambda d, k=k: ranked(d.size, k)) for k in (1, 2, 3, 5)},
        "Network alone": {
            k: peaks(runs, lambda d, k=k: ranked(np.fmax(np.abs(d.inflow), np.abs(d.outflow)), k)) for k in (1, 2, 3, 5)
        },
    }
    results = {name: left_out(candidates) for name, candidates in families.items()}
    high = {
        name: any(a.priority == "high" and (a.end > SPLICE_S or "control" in name) for a in alerts)
        for name, (_, alerts) in runs.items()
    }
    shipped = [sum(fired for name, fired in high.items() if name.startswith(kind)) for kind in ("seizure", "control")]
    table(
        ("Evidence", "Seizures caught, of 18", "Controls with a high alert, of 11"),
        [
            *([f"{name}, each patient left out", *found[:2]] for name, found in results.items()),
            ["As shipped, fitted on all", *shipped],
        ],
    )
    _, _, model, threshold = results["Size, rhythm and network"]
    print(f"\nChosen on all: {replace(model, threshold=round(threshold, 2))}\nShipped:       {Model()}")
    print("Controls with a medium alert:", sum(bool(alerts) for name, (_, alerts) in runs.items() if "control" in name))
    print(
        "Alerts in eegmat/rest-*:",
        sum(len(run(Playlist([open_recording(path)]))[1]) for path in (DATA / "eegmat").glob("rest-*")),
    )
