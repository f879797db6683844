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


class Scatter(NamedTuple):
    """This is what a flow leaves of a table's adjacent steps, and how the cells share that."""

    steps: Steps
    dependence: Dependence

    @classmethod
    def of(cls, points: Points) -> "Scatter":
        """Fit the flow toward the tracks' targets, and measure the dependence about it."""
        steps = about_the_flow(points)
        return cls(steps, Dependence.of(points, steps.moves))


def about_the_flow(points: Points) -> Steps:
    """Give the adjacent steps less their movie's flow toward the targets, and less its drift."""
    steps, movies = points.adjacent_steps, points.movie_of_track
    return less_steady_drift(steps._replace(moves=steps.moves - mean_flow(points, movies)), movies)


def errors_of_sums(
    points: Points, scatter: Scatter, directions: Array, residuals: Array, weights: Array
) -> SumErrors:
    """Give the errors of Σ direction · step over `points.steps`.

    `directions` has the shape (sums, steps, axes), and `residuals`, (steps, sums), holds what the
    fit leaves of each term. The (steps,) `weights` say how much each step counts, so that a few
    cells that count for much give few degrees of freedom (Satterthwaite 1946, Biometrics Bulletin
    2:110).
    """
    steps, (random, dependence) = points.steps, scatter
    cell = points.cell_of_track[steps.track]
    cells = weights.sum() ** 2 / np.square(np.bincount(cell, weights)).sum()
    freedom = max(cells - _FITTED, 1.0)
    over_cells = np.square(group_sums(cell, residuals, len(points))).sum(axis=0) * cells / freedom
    if not len(random.row):
        return SumErrors(np.sqrt(over_cells), freedom, 1.0, np.sqrt(over_cells))

    scores = np.vecdot(directions[:, steps.end - steps.start == 1], random.moves).T
    found = dependence.of_sums(random.row, scores)
    effect = dependence.effects.of_means(np.arange(len(points)))
    implied, freedom = np.sqrt(over_cells * effect), min(freedom, _shared_freedom(scatter, effect))
    if not (found.ratios > 1).any():
        return SumErrors(np.sqrt(over_cells), freedom, 1.0, implied)
    with_neighbours, of_movies = found.variances.sum(axis=0), found.variances[:, 0]
    freedom = min(freedom, with_neighbours[0] ** 2 / (of_movies**2 / found.freedom[:, 0]).sum())
    ratio = with_neighbours[0] / (of_movies / found.ratios[:, 0]).sum()
    return SumErrors(np.sqrt(np.maximum(over_cells, with_neighbours)), freedom, ratio, implied)


def _shared_freedom(scatter: Scatter, effect: float) -> float:
    """Give the degrees of freedom of a variance that shared motion has widened by this `effect`.

    That motion shows once in each group of cells, and again whenever their velocities have been
    forgotten. So a few clusters in a short movie give few degrees, however many cells they hold.
    """
    if effect <= 1:
        return np.inf
    # Where each pair is either in one group or unrelated, this counts the groups.
    coupled = [each for each in scatter.dependence.couplings if each.correlation]
    groups = sum(each.squared_correlation / each.correlation**2 for each in coupled)
    # This is 1 for tracks that run straight, and their number of steps for those without a memory.
    track, moves = scatter.steps.track, scatter.steps.moves
    counts = np.bincount(track)
    totals = np.square(group_sums(track, moves, len(counts))).sum()
    looks = counts[track] @ np.vecdot(moves, moves) / (totals + 1e-300)
    # The last look is not counted, since the fitted flow has taken some of the slowest motion.
    return max(groups * max(looks - 1, 1) - _FITTED, 1) / (1 - 1 / effect) ** 2
