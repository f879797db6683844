"""MATLAB files of any version."""

import warnings
import zlib
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from pymatreader import read_mat
from scipy.io.matlab import MatReadError

from langevidence.errors import InputError
from langevidence.tracks.readers.arrays import read_arrays, read_each
from langevidence.tracks.readers.columns import find_roles
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots, numbered_spots
from langevidence.tracks.readers.wide import wide_spots

_UTRACK_VALUES = 8  # for each frame: x, y, z, amplitude and their errors


def read_matlab(path: Path, options: ReadOptions) -> Spots:
    try:
        with warnings.catch_warnings(action="ignore"):  # about objects, which are passed over
            variables = {k: v for k, v in read_mat(path).items() if not k.startswith("__")}
    except (MatReadError, OSError, TypeError, ValueError, KeyError, zlib.error) as error:
        raise InputError(
            f"it cannot be opened as a MATLAB file ({error}). Save it again."
        ) from None
    chosen = [variables[name] for name in _choose(variables, options.variable)]
    if options.layout:
        if not all(isinstance(value, np.ndarray) and value.ndim == 2 for value in chosen):
            raise InputError("`layout` is for numeric matrices; leave it out for this variable.")
        spots = wide_spots(chosen[0], chosen[1] if len(chosen) > 1 else None, options)
    elif isinstance(chosen[0], Mapping):
        spots = _read_structs(chosen[0], options)
    else:
        spots = read_arrays(chosen[0], options)
    spots.format = "MATLAB"
    return spots


def _choose(variables: Mapping[str, Any], wanted: str | None) -> list[str]:
    usable = [name for name, value in variables.items() if _may_hold_tracks(value)]
    names = [name.strip() for name in wanted.split(",")] if wanted else usable
    if not usable:
        raise InputError(
            "it holds no matrix, cell array or struct array. A MATLAB table cannot be read: "
            "save it with writetable as CSV."
        )
    if not set(names) <= set(usable) or (len(names) > 1 and not wanted):
        raise InputError(
            f"set `variable` (--variable) to the one with the tracks: {', '.join(usable)}."
        )
    return names


def _may_hold_tracks(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "fiu" and value.ndim == 2 and max(value.shape) > 2
    return isinstance(value, Mapping | list) and len(value) > 0


def _read_structs(fields: Mapping[str, Any], options: ReadOptions) -> Spots:
    """A struct array arrives as a list of values for each field, and a single struct as values."""
    if all(isinstance(value, list) for value in fields.values()):
        records = [
            dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)
        ]
    else:
        records = [dict(fields)]
    if "tracksCoordAmpCG" in fields:
        return _read_utrack(records)
    names = list(fields)
    roles = find_roles(names, options.columns)
    matrices = [name for name in names if any(np.ndim(each[name]) == 2 for each in records)]
    if len(matrices) == 1 and not any(isinstance(at, str) for at in options.columns.values()):
        by_name = find_roles(names, {})
        if not {"x", "y"} <= by_name.keys():
            return read_each(
                [_with_matrix(each, matrices[0], by_name, options) for each in records], options
            )
    used = [names[at] for at in roles.values()] if {"x", "y"} <= roles.keys() else names
    if any(not isinstance(at, str) for at in options.columns.values()):
        raise InputError(f"give `columns` by field name for this struct: {', '.join(names)}.")
    return read_each([_series(record, used) for record in records], options)


def _with_matrix(
    record: Mapping[str, Any], matrix: str, roles: Mapping[str, int], options: ReadOptions
) -> Any:
    """A record whose positions are one matrix, with any time in a field beside it."""
    positions = np.atleast_2d(record[matrix])
    if options.columns or positions.shape[1] not in (2, 3) or not roles.keys() & {"frame", "time"}:
        return positions
    named = _series(record, [list(record)[at] for at in roles.values()], len(positions))
    return named | dict(zip("xyz", positions.T, strict=False))


def _series(record: Mapping[str, Any], names: list[str], length: int = 0) -> dict[str, Any]:
    series = {name: np.ravel(record[name]) for name in names}
    length = length or max(map(len, series.values()))
    return {name: s.repeat(length) if len(s) == 1 else s for name, s in series.items()}


def _read_utrack(records: list[dict[str, Any]]) -> Spots:
    """Each row is a segment; seqOfEvents gives the first frame, and the splits and merges."""
    pieces = []
    for record in records:
        segments = np.atleast_2d(record["tracksCoordAmpCG"]).astype(float)
        events = np.atleast_2d(record["seqOfEvents"]).astype(float)
        for number, segment in enumerate(segments, start=1):
            points = segment.reshape(-1, _UTRACK_VALUES)[:, :2]
            rows = np.column_stack([events[:, 0].min() + np.arange(len(points)), points])
            rows = rows[~np.isnan(points).any(axis=1)]
            cuts = np.searchsorted(rows[:, 0], np.sort(events[events[:, 3] == number, 0]))
            pieces += [rows[a:b] for a, b in pairwise([0, *cuts, len(rows)]) if b > a]
    return numbered_spots("MATLAB", pieces)
