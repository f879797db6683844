"""Turning the factors of an experiment into conditions.

A factor is something that the experiment varies, such as the genotype or the dose, and its values
are its levels. To cross the factors is to make a condition of each combination of levels that
occurs.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from langevidence.core.errors import InputError
from langevidence.core.prose import counted
from langevidence.tracks.doses import doses_of
from langevidence.tracks.readers.marks import Marks, with_decimal_points
from langevidence.tracks.readers.spots import is_no_label, label_of, lookalikes, path_of
from langevidence.tracks.track import Track

Levels: TypeAlias = dict[str, Mapping[str, str]]
"""This maps each condition to its level of each factor."""

# These may be true levels, such as ND for a normal diet, but among doses they are missing values.
_NO_AMOUNT = re.compile(r"n[./]?d\.?|unknown|missing|tbd|not determined|inf", re.IGNORECASE)
_DASH = re.compile(r"[-–—−.]+")
# A level that matches this, such as 3 or "high", says nothing without its factor's name.
_BARE = re.compile(r"[-+−.,\de]+|.|yes|no|true|false|on|off|low|high|none|with|without", re.I)


def crossed(tracks: Sequence[Track]) -> list[Track]:
    """Return the tracks with a condition for each combination of levels, and with the levels in
    their standard spelling.

    Conditions that already match the combinations one to one keep their names. Where several old
    conditions merge into one, their names are added to the movies' names, so that those stay apart.
    Tracks without factors are returned as they are.
    """
    if not (names := list(dict.fromkeys(name for track in tracks for name in track.factors))):
        return list(tracks)
    columns = [_levels_of_tracks(name, tracks) for name in names]
    combinations, old_conditions = list(zip(*columns, strict=True)), defaultdict(set)
    for combination, track in zip(combinations, tracks, strict=True):
        old_conditions[combination].add(track.condition)
    owners = [name for own in old_conditions.values() for name in own]
    is_matched = len(owners) == len(set(owners)) == len(old_conditions) and "" not in owners
    levels = {each: dict(zip(names, each, strict=True)) for each in old_conditions}

    def relabelled(track: Track, combination: tuple[str, ...]) -> Track:
        """Return the track with these levels, and with their condition unless the old names are
        kept."""
        if is_matched:
            is_same = track.factors == levels[combination]
            return track if is_same else replace(track, factors=levels[combination])
        # A movie whose conditions share cells must keep one name for them all.
        is_merged = len(old_conditions[combination]) > 1 and not track.cell
        return replace(
            track,
            factors=levels[combination],
            condition=condition_name(levels[combination]),
            movie=path_of(track.movie, track.condition * is_merged),
        )

    return list(map(relabelled, tracks, combinations))


def condition_name(levels: Mapping[str, str]) -> str:
    """Name a condition after its levels, as in "ko field=3". With several factors, a level that
    says nothing alone gets its factor's name."""
    if len(levels) == 1:
        return next(iter(levels.values()))
    words = (f"{name}={each}" if _BARE.fullmatch(each) else each for name, each in levels.items())
    return " ".join(words)


def missing_among(labels: Collection[str]) -> set[str]:
    """Return those of one column's labels that stand for a missing value. A dash often names the
    untreated control, so it counts only among doses that have a zero of their own."""
    missing = set(filter(is_no_label, labels))
    unknown, dashes = (set(filter(form.fullmatch, labels)) for form in (_NO_AMOUNT, _DASH))
    if doses := doses_of(set(labels) - missing - unknown - dashes):
        missing |= unknown | (dashes if 0 in doses.amounts.values() else set())
    return missing


def levels_by_condition(tracks: Sequence[Track]) -> Levels:
    """Map each condition to its level of each factor. The result is empty if the tracks have no
    factors."""
    return {track.condition: track.factors for track in tracks if track.factors}


def _levels_of_tracks(factor: str, tracks: Sequence[Track]) -> list[str]:
    """Return each track's level of one factor, in a standard spelling. Equal doses, such as 1 µM
    and 1000 nM, are all spelt as the first of them is.

    A missing level is an error, and so are two levels that differ only as a typing slip would.
    """
    written = [str(track.factors.get(factor, "")) for track in tracks]
    distinct = list(dict.fromkeys(written))
    rewritten = with_decimal_points(distinct, Marks()).labels
    labels = dict(zip(distinct, map(label_of, rewritten), strict=True))
    missing, pairs = missing_among(labels.values()), zip(tracks, written, strict=True)
    if blank := [(track.id, each) for track, each in pairs if labels[each] in missing]:
        id, mark = blank[0]
        raise InputError(
            f"The factor {factor} has no level for {counted(len(blank), 'track')}, such as {id}"
            + (f": {mark!r} marks a missing value." if mark else ".")
            + " Fill in its column, with 0 or none for an untreated control, or leave those out."
        )
    if doses := doses_of(labels.values()):
        first = {amount: level for level, amount in reversed(doses.amounts.items())}
        labels = {each: first[doses.amounts[level]] for each, level in labels.items()}
    elif twins := lookalikes(labels.values()):
        raise InputError(
            f"Is {twins[0]!r} the same {factor} as {twins[1]!r}? Spell them alike, or apart."
        )
    return [labels[each] for each in written]
