"""This module simulates movies of cells that close a wound, or grow out of a spheroid.

Each cell is an independent walker, and is also carried toward a target at a speed that may depend
on its distance. The target is a line or a point in the middle of the field. Lengths are in µm and
times in frames.
"""

from collections.abc import Callable

import numpy as np

from langevidence.core.arrays import Array
from langevidence.studies.simulation.together import Walkers

# This gives the speed toward the target, in µm a frame, at each of (cells,) distances from it.
Pull = Callable[[Array], Array | float]


def closing(
    walkers: Walkers,
    pull: Pull,
    rng: np.random.Generator,
    angle: float = 90.0,
    gap: float = 100.0,
    sheets: int = 2,
) -> Array:
    """Simulate the (frames, cells, axes) paths of cells beside a wound that is `gap` wide, and runs
    at `angle` degrees from +x toward +y. They lie on one side of it, or on both."""
    normal = np.zeros(walkers.axes)
    normal[:2] = np.sin(np.radians(angle)), -np.cos(np.radians(angle))
    centre, starts = walkers.width / 2, walkers.places(walkers.cells, rng)
    across = (starts - centre) @ normal
    sides = np.sign(across) if sheets == 2 else -np.ones_like(across)
    starts += np.outer(sides * (abs(across) + gap / 2) - across, normal)
    return _carried(walkers, starts, lambda at: np.outer((centre - at) @ normal, normal), pull, rng)


def around_a_point(walkers: Walkers, pull: Pull, rng: np.random.Generator, radius: float) -> Array:
    """Simulate the (frames, cells, axes) paths of cells that start about a point, with a standard
    deviation of `radius` along each axis. A negative pull makes them grow out."""
    centre = walkers.width / 2
    starts = centre + radius * rng.standard_normal((walkers.cells, walkers.axes))
    return _carried(walkers, starts, lambda at: centre - at, pull, rng)


def _carried(
    walkers: Walkers,
    starts: Array,
    to_target: Callable[[Array], Array],
    pull: Pull,
    rng: np.random.Generator,
) -> Array:
    """Walk the cells from their (cells, axes) starts, and add the pull to each step. `to_target`
    gives the vector from each position to the nearest point of the target."""
    paths = [starts]
    for moves in walkers.steps(walkers.cells, rng):
        offsets = to_target(paths[-1])
        distances = np.linalg.norm(offsets, axis=1).clip(1e-9)
        paths.append(paths[-1] + moves + offsets * (pull(distances) / distances)[:, None])
    return np.array(paths)
