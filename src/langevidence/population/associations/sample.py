"""This module lays out the steps that are set against a measurement, and takes time out of them.

Only a step with a neighbour on either side is used, since position error cancels only among three.
A cell here is the tracks of one cell in one movie. A series is the movies of one condition that
share a frame interval, and gets one estimate. A trend is a smooth function of time, which all cells
of a group have in common. A group is one movie, or all the small movies of a series. A moment is
one frame of one movie.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from langevidence.core.arrays import Array
from langevidence.core.groups import group_means, numbered, offsets_of, quotients, reduce_groups
from langevidence.population.associations.regions import Regions
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.design import Design

# A movie has a trend of its own from this many cells on. That of fewer would mostly follow the
# cells' own changes, and so take them away. Its moments are used from as many cells at a time.
_CELLS_FOR_A_TREND = 10
# A trend is a polynomial of this degree in the movie's time. That follows an exponential decay over
# five of its time constants to within 2% of its start.
TIME_DEGREE = 4
# To it is added one of this degree in the root of a track's age, which follows quick early changes.
_AGE_DEGREE = 3
# A combination of these terms is dropped if its sum of squares is under this share of the largest.
# It is then only rounding, as where all tracks begin together and age is the movie's time.
_ROUNDING = 1e-10


class CellLayout(NamedTuple):
    """This says where each cell belongs. The cells of a group are numbered consecutively."""

    design: Design  # This numbers the movies and conditions of all kept tracks.
    series_of_movie: Array  # (movies,)
    movie: Array  # (cells,)
    series: Array  # (cells,)
    group_offsets: Array  # (groups + 1,): group i has the cells from entry i up to entry i + 1
    regions: Regions

    @property
    def condition_of_series(self) -> Array:
        """This is the number of each series' condition."""
        return self.design.condition_of_movie[self._first_movies]

    @property
    def interval_of_series(self) -> Array:
        """This is each series' frame interval in s."""
        return self.design.interval_of_movie[self._first_movies]

    @property
    def _first_movies(self) -> Array:
        return np.unique(self.series_of_movie, return_index=True)[1]

    def totals(self, values: Array) -> Array:
        """Sum (cells,) values over each series."""
        return np.bincount(self.series, values, self.series_of_movie.max() + 1)

    def ratios(self, above: Array, below: Array) -> Array:
        """Divide the totals of two (cells,) arrays in each series, as `quotients` does."""
        return quotients(self.totals(above), self.totals(below))


@dataclass(frozen=True, eq=False)
class Sample:
    """A sample is a set of steps, in the order of their cells. A cell may have none."""

    cells: CellLayout
    counts: Array  # (cells,): the number of each cell's steps
    steps: Array  # (steps,): each one's number in `Points.adjacent_steps`
    rows: Array  # (steps,): the row of the point at which each starts
    moments: Array  # (steps,): the number of the moment at which each starts
    terms: Array  # (terms, steps): the polynomials in time, and then those in age

    def where(self, is_kept: Array) -> "Sample":
        """Keep the steps that a (steps,) mask marks."""
        if is_kept.all():
            return self
        counts = self.sums(is_kept.astype(np.int64))
        of_steps = (
            each[..., is_kept] for each in (self.steps, self.rows, self.moments, self.terms)
        )
        return Sample(self.cells, counts, *of_steps)

    @cached_property
    def offsets(self) -> Array:
        """Cell i has the steps from offsets[i] up to offsets[i + 1]."""
        return offsets_of(self.counts)

    def sums(self, values: Array) -> Array:
        """Sum (steps,) values over each cell."""
        return reduce_groups(np.add, values, self.offsets, empty=0)

    def means(self, values: Array) -> Array:
        """Average (steps,) values over each cell. One without steps gets 0."""
        return self.sums(values) / self.counts.clip(1)

    def of_cells(self, values: Array) -> Array:
        """Give each step its cell's entry of (cells,) values."""
        return np.repeat(values, self.counts)

    def of_series(self, values: Array) -> Array:
        """Give each step its series' entry of (series,) values."""
        return self.of_cells(values[self.cells.series])

    def centred(self, values: Array) -> Array:
        """Subtract from (steps,) values the mean of their cell."""
        return values - self.of_cells(self.means(values))

    def trend(self, values: Array) -> Array:
        """Fit each group's trend to (steps,) values by least squares, beside a constant for each
        cell. Give the trend at each step, which has a mean of 0 in each cell."""
        fitted = np.zeros(len(values))
        for steps, basis in self._bases:
            fitted[steps] = basis @ values[steps] @ basis
        return fitted

    def beside_others(self, values: Array) -> Array:
        """Subtract from (steps,) values the mean of their moment, in the movies that usually
        show enough cells at a time."""
        return values - self._shares_of_moments * np.bincount(self.moments, values)[self.moments]

    @cached_property
    def _shares_of_moments(self) -> Array:
        """This is each step's share of its moment, or 0 in a movie with few cells at a time."""
        at_once, movie = np.bincount(self.moments)[self.moments], self.of_cells(self.cells.movie)
        return (group_means(movie, at_once) >= _CELLS_FOR_A_TREND)[movie] / at_once

    @cached_property
    def term_means(self) -> Array:
        """These are each cell's means of the `terms`, as (terms, cells)."""
        return np.array([self.means(term) for term in self.terms])

    @cached_property
    def _bases(self) -> list[tuple[slice, Array]]:
        """These are each group's steps, and orthonormal rows that span its trends."""
        centred, bases = self.terms - np.repeat(self.term_means, self.counts, axis=1), []
        for start, stop in pairwise(self.offsets[self.cells.group_offsets]):
            own = centred[:, start:stop]
            squares, directions = np.linalg.eigh(own @ own.T)
            kept = squares > _ROUNDING * max(squares[-1], 1.0)
            basis = (directions[:, kept] / np.sqrt(squares[kept])).T @ own
            bases.append((slice(start, stop), basis))
        return bases


