"""Gathering a long table's measurements, a batch of rows at a time.

A measurement is a column of numbers or labels beside the positions, and an entry is its text in one
row. Entries are kept as they are written, since only all of them together show what they mean. But
where the first rows plainly hold numbers, those are parsed at once, which saves time and memory. A
column's place is its index, counted from 0.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.tracks.readers.measurements.amounts import marks_shown
from langevidence.tracks.readers.table.header import Header
from langevidence.tracks.readers.table.numbers import is_missing
from langevidence.tracks.readers.table.text import Row

# A column plainly holds numbers if its first rows have more distinct ones than this. Labels that
# look like numbers, such as the clones 1.1 and 1.10, are fewer.
_FEWEST_NUMBERS = 100
# A survey reads only this many entries of the columns that nobody has asked for. They take some
# 40 MB, and still cover 25,000 rows of 200 columns.
_SURVEYED_ENTRIES = 5_000_000
# These match a number that has no other mark than each decimal mark.
_PLAIN = {mark: re.compile(rf"\s*[-+]?\d+([{mark}]\d*)?([eE][-+]?\d+)?\s*") for mark in ".,"}


class GrowingMeasurements:
    """This collects the entries of the measurements that a table's header has picked."""

    def __init__(self, header: Header) -> None:
        self._batches: dict[int, list[Array]] = {p: [] for p in header.measurements.values()}
        self._surveyed, self._rows = header.surveyed, 0
        # This has the decimal mark of each column whose numbers are parsed at once.
        self._marks: dict[int, str] = {}
        # Equal texts share one object, so that a column of labels takes little memory.
        self._shared: dict[str, str] = {}

    def places(self, parsed: bool | None = None) -> set[int]:
        """Return the places of the columns that need the next rows: all, or only those whose
        numbers are `parsed` at once, or only the others."""
        is_surveyed = self._rows * len(self._surveyed) > _SURVEYED_ENTRIES
        places = self._batches.keys() - (self._surveyed if is_surveyed else ())
        return {place for place in places if parsed in (None, place in self._marks)}

    def look_at(self, first_rows: Sequence[Row], table_mark: str | None) -> None:
        """Decide from the first rows which columns plainly hold numbers. `table_mark` is the
        decimal mark of the positions, or None if they have shown none."""
        for place in self._batches:
            distinct = {row[place].strip().lstrip("-+") for row in first_rows}
            if len(distinct) <= _FEWEST_NUMBERS or len(shown := marks_shown(distinct)) > 1:
                continue
            is_whole = not any("," in entry or "." in entry for entry in distinct)
            mark = next(iter(shown), table_mark or "." * is_whole)
            if mark and sum(map(bool, map(_PLAIN[mark].fullmatch, distinct))) > _FEWEST_NUMBERS:
                self._marks[place] = mark

    def extend(self, columns: Mapping[int, Array]) -> None:
        """Add a batch of (rows,) columns by their places. Each holds texts, or numbers that have
        been parsed already."""
        for place in self.places():
            if (entries := columns[place]).dtype.kind in "iuf":
                batch = entries.astype(float)
            elif mark := self._marks.get(place):
                batch = _with_plain_numbers(list(map(str, entries.tolist())), mark)
            else:
                batch = np.fromiter(map(self._shared.setdefault, entries, entries), object)
            self._batches[place].append(batch)
        self._rows += len(next(iter(columns.values())))

    def take(self, rows: int) -> dict[int, Array]:
        """Hand over the entries of all the table's `rows` by their places, as floats or else as
        objects that are each a float or a text. Rows beyond a survey's count as missing."""
        columns = {}
        for place in list(self._batches):
            batches = self._batches.pop(place)
            unread = np.full(rows - sum(map(len, batches)), np.nan)
            columns[place] = np.concatenate([*batches, unread])
        return columns


def entries_of(column: pd.Series) -> Array:
    """Return a DataFrame's column as the (rows,) entries of a measurement. Durations become
    seconds."""
    if pd.api.types.is_timedelta64_dtype(column):
        column = column.dt.total_seconds()
    if pd.api.types.is_any_real_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy(object)


def _with_plain_numbers(entries: list[str], mark: str) -> Array:
    """Parse the entries that are plain numbers with this decimal mark, and give NaN for missing
    ones. Any other entry stays a text, and the result then holds objects."""
    text = "\n".join(entries)
    # Python would accept 1_000, and would take any point for the decimal mark.
    if "_" not in text and not (mark == "," and "." in text):
        with suppress(ValueError):
            return np.array([entry.replace(mark, ".") for entry in entries], float)
    values = [
        float(entry.replace(mark, ".")) if _PLAIN[mark].fullmatch(entry) else entry
        for entry in entries
    ]
    values = [np.nan if isinstance(each, str) and is_missing(each) else each for each in values]
    return np.array(values, object if any(isinstance(each, str) for each in values) else float)
