"""Readers for recordings on disk."""

from pathlib import Path
from typing import Any

from ictanet.config.errors import InputError
from ictanet.replay.readers.bids import with_sidecars
from ictanet.replay.readers.edf import open_edf
from ictanet.replay.readers.recording import Recording

PathOrRaw = Path | str | Any
"""A path, or an mne Raw."""


def open_recording(source: PathOrRaw, stream: str | None = None) -> Recording:
    """`stream` picks among the EEG streams of an XDF file."""
    if not isinstance(source, Path | str):
        if not hasattr(source, "n_times"):
            raise InputError(f"A recording is a path or an mne Raw, not {type(source).__name__}. See mne.io.RawArray.")
        from ictanet.replay.readers.through_mne import from_raw

        return from_raw(source)
    path = Path(source)
    try:
        if not path.exists():
            raise InputError(f"There is no file {path}. Check the path.")
        if path.is_dir() and not path.suffix:
            raise InputError(f"{path} is a folder. Name the recordings in it.")
        return with_sidecars(_open(path, stream), path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None


def _open(path: Path, stream: str | None) -> Recording:
    """mne and pyxdf are slow to import, so each is imported only for a file that needs it."""
    suffix = path.suffix.casefold()
    if suffix in (".edf", ".bdf", ".rec"):
        return open_edf(path)
    if suffix in (".xdf", ".xdfz"):
        from ictanet.replay.readers.xdf import open_xdf

        return open_xdf(path, stream)
    from ictanet.replay.readers.through_mne import open_with_mne

    return open_with_mne(path)
