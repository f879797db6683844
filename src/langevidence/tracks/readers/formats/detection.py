"""Choosing the reader for a file by its content.

A module in this package that defines `recognises(head)` and `read(path, options)` is a reader,
where `head` describes the file's beginning. A file that no reader recognises is an archive, a
workbook or a table of text. Every reader returns `Spots`, which hold a table's points in the file's
own units.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from itertools import chain, islice
from pathlib import Path
from types import ModuleType

import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.digest import modules_matching
from langevidence.core.errors import InputError, NoTableError
from langevidence.tracks.readers.formats.graphs import is_geff, read_geff
from langevidence.tracks.readers.formats.head import GZIP, OLD_EXCEL, ZIP, Head, first_bytes
from langevidence.tracks.readers.formats.imagej import is_mtrack2, read_mtrack2
from langevidence.tracks.readers.formats.imaris import is_other_statistic, is_position_table
from langevidence.tracks.readers.formats.mastodon import is_mastodon, read_mastodon
from langevidence.tracks.readers.formats.packed import read_gzip, read_zip
from langevidence.tracks.readers.formats.parquet import is_partitioned, read_partitioned
from langevidence.tracks.readers.formats.poses import is_poses, read_pose_rows
from langevidence.tracks.readers.formats.sheets import Sheet, read_workbook
from langevidence.tracks.readers.measurements.names import picked_columns
from langevidence.tracks.readers.numeric.utrack import is_utrack_table, read_utrack_table
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots
from langevidence.tracks.readers.table.encoding import encoding_of
from langevidence.tracks.readers.table.long import read_rows
from langevidence.tracks.readers.table.text import SPACES, DelimitedText, Row, rows_in
from langevidence.tracks.readers.table.wide import read_matrix, read_wide
from langevidence.tracks.readers.trackers.statistics import (
    tables_beside,
    tables_in,
    with_statistics,
)

# Archives may be nested this deep. That allows a zip of gzipped files, and stops one that unpacks
# without end.
_DEEPEST = 2


def is_one_file(folder: Path) -> bool:
    """Say whether a folder is read as a single file, as a GEFF graph and a partitioned Parquet
    table are."""
    return is_geff(folder) or is_partitioned(folder)


def read_spots(path: Path, options: ReadOptions, depth: int = 0) -> list[Spots]:
    """Recognise a file's format, and return the points of each table in it. `depth` counts the
    archives that the file was unpacked from."""

    def read_inner(inner: Path) -> list[Spots]:
        if depth == _DEEPEST:
            raise InputError("it holds archives within archives. Unpack it first.")
        return read_spots(inner, options, depth + 1)

    if is_geff(path):
        return [read_geff(path, options)]
    if is_partitioned(path):
        return [read_partitioned(path, options)]
    head = Head.of(path)
    for reader in _readers():
        if reader.recognises(head):
            return reader.read(path, options)
    start = head.start
    if start.startswith(GZIP):
        return read_gzip(path, read_inner)
    # Newer workbooks are zip files, which hold one of these members.
    if start.startswith(OLD_EXCEL) or {"[Content_Types].xml", "mimetype"} & set(head.members):
        return read_workbook(path, partial(_read_sheet, path), options)
    if start.startswith(ZIP):
        return read_zip(path, read_inner, is_one_file)
    # A pickle begins with the byte 0x80 and the number of its protocol.
    if start[0] == 0x80 and 2 <= start[1:2].ljust(1, b"\0")[0] <= 5:
        raise InputError(
            "it is a pickle, which could run code and is never opened. Save it as CSV."
        )
    return [_read_text(path, options)]


def _read_sheet(book: Path, sheet: Sheet, options: ReadOptions) -> Spots:
    return _read_table(sheet.rows, options, first_column=sheet.first_column, book=book)


def _read_text(path: Path, options: ReadOptions) -> Spots:
    """Read a text table in whichever encoding and with whichever separator it has. Add a warning if
    its labels depend on a guessed encoding."""
    encoding = encoding_of(path)
    with encoding.open(path) as file:
        text = DelimitedText(file)
        spots = _read_table(text.rows, options, text, path=path)
    labels = ((name.condition, name.replicate, *name.levels.values()) for name in spots.names)
    asked = picked_columns(spots.offered or (), replace(options, is_survey=False))
    entries = (spots.measurements[name] for name in asked.keys() & spots.measurements.keys())
    texts = (map(str, pd.unique(each)) for each in entries if each.dtype == object)
    spots.warnings += encoding.notes(set(chain(*labels, *texts)))
    return spots


def _read_table(
    rows: Iterator[Row],
    options: ReadOptions,
    text: DelimitedText | None = None,
    first_column: int = 0,
    path: Path | None = None,
    book: Path | None = None,
) -> Spots:
    """Read the rows of a text or a sheet with the reader that their first rows call for.

    A tracker's own table is known by its header, whatever the option `layout` says. `text` and
    `path` are given only for a text file, and `book` for a workbook. `first_column` is the index in
    its sheet of the rows' first column.
    """
    head, strict = list(islice(rows, 20)), text is not None and text.separator == SPACES
    rows = chain(head, rows)
    if is_mastodon(head):
        return read_mastodon(rows, options, path)
    if is_poses(head):
        return read_pose_rows(rows, options)
    if is_mtrack2(head) and strict:
        raise InputError("MTrack2's tabs have become spaces, which hides its gaps. Save it again.")
    if is_mtrack2(head):
        return read_mtrack2(rows, options)
    if options.layout:
        return read_wide(rows, _second_matrix(options), options, strict=strict)
    if is_other_statistic(head) and not options.columns:
        raise NoTableError(
            "it is one of Imaris's statistics, and has no tracks. Give the one called Position."
        )
    if is_utrack_table(head, options):
        return read_utrack_table(rows, options)
    read = partial(read_rows, rows, text=text, first_column=first_column)
    if book and is_position_table(head):
        return with_statistics(read, tables_in(book, options), options)
    if path and is_position_table(head):
        return with_statistics(read, tables_beside(path), options)
    return read(options)


@cache
def _readers() -> list[ModuleType]:
    """Import the modules of this package, and list those that are readers."""
    modules = map(import_module, modules_matching("langevidence.tracks.readers.formats.*"))
    return [module for module in modules if hasattr(module, "recognises")]


def _second_matrix(options: ReadOptions) -> Array | None:
    """Read the option `y_file`, which holds the y of a wide table that has only x, as (frames,
    tracks). Return None if it is not given."""
    if options.y_file is None:
        return None
    try:
        first_bytes(Path(options.y_file))  # This refuses a missing, empty or huge file.
        return read_matrix(rows_in(Path(options.y_file)), options).values
    except InputError as error:
        raise InputError(f"its y_file, {options.y_file}: {error}") from None
