"""This module simulates movies of cells that move with their neighbours.

In a flow, each cell's velocity is its own plus that of a random field at its place. In clusters,
it is its own plus that of its group. All velocities forget themselves exponentially over the
persistence time, as Ornstein-Uhlenbeck (OU) processes do. So a cell that stays within the reach of
one part of the field is an OU walker, whatever share of its velocity it has in common with others.
Lengths are in µm and times in frames, of one minute each.
"""

import math
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.ou_frame import simulate_component
from langevidence.tracks.track import Track

# The field is a sum of this many waves, each of a random direction and length. With fewer, the
# covariance of one movie's field would stray visibly from the one that is meant.
_WAVES = 200
_FRAME_INTERVAL = 60.0


class Walkers(NamedTuple):
    """These settings say how many cells a movie has, and how each of them moves."""

    cells: int = 200
    frames: int = 60
    width: float = 500.0  # The cells start anywhere in a square or cube of this side.
    speed: float = 1.0  # This is the root-mean-square speed, in µm a frame.
    persistence: float = 4.0
    error: float = 0.2  # This is the standard deviation of the position error along each axis.
    axes: int = 2

    def steps(self, count: int, rng: np.random.Generator) -> Array:
        """Simulate the steps of `count` independent walkers, as (frames − 1, count, axes)."""
        variance, columns = self.speed**2 / self.axes, count * self.axes
        moves = simulate_component(
            1 / self.persistence, variance, 1.0, self.frames - 1, columns, rng
        )
        return moves.reshape(self.frames - 1, count, self.axes)

    def places(self, count: int, rng: np.random.Generator) -> Array:
        """Draw `count` places evenly from the field of view, as (count, axes)."""
        return rng.uniform(0, self.width, (count, self.axes))

    def filmed(self, paths: Array, rng: np.random.Generator, movie: str = "movie") -> list[Track]:
        """Add the position error to (frames, cells, axes) paths, and make a track of each."""
        seen, frames = paths + self.error * rng.standard_normal(paths.shape), np.arange(len(paths))
        return [
            Track(
                f"{movie}:{number}",
                frames,
                path[:, :2],
                _FRAME_INTERVAL,
                movie,
                path[:, 2] if self.axes == 3 else None,
            )
            for number, path in enumerate(seen.swapaxes(0, 1))
        ]


def paths_from(starts: Array, steps: Array) -> Array:
    """Add (frames − 1, cells, axes) steps to (cells, axes) starts, into (frames, cells, axes)."""
    return starts + np.concatenate([np.zeros_like(steps[:1]), steps.cumsum(axis=0)])


def in_a_flow(
    walkers: Walkers,
    share: float,
    length: float,
    rng: np.random.Generator,
    memory: float | None = None,
) -> Array:
    """Simulate the (frames, cells, axes) paths of cells that have this `share` of their velocity's
    variance from a field without a mean, which is correlated as exp(−r² / length²). The field
    lasts for `memory` frames, which by default is the walkers' persistence.

    The field is a sum of waves whose wave vectors are drawn from the Fourier transform of that
    correlation (Kraichnan 1970, Physics of Fluids 13:22).
    """
    vectors = math.sqrt(2) / length * rng.standard_normal((walkers.axes, _WAVES))
    field = walkers._replace(persistence=memory or walkers.persistence)
    of_waves = field.steps(2 * _WAVES, rng) * math.sqrt(share / _WAVES)
    own = walkers.steps(walkers.cells, rng) * math.sqrt(1 - share)
    paths = [walkers.places(walkers.cells, rng)]
    for amplitudes, moves in zip(of_waves, own, strict=True):
        # Single precision is ample for a phase, and makes its sine several times faster.
        phases = (paths[-1] @ vectors).astype(np.float32)
        paths.append(paths[-1] + moves + np.hstack([np.cos(phases), np.sin(phases)]) @ amplitudes)
    return np.array(paths)


def in_clusters(
    walkers: Walkers, share: float, groups: int, radius: float, rng: np.random.Generator
) -> Array:
    """Simulate the (frames, cells, axes) paths of cells that have this `share` of their velocity's
    variance from their group. They start about its centre, with a standard deviation of
    `radius`."""
    group = np.arange(walkers.cells) % groups
    offsets = radius * rng.standard_normal((walkers.cells, walkers.axes))
    common, own = walkers.steps(groups, rng)[:, group], walkers.steps(walkers.cells, rng)
    steps = math.sqrt(share) * common + math.sqrt(1 - share) * own
    return paths_from(walkers.places(groups, rng)[group] + offsets, steps)
