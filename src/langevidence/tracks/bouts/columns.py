"""Finding which of a table's conditions and factors change along the cells' paths.

A column's place is its index in the table. A state is one combination of the values in the columns
of the condition and the factors, and a set holds the states between which cells pass.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import members_of
from langevidence.tracks.bouts.changing import Changing, State
from langevidence.tracks.bouts.continuity import linked_states
from langevidence.tracks.readers.table.contents import (
    LabelColumn,
    TableContents,
    count_distinct,
    group_codes,
)
from langevidence.tracks.readers.table.shared_ids import (
    CandidateTracks,
    explaining_columns,
    runs_of_rows,
)


class ChangingColumns(NamedTuple):
    """These are the columns that change along some paths."""

    places: list[int]
    changing: Changing
    # This names each row's set, as in "before+after", if ids restart between the sets. It is needed
    # where one column holds both an untreated dish and the two phases of a treated one.
    dishes: LabelColumn | None


def changing_columns(
    table: TableContents,
    points: CandidateTracks,
    places: list[int],
    condition: int | None,
    spare: Mapping[int, Array],
) -> ChangingColumns | None:
    """Find those of the columns at `places` that change along paths, or give None if none does.

    `points` groups the rows by their ids and by all other columns that name a sample. `condition`
    is the place of the condition, and `spare` holds the codes of the columns without a role.
    """
    codes = {place: table.labels[place].codes for place in places}
    states = group_codes(*codes.values())
    if (split := points.split_by(states)).tracks == points.tracks:
        return None
    if split.repeats:
        points = points.split_by(*(spare[place] for place in explaining_columns(split, spare)))
        if points.split_by(states).repeats and (runs := runs_of_rows(points)) is not None:
            points = points.split_by(runs)
    sets = group_codes(linked_states(points, states)[states])
    count = sets.max() + 1
    if not (places := [place for place in places if count_distinct(sets, codes[place]) > count]):
        return None
    changing = _states_in(table, places, condition)
    points = points.split_by(*(own for place, own in codes.items() if place not in places))
    restart = points.split_by(sets).tracks > points.tracks
    return ChangingColumns(places, changing, _named(sets, changing) if restart else None)


def _states_in(table: TableContents, places: list[int], condition: int | None) -> Changing:
    """Number and describe the combinations of values in the columns at these places."""
    codes = group_codes(*(table.labels[place].codes for place in places))
    first_rows = np.unique(codes, return_index=True)[1]
    states = []
    for texts in zip(*(table.labels[place].at_rows(first_rows) for place in places), strict=True):
        by_place: dict[int | None, str] = dict(zip(places, texts, strict=True))
        factors = table.header.factors.items()
        levels = {factor: by_place[place] for factor, place in factors if place in by_place}
        states.append(State("/".join(texts), by_place.get(condition), levels))
    return Changing(codes, states, list(map(table.header.label, places)))


def _named(sets: Array, changing: Changing) -> LabelColumn:
    """Make a column that names each row's set after the states in it."""
    own_states = (np.unique(changing.codes[rows]) for rows in members_of(sets))
    return LabelColumn(sets, ["+".join(changing.states[n].name for n in own) for own in own_states])
