"""This module writes tracks into a result file, and reads them from it again.

The file has an index with a row for each track, which holds its labels and its number of points,
a table with a row for each point, and any measurements. They are handled in batches, to bound the
memory.
"""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.groups import offsets_of
from langevidence.storage import store
from langevidence.tracks.columns import Breaks, Labels
from langevidence.tracks.measured.values import joined_columns
from langevidence.tracks.movies import batches_of
from langevidence.tracks.points import Points
from langevidence.tracks.track import Track


def write_tracks(file: store.Writer, tracks: Iterable[Track]) -> None:
    """Write all the tracks of an open result file. Breaks, factors and targets are stored as JSON.

    Measurements are written last, since a later batch may bring a new one, or labels for one that
    had only numbers.
    """
    measurements, lengths = [], []
    for batch in batches_of(tracks):
        labels, grids = batch.labels, np.array(batch.labels.grid.tolist(), float)
        index = {
            "id": labels.id.tolist(),
            "movie": labels.movie.tolist(),
            "frame_interval": labels.frame_interval,
            "points": batch.lengths,
            "condition": labels.condition.tolist(),
            "replicate": labels.replicate.tolist(),
            "axes": np.where(labels.has_z, 3, 2),
            "grid_x": grids[:, 0],
            "grid_y": grids[:, 1],
            "breaks": [json.dumps(list(own.items())) for own in batch.breaks_by_track()],
            "factors": [json.dumps(dict(own), default=str) for own in labels.factors],
            "target": [json.dumps(own) for own in labels.target],
            "target_angle": labels.target_angle.astype(float),
            "cell": labels.cell.tolist(),
        }
        x, y = batch.positions.T[:2]
        z = batch.positions[:, 2] if batch.axes > 2 else np.full(len(x), np.nan)
        file.add_points(index, {"frame": batch.frames, "x": x, "y": y, "z": z})
        measurements.append(batch.measurements)
        lengths.append(len(x))
    file.add_measurements(joined_columns(measurements, np.array(lengths)))


def iter_tracks(path: str | Path, start: int = 0, stop: int | None = None) -> Iterator[Track]:
    """Yield the tracks of a result file, from the number `start` up to but not including `stop`."""
    for batch in store.iter_points(path, start, stop):
        yield from _table_of(*batch)


def _table_of(index: pd.DataFrame, rows: pd.DataFrame, measurements: dict[str, Array]) -> Points:
    """Build a table of points from a batch of a result file's index, points and measurements."""
    targets = (json.loads(text) for text in index["target"])
    labels = Labels(
        id=_objects(index["id"]),
        frame_interval=index["frame_interval"].to_numpy(float),
        movie=_objects(index["movie"]),
        condition=_objects(index["condition"]),
        replicate=_objects(index["replicate"].where(index["replicate"] != "", index["movie"])),
        grid=_objects(zip(index["grid_x"], index["grid_y"], strict=True)),
        factors=_objects(map(json.loads, index["factors"])),
        target=_objects(None if target is None else tuple(target) for target in targets),
        target_angle=_objects(None if np.isnan(each) else each for each in index["target_angle"]),
        cell=_objects(index["cell"]),
        has_z=index["axes"].to_numpy() != 2,
    )
    frames, offsets = np.array(rows["frame"], np.int64), offsets_of(index["points"].to_numpy())
    positions = np.column_stack([rows[axis] for axis in ("xyz" if labels.has_z.any() else "xy")])
    breaks = Breaks.of(map(dict, map(json.loads, index["breaks"])), frames, offsets)
    return Points(
        frames, positions.astype(float, copy=False), offsets, labels, breaks, measurements
    )


def _objects(values: Iterable[Any]) -> Array:
    """Put values in an array of one axis, even if they are tuples."""
    return np.fromiter(values, object)
