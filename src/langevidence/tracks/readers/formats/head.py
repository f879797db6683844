"""The beginning of a file, by which its format is recognised."""

import zipfile
from pathlib import Path
from typing import NamedTuple

from langevidence.core.errors import InputError, NoTableError
from langevidence.tracks.readers.limits import require_size
from langevidence.tracks.readers.table.encoding import open_text

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Head(NamedTuple):
    suffix: str  # in lower case
    start: bytes
    text: str  # the start as text in its own encoding, without leading space
    members: list[str]  # of a zip file

    @classmethod
    def of(cls, path: Path) -> "Head":
        start = first_bytes(path)
        with open_text(path) as file:
            text = file.read(200).lstrip()
        members = _zip_members(path) if start.startswith(ZIP) else []
        return cls(path.suffix.lower(), start, text, members)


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
