"""GEFF, the graph of detections and links that TrackMate, ultrack and motile exchange."""

import json
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, NoTableError
from langevidence.tracks.readers.formats.extras import needed
from langevidence.tracks.readers.limits import require_size
from langevidence.tracks.readers.spots import Name, Spots, label_of
from langevidence.tracks.readers.table.columns import rank_columns
from langevidence.tracks.readers.units.spelling import stated_unit


def is_geff(path: Path) -> bool:
    for name in (".zattrs", "zarr.json"):
        with suppress(OSError, ValueError, AttributeError):
            about = json.loads((path / name).read_bytes())
            return "geff" in about.get("attributes", about)
    return False


def read_geff(path: Path) -> Spots:
    geff = needed("geff", "GEFF")
    try:
        with warnings.catch_warnings(action="ignore"):
            return _read(geff.GeffReader(path))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # from geff, pydantic, zarr or a codec
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"it cannot be opened as GEFF ({cause}). Export it again.") from None


def _read(reader: Any) -> Spots:
    axes = _axes(reader.metadata)
    names = list(reader.node_prop_names)
    stated = (reader.metadata.track_node_props or {}).values()
    ids = [*stated, *(names[m.at] for m in rank_columns(names, {}).get("track", ()))][:1]
    frame = [name for name in names if name == "FRAME" and name != axes["time"].name]
    wanted = [*(axis.name for axis in axes.values()), *ids, *frame]
    require_size([8 * reader.nodes.shape[0] * (len(wanted) + 1), 16 * reader.edges.shape[0]])
    reader.read_node_props(wanted)
    graph = reader.build()
    if not len(graph["edge_ids"]):
        raise NoTableError("its graph has no edges, so it holds unlinked detections. Link them.")

    order = np.argsort(graph["node_ids"])
    links = order[np.searchsorted(graph["node_ids"], graph["edge_ids"], sorter=order)]
    linked, links = np.unique(links, return_inverse=True)
    links = links.reshape(-1, 2)

    def values(name: str) -> Array:
        stored = graph["node_props"][name]
        missing = False if stored["missing"] is None else stored["missing"][linked]
        return (
            np.where(missing, np.nan, stored["values"][linked])
            if np.any(missing)
            else stored["values"][linked]
        )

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


def _axes(metadata: Any) -> dict[str, Any]:
    """By their names, or else by how they are to be displayed."""
    axes = {axis.name: axis for axis in metadata.axes or ()}
    names = list(axes)
    found = {role: axes[names[m[0].at]] for role, m in rank_columns(names, {}).items()}
    if hints := metadata.display_hints:
        shown = {
            "x": hints.display_horizontal,
            "y": hints.display_vertical,
            "z": hints.display_depth,
        }
        found = {role: axes[name] for role, name in shown.items() if name} | found
    times = [axis for axis in axes.values() if axis.type == "time"]
    times += [found[role] for role in ("time", "frame") if role in found]
    if not (times and {"x", "y"} <= found.keys()):
        raise InputError(f"its axes ({', '.join(names)}) do not name a time, x and y. Rename them.")
    return {"time": times[0]} | {role: found[role] for role in "xyz" if role in found}


def _unit(axis: Any) -> str | None:
    return stated_unit(axis.scaled_unit or axis.unit if axis.scale else axis.unit)


def _tracks(links: Array, points: int, ids: Array | None) -> tuple[Array, list[str]]:
    """By the file's own ids, if it has one for each point; otherwise by lineage."""
    from scipy.sparse import coo_array, csgraph  # slow to import

    if ids is None or (ids.dtype.kind == "f" and np.isnan(ids).any()):
        graph = coo_array((np.ones(len(links)), tuple(links.T)), (points, points))
        ids = csgraph.connected_components(graph, directed=False)[1] + 1
    labels, track = np.unique(ids, return_inverse=True)
    return track, list(map(label_of, labels))
