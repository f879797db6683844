"""Finding the header of a long table among titles, further header rows and empty rows.

A long table has a row for each point, which is one cell's position in one frame. A row is a list of
text entries. A column's role is what it holds, such as the track's id or x, and its place is its
index, counted from 0. A factor is something that an experiment varies, such as the dose.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, NoTableError
from langevidence.core.prose import did_you_mean
from langevidence.tracks.readers.measurements.names import distinct_names, picked_columns
from langevidence.tracks.readers.options import COLUMNS_HINT, ReadOptions
from langevidence.tracks.readers.spots import listed
from langevidence.tracks.readers.table.columns import (
    SAMPLES,
    Match,
    Matches,
    key_of,
    place_of,
    rank_columns,
    split_name,
)
from langevidence.tracks.readers.table.numbers import is_value, looks_numeric
from langevidence.tracks.readers.table.text import Row
from langevidence.tracks.readers.table.wide import layout_advice
from langevidence.tracks.readers.units.spelling import known_unit, stated_unit

# One column may have several of these roles at once.
_SHAREABLE = {"movie", "condition", "replicate"}


@dataclass
class Header:
    """This describes the columns of a table.

    names: the name of each column, which may be empty.
    matches: for each role, the columns that may have it, the best first.
    first_data: the index of the first row below the header.
    units: the unit of each column by its place, or None.
    warnings: what the user should know about how the table was read.
    factors: the place of each factor's column, by the factor's name.
    measurements: the place of each measurement's column, by the measurement's name.
    surveyed: the places of the columns that are read only for a survey.
    """

    names: Row
    matches: Matches
    first_data: int = 0
    units: dict[int, str | None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    factors: dict[str, int] = field(default_factory=dict)
    measurements: dict[str, int] = field(default_factory=dict)
    surveyed: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.units = {place: split_name(name)[1] for place, name in enumerate(self.names)}

    def places(self, *roles: str) -> list[int]:
        """List the places of all columns that may have any of these roles, with each role's best
        first."""
        return [match.place for role in roles for match in self.matches.get(role, ())]

    def claim_factors(self, names: Sequence[str]) -> None:
        """Record the columns of the factors with these names, and withdraw them from other roles. A
        factor called "time" is then not taken for the clock."""
        for name in names:
            if (place := place_of(name, self.names)) is None:
                advice = did_you_mean(name, self.names) or "Add one here, or to a sample sheet."
                raise InputError(
                    f"it has no column for the factor {name}. {self.describe_columns()} {advice}"
                )
            self.factors[name] = place
        for role in self.matches.keys() - _SHAREABLE:
            self.matches[role] = [
                m for m in self.matches[role] if m.place not in self.factors.values()
            ]
            if not self.matches[role]:
                del self.matches[role]
        if names:
            require_roles(self, {})

    def pick_measurements(self, options: ReadOptions) -> None:
        """Record the columns of the measurements that the options ask for. They keep any other role
        that they have, so the tracks are the same with and without them."""
        offered = distinct_names(self.names)
        picked = picked_columns(offered, options)
        self.measurements = {name: offered.index(column) for name, column in picked.items()}
        self.surveyed = set(self.measurements.values()) - _asked_places(self.names, options)

    def measured_places(self) -> set[int]:
        """Return the places of the measurements that the user has asked for."""
        return set(self.measurements.values()) - self.surveyed

    def label(self, place: int) -> str:
        """Name a column for a message: by its name, or else by its number counted from 1."""
        return self.names[place] or str(place + 1)

    def is_data(self, row: Row) -> bool:
        """Say whether a row has a number or a clock time in a column for the frame, the time or
        x."""
        return any(
            place < len(row) and is_value(row[place]) for place in self.places("frame", "time", "x")
        )

    def names_a_track(self, row: Row) -> bool:
        """Say whether a row has a track's number, as one has for a cell that was never found."""
        is_whole = len(row) == len(self.names)
        return is_whole and any(looks_numeric(row[place]) for place in self.places("track")[:1])

    def describe_columns(self) -> str:
        """Write a sentence that lists the columns, for an error message."""
        named = listed(filter(None, self.names), 12)
        return f"Its columns are: {named}." if named else f"It has {len(self.names)} columns."


def _asked_places(names: Row, options: ReadOptions) -> set[int]:
    """Return the places of the columns that the user has named as measurements."""
    offered = distinct_names(names)
    return set(
        map(offered.index, picked_columns(offered, replace(options, is_survey=False)).values())
    )


def is_blank(row: Row) -> bool:
    """Say whether a row is empty, or is a comment that begins with # and has no numbers after its
    first entry."""
    text = "".join(row).strip()
    return not text or (text.startswith("#") and not any(map(looks_numeric, row[1:])))


