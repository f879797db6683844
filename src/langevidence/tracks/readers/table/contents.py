"""The columns of a long table in memory, before any of them is given a role.

A long table has a row for each point, which is one cell's position in one frame. A column's role is
what it holds, such as x or the frame, and its place is its index, counted from 0. A column is kept
either as numbers or as labels. Labels are texts, such as ids, that are stored as integer codes.
This file also counts and numbers the distinct combinations of values in several columns.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.tracks.readers.limits import blocks_of
from langevidence.tracks.readers.marks import Marks, with_decimal_points
from langevidence.tracks.readers.options import TARGET
from langevidence.tracks.readers.spots import is_no_label, label_of
from langevidence.tracks.readers.table.header import Header
from langevidence.tracks.readers.table.stamps import read_stamps

# Columns that may have one of these roles are read as numbers.
NUMERIC_ROLES = (
    "frame",
    "time",
    "x",
    "y",
    "z",
    "point",
    "object",
    "parent_frame",
    "parent_object",
    *TARGET,
)
# Columns that may have one of these roles are read as labels.
TEXT_ROLES = ("track", "movie", "condition", "replicate", "unit", "dummy", "visible", "distance")
# A hash table starts with room for this many values and grows as needed. By default, pandas would
# reserve room for every row, although most columns have few distinct values.
_HASH_TABLE_START = 1024


class LabelColumn(NamedTuple):
    """This column of text stores each distinct value once. Row i holds values[codes[i]]."""

    codes: Array  # (rows,) integers
    values: Sequence[str]

    def where(self, test: Callable[[str], bool]) -> Array:
        """Return a (rows,) mask of the rows whose text passes the test."""
        return np.fromiter(map(test, self.values), bool, len(self.values))[self.codes]

    def at_rows(self, rows: Array) -> list[str]:
        """Return the text of each of these rows."""
        return [self.values[code] for code in self.codes[rows].tolist()]


@dataclass
class TableContents:
    """This holds all rows below a table's header. The dictionaries are keyed by a column's place.

    lines: the line number of each row in its file, for messages.
    numbers: the (rows,) floats of each numeric column, with NaN for an empty or unreadable entry.
    faults: the error for the first unreadable entry of a numeric column. It is raised only if that
        column turns out to be needed.
    labels: the columns of text.
    entries: the (rows,) entries of each measurement's column, as they are written.
    marks: what is known of the decimal mark.
    blocks: the block that each row lies in, if repeated headers or captions such as "Track 3"
        divide the table. A block's text is the id in its caption, or is empty.
    """

    header: Header
    lines: Array
    numbers: dict[int, Array] = field(default_factory=dict)
    faults: dict[int, InputError] = field(default_factory=dict)
    labels: dict[int, LabelColumn] = field(default_factory=dict)
    entries: dict[int, Array] = field(default_factory=dict)
    marks: Marks = field(default_factory=Marks)
    blocks: LabelColumn | None = None

    def add_labels(self, place: int, labels: LabelColumn, marks: Marks) -> None:
        """Store a column of distinct labels in their standard spelling, so that 7, 7.0 and " 7"
        come to share a code.

        Numbers within the labels get decimal points, by what `marks` knows of the file's decimal
        mark. A guess about that in a condition or a factor adds a warning to the header.
        """
        rewritten = with_decimal_points(labels.values, marks)
        if place in (*self.header.places("condition"), *self.header.factors.values()):
            self.header.warnings += rewritten.notes()
        codes, values = labels.codes, list(map(label_of, rewritten.labels))
        if values != labels.values:
            merged, distinct = pd.factorize(np.array(values, object))
            codes, values = merged.astype(np.int32)[codes], distinct.tolist()
        self.labels[place] = LabelColumn(codes, values)

    def add_stamps(self, place: int, stamps: LabelColumn) -> None:
        """Store a column of clock times, dates or durations as numbers of seconds, and record a
        fault for the first entry that is none of those."""
        units = self.header.units
        seconds, units[place] = read_stamps(stamps.values, units[place])
        self.numbers[place] = seconds[stamps.codes]
        written = stamps.where(lambda entry: entry.strip().lower() not in ("", "nan", "nat"))
        if len(bad := np.flatnonzero(np.isnan(self.numbers[place]) & written)):
            self.faults[place] = InputError(
                f"line {self.lines[bad[0]]}, column {self.header.label(place)}: "
                f"{stamps.values[stamps.codes[bad[0]]][:40]!r} is no number or time. Correct it."
            )

    def valid_numbers(self, place: int) -> Array:
        """Return a column's numbers, or raise the error for its first unreadable entry."""
        if place in self.faults:
            raise self.faults[place]
        return self.numbers[place]

    def pass_entries_down(self, rows: Array) -> None:
        """Give the measurements in each of these rows to the next row, where that has a blank."""
        for place, entries in self.entries.items():
            givers = rows[[is_no_label(str(entry).strip()) for entry in entries[rows + 1]]]
            self.entries[place] = entries.copy()  # A DataFrame's own column must stay as it is.
            self.entries[place][givers + 1] = entries[givers]

    def keep(self, rows: Array) -> None:
        """Drop, from every column, the rows that this (rows,) mask does not mark."""
        if rows.all():
            return
        self.lines = self.lines[rows]
        self.numbers = {place: values[rows] for place, values in self.numbers.items()}
        self.entries = {place: values[rows] for place, values in self.entries.items()}
        self.labels = {
            place: LabelColumn(codes[rows], values)
            for place, (codes, values) in self.labels.items()
        }
        self.blocks = self.blocks and LabelColumn(self.blocks.codes[rows], self.blocks.values)


