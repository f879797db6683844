"""This module defines `Track`, the recorded path of one cell.

A point is the cell's position in one frame of a movie, and a step leads from one point to the next.
A gap is a run of frames in which the cell was missed. A break is a step that is no measure of the
cell's motion, such as the one over a pause in filming.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, require_positive
from langevidence.tracks.measured.values import checked_columns, rows_of_columns


@dataclass(frozen=True, eq=False)
class Track:
    """A track holds one cell's positions in µm, at increasing frames that are `frame_interval`
    seconds apart.

    `frames` has the shape (points,), and `positions` holds x and y as (points, 2). `z` has the
    shape (points,), or is None for a planar track. A missed frame has no row, and a row whose
    position is NaN is dropped.

    Tracks that were filmed together share a `movie`, which is also their `replicate` by default.
    `factors` maps each factor of the experiment to its level. `target` is a point in µm that the
    cell may head for. With `target_angle` the target is the line through that point in this
    direction, in degrees from +x toward +y.

    `measurements` maps a name, such as "area" or "contact", to a value for each point or to one
    value for the whole track. The values are numbers with NaN where one is missing, or else labels
    with "" there. Give a state as text or as True and False, since 0 and 1 are taken for numbers.

    `cell` is empty unless the condition changes along the paths of the track's movie. A cell then
    has a track for each condition, and those share that name.

    `breaks` marks the steps that are no measure of the cell's motion, such as the one over a pause,
    or from one bout in a condition to the next. It maps the frame at which each starts to the
    seconds that it lasts beyond its count of frames.

    `grid` is the size in µm, along x and y, of the pixels to which the positions were rounded. It
    is needed only where a later correction has hidden that rounding, and is otherwise zero.
    """

    id: str
    frames: Array
    positions: Array
    frame_interval: float
    movie: str = ""
    z: Array | None = None
    condition: str = ""
    replicate: str = ""
    grid: tuple[float, float] = (0.0, 0.0)
    breaks: Mapping[int, float] = field(default_factory=dict)
    factors: Mapping[str, str] = field(default_factory=dict)
    target: tuple[float, ...] | None = None
    target_angle: float | None = None
    measurements: Mapping[str, Array] = field(default_factory=dict)
    cell: str = ""

    def __post_init__(self) -> None:
        frames, positions = np.asarray(self.frames), np.asarray(self.positions, dtype=float)
        if frames.ndim != 1 or positions.shape != (len(frames), 2):
            raise InputError(f"Track {self.id}: give one frame and one (x, y) for each point.")
        if (frames % 1).any() or (frames[1:] <= frames[:-1]).any():
            raise InputError(f"Track {self.id}: frames must be whole numbers that increase.")
        seen = ~np.isnan(positions).any(axis=1)
        if self.z is not None:
            z = np.asarray(self.z, dtype=float)
            if z.shape != frames.shape or not np.isfinite(z[seen]).all():
                raise InputError(f"Track {self.id}: give one finite z for each point, or none.")
            object.__setattr__(self, "z", z[seen])
        object.__setattr__(self, "replicate", self.replicate or self.movie)
        object.__setattr__(self, "frames", frames[seen].astype(np.int64))
        object.__setattr__(self, "positions", positions[seen])
        require_positive("frame_interval", self.frame_interval)
        if self.target is not None:
            if np.shape(self.target) not in ((2,), (3,)) or not np.isfinite(self.target).all():
                raise InputError(f"Track {self.id}: give its target as (x, y) or (x, y, z).")
            object.__setattr__(self, "target", tuple(map(float, self.target)))
        if self.target_angle is not None:
            if self.target is None or not np.isfinite(self.target_angle):
                raise InputError(
                    f"Track {self.id}: a target_angle must be a number of degrees, and needs a "
                    "target through which the line runs."
                )
            object.__setattr__(self, "target_angle", float(self.target_angle))
        if self.measurements:
            columns = checked_columns(self.measurements, len(frames), self.id)
            object.__setattr__(self, "measurements", rows_of_columns(columns, seen))
        if self.breaks:
            object.__setattr__(self, "breaks", _breaks_at_frames(self.breaks, self.frames))

    def __len__(self) -> int:
        return len(self.frames)

    def part(self, rows: slice | Array) -> "Track":
        """Make a track of the points that a slice, a mask or an array of row numbers selects."""
        z = None if self.z is None else self.z[rows]
        frames, positions = self.frames[rows], self.positions[rows]
        measurements = rows_of_columns(self.measurements, rows)
        return replace(self, frames=frames, positions=positions, z=z, measurements=measurements)

    def measured(self) -> Array:
        """Say for each step whether it measures motion and so is no break, as (points − 1,)."""
        found = np.ones(max(len(self) - 1, 0), bool)
        if self.breaks:
            found[np.searchsorted(self.frames, list(self.breaks))] = False
        return found

    def pieces(self) -> list["Track"]:
        """Split the track at its breaks."""
        if not self.breaks:
            return [self]
        rows = np.split(np.arange(len(self)), np.flatnonzero(~self.measured()) + 1)
        return [self.part(each) for each in rows]

    def longest_piece(self) -> "Track":
        """Give the stretch between breaks that has the most points, and of equals the first."""
        return max(self.pieces(), key=len)

    def on_time(self) -> "Track":
        """Renumber the frames so that each break spans as many frames as it has lasted. The breaks
        stay, with no seconds beyond their frames."""
        if not any(self.breaks.values()):
            return self
        counts, rows = np.diff(self.frames), np.flatnonzero(~self.measured())
        more = np.round(np.array(list(self.breaks.values())) / self.frame_interval)
        counts[rows] = np.maximum(counts[rows] + more, 1)
        frames = self.frames[0] + np.append(0, counts.cumsum())
        return replace(self, frames=frames, breaks=dict.fromkeys(frames[rows].tolist(), 0.0))

    def with_pauses_as_gaps(self) -> "Track":
        """Turn each break into a gap of as many frames as it has lasted."""
        return replace(self.on_time(), breaks={}) if self.breaks else self

    def every(self, stride: int) -> "Track":
        """Keep every `stride`-th frame from the first on, and number the kept frames from 0. The
        frame interval grows by that factor, and breaks become gaps."""
        track = self.with_pauses_as_gaps()
        elapsed = track.frames - track.frames[:1]
        kept, interval = elapsed % stride == 0, float(f"{self.frame_interval * stride:.12g}")
        if stride == 1 and interval == track.frame_interval and not track.frames[:1].any():
            return track
        return replace(track.part(kept), frames=elapsed[kept] // stride, frame_interval=interval)

    def at_interval(self, interval: float) -> "Track":
        """Keep a point every `interval` seconds, which must be a multiple of the frame interval."""
        return self.every(round(interval / self.frame_interval))

    def points(self) -> Array:
        """Give x, y and any z in µm, as a new array of the shape (points, 2 or 3)."""
        return (
            self.positions.copy() if self.z is None else np.column_stack([self.positions, self.z])
        )

    def filled(self, with_z: bool = False) -> Array:
        """Give the positions with a row for every frame from the first to the last, and NaN where
        the cell was missed. They hold x and y, and with `with_z` also any z."""
        elapsed, seen = self.frames - self.frames[:1], self.points() if with_z else self.positions
        positions = np.full((elapsed.max(initial=-1) + 1, seen.shape[1]), np.nan)
        positions[elapsed] = seen
        return positions

    def steps(self) -> tuple[Array, Array]:
        """Give the steps between adjacent frames, without breaks: the (steps,) frames at which they
        start, and their (steps, 2) displacements in µm."""
        adjacent = (np.diff(self.frames) == 1) & self.measured()
        return self.frames[:-1][adjacent], np.diff(self.positions, axis=0)[adjacent]


def _breaks_at_frames(breaks: Mapping[int, float], frames: Array) -> dict[int, float]:
    """Move each break to the last of the track's frames at or before it, and sort the breaks.

    The seconds of breaks that then coincide add up. A break outside the track is dropped.
    """
    found: dict[int, float] = {}
    for frame in sorted(breaks):
        if 0 < (after := np.searchsorted(frames, frame, "right")) < len(frames):
            start = int(frames[after - 1])
            found[start] = found.get(start, 0.0) + float(breaks[frame])
    return found


def checked_tracks(tracks: Iterable[Track], function: str) -> list[Track]:
    """List the tracks that a user has passed to the public function with this name. Raise an
    InputError unless there are some, all are `Track`s, and their ids differ."""
    tracks = list(tracks) if isinstance(tracks, Iterable) else []
    if not tracks or not all(isinstance(track, Track) for track in tracks):
        raise InputError(f"{function} takes a sequence of Track. Make it with read_tracks.")
    if repeated := [id for id, count in Counter(str(t.id) for t in tracks).items() if count > 1]:
        raise InputError(
            f"Two tracks have the id {repeated[0]}. Pass all files to one read_tracks."
        )
    return tracks