def find_header(rows: Sequence[Row], options: ReadOptions, first_column: int = 0) -> Header:
    """Find the header among a table's first rows, or raise an error that says what is lacking.

    The header is the row above the first numbers whose names suit the most roles. A row of units
    below it is read too. If no names are recognised, the roles are guessed from the numbers, with a
    warning. `first_column` is the index in its sheet of the table's first column.
    """

    def ranked(names: Row) -> Matches:
        return rank_columns(names, options.columns, first_column)

    start = _first_numeric(rows)
    above = [(i, _cleaned_names(row)) for i, row in enumerate(rows[:start]) if "".join(row).strip()]
    body = [row for row in rows[start:] if not is_blank(row)]
    width = len(body[0]) if body else 0
    candidates = [(i, names, ranked(names)) for i, names in [*above, (start - 1, [""] * width)]]
    top, names, matches = max(candidates, key=lambda each: _header_score(each[1], each[2], width))
    if not _names_a_position(names) and (later := _first_to_name_a_position(rows, start)):
        top, names = later  # Numbers stand beside the header, or in a title above it.
        matches, body = ranked(names), []

    is_placed = {"x", "y"} <= matches.keys() or has_only_x(
        names, matches, _asked_places(names, options)
    )
    if not options.columns and not is_placed and (guess := _guess_roles(body, names)):
        header = Header(
            [""] * width, {role: [Match(-1, place)] for role, place in guess.items()}, start
        )
        header.pick_measurements(options)
        order = ", ".join(f"{role} in column {place + 1}" for role, place in guess.items())
        header.warnings.append(f"No column names were recognised; took {order}. Check this.")
        return header
    if not any(names) and not options.columns:
        if not body:
            raise NoTableError("it holds no table of tracks. Check that this is the right file.")
        raise NoTableError(f"its columns have no names. {COLUMNS_HINT} {layout_advice(names)}")
    if _has_row_names(names, body):
        names = ["", *names]
        matches = ranked(names)
    header = Header(names, matches, top + 1)
    header.pick_measurements(options)
    require_roles(header, options.columns)
    _read_lower_rows(header, rows)
    return header


def _read_lower_rows(header: Header, rows: Sequence[Row]) -> None:
    """Move `header.first_data` past any further header rows, and take the units that they state."""
    while header.first_data < len(rows) and not header.is_data(row := rows[header.first_data]):
        filled = {place for place, entry in enumerate(row) if entry.strip()}
        if header.names_a_track(row) and len(filled - header.measured_places()) == 1:
            break
        for column in header.places("x", "y", "z", "time"):
            entry = row[column].strip() if column < len(row) else ""
            if entry[:1] in ("(", "[") or known_unit(entry):
                header.units[column] = stated_unit(entry)
        header.first_data += 1


def require_roles(header: Header, given: Mapping[str, str | int]) -> None:
    """Raise an error unless the header has columns for the positions, for the frame or time, and
    for all that the user has `given`. The track's column is not required, since the values may show
    it."""
    roles, keys = header.matches.keys(), " ".join(map(key_of, header.names))
    if absent := [role for role in given if role not in roles]:
        raise NoTableError(
            f"it has no column {given[absent[0]]!r} for {absent[0]}. {header.describe_columns()}"
        )
    own = header.places(*(given.keys() - _SHAREABLE))
    if len(set(own)) < len(own) or set(own) & set(header.places(*(given.keys() & _SHAREABLE))):
        raise NoTableError("`columns` gives one column two roles. Give each role its own.")
    if has_only_x(header.names, header.matches, header.measured_places()):
        return
    placed, timed = {"x", "y"} <= roles, bool({"frame", "time"} & roles)
    if not placed and "trackobjectslabel" in keys:
        raise NoTableError(
            "this CellProfiler table has no positions. Export Location_Center_X and "
            "Location_Center_Y with it."
        )
    if not (placed and timed) and re.search("duration|accumulated|meanspeed|spotsource", keys):
        raise NoTableError(
            "it holds per-track summaries or links, with no position for each frame. Export the "
            "table of spots or points instead."
        )
    missing = [role for role in "xy" if role not in roles] + ([] if timed else ["frame or time"])
    if missing:
        raise NoTableError(
            f"no column was recognised for {', '.join(missing)}. {header.describe_columns()} "
            f"{COLUMNS_HINT} {layout_advice(header.names)}".strip()
        )


