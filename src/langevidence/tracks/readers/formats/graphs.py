"""GEFF, the graph of detections and links that TrackMate, ultrack and motile exchange."""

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
from langevidence.tracks.readers.spots import Name, Spots, label_of, listed
from langevidence.tracks.readers.table.columns import rank_columns
from langevidence.tracks.readers.units.spelling import stated_unit


class _Axis(NamedTuple):
    name: str
    type: str | None = None
    unit: str | None = None
    scale: float | None = None
    scaled_unit: str | None = None


class _Graph(NamedTuple):
    about: dict[str, Any]  # as GEFF 1 lays its metadata out
    nodes: Any  # their ids, unread
    edges: Any
    names: list[str]  # of the nodes' properties
    read: Callable[[str], tuple[Array, Array | None]]  # a property, and where it is missing


def is_geff(path: Path) -> bool:
    return _metadata(path) is not None


def _metadata(path: Path) -> dict[str, Any] | None:
    for name in (".zattrs", "zarr.json"):
        with suppress(OSError, ValueError, AttributeError):
            about = json.loads((path / name).read_bytes())
            about = about.get("attributes", about)
            return about if "geff_version" in about else about.get("geff")
    return None


def read_geff(path: Path) -> Spots:
    about = _metadata(path) or {}
    try:
        version = str(about.get("geff_version", "?"))
        with warnings.catch_warnings(action="ignore"):
            return _read(_early(path, about) if version.startswith("0.") else _current(path))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # from geff, pydantic, zarr or a codec
        cause = " ".join(str(error).split())[:200]
        if callable(faults := getattr(error, "errors", None)):
            cause = listed(f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in faults())
        raise InputError(f"it cannot be opened as GEFF ({cause}). Export it again.") from None


def _current(path: Path) -> _Graph:
    reader = needed("geff", "GEFF").GeffReader(path)

    def read(name: str) -> tuple[Array, Array | None]:
        reader.read_node_props([name])
        stored = reader.build()["node_props"][name]
        return stored["values"], stored["missing"]

    names = list(reader.node_prop_names)
    return _Graph(reader.metadata.model_dump(), reader.nodes, reader.edges, names, read)


def _early(path: Path, about: dict[str, Any]) -> _Graph:
    """The library geff refuses versions under 1. Up to 0.2, one property holds all axes."""
    if about.get("affine"):
        raise InputError(
            f"it is GEFF {about['geff_version']} with an affine transform, which is not read. "
            "Export it as GEFF 1 or later, or as CSV."
        )
    nodes, edges = (
        needed("zarr", "GEFF").open_group(path / part, mode="r") for part in ("nodes", "edges")
    )
    stored = nodes["attrs" if "attrs" in nodes else "props"]
    joined = [] if "axes" in about else list(about.get("axis_names") or ())
    if joined:
        units = about.get("axis_units") or [None] * len(joined)
        about = about | {
            "axes": [{"name": n, "unit": u} for n, u in zip(joined, units, strict=True)]
        }

    def read(name: str) -> tuple[Array, Array | None]:
        group = stored[about.get("position_attr") or "position" if name in joined else name]
        values = group["values"][:, joined.index(name)] if name in joined else group["values"][:]
        return values, group["missing"][:] if "missing" in group else None

    return _Graph(
        about,
        nodes["ids"],
        edges["ids"] if "ids" in edges else np.empty((0, 2)),
        list(stored),
        read,
    )


def _read(graph: _Graph) -> Spots:
    axes, names = _axes(graph.about), graph.names
    stated = (graph.about.get("track_node_props") or {}).values()
    ids = [*stated, *(names[m.at] for m in rank_columns(names, {}).get("track", ()))][:1]
    frame = [name for name in names if name == "FRAME" and name != axes["time"].name]
    require_size([8 * graph.nodes.shape[0] * (len(axes) + 3), 16 * graph.edges.shape[0]])
    if not graph.edges.shape[0]:
        raise NoTableError("its graph has no edges, so it holds unlinked detections. Link them.")

    order = np.argsort(nodes := graph.nodes[:])
    links = order[np.searchsorted(nodes, graph.edges[:], sorter=order)]
    linked, links = np.unique(links, return_inverse=True)
    links = links.reshape(-1, 2)

    def values(name: str) -> Array:
        stored, missing = graph.read(name)
        if missing is None or not missing[linked].any():
            return stored[linked]
        return np.where(missing[linked], np.nan, stored[linked])

    def along(role: str) -> Array:
        return values(axes[role].name).astype(float) * (axes[role].scale or 1)

    track, labels = _tracks(links, len(linked), values(ids[0]) if ids else None)
    if len(units := {_unit(axes[axis]) for axis in "xy"}) > 1:
        raise InputError("its x and y have different units. Convert them to one.")
    return Spots(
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


def _axes(about: dict[str, Any]) -> dict[str, _Axis]:
    """By their names, or else by how they are to be displayed."""
    axes = {each["name"]: _Axis(*map(each.get, _Axis._fields)) for each in about.get("axes") or ()}
    names = list(axes)
    found = {role: axes[names[m[0].at]] for role, m in rank_columns(names, {}).items()}
    if hints := about.get("display_hints"):
        ways = {"x": "horizontal", "y": "vertical", "z": "depth"}
        shown = {role: hints.get(f"display_{way}") for role, way in ways.items()}
        found = {role: axes[name] for role, name in shown.items() if name} | found
    times = [axis for axis in axes.values() if axis.type == "time"]
    times += [found[role] for role in ("time", "frame") if role in found]
    if not (times and {"x", "y"} <= found.keys()):
        raise InputError(f"its axes ({', '.join(names)}) do not name a time, x and y. Rename them.")
    return {"time": times[0]} | {role: found[role] for role in "xyz" if role in found}


def _unit(axis: _Axis) -> str | None:
    return stated_unit(axis.scaled_unit or axis.unit if axis.scale else axis.unit)


def _tracks(links: Array, points: int, ids: Array | None) -> tuple[Array, list[str]]:
    """By the file's own ids, if it has one for each point; otherwise by lineage. Ids that no two
    linked points share number the points themselves."""
    is_complete = ids is not None and not (ids.dtype.kind == "f" and np.isnan(ids).any())
    if ids is None or not is_complete or not np.any(ids[links[:, 0]] == ids[links[:, 1]]):
        ids = lineages(links, points) + 1
    labels, track = np.unique(ids, return_inverse=True)
    return track, list(map(label_of, labels))