def group_codes(*columns: Array) -> Array:
    """Number the distinct combinations of values in these (rows,) columns, from 0 and in the order
    in which they first appear. Return each row's number."""
    return _factorized(_combined_key(columns))[0]


def count_distinct(*columns: Array) -> int:
    """Count the distinct combinations of values in these (rows,) columns."""
    key = _combined_key(columns)
    key.sort()  # A hash table would take five times the memory.
    return int(np.count_nonzero(key[1:] != key[:-1])) + min(len(key), 1)


def _combined_key(columns: Sequence[Array]) -> Array:
    """Return a new (rows,) array of integers, equal in two rows only if all the columns are.

    Each column supplies one digit of the key, in a base that is its number of possible codes.
    """
    key, size = np.zeros(len(columns[0]), np.int32), 1
    for column in columns:
        if size > len(key):  # Renumbering the key keeps it from overflowing.
            key, size = _factorized(key)
        codes, count = _as_codes(column)
        size *= count
        key = key.astype(np.int32 if size < 2**31 else np.int64, copy=False)
        key *= count
        key += codes
    return key


def _as_codes(column: Array) -> tuple[Array, int]:
    """Return integers from 0 that are equal where the column's values are, and a number above all
    of them. A column of small integers serves as it is."""
    if column.dtype.kind == "i" and len(column) and column.min() >= 0:
        highest = int(column.max())
        if highest < len(column):
            return column, highest + 1
    return _factorized(column)


def _factorized(column: Array) -> tuple[Array, int]:
    """Number a column's distinct values in the order in which they appear. Return each row's number
    as int32, and the count of values. Working in blocks avoids a whole column of int64."""
    codes, found = np.empty(len(column), np.int32), [column[:0]]
    options = {"use_na_sentinel": False, "size_hint": _HASH_TABLE_START}
    for block in blocks_of(len(column)):
        codes[block], values = pd.factorize(column[block], **options)
        found.append(values)
    merged, values = pd.factorize(np.concatenate(found), **options)
    starts = np.cumsum([len(each) for each in found])
    for block, start in zip(blocks_of(len(column)), starts, strict=False):
        codes[block] = merged[start:].take(codes[block])
    return codes, len(values)
