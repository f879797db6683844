"""This module says how the values of a measurement are held in memory.

A measurement is a column beside the positions, with a value for each point. One of numbers is an
array of floats, with NaN where a value is missing. One of labels is an array of Python strings,
with "" there.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError


def holds_labels(column: Array) -> bool:
    """Tell whether a measurement holds labels, and not numbers."""
    return column.dtype == object


def is_known(column: Array) -> Array:
    """Say for each value of a measurement whether it is there."""
    return column != "" if holds_labels(column) else ~np.isnan(column)


class Coded(NamedTuple):
    """This holds a label as numbers."""

    codes: Array  # (points,): each point's level, or −1 where the label is missing
    levels: list[str]  # These are the levels' names, with the commonest first.


def coded(column: Array) -> Coded:
    """Number the levels of a (points,) column of labels. Equally common ones go by their names."""
    codes, levels = pd.factorize(column, sort=True)
    order = np.argsort(-np.bincount(codes), kind="stable")
    order = order[levels[order] != ""]
    numbers = np.full(len(levels), -1)
    numbers[order] = np.arange(len(order))
    return Coded(numbers[codes], list(levels[order]))


def checked_columns(given: Mapping[str, Any], points: int, track: str) -> dict[str, Array]:
    """Bring the measurements that were given for one track into the form of this module. Each must
    have a value for each of its `points`, or be one value for them all."""
    columns = {}
    for name, values in given.items():
        if np.shape(values) not in ((), (points,)):
            raise InputError(
                f"Track {track}: give one value of {name} for each of its {points} points, or one "
                "value for the whole track. To select points with their values, use track.part."
            )
        column = np.asarray(values) if np.ndim(values) else np.full(points, values)
        columns[str(name)] = _as_column(column)
    return columns


def rows_of_columns(columns: Mapping[str, Array], rows: slice | Array) -> dict[str, Array]:
    """Select these rows of every measurement."""
    return {name: column[rows] for name, column in columns.items()}


def joined_columns(parts: Sequence[Mapping[str, Array]], lengths: Array) -> dict[str, Array]:
    """Join the measurements of several parts, such as tracks, that have these numbers of points.

    A part that lacks a measurement gets missing values. If some parts have labels and others
    numbers, the numbers become labels, unless those labels are only "0" and "1".
    """
    joined = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        columns = [
            part[name] if name in part else np.full(length, np.nan)
            for part, length in zip(parts, lengths.tolist(), strict=True)
        ]
        if len(set(map(holds_labels, columns))) > 1:
            columns = _of_one_kind(columns)
        joined[name] = np.concatenate(columns)
    return joined


def _of_one_kind(columns: Sequence[Array]) -> list[Array]:
    """Bring columns of numbers and of labels to one kind. A column of only 0 and 1 is read as
    labels, so beside other numbers it becomes numbers again."""
    labels = {label for each in columns if holds_labels(each) for label in each}
    numbers = np.concatenate([each for each in columns if not holds_labels(each)])
    if labels <= {"", "0", "1"} and not np.isin(numbers[is_known(numbers)], (0, 1)).all():
        return [np.where(is_known(each), each, np.nan).astype(float) for each in columns]
    return [each if holds_labels(each) else as_labels(each) for each in columns]


def _as_column(values: Array) -> Array:
    """Turn a (points,) array of any type into numbers if it holds only those, or else into labels.
    True and False are labels. An infinite number counts as missing."""
    if values.dtype.kind not in "iuf":
        if pd.api.types.infer_dtype(values, skipna=False) == "string":
            return values.astype(object)
        kind = pd.api.types.infer_dtype(values)
        if kind not in ("floating", "integer", "mixed-integer-float", "empty"):
            return as_labels(values)
        values = np.where(pd.isna(values), np.nan, values)
    numbers = values.astype(float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def as_labels(values: Array) -> Array:
    """Write each value as text, and a missing one as ""."""
    codes, distinct = pd.factorize(values)
    texts = [f"{each + 0.0:.15g}" if isinstance(each, float) else str(each) for each in distinct]
    # A missing value has the code −1, which picks the last text.
    return np.array([*texts, ""], object)[codes]
