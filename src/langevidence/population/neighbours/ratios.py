"""This module gives each movie's value and error for a statistic that is a ratio of two sums.

A mean is such a ratio, and so is the slope of a straight line. Each row adds a term to the
numerator and a weight to the denominator. Its score is its term less its weight times the ratio.
Rows are related in many ways, as when they belong to one pair of cells or to one moment. A grouping
divides a movie's rows into units that are taken to be independent, and the variance of the ratio
follows from the units' summed scores (Liang and Zeger 1986, Biometrika 73:13). The errors in
dependence/ would not do: they start from independent cells, whereas here a row belongs to two.
"""

from collections.abc import Iterable

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.design import Design
from langevidence.population.intervals import student_widening

# A condition has a value only if some grouping gives this many degrees of freedom. With fewer, its
# error would be little more than a guess.
_FEWEST_DEGREES = 3
# A unit is taken to hide at most this share of its score, so that one which holds all the weight
# does not get an infinite one.
_MOST_HIDDEN = 0.75


def ratios_by_movie(
    design: Design,
    movie: Array,
    terms: Array,
    weights: Array,
    groupings: Iterable[Array],
    prior_scale: float,
) -> MovieEstimates:
    """Estimate Σ terms / Σ weights in each movie, with the largest error that any grouping gives.

    `movie`, `terms`, `weights` and each grouping have an entry for each row. A grouping holds whole
    numbers from 0 on, which may repeat between movies. `prior_scale` says by how much movies are
    expected to differ. The movies of a condition share one variance for each unit of weight, since
    a small movie's own would be noisy, and would be small just where its value is.
    """
    count, condition = len(design.movies), design.condition_of_movie
    totals = group_sums(movie, weights, count)
    has_rows = totals > 0
    values = group_sums(movie, terms, count) / np.where(has_rows, totals, 1)
    scores, shares = terms - values[movie] * weights, weights / np.where(has_rows, totals, 1)[movie]
    found = [_variances_of_sums(design, movie, units, scores, shares) for units in groupings]
    of_sums, freedom = np.max(found, axis=0)[:, condition]
    is_known = has_rows & (of_sums > 0) & (freedom >= _FEWEST_DEGREES)
    variances = of_sums / np.where(is_known, np.bincount(condition, totals)[condition] * totals, 1)
    values, variances = np.where(is_known, [values, variances], np.nan)
    zeros = np.zeros(len(design.conditions))
    return MovieEstimates(design, values, variances, prior_scale, zeros, zeros)


def _variances_of_sums(
    design: Design, movie: Array, units: Array, scores: Array, shares: Array
) -> tuple[Array, Array]:
    """Give the variance of the sum of each condition's scores, and its degrees of freedom.

    `shares` holds each row's share of its movie's weight. The variance is widened so that a normal
    interval is as wide as Student's. The degrees of freedom allow for units of unequal influence
    (Satterthwaite 1946, Biometrics Bulletin 2:110).
    """
    movies, conditions = len(design.movies), len(design.conditions)
    keys, unit_of_row = np.unique(units * movies + movie, return_inverse=True)
    movie_of_unit = keys % movies
    counts = np.bincount(movie_of_unit, minlength=movies)
    # A unit draws the ratio toward itself by its share of the weight, which hides as much of its
    # score. Giving that back makes this the jackknife's variance.
    hidden = np.minimum(group_sums(unit_of_row, shares, len(keys)), _MOST_HIDDEN)
    restored = group_sums(unit_of_row, scores, len(keys)) / (1 - hidden)
    squares = restored**2 * (1 - 1 / counts[movie_of_unit])
    condition = design.condition_of_movie[movie_of_unit]
    variances, fourths = (group_sums(condition, squares**power, conditions) for power in (1, 2))
    freedom = np.minimum(
        np.bincount(design.condition_of_movie, (counts - 1).clip(0)),
        3 * variances**2 / np.where(fourths > 0, fourths, 1),
    )
    return variances * student_widening(freedom.clip(1)), freedom
