"""Which of a source's channels enter the network, under which names."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ictanet.config.errors import InputError
from ictanet.config.settings import ChannelSettings
from ictanet.config.text import suggestion
from ictanet.stream.inputs.items import Layout
from ictanet.stream.preprocessing.labels import (
    EARS,
    Derivation,
    microvolts_per,
    not_eeg,
    not_scalp,
    parse_label,
    scalp_positions,
    site,
)

MAX_CHANNELS = 512
RATES_HZ = (50, 50_000)


@dataclass(frozen=True)
class Montage:
    rows: tuple[int, ...]
    """Each used channel's place in the source."""
    names: tuple[str, ...]
    microvolts: tuple[float | None, ...]
    excluded: dict[str, str]
    scalp: bool
    bipolar: bool


def choose_montage(layout: Layout, chosen: ChannelSettings) -> Montage:
    if not RATES_HZ[0] <= layout.rate_hz <= RATES_HZ[1]:
        raise InputError(
            f"There is no EEG at a usable rate: {layout.rate_hz:g} Hz is outside {RATES_HZ[0]} to {RATES_HZ[1]} Hz. "
            "Check that this is the EEG recording."
        )
    labels = [channel.label for channel in layout.channels]
    parsed = _against_common_reference([parse_label(label) for label in labels])
    reasons = {row: reason for row, channel in enumerate(layout.channels) if (reason := not_eeg(channel))}
    candidates = [row for row in range(len(labels)) if row not in reasons]
    scalp = _is_scalp([parsed[row] for row in candidates])
    if scalp:
        reasons |= {row: reason for row in candidates if (reason := not_scalp(parsed[row]))}
    reasons |= _redundant({row: parsed[row] for row in candidates if row not in reasons})

    names = _numbered([derivation.name for derivation in parsed])
    if chosen.use:
        wanted = _rows_named(chosen.use, layout, names)
        reasons = {row: reasons.get(row, "not among the chosen channels") for row in range(len(labels))}
    else:
        wanted = []
    for row in [*wanted, *_rows_named(chosen.include, layout, names)]:
        reasons.pop(row, None)
    absent = {site(label) for label in layout.unreadable}
    unwanted = _rows_named([name for name in chosen.exclude if site(name) not in absent], layout, names)
    reasons |= dict.fromkeys(unwanted, "excluded in the settings")

    rows = tuple(row for row in dict.fromkeys([*wanted, *range(len(labels))]) if row not in reasons)
    excluded = layout.unreadable | {_numbered(labels)[row]: reasons[row] for row in sorted(reasons)}
    _check_count(len(rows), excluded)
    forced = None if chosen.unit == "auto" else microvolts_per(chosen.unit)
    return Montage(
        rows,
        tuple(names[row] for row in rows),
        tuple(forced or microvolts_per(layout.channels[row].unit) for row in rows),
        excluded,
        scalp,
        bipolar=2 * sum(parsed[row].second is not None for row in rows) > len(rows),
    )


def find_channel(name: str, names: Sequence[str]) -> int:
    """The place of a channel that the user named, however it is spelt."""
    sites = [site(known) for known in names]
    if site(name) not in sites:
        raise InputError(f"There is no channel '{name}'. {suggestion(name, names)}")
    return sites.index(site(name))


def _rows_named(wanted: Sequence[str], layout: Layout, names: Sequence[str]) -> list[int]:
    labels = [channel.label.casefold() for channel in layout.channels]
    for name in wanted:
        for label, reason in layout.unreadable.items():
            if site(label) == site(name):
                raise InputError(f"Channel '{name}' cannot be read: {reason}. Leave it out.")
    return [
        labels.index(name.casefold()) if name.casefold() in labels else find_channel(name, names) for name in wanted
    ]


def _against_common_reference(parsed: list[Derivation]) -> list[Derivation]:
    """`C3-A2` is referential, and so is `Fp1-Cz` where every pair ends in Cz."""
    seconds = Counter(each.second for each in parsed if each.second and each.second not in EARS)
    common = [name for name, count in seconds.items() if count >= 3 and count > 0.8 * seconds.total()]
    return [
        Derivation(each.electrode) if each.second in (*EARS, *common) and each.electrode not in EARS else each
        for each in parsed
    ]


def _is_scalp(parsed: list[Derivation]) -> bool:
    """Grids and depth electrodes have contacts called C3 or F4 too, but mostly others."""
    known = sum(each.electrode in scalp_positions() for each in parsed)
    midline = any(each.electrode in ("Fz", "Cz", "Pz", "Fp1", "Fp2") for each in parsed)
    return known >= 0.75 * len(parsed) or (midline and known >= 0.4 * len(parsed))


def _redundant(parsed: dict[int, Derivation]) -> dict[int, str]:
    """Pairs that repeat an earlier one, and stray pairs among referential channels."""
    pairs = {row: each for row, each in parsed.items() if each.second}
    if 2 * len(pairs) <= len(parsed):
        return dict.fromkeys(pairs, "a bipolar pair among referential channels")
    first: dict[frozenset[str], int] = {}
    reasons = {}
    for row, each in pairs.items():
        earlier = first.setdefault(frozenset(site(each.name).split("-")), row)
        if earlier != row:
            reasons[row] = f"the same pair as {parsed[earlier].name}"
    return reasons


def _numbered(names: Sequence[str]) -> list[str]:
    """Repeats become `name #2`, `name #3`."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return numbered


def _check_count(count: int, excluded: dict[str, str]) -> None:
    if count < 2:
        left_out = "; ".join(f"{label}: {reason}" for label, reason in list(excluded.items())[:4])
        raise InputError(
            f"A network needs 2 EEG channels, and there {'is 1' if count else 'are none'}"
            f"{f' ({left_out})' if left_out else ''}. Name the channels to use with --channels."
        )
    if count > MAX_CHANNELS:
        raise InputError(f"{count} EEG channels are more than the limit of {MAX_CHANNELS}. Pick some with --channels.")
