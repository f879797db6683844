"""This module leads from an effect in each series to its interval in each condition.

A series is the movies of one condition that share a frame interval, and an effect holds each cell's
influence on its series' estimate. Those give each movie a value and an error. With one movie for
each condition, the interval is Student's. Otherwise the mixed model of the conditions adds how much
the effect differs between movies and replicates.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from langevidence.core.arrays import Array
from langevidence.core.groups import quotients
from langevidence.population.associations.effect import Effect
from langevidence.population.associations.neighbours import Neighbours
from langevidence.population.associations.sample import CellLayout
from langevidence.population.conditions.mixed import LEVELS
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.intervals import student_widening

# Beside a movie's own cells, the scatter of all its series' cells counts for this many degrees of
# freedom. A small movie could otherwise get a great weight from a few cells that happen to agree.
_BORROWED = 10
# A movie with less than this share of its series' information has no value.
_LEAST_SHARE = 1e-4
# Movies are expected to differ in an effect by this share of it, as they are in a drift toward a
# target, beside a part that does not grow with the effect.
_RELATIVE_SCALE = 0.2


class MovieValues(NamedTuple):
    """These (movies,) arrays hold an effect in each movie."""

    values: Array  # NaN where there is none
    variances: Array
    # These are the variances' degrees of freedom, which all movies of one series share.
    freedoms: Array


def by_movie(cells: CellLayout, effect: Effect, neighbours: Neighbours) -> MovieValues:
    """Give each movie the value that its own cells' influences point to, and its variance."""
    series, movie = cells.series_of_movie, cells.movie
    shares, pulls = (np.bincount(movie, each) for each in (effect.shares, effect.influences))
    inner = quotients(effect.shares, shares[movie])
    squares = np.bincount(
        movie, quotients((effect.influences - inner * pulls[movie]) ** 2, 1 - inner)
    )
    own = (quotients(np.ones(len(shares)), np.bincount(movie, inner**2)) - 1).clip(0)
    # Both terms are the variance that a whole series with this scatter would have.
    blended = own * quotients(squares, shares) + _BORROWED * effect.variances(cells)[series]
    ratios = np.maximum(neighbours.ratios, effect.of_regions)
    variances = ratios * quotients(blended / (own + _BORROWED), shares)
    values = effect.values[series] + quotients(pulls, shares)
    of_neighbours = np.bincount(series, np.broadcast_to(neighbours.freedoms, len(series)))
    # Cells in patches are worth fewer independent ones, for the degrees of freedom too.
    of_regions = np.bincount(series, shares * effect.of_regions).clip(1)
    return MovieValues(
        np.where((shares > _LEAST_SHARE) & (variances > 0), values, np.nan),
        variances,
        np.minimum(effect.freedoms(cells) / of_regions, of_neighbours).clip(1)[series],
    )


def pooled(
    cells: CellLayout, effect: Effect, neighbours: Neighbours, weights: Array, least_scale: float
) -> Array:
    """Estimate weighted sums of an effect's values in the conditions, such as one less the control.

    `weights` has the shape (sums, conditions). `least_scale` says by how much movies are expected
    to differ in an effect of 0. The result has the shape (sums, 4), and holds the median, the two
    ends of the 95% interval and the p-value. They are NaN for a sum that lacks a condition's value.
    """
    found, design = np.full((len(weights), 4), np.nan), cells.design
    if np.isnan(effect.values).all():
        return found
    movies = by_movie(cells, effect, neighbours)
    is_missing = np.bincount(design.condition_of_movie, ~np.isnan(movies.values)) == 0
    is_known = ~((weights != 0) @ is_missing)
    if not is_known.any():
        return found
    weights = weights[is_known]
    if any(design.shown):
        known = _of_several_movies(cells, movies, weights, least_scale)
    else:
        known = _of_single_movies(movies, weights[:, design.condition_of_movie])

    sides = np.nan_to_num(np.broadcast_to(effect.open_side, effect.values.shape))
    sides = np.sign(np.bincount(cells.condition_of_series, sides)) * np.sign(weights)
    is_open = np.column_stack([(sides < 0).any(axis=1), (sides > 0).any(axis=1)])
    # Nothing speaks against a value beyond an open end, so that tail counts as certain.
    p_values = (2 * np.where(is_open, 1, known[:, 3:]).min(axis=1)).clip(max=1)
    ends = np.where(is_open, [-np.inf, np.inf], known[:, 1:3])
    found[is_known] = np.column_stack([known[:, 0], ends, p_values])
    return found


def _of_single_movies(movies: MovieValues, weights: Array) -> Array:
    """Give the quantiles of weighted sums of the movies' values, and the chances that each is below
    and above 0, as (sums, 5). A sum's degrees of freedom are Welch's (1947, Biometrika 34:28)."""
    values, parts = weights @ np.nan_to_num(movies.values), weights**2 * movies.variances
    errors = np.sqrt(parts.sum(axis=1))
    freedoms = errors**4 / (parts**2 / movies.freedoms).sum(axis=1)
    quantiles = [values + errors * stdtrit(freedoms, level) for level in LEVELS.values()]
    tails = [stdtr(freedoms, sign * values / errors) for sign in (-1, 1)]
    return np.column_stack([*quantiles, *tails])


def _of_several_movies(
    cells: CellLayout, movies: MovieValues, weights: Array, least_scale: float
) -> Array:
    """Give what `_of_single_movies` does, for weighted sums of the conditions' values."""
    # The mixed model takes the variances as known, so they are widened to Student's interval.
    widening = student_widening(movies.freedoms)
    is_known = ~np.isnan(movies.values)
    typical = np.average(movies.values[is_known], weights=1 / movies.variances[is_known])
    scale = math.hypot(least_scale, _RELATIVE_SCALE * typical)
    none = np.zeros(len(cells.design.conditions))
    estimates = MovieEstimates(
        cells.design, movies.values, widening * movies.variances, scale, none, none
    )
    sums, zeros = estimates.posterior().of_sums(weights), np.zeros(len(weights))
    return np.column_stack([sums.quantiles(), sums.below(zeros), sums.above(zeros)])
