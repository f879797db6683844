"""Workbooks, sheet by sheet."""

import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from langevidence.core.errors import InputError, NoTableError
from langevidence.tracks.readers.limits import BLOCK, require_size
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots, as_parts
from langevidence.tracks.readers.table.columns import letter
from langevidence.tracks.readers.table.text import Row

_CELL_BYTES = 32  # in memory, for each cell of the rectangle that a sheet spans


class Sheet(NamedTuple):
    name: str
    hidden: bool
    first_column: int  # rows begin at the first column in use
    rows: Iterator[Row]


def read_workbook(path: Path, read: Callable[[Sheet], Spots], options: ReadOptions) -> list[Spots]:
    """A sheet without tracks is skipped with a warning; a fault in one with tracks is an error."""
    found: dict[str, Spots] = {}
    skipped: dict[str, str] = {}
    hidden = []
    for sheet in sheets(path):
        if sheet.hidden:
            hidden.append(sheet.name)
            continue
        try:
            found[sheet.name] = read(sheet)
            found[sheet.name].warnings += _numbering(sheet, options)
        except NoTableError as error:
            skipped[sheet.name] = " ".join([str(error), *_numbering(sheet, options)])
        except InputError as error:
            message = " ".join([str(error), *_numbering(sheet, options)])
            raise InputError(f"sheet {sheet.name!r}: {message}") from None
    notes = [f"Hidden sheets were not read: {', '.join(hidden)}."] if hidden else []
    if not found:
        reasons = [f"Sheet {name!r}: {why}" for name, why in list(skipped.items())[:3]]
        raise NoTableError(" ".join(["no sheet holds tracks.", *reasons, *notes]))
    if skipped:
        notes.append(f"Sheets without a table of tracks were skipped: {', '.join(skipped)}.")
        notes += [f"Sheet {name!r}: {why}" for name, why in skipped.items() if "unlinked" in why]
    for spots in found.values():
        spots.format = "workbook"
    return as_parts(found, notes)


def _numbering(sheet: Sheet, options: ReadOptions) -> list[str]:
    """Both names of the columns that were given by position, where the two could be confused."""
    pairs = [
        f"{role}={at} is column {letter(sheet.first_column + at - 1)}"
        for role, at in options.columns.items()
        if isinstance(at, int)
    ]
    if not (sheet.first_column and pairs):
        return []
    return [
        f"Positions count from the first column in use, so {', '.join(pairs)}. `columns` also "
        f"takes letters, as in track={letter(sheet.first_column)}."
    ]


def sheets(path: Path) -> Iterator[Sheet]:
    try:
        if zipfile.is_zipfile(path):
            _require_workbook_size(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for about in book.sheets_metadata:
                if about.visible != SheetVisibleEnum.Visible:
                    yield Sheet(about.name, True, 0, iter(()))
                elif (sheet := book.get_sheet_by_name(about.name)).start:
                    yield Sheet(about.name, False, sheet.start[1], _rows(sheet, sheet.start[1]))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"it cannot be opened as a workbook ({error}). Save it as CSV.") from None


def _rows(sheet: CalamineSheet, first_column: int) -> Iterator[Row]:
    """A cell that is merged downward holds for each of its rows."""
    merged: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if bottom > top and 0 <= left - first_column < sheet.width:
            merged.setdefault(top, []).append((left - first_column, bottom))
    carried: dict[int, tuple[str, int]] = {}
    for number, values in enumerate(sheet.iter_rows()):
        row = list(map(str, values))
        carried |= {at: (row[at], bottom) for at, bottom in merged.get(number, ())}
        for at, (value, bottom) in carried.items():
            row[at] = value if number <= bottom else row[at]
        yield row


def _require_workbook_size(path: Path) -> None:
    """One stray cell in a far corner makes a small sheet huge in memory."""
    with zipfile.ZipFile(path) as archive:
        require_size(member.file_size for member in archive.infolist())
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            height, width = 0, 0
            with archive.open(name) as sheet:
                for block in iter(partial(sheet.read, BLOCK), b""):
                    filled = re.findall(rb'c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>', block)
                    height = max([height, *(int(row) for _, row in filled[-1:])])
                    width = max([width, *map(_column_number, {column for column, _ in filled})])
            require_size([height * width * _CELL_BYTES])


def _column_number(letters: bytes) -> int:
    return sum((code - ord("A") + 1) * 26**place for place, code in enumerate(reversed(letters)))
