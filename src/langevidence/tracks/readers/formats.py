"""Choosing the reader by a file's first bytes."""

from collections.abc import Iterator
from pathlib import Path

from langevidence.arrays import Array
from langevidence.errors import InputError
from langevidence.tracks.readers.header import Row
from langevidence.tracks.readers.options import ReadOptions, require_size
from langevidence.tracks.readers.sheets import read_workbook
from langevidence.tracks.readers.spots import Spots
from langevidence.tracks.readers.table import read_rows
from langevidence.tracks.readers.text import SPACES, find_separator, open_text, split_rows
from langevidence.tracks.readers.trackmate import read_xml
from langevidence.tracks.readers.wide import read_matrix, wide_spots

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_spots(path: Path, options: ReadOptions) -> list[Spots]:
    """One item for each table in the file."""

    def read_table(rows: Iterator[Row], strict: bool = False) -> Spots:
        if options.layout:
            matrix = read_matrix(rows, options, strict=strict)
            return wide_spots(matrix, _second_matrix(options), options)
        return read_rows(rows, options, strict=strict)

    start = _first_bytes(path)
    version_4 = path.suffix.lower() == ".mat" and start[2:4] == b"\0\0"  # has no signature
    if version_4 or (start.startswith(b"MATLAB") and b"MAT-file" in start):
        from langevidence.tracks.readers.matlab import read_matlab  # scipy.io is slow to import

        return [read_matlab(path, options)]
    if start.startswith(_WORKBOOKS):
        return read_workbook(path, read_table)
    with open_text(path) as file:
        opening = file.read(200).lstrip()
        file.seek(0)
        if opening.startswith("<"):
            return [read_xml(file)]
        if opening.startswith("MTrackJ"):
            raise InputError("MTrackJ's data files are not read. Use Measure, and save its points.")
        separator = find_separator(file)
        return [read_table(split_rows(file, separator), strict=separator == SPACES)]


def _first_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("it is a folder. Name the files in it, as in folder/*.csv.")
    if not path.is_file():
        raise InputError("there is no such file. Check the path.")
    require_size(path.stat().st_size)
    with path.open("rb") as file:
        if not (start := file.read(64)):
            raise InputError("it is empty. Export the tracks again.")
    return start


def _second_matrix(options: ReadOptions) -> Array | None:
    if options.y_file is None:
        return None
    try:
        _first_bytes(Path(options.y_file))
        with open_text(Path(options.y_file)) as file:
            return read_matrix(split_rows(file, find_separator(file)), options)
    except InputError as error:
        raise InputError(f"its y_file, {options.y_file}: {error}") from None
