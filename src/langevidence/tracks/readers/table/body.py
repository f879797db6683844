"""Gathering the rows below a long table's header into columns, a batch at a time.

A long table has a row for each point, which is one cell's position in one frame. Among those rows
may lie others: blank rows, notes, totals, repeated headers, and captions such as "Track 3". A
column's place is its index, counted from 0. Columns that may hold a time or a position are kept as
numbers. The others are kept as labels, since any of them may be needed to tell cells apart.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, NoTableError
from langevidence.tracks.readers.marks import Marks
from langevidence.tracks.readers.measurements.growing import GrowingMeasurements
from langevidence.tracks.readers.table.columns import MOVIES, key_of
from langevidence.tracks.readers.table.contents import (
    NUMERIC_ROLES,
    TEXT_ROLES,
    LabelColumn,
    TableContents,
)
from langevidence.tracks.readers.table.header import Header, is_blank
from langevidence.tracks.readers.table.numbers import NumberReader
from langevidence.tracks.readers.table.regular import parse_regular_lines
from langevidence.tracks.readers.table.stamps import holds_stamps
from langevidence.tracks.readers.table.text import SPACES, Row

# A row whose first entry is one of these words sums up other rows, and holds no point.
SUMMARY_ROWS = {"total", "sum", "mean", "average"}
_SUMMARY_LINE = re.compile(rf'\n[^\S\n]*+"?[^\S\n]*+(?i:{"|".join(SUMMARY_ROWS)})\b')
_CAPTION = re.compile(
    r"[%#\s]*(?:track|trajectory|cell|particle)[\s#:_]*(\d+)(\.0)?", re.IGNORECASE
)
_FRACTION = re.compile(r"\s*-?\d*[.,]\d*[1-9]")
_DEGREES = re.compile(r"\s*([°º˚]|deg(rees?)?)\s*$", re.IGNORECASE)
_LAST_CHARACTER = itemgetter(slice(-1, None))
# Beyond this many rows, a column of no known role is dropped once it has a new value in every
# other row. Such a column names no tracks or movies, and its texts would take most of the memory.
_MANY_ROWS = 100_000
# A column of no known role counts as a measurement if over half of this many rows at the top hold
# distinct fractions. Fewer rows could mistake ids such as 1.1 and 1.2 for measurements.
_SAMPLED_ROWS = 200


def caption_of(row: Row) -> str:
    """Return the track's id if the row is a caption, such as Icy's "track #, 3", or else ""."""
    found = _CAPTION.fullmatch(" ".join(row).strip())
    return found[1] if found else ""


class _GrowingArray:
    """This array grows in place, since joining its batches at the end would hold it twice."""

    def __init__(self, kind: type[np.generic]) -> None:
        self._kind = np.dtype(kind)
        self._bytes = bytearray()

    def extend(self, values: Array) -> None:
        self._bytes += values.astype(self._kind, copy=False).tobytes()

    def take(self) -> Array:
        """Return the values and forget them, so that they are freed with their last user."""
        held, self._bytes = self._bytes, bytearray()
        return np.frombuffer(held, self._kind)


class _GrowingLabels:
    """This column of text grows in place. It gives each distinct text a code on first sight."""

    def __init__(self) -> None:
        self.code_of = defaultdict[str, int](itertools.count().__next__)
        self._codes = _GrowingArray(np.int32)

    def extend(self, texts: Array) -> None:
        # Labels mostly come in runs of equal ones, so only the first of each run is looked up.
        starts = np.flatnonzero(np.append(True, texts[1:] != texts[:-1]))
        codes = np.fromiter(map(self.code_of.__getitem__, texts[starts].tolist()), np.int32)
        self._codes.extend(np.repeat(codes, np.diff(starts, append=len(texts))))

    def take(self) -> LabelColumn:
        return LabelColumn(self._codes.take(), list(self.code_of))


class Body:
    """This collects the points below a header, from batches of rows or of lines, in their order.

    `numbers` reads the numeric entries. `separator` is that of a text file, and is otherwise empty.
    `caption` is the id in any caption above the first row.
    """

    def __init__(self, header: Header, numbers: NumberReader, separator: str, caption: str) -> None:
        self._header, self._reader, self._separator = header, numbers, separator
        # Between spaces an empty entry cannot be seen, so it would shift the rest of its row.
        self._needs_full_rows = separator == SPACES
        self._table = TableContents(header, np.empty(0, int))
        self._numbers = {
            place: _GrowingArray(np.float64) for place in header.places(*NUMERIC_ROLES)
        }
        self._needed_labels = {*header.places(*TEXT_ROLES), *header.factors.values()}
        self._needed_labels |= {
            place for place, name in enumerate(header.names) if MOVIES.fullmatch(key_of(name))
        }
        labelled = self._needed_labels | (set(range(len(header.names))) - self._numbers.keys())
        self._labels = {place: _GrowingLabels() for place in sorted(labelled)}
        self._measurements = GrowingMeasurements(header)
        self._lines = _GrowingArray(np.int32)
        self._captions = {0: caption}  # Each block's caption is keyed by the block's first row.
        self._count = 0  # This many rows have been kept.
        self._in_repeated_header = False
        self._next_line = header.first_data + 1

    def add_rows(self, rows: Sequence[Row]) -> None:
        """Add the points among the table's next rows, whatever else those rows hold."""
        lines: Sequence[int] = range(self._next_line, self._next_line + len(rows))
        self._next_line += len(rows)
        if not self._are_all_points(rows):
            rows, lines = self._points_among(rows, lines)
        if not rows:
            return
        if not self._count:
            self._sort_out_columns(rows)
        entries = {place: list(map(itemgetter(place), rows)) for place in self._numbers}
        for place in self._header.places("target_angle"):
            entries[place] = [_DEGREES.sub("", entry) for entry in entries[place]]
        self._reader.learn([entries[place] for place in self._essential_places()])
        if not self._count:
            self._measurements.look_at(rows, self._reader.mark)
        numbers = {}
        for place, column in entries.items():
            name = self._header.label(place)
            numbers[place], fault = self._reader.read_what_it_can(column, name, lines)
            if fault:
                self._table.faults.setdefault(place, fault)
        texts = {
            place: np.fromiter(map(itemgetter(place), rows), object, len(rows))
            for place in self._labels.keys() | self._measurements.places()
        }
        self._append(numbers, texts, np.array(lines))

    def add_lines(self, text: str) -> int:
        """Add the next lines of a text file all at once, if each plainly holds a point, and return
        their number. Otherwise add nothing and return 0, so that they can go to `add_rows`."""
        if not self._count or self._in_repeated_header:
            return 0
        filled = text.rstrip("\n")
        either = self._measurements.places(parsed=True) - self._numbers.keys() - self._labels.keys()
        written = self._measurements.places(parsed=False) - self._numbers.keys()
        columns = parse_regular_lines(
            filled,
            self._separator,
            len(self._header.names),
            numeric=self._numbers.keys(),
            textual=self._labels.keys() | written,
            either=either,
            decimal=self._reader.mark or ".",
        )
        if columns is None or self._has_summary(text, columns) or not self._are_points(columns):
            return 0
        rows = len(next(iter(columns.values())))
        self._append(columns, columns, self._next_line + np.arange(rows))
        lines = rows + max(len(text) - len(filled) - 1, 0)  # Empty lines may follow the last row.
        self._next_line += lines
        return lines

    def contents(self, marks: Marks) -> TableContents:
        """Hand over all that was added. `marks` says what is known of the file's decimal mark."""
        if not self._count:
            raise NoTableError("it has a header but no rows. Export the tracks again.")
        table = self._table
        table.lines = self._lines.take()
        table.numbers = {place: column.take() for place, column in self._numbers.items()}
        table.entries, table.marks = self._measurements.take(self._count), marks
        for place in list(self._labels):
            labels = self._labels.pop(place).take()
            if place in self._header.places("time"):
                table.add_stamps(place, labels)
            else:
                table.add_labels(place, labels, marks)
        if len(self._captions) > 1:
            block = np.searchsorted(list(self._captions), np.arange(self._count), side="right") - 1
            table.blocks = LabelColumn(block, list(self._captions.values()))
        return table

    def _append(self, numbers: dict[int, Array], texts: dict[int, Array], lines: Array) -> None:
        """Append a batch of (rows,) columns, which are keyed by their places."""
        self._count += len(lines)
        self._lines.extend(lines)
        for place, column in self._numbers.items():
            column.extend(numbers[place])
        self._measurements.extend(numbers | texts)
        for place, labels in list(self._labels.items()):
            labels.extend(texts[place])
            is_varied = self._count > _MANY_ROWS and len(labels.code_of) > self._count / 2
            if is_varied and place not in self._needed_labels:
                del self._labels[place]

    def _essential_places(self) -> list[int]:
        """List the numeric columns that may hold the frame, the time, x or y."""
        places = self._header.places("frame", "time", "x", "y")
        return [place for place in places if place in self._numbers]

    def _sort_out_columns(self, first_rows: Sequence[Row]) -> None:
        """Drop from the labels the columns of fractions, which tell no cells apart. Keep clock
        times such as 00:05:00 as text, since they can be understood only when all are known."""
        for place in self._labels.keys() - self._needed_labels:
            sample = {row[place] for row in first_rows[:_SAMPLED_ROWS]}
            if sum(map(bool, map(_FRACTION.match, sample))) > _SAMPLED_ROWS / 2:
                del self._labels[place]
        for place in self._header.places("time"):
            if holds_stamps([row[place] for row in first_rows[:20]]):
                self._labels[place] = _GrowingLabels()
                self._needed_labels.add(place)
                del self._numbers[place]

    def _has_summary(self, text: str, columns: dict[int, Array]) -> bool:
        """Say whether any line of a text begins with a word such as "Total". If its first column
        is among the labels in `columns`, only the distinct entries there need be searched."""
        if 0 in self._numbers:
            return False
        beginnings = "\n".join(set(columns[0].tolist())) if 0 in self._labels else text
        return bool(_SUMMARY_LINE.search("\n" + beginnings))

    def _are_points(self, columns: dict[int, Array]) -> bool:
        """Say whether parsed columns can be taken as they are: no row may be a note or a caption,
        and no number may depend on a decimal mark that is still unknown."""
        essential = [columns[place] for place in self._essential_places()]
        if not self._reader.mark and any(column.dtype.kind == "f" for column in essential):
            return False
        is_missing = np.isnan(essential)
        # Without a track column, a row with only some numbers may be a caption.
        if "track" not in self._header.matches:
            return not is_missing.any()
        return not is_missing.all(axis=0).any()

    def _are_all_points(self, rows: Sequence[Row]) -> bool:
        """Say quickly whether all rows have the header's width, a y, and an x that ends in a digit,
        and none is a summary. Such rows need not be looked at one by one."""
        if self._in_repeated_header or set(map(len, rows)) != {len(self._header.names)}:
            return False
        leading = {entry.strip().lower() for entry in set(map(itemgetter(0), rows))}
        if not leading.isdisjoint(SUMMARY_ROWS):
            return False
        xs = map(itemgetter(self._header.places("x")[0]), rows)
        has_ys = all(all(map(itemgetter(place), rows)) for place in self._header.places("y")[:1])
        return has_ys and all(map(str.isdigit, set(map(_LAST_CHARACTER, xs))))

    def _points_among(
        self, rows: Sequence[Row], lines: Sequence[int]
    ) -> tuple[list[Row], list[int]]:
        """Return the rows that hold points, at the header's width, and their line numbers. Record a
        new block at each caption and each repeated header, and pass over all other rows."""
        header, kept, kept_lines = self._header, list[Row](), []
        x_place, essential = header.places("x")[0], header.places("frame", "time", "x", "y")
        x_name = header.names[x_place].lower()
        for row, line in zip(rows, lines, strict=True):
            rows_before = self._count + len(kept)
            if "track" not in header.matches and (caption := caption_of(row)):
                self._captions[rows_before] = caption
                continue
            if is_blank(row) or row[0].strip().lower() in SUMMARY_ROWS:
                continue
            if x_name and len(row) > x_place and row[x_place].strip().lower() == x_name:
                self._require_same_header(row, line)
                self._captions.setdefault(rows_before, "")
                self._in_repeated_header = True
            if self._in_repeated_header and not header.is_data(row):
                continue
            self._in_repeated_header = False
            has_value = any(row[place].strip() for place in essential if place < len(row))
            # Any other row is a note beside the table.
            if self._needs_full_rows or has_value or header.names_a_track(row):
                kept.append(self._to_width(row, line))
                kept_lines.append(line)
        return kept, kept_lines

    def _require_same_header(self, row: Row, line: int) -> None:
        """Refuse a repeated header that renames a column in use. The first column is exempt, since
        a comment sign or a byte order mark may stand before its name."""
        names = self._header.names
        asked = self._header.measured_places()
        for place in (self._needed_labels | self._numbers.keys() | asked) - {0}:
            if place >= len(row) or row[place].strip().lower() != names[place].lower():
                raise InputError(f"line {line} starts a table with other columns. Split the file.")

    def _to_width(self, row: Row, line: int) -> Row:
        """Pad or trim a row to the header's width, or refuse it if its entries may have shifted."""
        width = len(self._header.names)
        if len(row) == width:
            return row
        in_use = self._needed_labels | self._numbers.keys()
        least = width if self._needs_full_rows else 1 + max(in_use)
        # A note beyond an empty entry stands apart; anything nearer may be a shifted row.
        if len(row) < least or (len(row) > width and row[width].strip()):
            raise InputError(
                f"line {line} has {len(row)} cells, but the header has {width}. Mend the line; "
                "if cells hold the separator, save the table with tabs or quotes."
            )
        return [*row[:width], *[""] * (width - len(row))]
