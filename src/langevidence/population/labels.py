"""This module names the conditions of an experiment, puts them in order, and finds the control.

A condition is a group of tracks that were treated alike. It may be a combination of factors, such
as genotype and dose, each at one level, such as "wt" or "10 µM". `Levels` maps each condition's
name to its level of each factor, and is empty for an experiment without factors.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.prose import did_you_mean
from langevidence.tracks.cleaning import Clocks
from langevidence.tracks.doses import doses_of
from langevidence.tracks.factors import Levels, crossed, levels_by_condition
from langevidence.tracks.points import Points
from langevidence.tracks.readers.marks import Marks, with_decimal_points
from langevidence.tracks.readers.spots import label_of, listed
from langevidence.tracks.readers.units.spelling import amount_of
from langevidence.tracks.stage import by_movie
from langevidence.tracks.track import Track

# Conditions with these names are taken for the control unless the user names one.
_USUAL_CONTROL = re.compile(r"control|ctrl|ctl|wt|wild.?type|untreated|vehicle|dmso|pbs", re.I)
# These levels of a factor mean that its treatment was not given.
_UNTREATED = re.compile(r"none|no|off|false|without|mock|-|scrambled?|nt", re.I)
_NO_FACTORS = "To use factors, name their columns when reading (--factors)."


def control_of(tracks: Sequence[Track], named: object) -> str:
    """Give the name of the control condition.

    It is the one that `named` describes, unless that is None. Otherwise it is the condition whose
    name or levels are most like a control's, or else the first.
    """
    conditions = list(dict.fromkeys(track.condition for track in tracks))
    if named is not None:
        return condition_called(named, tracks, "The control")
    if levels := levels_by_condition(tracks):
        return _nearest_to_a_control(levels, conditions)
    return next(filter(is_called_control, conditions), conditions[0])


def condition_called(named: object, tracks: Sequence[Track], subject: str) -> str:
    """Find the condition that a user means, or raise an InputError with advice.

    `named` is its name, or its levels: as a mapping, as text such as "genotype=wt,field=0", or as a
    bare level if there is one factor. An error message begins with `subject`, such as "The
    control".
    """
    conditions = list(dict.fromkeys(track.condition for track in tracks))
    levels = levels_by_condition(tracks)
    if isinstance(named, Mapping):
        return _condition_with_levels(named, levels, subject)
    if found := [name for name in conditions if name in (named, label_of(named))]:
        return found[0]
    # Labels are read with decimal points, whichever mark the file and the user have.
    pointed = with_decimal_points([str(named)], Marks(likely=",")).labels[0]
    if isinstance(named, str) and pointed != named:
        with suppress(InputError):
            return condition_called(pointed, tracks, subject)
    pairs = [part.partition("=") for part in re.split(r",(?=[^,=]*=)", str(named))]
    if levels and all(mark for _, mark, _ in pairs):
        return _condition_with_levels(
            {factor.strip(): level for factor, _, level in pairs}, levels, subject
        )
    if len(factors := next(iter(levels.values()), {})) == 1:
        return _condition_with_levels(dict.fromkeys(factors, named), levels, subject)
    advice = did_you_mean(named, conditions) or "Name one of them."
    if levels:
        advice += f" Or give its levels, as in {written(factors, ',')}."
    elif conditions == ["all"]:
        advice = "Give conditions by a sample sheet (--samples) or a column `condition`."
    elif pairs[0][1]:
        advice = _NO_FACTORS
    known = listed(conditions, 12)
    raise InputError(f"{subject} {named!r} is none of the conditions ({known}). {advice}")


def is_called_control(condition: str) -> bool:
    """Say whether a name is one that controls usually have, such as "ctrl" or "DMSO"."""
    return bool(_USUAL_CONTROL.fullmatch(condition))


def seems_a_control(condition: str, levels: Levels) -> bool:
    """Say whether a condition is named like a control, or is untreated in every factor."""
    return is_called_control(condition) or (
        bool(levels) and all(map(_is_untreated, levels[condition].values()))
    )


def in_order(tracks: Sequence[Track], control: str) -> list[str]:
    """List the tracks' conditions with the control first. With factors, they are sorted by their
    levels, and otherwise they come in the order of appearance."""
    names = list(dict.fromkeys([control, *(track.condition for track in tracks)]))
    if not (levels := levels_by_condition(tracks)):
        return names
    orders = {factor: levels_of(factor, levels, control) for factor in levels[control]}
    return sorted(names, key=lambda name: [own.index(levels[name][f]) for f, own in orders.items()])


def levels_of(factor: str, levels: Levels, control: str) -> list[str]:
    """List a factor's levels with that of the control first. Amounts such as doses follow in rising
    order, and other levels in the order of appearance."""
    own = list(dict.fromkeys(each[factor] for each in levels.values()))
    if doses := doses_of(own):
        own.sort(key=doses.amounts.__getitem__)
    return list(dict.fromkeys([levels[control][factor], *own]))


def written(levels: Mapping[str, str], mark: str = ", ") -> str:
    """Write one condition's levels as text, as in "genotype=wt, dose=0", with `mark` between
    them."""
    return mark.join(f"{factor}={level}" for factor, level in levels.items())


def _is_untreated(level: str) -> bool:
    """Say whether a level stands for no treatment: a word such as "none", a zero amount, or the
    usual name of a control."""
    return (
        bool(_UNTREATED.fullmatch(level))
        or (amount_of(level) or (1,))[0] == 0
        or is_called_control(level)
    )


def _nearest_to_a_control(levels: Levels, candidates: Sequence[str]) -> str:
    """Choose the candidate condition that is most like a control. A name such as control or wt
    counts first, then the number of untreated levels, and then the lowest doses."""
    amounts = [
        doses_of(each[factor] for each in levels.values()) for factor in levels[candidates[0]]
    ]

    def distance(name: str) -> tuple[object, ...]:
        own = list(levels[name].values())
        doses = [abs(each.amounts[level]) for each, level in zip(amounts, own, strict=True) if each]
        return not is_called_control(name), -sum(map(_is_untreated, own)), doses

    return min(candidates, key=distance)


def _condition_with_levels(given: Mapping[Any, object], levels: Levels, subject: str) -> str:
    """Find the condition that has the given level of each given factor, or raise an InputError that
    begins with `subject`. A factor that is not given takes the level that is most like a
    control's."""
    if not levels:
        raise InputError(f"{subject} is given by levels, but the tracks have none. {_NO_FACTORS}")
    factors, wanted = list(next(iter(levels.values()))), {}
    for factor, level in given.items():
        if factor not in factors:
            advice = did_you_mean(factor, factors) or "Name one of them."
            raise InputError(
                f"{subject} names {factor!r}, but the factors are {listed(factors)}. {advice}"
            )
        known = list(dict.fromkeys(each[factor] for each in levels.values()))
        if (found := _known_level(label_of(level), known)) is None:
            advice = did_you_mean(level, known) or "Name one of them."
            raise InputError(
                f"{subject} has the {factor} {level!r}, which is none of its levels "
                f"({listed(known, 12)}). {advice}"
            )
        wanted[factor] = found
    if not (matches := [name for name, own in levels.items() if wanted.items() <= own.items()]):
        raise InputError(f"{subject} is {written(wanted)}, but no track has those levels together.")
    return _nearest_to_a_control(levels, matches)