def has_only_x(names: Row, matches: Matches, measured: set[int]) -> bool:
    """Say whether the tracks run along a line: the table has a track, a time and x, and no other
    column could be a second coordinate. Those at the places `measured` are measurements."""
    roles = matches.keys()
    if not ({"track", "x"} <= roles and {"frame", "time"} & roles) or {"y", "z"} & roles:
        return False
    x_at, known = (
        matches["x"][0].place,
        {match.place for each in matches.values() for match in each} | measured,
    )
    unit = split_name(names[x_at])[1]

    def could_be_y(place: int) -> bool:
        """Say whether a column has a name like y, or stands beside x with the same unit."""
        key, own_unit = split_name(names[place])
        is_named = re.search(r"^y|(?<![a-z])[yY](?![a-z])|[a-z]Y|^row$|^v$", names[place])
        is_unnamed_end = not any(map(str.strip, names[place:]))  # Its entries are judged later.
        is_beside = abs(place - x_at) == 1 and (own_unit == unit or not key) and not is_unnamed_end
        return bool(is_named) or (is_beside and not SAMPLES.fullmatch(key))

    return not any(could_be_y(place) for place in range(len(names)) if place not in known)


def _first_numeric(rows: Sequence[Row]) -> int:
    """Return the index of the first row with three numbers, as a time, x and y are, or else the
    number of rows."""
    counts = (0 if is_blank(row) else sum(map(is_value, row)) for row in rows)
    return next((i for i, count in enumerate(counts) if count >= 3), len(rows))


def _cleaned_names(row: Row) -> list[str]:
    """Trim a row's entries, and remove the comment sign that may stand before the first."""
    return [row[0].strip().lstrip("# "), *(entry.strip() for entry in row[1:])]


def _names_a_position(names: Row) -> bool:
    """Say whether a row names both an x and a y column."""
    words = [name for name in names if re.search("[xy]|cell", name, re.IGNORECASE)]
    return len(words) > 1 and {"x", "y"} <= rank_columns(words, {}).keys()


def _first_to_name_a_position(rows: Sequence[Row], start: int) -> tuple[int, list[str]] | None:
    """Return the index and the names of the first row from `start` on that names x and y, or
    None."""
    found = (i for i in range(start, len(rows)) if _names_a_position(rows[i]))
    return None if (place := next(found, None)) is None else (place, _cleaned_names(rows[place]))


def _header_score(names: Row, matches: Matches, width: int) -> tuple[int, bool, bool]:
    """Score a row as the header: first by how many of track, x, y and time it names, then by
    whether it spans the data's `width`, and last by whether it has any names."""
    found = len(matches.keys() & {"track", "x", "y"}) + bool(matches.keys() & {"frame", "time"})
    return found, len(names) >= width - 1, any(names)


def _has_row_names(names: Row, body: Sequence[Row]) -> bool:
    """Say whether each row begins with a name of its own that has no column in the header, as R
    writes them."""
    longer = all(len(row) == len(names) + 1 and row[-1].strip() for row in body)
    return len(body) > 2 and longer and len({row[0] for row in body}) == len(body)


def _guess_roles(body: Sequence[Row], names: Row) -> dict[str, int] | None:
    """Guess the place of each role from the first rows of numbers, or return None if that is not
    safe."""
    try:
        sample = np.array([[entry.replace(",", ".") for entry in row] for row in body], dtype=float)
    except ValueError:
        return None
    # Only ibidi's five columns carry names that mean nothing.
    if len(body) < 3 or (any(names) and len(names) > 2 and sample.shape[1] != 5):
        return None
    return _roles_by_shape(sample)


def _roles_by_shape(sample: Array) -> dict[str, int] | None:
    """Assign roles to the columns of a (rows, columns) sample that has no usable names, or return
    None.

    Only the layouts that trackers write are accepted: id, time, x, y and perhaps z, where a row
    number may come first, as from ibidi, celltrackR and Manual Tracking. The ids must be whole and
    mostly repeat from row to row, and the times must mostly advance evenly.
    """
    width = sample.shape[1]
    numbered = width >= 5 and np.mean(np.diff(sample[:, 0]) == 1) > 0.6
    manual = width in (7, 8) and (sample[:, width - 3 : width - 1] == -1).all(axis=1).any()
    if not (width == 4 or (numbered and width <= 6) or manual):
        return None
    first = width - 7 if manual else int(numbered)
    ids, times = sample[:, first], sample[:, first + 1]
    if (ids % 1).any():
        return None
    same = ids[1:] == ids[:-1]
    # Only rows grouped by id and evenly ordered in time tell the id from the time.
    paces = np.diff(times)[same]
    if same.mean() < 0.6 or not np.median(paces) > 0:
        return None
    if np.isclose(paces, np.median(paces), rtol=0.05).mean() < 0.8:
        return None
    roles = ["track", "time", "x", "y", "distance" if manual else "z"]
    return {role: first + i for i, role in enumerate(roles) if first + i < width}
