"""Working out which track, movie, condition and replicate each row of a long table belongs to.

A long table has a row for each point. A track's id need not be unique in it: ids may restart in
each movie, well or pasted table. The columns within which an id is unique are its scope. A column's
role is what it holds, such as the track or x, and its place is its index, counted from 0. A
condition or a factor that changes along a cell's path is in no scope, and names no movie.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.tracks.bouts.changing import Changing
from langevidence.tracks.bouts.columns import ChangingColumns, changing_columns
from langevidence.tracks.readers.spots import Name
from langevidence.tracks.readers.table.choice import Roles
from langevidence.tracks.readers.table.columns import MOVIES, SAMPLES, key_of
from langevidence.tracks.readers.table.contents import (
    LabelColumn,
    TableContents,
    count_distinct,
    group_codes,
)
from langevidence.tracks.readers.table.shared_ids import (
    CandidateTracks,
    are_daughters,
    are_unrelated_cells,
    explaining_columns,
    runs_of_rows,
)
from langevidence.tracks.readers.table.unnamed import find_tracks

# A column labels a sample only if its values last: counting within each track, it may have at most
# this many values for each point. A column that names each frame's image file has one for each.
_MOST_VALUES_A_POINT = 0.75


class Identity(NamedTuple):
    """This names a table's tracks, and says which of them each row belongs to."""

    names: list[Name]
    track: Array  # This holds an index into `names` for each row.
    places: list[int]  # These are the places of the columns that tell movies or ids apart.
    changing: Changing | None = None


@dataclass
class _NameColumns:
    """These are the columns whose texts, joined by slashes, give a track's scope and its movie."""

    scope: list[LabelColumn]
    movie: list[LabelColumn]

    def add(self, column: LabelColumn) -> None:
        """Add a column to both."""
        self.scope.append(column)
        self.movie.append(column)

    def add_parts(self, part: Array, count: int) -> None:
        """Add to both a column of part1, part2 and so on, given each row's part number from 0."""
        self.add(LabelColumn(part, [f"part{number + 1}" for number in range(count)]))


def movie_columns(table: TableContents) -> list[int]:
    """List the places of the columns that are always in an id's scope: the one that the user has
    named as the movie, or else all whose names mean a movie."""
    header = table.header
    if "movie" in header.matches:
        return header.places("movie")
    given = {match.place for each in header.matches.values() for match in each if match.is_given}
    given -= set(header.places("condition", "replicate"))
    found = {place for place in table.labels if MOVIES.fullmatch(key_of(header.names[place]))}
    # Sorting the places as text fixes the order of an id's parts, which stored results depend on.
    return sorted(found - given, key=str)


def identify(table: TableContents, roles: Roles, clock: Array, xy: Array) -> Identity:
    """Group a table's rows into tracks, and name each track.

    `clock` is each row's frame or time, and `xy` is the (rows, 2) positions. `roles` maps roles to
    places, and gains those that are found here. Any guess adds a warning to the table's header.
    """
    header, labels = table.header, table.labels
    for role in ("movie", "condition", "replicate"):
        if role in header.matches:
            roles[role] = header.places(role)[0]
    always, samples = movie_columns(table), _sample_columns(table, roles)
    used = {*roles.values(), *always, *samples, *header.places("distance", "dummy", "visible")}
    spare = {place: column.codes for place, column in labels.items() if place not in used}

    if "track" in roles:
        ids = labels[roles["track"]]
    else:
        movie = _movie_names(table, always, samples)
        key = group_codes(np.zeros(len(clock), np.int8), *(each.codes for each in movie))
        found = find_tracks(table, CandidateTracks(key, clock, xy), spare)
        ids = found if isinstance(found, LabelColumn) else labels[roles.setdefault("track", found)]
    by_id = CandidateTracks(ids.codes, clock, xy)
    if along := _changing_along_paths(table, roles, by_id, [*always, *samples], spare):
        always, samples = ([p for p in each if p not in along.places] for each in (always, samples))
    naming = _NameColumns([labels[place] for place in always], _movie_names(table, always, samples))
    if along and along.dishes:
        naming.add(along.dishes)
    if table.blocks and ids.codes is not table.blocks.codes:
        naming.add_parts(table.blocks.codes, len(table.blocks.values))
        header.warnings.append("The header repeats; each part's ids are kept apart.")

    key = group_codes(ids.codes, *(column.codes for column in naming.scope))
    points = _split_shared_ids(table, CandidateTracks(key, clock, xy), naming, samples, spare)
    names = _track_names(table, roles, ids, naming, points)
    in_names = set(map(id, [*naming.scope, *naming.movie]))
    places = [place for place, column in labels.items() if id(column) in in_names]
    return Identity(names, points.key, places, along.changing if along else None)


