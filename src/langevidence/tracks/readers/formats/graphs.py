"""Reading GEFF, the graph exchange format of TrackMate, ultrack and motile.

A GEFF is a Zarr folder. Its nodes are detections, with properties such as the time, x and y, and
its edges link a cell's detections from frame to frame. The result is a `Spots`, which holds the
linked points in the file's own units.
"""

import json
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, NoTableError
from langevidence.tracks.readers.branches import lineages
from langevidence.tracks.readers.extras import needed
from langevidence.tracks.readers.limits import require_size
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Name, Spots, label_of, listed
from langevidence.tracks.readers.table.columns import rank_columns
from langevidence.tracks.readers.trackers.properties import offer_node_properties
from langevidence.tracks.readers.units.spelling import stated_unit


class _Axis(NamedTuple):
    """This is one axis in a GEFF's metadata. Its name is that of a property, whose values are in
    `unit`, or in `scaled_unit` once they are multiplied by `scale`."""

    name: str
    type: str | None = None
    unit: str | None = None
    scale: float | None = None
    scaled_unit: str | None = None


class _Graph(NamedTuple):
    """This is an open GEFF of any version, whose arrays have not been read yet.

    metadata: the metadata, laid out as in GEFF 1.
    nodes, edges: the stored (nodes,) ids, and the stored (edges, 2) pairs of them.
    names: the names of the nodes' properties.
    read: a function that reads one property, and gives any mask of the nodes that lack it.
    """

    metadata: dict[str, Any]
    nodes: Any
    edges: Any
    names: list[str]
    read: Callable[[str], tuple[Array, Array | None]]


def is_geff(path: Path) -> bool:
    return _geff_metadata(path) is not None


def _geff_metadata(path: Path) -> dict[str, Any] | None:
    """Return the GEFF metadata of a Zarr 2 or Zarr 3 folder, or None if it has none."""
    for name in (".zattrs", "zarr.json"):
        with suppress(OSError, ValueError, AttributeError):
            metadata = json.loads((path / name).read_bytes())
            metadata = metadata.get("attributes", metadata)
            return metadata if "geff_version" in metadata else metadata.get("geff")
    return None


