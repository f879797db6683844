"""Writing files so that none is ever seen half-written."""

import io
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from langevidence.core.errors import StoreError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = r"[=+\-@\t\r]"  # how one begins


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Give a hidden file to write, and rename it to `path` if all goes well."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise StoreError(
            f"{path} could not be written ({error.strerror or error}). Free some disk space or "
            "check the folder's permissions, and run again: finished results are kept."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


class PatientFile:
    """A file that carries on in memory once the disk refuses, and keeps the error for later.

    HDF5 crashes the process if a write fails under it.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: OSError | None = None

    def write(self, data: bytes) -> None:
        rest = memoryview(data).cast("B")
        while rest:
            rest = rest[self._persist("write", rest) :]

    def truncate(self, size: int) -> None:
        self._persist("truncate", size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def _persist(self, action: str, argument: object) -> int:
        try:
            return getattr(self._file, action)(argument)
        except OSError as error:
            self.error, place = error, self._file.tell()
            self._file.seek(0)
            self._file = io.BytesIO(self._file.read())
            self._file.seek(place)
            return getattr(self._file, action)(argument)


def export_csv(table: "pd.DataFrame", path: str | Path) -> None:
    with atomic(path) as partial:
        _inert(table).to_csv(partial, index=False, encoding="utf-8")


def csv_text(table: "pd.DataFrame") -> str:
    return _inert(table).to_csv(index=False)


def _inert(table: "pd.DataFrame") -> "pd.DataFrame":
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        if any(
            isinstance(each, str) and re.match(_FORMULA, each) for each in table[column].unique()
        ):
            table[column] = table[column].replace(f"^({_FORMULA})", r"'\1", regex=True)
    return table


def unguarded(text: str) -> str:
    """As it was before it was written to CSV."""
    return re.sub(f"^'(?={_FORMULA})", "", text) if text.startswith("'") else text


def guard_notes(labels: Iterable[str]) -> list[str]:
    if (label := next((each for each in labels if re.match(_FORMULA, each)), None)) is None:
        return []
    return [
        f"In CSV files, a label such as {label} is written '{label}, or spreadsheets would take it "
        "for a formula. langevidence undoes that on reading. Strip it before a join elsewhere."
    ]
