"""This module estimates the anisotropy in each movie and condition, from the dishes' vectors.

A dish is a set of tracks that share an axis, usually one movie. Its vector's length is its
anisotropy, and its vector's angle is twice that of the axis (see dishes.py). With a cue, the
anisotropy is the part of that vector which lies along the cue's. Without one it is the length,
which noise can only raise. That is debiased, for all of a condition's dishes together.
"""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import members_of
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.measuring import movies_with_still_tracks
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.conditions.summaries import Summary
from langevidence.population.orientation.dishes import Dishes, cue_vector, dishes_of
from langevidence.population.orientation.length import debiased_length

# Movies are expected to differ by this much in anisotropy, which is a fifth in the ratio of the
# motilities along and across the axis.
_PRIOR_SCALE = 0.1


def anisotropy_summary(data: FittedCohort) -> Summary | None:
    """Estimate the anisotropy in each movie and condition, or give None if it has no value."""
    if (dishes := data.shared(dishes_of)) is None:
        return None
    design, movie_of_track = data.shared(movies_with_still_tracks)
    zeros = np.zeros(len(design.conditions))
    if (cue := cue_vector(data)) is None:
        of_dishes, shared_variances = _along_found_axes(dishes, len(zeros))
    else:
        of_dishes, shared_variances = (dishes.vectors * cue.conjugate()).real, zeros

    # A movie that shares a dish gets the value that it would give by itself, to first order (a
    # jackknife pseudo-value). For a movie that is a whole dish, the influences add up to 0.
    tracks = np.flatnonzero(dishes.of_track >= 0)
    movies, first, movie = np.unique(movie_of_track[tracks], return_index=True, return_inverse=True)
    dish = dishes.of_track[tracks[first]]
    times = np.bincount(movie, dishes.track_times[tracks])
    shares = times / np.bincount(dish, times)[dish]
    influences = np.zeros(len(data.points))
    influences[tracks] = dishes.influences[tracks] / shares[movie]
    offsets = np.where(shares < 1 - 1e-9, np.bincount(movie, influences[tracks]), 0.0)
    values, variances = np.full((2, len(design.movies)), np.nan)
    values[movies], variances[movies] = (
        of_dishes[dish] + offsets,
        dishes.variances[dish, 0] / shares,
    )
    variances[np.isnan(values)] = np.nan

    estimates = MovieEstimates(design, values, variances, _PRIOR_SCALE, shared_variances, zeros)
    return Summary.of_whole_movies(estimates, influences)


def _along_found_axes(dishes: Dishes, conditions: int) -> tuple[Array, Array]:
    """Give each dish's anisotropy along its own axis, and for each condition the variance that not
    knowing the axes adds to all its dishes alike.

    The dishes' values have their condition's debiased length as their mean. They differ from it as
    their plain lengths differ from what noise would make of that length.
    """
    values, shared_variances = np.full(len(dishes.vectors), np.nan), np.zeros(conditions)
    measured = np.flatnonzero(~np.isnan(dishes.vectors))
    for condition, places in enumerate(members_of(dishes.conditions[measured])):
        if not len(own := measured[places]):
            continue
        lengths, precisions = np.abs(dishes.vectors[own]), 1 / dishes.variances[own, 0]
        length, error = debiased_length(precisions @ lengths**2, len(own), precisions.sum())
        # Noise alone has the mean length σ √(π / 2), and adds to a true length about in quadrature.
        residuals = lengths - np.sqrt(max(length, 0) ** 2 + math.pi / 2 / precisions)
        values[own] = length + residuals - np.average(residuals, weights=precisions)
        shared_variances[condition] = max(error**2 - 1 / precisions.sum(), 0)
    return values, shared_variances
