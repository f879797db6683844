"""One cell's path."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, require_positive


@dataclass(frozen=True, eq=False)
class Track:
    """Positions in µm at increasing frames, `frame_interval` seconds apart.

    A missed frame has no row. `positions` holds x and y, and `z` is None for a planar track.
    Tracks that were filmed together share a `movie`, which is also the `replicate` by default.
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

    def __len__(self) -> int:
        return len(self.frames)

    def part(self, rows: slice | Array) -> "Track":
        z = None if self.z is None else self.z[rows]
        return replace(self, frames=self.frames[rows], positions=self.positions[rows], z=z)

    def every(self, stride: int) -> "Track":
        """Every stride-th frame, counted from the first."""
        elapsed = self.frames - self.frames[:1]
        kept, interval = elapsed % stride == 0, float(f"{self.frame_interval * stride:.12g}")
        return replace(self.part(kept), frames=elapsed[kept] // stride, frame_interval=interval)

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
        adjacent = np.diff(self.frames) == 1
        return self.frames[:-1][adjacent], np.diff(self.positions, axis=0)[adjacent]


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