def read_geff(path: Path, options: ReadOptions) -> Spots:
    """Read the linked points of a GEFF folder of any version. Any failure becomes an InputError."""
    metadata = _geff_metadata(path) or {}
    try:
        version = str(metadata.get("geff_version", "?"))
        with warnings.catch_warnings(action="ignore"):
            graph = _open_early(path, metadata) if version.startswith("0.") else _open_current(path)
            return _graph_spots(graph, path, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # It may come from geff, pydantic, zarr or a codec.
        cause = " ".join(str(error).split())[:200]
        if callable(faults := getattr(error, "errors", None)):
            cause = listed(f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in faults())
        raise InputError(f"it cannot be opened as GEFF ({cause}). Export it again.") from None


def _open_current(path: Path) -> _Graph:
    """Open a GEFF of version 1 or later with the library geff."""
    reader = needed("geff", "GEFF").GeffReader(path)

    def read(name: str) -> tuple[Array, Array | None]:
        reader.read_node_props([name])
        stored = reader.build()["node_props"][name]
        return stored["values"], stored["missing"]

    names = list(reader.node_prop_names)
    return _Graph(reader.metadata.model_dump(), reader.nodes, reader.edges, names, read)


def _open_early(path: Path, metadata: dict[str, Any]) -> _Graph:
    """Open a GEFF from before version 1 with zarr alone, since the library geff refuses it. Up to
    version 0.2, one property holds all axes as its columns."""
    if metadata.get("affine"):
        raise InputError(
            f"it is GEFF {metadata['geff_version']} with an affine transform, which is not read. "
            "Export it as GEFF 1 or later, or as CSV."
        )
    nodes, edges = (
        needed("zarr", "GEFF").open_group(path / part, mode="r") for part in ("nodes", "edges")
    )
    stored = _properties_of(path)
    joined = [] if "axes" in metadata else list(metadata.get("axis_names") or ())
    if joined:
        units = metadata.get("axis_units") or [None] * len(joined)
        metadata = metadata | {
            "axes": [{"name": n, "unit": u} for n, u in zip(joined, units, strict=True)]
        }

    def read(name: str) -> tuple[Array, Array | None]:
        group = stored[metadata.get("position_attr") or "position" if name in joined else name]
        values = group["values"][:, joined.index(name)] if name in joined else group["values"][:]
        return values, group["missing"][:] if "missing" in group else None

    return _Graph(
        metadata,
        nodes["ids"],
        edges["ids"] if "ids" in edges else np.empty((0, 2)),
        list(stored),
        read,
    )


def _properties_of(path: Path) -> Any:
    """Open the Zarr group that holds a GEFF's properties of nodes."""
    nodes = needed("zarr", "GEFF").open_group(path / "nodes", mode="r")
    return nodes["attrs" if "attrs" in nodes else "props"]


def _graph_spots(graph: _Graph, path: Path, options: ReadOptions) -> Spots:
    """Read the linked nodes of the graph at `path` as points, with their tracks, links, units and
    measurements. Nodes without an edge are counted as untracked."""
    axes, names = _axes(graph.metadata), graph.names
    stated = (graph.metadata.get("track_node_props") or {}).values()
    ids = [*stated, *(names[m.place] for m in rank_columns(names, {}).get("track", ()))][:1]
    frame = [name for name in names if name == "FRAME" and name != axes["time"].name]
    require_size([8 * graph.nodes.shape[0] * (len(axes) + 3), 16 * graph.edges.shape[0]])
    if not graph.edges.shape[0]:
        raise NoTableError("its graph has no edges, so it holds unlinked detections. Link them.")

    order = np.argsort(nodes := graph.nodes[:])
    links = order[np.searchsorted(nodes, graph.edges[:], sorter=order)]
    linked, links = np.unique(links, return_inverse=True)
    links = links.reshape(-1, 2)

    def values(name: str) -> Array:
        """Read one property of the linked nodes, with NaN where it is missing."""
        stored, missing = graph.read(name)
        if missing is None or not missing[linked].any():
            return stored[linked]
        return np.where(missing[linked], np.nan, stored[linked])

    def along(role: str) -> Array:
        """Read the scaled coordinate "time", "x", "y" or "z" of the linked nodes."""
        return values(axes[role].name).astype(float) * (axes[role].scale or 1)

    track, labels = _track_numbers(links, len(linked), values(ids[0]) if ids else None)
    if len(units := {_unit(axes[axis]) for axis in "xy"}) > 1:
        raise InputError("its x and y have different units. Convert them to one.")
    spots = Spots(
        "GEFF",
        [Name(label) for label in labels],
        track,
        np.column_stack([along("x"), along("y")]),
        frame=values(frame[0]).astype(float) if frame else None,
        time=along("time"),
        z=along("z") if "z" in axes else None,
        length_unit=units.pop(),
        z_unit=_unit(axes["z"]) if "z" in axes else None,
        time_unit=_unit(axes["time"]),
        pixel_width=axes["x"].scale,
        voxel_depth=axes["z"].scale if "z" in axes else None,
        links=links,
        untracked=len(order) - len(linked),
        columns={role: axis.name for role, axis in axes.items()},
    )
    if options.measurements or options.is_survey:
        joined = graph.metadata.get("position_attr") or "position"
        used = {*spots.columns.values(), *stated, *ids, *frame, joined}
        offer_node_properties(spots, _properties_of(path), linked, used, graph.metadata, options)
    return spots


def _axes(metadata: dict[str, Any]) -> dict[str, _Axis]:
    """Find the axes for "time", "x", "y" and any "z": by their names, or else by the hints on how
    to display them. A graph that lacks one of the first three is refused."""
    axes = {
        each["name"]: _Axis(*map(each.get, _Axis._fields)) for each in metadata.get("axes") or ()
    }
    names = list(axes)
    found = {role: axes[names[m[0].place]] for role, m in rank_columns(names, {}).items()}
    if hints := metadata.get("display_hints"):
        ways = {"x": "horizontal", "y": "vertical", "z": "depth"}
        shown = {role: hints.get(f"display_{way}") for role, way in ways.items()}
        found = {role: axes[name] for role, name in shown.items() if name} | found
    times = [axis for axis in axes.values() if axis.type == "time"]
    times += [found[role] for role in ("time", "frame") if role in found]
    if not (times and {"x", "y"} <= found.keys()):
        raise InputError(f"its axes ({', '.join(names)}) do not name a time, x and y. Rename them.")
    return {"time": times[0]} | {role: found[role] for role in "xyz" if role in found}


def _unit(axis: _Axis) -> str | None:
    """Return the unit of an axis's values once any scale has been applied."""
    return stated_unit(axis.scaled_unit or axis.unit if axis.scale else axis.unit)


def _track_numbers(links: Array, points: int, ids: Array | None) -> tuple[Array, list[str]]:
    """Return each point's track number, and each track's id, given the (links, 2) rows and the
    count of points.

    The file's own `ids` are used if every point has one. Otherwise all points that links connect
    form a track. That also holds if no two linked points share an id, since the ids then number the
    points themselves.
    """
    is_complete = ids is not None and not (ids.dtype.kind == "f" and np.isnan(ids).any())
    if ids is None or not is_complete or not np.any(ids[links[:, 0]] == ids[links[:, 1]]):
        ids = lineages(links, points) + 1
    labels, track = np.unique(ids, return_inverse=True)
    return track, list(map(label_of, labels))
