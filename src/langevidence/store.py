"""The one place that knows the HDF5 layout, which docs/results.md describes."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from langevidence.errors import StoreError
from langevidence.files import PatientFile, atomic
from langevidence.tables import Tables, stack
from langevidence.tracks.track import Track
from langevidence.version import __version__

FORMAT_VERSION = 1
_BATCH = 256  # tracks in memory at once
# By column name. Other numbers have no dimension, or a `unit` column beside them.
_UNITS = {
    name: unit
    for unit, names in {
        "s": "interval frame_interval lag shift",
        "µm": "x y displacement sigma",
        "µm²": "msd tamsd predicted_msd msd_from_data msd_from_simulation",
        "µm s⁻¹": "v_x v_y speed half_width",
        "µm² s⁻²": "vacf predicted_vacf predicted_secant_vacf",
        "µm² s⁻¹": "D_from_data D_from_simulation",
        "nat": "log_z error log_bayes_factor log_z_cheap log_z_exact log_z_rival deviation",
    }.items()
    for name in names.split()
}


class Writer:
    def __init__(self, file: h5py.File) -> None:
        self._file = file

    def add_tables(self, tables: Mapping[str, pd.DataFrame]) -> None:
        for name, table in tables.items():
            self._append(f"tables/{name}", {column: table[column] for column in table})

    def add_tracks(self, tracks: Iterable[Track]) -> None:
        tracks = iter(tracks)
        while batch := list(islice(tracks, _BATCH)):
            index = {
                "id": [track.id for track in batch],
                "movie": [track.movie for track in batch],
                "frame_interval": [float(track.frame_interval) for track in batch],
                "points": [len(track) for track in batch],
            }
            frames = np.concatenate([track.frames for track in batch])
            x, y = np.concatenate([track.positions for track in batch]).T
            self._append("tracks/index", index)
            self._append("tracks/points", {"frame": frames, "x": x, "y": y})

    def _append(self, name: str, columns: Mapping[str, Any]) -> None:
        group = self._file.require_group(name)
        group.attrs["columns"] = json.dumps(list(columns))
        for column, series in columns.items():
            values = np.asarray(series)
            text = values.dtype.kind in "OU"
            if column not in group:
                dataset = group.create_dataset(
                    column,
                    (0,),
                    h5py.string_dtype() if text else values.dtype,
                    maxshape=(None,),
                    chunks=(int(np.clip(len(values), 16, 16384)),),
                    fletcher32=not text,
                )
                dataset.attrs["unit"] = _UNITS.get(column, "")
            dataset = group[column]
            dataset.resize((len(dataset) + len(values),))
            if len(values):
                dataset[-len(values) :] = values.astype(object) if text else values


@contextmanager
def create(path: str | Path, settings: Mapping[str, Any], seed: int) -> Iterator[Writer]:
    """The file appears under its name only once it is whole."""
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
    """The named tables of a result file, or all of them."""
    with _open(path) as file:
        return {name: _read(file[f"tables/{name}"]) for name in names or file.get("tables", ())}


def read_joined(paths: Iterable[str | Path], *names: str) -> Tables:
    """The named tables, or all, from whichever files have them; those of one name are stacked."""

    def present(path: str | Path) -> Tables:
        with _open(path) as file:
            tables = file.get("tables", {})
            return {name: _read(tables[name]) for name in tables if name in names or not names}

    return stack(map(present, paths))


def read_provenance(path: str | Path) -> dict[str, Any]:
    with _open(path) as file:
        return dict(file.attrs) | {"settings": json.loads(file.attrs["settings"])}


def read_index(path: str | Path) -> pd.DataFrame:
    """id, movie, frame_interval and points of each stored track."""
    with _open(path) as file:
        return _read(file["tracks/index"])


def iter_tracks(path: str | Path, start: int = 0, stop: int | None = None) -> Iterator[Track]:
    with _open(path) as file:
        offsets = np.append(0, np.cumsum(file["tracks/index/points"]))
        stop = len(offsets) - 1 if stop is None else min(stop, len(offsets) - 1)
        for first in range(start, stop, _BATCH):
            last = min(first + _BATCH, stop)
            index = _read(file["tracks/index"], slice(first, last))
            points = _read(file["tracks/points"], slice(offsets[first], offsets[last]))
            edges = offsets[first + 1 : last] - offsets[first]
            frames = np.split(points["frame"].to_numpy(), edges)
            positions = np.split(points[["x", "y"]].to_numpy(), edges)
            for row, *arrays in zip(index.itertuples(), frames, positions, strict=True):
                yield Track(row.id, arrays[0], arrays[1], row.frame_interval, row.movie)


def _read(group: h5py.Group, rows: slice = slice(None)) -> pd.DataFrame:
    datasets = {name: group[name] for name in json.loads(group.attrs["columns"])}
    return pd.DataFrame(
        {
            name: pd.Series(data.asstr()[rows], dtype=str) if data.dtype.kind == "O" else data[rows]
            for name, data in datasets.items()
        }
    )


@contextmanager
def _open(path: str | Path) -> Iterator[h5py.File]:
    if not Path(path).is_file():
        raise StoreError(f"{path} does not exist. Run the workflow to make it.")
    try:
        # Files never change once written, and many cluster file systems cannot lock.
        with h5py.File(path, "r", locking=False) as file:
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise StoreError(
                    f"{path} has format version {version}, but langevidence {__version__} reads "
                    f"up to {FORMAT_VERSION}. Upgrade langevidence to open it."
                )
            yield file
    except (OSError, KeyError, RuntimeError, UnicodeError) as error:
        raise StoreError(
            f"{path} is damaged, or is not the result file expected ({error}). "
            "Delete it and run the workflow again."
        ) from None
