"""These groups of arrays describe the tracks, the breaks and the steps of a table of points.

That table is `Points`, which has a row for each position of each track. A step leads from a point
to the next one of its track. A break is a step that is no measure of the cell's motion, such as the
one over a pause in filming.
"""

from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.tracks.track import Track


class Labels(NamedTuple):
    """These arrays hold the fields of `Track` that do not change by frame, with an entry for each
    track. `frame_interval` holds floats in s, `has_z` booleans, and the others Python objects."""

    id: Array
    frame_interval: Array
    movie: Array
    condition: Array
    replicate: Array
    grid: Array
    factors: Array
    target: Array
    target_angle: Array
    cell: Array
    has_z: Array

    @classmethod
    def of(cls, tracks: Sequence[Track]) -> "Labels":
        """Gather the labels of these tracks."""

        def column(name: str, kind: type = object) -> Array:
            return np.fromiter(map(attrgetter(name), tracks), kind, len(tracks))

        objects = {name: column(name) for name in cls._fields[2:-1]}
        has_z = np.array([track.z is not None for track in tracks], bool)
        return cls(column("id"), column("frame_interval", float), **objects, has_z=has_z)

    def are_among(self, ids: Iterable[str]) -> Array:
        """Say for each track whether its id is one of these."""
        return np.fromiter(map(set(ids).__contains__, self.id), bool, len(self.id))

    def take(self, tracks: Array | slice) -> "Labels":
        """Select the labels of the tracks with these numbers."""
        return Labels(*(column[tracks] for column in self))


class Breaks(NamedTuple):
    """These arrays list the breaks of a table, in the order of its rows."""

    rows: Array = np.empty(0, np.int64)  # the row at which the step starts
    seconds: Array = np.empty(0)  # how much longer the step lasts than its count of frames says

    @classmethod
    def of(cls, by_track: Iterable[Mapping[int, float]], frames: Array, offsets: Array) -> "Breaks":
        """Convert each track's breaks, given as seconds by frame, for a table with these frames
        and offsets."""
        rows, seconds = [], list[float]()
        for number, own in enumerate(by_track):
            if own:
                start, stop = offsets[number : number + 2]
                rows += list(start + frames[start:stop].searchsorted(list(own)))
                seconds += own.values()
        return cls(np.array(rows, np.int64), np.array(seconds, float))


class Steps(NamedTuple):
    """These arrays describe steps, with an entry for each, in the order of the table's rows."""

    row: Array  # the row at which the step starts; it ends at the next
    track: Array  # the number of its track
    start: Array  # the frame at which it starts
    end: Array  # the frame at which it ends
    moves: Array  # (steps, axes): its displacement in µm

    def where(self, is_kept: Array) -> "Steps":
        """Keep the steps that a (steps,) mask marks."""
        return self if is_kept.all() else Steps(*(each.compress(is_kept, 0) for each in self))

    @property
    def joins_next(self) -> Array:
        """This says for each step but the last whether the next one starts where it ends."""
        return np.diff(self.row) == 1
