"""This module writes and reads result files, and is the only one that knows their HDF5 layout.

A file holds named tables under tables/, and may hold tracks. Those are two more tables:
tracks/index has a row for each track, and tracks/points has their positions one after another. Each
table is a group with one dataset for each column. tracks/measurements has a further value for each
position, in a group for each measurement. The file's attributes say how it was made.
docs/results.md describes the layout for users.
"""

import errno
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import StoreError
from langevidence.core.version import __version__
from langevidence.storage.columns import TABLES, TRACK_INDEX, TRACK_POINTS, Table
from langevidence.storage.files import PatientFile, atomic
from langevidence.storage.tables import Tables, as_text, as_typed, stack
from langevidence.storage.upgrade import with_present_columns

# The functions that need h5py import it, so that an analysis that stores nothing is spared its
# time and memory.
if TYPE_CHECKING:
    import h5py

# This is raised only if earlier code could not read the files any more.
FORMAT_VERSION = 2
# A batch of tracks that is read ends once it has this many positions, which take about 3 MB. Larger
# batches would save little time, and a large dataset should never be in memory whole.
_POINTS_A_BATCH = 100_000


class Writer:
    """A writer adds tables and tracks to a result file that `create` has opened."""

    def __init__(self, file: "h5py.File") -> None:
        self._file = file

    def add_tables(self, tables: Mapping[str, pd.DataFrame]) -> None:
        """Store these tables by name. Each name must be a declared table, and can be stored only
        once."""
        for name, table in tables.items():
            columns = {column: _packed(values) for column, values in as_text(table).items()}
            self._append(f"tables/{name}", TABLES[name], columns)

    def add_points(self, index: Mapping[str, Any], points: Mapping[str, Any]) -> None:
        """Append a batch of tracks to those that are stored.

        index: the columns of tracks/index, with a row for each track.
        points: the columns of tracks/points, with a row for each position.
        """
        self._append("tracks/index", TRACK_INDEX, index)
        self._append("tracks/points", TRACK_POINTS, points)

    def add_measurements(self, columns: Mapping[str, Array]) -> None:
        """Store the measurements of all the tracks, once. Each is a (points,) array of floats, or
        of objects that are labels.

        The groups are numbered, since a name may hold any character. A label is stored as its index
        into the dataset `labels`.
        """
        for number, (name, values) in enumerate(columns.items()):
            group = self._file.create_group(f"tracks/measurements/{number}")
            group.attrs["name"] = name
            if has_labels := values.dtype == object:
                codes, labels = pd.factorize(values)
                group["labels"] = _packed(pd.Series(labels, dtype=object))
                values = codes.astype(np.min_scalar_type(len(labels)))
            group.create_dataset(
                "values",
                data=values,
                maxshape=(None,),
                chunks=(_chunk_length(values),),
                fletcher32=True,
                compression="gzip" if has_labels else None,
            )

    def _append(self, name: str, declared: Table, columns: Mapping[str, Any]) -> None:
        """Append the columns to the datasets of the group `name`, making any that do not exist.
        Each dataset is labelled with the unit that `declared` gives its column."""
        import h5py

        group, units = self._file.require_group(name), declared.units()
        group.attrs["columns"] = json.dumps(list(columns))
        for column, series in columns.items():
            values = np.asarray(series)
            text = values.dtype.kind in "OU"
            values = values.astype(object) if text else values
            if (key := _key_of(column)) not in group:
                group.create_dataset(
                    key,
                    dtype=h5py.string_dtype() if text else values.dtype,
                    data=values,
                    maxshape=(None,),
                    chunks=(_chunk_length(values),),
                    fletcher32=not text,
                    compression="gzip" if values.dtype.kind == "S" else None,
                ).attrs["unit"] = units.get(column, "") if declared.more else units[column]
            elif len(values):
                dataset = group[key]
                dataset.resize((len(dataset) + len(values),))
                dataset[-len(values) :] = values


def _chunk_length(values: Array) -> int:
    """Return the number of rows in each of the pieces in which HDF5 stores a column."""
    return min(max(len(values), 16), 16384)


def _key_of(column: str) -> str:
    """Return the name of a column's dataset. HDF5 would take a slash for a subgroup, so it is
    replaced by a character that looks the same."""
    return column.replace("/", "∕")


def _packed(column: pd.Series) -> Array:
    """Return a column as an array to store. Text becomes UTF-8 bytes of one fixed width, since HDF5
    compresses no other text. Missing text is stored as empty."""
    import h5py

    values = np.asarray(column)
    if values.dtype.kind not in "OU":
        return values
    codes, texts = pd.factorize(values, use_na_sentinel=False)
    encoded = [b"" if pd.isna(text) else text.encode() for text in texts]
    return np.array(encoded, h5py.string_dtype(length=max([1, *map(len, encoded)])))[codes]


@contextmanager
def create(path: str | Path, settings: Mapping[str, Any], seed: int) -> Iterator[Writer]:
    """Yield a writer for a new result file, which appears under its name only once it is whole. The
    file records the settings and the seed with which it was made."""
    import h5py

    with atomic(path) as partial, partial.open("w+b", buffering=0) as raw:
        target = PatientFile(raw)
        try:
            with h5py.File(target, "w") as file:
                file.attrs["format_version"] = FORMAT_VERSION
                file.attrs["package_version"] = __version__
                file.attrs["settings"] = json.dumps(settings, default=str, ensure_ascii=False)
                file.attrs["seed"] = seed
                yield Writer(file)
        finally:
            if target.error:
                raise target.error


