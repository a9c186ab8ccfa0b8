"""What events' labels mean: which are seizures, and which two are the ends of one event."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ictanet.config.text import folded
from ictanet.replay.readers.event_lists import UNNAMED
from ictanet.stream.inputs.items import Mark

_SEIZURE = re.compile(
    r"^sz|\bsz\d*\b|seiz|\bictal|\b(fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz\b|\b(f?btc|gtc)s?\b|convuls|status epilepticus"
    r"|\bcris(e|i|is)\b|anfall|aanval"
)
_NOT_A_SEIZURE = re.compile(
    r"\b(no|not|non|without|never|pre|post|inter|peri|pseudo|before|after|false|anti|kein|keine|pas de|sans)"
    r" ?(an? )?((clinical|electrographic|eeg|obvious|epileptic) )?(seiz|sz|ictal|anfall|cris|convuls)"
    r"|(seizure|sz) ?(free|none|no\b|ruled out|false|0$)|\bnon ?epileptic|psychogenic|\bpnes\b"
)
_BEGINS = re.compile(r"\b(on ?set|start(s|ed)?|beg[ia]n(s|ning)?|on|debut|début|inizio|beginn)\b")
_ENDS = re.compile(r"\b(off ?set|end(s|ed)?|stop(s|ped)?|over|off|termination|fin|fine|ende)\b")
LONGEST_INSTANT_S = 1.0
"""Some programs give a mark the length of one sample, or of a second."""
SAME_ONSET_S = 120.0
"""A second onset this soon, such as the clinical after the electrical, belongs to the same event."""


def _words(text: str) -> str:
    split = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|[_:/.,#()-]", " ", text)
    return folded(split)


def is_seizure(text: str) -> bool:
    words = _words(text)
    return bool(_SEIZURE.search(words) and not _NOT_A_SEIZURE.search(words))


def counts_as_seizure(mark: Mark) -> bool:
    """Also an event without a label, or with none but `onset`. An end that found no onset does not."""
    unnamed = mark.text == UNNAMED or bool(_BEGINS.fullmatch(_words(mark.text)))
    return (is_seizure(mark.text) or unnamed) and not _is_end(mark)


def _is_end(mark: Mark) -> bool:
    words = _words(mark.text)
    return mark.duration_s <= LONGEST_INSTANT_S and bool(_ENDS.search(words)) and not _BEGINS.search(words)


def _subject(mark: Mark) -> str:
    """What begins or ends. A bare `onset` or `offset` is a seizure's."""
    rest = " ".join(_ENDS.sub("", _BEGINS.sub("", _words(mark.text))).split())
    return "" if is_seizure(mark.text) else rest


def paired(marks: Sequence[Mark]) -> list[Mark]:
    """An onset and the next end of its kind become one event, under the onset's label."""
    events: list[Mark] = []
    begun: dict[str, list[int]] = {}
    repeats = set()
    for mark in sorted(marks, key=lambda mark: (mark.t, not _is_end(mark))):
        subject = _subject(mark)
        if _is_end(mark) and subject in begun:
            first, *later = begun.pop(subject)
            events[first] = replace(events[first], duration_s=mark.t - events[first].t)
            repeats.update(later)
            continue
        if mark.duration_s <= LONGEST_INSTANT_S and not _is_end(mark):
            earlier = begun.get(subject, [])
            same_event = bool(earlier) and mark.t - events[earlier[0]].t < SAME_ONSET_S
            begun[subject] = [*earlier, len(events)] if same_event else [len(events)]
        events.append(mark)
    return [event for number, event in enumerate(events) if number not in repeats]


def labelled(marks: Sequence[Mark], label: str | None) -> list[Mark]:
    """The marks whose text holds `label`. Without one: the seizures, or if none is, those that have a duration."""
    if label is None:
        seizures = [mark for mark in marks if is_seizure(mark.text) and counts_as_seizure(mark)]
        return seizures or [mark for mark in marks if mark.duration_s > 0]
    exact = [mark for mark in marks if folded(mark.text) == folded(label)]
    holding = [mark for mark in marks if folded(label) in folded(mark.text)]
    return exact or [mark for mark in holding if is_seizure(mark.text) or not is_seizure(label)]
