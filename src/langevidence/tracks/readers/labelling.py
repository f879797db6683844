"""Settling the condition, the replicate and the factors' levels of each track in a file.

A condition is a treatment, and a replicate is an independent repeat of the experiment. A factor is
something that the experiment varies, such as the dose, and its values are its levels. Each may come
from the file's own columns, which `Spots.names` holds by track, or from the user's options. A state
is one combination of the conditions and levels that change along the paths, if any do.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.groups import numbered
from langevidence.core.prose import counted, in_a_row
from langevidence.tracks.bouts.changing import SAME_CELLS, Changing, State, advice_on_changing
from langevidence.tracks.factors import condition_name, missing_among
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import (
    Name,
    Spots,
    is_no_label,
    label_of,
    listed,
    lookalike_notes,
    path_of,
)
from langevidence.tracks.readers.trackers.offers import is_asked

# A warning says what becomes of the tracks that lack each of these labels.
_WITHOUT = {
    "condition": 'they are kept apart from any tracks that have one, as "unnamed"',
    "replicate": "each of their movies counts as a replicate",
}


def settle_labels(spots: Spots, has_position: Array, options: ReadOptions) -> None:
    """Give each of `spots.names` its final condition and replicate, settle the states in
    `spots.changing` likewise, and add any warnings.

    The user's options win over the file's columns, and a label such as n/a counts as a blank.
    `has_position` is a (tracks,) mask of the tracks that will be kept.
    """
    for role in ("condition", "replicate"):
        written = [getattr(name, role) for name in spots.names]
        stated = Counter(compress(written, has_position.tolist()))
        if role == "condition" and spots.changing:
            stated = _changing_conditions(spots.track, spots.changing) or stated
        final = _final_labels(role, stated, options, spots.warnings)
        changes: dict[str, dict[str, Any]] = {label: {role: final[label]} for label in set(written)}
        spots.names = [
            name if final[label] == label else name._replace(**changes[label])
            for name, label in zip(spots.names, written, strict=True)
        ]
        if role == "condition" and spots.changing:
            _settle_states(spots, spots.changing, final, options)


def _final_labels(
    role: str, stated: Counter[str], options: ReadOptions, warnings: list[str]
) -> Mapping[str, str]:
    """Map any label of this role to its final one, and add to `warnings`. `stated` counts the
    tracks that the file gives each label."""
    if (given := getattr(options, role)) is not None and not is_no_label(str(given)):
        if others := [each for each in stated if each not in ("", label_of(given))]:
            warnings.append(
                f"The file's own {role} ({listed(others)}) is replaced by yours, {given}."
            )
        return defaultdict(partial(label_of, given))
    missing = missing_among(stated)
    final = defaultdict(str, {each: each for each in stated if each not in missing})
    if given:
        warnings.append(f"Your {role}, {given}, marks a missing value and is unused.")
    if missing and set(stated) != {""}:
        warnings.append(_note_on_missing(role, sum(stated[each] for each in missing), missing))
    warnings += lookalike_notes(final, role)
    return final


def _changing_conditions(track: Array, changing: Changing) -> Counter[str]:
    """Count the tracks that are ever in each condition, given each point's track. The result is
    empty if only factors change."""
    visited = np.unique(track * np.int64(len(changing.states)) + changing.codes)
    conditions = (changing.states[code].condition for code in visited % len(changing.states))
    return Counter(each for each in conditions if each is not None)


def _settle_states(
    spots: Spots, changing: Changing, conditions: Mapping[str, str], options: ReadOptions
) -> None:
    """Give the states their final conditions and levels, and merge those that then agree. If only
    one is left, nothing changes along the paths after all."""
    levels = [
        {name: label_of(level) for name, level in own.items() if name not in options.levels}
        for _, _, own in changing.states
    ]
    names = [None if own is None else conditions[own] for _, own, _ in changing.states]
    keys = [tuple(own.values()) for own in levels]
    # Factors make the conditions, so a condition that changes while they stay is of no use. Nor is
    # one that only its column's name has made the condition, if the user reads it as a measurement.
    is_measured = "condition" not in options.columns and is_asked(options, *changing.columns)
    if (options.factors or is_measured) and len(set(zip(keys, names, strict=True))) > len(
        set(keys)
    ):
        names = [None] * len(names)
        spots.names = [name._replace(condition="") for name in spots.names]
    numbers = numbered(np.fromiter(keys, object), np.fromiter(names, object))
    firsts = np.unique(numbers, return_index=True)[1]
    states = [State(changing.states[n].name, names[n], levels[n]) for n in firsts]
    if len(states) == 1:
        spots.changing = None
        return
    spots.changing = Changing(numbers[changing.codes], states, changing.columns)
    spots.warnings.append(
        f"{SAME_CELLS} {in_a_row(changing.columns, 'or')} changes. Each path stays one cell, with "
        f"a track for each level. {advice_on_changing(changing.columns)}"
    )


def _note_on_missing(role: str, tracks: int, marks: set[str]) -> str:
    """Word the warning that this many tracks have a blank, or one of `marks`, for their role."""
    written = listed(map(repr, sorted(marks - {""})))
    return (
        f"There is no {role} for {counted(tracks, 'track')}"
        + (f": {written} marks a missing value." if written else ".")
        + f" Fill in its column. Until then, {_WITHOUT[role]}."
    )


def levels_of(names: Sequence[Name], spots: Spots, options: ReadOptions) -> list[dict[str, str]]:
    """Return, for each of these tracks, the level of every factor that the user has asked for.
    A level in the options wins over the file's."""
    spelt = cache(label_of)
    stated = [{**name.levels, **options.levels} for name in names]
    try:
        return [{factor: spelt(own[factor]) for factor in options.factors} for own in stated]
    except KeyError as absent:
        raise InputError(
            f"a file of the format {spots.format} holds no factors. Give {absent.args[0]} a column "
            "in a sample sheet."
        ) from None


