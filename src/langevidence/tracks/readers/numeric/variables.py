"""Finding the tracks among the variables of a MATLAB, NumPy or HDF5 file, however they are nested.

A value is an array, a DataFrame, a dict for a struct, or a list for a cell or struct array. A
record is one struct. A candidate is a value that may hold tracks. It has a dotted name, such as
"data.tracks", and a place, such as "2/1", which numbers it within any lists on the way to it. The
results are `Spots`, which hold points in the file's own units.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from langevidence.core.errors import InputError, NoTableError
from langevidence.tracks.readers.measurements.names import picked_columns
from langevidence.tracks.readers.numeric.arrays import read_arrays, read_each, require_axes
from langevidence.tracks.readers.numeric.utrack import (
    MATRIX_FORMAT,
    is_utrack_matrix,
    read_compound_tracks,
)
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots, as_parts, listed, path_of, shape_of
from langevidence.tracks.readers.table.columns import key_of, rank_columns
from langevidence.tracks.readers.table.wide import wide_spots

Record = Mapping[str, Any]
# The candidates are keyed by their name, and then by their place.
Candidates = dict[str, dict[str, Any]]

# A variable with such a name may be the frame interval.
_INTERVALS = re.compile("dt|deltat|time(step|interval)|(frame)?(interval|time|rate)|fps")


def read_variables(format: str, variables: Record, options: ReadOptions) -> list[Spots]:
    """Find the tracks among a file's variables, and return the points of each candidate that is
    chosen.

    `format` names the kind of file for the user. The option `variable` chooses among the
    candidates, and is needed if there are several.
    """
    candidates: Candidates = {}
    for name, place, value in _candidates_in(variables, "", "", options):
        candidates.setdefault(name, {})[place] = value
    chosen = _choose(candidates, options)
    try:
        parts = _read_chosen(candidates, chosen, options)
    except InputError as error:
        others = [_described(candidates, name) for name in candidates if name not in chosen]
        if options.variable or not others:
            raise
        raise InputError(f"{error} With `variable`, you can also read {listed(others)}.") from None
    for spots in parts.values():
        spots.format = spots.format if spots.format == MATRIX_FORMAT else format
        spots.hint = listed(dict.fromkeys(_interval_hints(variables)), 3)
        spots.settings_used = (spots.settings_used - {"decimal"}) | {"variable"}
    return as_parts(parts)


def _read_chosen(
    candidates: Candidates, chosen: Sequence[str], options: ReadOptions
) -> dict[str, Spots]:
    """Read the candidates with the chosen names, keyed by whatever tells them apart. With the
    option `layout`, they must be one or two matrices, which form a table with columns for each
    track."""
    if options.layout:
        matrices = [value for name in chosen for value in candidates[name].values()]
        if len(matrices) > 2 or not all(getattr(each, "ndim", 0) == 2 for each in matrices):
            raise InputError("`layout` is for numeric matrices; leave it out for this variable.")
        first, second = [*(np.asarray(each, float) for each in matrices), None][:2]
        return {"": wide_spots(np.asarray(first), second, options)}
    return {
        path_of(name if len(chosen) > 1 else "", place): _read_value(value, options)
        for name in chosen
        for place, value in candidates[name].items()
    }


def _candidates_in(
    value: Any, name: str, place: str, options: ReadOptions
) -> Iterator[tuple[str, str, Any]]:
    """Search a value with this name and place, and all that it contains. Yield the name, the place
    and the value of each candidate."""
    if isinstance(value, Mapping):
        if _is_track(value, options, alone=True):
            yield name, place, [value]
            if name:
                return
        for field, inner in value.items():
            yield from _candidates_in(inner, f"{name}.{field}".lstrip("."), place, options)
    elif isinstance(value, list):
        items = [item for item in value if not _is_empty(item)]
        records = all(isinstance(item, Mapping) for item in items)
        matrices = all(map(_is_numeric, items)) and any(map(_is_matrix, items))
        if matrices or (records and any(_is_track(item, options) for item in items)):
            yield name, place, value
        else:
            for number, item in enumerate(value, start=1):
                yield from _candidates_in(item, name, path_of(place, str(number)), options)
    elif _is_array_of_tracks(value, options):
        yield name, place, value


def _is_array_of_tracks(value: Any, options: ReadOptions) -> bool:
    """Say whether a value is a table or an array that is large enough to hold a track."""
    if _is_matrix(value):
        return max(value.shape) > 2
    # u-track's matrix of a single track is a row, and so has one axis.
    return _is_numeric(value) and (value.ndim > 2 or is_utrack_matrix(value, options))


def _is_numeric(value: Any) -> bool:
    return isinstance(value, pd.DataFrame) or (
        isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
    )


def _is_matrix(value: Any) -> bool:
    """Say whether a value is a record array, or a table of numbers with several rows and several
    columns."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return True
    return _is_numeric(value) and value.ndim == 2 and min(value.shape) > 1


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, np.ndarray) and not value.size)


