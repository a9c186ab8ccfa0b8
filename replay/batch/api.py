"""`analyze`, the Python twin of the command."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ictanet.replay.batch.analysis import Analysis, run_analysis
from ictanet.replay.batch.results import write_analysis
from ictanet.replay.playback.playlist import Playlist
from ictanet.replay.readers import PathOrRaw, open_recording
from ictanet.stream.settings import load_settings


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
    shortcuts = {"estimators": estimators, "channels.use": channels, "signal.reference": reference}
    overrides = dict(settings or {})
    overrides.update({key: value for key, value in shortcuts.items() if value})
    chosen = load_settings(preset, config, overrides)

    parts = recording if isinstance(recording, list | tuple) else [recording]
    playlist = Playlist([open_recording(part) for part in parts], start, stop)
    analysis = run_analysis(playlist, chosen, networks=networks)
    if out is not None:
        write_analysis(analysis, Path(out))
    return analysis
