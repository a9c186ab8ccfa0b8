"""The pipeline's outputs as messages."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import PurePath
from typing import Any

import numpy as np

from ictanet.stream.arrays import Floats
from ictanet.stream.changes.alerts import Alert
from ictanet.stream.changes.events import Event
from ictanet.stream.changes.finder import MetricChanges, UsualNetwork
from ictanet.stream.inputs.source import Source
from ictanet.stream.jobs import Result, metric_names
from ictanet.stream.mqtt import messages as m
from ictanet.stream.pipeline import Setup
from ictanet.stream.preprocessing.blocks import Block


def rounded(values: Floats, decimals: int = 6) -> Any:
    """As lists. NaN stays, and is written as null."""
    return np.round(values.astype(np.float64), decimals).tolist()


def describe(setup: Setup) -> dict[str, Any]:
    """What `info` and run.json say of a setup. Folders are left out of paths: they are often named after patients."""
    settings = setup.settings.model_dump(mode="json")
    settings["signal"] |= {key: PurePath(settings["signal"][key]).name for key in ("space", "forward")}
    links, short_s = setup.settings.links, setup.settings.windows.short_s
    estimators = {
        runner.estimator: {
            "title": runner.method.title,
            "explanation": runner.method.explanation,
            "directed": runner.method.directed,
            "corrected": links.corrected,
            "level": links.test_level,
            "window_s": runner.window_s,
            "step_s": runner.step_s,
            "steadiness": runner.method.steadiness,
            "shown_with": list(runner.method.shown_with),
            "winning_direction": runner.method.winning_direction,
            "metrics": list(metric_names(runner.estimator)),
            "note": f"Uses the long window: {short_s:g} s are too few samples for so many channels."
            * (runner.long and not runner.method.long_window(setup.settings, 0)),
        }
        for runner in setup.runners
    }
    return {
        "version": version("ictanet"),
        "channels": list(setup.space.nodes),
        "recorded": list(setup.montage.names),
        "excluded": setup.excluded,
        "positions": setup.space.positions,
        "reference": setup.space.name,
        "rate": setup.settings.signal.rate_hz,
        "source_rate": setup.source_rate_hz,
        "estimators": estimators,
        "settings": settings,
    }


class Payloads:
    """Numbers one run's messages. Each restart begins a billion higher, so `seq` never falls."""

    def __init__(self, bed: str, run: str, source: Source, restarts: int) -> None:
        self._bed, self._run, self._source, self._resumed = bed, run, source, restarts > 0
        self._sent: dict[str, int] = defaultdict(lambda: restarts * 10**9)

    def envelope(self, t: float, topic: str = "", seq: int | None = None) -> dict[str, Any]:
        if seq is None:
            seq = self._sent[topic]
            self._sent[topic] += 1
        time = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        return {"bed": self._bed, "run": self._run, "seq": seq, "t": round(t, 6), "time": time}

    def info(self, setup: Setup, t: float) -> m.InfoMessage:
        about = describe(setup) | {"source": self._source.kind, "simulated": self._source.simulated}
        return m.InfoMessage(**self.envelope(t, "info"), start=self._source.start_s, resumed=self._resumed, **about)

    def alert(self, alert: Alert, t: float) -> m.AlertMessage:
        fields = {name: getattr(alert, name) for name in Alert.model_fields}
        source = "replay" if self._source.simulated and self._source.kind == "live" else self._source.kind
        return m.AlertMessage(**self.envelope(t, seq=alert.revision), source=source, **fields)

    def event(self, event: Event, t: float) -> m.EventMessage:
        comparison = {
            name: m.EventComparison(
                windows=each.windows,
                networks={period: None if mean is None else rounded(mean) for period, mean in each.networks.items()},
                changes=each.changes,
            )
            for name, each in event.comparison.items()
        }
        return m.EventMessage(**self.envelope(t, "event"), **vars(event) | {"comparison": comparison})

    def live(
        self, output: Block | Result | MetricChanges | UsualNetwork, setup: Setup
    ) -> Iterator[tuple[str, m.Message]]:
        """The messages that a later one makes up for, with their topics."""

        def on(topic: str, model: type[m.Message], **fields: Any) -> tuple[str, m.Message]:
            return topic, model(**self.envelope(output.t, topic), **fields)

        if isinstance(output, Block):
            names, rate = setup.montage.names, setup.settings.signal.rate_hz
            missing = np.array([state == "missing" for state in output.states])[:, None]
            samples = rounded(np.where(missing, np.nan, output.samples), 2)
            yield on("signal", m.SignalMessage, channels=names, rate=rate, samples=samples)
            yield on("quality", m.QualityMessage, channels=names, states=dict(zip(names, output.states, strict=True)))
            return
        name = output.estimator
        if isinstance(output, Result):
            network = output.network
            nodes = {measure: rounded(values, 9) for measure, values in output.nodes.items()}
            yield on(f"metrics/{name}", m.MetricsMessage, metrics=output.metrics, nodes=nodes)
            yield on(
                f"network/{name}",
                m.NetworkMessage,
                channels=output.channels,
                weights=rounded(network.weights),
                links=np.argwhere(network.links).tolist(),
                reason=network.reason,
                **{key: rounded(matrix) for key, matrix in network.matrices.items()},
            )
        elif isinstance(output, MetricChanges):
            yield on(f"change/{name}", m.ChangeMessage, changes=output.rolling, slow=output.slow)
        else:
            weights = rounded(output.weights)
            yield on(
                f"baseline/{name}", m.BaselineMessage, channels=output.channels, weights=weights, bands=output.bands
            )
