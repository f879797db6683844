"""Tracks into a result file, and out of it again."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from langevidence.storage import store
from langevidence.tracks.track import Track


def write_tracks(file: store.Writer, tracks: Iterable[Track]) -> None:
    tracks = iter(tracks)
    while batch := list(islice(tracks, store.BATCH)):
        index = {
            "id": [track.id for track in batch],
            "movie": [track.movie for track in batch],
            "frame_interval": [float(track.frame_interval) for track in batch],
            "points": [len(track) for track in batch],
            "condition": [track.condition for track in batch],
            "replicate": [track.replicate for track in batch],
            "axes": [2 if track.z is None else 3 for track in batch],
            "grid_x": [float(track.grid[0]) for track in batch],
            "grid_y": [float(track.grid[1]) for track in batch],
            "breaks": [json.dumps(list(track.breaks.items())) for track in batch],
            "factors": [json.dumps(dict(track.factors), default=str) for track in batch],
            "target": [json.dumps(track.target) for track in batch],
        }
        frames = np.concatenate([track.frames for track in batch])
        x, y = np.concatenate([track.positions for track in batch]).T
        z = np.concatenate([np.full(len(t), np.nan) if t.z is None else t.z for t in batch])
        file.add_points(index, {"frame": frames, "x": x, "y": y, "z": z})


def iter_tracks(path: str | Path, start: int = 0, stop: int | None = None) -> Iterator[Track]:
    for index, points in store.iter_points(path, start, stop):
        edges = index["points"].to_numpy().cumsum()[:-1]
        frames = np.split(points["frame"].to_numpy(), edges)
        places = np.split(points[["x", "y", "z"]].to_numpy(), edges)
        for row, own_frames, xyz in zip(index.itertuples(), frames, places, strict=True):
            yield Track(
                row.id,
                own_frames,
                xyz[:, :2],
                row.frame_interval,
                row.movie,
                z=None if row.axes == 2 else xyz[:, 2],
                condition=row.condition,
                replicate=row.replicate,
                grid=(row.grid_x, row.grid_y),
                breaks=dict(json.loads(row.breaks)),
                factors=json.loads(row.factors),
                target=json.loads(row.target),
            )
