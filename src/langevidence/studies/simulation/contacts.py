"""This module simulates movies of cells that respond to the cells around them.

Each cell is an independent walker until others come within its reach. A response then changes the
step that it would have made, for as long as they stay. Lengths are in µm, and times in frames.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.studies.simulation.together import Walkers
from langevidence.tracks.statistics import lengths_of


class Surroundings(NamedTuple):
    """These arrays say what is within each cell's reach, in one frame."""

    counts: Array  # (cells, 1): This counts the other cells within reach.
    nearest: Array  # (cells,): This is the nearest other cell, whether within reach or not.
    away: Array  # (cells, axes): This is the unit vector that points away from that cell.


# A response takes the (cells, axes) steps that the cells would make alone, and gives those made.
Response = Callable[[Array, Surroundings], Array]


def slowing(moves: Array, around: Surroundings) -> Array:
    """Halve the step of a cell that has any other within reach."""
    return np.where(around.counts > 0, moves / 2, moves)


def recoiling(moves: Array, around: Surroundings) -> Array:
    """Turn a cell's step straight away from the nearest within reach, and keep its length."""
    return np.where(around.counts > 0, lengths_of(moves)[:, None] * around.away, moves)


def following(moves: Array, around: Surroundings) -> Array:
    """Blend a cell's step with that of the nearest within reach, and keep its mean square."""
    return np.where(around.counts > 0, (moves + moves[around.nearest]) / np.sqrt(2), moves)


def on_patches(walkers: Walkers, period: float, rng: np.random.Generator) -> Array:
    """Simulate the (frames, cells, axes) paths of independent cells on a surface whose patches make
    them from 0.4 to 1.6 times as fast. They gather on the slow patches, which repeat along x and y
    with this `period`."""
    paths = [walkers.places(walkers.cells, rng)]
    for moves in walkers.steps(walkers.cells, rng):
        waves = np.cos(2 * np.pi * paths[-1][:, :2] / period).mean(axis=1, keepdims=True)
        paths.append(paths[-1] + (1 + 0.6 * waves) * moves)
    return np.array(paths)


def with_contacts(
    walkers: Walkers, response: Response, reach: float, rng: np.random.Generator
) -> Array:
    """Simulate the (frames, cells, axes) paths of cells that respond to others within `reach`. The
    work grows with the square of the number of cells."""
    paths, cells = [walkers.places(walkers.cells, rng)], np.arange(walkers.cells)
    for moves in walkers.steps(walkers.cells, rng):
        offsets = paths[-1][:, None] - paths[-1]
        distances = lengths_of(offsets)
        np.fill_diagonal(distances, np.inf)
        nearest, counts = distances.argmin(axis=1), (distances < reach).sum(axis=1, keepdims=True)
        away = offsets[cells, nearest] / distances[cells, nearest, None]
        paths.append(paths[-1] + response(moves, Surroundings(counts, nearest, away)))
    return np.array(paths)
