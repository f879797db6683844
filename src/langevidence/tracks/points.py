"""One table for all points of an experiment, so that its tracks can be measured all at once.

A point is one cell's position in one frame, and has one row. The rows of a track lie together, in
the order of their frames. A step leads from a point to the next one of its track. It spans a gap
if frames were missed in between. A break is a step that is no measure of the cell's motion, such
as the one over a pause in filming, and the pieces of a track are the stretches between its breaks.
A movie is the set of tracks that share their condition, replicate, movie name and frame interval.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import (
    group_sums,
    longest_of_each,
    members_of,
    numbered,
    offsets_of,
    rows_in_ranges,
)
from langevidence.tracks.columns import Breaks, Labels, Steps
from langevidence.tracks.measured.values import joined_columns, rows_of_columns
from langevidence.tracks.track import Track

if TYPE_CHECKING:
    from langevidence.tracks.grid import Grid


@dataclass(frozen=True, eq=False, repr=False)
class Points(Sequence[Track]):
    """This table holds the points of many tracks in columns, and is also a sequence of `Track`.

    Its length is the number of tracks, and each track that it gives is a view of its columns. The
    constructor checks nothing: frames must be int64 and increase within a track, and x and y must
    not be NaN. What follows from the columns is worked out once, so they must not be changed.
    """

    frames: Array  # (points,)
    positions: Array  # (points, 2 or 3) in µm; z is NaN in a track that has none
    offsets: Array  # (tracks + 1,): track i has the rows from offsets[i] up to offsets[i + 1]
    labels: Labels
    breaks: Breaks = field(default_factory=Breaks)
    # These are (points,) columns of numbers or labels, in the form of measured/values.py.
    measurements: Mapping[str, Array] = field(default_factory=dict)
    # Here `find_grids` keeps its results, by a movie's name and number of points. A selection
    # inherits them, so that only a movie which has lost points is searched again.
    known_grids: "dict[tuple[str, int], list[Grid]]" = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, tracks: Iterable[Track]) -> "Points":
        """Join tracks into one table, in their order. A table is returned as it is."""
        if isinstance(tracks, Points):
            return tracks
        tracks = list(tracks)
        labels = Labels.of(tracks)
        offsets = offsets_of(np.array([len(track.frames) for track in tracks], np.int64))
        frames = np.concatenate([np.empty(0, np.int64), *(track.frames for track in tracks)])
        positions = np.concatenate([np.empty((0, 2)), *(track.positions for track in tracks)])
        if labels.has_z.any():
            z = [np.full(len(track), np.nan) if track.z is None else track.z for track in tracks]
            positions = np.column_stack([positions, np.concatenate(z)])
        breaks = Breaks.of((track.breaks for track in tracks), frames, offsets)
        measurements = joined_columns([track.measurements for track in tracks], np.diff(offsets))
        return cls(frames, positions, offsets, labels, breaks, measurements)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[Track]:
        return iter(self.tracks)

    @overload
    def __getitem__(self, index: int) -> Track: ...
    @overload
    def __getitem__(self, index: slice) -> list[Track]: ...
    def __getitem__(self, index: int | slice) -> Track | list[Track]:
        return self.tracks[index]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the columns alone, without what has been worked out from them."""
        columns = self.frames, self.positions, self.offsets
        return Points, (*columns, self.labels, self.breaks, self.measurements)

    @cached_property
    def tracks(self) -> list[Track]:
        """These are the tracks, as views of the columns that are neither copied nor checked."""
        tracks, edges, breaks = [], self.offsets.tolist(), self.breaks_by_track()
        measured = self.measurements
        for number, row in enumerate(zip(*(each.tolist() for each in self.labels), strict=True)):
            tracks.append(track := object.__new__(Track))
            (fields := vars(track)).update(zip(Labels._fields, row, strict=True))
            rows = slice(edges[number], edges[number + 1])
            fields["z"] = self.positions[rows, 2] if fields.pop("has_z") else None
            fields["frames"], fields["positions"] = self.frames[rows], self.positions[rows, :2]
            fields["measurements"] = rows_of_columns(measured, rows) if measured else {}
            fields["breaks"] = breaks[number]
        return tracks

    @property
    def axes(self) -> int:
        return self.positions.shape[1]

    @cached_property
    def lengths(self) -> Array:
        """This is the number of points of each track."""
        return np.diff(self.offsets)

    @cached_property
    def track_of_row(self) -> Array:
        """This is the number of each point's track."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @property
    def first_frames(self) -> Array:
        """This is the first frame of each track. No track may be empty."""
        return self.frames[self.offsets[:-1]]

    @property
    def last_frames(self) -> Array:
        """This is the last frame of each track. No track may be empty."""
        return self.frames[self.offsets[1:] - 1]

    @cached_property
    def starts_step(self) -> Array:
        """This says for each row whether a step that is no break starts there."""
        starts_step = np.ones(len(self.frames), bool)
        starts_step[self.offsets[1:][self.lengths > 0] - 1] = False
        starts_step[self.breaks.rows] = False
        return starts_step

    @cached_property
    def steps(self) -> Steps:
        """These are all steps but the breaks. Those over gaps are among them."""
        rows = np.flatnonzero(self.starts_step)
        moves = np.diff(self.positions, axis=0).take(rows, axis=0)
        return Steps(rows, self.track_of_row[rows], self.frames[rows], self.frames[rows + 1], moves)

    @cached_property
    def adjacent_steps(self) -> Steps:
        """These are the steps from one frame to the very next, without gaps and breaks."""
        return self.steps.where(self.steps.end - self.steps.start == 1)

    @cached_property
    def movie_of_track(self) -> Array:
        """This numbers each track's movie, in the order in which the movies first appear."""
        labels = self.labels
        return numbered(labels.condition, labels.replicate, labels.movie, labels.frame_interval)

    @cached_property
    def cell_of_track(self) -> Array:
        """This numbers each track's cell. Tracks share one only if they name the same `cell`."""
        labels = self.labels
        return numbered(labels.cell, np.where(labels.cell == "", np.arange(len(self)), -1))

    @cached_property
    def tracks_by_movie(self) -> list[Array]:
        """These are the numbers of each movie's tracks, which need not lie together."""
        return members_of(self.movie_of_track)

    @cached_property
    def piece_offsets(self) -> Array:
        """Piece i has the rows from piece_offsets[i] up to piece_offsets[i + 1]."""
        return np.sort(np.concatenate([self.offsets, self.breaks.rows + 1]))

    @cached_property
    def track_of_piece(self) -> Array:
        """This is the number of each piece's track."""
        return np.sort(np.append(np.arange(len(self)), self.track_of_row[self.breaks.rows]))

    def breaks_by_track(self) -> list[dict[int, float]]:
        """Give each track's breaks as `Track` holds them: their seconds by their first frame."""
        breaks: list[dict[int, float]] = [{} for _ in range(len(self))]
        for row, seconds in zip(*self.breaks, strict=True):
            breaks[self.track_of_row[row]][int(self.frames[row])] = float(seconds)
        return breaks

    def movies(self) -> Iterator["Points"]:
        """Give a table for each movie, in the order in which the movies first appear."""
        return map(self.select_tracks, self.tracks_by_movie)

    def sum_by_track(self, values: Array) -> Array:
        """Sum (points,) or (points, columns) values over each track."""
        return group_sums(self.track_of_row, values, len(self))

    def varies(self, axis: int) -> Array:
        """Say for each track whether its coordinate on this axis ever changes."""
        values = self.positions[:, axis]
        return self.sum_by_track(values != values[self.offsets[self.track_of_row]]) > 0

    def select_tracks(self, tracks: Array) -> "Points":
        """Keep the tracks that a (tracks,) mask marks, or those with these numbers in that order.
        The columns are shared if the tracks lie together, and are copied otherwise."""
        numbers = np.flatnonzero(tracks) if tracks.dtype == bool else tracks
        starts, lengths = self.offsets[numbers], self.lengths[numbers]
        lie_together = len(numbers) > 0 and (np.diff(numbers) == 1).all()
        if lie_together and len(numbers) == len(self):
            return self
        offsets = offsets_of(lengths)
        first, last = self.breaks.rows.searchsorted([starts, starts + lengths])
        kept = rows_in_ranges(first, last - first)
        moved = self.breaks.rows[kept] + np.repeat(offsets[:-1] - starts, last - first)
        rows = slice(starts[0], starts[0] + offsets[-1]) if lie_together else self.rows_of(numbers)
        breaks = Breaks(moved, self.breaks.seconds[kept])
        selected = self._part(rows, offsets, self.labels.take(numbers), breaks)
        return self._with_known_grids(selected) if (np.diff(numbers) > 0).all() else selected

    def select_rows(self, is_kept: Array) -> "Points":
        """Keep the points that a (points,) mask marks. Every track stays, even with no point left.

        A break moves to the last kept point before it, and the seconds of breaks that then
        coincide add up. A break with no kept point of its track on one side is dropped.
        """
        if is_kept.all():
            return self
        rows = np.flatnonzero(is_kept)
        offsets = rows.searchsorted(self.offsets)
        tracks = self.track_of_row[self.breaks.rows]
        moved = rows.searchsorted(self.breaks.rows, "right") - 1
        is_inside = (moved >= offsets[tracks]) & (moved + 1 < offsets[tracks + 1])
        starts, merged = np.unique(moved[is_inside], return_inverse=True)
        seconds = group_sums(merged, self.breaks.seconds[is_inside], len(starts))
        selected = self._part(rows, offsets, self.labels, Breaks(starts, seconds))
        return self._with_known_grids(selected)

    def pieces(self) -> "Points":
        """Make a track of each piece. `track_of_piece` says which track each has come from."""
        if not len(self.breaks.rows):
            return self
        labels = self.labels.take(self.track_of_piece)
        return replace(self, offsets=self.piece_offsets, labels=labels, breaks=Breaks())

    def longest_pieces(self) -> "Points":
        """Cut each track down to its piece with the most points, and of equals to the first."""
        pieces = self.pieces()
        return pieces.select_tracks(longest_of_each(self.track_of_piece, pieces.lengths))

    def with_breaks(self, rows: Array) -> "Points":
        """Make breaks of the steps that start at these rows. A track's last row is passed over,
        and a step that is a break already keeps its seconds."""
        if not len(rows := np.unique(rows[self.starts_step[rows]])):
            return self
        places = self.breaks.rows.searchsorted(rows)
        all_rows = np.insert(self.breaks.rows, places, rows)
        breaks = Breaks(all_rows, np.insert(self.breaks.seconds, places, 0.0))
        return self._with_known_grids(replace(self, breaks=breaks))

    def without_breaks(self) -> "Points":
        """Take every break for an ordinary step."""
        return replace(self, breaks=Breaks()) if len(self.breaks.rows) else self

    def with_positions(self, positions: Array) -> "Points":
        """Put other (points, axes) positions in place of these."""
        return replace(self, positions=positions)

    def in_plane(self) -> "Points":
        """Drop z."""
        if self.axes == 2:
            return self
        labels = self.labels._replace(has_z=np.zeros(len(self), bool))
        return replace(self, positions=self.positions[:, :2].copy(), labels=labels)

    def rows_of(self, tracks: Array) -> Array:
        """List the rows of the tracks with these numbers."""
        return rows_in_ranges(self.offsets[tracks], self.lengths[tracks])

    def rows_at(self, tracks: Array, frames: Array) -> Array:
        """For each pair of a track's number and a frame, find the row of that track's last point
        at or before the frame. It is −1 where the track begins later."""
        low, high = self.offsets[tracks], self.offsets[tracks + 1]
        # This is a binary search in all the tracks at once.
        while (is_open := low < high).any():
            middle = (low + high) // 2
            is_later = self.frames.take(middle, mode="clip") > frames
            low = np.where(is_open & ~is_later, middle + 1, low)
            high = np.where(is_open & is_later, middle, high)
        return np.where(low > self.offsets[tracks], low - 1, -1)

    def _part(
        self, rows: Array | slice, offsets: Array, labels: Labels, breaks: Breaks
    ) -> "Points":
        """Build a table from some of these rows, given what else it consists of."""

        def taken(column: Array) -> Array:
            return column[rows] if isinstance(rows, slice) else column.take(rows, axis=0)

        positions = taken(self.positions)
        if len(labels.id) and not labels.has_z.any():
            positions = positions[:, :2]
        measurements = {name: taken(column) for name, column in self.measurements.items()}
        return Points(taken(self.frames), positions, offsets, labels, breaks, measurements)

    def _with_known_grids(self, selection: "Points") -> "Points":
        """Pass the grids that were found here on to a table of the same positions, or fewer."""
        selection.known_grids.update(self.known_grids)
        return selection