def _is_track(record: Record, options: ReadOptions, alone: bool = False) -> bool:
    """Say whether a struct holds a track itself: as u-track's segments, as fields for x and y, or
    as its only matrix.

    A struct that stands `alone`, outside a list, may as well hold settings beside a matrix of all
    tracks. So its matrix counts only with a time of the same length beside it.
    """
    if "tracksCoordAmpCG" in record:
        return True
    roles = _fields_by_role(record, options)
    if {"x", "y"} <= roles.keys():
        return all(
            _is_numeric(record[roles[axis]]) and record[roles[axis]].ndim < 2 for axis in "xy"
        )
    matrices = [value for value in record.values() if _is_matrix(value)]
    if len(matrices) != 1 or isinstance(matrices[0], pd.DataFrame):
        return False
    clocks = (record[roles[role]] for role in ("frame", "time") if role in roles)
    return not alone or any(np.size(clock) == len(matrices[0]) for clock in clocks)


def _fields_by_role(record: Record, options: ReadOptions) -> dict[str, str]:
    """Map each role, such as "x" or "time", to the name of the struct's field that best suits
    it."""
    names = list(record)
    by_name = {role: name for role, name in options.columns.items() if isinstance(name, str)}
    return {role: names[found[0].place] for role, found in rank_columns(names, by_name).items()}


def _choose(candidates: Candidates, options: ReadOptions) -> list[str]:
    """Return the names of the candidates to read: those that the option `variable` lists, all
    likely ones for "*", or else the only likely one. Otherwise raise an error that lists the
    choices."""
    if not candidates:
        raise NoTableError(
            "it holds no table, no matrix, and no cell or struct array with positions. If a "
            "struct's fields have other names than x and y, give them in `columns`."
        )
    wanted = options.variable
    if wanted == "*" or not wanted:
        likely = [""] if "" in candidates else _likeliest(candidates, list(candidates), options)
        if wanted or len(likely) == 1:
            return likely
    chosen = []
    for name in (name.strip() for name in (wanted or "").split(",")):
        within = [each for each in candidates if each == name or each.startswith(f"{name}.")]
        if len(likely := _likeliest(candidates, within, options)) != 1:
            names = (_described(candidates, each) for each in within or candidates)
            raise InputError(
                "set `variable` (--variable) to the one with the tracks: "
                f"{listed(names, 12)}. If each holds other cells, set it to *."
            )
        chosen += likely
    return chosen


def _likeliest(candidates: Candidates, names: Sequence[str], options: ReadOptions) -> list[str]:
    """Narrow these names down to the arrays that have as many axes as the user has named. Failing
    those, drop the arrays with over three axes, which are more likely stacks of images, unless
    nothing else is left."""
    counts = {name: getattr(next(iter(candidates[name].values())), "ndim", 0) for name in names}
    named = len(options.axes.split(",")) if options.axes and options.variable != "*" else None
    fitting = [name for name in names if counts[name] == named]
    return fitting or [name for name in names if counts[name] <= 3] or list(names)


def _described(candidates: Candidates, name: str) -> str:
    """Name a candidate for a message, with its shape if it is an array."""
    value = next(iter(candidates[name].values()))
    return f"{name} ({shape_of(value)})" if isinstance(value, np.ndarray) else name


def _read_value(value: Any, options: ReadOptions) -> Spots:
    """Read one candidate. The items of a list are one track each, and an empty item keeps its
    number."""
    if not isinstance(value, list):
        require_axes(value, options)
        return read_arrays(value, options)
    numbered = {number: item for number, item in enumerate(value, start=1) if not _is_empty(item)}
    items = list(numbered.values())
    if isinstance(items[0], Mapping) and "tracksCoordAmpCG" in items[0]:
        return read_compound_tracks(items)
    if isinstance(items[0], Mapping):
        numbered = dict(zip(numbered, _record_tracks(items, options), strict=True))
    return read_each([numbered.get(number + 1, []) for number in range(len(value))], options)


