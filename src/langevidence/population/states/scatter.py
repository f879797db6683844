"""This module takes the errors of movies' shares and durations from the scatter between cells.

A movie's estimate rests on a sum over its tracks. A track's residual is what it adds to that sum,
less what the movie's estimate expects of it, and its exposure is the time for which it was watched.
The variance of the sum is taken to grow in proportion to the exposure, with one factor for each
condition. That factor is the dispersion (Wedderburn 1974, Biometrika 61:439). Since it comes from
whole cells, their bouts may have any distribution, and the cells may differ.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums, numbered, quotients
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.measuring import movies_with_still_tracks
from langevidence.population.design import Design
from langevidence.population.intervals import student_widening

# The dispersion that a model of the bouts expects counts for this many cells beside the real ones.
# That gives a single cell an error, and hardly changes that of ten.
_GUESSED_CELLS = 3


class TrackGroups(NamedTuple):
    """This says how tracks add up to cells, movies and conditions. A cell that was filmed in
    several movies counts in each."""

    design: Design  # This holds all movies, also those whose tracks are all still.
    movie_of_track: Array
    cell_of_track: Array
    movie_of_cell: Array

    def by_cell(self, values: Array) -> Array:
        """Sum (tracks, columns) values over each cell."""
        return group_sums(self.cell_of_track, values, len(self.movie_of_cell))

    def by_movie(self, values: Array) -> Array:
        """Sum (cells, columns) values over each movie."""
        return group_sums(self.movie_of_cell, values, len(self.design.movies))

    def by_condition(self, values: Array) -> Array:
        """Sum (movies, columns) values over each condition."""
        return group_sums(self.design.condition_of_movie, values, len(self.design.conditions))


def cells_of(data: FittedCohort) -> TrackGroups:
    """Work out to which cell and movie each of the experiment's tracks belongs."""
    design, movie = data.shared(movies_with_still_tracks)
    cell = numbered(movie, data.points.cell_of_track)
    return TrackGroups(design, movie, cell, movie[np.unique(cell, return_index=True)[1]])


class Dispersions(NamedTuple):
    """These are the dispersions of several sums, each of which has a column."""

    of_conditions: Array  # (conditions, columns): as independent cells would give them
    # (movies, columns): with neighbours allowed for, and widened so that a normal interval is as
    # wide as Student's
    of_movies: Array


def dispersions_of(
    data: FittedCohort, residuals: Array, exposures: Array, units: Array, guesses: Array
) -> Dispersions:
    """Estimate φ in  variance of a movie's sum = φ · its exposure · its unit.

    `residuals` and `exposures` are (tracks, columns). `units`, (movies, columns), holds any known
    factor in each movie's variance, and `guesses`, (conditions, columns), what a model expects of
    φ. Cells of unequal exposures t count as (Σ t)² / Σ t² equal ones (Kish 1965, Survey Sampling).
    """
    cells = data.shared(cells_of)
    times, squares = cells.by_cell(exposures), cells.by_cell(residuals) ** 2
    total = cells.by_movie(times)
    counts = quotients(total**2, cells.by_movie(times**2))
    # Residuals about the movie's own estimate have lost one cell's worth of their scatter.
    spare = (counts - 1).clip(0) * (units > 0)
    expected = cells.by_condition(units * total * quotients(spare, counts))
    seen = quotients(cells.by_condition(cells.by_movie(squares)), expected)
    freedom = cells.by_condition(spare)
    blend = (freedom * seen + _GUESSED_CELLS * guesses) / (freedom + _GUESSED_CELLS)
    # Where each movie has one cell, the mixed model learns their scatter from the movies.
    in_all = (cells.by_condition(counts) - 1).clip(0) + _GUESSED_CELLS
    ratios, of_neighbourhoods = _with_neighbours(data, residuals, exposures.sum(axis=1) > 0)
    condition = cells.design.condition_of_movie
    widening = student_widening(np.minimum(in_all[condition], of_neighbourhoods))
    return Dispersions(blend, blend[condition] * ratios * widening)


def _with_neighbours(data: FittedCohort, residuals: Array, is_used: Array) -> tuple[Array, Array]:
    """Give the factor by which alike neighbours raise the variance of each movie's sum of (tracks,
    columns) residuals, and its degrees of freedom; both (movies, columns). Among independent cells
    they are 1 and infinite. Each track that `is_used` counts at its middle."""
    points, cells = data.points, data.shared(cells_of)
    middles = points.offsets[:-1] + points.lengths // 2
    found = data.dependence.of_sums(middles[is_used], residuals[is_used])
    # The design lists the movies by condition, and the table of points as they come.
    order = points.movie_of_track[np.unique(cells.movie_of_track, return_index=True)[1]]
    return found.ratios[order], np.where(found.ratios > 1, found.freedom, np.inf)[order]
