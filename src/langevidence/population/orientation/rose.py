"""This module counts how often the cells move in each direction of the plane, for a rose diagram.

A move here is a cell's displacement over a few frames, drift included. Over one frame, position
error and pixels would set much of its direction. A sector is one of the equal ranges of direction.
"""

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.storage.tables import names_of
from langevidence.tracks.points import Points

# The rose has this many sectors of 15°. They are centred on the axes and the diagonals, so that the
# directions which pixels favour lie in no two sectors.
SECTORS = 24


def rose_of(points: Points, spans: dict[str, float], turns: Array) -> pd.DataFrame:
    """Build the table `rose` for the conditions in `spans`.

    spans: the time in s that a move should take, by condition. It is rounded to whole frames.
    turns: for each track, the angle in radians from which its directions are counted, or NaN if
        they count from +x.
    """
    labels, names = points.labels, list(spans)
    condition = pd.Index(names).get_indexer(labels.condition)
    seconds = np.append([*spans.values()], 0.0)[condition]
    frames = np.round(seconds / labels.frame_interval).clip(1).astype(np.int64)
    starts, ends = _moves_of(points, frames, is_used=condition >= 0)
    x, y = (points.positions[ends, :2] - points.positions[starts, :2]).T
    track, moves = points.track_of_row[starts], (x != 0) | (y != 0)
    angles = np.arctan2(y, x) - np.nan_to_num(turns)[track]
    sectors = np.round(angles * SECTORS / (2 * np.pi)).astype(np.int64) % SECTORS
    counts = np.bincount(condition[track] * SECTORS + sectors, moves, len(names) * SECTORS)
    counts = counts.reshape(-1, SECTORS)
    is_turned = np.isin(np.arange(len(names)), condition[~np.isnan(turns)])
    durations = np.zeros(len(names) + 1)
    np.maximum.at(durations, condition, frames * labels.frame_interval)
    columns = (
        np.repeat(names, SECTORS),
        np.repeat(durations[:-1], SECTORS),
        np.repeat(np.where(is_turned, "axis", "x"), SECTORS),
        np.tile(np.arange(SECTORS) * 360 / SECTORS, len(names)),
        counts.ravel().astype(np.int64),
        (counts / counts.sum(axis=1, keepdims=True).clip(1)).ravel(),
    )
    return pd.DataFrame(dict(zip(names_of("rose"), columns, strict=True)))


def _moves_of(points: Points, frames: Array, is_used: Array) -> tuple[Array, Array]:
    """Divide the marked tracks into moves of their own numbers of `frames`, and give the rows at
    which those start and end. A move that spans a gap or a break is left out."""
    track, rows = points.track_of_row, np.arange(len(points.frames))
    starts = rows[is_used[track] & ((rows - points.offsets[track]) % frames[track] == 0)]
    spans = frames[track[starts]]
    piece_ends = points.piece_offsets[points.piece_offsets.searchsorted(starts, "right")]
    ends = np.minimum(starts + spans, piece_ends - 1)
    is_whole = (ends - starts == spans) & (points.frames[ends] - points.frames[starts] == spans)
    return starts[is_whole], ends[is_whole]
