"""One cell's path."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, require_positive


@dataclass(frozen=True, eq=False)
class Track:
    """Positions in µm at increasing frames, `frame_interval` seconds apart.

    A missed frame has no row. `positions` holds x and y, and `z` is None for a planar track.
    Tracks that were filmed together share a `movie`, which is also the `replicate` by default.
    `breaks` marks the steps that are no measure of the cell's motion, such as the one over a pause.
    It maps the frame at which each starts to the seconds that it lasts beyond its count of frames.
    `factors` maps each factor of the experiment to its level, and `target` is a point in µm that
    the cell may head for.
    """

    id: str
    frames: Array
    positions: Array
    frame_interval: float
    movie: str = ""
    z: Array | None = None
    condition: str = ""
    replicate: str = ""
    grid: tuple[float, float] = (0.0, 0.0)  # the spacing in x and y of one that a correction hides
    breaks: Mapping[int, float] = field(default_factory=dict)
    factors: Mapping[str, str] = field(default_factory=dict)
    target: tuple[float, ...] | None = None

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
        if self.breaks:
            object.__setattr__(self, "breaks", _at_points(self.breaks, self.frames))

    def __len__(self) -> int:
        return len(self.frames)

    def part(self, rows: slice | Array) -> "Track":
        z = None if self.z is None else self.z[rows]
        return replace(self, frames=self.frames[rows], positions=self.positions[rows], z=z)

    def measured(self) -> Array:
        """For each step from one point to the next, whether it is no break."""
        found = np.ones(max(len(self) - 1, 0), bool)
        if self.breaks:
            found[np.searchsorted(self.frames, list(self.breaks))] = False
        return found

    def pieces(self) -> list["Track"]:
        """The stretches between its breaks."""
        if not self.breaks:
            return [self]
        rows = np.split(np.arange(len(self)), np.flatnonzero(~self.measured()) + 1)
        return [self.part(each) for each in rows]

    def longest_piece(self) -> "Track":
        return max(self.pieces(), key=len)

    def on_time(self) -> "Track":
        """Renumbered so that each pause spans as many frames as it has lasted."""
        if not any(self.breaks.values()):
            return self
        counts, rows = np.diff(self.frames), np.flatnonzero(~self.measured())
        more = np.round(np.array(list(self.breaks.values())) / self.frame_interval)
        counts[rows] = np.maximum(counts[rows] + more, 1)
        frames = self.frames[0] + np.append(0, counts.cumsum())
        return replace(self, frames=frames, breaks=dict.fromkeys(frames[rows].tolist(), 0.0))

    def with_pauses_as_gaps(self) -> "Track":
        return replace(self.on_time(), breaks={}) if self.breaks else self

    def every(self, stride: int) -> "Track":
        """Every stride-th frame, counted from the first."""
        track = self.with_pauses_as_gaps()
        elapsed = track.frames - track.frames[:1]
        kept, interval = elapsed % stride == 0, float(f"{self.frame_interval * stride:.12g}")
        if stride == 1 and interval == track.frame_interval and not track.frames[:1].any():
            return track
        return replace(track.part(kept), frames=elapsed[kept] // stride, frame_interval=interval)

    def at_interval(self, interval: float) -> "Track":
        """Sampled every `interval` seconds, which is a multiple of the frame interval."""
        return self.every(round(interval / self.frame_interval))

    def points(self) -> Array:
        """x, y and any z, as a new array."""
        return (
            self.positions.copy() if self.z is None else np.column_stack([self.positions, self.z])
        )

    def filled(self, with_z: bool = False) -> Array:
        """Positions with a row for every frame, NaN where one was missed."""
        elapsed, seen = self.frames - self.frames[:1], self.points() if with_z else self.positions
        positions = np.full((elapsed.max(initial=-1) + 1, seen.shape[1]), np.nan)
        positions[elapsed] = seen
        return positions

    def steps(self) -> tuple[Array, Array]:
        """The first frames and the displacements of all steps between adjacent frames."""
        adjacent = (np.diff(self.frames) == 1) & self.measured()
        return self.frames[:-1][adjacent], np.diff(self.positions, axis=0)[adjacent]


def _at_points(breaks: Mapping[int, float], frames: Array) -> dict[int, float]:
    """In order, each at the last point before it. Those beyond the track's ends go."""
    found: dict[int, float] = {}
    for frame in sorted(breaks):
        if 0 < (after := np.searchsorted(frames, frame, "right")) < len(frames):
            start = int(frames[after - 1])
            found[start] = found.get(start, 0.0) + float(breaks[frame])
    return found


def checked_tracks(tracks: Iterable[Track], function: str) -> list[Track]:
    """What a user has passed to that function."""
    tracks = list(tracks) if isinstance(tracks, Iterable) else []
    if not tracks or not all(isinstance(track, Track) for track in tracks):
        raise InputError(f"{function} takes a sequence of Track. Make it with read_tracks.")
    if repeated := [id for id, count in Counter(str(t.id) for t in tracks).items() if count > 1]:
        raise InputError(
            f"Two tracks have the id {repeated[0]}. Pass all files to one read_tracks."
        )
    return tracks
