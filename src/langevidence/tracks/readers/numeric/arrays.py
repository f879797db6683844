"""Reading tracks from data in memory: a table or matrix with a row for each point, or one such for
each track.

The data may be the user's own, or a variable from a MATLAB, NumPy or HDF5 file. A column's role is
what it holds, such as the track's id or x. Each reader returns `Spots`, which hold the points in
the data's own units.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.tracks.readers.formats.poses import is_poses, read_pose_frame
from langevidence.tracks.readers.measurements.names import picked_columns
from langevidence.tracks.readers.numeric.utrack import is_utrack_matrix, read_utrack_matrix
from langevidence.tracks.readers.options import AXES_HINT, COLUMNS_HINT, ReadOptions
from langevidence.tracks.readers.spots import Name, Spots, path_of, shape_of
from langevidence.tracks.readers.table.columns import rank_columns
from langevidence.tracks.readers.table.long import read_frame, rows_of
from langevidence.tracks.readers.table.wide import (
    layout_advice,
    padding_error,
    read_wide,
    wide_spots,
)


def read_arrays(data: Any, options: ReadOptions) -> Spots:
    """Choose the reader by the type and shape of the data, and return its points.

    A DataFrame, a record array or a mapping of named columns is one table. A matrix is a table if
    the options describe it, and a single track if it has two columns. An array with more axes is
    read by the option `axes`. Any other mapping or sequence holds a track in each item.
    """
    if isinstance(data, Mapping) and _all_flat(data.values()):  # These are named columns.
        data = _as_frame(1, data)
    elif isinstance(data, list | tuple) and _all_flat(data):  # These are rows.
        data = _as_frame(1, data).to_numpy()
    if isinstance(data, pd.DataFrame) and is_poses(list(islice(rows_of(data), 4))):
        return read_pose_frame(data, options)
    if isinstance(data, pd.DataFrame) and not options.layout:
        return read_frame(data, options)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return read_frame(_record_array_frame(data), options)
    if isinstance(data, np.ndarray) and data.ndim > 2 and (options.axes or data.ndim > 3):
        return _read_by_axes(data, options)
    if is_utrack_matrix(data, options):
        return read_utrack_matrix(data)
    if isinstance(data, pd.DataFrame | np.ndarray) and data.ndim == 2:
        if options.layout and isinstance(data, pd.DataFrame):
            return read_wide(rows_of(data), None, options)
        if options.layout:
            return wide_spots(_as_frame(1, data).to_numpy(), None, options)
        if "track" in options.columns:
            return read_frame(pd.DataFrame(data), options)
        if data.shape[1] != 2 and not options.columns:
            raise InputError(
                f"the {data.shape[1]} columns of the matrix have no names. {COLUMNS_HINT} "
                f"{layout_advice([])}"
            )
        data = [data]
    if isinstance(data, Mapping):
        return read_each(list(data.values()), options, list(data))
    if isinstance(data, Sequence) or np.ndim(data) > 0:
        return read_each(list(data), options)
    raise InputError(f"{type(data).__name__} is not a path, a DataFrame or arrays of positions.")


def read_each(tracks: Sequence[Any], options: ReadOptions, ids: Sequence[Any] = ()) -> Spots:
    """Read a sequence whose items are one track each: a (points, columns) matrix, or a mapping of
    named columns.

    The items are stacked into one table. They get the `ids`, or numbers from 1, unless they have a
    column of ids. If they have no time, their rows are consecutive frames.
    """
    ids = ids or range(1, len(tracks) + 1)
    tables = {id: _as_frame(id, track) for id, track in zip(ids, tracks, strict=True)}
    empty = [Name(str(id)) for id, table in tables.items() if not table.size]
    tables = {id: table for id, table in tables.items() if table.size}
    if not tables:
        raise InputError("it holds no positions.")
    if len({tuple(table.columns) for table in tables.values()}) > 1:
        raise InputError("its tracks have different columns. Give all the same ones.")
    frame = pd.concat(tables)
    columns = dict(options.columns)
    names = [name if isinstance(name, str) else "" for name in frame.columns]
    # A matrix has no names, although measurements with names may stand beside it.
    measured = picked_columns(list(filter(None, names)), options).values()
    is_unnamed = "" in names and {*names} <= {"", *measured} and "x" not in rank_columns(names, {})
    if is_unnamed and not columns:
        if names.count("") != 2:
            raise InputError(
                f"each track is a matrix of {names.count('')} columns without names. Number them "
                'from 1 with `columns` in the config, or as in --columns "time=1,x=2,y=3".'
            )
        columns = {"x": 1, "y": 2}
    roles = rank_columns(names, columns)
    # Two further columns hold each row's item and its number there, to stand in for absent roles.
    frame[-1], frame[-2] = (frame.index.get_level_values(level) for level in (0, 1))
    if "track" not in roles and (
        len(tables) > 1 or is_unnamed or not roles.keys() & {"frame", "time"}
    ):
        columns["track"] = len(names) + 1
    elif (
        len(tables) > 1
        and frame.groupby(frame.iloc[:, roles["track"][0].place])[-1].nunique().max() > 1
    ):
        columns.setdefault("movie", len(names) + 1)  # Ids restart in each item.
    if not roles.keys() & {"frame", "time"}:
        columns["frame"] = len(names) + 2
    used = max([len(names), *(place for place in columns.values() if isinstance(place, int))])
    spots = read_frame(
        frame.iloc[:, :used].reset_index(drop=True), replace(options, columns=columns)
    )
    added = {str(place + 1) for place in range(len(names), used)}
    spots.columns = {role: name for role, name in spots.columns.items() if name not in added}
    spots.offered = [name for name in spots.offered or () if name not in added]
    spots.measurements = {k: v for k, v in spots.measurements.items() if k not in added}
    spots.names = [*spots.names, *empty]
    return spots


def require_axes(data: Any, options: ReadOptions) -> None:
    """Refuse an array with three axes or more unless the user has named them, since they may come
    in any order."""
    if getattr(data, "ndim", 0) > 2 and not options.axes:
        raise InputError(f"its array has the shape {shape_of(data)}. {AXES_HINT}")


def _read_by_axes(array: Array, options: ReadOptions) -> Spots:
    """Read an array whose axes the user has named, as in "track,frame,xy".

    A track's id is its number, from 1, along each axis that counts tracks, as in 3/2. An axis
    called "movie" names its movie too. Points that equal the option `padding` count as missed.
    """
    require_axes(array, options)
    axes, shape = options.axis_order(), shape_of(array)
    order, letters = [*axes.tracks, axes.frame, axes.coordinates], axes.letters
    if array.ndim > len(order):
        array = array.squeeze()
    elif array.ndim == len(order) - 1 and array.ndim in axes.tracks:
        array = array[..., None]  # MATLAB drops a last axis of length 1.
    if array.ndim != len(order):
        raise InputError(
            f"its array has the shape {shape}, but axes names {len(order)}. {AXES_HINT}"
        )
    *counts, frames, coordinates = (array := array.transpose(order)).shape
    if coordinates != len(letters):
        raise InputError(
            f"axes spells {len(letters)} coordinates, but there are {coordinates} in its array of "
            f"{shape}. {AXES_HINT}"
        )
    cube = array.reshape(math.prod(counts), frames, coordinates)
    columns = {
        {"t": "time"}.get(name, name): place + 1
        for place, name in enumerate(letters)
        if name != "-"
    }
    tracks = [track[~np.isnan(track).all(axis=1)] if "t" in letters else track for track in cube]
    if options.padding is not None:
        tracks = [np.where((t == options.padding).all(axis=1)[:, None], np.nan, t) for t in tracks]
    elif (cube[:, -1] == 0).all(axis=1).any():
        raise padding_error()
    spots = read_each(tracks, replace(options, columns=columns))
    places = list(product(*([str(n + 1) for n in range(count)] for count in counts)))

    def named(name: Name) -> Name:
        """Turn a track's running number into its id and movie, by its place along the axes."""
        place = list(zip(axes.tracks.values(), places[int(name.id) - 1], strict=True))
        movie = path_of(*(number for kind, number in place if kind == "movie"))
        id = path_of(*(number for kind, number in place if kind != "movie"))
        return name._replace(id=id or "1").within(movie)

    spots.names, spots.settings_used = list(map(named, spots.names)), {"axes", "padding"}
    return spots


