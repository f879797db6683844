"""Reading the properties that GEFF keeps with its nodes, and btrack with its objects and tracks.

A node, or object, is one cell's position in one frame. A property is an array with an entry for
each of them. One with a few columns, such as the intensity in each channel, gives a measurement for
each column, numbered from 0 as in intensity-0.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from langevidence.core.arrays import Array
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots
from langevidence.tracks.readers.trackers.offers import offer

# A property with more columns than this is no set of channels, but an outline or an embedding.
_MOST_COLUMNS = 16
# These are btrack's names for the codes of an object's state and of a track's fate. The codes that
# it leaves undefined are missing values.
_STATES = dict(enumerate(["INTERPHASE", "PROMETAPHASE", "METAPHASE", "ANAPHASE", "APOPTOSIS", ""]))
_FATES = {
    **dict(enumerate(["FALSE_POSITIVE", "INITIALIZE", "TERMINATE", "LINK", "DIVIDE"])),
    **{5: "APOPTOSIS", 6: "MERGE", 7: "EXTRUDE", 666: "DEAD", 999: ""},
    **{10: "INITIALIZE_BORDER", 11: "INITIALIZE_FRONT", 12: "INITIALIZE_LAZY"},
    **{20: "TERMINATE_BORDER", 21: "TERMINATE_BACK", 22: "TERMINATE_LAZY"},
}


def offer_node_properties(
    spots: Spots,
    stored: Any,
    nodes: Array,
    used: Collection[str],
    metadata: Mapping[str, Any],
    options: ReadOptions,
) -> None:
    """Offer the properties in a GEFF's Zarr group `stored`, other than those that are `used` for
    the positions and the ids. `nodes` has the number of each point's node."""
    # A property with an array "data" has values of varying length, such as an outline.
    groups = {name: stored[name] for name in sorted(stored) if name not in used}
    arrays = {name: group["values"] for name, group in groups.items() if "data" not in group}
    columns = dict(_columns_of(arrays))

    def read(name: str) -> Array:
        own, column = columns[name]
        values = _column(arrays[own], column)[nodes]
        if "missing" not in groups[own]:
            return values
        is_missing = groups[own]["missing"][:][nodes].astype(bool)
        is_number = values.dtype.kind in "iuf"
        return np.where(is_missing, np.nan, values if is_number else values.astype(object))

    described = (metadata.get("node_props_metadata") or {}).items()
    aliases = {about["name"]: name for name, about in described if about.get("name")}
    offer(spots, columns, read, options, aliases)


def offer_object_properties(
    spots: Spots, objects: Any, tracks: Any, rows: Array, options: ReadOptions
) -> None:
    """Offer what btrack's HDF5 groups hold on one kind of object and on its tracks. `rows` has the
    number of each point's object.

    As in btrack, `state` is the code of an object's class, and `label` is that code's name.
    """
    # Early files have their properties beside the coordinates.
    beside = {name: objects[name] for name in objects if name not in ("coords", "map", "labels")}
    count, stored = len(objects["coords"]), beside | dict(objects.get("properties", {}))
    arrays = {
        name: each for name, each in stored.items() if getattr(each, "shape", ())[:1] == (count,)
    }
    columns, others = dict(_columns_of(arrays)), dict[str, Array]()
    if "labels" in objects:
        codes = _column(objects["labels"], 0)[rows]
        others |= {"state": codes, "label": _named(codes, _STATES)}
    if "fates" in tracks:
        others["fate"] = _named(_column(tracks["fates"], 0), _FATES)[spots.track]
    if tracks["LBEPR"].shape[1] > 5:
        others["generation"] = tracks["LBEPR"][:, 5][spots.track]

    def read(name: str) -> Array:
        if name not in columns:
            return others[name]
        own, column = columns[name]
        return _column(arrays[own], column)[rows]

    offer(spots, [*(columns | others)], read, options)


def _columns_of(arrays: Mapping[str, Any]) -> Iterator[tuple[str, tuple[str, int]]]:
    """Yield the name of each measurement in these stored arrays, with its array and its column."""
    for name, array in arrays.items():
        if array.shape[1:] in ((), (1,)):
            yield name, (name, 0)
        elif array.ndim == 2 and array.shape[1] <= _MOST_COLUMNS:
            yield from ((f"{name}-{column}", (name, column)) for column in range(array.shape[1]))


def _column(array: Any, column: int) -> Array:
    """Read one column of a stored array, or all of it if it has a single axis."""
    return np.asarray(array[:] if array.ndim == 1 else array[:, column])


def _named(codes: Array, names: Mapping[int, str]) -> Array:
    """Give each code's name as text. A code without one stands for itself."""
    distinct, places = np.unique(codes, return_inverse=True)
    return np.array([names.get(code, f"{code:g}") for code in distinct.tolist()], object)[places]
