"""Many recordings: each in a folder of its own, failing alone, and done only once."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ictanet.config.errors import InputError
from ictanet.config.settings import Settings
from ictanet.replay.batch.analysis import Analysis, Progress, run_analysis
from ictanet.replay.batch.results import write_analysis
from ictanet.replay.files import write_table
from ictanet.replay.playback.playlist import Playlist
from ictanet.replay.readers import open_recording
from ictanet.replay.readers.bids import find_recordings

SUMMARY_COLUMNS = (
    "file",
    "folder",
    "status",
    "duration",
    "channels",
    "gaps",
    "medium_alerts",
    "high_alerts",
    "message",
)


@dataclass(frozen=True)
class Options:
    settings: Settings
    start_s: float = 0.0
    stop_s: float | None = None
    stream: str | None = None
    networks: bool = False
    report: Callable[[Analysis, str, Path], None] | None = None


@dataclass(frozen=True)
class Task:
    files: tuple[Path, ...]
    folder: Path
    options: Options

    def fingerprint(self) -> str:
        """Changes with the files, the settings and the version."""
        signal, own = self.options.settings.signal, self.options
        inputs = [*self.files, *(Path(name) for name in (signal.space, signal.forward) if name)]
        inputs += [sidecar for file in self.files for sidecar in sorted(file.parent.glob("*_channels.tsv"))]
        sizes = [(path.stat().st_size, path.stat().st_mtime_ns) for path in inputs if path.exists()]
        return _digest(sizes, own.settings.model_dump_json(), own.start_s, own.stop_s, own.stream, version("ictanet"))

    def is_done(self) -> bool:
        wanted = [
            "metrics.csv",
            "events.tsv",
            *["networks.npz"] * self.options.networks,
            *["report.html"] * bool(self.options.report),
        ]
        present = all((self.folder / name).exists() for name in wanted)
        return present and read_run(self.folder).get("fingerprint") == self.fingerprint()


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def read_run(folder: Path) -> dict[str, Any]:
    """A folder's run.json; empty if it has none that can be read."""
    try:
        run = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return run if isinstance(run, dict) else {}


def plan_tasks(paths: Sequence[Path], out: Path, options: Options, *, join: bool) -> list[Task]:
    """A folder is named after its file. Where that name is not the file's alone, a digest of its path is added."""
    files: list[Path] = []
    for path in paths:
        found = find_recordings(path) if path.is_dir() and path.suffix != ".mff" else [path]
        if not found:
            raise InputError(f"There is no recording in {path}. Check the folder, or name the files.")
        files += [file.absolute() for file in found]  # Not resolved: in a git-annex tree that loses the name.
    files = list(dict.fromkeys(files))
    groups = [tuple(files)] if join else [(file,) for file in files]
    stems = Counter(group[0].stem.casefold() for group in groups)
    tasks = []
    for group in groups:
        folder, origin = out.absolute() / (group[0].stem.lstrip(".") or "recording"), _origin(group)
        owner = read_run(folder).get("origin")
        if owner != origin and (owner or stems[group[0].stem.casefold()] > 1):
            folder = folder.with_name(f"{folder.name}-{origin[:6]}")
        tasks.append(Task(group, folder, options))
    return tasks


def _origin(files: Sequence[Path]) -> str:
    return _digest(*(str(file.parent.resolve() / file.name) for file in files))


def run_task(task: Task, progress: Progress = lambda _share: None) -> str | None:
    """Returns why it failed, if it did."""
    own = task.options
    try:
        about = {"file": task.files[0].name, "origin": _origin(task.files), "fingerprint": task.fingerprint()}
        playlist = Playlist([open_recording(file, own.stream) for file in task.files], own.start_s, own.stop_s)
        analysis = run_analysis(playlist, own.settings, networks=own.networks, progress=progress)
        if own.report:
            own.report(analysis, task.files[0].name, task.folder / "report.html")
        elif task.folder.is_dir():
            (task.folder / "report.html").unlink(missing_ok=True)
        write_analysis(analysis, task.folder, about)
    except InputError as error:
        return str(error)
    except Exception as error:  # Whatever one file does, the rest of an archive goes on.
        return f"{task.files[0].name} failed unexpectedly ({error!r}). Please report this."
    return None


def write_summary(out: Path, tasks: Sequence[Task], failures: dict[Path, str]) -> None:
    """`failures` is by folder."""

    def row(task: Task) -> Sequence[object]:
        if task.folder in failures:
            return str(task.files[0]), None, "failed", *[None] * 5, failures[task.folder]
        run = read_run(task.folder)
        if not run:
            return str(task.files[0]), None, "missing", *[None] * 5, "Its results are not here."
        counts = len(run["channels"]), len(run["gaps"]), run["alerts"]["medium"], run["alerts"]["high"]
        return str(task.files[0]), task.folder.name, "done", run["duration"], *counts, " ".join(run["notices"])

    write_table(out / "summary.csv", SUMMARY_COLUMNS, map(row, tasks))
