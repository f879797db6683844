"""Estimates and errors for the quantities that are measured from the points, without a fit.

Such a quantity is a function of sums to which each cell contributes, such as its path length and
its duration. Its value in a movie is that function of the movie's totals. Its error comes from how
much the cells' contributions differ, so the steps of one cell may be correlated in any way. Every
track that was kept counts as a cell here, including those that do not move.

Values are on the estimation scale: the logarithm of a positive quantity, or a signed one as it is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.conditions.quantity import Family, Quantity
from langevidence.population.conditions.shares import in_order_of
from langevidence.population.conditions.summaries import Summary
from langevidence.population.design import Design
from langevidence.population.intervals import student_widening
from langevidence.tracks.movies import MOVIE

# A cell's influence is found by changing its weight by this share either way. The derivative is
# then right to about eight digits, and rounding costs fewer than that.
_WEIGHT_STEP = 1e-4
# The scatter of the cells within all conditions counts for so many cells beside a movie's own. That
# steadies the error of a movie with a few cells, and hardly changes that of a large one.
_BORROWED_CELLS = 4
# Before any data, cells are taken to differ so many times as much as movies do. This guess counts
# for one cell, so it matters only in an experiment with very few, or with no scatter at all.
_GUESSED_SCATTER = 2.0


def plain_measure(
    name: str,
    label: str,
    meaning: str,
    of_cells: Callable[[FittedCohort], Array | None],
    prior_scale: float,
    **declaration: Any,
) -> Quantity:
    """Declare a plain measure: a number that is read straight off each track.

    `of_cells` gives each track's value in µm and s, with shape (tracks,) and NaN for a track that
    has none. It gives None where the measure does not apply. A movie's value is the mean of its
    cells'. `prior_scale` says by how much movies are expected to differ, on the estimation scale.
    The other arguments are the fields of `Quantity`.
    """

    def scaled(values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return values if quantity.is_signed else np.log(values)

    def mean(totals: Array) -> Array:
        return scaled(totals[:, 0] / totals[:, 1])

    def estimate(data: FittedCohort) -> Summary | None:
        if (values := of_cells(data)) is None:
            return None
        sums = np.column_stack([np.nan_to_num(values), ~np.isnan(values)])
        return from_cell_sums(data, sums, mean, prior_scale, cells=scaled(values))

    quantity = Quantity(name, label, meaning, estimate, family=Family.PLAIN, **declaration)
    return quantity


def from_cell_sums(
    data: FittedCohort,
    sums: Array,
    statistic: Callable[[Array], Array],
    prior_scale: float,
    cells: Array | None = None,
) -> Summary | None:
    """Estimate a quantity that is a function of sums over cells, in each movie and condition.

    sums: each track's contributions, with shape (tracks, terms) and in the order of `data.points`.
    statistic: turns totals of shape (rows, terms) into values of shape (rows,), on the estimation
        scale. Where it gives no finite value, the quantity counts as not measured.
    prior_scale: by how much movies are expected to differ, on that scale.
    cells: each track's own value on that scale, if the quantity has one.

    The result is None if no movie has a value.
    """
    design, movie_of_track = data.shared(movies_with_still_tracks)
    is_used = (movie_of_track >= 0) & sums.any(axis=1)
    movie, sums = movie_of_track[is_used], sums[is_used]
    condition = design.condition_of_movie[movie]
    values, influences = _values_and_influences(statistic, sums, movie, len(design.movies))
    if np.isnan(values).all():
        return None
    _, on_condition = _values_and_influences(statistic, sums, condition, len(design.conditions))
    variances = _variances(design, movie, influences, on_condition, _GUESSED_SCATTER * prior_scale)
    variances[np.isnan(values)] = np.nan
    zeros = np.zeros(len(design.conditions))
    movies = MovieEstimates(design, values, variances, prior_scale, zeros, zeros)

    cells = np.full(len(is_used), np.nan) if cells is None else cells
    of_tracks = np.zeros(len(is_used))
    of_tracks[is_used] = influences
    return Summary(
        cells,
        cell_variances=np.zeros(len(cells)),
        cell_spreads=_spreads_within_movies(design, movie, cells[is_used]),
        influences=of_tracks,
        movies=movies,
        conditions=movies.posterior(),
        covers_still_tracks=True,
    )


def movies_with_still_tracks(data: FittedCohort) -> tuple[Design, Array]:
    """Give the design of all movies, including any whose tracks are all still, and the number of
    each track's movie in it. That is −1 if no track of its condition was fitted, as may happen in a
    window of time."""
    design = Design(in_order_of(data.design.conditions, data.labels[MOVIE].drop_duplicates()))
    movies = pd.MultiIndex.from_frame(design.movies)
    return design, movies.get_indexer(pd.MultiIndex.from_frame(data.labels[MOVIE]))


def _values_and_influences(
    statistic: Callable[[Array], Array], sums: Array, set_of_cell: Array, count: int
) -> tuple[Array, Array]:
    """Give the statistic in each of `count` sets of cells, and each cell's influence on its set.

    A cell's influence is the derivative of the statistic by the weight of that cell (the
    infinitesimal jackknife; Efron 1982, The Jackknife, the Bootstrap and Other Resampling Plans).
    For a mean of n cells it is the cell's distance from that mean, over n.
    """
    totals = group_sums(set_of_cell, sums, count)
    own, step = totals[set_of_cell], _WEIGHT_STEP * sums
    with np.errstate(divide="ignore", invalid="ignore"):
        values = statistic(totals)
        influences = (statistic(own + step) - statistic(own - step)) / (2 * _WEIGHT_STEP)
    return (
        np.where(np.isfinite(values), values, np.nan),
        np.where(np.isfinite(influences), influences, 0.0),
    )


def _variances(
    design: Design, movie: Array, on_movie: Array, on_condition: Array, guess: float
) -> Array:
    """Give the variance of each movie's value, with shape (movies,).

    The three arrays hold each cell's movie, and its influences on its movie and on its condition.
    `guess` is the standard deviation between cells that is assumed before any data. A movie's
    variance is that of one cell over its number of cells. It is widened so that a normal interval
    is as wide as Student's for the number of cells in the experiment.
    """

    def counts_and_squares(sets: Array, influences: Array, count: int) -> tuple[Array, Array]:
        """Count each set's cells, and sum the squares of their distances from its value."""
        counts = np.bincount(sets, minlength=count).clip(1)
        return counts, counts**2 * group_sums(sets, influences**2, count)

    condition = design.condition_of_movie[movie]
    counts, squares = counts_and_squares(condition, on_condition, len(design.conditions))
    freedom = np.sum(counts - 1)
    borrowed = (squares.sum() + guess**2) / (freedom + 1)
    counts, squares = counts_and_squares(movie, on_movie, len(design.movies))
    of_one_cell = (squares + _BORROWED_CELLS * borrowed) / (counts - 1 + _BORROWED_CELLS)
    return student_widening(max(freedom, 1)) * of_one_cell / counts


def _spreads_within_movies(design: Design, movie: Array, values: Array) -> Array:
    """Give each condition's standard deviation of the cells' values about their movies' means. It
    is NaN where no movie has two cells with a finite value."""
    movie, values = movie[np.isfinite(values)], values[np.isfinite(values)]
    counts = np.bincount(movie, minlength=len(design.movies))
    means = group_sums(movie, values, len(counts)) / counts.clip(1)
    squares = group_sums(movie, (values - means[movie]) ** 2, len(counts))
    freedom = np.bincount(design.condition_of_movie, (counts - 1).clip(0))
    return np.sqrt(
        np.bincount(design.condition_of_movie, squares) / np.where(freedom, freedom, np.nan)
    )
