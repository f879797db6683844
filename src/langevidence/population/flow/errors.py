"""This module gives the standard errors of the sums from which a flow is estimated.

Each sum adds up the steps' components along given directions, such as that to the target. Its error
is the larger of two. The first comes from how much the cells' residuals differ. The second allows
for cells that move with their neighbours, and is measured on the steps less the mean flow at each
distance, since cells that merely share that flow do not depend on each other.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.population.dependence.errors import Dependence
from langevidence.population.flow.profile import mean_flow
from langevidence.population.horizon.drift import less_steady_drift
from langevidence.tracks.columns import Steps
from langevidence.tracks.points import Points

# The fit takes this many degrees of freedom from the cells: one for the drift, one for the flow.
_FITTED = 2


class SumErrors(NamedTuple):
    """These describe the errors of sums over all steps of a table."""

    errors: Array  # (sums,), in µm
    freedom: float  # These are the degrees of freedom for Student's t.
    ratio: float  # This is the first sum's variance over the one that independent cells would give.
    # These (sums,) errors are the ones over cells, widened as the correlation of neighbours implies
    # for a mean velocity. A test must not go below them, since a target that was sought among a few
    # clusters absorbs much of their chance motion, which makes `errors` too small.
    implied: Array


def about_the_flow(points: Points) -> Steps:
    """Give the adjacent steps less their movie's flow toward the targets, and less its drift."""
    steps, movies = points.adjacent_steps, points.movie_of_track
    return less_steady_drift(steps._replace(moves=steps.moves - mean_flow(points, movies)), movies)


def errors_of_sums(
    points: Points, random: Steps, directions: Array, residuals: Array, weights: Array
) -> SumErrors:
    """Give the errors of Σ direction · step over `points.steps`. `random` is what `about_the_flow`
    gives.

    `directions` has the shape (sums, steps, axes), and `residuals`, (steps, sums), holds what the
    fit leaves of each term. The (steps,) `weights` say how much each step counts, so that a few
    cells that count for much give few degrees of freedom (Satterthwaite 1946, Biometrics Bulletin
    2:110).
    """
    steps = points.steps
    cell = points.cell_of_track[steps.track]
    cells = weights.sum() ** 2 / np.square(np.bincount(cell, weights)).sum()
    freedom = max(cells - _FITTED, 1.0)
    over_cells = np.square(group_sums(cell, residuals, len(points))).sum(axis=0) * cells / freedom
    if not len(random.row):
        return SumErrors(np.sqrt(over_cells), freedom, 1.0, np.sqrt(over_cells))

    scores = np.vecdot(directions[:, steps.end - steps.start == 1], random.moves).T
    dependence = Dependence.of(points, random.moves)
    found = dependence.of_sums(random.row, scores)
    implied = np.sqrt(over_cells * dependence.effects.of_means(np.arange(len(points))))
    if not (found.ratios > 1).any():
        return SumErrors(np.sqrt(over_cells), freedom, 1.0, implied)
    with_neighbours, of_movies = found.variances.sum(axis=0), found.variances[:, 0]
    freedom = min(freedom, with_neighbours[0] ** 2 / (of_movies**2 / found.freedom[:, 0]).sum())
    ratio = with_neighbours[0] / (of_movies / found.ratios[:, 0]).sum()
    return SumErrors(np.sqrt(np.maximum(over_cells, with_neighbours)), freedom, ratio, implied)
