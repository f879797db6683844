"""Choosing the reader by a file's first bytes. Heavy libraries are imported only for their own."""

import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from langevidence.arrays import Array
from langevidence.errors import InputError, NoTableError
from langevidence.tracks.readers.graphs import is_geff, read_geff
from langevidence.tracks.readers.imagej import is_mtrack2, read_mdf, read_mtrack2
from langevidence.tracks.readers.limits import require_size
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.packed import read_gzip, read_zip
from langevidence.tracks.readers.poses import is_poses, read_pose_rows
from langevidence.tracks.readers.sheets import Sheet, read_workbook
from langevidence.tracks.readers.spots import Spots
from langevidence.tracks.readers.stored import read_numpy, read_parquet
from langevidence.tracks.readers.table import read_rows
from langevidence.tracks.readers.text import (
    SPACES,
    Row,
    find_separator,
    lines_of,
    open_text,
    split_rows,
)
from langevidence.tracks.readers.trackmate import read_xml
from langevidence.tracks.readers.wide import read_matrix, read_wide

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DEEPEST = 2  # archives within archives


def read_spots(path: Path, options: ReadOptions, depth: int = 0) -> list[Spots]:
    """One item for each table in the file."""

    def read_inner(inner: Path) -> list[Spots]:
        if depth == _DEEPEST:
            raise InputError("it holds archives within archives. Unpack it first.")
        return read_spots(inner, options, depth + 1)

    def read_sheet(sheet: Sheet) -> Spots:
        return _read_table(sheet.rows, options, first_column=sheet.first_column)

    if is_geff(path):
        return [read_geff(path)]
    start = first_bytes(path)
    members = _zip_members(path) if start.startswith(ZIP) else []
    version_4 = path.suffix.lower() == ".mat" and start[2:4] == b"\0\0"  # has no signature
    if start.startswith(b"\x1f\x8b"):
        return read_gzip(path, read_inner)
    if version_4 or (start.startswith(b"MATLAB") and b"MAT-file" in start):
        from langevidence.tracks.readers.matlab import read_matlab

        return read_matlab(path, options)
    if start.startswith(b"\x89HDF"):
        from langevidence.tracks.readers.hdf5 import read_hdf5

        return read_hdf5(path, options)
    if start.startswith(b"PAR1"):
        return [read_parquet(path, options)]
    if start.startswith(b"\x93NUMPY") or (members and all(m.endswith(".npy") for m in members)):
        return read_numpy(path, options)
    if start.startswith(OLD_EXCEL) or {"[Content_Types].xml", "mimetype"} & set(members):
        return read_workbook(path, read_sheet, options)
    if start.startswith(ZIP):
        return read_zip(path, read_inner, is_geff)
    if start[0] == 0x80 and 2 <= start[1:2].ljust(1, b"\0")[0] <= 5:
        raise InputError(
            "it is a pickle, which could run code and is never opened. Save it as CSV."
        )
    return [_read_text(path, options)]


def _read_text(path: Path, options: ReadOptions) -> Spots:
    with open_text(path) as file:
        opening = file.read(200).lstrip()
        file.seek(0)
        if opening.startswith("<"):
            return read_xml(file)
        if opening.startswith("MTrackJ"):
            return read_mdf(lines_of(file))
        separator = find_separator(file)
        return _read_table(split_rows(lines_of(file), separator), options, separator == SPACES)


def _read_table(
    rows: Iterator[Row], options: ReadOptions, strict: bool = False, first_column: int = 0
) -> Spots:
    """A tracker's own wide table is known by its header, whatever `layout` says."""
    head = list(islice(rows, 20))
    rows = chain(head, rows)
    if is_poses(head):
        return read_pose_rows(rows, options)
    if is_mtrack2(head) and strict:
        raise InputError("MTrack2's tabs have become spaces, which hides its gaps. Save it again.")
    if is_mtrack2(head):
        return read_mtrack2(rows, options)
    if options.layout:
        return read_wide(rows, _second_matrix(options), options, strict=strict)
    return read_rows(rows, options, strict=strict, first_column=first_column)


def first_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("it is a folder. Name the files in it, as in folder/*.csv.")
    if not path.is_file():
        raise InputError("there is no such file. Check the path.")
    require_size([path.stat().st_size])
    with path.open("rb") as file:
        if not (start := file.read(64)):
            raise NoTableError("it is empty. Export the tracks again.")
    return start


def _zip_members(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            if min(member.header_offset for member in archive.infolist()):
                raise zipfile.BadZipFile  # cut short, so that a member's directory was found
            return archive.namelist()
    except (zipfile.BadZipFile, ValueError):
        raise InputError("it cannot be opened as a workbook or zip file. Copy it again.") from None


def _second_matrix(options: ReadOptions) -> Array | None:
    if options.y_file is None:
        return None
    try:
        first_bytes(Path(options.y_file))
        with open_text(Path(options.y_file)) as file:
            return read_matrix(split_rows(lines_of(file), find_separator(file)), options).values
    except InputError as error:
        raise InputError(f"its y_file, {options.y_file}: {error}") from None