def sample_of(data: FittedCohort) -> Sample:
    """Gather the moving tracks' steps that have a neighbour on either side."""
    points, design = data.points, Design(data.labels)
    steps, movie_of_track = points.adjacent_steps, points.movie_of_track
    joins = steps.joins_next
    inner = np.flatnonzero(joins[:-1] & joins[1:]) + 1
    inner = inner[~points.labels.are_among(data.cohort.still)[steps.track[inner]]]
    track = steps.track[inner]

    series_of_movie = numbered(design.condition_of_movie, design.interval_of_movie)
    is_large = np.bincount(movie_of_track) >= _CELLS_FOR_A_TREND
    group_of_movie = numbered(series_of_movie, np.where(is_large, np.arange(len(is_large)), -1))
    keys = group_of_movie[movie_of_track], movie_of_track, points.cell_of_track
    (group, movie, _), cell_of_track = np.unique(keys, axis=1, return_inverse=True)
    order = np.argsort(cell_of_track.ravel()[track], kind="stable")
    inner, track = inner[order], track[order]
    counts = np.bincount(cell_of_track.ravel()[track], minlength=len(movie))
    rows, places = steps.row[inner], np.full((len(movie), 2), np.nan)
    # A cell counts as being where it was in the middle of its steps.
    middles = rows[(offsets_of(counts)[:-1] + counts // 2)[counts > 0]]
    places[counts > 0] = np.nan_to_num(points.positions[middles, :2])
    regions = Regions.of(movie, places, data.dependence.is_one_field)
    group_offsets = offsets_of(np.bincount(group))
    cells = CellLayout(
        design, series_of_movie, movie, series_of_movie[movie], group_offsets, regions
    )

    by_group, frames = offsets_of(counts)[cells.group_offsets], steps.start[inner]
    times = _stretched(frames.astype(float), by_group)
    ages = _stretched(np.sqrt(frames - points.first_frames[track]), by_group)
    terms = np.vstack([legvander(times, TIME_DEGREE).T[1:], legvander(ages, _AGE_DEGREE).T[1:]])
    moments = np.unique(frames * len(is_large) + movie_of_track[track], return_inverse=True)[1]
    return Sample(cells, counts, inner, rows, moments, terms)


def _stretched(values: Array, offsets: Array) -> Array:
    """Shift and scale the values of each group, given by its offsets, to run from −1 to 1."""
    low, high = (
        np.repeat(reduce_groups(operation, values, offsets, empty=0), np.diff(offsets))
        for operation in (np.minimum, np.maximum)
    )
    return quotients(2 * values - low - high, high - low)
