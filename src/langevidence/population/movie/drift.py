"""The cells' mean velocity. A cue's drift grows with a cell's pace, and a stage's does not, so it
is fitted as a line in the cell's root-mean-square step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array

_CELLS_FOR_A_LINE = 12  # with fewer, the drift is in proportion to the pace
_SLOWEST = 1e-4  # of the mean pace


class Drift(NamedTuple):
    """In µm a frame."""

    measured: Array  # (cells, axes): each track's mean velocity
    fitted: Array
    leverage: Array  # (cells,): the weight of a cell's own measurement in its fitted value
    influence: Array  # and its weight in the mean of all fitted values


def drift_of(velocities: Sequence[Array]) -> Drift:
    """Two conditions fix the line. The residuals sum to zero with tracks counted by their length,
    which keeps the mean right whatever the cells do. They also do with tracks counted by their
    precision, so that a cell that barely moves is not given the drift of the others."""
    measured = np.array([each.mean(axis=0) for each in velocities])
    lengths = np.array([len(each) for each in velocities])
    paces = np.sqrt([np.square(each).mean() for each in velocities])
    paces = np.maximum(paces / paces.mean(), _SLOWEST)
    design, conditions = paces[:, None], lengths[None] / lengths.sum()
    if len(measured) >= _CELLS_FOR_A_LINE:
        design = np.column_stack([paces, np.ones_like(paces)])
        conditions = np.vstack([conditions, lengths / paces**2 / (lengths @ paces**-2)])
    solver = np.linalg.pinv(conditions @ design, 1e-9) @ conditions
    leverage = (design * solver.T).sum(axis=1).round(12).clip(0, 1)
    return Drift(measured, design @ (solver @ measured), leverage, design.mean(axis=0) @ solver)
