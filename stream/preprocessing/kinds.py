"""What kind of recording this is, and so which of its channels are electrodes."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from ictanet.stream.inputs.items import Channel, Layout
from ictanet.stream.preprocessing.caps import Cap, Places, find_cap
from ictanet.stream.preprocessing.labels import Derivation, contact, is_generic, not_scalp, scalp_positions

SCALP_SHARE = 0.75
"""With this share of names from the 10–05 system, against contacts of shafts, a recording is from the scalp."""
SCALP_SHARE_WITH_LANDMARK = 0.4
"""Fewer will do if one of them is a landmark."""
FEWEST_ON_SHAFT = 3
CONTACT_SHARE = 0.6
"""With this share of its channels on shafts, a recording is from inside the skull."""
_LANDMARK = re.compile(r"^(Fp|AF|.*z$)")
"""Names that a grid or a depth electrode is unlikely to have."""
_SPARE_JACKS = ("X", "PG", "BP", "EX")
_INSIDE = re.compile(r"(?i)^(seeg|ecog|ieeg|dbs|depth|lfp)")
_ANY_EEG = re.compile(r"(?i)eeg|ecog|dbs|depth|lfp|^csd$")
_NO_KIND = ("", "n/a", "unknown", "none")

Reasons = dict[int, str]
"""A channel's place in the source → why it is left out."""


@dataclass(frozen=True)
class Kind:
    scalp: bool
    reasons: Reasons
    places: Places = field(default_factory=dict)
    unverified: frozenset[int] = frozenset()
    """The rows whose labels do not vouch for them, so that their signal is checked."""
    cap: bool = False
    assumption: str | None = None


def recognise(layout: Layout, candidates: Mapping[int, Derivation]) -> Kind:
    """`candidates` are the rows that no label, type or unit of their own rules out."""
    channels = {row: layout.channels[row] for row in candidates}
    reasons = _declared_otherwise(channels)
    left = {row: each for row, each in candidates.items() if row not in reasons}
    kind = _kind_of(layout, left)
    return Kind(kind.scalp, reasons | kind.reasons, kind.places, kind.unverified, kind.cap, kind.assumption)


def _is_declared_inside(channel: Channel) -> bool:
    return bool(_INSIDE.match(channel.kind) or re.match(r"(?i)(seeg|ecog|ieeg)[\s:_-]", channel.label))


def _declared_otherwise(channels: Mapping[int, Channel]) -> Reasons:
    """A type counts once the source has shown that it declares types."""
    inside = any(_INSIDE.match(channel.kind) for channel in channels.values())
    wanted = _INSIDE if inside else _ANY_EEG
    if not any(wanted.search(channel.kind) for channel in channels.values()):
        return {}
    return {
        row: f"not {'intracranial' if inside else 'EEG'}: its type is {channel.kind}"
        for row, channel in channels.items()
        if channel.kind.casefold() not in _NO_KIND and not wanted.search(channel.kind)
    }


def _kind_of(layout: Layout, parsed: Mapping[int, Derivation]) -> Kind:
    if 2 * sum(_is_declared_inside(layout.channels[row]) for row in parsed) > len(parsed):
        return Kind(scalp=False, reasons={})
    labels = [*(channel.label for channel in layout.channels), *layout.unreadable]
    has_biosemi_inputs = any(re.match(r"(?i)(1-)?(exg\d|status$)", label) for label in labels)
    if cap := find_cap([each.electrode for each in parsed.values()], has_biosemi_inputs=has_biosemi_inputs):
        return _on_cap(cap, parsed)

    known = {row for row, each in parsed.items() if each.electrode in scalp_positions()}
    on_shafts = _on_shafts(parsed)
    has_landmark = any(_LANDMARK.match(parsed[row].electrode) for row in known)
    share_needed = SCALP_SHARE_WITH_LANDMARK if has_landmark else SCALP_SHARE
    other_contacts = [row for row, each in parsed.items() if row not in known and _is_named_contact(each)]
    outnumbered = not has_landmark and len(other_contacts) > len(known)
    if len(known) >= max(share_needed * len(known | on_shafts), min(len(parsed), 2)) and not outnumbered:
        reasons = {row: reason for row, each in parsed.items() if (reason := not_scalp(each))}
        return Kind(scalp=True, reasons=reasons, places=scalp_positions())
    if len(on_shafts) >= CONTACT_SHARE * len(parsed):
        return _inside(parsed, on_shafts, known if has_landmark else set())
    return _unknown(layout, parsed)


def _is_named_contact(derivation: Derivation) -> bool:
    found = contact(derivation.electrode)
    return found is not None and not is_generic(derivation.electrode) and found.shaft not in _SPARE_JACKS


def _on_cap(cap: Cap, parsed: Mapping[int, Derivation]) -> Kind:
    outside = [row for row, each in parsed.items() if each.electrode not in cap.electrodes]
    reasons = dict.fromkeys(outside, f"the reference, or no electrode of the {cap.title} cap")
    assumption = f"By their names, the channels are taken to be a scalp cap: {cap.title}."
    return Kind(scalp=True, reasons=reasons, places=cap.places, cap=True, assumption=assumption)


def _on_shafts(parsed: Mapping[int, Derivation]) -> set[int]:
    contacts = {row: found for row, each in parsed.items() if (found := contact(each.electrode))}
    shafts = {row: found.shaft for row, found in contacts.items() if not is_generic(parsed[row].electrode)}
    sizes = Counter(shafts.values())
    return {row for row, shaft in shafts.items() if sizes[shaft] >= FEWEST_ON_SHAFT and shaft not in _SPARE_JACKS}


def _inside(parsed: Mapping[int, Derivation], on_shafts: set[int], scalp: set[int]) -> Kind:
    """`scalp` are the rows with 10–05 names, if there are scalp electrodes beside the contacts."""
    contacts = {row: found for row, each in parsed.items() if (found := contact(each.electrode))}
    true_shafts = {found.shaft for row, found in contacts.items() if row not in scalp}
    reasons = {row: "not a contact of a shaft or grid" for row in parsed if row not in contacts}
    for row in scalp:
        if row not in contacts or contacts[row].shaft not in true_shafts:
            reasons[row] = "a scalp electrode among intracranial contacts"
    return Kind(scalp=False, reasons=reasons, unverified=frozenset(set(contacts) - on_shafts))


def _unknown(layout: Layout, parsed: Mapping[int, Derivation]) -> Kind:
    says_eeg = {row for row in parsed if "eeg" in layout.channels[row].label.casefold()}
    others = set(parsed) - says_eeg if len(says_eeg) >= 2 else set()
    reasons = dict.fromkeys(others, "not labelled as EEG, as others are")
    numbered = frozenset(row for row, each in parsed.items() if is_generic(each.electrode) or contact(each.electrode))
    assumption = (
        "The labels name no electrodes, so each channel counts as EEG unless its signal is a counter, steps or a "
        "heartbeat. Choose them with --channels."
    )
    return Kind(scalp=False, reasons=reasons, unverified=numbered, assumption=assumption)
