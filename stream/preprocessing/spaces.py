"""From recorded channels to a network's nodes: a reference, or a source space.

It is applied to each window as a whole, from the channels that were good all through it.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from ictanet.config.errors import InputError
from ictanet.config.settings import SignalSettings
from ictanet.config.text import read_text
from ictanet.stream.arrays import Flags, Floats, Signals
from ictanet.stream.preprocessing.caps import Places
from ictanet.stream.preprocessing.head_model import head_model, region_operator, rest_operator
from ictanet.stream.preprocessing.labels import Contact, contact, parse_label, site
from ictanet.stream.preprocessing.montage import Montage, find_channel

_DOUBLE_BANANA = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
UNMIXING_FORMAT = 1
"""Written into each unmixing file, so that another layout is refused rather than misread."""
KEPT_OPERATORS = 16
"""Each set of good channels has its own operator, which is slow to make, and the same few sets recur."""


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
    if settings.space not in ("sensor", "sloreta"):
        return _unmixed(montage.names, Path(settings.space))
    if settings.space == "sloreta" or settings.reference == "rest":
        return _modelled(montage, settings)
    if _stays_as_recorded(montage, settings.reference):
        return Space("none", montage.names, _positions(montage, montage.names), _as_recorded)
    if settings.reference == "bipolar":
        return _bipolar(montage)
    return Space("average", montage.names, _positions(montage, montage.names), _average)


def _stays_as_recorded(montage: Montage, reference: str) -> bool:
    if reference == "none":
        return True
    if montage.bipolar:
        return reference != "average"
    # Against their average, two channels are mirror images.
    return reference == "auto" and len(montage.names) == 2


def bipolar_pairs(names: Sequence[str], *, scalp: bool) -> list[tuple[int, int]]:
    """The double banana, left over right; or else neighbouring contacts of each electrode."""
    return _banana_pairs(names) if scalp else _neighbouring_contacts(names)


def _banana_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    rows = {site(name): row for row, name in enumerate(names)}
    pairs = []
    for chain in _DOUBLE_BANANA:
        for front, back in pairwise(chain.casefold().split()):
            if front in rows and back in rows:
                pairs.append((rows[front], rows[back]))
    return pairs


def _neighbouring_contacts(names: Sequence[str]) -> list[tuple[int, int]]:
    rows = {found: row for row, name in enumerate(names) if (found := contact(name))}
    pairs = []
    for each, row in rows.items():
        neighbour = Contact(each.shaft, each.number + 1)
        if neighbour in rows:
            pairs.append((row, rows[neighbour]))
    return pairs


def flat_positions(names: Sequence[str], places: Places) -> dict[str, tuple[float, float]]:
    """Azimuthal equidistant. A pair lies between its electrodes; a name with no known place is left out."""
    positions = {}
    for name in names:
        parsed = parse_label(name)
        ends = [places.get(end) for end in (parsed.electrode, parsed.second) if end]
        if all(ends):
            x, y, z = np.array(ends).T
            radius = np.arccos(z.clip(-1, 1)) / (np.pi / 2)
            stretch = radius / np.hypot(x, y).clip(1e-9)  # Cz lies on the axis.
            right = float(np.mean(x * stretch))
            forward = float(np.mean(y * stretch))
            positions[name] = (round(right, 4), round(forward, 4))
    return positions


def _positions(montage: Montage, nodes: Sequence[str]) -> dict[str, tuple[float, float]]:
    return flat_positions(nodes, montage.places)


def _as_recorded(x: Signals, good: Flags) -> tuple[Signals, Flags]:
    return x[good], good


def _average(x: Signals, good: Flags) -> tuple[Signals, Flags]:
    kept = x[good]
    if len(kept) == 0:
        return kept, good
    return kept - kept.mean(axis=0), good


def _bipolar(montage: Montage) -> Space:
    pairs = [] if montage.cap else bipolar_pairs(montage.names, scalp=montage.scalp)
    if len(pairs) < 2:
        raise InputError("These channels form fewer than 2 neighbouring pairs. Use --reference average or none.")
    first, second = np.array(pairs).T
    nodes = tuple(f"{montage.names[a]}-{montage.names[b]}" for a, b in pairs)

    def project(x: Signals, good: Flags) -> tuple[Signals, Flags]:
        defined = good[first] & good[second]
        return x[first[defined]] - x[second[defined]], defined

    unused = tuple(name for row, name in enumerate(montage.names) if row not in (*first, *second))
    return Space("bipolar", nodes, _positions(montage, nodes), project, unused)


def _modelled(montage: Montage, settings: SignalSettings) -> Space:
    """sLORETA's regions, or the channels against REST: the two that need a head model."""
    sloreta = settings.space == "sloreta"
    if montage.bipolar:
        advice = "--space sensor" if sloreta else "--reference none"
        raise InputError(f"REST and sLORETA need referential channels, and these are bipolar. Use {advice}.")
    places = tuple(montage.places.get(name) for name in montage.names) if montage.cap else ()
    model = head_model(montage.names, settings.forward, places)

    @lru_cache(maxsize=KEPT_OPERATORS)
    def operator(good: tuple[bool, ...]) -> Floats:
        rows = np.array(good)
        if sloreta:
            return np.asarray(region_operator(model, good)[rows])
        return rest_operator(model.lead_field[rows])

    def project(x: Signals, good: Flags) -> tuple[Signals, Flags]:
        if good.sum() < 2:
            return x[:0], np.zeros_like(good)
        averaged, _ = _average(x, good)
        return operator(tuple(good)) @ averaged, good

    name = "sloreta" if sloreta else "rest"
    return Space(name, montage.names, _positions(montage, montage.names), project)


def unmixing_text(channels: Sequence[str], sources: Sequence[str], matrix: Floats) -> str:
    """The file that `--space FILE` reads. `matrix` applies to the channels as recorded."""
    content = {"format": UNMIXING_FORMAT, "channels": channels, "sources": sources, "unmixing": matrix.tolist()}
    return json.dumps(content, indent=1, ensure_ascii=False)


@dataclass(frozen=True)
class _Unmixing:
    channels: list[str]
    sources: tuple[str, ...]
    matrix: Floats
    """(sources, channels)"""


def _read_unmixing(path: Path) -> _Unmixing:
    if not path.is_file():
        raise InputError(f"There is no space '{path}'. Use sensor, sloreta, or the unmixing.json of a study.")
    try:
        content = json.loads(read_text(path))
        channels = [str(name) for name in content["channels"]]
        sources = tuple(str(name) for name in content["sources"])
        matrix = np.array(content["unmixing"], np.float64).reshape(len(sources), len(channels))
        if content["format"] != UNMIXING_FORMAT or len(sources) < 2 or not np.isfinite(matrix).all():
            raise ValueError
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is not an unmixing file. Make one with: ictanet study sources") from None
    return _Unmixing(channels, sources, matrix)


def _unmixed(names: Sequence[str], path: Path) -> Space:
    unmixing = _read_unmixing(path)
    rows = [find_channel(name, names) for name in unmixing.channels]

    def project(x: Signals, good: Flags) -> tuple[Signals, Flags]:
        defined = np.full(len(unmixing.sources), good[rows].all())  # Every source needs every channel.
        return unmixing.matrix[defined] @ x[rows], defined

    unused = tuple(name for row, name in enumerate(names) if row not in rows)
    return Space("unmixed", unmixing.sources, {}, project, unused)
