"""This module measures how fast one movie's cells approach their target."""

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.flow.approach import LEAST_ALIGNMENT, approaches_of, on_the_way
from langevidence.population.flow.errors import Scatter, errors_of_sums
from langevidence.tracks.points import Points


def velocity_toward(movie: Points, scatter: Scatter, may_arrive: bool = True) -> Array:
    """Give one movie's velocity toward its target and the standard error of that, in µm/s.

    The estimate is that of approach.py. If the cells `may_arrive`, only those count that have not.
    """
    steps, approach = movie.steps, approaches_of(movie)
    frames, instruments = steps.end - steps.start, approach.earlier_bearings
    if may_arrive:
        instruments = instruments * on_the_way(movie, approach)[:, None]
    headway = np.vecdot(instruments, steps.moves)
    cosines = frames * np.vecdot(instruments, approach.bearings)
    weights = frames * np.vecdot(instruments, instruments)
    total = max(cosines.sum(), LEAST_ALIGNMENT * weights.sum())
    velocity = headway.sum() / total
    residuals = (headway - velocity * cosines)[:, None]
    (error,) = errors_of_sums(movie, scatter, instruments[None], residuals, weights).errors
    return np.array([velocity, error / total]) / movie.labels.frame_interval[0]