def _record_tracks(records: Sequence[Record], options: ReadOptions) -> list[Any]:
    """Convert each struct to one track's columns.

    With fields for x and y, a track is a mapping of all fields that fit its length. Otherwise it is
    the struct's matrix, whose columns are named x, y and z if a time stands beside it. Either way
    it has the fields that the options name as measurements.
    """
    roles = _fields_by_role(records[0], options)
    if {"x", "y"} <= roles.keys():
        if any(not isinstance(at, str) for at in options.columns.values()):
            raise InputError(
                f"give `columns` by field name for this struct: {', '.join(records[0])}."
            )
        lengths = [np.size(record[roles["x"]]) for record in records]
        pairs = list(zip(records, lengths, strict=True))
        fields = [
            name
            for name in records[0]
            if name in roles.values() or all(_is_series(each.get(name), n) for each, n in pairs)
        ]
        measured = _measured_fields(records, lengths, options)
        return [_series(*pair, fields) | own for own, pair in zip(measured, pairs, strict=True)]
    matrix = next(name for record in records for name in record if _is_matrix(record[name]))
    tracks: list[Any] = []
    matrices = [np.atleast_2d(record[matrix]) for record in records]
    measured = _measured_fields(records, list(map(len, matrices)), options)
    for record, positions, own in zip(records, matrices, measured, strict=True):
        if (
            options.columns
            or positions.shape[1] not in (2, 3)
            or not roles.keys() & {"frame", "time"}
        ):
            tracks.append(pd.DataFrame(positions).assign(**own) if own else positions)
        else:
            named = _series(record, len(positions), list(roles.values()))
            tracks.append(named | dict(zip("xyz", positions.T, strict=False)) | own)
    return tracks


def _measured_fields(
    records: Sequence[Record], lengths: Sequence[int], options: ReadOptions
) -> list[dict[str, Any]]:
    """Return, for each struct, the fields that the options name as measurements, given the length
    of its track. A field may be a vector, a cell array, a single value, or empty where missing."""

    def entries(value: Any, length: int) -> Any:
        """Return the (length,) entries of one field, or None if it has another shape."""
        if isinstance(value, list) and all(np.size(each) < 2 for each in value):
            value = np.array([np.ravel(v)[0] if np.size(v) else None for v in value], object)
        if _is_empty(value):
            return np.full(length, np.nan)
        return np.resize(value, length) if _is_series(value, length) else None

    with_roles = _fields_by_role(records[0], options).values()
    others = [name for name in records[0] if name not in with_roles]
    fields = {
        name: [entries(each.get(name), n) for each, n in zip(records, lengths, strict=True)]
        for name in picked_columns(others, options).values()
    }
    fitting = {name: own for name, own in fields.items() if all(v is not None for v in own)}
    return [{name: own[i] for name, own in fitting.items()} for i in range(len(records))]


def _is_series(value: Any, length: int) -> bool:
    """Say whether a value is a vector of this length, or a single value."""
    return isinstance(value, np.ndarray) and value.ndim < 2 and value.size in (1, length)


def _series(record: Record, length: int, fields: Sequence[str]) -> dict[str, Any]:
    """Return these fields of a struct as flat arrays. A single value is repeated `length` times,
    since it holds for the whole track."""
    series = {name: np.ravel(record[name]) for name in fields if name in record}
    return {name: s.repeat(length) if len(s) == 1 else s for name, s in series.items()}


def _interval_hints(value: Any) -> Iterator[str]:
    """Yield, as in "dt = 0.5", each single number whose name suggests a frame interval. Its unit is
    not stored, so it can only be shown to the user."""
    if isinstance(value, list):
        for item in value[:3]:
            yield from _interval_hints(item)
    elif isinstance(value, Mapping):
        for name, inner in value.items():
            if _INTERVALS.fullmatch(key_of(name)) and _is_numeric(inner) and inner.size == 1:
                yield f"{name} = {np.ravel(inner)[0]:g}"
            yield from _interval_hints(inner)
