"""The cells' mean velocity. A cue's drift grows with a cell's pace, and a stage's does not, so it
is fitted as a line in the cell's root-mean-square step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
from langevidence.tracks.track import Track

_CELLS_FOR_A_SLOPE = 12


class Drift(NamedTuple):
    """In µm a frame."""

    measured: Array  # (cells, axes): each track's mean velocity
    fitted: Array
    leverage: Array  # (cells,): the weight of a cell's own measurement in its fitted value
    influence: Array  # and its weight in the mean of all fitted values


def drift_of(velocities: Sequence[Array]) -> Drift:
    """Tracks count by their length, but the mean is over cells, since fast ones leave early."""
    measured = np.array([each.mean(axis=0) for each in velocities])
    weights = np.array([len(each) for each in velocities])
    design = np.ones((len(measured), 1))
    if len(measured) >= _CELLS_FOR_A_SLOPE:
        paces = np.sqrt([np.square(each).mean() for each in velocities])
        design = np.column_stack([design, paces / paces.mean() - 1])
    solver = np.linalg.pinv(design.T * weights @ design, 1e-9) @ design.T * weights
    leverage = (design * solver.T).sum(axis=1).round(12)
    return Drift(measured, design @ (solver @ measured), leverage, design.mean(axis=0) @ solver)


def without_drift(track: Track, drift: Array) -> Array:
    """Its x and y, with a row for every frame."""
    path = track.filled()
    return path - np.outer(np.arange(len(path)), drift[:2])