def _record_array_frame(data: Array) -> pd.DataFrame:
    """Convert a NumPy record array to a DataFrame, with bytes as text and without any field that is
    itself an array."""
    flat = data.ravel()
    fields = {name: flat[name] for name in flat.dtype.names or () if flat[name].ndim == 1}
    texts = {
        k: np.char.decode(v, "utf-8", "replace") for k, v in fields.items() if v.dtype.kind == "S"
    }
    return pd.DataFrame(fields | texts)


def _all_flat(items: Collection[Any]) -> bool:
    """Say whether there are any items, and each is a sequence of single values that is not
    empty."""

    def is_flat(item: Any) -> bool:
        series = isinstance(item, list | tuple | pd.Series) or getattr(item, "ndim", 0) == 1
        return series and len(item) > 0 and pd.api.types.is_scalar(next(iter(item)))

    return len(items) > 0 and all(map(is_flat, items))


def _as_frame(id: object, track: Any) -> pd.DataFrame:
    """Convert one track's matrix, mapping or DataFrame to a DataFrame. `id` names the track in an
    error."""
    try:
        if isinstance(track, pd.DataFrame):
            return track.reset_index(drop=True)
        if isinstance(track, Mapping):
            return pd.DataFrame(track)
        return pd.DataFrame(np.atleast_2d(np.asarray(track, float)))
    except (TypeError, ValueError) as error:
        raise InputError(f"track {id} is no table of numbers ({error}). Check its shape.") from None
