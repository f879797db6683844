"""The groups of cells that are fitted together, with the fits that are kept for each.

A law is a model of the cells' velocity correlation and position error. Every movie is first fitted
by itself, under several candidate laws, and is usually one group. A movie with too few cells for
that joins the other small movies of its condition, and they are fitted again as one group. If they
are still too few, a larger movie lends them its cells for that fit, but keeps its own estimates. A
huge movie is split into portions, each of which is a group.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.cohort import Cohort
from langevidence.population.movie.activity import ActivityEstimate, activity_of
from langevidence.population.movie.choice import chosen_fits
from langevidence.population.movie.drift import drift_of
from langevidence.population.movie.estimates import FittedCells
from langevidence.population.movie.fit import MovieFit, fit_cells
from langevidence.population.movie.shrinkage import GroupEstimate
from langevidence.population.movie.stage import portions_of, stored_fits
from langevidence.storage.tables import Tables

# A movie needs so many cells for a law of its own, since the law's errors come from the scatter
# between cells. A higher bar would steady those errors, but force more movies to share a law.
_ENOUGH_CELLS = 12
# It also needs so many steps, since a few short tracks cannot tell the law's components apart.
_ENOUGH_STEPS = 600
# Movies that share a law may differ in the ln variance of their position error. The prior on that
# has this standard deviation, which is a factor of 1.5 in the error itself.
_ERROR_SPREAD = 0.8


class Group(NamedTuple):
    """A group holds cells that were fitted together, and what those fits say of them."""

    members: Array  # These are the cells' numbers among the cohort's fitted tracks.
    # (members,): this is true for the cells that take their estimates from this group, and false
    # for those that were only lent to it. Exactly one group speaks for each cell.
    speaks_for: Array
    # These are the likely laws, the best first: each one's probability, and its view of the cells.
    laws: list[tuple[float, FittedCells]]
    activity: ActivityEstimate  # This says how much each cell's pace changes along its track.

    @property
    def cells(self) -> FittedCells:
        """These are the cells as the best law describes them."""
        return self.laws[0][1]

    def averaged(self, quantity: Callable[[FittedCells], GroupEstimate]) -> GroupEstimate:
        """Estimate a quantity under each likely law, and average by the laws' probabilities.

        A near tie between two laws then makes no leap in the result. The single cells keep the best
        law's values, shifted by as much as the typical cell is. The laws' disagreement counts as a
        bias, since other movies would have much the same one.
        """
        chances = [chance for chance, _ in self.laws]
        estimates = [quantity(cells) for _, cells in self.laws]
        best, typicals = estimates[0], np.array([each.typical for each in estimates])
        shift = typicals @ chances - best.typical
        return best._replace(
            typical=best.typical + shift,
            cells=best.cells + shift,
            measured=best.measured + shift,
            variance=np.dot([each.variance for each in estimates], chances),
            bias_variance=best.bias_variance + np.square(typicals - best.typical - shift) @ chances,
        )


class _Candidates(NamedTuple):
    """These are the cells of a group, and their fits under every candidate law."""

    members: Array
    speaks_for: Array
    fits: list[MovieFit]


def groups_of(cohort: Cohort, stored: Mapping[str, Tables]) -> list[Group]:
    """Sort a cohort's fitted tracks into groups, and choose the likely laws of each.

    `stored` holds what `fit_movie` gave for each movie by itself, by the movie's key. The groups of
    small movies are fitted here.
    """
    design, members = cohort.design, cohort.design.cells_by_movie()
    own_fits = [list(stored_fits(stored[key])) for key in cohort.movies]
    found, pooled_movies = list[_Candidates](), set[int]()
    for small, lenders in _pools(cohort, members):
        pool = np.concatenate([members[movie] for movie in small + lenders])
        offsets = np.zeros(len(own_fits))
        offsets[small + lenders] = _error_offsets([own_fits[movie] for movie in small + lenders])
        pooled_movies.update(small)
        for portion in portions_of(cohort.aimed.select_tracks(pool)):
            cells, movie_of_cell = pool[portion], design.movie_of_cell[pool[portion]]
            fits = fit_cells(cohort.aimed.select_tracks(cells), offsets[movie_of_cell])
            if (speaks_for := np.isin(movie_of_cell, small)).any():
                found.append(_Candidates(cells, speaks_for, fits))
    for movie, cells in enumerate(members):
        if movie not in pooled_movies:
            for number, portion in enumerate(portions_of(cohort.aimed.select_tracks(cells))):
                fits = [fit for of_portion, fit in own_fits[movie] if of_portion == number]
                found.append(_Candidates(cells[portion], np.ones(len(portion), bool), fits))
    conditions = [design.condition_of_cell[each.members[0]] for each in found]
    chosen = chosen_fits([each.fits for each in found], conditions)
    return [_group(cohort, each, fits) for each, fits in zip(found, chosen, strict=True)]


def _group(
    cohort: Cohort, candidates: _Candidates, chosen: Sequence[tuple[float, MovieFit]]
) -> Group:
    """Complete a group with its drift and its activity. `chosen` holds the probability and the fit
    of each likely law, with the best first."""
    tracks = cohort.aimed.select_tracks(candidates.members)
    interval = float(tracks.labels.frame_interval[0])
    drift, axes = drift_of(tracks), cohort.axes_of(tracks.labels.condition[0])
    laws = [
        (chance, FittedCells(fit, drift, drift.steps, interval, axes)) for chance, fit in chosen
    ]
    activity = activity_of(tracks, chosen[0][1], drift.fitted, is_on_lines=axes == 1)
    return Group(candidates.members, candidates.speaks_for, laws, activity)


def _pools(cohort: Cohort, members: Sequence[Array]) -> Iterator[tuple[list[int], list[int]]]:
    """Find the movies that must share a law, among those of each condition and frame interval.

    `members` holds the numbers of each movie's cells. For each such set, give the numbers of its
    small movies, and a list of lenders. That holds the smallest of the larger movies if the small
    ones are too few even together, and is otherwise empty.
    """
    steps = np.bincount(cohort.fitted.steps.track, minlength=len(cohort.fitted))

    def is_small(*movies: int) -> bool:
        cells = np.concatenate([members[movie] for movie in movies])
        return len(cells) < _ENOUGH_CELLS or steps[cells].sum() < _ENOUGH_STEPS

    alike, design = defaultdict(list), cohort.design
    for movie, condition in enumerate(design.condition_of_movie):
        alike[condition, design.interval_of_movie[movie]].append(movie)
    for movies in alike.values():
        small = [movie for movie in movies if is_small(movie)]
        large = sorted(set(movies) - set(small), key=lambda movie: (len(members[movie]), movie))
        if small and len(movies) > 1:
            yield small, large[:1] if is_small(*small) else []


def _error_offsets(movies: Sequence[Sequence[tuple[int, MovieFit]]]) -> Array:
    """Estimate how far each movie's ln variance of position error lies from the movies' mean.

    `movies` holds each movie's own fits, each after the number of its portion. The value of the
    best fit is shrunk toward the mean, and the more so the less certain it is.
    """
    fits = [max((fit for _, fit in each), key=lambda fit: fit.log_evidence) for each in movies]
    values = np.array([fit.law["error"] for fit in fits])
    variances = np.array([fit.covariance.diagonal()[list(fit.law).index("error")] for fit in fits])
    weights = 1 / (variances + _ERROR_SPREAD**2)
    return _ERROR_SPREAD**2 * weights * (values - np.average(values, weights=weights))