def conditions_of(
    names: Sequence[Name], levels: Sequence[dict[str, str]], spots: Spots, options: ReadOptions
) -> list[str]:
    """Name the condition of each of these tracks: its own, or else one made from its `levels`.
    The name is empty for a track that has neither, or has a level that marks a missing value. A
    track whose state changes gives a name for each state that it is ever in."""
    if spots.changing:
        return _conditions_of_states(spots, spots.changing, options)
    missing = set[tuple[str, str]]()
    for factor in options.factors:
        written = {options.levels.get(factor, name.levels.get(factor, "")) for name in spots.names}
        missing |= {(factor, label) for label in missing_among(set(map(label_of, written)))}
    return [
        name.condition or (condition_name(own) if own and missing.isdisjoint(own.items()) else "")
        for name, own in zip(names, levels, strict=True)
    ]


def _conditions_of_states(spots: Spots, changing: Changing, options: ReadOptions) -> list[str]:
    """Name the condition of each track in each of the states that it is ever in."""
    count = len(changing.states)
    tracks, codes = np.divmod(pd.unique(spots.track * np.int64(count) + changing.codes), count)
    names = [
        in_state(spots.names[track], changing.states[code])
        for track, code in zip(tracks.tolist(), codes.tolist(), strict=True)
    ]
    steady = replace(spots, names=names, changing=None)
    return conditions_of(names, levels_of(names, steady, options), steady, options)


def in_state(name: Name, state: State) -> Name:
    """Return the name of a path's track for one state, whose name joins the scope of its id."""
    is_in_scope = name.scope.endswith(f"/{state.name}") or name.scope == state.name
    return name._replace(
        scope=name.scope if is_in_scope else path_of(name.scope, state.name),
        condition=name.condition if state.condition is None else state.condition,
        levels={**name.levels, **state.levels},
    )