def _changing_along_paths(
    table: TableContents,
    roles: Roles,
    by_id: CandidateTracks,
    samples: list[int],
    spare: dict[int, Array],
) -> ChangingColumns | None:
    """Find the conditions and factors, among the columns at the places `samples`, that change along
    the cells' paths. A column that names the movie or the replicate always parts the cells."""
    header, samples = table.header, list(dict.fromkeys(samples))
    treatments = {roles.get("condition"), *header.factors.values()}
    treatments.update(place for place in samples if key_of(header.names[place]) == "condition")
    treatments.difference_update(header.places("movie", "replicate"))
    if not (places := [place for place in samples if place in treatments]):
        return None
    others = [table.labels[place].codes for place in samples if place not in places]
    points = by_id.split_by(*others, *([table.blocks.codes] if table.blocks else []))
    return changing_columns(table, points, places, roles.get("condition"), spare)


def _movie_names(table: TableContents, always: list[int], samples: list[int]) -> list[LabelColumn]:
    """Choose the columns that name the movies: those at the places `always`, and those among
    `samples` that vary. A factor's column is added only if it tells further movies apart."""
    movie = [table.labels[place] for place in always]
    for place in (place for place in samples if place not in always):
        known = [each.codes for each in movie] if place in table.header.factors.values() else []
        movies_before = count_distinct(*known) if known else 1
        if count_distinct(*known, table.labels[place].codes) > movies_before:
            movie.append(table.labels[place])
    return movie


def _split_shared_ids(
    table: TableContents,
    points: CandidateTracks,
    naming: _NameColumns,
    samples: list[int],
    spare: dict[int, Array],
) -> CandidateTracks:
    """Split the tracks until each is one cell's, and add to `naming` the columns that this takes.

    The columns at the places `samples` are tried first, then the `spare` ones, which have no role,
    and last the order of the rows. If unrelated cells still share ids, the table is refused.
    """
    header, labels = table.header, table.labels
    for place in samples:
        if (split := points.split_by(labels[place].codes)).tracks > points.tracks:
            naming.scope.append(labels[place])
            points = split
    for place in explaining_columns(points, spare):
        naming.scope.append(labels[place])
        split = points.split_by(labels[place].codes)
        if not are_daughters(points, split):
            naming.movie.append(labels[place])
        points = split
        header.warnings.append(f"Ids restart with column {header.label(place)}, which parts them.")
    # Manual Tracking's column Distance marks where each cell begins, so no guess is needed there.
    if "distance" not in header.matches and (runs := runs_of_rows(points)) is not None:
        naming.add_parts(runs, runs.max() + 1)
        points = points.split_by(runs)
        header.warnings.append("Ids and frames restart further down; each run of rows is a track.")
    if are_unrelated_cells(points):
        raise InputError(
            f"cells far apart share an id, so that {points.repeats:,} of {len(points.key):,} "
            "points repeat a frame, and no column tells them apart. Add one for the movie, or name "
            "it with --columns movie=NAME, or save each movie in its own file."
        )
    return points


def _track_names(
    table: TableContents,
    roles: Roles,
    ids: LabelColumn,
    naming: _NameColumns,
    points: CandidateTracks,
) -> list[Name]:
    """Name each track after the labels in its first row."""
    # Tracks are numbered as they appear, so one begins where the highest number so far rises.
    numbers = np.arange(points.tracks, dtype=np.int32)
    first_rows = np.searchsorted(np.maximum.accumulate(points.key), numbers)
    condition, replicate = (
        [table.labels[roles[role]]] if role in roles else [] for role in ("condition", "replicate")
    )
    parts = ([ids], naming.scope, naming.movie, condition, replicate)
    texts = [_joined_texts(columns, first_rows) for columns in parts]
    levels: list[dict[str, str]] = [{} for _ in numbers]
    for factor, place in table.header.factors.items():
        for own, level in zip(levels, table.labels[place].at_rows(first_rows), strict=True):
            own[factor] = level
    return list(map(Name._make, zip(*texts, levels, strict=True)))


def _joined_texts(columns: list[LabelColumn], rows: Array) -> list[str]:
    """Return, for each of these rows, its texts in the columns, joined by slashes."""
    if not columns:
        return [""] * len(rows)
    return list(map("/".join, zip(*(column.at_rows(rows) for column in columns), strict=True)))


def _sample_columns(table: TableContents, roles: Roles) -> list[int]:
    """List the places of the columns that describe a whole sample: the condition, the replicate,
    the factors, and any with a name such as "dish" or "file" whose values last for many frames."""
    named = [roles[role] for role in ("condition", "replicate") if role in roles]
    named += table.header.factors.values()
    key = table.labels[roles["track"]].codes if "track" in roles else np.zeros(len(table.lines))
    clock = table.numbers[roles.get("frame", roles.get("time", -1))]
    for place, (codes, _) in table.labels.items():
        if place in roles.values() or not SAMPLES.fullmatch(key_of(table.header.names[place])):
            continue
        if count_distinct(key, codes) <= _MOST_VALUES_A_POINT * count_distinct(key, codes, clock):
            named.append(place)
    return list(dict.fromkeys(named))