def read_tables(path: str | Path, *names: str) -> Tables:
    """Read the tables of a result file, and return them as a dict of DataFrames by name. They are
    just as they were stored.

    path: an HDF5 file that the workflow or `analyse` wrote.
    names: the names of the tables to read. Without any, all are read.
    """
    with _open(path) as file:
        tables = file.get("tables", {})
        if absent := [name for name in names if name not in tables]:
            held = ", ".join(tables) or "only tracks"
            raise StoreError(f"{path} has no table {absent[0]!r}. It holds {held}.")
        return {name: _read(tables[name]) for name in names or tables}


def read_joined(paths: Iterable[str | Path], *names: str) -> Tables:
    """Read the named tables, or all, from several result files, in the form that the library works
    with.

    Tables of one name are stacked, and a file need not hold every table. Each table has all its
    present columns, however old the file is, and lists of flags are tuples.
    """

    def present(path: str | Path) -> Tables:
        with _open(path) as file:
            tables = file.get("tables", {})
            wanted = (name for name in tables if name in names or not names)
            return {name: with_present_columns(name, _read(tables[name])) for name in wanted}

    return {name: as_typed(table) for name, table in stack(map(present, paths)).items()}


def read_provenance(path: str | Path) -> dict[str, Any]:
    """Return how a result file was made: its `settings`, `seed`, `package_version` and
    `format_version`."""
    with _open(path) as file:
        return dict(file.attrs) | {"settings": json.loads(file.attrs["settings"])}


def read_index(path: str | Path) -> pd.DataFrame:
    """Return a table with a row for each stored track, which gives its id, labels and number of
    points."""
    with _open(path) as file:
        return _index(file)


def iter_points(
    path: str | Path, start: int, stop: int | None
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, dict[str, Array]]]:
    """Yield the stored tracks from number `start` up to `stop` (None for all), a batch at a time.
    Each batch has its rows of the index, all its positions in that order, and their measurements.
    """
    with _open(path) as file:
        # Track i has the rows of points from offsets[i] up to offsets[i + 1].
        offsets = np.append(0, np.cumsum(file["tracks/index/points"]))
        stop = len(offsets) - 1 if stop is None else min(stop, len(offsets) - 1)
        while start < stop:
            end = min(int(offsets.searchsorted(offsets[start] + _POINTS_A_BATCH)), stop)
            rows = slice(offsets[start], offsets[end])
            points = with_present_columns("tracks/points", _read(file["tracks/points"], rows))
            yield _index(file, slice(start, end)), points, _measurements(file, rows)
            start = end


def _measurements(file: "h5py.File", rows: slice) -> dict[str, Array]:
    """Read these rows of each stored measurement, as floats or as objects that are labels."""
    groups, columns = file.get("tracks/measurements", {}), {}
    for group in (groups[number] for number in sorted(groups, key=int)):
        values = group["values"][rows]
        if "labels" in group:
            values = np.array([label.decode() for label in group["labels"][:]], object)[values]
        columns[group.attrs["name"]] = values
    return columns


def _index(file: "h5py.File", rows: slice = slice(None)) -> pd.DataFrame:
    return with_present_columns("tracks/index", _read(file["tracks/index"], rows))


def _read(group: "h5py.Group", rows: slice = slice(None)) -> pd.DataFrame:
    """Read these rows of a stored table."""
    return pd.DataFrame(
        {name: _column(group[_key_of(name)], rows) for name in json.loads(group.attrs["columns"])}
    )


def _column(data: "h5py.Dataset", rows: slice) -> Array | pd.Series:
    """Read these rows of a stored column, and decode it if it is text."""
    if data.dtype.kind not in "OS":
        return data[rows]
    codes, texts = pd.factorize(data[rows].astype(object))  # Equal texts are decoded once.
    return pd.Series(np.array([text.decode() for text in texts], object)[codes], dtype=str)


@contextmanager
def _open(path: str | Path) -> Iterator["h5py.File"]:
    """Open a result file for reading. Any failure, also within the block, becomes a StoreError that
    says whether the file is absent, unreadable or damaged."""
    import h5py

    if not Path(path).is_file():
        raise StoreError(f"{path} does not exist. Run the workflow to make it.")
    try:
        # Through a file object HDF5 takes no lock, which many cluster file systems lack, and does
        # not clash with another handle in this process. Files never change once written.
        with Path(path).open("rb") as raw, h5py.File(raw, "r") as file:
            _require_format(path, file.attrs.get("format_version"))
            yield file
    except (OSError, KeyError, RuntimeError, UnicodeError) as error:
        # An error with any other number comes from the system, and not from the file's content.
        if getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise StoreError(
                f"{path} cannot be read ({error}). Check its permissions and its disk."
            ) from None
        raise StoreError(
            f"{path} is damaged, or is not the result file expected ({error}). If the workflow "
            "wrote it, delete it and run the workflow again."
        ) from None


def _require_format(path: str | Path, version: int | None) -> None:
    """Raise a StoreError unless this code can read a file with that format version. None means that
    the file states no version."""
    if version is None:
        raise StoreError(f"{path} is an HDF5 file, but no result of langevidence. Check the path.")
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format version {version}, but langevidence {__version__} reads "
            f"up to {FORMAT_VERSION}. Upgrade langevidence to open it."
        )
