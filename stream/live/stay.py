"""Whether a starting monitor carries on with the bed's last stay, or begins a new one."""

import hashlib
import time
import uuid
from dataclasses import dataclass, field, replace

from ictanet.config.settings import Settings
from ictanet.stream.arrays import Floats
from ictanet.stream.inputs.source import Source
from ictanet.stream.mqtt.messages import AlertMessage
from ictanet.stream.store.format import Stay
from ictanet.stream.store.recorder import Recorder


@dataclass(frozen=True)
class StayStart:
    stay: Stay
    t: float = 0.0
    """The time of the first new sample."""
    alerts: list[AlertMessage] = field(default_factory=list)
    """Of the last stay. Open ones go on if it is resumed, and are ended if not."""
    checkpoint: tuple[tuple[str, ...], dict[str, Floats]] | None = None


def new_stay(bed: str, source: Source, settings: Settings) -> Stay:
    # Alert and store settings may change without making it another patient or another baseline.
    what = source.identity + settings.model_dump_json(exclude={"alerts", "store"})
    return Stay(
        uuid.uuid4().hex[:8], bed, source.kind, hashlib.sha256(what.encode()).hexdigest(), time.time(), time.time()
    )


def begin_stay(recorder: Recorder, bed: str, source: Source, settings: Settings, *, fresh: bool) -> StayStart:
    """Only the same live stream with the same settings resumes, and only within minutes."""
    stay, latest = new_stay(bed, source, settings), recorder.latest_stay(bed)
    if latest is None:
        return StayStart(stay)
    last, reader = latest
    away_s, alerts = stay.started - last.updated, reader.alerts(latest=500)
    if (
        fresh
        or source.kind != "live"
        or last.identity != stay.identity
        or not 0 <= away_s < 60 * settings.store.resume_minutes
    ):
        return StayStart(stay, alerts=alerts)
    t = max([last.t + away_s, *(alert.t + 0.1 for alert in alerts)])
    return StayStart(replace(last, restarts=last.restarts + 1), round(t, 3), alerts, reader.checkpoint())
