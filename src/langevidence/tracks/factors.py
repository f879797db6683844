"""Factors, such as genotype and dose, and the conditions into which their levels cross."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from langevidence.core.errors import InputError
from langevidence.core.prose import counted
from langevidence.tracks.doses import doses_of
from langevidence.tracks.readers.spots import label_of, lookalikes, path_of
from langevidence.tracks.track import Track

Levels: TypeAlias = dict[str, Mapping[str, str]]
"""By condition, each factor's level."""

_BLANK = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "?"}
# Levels that say nothing without their factor's name.
_BARE = re.compile(r"[-+−.,\de]+|.|yes|no|true|false|on|off|low|high|none|with|without", re.I)


def crossed(tracks: Sequence[Track]) -> list[Track]:
    """With a condition for each combination of levels. Conditions that already match those one to
    one keep their names."""
    if not (names := list(dict.fromkeys(name for track in tracks for name in track.factors))):
        return list(tracks)
    columns = [_levels(name, tracks) for name in names]
    combinations, former = list(zip(*columns, strict=True)), defaultdict(set)
    for combination, track in zip(combinations, tracks, strict=True):
        former[combination].add(track.condition)
    owners = [name for own in former.values() for name in own]
    is_matched = len(owners) == len(set(owners)) == len(former) and "" not in owners
    levels = {each: dict(zip(names, each, strict=True)) for each in former}

    def placed(track: Track, combination: tuple[str, ...]) -> Track:
        if is_matched:
            is_same = track.factors == levels[combination]
            return track if is_same else replace(track, factors=levels[combination])
        is_merged = len(former[combination]) > 1
        return replace(
            track,
            factors=levels[combination],
            condition=condition_name(levels[combination]),
            movie=path_of(track.movie, track.condition * is_merged),
        )

    return list(map(placed, tracks, combinations))


def condition_name(levels: Mapping[str, str]) -> str:
    """As in "ko field=3"."""
    if len(levels) == 1:
        return next(iter(levels.values()))
    words = (f"{name}={each}" if _BARE.fullmatch(each) else each for name, each in levels.items())
    return " ".join(words)


def levels_by_condition(tracks: Sequence[Track]) -> Levels:
    """Empty without factors."""
    return {track.condition: track.factors for track in tracks if track.factors}


def _levels(factor: str, tracks: Sequence[Track]) -> list[str]:
    """Each track's. An amount is spelt as it first was."""
    written = [str(track.factors.get(factor, "")) for track in tracks]
    labels = {each: label_of(each) for each in dict.fromkeys(written)}
    pairs = zip(tracks, written, strict=True)
    if blank := [track.id for track, each in pairs if labels[each].lower() in _BLANK]:
        raise InputError(
            f"The factor {factor} has no level for {counted(len(blank), 'track')}, such as "
            f"{blank[0]}. Fill in its column, with 0 or none for an untreated control."
        )
    if doses := doses_of(labels.values()):
        first = {amount: level for level, amount in reversed(doses.amounts.items())}
        labels = {each: first[doses.amounts[level]] for each, level in labels.items()}
    elif twins := lookalikes(labels.values()):
        raise InputError(
            f"Is {twins[0]!r} the same {factor} as {twins[1]!r}? Spell them alike, or apart."
        )
    return [labels[each] for each in written]
