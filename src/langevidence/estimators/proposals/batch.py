"""Many tracks go through each step of an estimate together, since numpy's calls cost more than
their arithmetic. Points then have the shape (coordinates, tracks, points).

No track's result may depend on the others. So each has its own random numbers, and any sum runs
over a length that the track would also have alone.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from langevidence.core.arrays import Array

Streams: TypeAlias = Sequence[np.random.Generator]


def uniforms(rngs: Streams, count: int = 1) -> Array:
    return np.array([rng.random(count) for rng in rngs])


def taken(values: Array, numbers: Array) -> Array:
    """Each track's own `numbers`, of shape (tracks, count), from the last axis of `values`. This
    is several times quicker than numpy's take_along_axis."""
    *lines, tracks, room = values.shape
    places = numbers + np.arange(0, tracks * room, room)[:, None] if tracks > 1 else numbers
    return values.reshape(*lines, tracks * room).take(places, -1)


def chosen(is_chosen: Array, room: int) -> tuple[Array, Array]:
    """For each track, the numbers of the first few that are chosen, and then zeros; and how many
    are chosen."""
    numbers, counts = np.zeros((len(is_chosen), room), int), []
    for own, marks in zip(numbers, is_chosen, strict=True):
        counts.append(len(found := marks.nonzero()[0][:room]))
        own[: len(found)] = found
    return numbers, np.array(counts)


def leading(counts: Array, room: int) -> Array:
    """True for each track's first so many places."""
    return np.arange(room) < counts[:, None]


def copies(weights: Array, rngs: Streams) -> Array:
    """Whole numbers whose means are the weights, by systematic resampling."""
    reached = weights.cumsum(axis=1)
    reached += uniforms(rngs)
    np.floor(reached, out=reached)
    counts = reached.copy()
    counts[:, 1:] -= reached[:, :-1]
    return counts
