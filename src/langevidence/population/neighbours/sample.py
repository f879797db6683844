"""This module finds the nearest neighbours of the steps, at the same time and at another.

A snapshot is one frame of one field. A large experiment is sampled at evenly spaced snapshots,
since successive ones say much the same. A step's stand-ins are the cells that are nearest to its
place in another snapshot. They are spread over the field as its neighbours are, but cannot have met
it, and so show what chance alone would give.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import offsets_of, reduce_groups
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.neighbours.motion import FieldMotion, motion_of, spans_of
from langevidence.population.neighbours.pairs import SnapshotTree

# The snapshots are thinned until about this many steps are left, which bounds the time. So many
# give an alignment to about 0.005.
_MOST_STEPS = 150_000
# But a field keeps at least this many snapshots, so that its errors can be judged over time.
_FEWEST_SNAPSHOTS = 8
# This many neighbours are found for each step. The farthest gives the local density, whose noise
# falls with more, as its range and its cost grow.
NEIGHBOURS = 4
# A movie needs this many blocks of time, each as long as the cells' memory, for their scatter to
# show an error.
_FEWEST_BLOCKS = 5
# The field is cut into this many tiles along x and along y. More would be too small to be
# independent in a flow, and fewer too few to show an error.
_TILES = 3


class NearestCells(NamedTuple):
    """These are the nearest other cells of each sampled step, nearest first."""

    distances: Array  # (sample, NEIGHBOURS), in µm; infinite where there are too few cells
    steps: Array  # (sample, NEIGHBOURS): their steps' numbers in `FieldMotion`, or −1


@dataclass(frozen=True)
class FieldSample:
    """A sample holds the steps of some snapshots. Its arrays have an entry for each of those."""

    motion: FieldMotion
    cells: Array  # This has the number of the cell of each step in `motion`, sampled or not.
    steps: Array  # These are the sampled steps' numbers in `motion`.
    times: Array  # These number the sampled snapshots of each field, from 0.
    strides: Array  # (fields,): A field is sampled every so many snapshots.

    @cached_property
    def movie(self) -> Array:
        return self.motion.movie[self.steps]

    @cached_property
    def field(self) -> Array:
        return self.motion.field_of_movie[self.movie]

    @cached_property
    def places(self) -> Array:
        """These are the steps' midpoints in µm, as (sample, axes)."""
        return self.motion.places.take(self.steps, axis=0)

    @cached_property
    def snapshots(self) -> Array:
        """These number the sampled snapshots of all fields in one series."""
        return offsets_of(self._counts)[self.field] + self.times

    @cached_property
    def neighbours(self) -> NearestCells:
        """These are the nearest other cells at the same time."""
        return self._nearest_others(self.snapshots)

    @cached_property
    def stand_ins(self) -> NearestCells:
        """These are the nearest other cells half a movie later or earlier. At a nearer time, they
        would often be the very cells that are in contact."""
        counts = self._counts[self.field]
        other_times = (self.times + counts // 2) % counts
        return self._nearest_others(self.snapshots - self.times + other_times)

    @cached_property
    def corners(self) -> tuple[Array, Array]:
        """These are the lowest and the highest corner of the box that holds all places of each
        step's field, as (sample, axes) in µm."""
        ordered = self.places.take(np.argsort(self.field, kind="stable"), axis=0)
        offsets = offsets_of(np.bincount(self.field))
        low, high = (
            reduce_groups(extreme, ordered, offsets, 0.0).take(self.field, axis=0)
            for extreme in (np.minimum, np.maximum)
        )
        return low, high

    @cached_property
    def tiles(self) -> Array:
        """These number the tile of the field in which each step lies."""
        low, high = self.corners
        shares = (self.places - low) / np.where(high > low, high - low, 1)
        x, y = np.minimum(_TILES * shares[:, :2], _TILES - 1).astype(np.int64).T
        return _TILES * x + y

    @cached_property
    def blocks(self) -> Array:
        """These number parts of a movie that are nearly independent even if cells move together.
        They are stretches of time or, in a movie that is too short for that, tiles."""
        memories, fields = self.motion.memories, self.motion.field_of_movie
        first, counts = spans_of(self.movie, self.times, len(memories))
        fitting = (counts * self.strides[fields] / memories).astype(np.int64)
        blocks = np.minimum(fitting, counts)[self.movie]
        in_time = (self.times - first[self.movie]) * blocks // counts[self.movie]
        return np.where(blocks >= _FEWEST_BLOCKS, in_time, self.tiles)

    def pairs_of(self, steps: Array, others: Array) -> Array:
        """Number the pairs of cells that make these steps of `motion`, whichever comes first."""
        one, other = self.cells[steps], self.cells[others]
        return np.minimum(one, other) * (self.cells.max() + 1) + np.maximum(one, other)

    @cached_property
    def _counts(self) -> Array:
        """This is the number of sampled snapshots in each field."""
        return spans_of(self.field, self.times, len(self.strides))[1]

    @cached_property
    def _tree(self) -> SnapshotTree:
        return SnapshotTree(self.places, self.snapshots)

    def _nearest_others(self, snapshots: Array) -> NearestCells:
        """Find the other cells that are nearest to each step's place, in its given snapshot."""
        distances, found = self._tree.nearest(self.places, snapshots, NEIGHBOURS + 1)
        steps = np.where(found >= 0, self.steps[found], -1)
        # The columns from that of the step's own cell on move up by one.
        is_own = (self.cells[steps] == self.cells[self.steps, None]) & (steps >= 0)
        moves_up = np.logical_or.accumulate(is_own, axis=1)[:, :-1]
        return NearestCells(*(np.where(moves_up, a[:, 1:], a[:, :-1]) for a in (distances, steps)))


def sample_of(data: FittedCohort) -> FieldSample | None:
    """Sample the snapshots of the movies that are one field. The result is None if none is."""
    if (motion := motion_of(data)) is None:
        return None
    field = motion.field_of_movie[motion.movie]
    first, frames = spans_of(field, motion.snapshot, motion.field_of_movie.max() + 1)
    strides = np.minimum(round(len(field) / _MOST_STEPS), frames // _FEWEST_SNAPSHOTS).clip(1)
    times, rest = np.divmod(motion.snapshot - first[field], strides[field])
    steps = np.flatnonzero(rest == 0)
    cells = data.points.cell_of_track[motion.steps.track]
    return FieldSample(motion, cells, steps, times[steps], strides)
