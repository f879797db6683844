"""Filling in the values of a measurement that a user has written once for many rows.

People who type a table write a cell's type on its first row, or its state on each row where that
changes, and leave the other rows blank. All arrays here are (points,), in the file's order.
"""

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.tracks.measured.values import holds_labels, is_known
from langevidence.tracks.readers.measurements.across_files import could_be_codes
from langevidence.tracks.readers.spots import is_no_label

# With fewer changes than this, a label that is merely scored now and then could differ from each
# time to the next by chance.
_FEWEST_CHANGES = 3


def filled_in(name: str, values: Array, track: Array, frames: Array) -> tuple[Array, list[str]]:
    """Return a measurement's values with those filled in that its blanks imply, and any warning.

    A value that stands only on its track's first row holds for the whole track. A label that also
    stands wherever it changes, and nowhere else, holds until the next one. A row is first if it is
    so in the file, or lies in its track's earliest frame.
    """
    rows = np.flatnonzero(is_known(values))
    if holds_labels(values):  # A mark such as NA on the other rows is no value either.
        rows = rows[~pd.Series(values[rows]).isin(filter(is_no_label, set(values))).to_numpy()]
    has_marks = len(rows) < is_known(values).sum()
    if not 0 < len(rows) < len(values):
        return values, []
    first_row, first_frame = np.full((2, track.max() + 1), np.iinfo(np.int64).max)
    np.minimum.at(first_row, track, np.arange(len(track)))
    np.minimum.at(first_frame, track, frames)
    is_first = (rows == first_row[track[rows]]) | (frames[rows] == first_frame[track[rows]])
    if is_first.all() and is_by_cell(values[rows], track[rows]):
        first_row[track[rows]] = rows
        return values[first_row[track]], []
    is_label = holds_labels(values) or could_be_codes(values[rows])
    is_sparse_label = is_label and 2 * len(rows) < len(values) and not has_marks
    starts_tracks = is_sparse_label and np.isin(track[rows], track[rows[is_first]]).all()
    if not (starts_tracks and _marks_changes(values[rows], track[rows], frames[rows])):
        return values, []
    note = (
        f"The measurement {name} is written only where a track begins and where it changes, so "
        "each value was taken to hold until the next. Fill its blanks in to remove this warning."
    )
    return _carried_on(values, rows, track, frames), [note]


def is_by_cell(values: Array, track: Array) -> bool:
    """Say whether each track has only one of these values, given the track of each."""
    codes = pd.factorize(values)[0]
    own = np.zeros(track.max() + 1, int)
    own[track] = codes
    return bool((own[track] == codes).all())


def _marks_changes(values: Array, track: Array, frames: Array) -> bool:
    """Say whether each of these known values differs from the one before it in its track."""
    order = np.lexsort((frames, track))
    follows = np.diff(track[order]) == 0
    differs = values[order][1:] != values[order][:-1]
    return follows.sum() >= _FEWEST_CHANGES and bool(differs[follows].all())


def _carried_on(values: Array, known_rows: Array, track: Array, frames: Array) -> Array:
    """Give each point the value of the latest of the known rows in its track, if there is one."""
    source = np.full(len(values), np.nan)
    source[known_rows] = known_rows
    order = np.lexsort((frames, track))
    source[order] = pd.Series(source[order]).groupby(track[order]).ffill().to_numpy()
    return values[np.where(np.isnan(source), np.arange(len(values)), source).astype(int)]
