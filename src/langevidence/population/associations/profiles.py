"""This module gives the speed in bins of a number, without assuming any shape for that curve.

Within cells, a step's speed is relative to its cell's, and its number counts from its cell's mean.
Between cells, both are relative to those of the movie. Trends in time are taken out of both. The
bands are Student's over cells. A series is the movies of one condition with one frame interval.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from langevidence.core.arrays import Array
from langevidence.core.groups import group_quantiles, quotients
from langevidence.population.associations.quantities import WITHIN, Association
from langevidence.population.associations.within import cell_weights

# A profile has at most this many bins, which is enough to show a bend or a plateau.
_BINS = 6
# A bin needs this many cells for a band.
_FEWEST_CELLS = 3
# The bins' edges are quantiles of at most about this many values, which sets them well enough.
_VALUES_FOR_EDGES = 20_000


def profiles_of(association: Association, scope: str) -> Iterator[tuple[int, Array]]:
    """Yield, for each bin of one number in one scope, its condition's number and five values: the
    number's offset in its own unit, the relative speed, its band, and the plain relative speed."""
    found = (_within if scope == WITHIN else _between)(association)
    found[0] *= association.regressor.per
    for condition, number in np.argwhere(~np.isnan(found[0])):
        yield condition, found[:, condition, number]


def _within(association: Association) -> Array:
    """Give those values as (5, conditions, bins), for the number's changes within cells."""
    fit, sample, cells = association.fit, association.sample, association.cells
    condition = cells.design.condition_of_movie[cells.movie]
    offsets = fit.changes.own
    cell_of_step = sample.of_cells(np.arange(len(condition)))
    keys = cell_of_step * _BINS + _bins(offsets, sample.of_cells(condition))

    def sums(values: Array | None) -> Array:
        return np.bincount(keys, values, len(condition) * _BINS).reshape(-1, _BINS)

    counts, plain = sums(None), fit.steady.square / fit.steady.trend
    counts = counts * ~np.isnan(fit.effect.values)[cells.series, None]
    weights, found = cell_weights(sample, plain)[:, None], []
    for squares in (fit.true_squares() / fit.steady.trend, plain):
        usual = counts * sample.means(squares)[:, None]
        found.append(_means(condition, weights * sums(squares), weights * usual, counts))
    (mean, half_width), (of_plain, _) = found
    ends = np.sqrt(np.clip([mean, mean - half_width, mean + half_width, of_plain], 0, None))
    places = _means(condition, sums(offsets), counts, counts)[0]
    return np.array([places, *ends])


def _between(association: Association) -> Array:
    """Give those values as (5, conditions, bins), for the cells' means of the number."""
    regression, cells = association.regression, association.cells
    condition = cells.design.condition_of_movie[cells.movie]
    is_used = (regression.weights > 0) & ~np.isnan(association.speed_between.values)[cells.series]
    bins = np.zeros(len(condition), np.int64)
    bins[is_used] = _bins(regression.offsets[is_used], condition[is_used])
    weights = np.eye(_BINS)[bins] * (regression.weights * is_used)[:, None]

    def means(values: Array) -> tuple[Array, Array]:
        return _means(condition, weights * values[:, None], weights, weights)

    squares = association.sample.means(association.fit.steady.square)
    mean, half_width = means(regression.residuals(association.log_paces))
    plain, _ = means(regression.residuals(np.log(np.where(squares > 0, squares, 1)) / 2))
    ends = np.exp([mean, mean - half_width, mean + half_width, plain])
    return np.array([means(regression.offsets)[0], *ends])


def _bins(values: Array, conditions: Array) -> Array:
    """Number the values by their quantile within their condition, from 0 to `_BINS` − 1."""
    some, bins = slice(None, None, len(values) // _VALUES_FOR_EDGES + 1), np.zeros(len(values), int)
    count = conditions.max(initial=0) + 1
    for share in np.arange(1, _BINS) / _BINS:
        bins += values > group_quantiles(conditions[some], values[some], count, share)[conditions]
    return bins


def _means(condition: Array, above: Array, below: Array, sizes: Array) -> tuple[Array, Array]:
    """Give Σ above / Σ below and the half-width of its 95% interval, both as (conditions, bins).

    The arrays are (cells, bins), and `sizes` is 0 where a cell has nothing in a bin. A bin with too
    few cells gets NaN.
    """
    keys, shape = condition[:, None] * _BINS + np.arange(_BINS), (condition.max() + 1, _BINS)

    def totals(values: Array) -> Array:
        return np.bincount(keys.ravel(), values.ravel(), shape[0] * _BINS).reshape(shape)

    counts, total = totals(sizes > 0), totals(below)
    means = np.where(counts >= _FEWEST_CELLS, quotients(totals(above), total), np.nan)
    squares = totals((above - means[condition] * below) ** 2) * quotients(counts, counts - 1)
    return means, stdtrit((counts - 1).clip(1), 0.975) * quotients(np.sqrt(squares), total)
