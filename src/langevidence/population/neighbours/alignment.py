"""This module measures how far cells step as their nearest neighbours do.

The correlation of two cells' steps u and u′ in one frame is u · u′ over the mean square of the true
steps in their movie, all about the drift. Position error does not enter its mean, since the errors
of two cells are unrelated. The alignment is that mean for a cell and its nearest neighbour.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.neighbours.motion import FieldMotion
from langevidence.population.neighbours.ratios import ratios_by_movie
from langevidence.population.neighbours.sample import FieldSample, sample_of
from langevidence.tracks.statistics import dot_products

# Movies of one condition are expected to differ by this much in their alignment, which is a tenth
# of that of cells in a strong flow.
_PRIOR_SCALE = 0.05


class NearestPairs(NamedTuple):
    """These arrays have an entry for each sampled step that has a neighbour."""

    rows: Array  # These are the steps' places in the sample.
    others: Array  # These are the numbers of the neighbours' steps in `FieldMotion`.
    distances: Array  # These are in µm.
    correlations: Array


def correlations_of(motion: FieldMotion, steps: Array, others: Array) -> Array:
    """Give the correlation of each pair of steps, from their numbers in `motion`."""
    moves, sizes = motion.steps.moves, np.sqrt(motion.true_squares)
    products = dot_products(moves.take(steps, axis=0), moves.take(others, axis=0))
    return (products + motion.lost[steps]) / (
        sizes[motion.movie[steps]] * sizes[motion.movie[others]]
    )


def nearest_pairs(sample: FieldSample) -> NearestPairs:
    """Pair each sampled step with that of the nearest cell. One at the very same place is left out,
    since it is a copy of the track."""
    distances, others = (each[:, 0] for each in sample.neighbours)
    rows = np.flatnonzero((others >= 0) & (distances > 0))
    correlations = correlations_of(sample.motion, sample.steps[rows], others[rows])
    return NearestPairs(rows, others[rows], distances[rows], correlations)


def alignments(data: FittedCohort) -> tuple[MovieEstimates, Array] | None:
    """Estimate each movie's alignment, and give each track's influence on it, as (tracks,). The
    result is None if no cell has a neighbour.

    Among independent cells, only the rows of one pair of cells are related. In a flow all rows of
    one block are, so the larger of those two errors is taken.
    """
    if (sample := data.shared(sample_of)) is None:
        return None
    motion, (rows, others, _, correlations) = sample.motion, nearest_pairs(sample)
    design, steps, movie = motion.design, sample.steps[rows], sample.movie[rows]
    # Products and squares are large at the same times. With the squares as weights, scaled to a
    # mean of 1, the value stays the same and that part of the error cancels.
    squares = dot_products(motion.steps.moves, motion.steps.moves)
    weights = squares[steps] + squares[others]
    counts, totals = np.bincount(movie), np.bincount(movie, weights)
    weights *= (counts / np.where(totals > 0, totals, 1))[movie]
    groupings = sample.pairs_of(steps, others), sample.blocks[rows]
    movies = ratios_by_movie(design, movie, correlations, weights, groupings, _PRIOR_SCALE)
    if np.isnan(movies.values).all():
        return None

    # The doubt about the position error is common to a condition's movies.
    values, condition = np.nan_to_num(movies.values), design.condition_of_movie
    measured = np.bincount(condition, ~np.isnan(movies.values)).clip(1)
    shared = (np.bincount(condition, values * motion.doubts) / measured) ** 2
    scores = (correlations - values[movie] * weights) / counts[movie]
    influences = group_sums(motion.steps.track[steps], scores, len(data.points))
    return movies._replace(shared_variances=shared), influences
