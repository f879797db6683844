"""Tracks laid out for a filter that follows another track in each lane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
from langevidence.filters.lanes import WIDTH

SEEN, SLOTS = 4, 5  # a frame holds two pairs of axes, and then 1 where it was seen or else 0


class Batch(NamedTuple):
    """Each block of WIDTH rows takes the next span of frames, and then the first again."""

    frames: Array  # flat, by frame, slot and lane
    spans: Array  # where each block's frames begin and end
    axes: int


def in_every_lane(steps: Array) -> Batch:
    frames = _slots(steps).ravel().repeat(WIDTH)
    return Batch(frames, np.array([[0, len(steps)]]), steps.shape[1])


def side_by_side(tracks: Sequence[Array]) -> Batch:
    """For the steps of each track. A block takes as long as its longest, so sort them by length."""
    lengths = [max(map(len, tracks[at : at + WIDTH])) for at in range(0, len(tracks), WIDTH)]
    edges = np.cumsum([0, *lengths])
    frames = np.zeros((edges[-1], SLOTS, WIDTH))
    for number, steps in enumerate(tracks):
        block, lane = divmod(number, WIDTH)
        frames[edges[block] : edges[block] + len(steps), :, lane] = _slots(steps)
    return Batch(frames.ravel(), np.column_stack([edges[:-1], edges[1:]]), tracks[0].shape[1])


def _slots(steps: Array) -> Array:
    slots, seen = np.zeros((len(steps), SLOTS)), ~np.isnan(steps[:, 0])
    slots[seen, : steps.shape[1]] = steps[seen]
    slots[seen, SEEN] = 1
    return slots