def _known_level(level: str, known: Sequence[str]) -> str | None:
    """Find a level among the known ones, or give None. An amount also matches the same amount in
    another spelling, as "1 mM" matches "1000 µM"."""
    if level in known or not (doses := doses_of([*known, level])):
        return level if level in known else None
    return next((each for each in known if doses.amounts[each] == doses.amounts[level]), None)


def pooled(datasets: Mapping[str, Sequence[Track]]) -> list[Track]:
    """Join the tracks of several datasets, given by their labels, into one experiment.

    A dataset's label stands in for a missing condition. It is also put before the id and the movie
    of a track if another dataset has the same id or movie name. A single dataset is left as it is.
    """
    if len(datasets) == 1:
        return [track for tracks in datasets.values() for track in tracks]
    movies = Counter(movie for tracks in datasets.values() for movie in by_movie(tracks))
    ids = Counter(track.id for tracks in datasets.values() for track in tracks)

    def placed(track: Track, label: str) -> Track:
        track = replace(track, condition=track.condition or label)
        if movies[track.movie] == 1 and ids[track.id] == 1:
            return track
        replicate = "" if track.replicate == track.movie else track.replicate
        id, movie = f"{label}/{track.id}", f"{label}/{track.movie}"
        cell = track.cell and f"{label}/{track.cell}"
        return replace(track, id=id, movie=movie, replicate=replicate, cell=cell)

    return [placed(track, label) for label, tracks in datasets.items() for track in tracks]


def labelled(tracks: Sequence[Track]) -> Points:
    """Join tracks into a table in which each has a condition, and all labels are text.

    Each combination of the factors' levels becomes a condition. Tracks without one are called
    "all", or "unnamed" if others have one. Frame intervals that differ by rounding are made equal.
    """
    points = Points.of(crossed(tracks))
    labels, clocks = points.labels, Clocks()
    conditions = _as_text(labels.condition)
    conditions[conditions == ""] = "unnamed" if any(conditions) else "all"
    codes, intervals = pd.factorize(labels.frame_interval)
    labels = labels._replace(
        id=_as_text(labels.id),
        frame_interval=np.array([clocks.match(each) for each in intervals])[codes],
        movie=_as_text(labels.movie),
        condition=conditions,
        replicate=_as_text(labels.replicate),
    )
    return replace(points, labels=labels)


def _as_text(values: Array) -> Array:
    return np.array([str(value) for value in values], object)
