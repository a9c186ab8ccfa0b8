"""From recorded channels to a network's nodes: a reference, or a source space.

It is applied to each window as a whole, from the channels that were good all through it.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from ictanet.config.errors import InputError
from ictanet.config.settings import SignalSettings
from ictanet.config.text import read_text
from ictanet.stream.arrays import Flags, Floats, Signals
from ictanet.stream.preprocessing.head_model import head_model, region_operator, rest_operator
from ictanet.stream.preprocessing.labels import contact, parse_label, scalp_positions, site
from ictanet.stream.preprocessing.montage import Montage, find_channel

_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
UNMIXING_FORMAT = 1


@dataclass(frozen=True)
class Space:
    name: str
    nodes: tuple[str, ...]
    positions: dict[str, tuple[float, float]]
    """Seen from above, nose up, with the head's outline at radius 1."""
    project: Callable[[Signals, Flags], tuple[Signals, Flags]]
    """(channels, which are good) → (the defined nodes, which those are)."""
    unused: tuple[str, ...] = ()


def choose_space(montage: Montage, settings: SignalSettings) -> Space:
    names, reference = montage.names, settings.reference
    if settings.space not in ("sensor", "sloreta"):
        return _unmixed(names, Path(settings.space))
    if montage.bipolar and (settings.space == "sloreta" or reference == "rest"):
        advice = "--space sensor" if settings.space == "sloreta" else "--reference none"
        raise InputError(f"REST and sLORETA need referential channels, and these are bipolar. Use {advice}.")
    positions = flat_positions(names) if montage.scalp else {}
    if settings.space == "sloreta" or reference == "rest":
        return _modelled(names, positions, settings)
    if reference == "none" or (montage.bipolar and reference != "average") or (reference, len(names)) == ("auto", 2):
        return Space("none", names, positions, lambda x, good: (x[good], good))
    if reference == "bipolar":
        return _bipolar(montage)
    return Space("average", names, positions, _average)


def bipolar_pairs(names: Sequence[str], *, scalp: bool) -> list[tuple[int, int]]:
    """The double banana, left over right; or else neighbouring contacts of each electrode."""
    if scalp:
        rows = {site(name): row for row, name in enumerate(names)}
        chains = [[rows.get(electrode.casefold()) for electrode in chain.split()] for chain in _CHAINS]
        links = [(chain[k], chain[k + 1]) for chain in chains for k in range(len(chain) - 1)]
        return [(a, b) for a, b in links if a is not None and b is not None]
    contacts = {found: row for row, name in enumerate(names) if (found := contact(name))}
    return [(row, contacts[shaft, k + 1]) for (shaft, k), row in contacts.items() if (shaft, k + 1) in contacts]


def flat_positions(names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Azimuthal equidistant. A pair lies between its electrodes; a name with no known place is left out."""
    positions = {}
    for name in names:
        parsed = parse_label(name)
        ends = [scalp_positions().get(end) for end in (parsed.electrode, parsed.second) if end]
        if all(ends):
            x, y, z = np.array(ends).T
            stretch = np.arccos(z.clip(-1, 1)) / (np.pi / 2) / np.hypot(x, y).clip(1e-9)
            positions[name] = round(float(np.mean(x * stretch)), 4), round(float(np.mean(y * stretch)), 4)
    return positions


def _average(x: Signals, good: Flags) -> tuple[Signals, Flags]:
    kept = x[good]
    return (kept - kept.mean(axis=0) if len(kept) else kept), good


def _bipolar(montage: Montage) -> Space:
    pairs = bipolar_pairs(montage.names, scalp=montage.scalp)
    if len(pairs) < 2:
        raise InputError("These channels form fewer than 2 neighbouring pairs. Use --reference average or none.")
    first, second = np.array(pairs).T
    nodes = tuple(f"{montage.names[a]}-{montage.names[b]}" for a, b in pairs)

    def project(x: Signals, good: Flags) -> tuple[Signals, Flags]:
        defined = good[first] & good[second]
        return x[first[defined]] - x[second[defined]], defined

    unused = tuple(name for row, name in enumerate(montage.names) if row not in (*first, *second))
    return Space("bipolar", nodes, flat_positions(nodes) if montage.scalp else {}, project, unused)


def _modelled(names: tuple[str, ...], positions: dict[str, tuple[float, float]], settings: SignalSettings) -> Space:
    model, sources = head_model(names, settings.forward), settings.space == "sloreta"

    @lru_cache(maxsize=16)
    def operator(good: tuple[bool, ...]) -> Floats:
        rows = np.array(good)
        return region_operator(model, good)[rows] if sources else rest_operator(model.lead_field[rows])

    def project(x: Signals, good: Flags) -> tuple[Signals, Flags]:
        if good.sum() < 2:
            return x[:0], np.zeros_like(good)
        return operator(tuple(good)) @ _average(x, good)[0], good

    return Space("sloreta" if sources else "rest", names, positions, project)


def unmixing_text(channels: Sequence[str], sources: Sequence[str], matrix: Floats) -> str:
    """The file that `--space FILE` reads. `matrix` applies to the channels as recorded."""
    content = {"format": UNMIXING_FORMAT, "channels": channels, "sources": sources, "unmixing": matrix.tolist()}
    return json.dumps(content, indent=1, ensure_ascii=False)


def _unmixed(names: Sequence[str], path: Path) -> Space:
    if not path.is_file():
        raise InputError(f"There is no space '{path}'. Use sensor, sloreta, or the unmixing.json of a study.")
    try:
        content = json.loads(read_text(path))
        channels, sources = [str(name) for name in content["channels"]], tuple(map(str, content["sources"]))
        matrix = np.array(content["unmixing"], np.float64).reshape(len(sources), len(channels))
        if content["format"] != UNMIXING_FORMAT or len(sources) < 2 or not np.isfinite(matrix).all():
            raise ValueError
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not an unmixing file. Make one with: ictanet study sources") from None
    rows = [find_channel(name, names) for name in channels]

    def project(x: Signals, good: Flags) -> tuple[Signals, Flags]:
        defined = np.full(len(sources), good[rows].all())  # Every source needs every channel.
        return matrix[defined] @ x[rows], defined

    return Space("unmixed", sources, {}, project, tuple(name for row, name in enumerate(names) if row not in rows))
