"""This module gives the errors of the dishes' vectors of anisotropy.

A dish is a set of tracks that share an axis, and its vector has a radial and a tangential variance
(see dishes.py). For independent cells of one speed that make Gaussian steps, either variance is
about 2 · lag / tracked time (Bartlett 1946). A dish's noise is its variance times its tracked time.

The noise is measured from how much the cells differ, and is taken to be the same in all dishes of a
condition. A dish's own would be unsteady, and those that happened to get a small one would seem
anisotropic.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.population.dependence.errors import SumVariances
from langevidence.population.horizon.spreading import THEORY_CELLS
from langevidence.population.intervals import student_widening

# A track's squared influence is scaled up by at most the inverse of this share. One that outweighs
# its dish so far says next to nothing of the error.
_LEAST_LEFT = 0.1
# No standard error is under this. Cells on exact lines would otherwise have none at all.
_LEAST_ERROR = 0.002
# A divisor that may be 0 is held above this, whose square is still a positive float.
_TINY = 1e-150


class TrackSums(NamedTuple):
    """These arrays have an entry for each track that counts in some dish."""

    condition: Array  # This and the next two are numbers that count from 0.
    movie: Array
    dish: Array
    lags: Array  # in s
    times: Array  # how long it was followed from frame to frame, in s
    squares: Array  # the sum of its squared steps, in µm²
    shares: Array  # its share of its dish's trace
    influences: Array  # (tracks, 2): how far it moves its dish's vector, radially and tangentially


def effective_times(tracks: TrackSums) -> Array:
    """Give the time in s for which cells of one speed would have to be tracked to make each dish's
    vector as precise. A few fast cells outweigh the others, and so make it less than the true time.

    With t a track's time and S its sum of squared steps, it is (Σ S)² / Σ (S² / t).
    """
    squares, dish = tracks.squares.clip(_TINY), tracks.dish
    return np.bincount(dish, squares) ** 2 / np.bincount(dish, squares**2 / tracks.times)


def variances_of(tracks: TrackSums, neighbours: SumVariances, overlaps: Array) -> Array:
    """Give each dish's radial and tangential variance, as (dishes, 2). They are widened so that a
    normal interval is as wide as Student's.

    neighbours: by what ratio each movie's variances exceed those of independent cells, as its
        steps' scores show.
    overlaps: for each movie, the sum of the squared correlations of a cell's steps with others'.
        Gaussian steps then add so many times the noise of independent cells. A few clusters hide
        much of that from the scores, so the larger of the two results is taken.
    """
    times, condition = effective_times(tracks), tracks.condition
    count = condition.max() + 1
    terms = _squared_influences(tracks) * times[tracks.dish, None]
    noise, freedom = _noise_of_independent_cells(tracks, terms)

    def mean(values: Array, weights: Array) -> Array:
        """Average (tracks, columns) values over each condition, with these weights."""
        weights = weights.clip(_TINY)
        totals = group_sums(condition, weights, count).clip(_TINY)
        return group_sums(condition, weights * values, count) / totals

    ratios = mean(neighbours.ratios[tracks.movie], terms)
    movies, firsts = np.unique(tracks.movie, return_index=True)
    of_movies = group_sums(condition[firsts], neighbours.freedom[movies], count).clip(1)
    fewer = np.where(ratios > 1 + 1e-9, np.minimum(freedom, of_movies), freedom)
    added = mean(np.c_[2 * tracks.lags * overlaps[tracks.movie]], np.c_[tracks.times])
    noise = np.maximum(
        noise * ratios * student_widening(fewer), (noise + added) * student_widening(freedom)
    )
    _, firsts = np.unique(tracks.dish, return_index=True)
    return (noise[condition[firsts]] / times[:, None]).clip(_LEAST_ERROR**2)


def _squared_influences(tracks: TrackSums) -> Array:
    """Give what each track adds to its dish's two variances, as (tracks, 2).

    That is the square of how far the vector would move without the track (the jackknife; Tukey
    1958), which is its influence over the share of the trace that the other tracks have.
    """
    return tracks.influences**2 / np.square(1 - tracks.shares).clip(_LEAST_LEFT)[:, None]


def _noise_of_independent_cells(tracks: TrackSums, terms: Array) -> tuple[Array, Array]:
    """Give each condition's noise in s and its degrees of freedom, both as (conditions, 2).

    `terms` holds what each track adds to its dish's noise. The value for Gaussian steps steadies
    the result where cells are few. The degrees of freedom allow for tracks of unequal influence
    (Satterthwaite 1946).
    """
    condition, cells = tracks.condition, np.bincount(tracks.dish)[tracks.dish]
    count = condition.max() + 1
    # A track counts as 1 / cells of a dish, so sums with that weight run over the dishes.
    of_dishes = np.column_stack([cells > 1, cells - 1, np.ones(len(cells)), tracks.lags])
    several, others, dishes, lags = group_sums(condition, of_dishes / cells[:, None], count).T
    sums, squares = (group_sums(condition, each, count) for each in (terms, terms**2))
    freedom = np.minimum(others[:, None], 3 * sums**2 / squares.clip(_TINY))
    measured, theory = sums / several.clip(1)[:, None], 2 * (lags / dishes.clip(1))[:, None]
    blended = (freedom * measured + THEORY_CELLS * theory) / (freedom + THEORY_CELLS)
    return blended, freedom + THEORY_CELLS
