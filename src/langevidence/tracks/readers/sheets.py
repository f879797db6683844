"""Workbooks, sheet by sheet."""

import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from langevidence.errors import InputError, NoTableError
from langevidence.tracks.readers.header import Row
from langevidence.tracks.readers.options import require_size
from langevidence.tracks.readers.spots import Spots, plain_text


def read_workbook(path: Path, read: Callable[[Iterator[Row]], Spots]) -> list[Spots]:
    """A sheet without tracks is skipped with a warning; a fault in one with tracks is an error."""
    found: dict[str, Spots] = {}
    skipped: dict[str, InputError] = {}
    for name, rows in _sheets(path):
        try:
            found[name] = read(rows)
        except NoTableError as error:
            skipped[name] = error
        except InputError as error:
            raise InputError(f"sheet {name!r}: {error}") from None
    if not found:
        reasons = " ".join(f"Sheet {name!r}: {why}" for name, why in list(skipped.items())[:3])
        raise InputError(f"no sheet holds tracks. {reasons}")
    for name, spots in found.items():
        spots.format = "workbook"
        if len(found) > 1:
            prefix = plain_text(name)
            spots.names = [(f"{prefix}/{movie}".rstrip("/"), id) for movie, id in spots.names]
    if skipped:
        warning = f"Sheets without a table of tracks were skipped: {', '.join(skipped)}."
        next(iter(found.values())).warnings.append(warning)
    return list(found.values())


def _sheets(path: Path) -> Iterator[tuple[str, Iterator[Row]]]:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                require_size(sum(member.file_size for member in archive.infolist()))
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for name in book.sheet_names:
                sheet = book.get_sheet_by_name(name)
                if sheet.height:
                    yield name, (list(map(str, row)) for row in sheet.iter_rows())
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"it cannot be opened as a workbook ({error}). Save it as CSV.") from None
