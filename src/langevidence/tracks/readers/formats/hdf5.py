"""Reading the HDF5 files of btrack and DeepLabCut, and those that hold plain arrays.

The two tools' own libraries are not used: btrack's brings a compiled tracker, and DeepLabCut's
files are read by pandas, which would run any code that is pickled in them. The results are `Spots`,
which hold a table's points in the file's own units.
"""

from __future__ import annotations

import io
import operator
import pickle
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, NoTableError
from langevidence.tracks.readers.formats.head import Head
from langevidence.tracks.readers.formats.poses import poses
from langevidence.tracks.readers.limits import require_size
from langevidence.tracks.readers.measurements.names import picked_columns
from langevidence.tracks.readers.numeric.variables import read_variables
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Name, Spots, as_parts, listed, spots_of
from langevidence.tracks.readers.trackers.properties import offer_object_properties

if TYPE_CHECKING:  # h5py is slow to import, so each function that needs it imports it itself.
    import h5py

_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
}


def recognises(head: Head) -> bool:
    """Say whether a file with this beginning is HDF5."""
    return head.start.startswith(b"\x89HDF")


def read(path: Path, options: ReadOptions) -> list[Spots]:
    """Read the points of each table in an HDF5 file. A damaged file raises an InputError."""
    import h5py

    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            return _read_open_file(file, options)
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError, pickle.UnpicklingError) as error:
        raise InputError(f"it is a damaged or unusual HDF5 file ({error}). Export CSV.") from None


def _read_open_file(file: h5py.File, options: ReadOptions) -> list[Spots]:
    """Tell from a file's groups whether it is btrack's, DeepLabCut's or a set of plain arrays, and
    read it accordingly."""
    import h5py

    if "format_version" in file.attrs and "package_version" in file.attrs:
        raise NoTableError("it is a result of langevidence. Give the tracker's own file.")
    if "objects" in file and isinstance(file.get("tracks"), h5py.Group):
        require_unpacked_size(file["objects"], file["tracks"])
        return as_parts({kind: _read_btrack(file, kind, options) for kind in file["tracks"]})
    if "objects" in file:
        raise NoTableError("it holds btrack's unlinked detections. Track them, and export again.")
    for group in file.values():
        if "pandas_type" in group.attrs and (labels := _pose_labels(group)):
            require_unpacked_size(group)
            if "table" in group:  # pandas has two layouts, which it calls table and fixed.
                table = group["table"][:]
                return [poses(table["index"], labels, table["values_block_0"], options)]
            return [poses(group["axis1"][:], labels, group["block0_values"][:], options)]
    if any("pandas_type" in group.attrs for group in file.values()):
        raise NoTableError(
            f"this HDF5 file holds a table of pandas ({listed(file)}) that is not DeepLabCut's. "
            "Export the tracks as CSV or Parquet."
        )
    try:
        require_unpacked_size(file)
        return read_variables("HDF5", _arrays_in(file, options), options)
    except InputError as error:  # As a NoTableError, it lets an archive's images be skipped.
        raise NoTableError(str(error)) from None


def _arrays_in(file: h5py.File, options: ReadOptions) -> dict[str, Any]:
    """Return the file's numeric arrays, and any others that are asked for as measurements, in
    nested dicts, one for each group. Links are not followed."""
    import h5py

    root: dict[str, Any] = {}

    def add(path: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return
        *groups, name = path.split("/")
        kind = item.dtype.kind
        if kind in "fiuV" or (kind in "bSO" and picked_columns([name], options)):
            holder = root
            for group in groups:
                holder = holder.setdefault(group, {})
            holder[name] = np.asarray(item[()])

    file.visititems(add)
    return root


def require_unpacked_size(*groups: h5py.Group) -> None:
    """Raise an error if the arrays in these groups would be too large once they are read."""
    sizes: list[int] = []
    for group in groups:
        group.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    require_size(sizes)


def _read_btrack(file: h5py.File, kind: str, options: ReadOptions) -> Spots:
    """Read btrack's tracks of one kind of object.

    The objects are rows of frame, x, y and z. Each track is a slice of one long list of references
    to those rows. A negative reference is a predicted position, and is left out.
    """
    group, objects = file["tracks"][kind], file["objects"][kind]
    points, references = objects["coords"][:, :4].astype(float), group["tracks"][:]
    passing = np.arange(len(points))
    if "f_expr" in group.attrs:
        passing = passing[_passing_filter(objects, group.attrs["f_expr"])]
    slices = (references[start:stop] for start, stop in group["map"][:])
    rows = [passing[each[each >= 0]] for each in slices]
    names = [Name(str(id)) for id in group["LBEPR"][:, 0]]
    spots = spots_of("btrack HDF5", names, [points[each] for each in rows])
    spots.left_out["dummy points, which are predictions,"] = int((references < 0).sum())
    spots.untracked = len(passing) - len(np.unique(references[references >= 0]))
    if options.measurements or options.is_survey:
        offer_object_properties(
            spots, objects, group, np.concatenate([passing[:0], *rows]), options
        )
    return spots


def _passing_filter(objects: h5py.Group, condition: str) -> Array:
    """Return a mask of the objects that pass btrack's filter, such as "area>100". The tracks'
    references count only those."""
    if not (found := re.match(r"(\w+)([<>=]+)(\d+)", condition)):  # btrack ignores decimals.
        raise ValueError(f"the filter {condition!r}")
    values = objects.get(f"properties/{found[1]}") or objects[found[1]]
    return _COMPARISONS[found[2]](values[:], int(found[3]))


def _pose_labels(group: h5py.Group) -> list[Any]:
    """Return the column labels of a table that pandas wrote, if they are DeepLabCut's, or else an
    empty list. Each label is a tuple that ends in a body part and a coordinate."""
    if "table" in group:
        labels = _PlainUnpickler(io.BytesIO(group["table"].attrs["values_block_0_kind"])).load()
    else:
        levels = range(group.attrs.get("block0_items_nlevels", 0))
        names = (
            group[f"block0_items_level{i}"][:][group[f"block0_items_label{i}"][:]] for i in levels
        )
        labels = list(zip(*(np.char.decode(level).tolist() for level in names), strict=True))
    is_pose = all(isinstance(label, tuple) and len(label) > 2 for label in labels)
    return labels if is_pose and [label[-1] for label in labels[:2]] == ["x", "y"] else []


class _PlainUnpickler(pickle.Unpickler):
    """This unpickles only plain values such as lists, tuples and text, so that no code can run."""

    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError(f"it asks for {module}.{name}")
