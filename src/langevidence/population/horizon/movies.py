"""This module shares a condition's quantity at the horizon out among its movies.

Such a quantity is measured on all of a condition's steps together, since a small movie alone may
give a negative motility or no persistence at all. But the errors of a contrast must come from how
the replicates differ. So each movie gets the value that its tracks' influences imply: what the
movie would give by itself, to first order (a jackknife pseudo-value; Tukey 1958). The mixed model
of the conditions then takes those values as it takes any movie's.

Values are logarithms, but for the exponent. A `Spreading` holds one condition's curves.
"""

from collections.abc import Callable

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.measuring import movies_with_still_tracks
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.conditions.summaries import Summary
from langevidence.population.horizon.spreading import THEORY_CELLS, Spreading, spreadings
from langevidence.population.intervals import student_widening

# A movie's steps count as at least this share of its condition's in mean square, so that one in
# which nothing moves does not get an infinite value.
_LEAST_POWER = 0.1
# Noise may make a small movie's motility negative. So its ratio to the condition's is taken as a
# logarithm only down to two of its standard errors, and that is continued as a straight line below.
# The joint stays between these two ratios.
_LEAST_RATIOS = (0.05, 0.5)


def summary_at_horizon(
    data: FittedCohort,
    measure: Callable[[Spreading], Array],
    prior_scale: float,
    relative_error: float,
    is_shape: bool,
) -> Summary | None:
    """Estimate one quantity in each movie and condition. The result is None if none reaches the
    horizon.

    measure: reads a condition's value, followed by its tracks' influences, off its spreading.
    prior_scale: by how much movies are expected to differ in the value.
    relative_error: the value's usual standard error, over that of the logarithm of the motility.
    is_shape: whether the value stays the same when all steps are made longer by one factor.
    """
    if not (by_condition := data.shared(spreadings)):
        return None
    design, movie_of_track = data.shared(movies_with_still_tracks)
    values, variances = np.full((2, len(design.movies)), np.nan)
    influences = np.zeros(len(data.points))
    for spreading in by_condition.values():
        own, movies = np.unique(movie_of_track[spreading.tracks], return_inverse=True)
        found = _of_movies(spreading, measure(spreading), movies, relative_error, is_shape)
        values[own], variances[own], influences[spreading.tracks] = found
    zeros = np.zeros(len(design.conditions))
    estimates = MovieEstimates(design, values, variances, prior_scale, zeros, zeros)
    return Summary.of_whole_movies(estimates, influences)


def _of_movies(
    spreading: Spreading, rows: Array, movies: Array, relative_error: float, is_shape: bool
) -> tuple[Array, Array, Array]:
    """Return each movie's value and its variance, and each track's influence on its movie.

    `rows` holds the condition's value and then its tracks' influences, and `movies` numbers each
    track's movie from 0.
    """
    value, influences = rows[0], rows[1:]
    track_shares = spreading.times / spreading.times.sum()
    shares, totals = np.bincount(movies, track_shares), np.bincount(movies, influences)
    # A movie whose steps are longer has more influence on the condition, and a larger scatter.
    powers = np.bincount(movies, spreading.squares) / (spreading.squares.sum() or 1.0) / shares
    powers = powers.clip(_LEAST_POWER)

    # Each movie's variance goes by its tracked time alone. If it went by the movie's own scatter,
    # movies that happened to be slow would seem the most precise and pull the mean down.
    # A track that is alone in its movie can only be set against the whole condition.
    has_several = np.bincount(movies) > 1
    centres, scales = np.where(has_several, totals / shares, 0), np.where(has_several, powers, 1)
    scatter = (influences - track_shares * centres[movies]) / scales[movies]
    variance = _variance(spreading, scatter, max(has_several.sum(), 1), relative_error)

    offsets = totals / shares / powers
    if not is_shape:
        ratios, joints = (
            1 + totals / shares,
            np.clip(2 * np.sqrt(variance / shares), *_LEAST_RATIOS),
        )
        offsets = np.log(np.maximum(ratios, joints)) + (ratios / joints - 1).clip(max=0)
    values = value + offsets - np.average(offsets, weights=shares)
    return values, variance / shares, scatter / shares[movies]


def _variance(spreading: Spreading, scatter: Array, means: int, relative_error: float) -> float:
    """Return the variance that a condition's value would have if its movies were alike.

    `scatter` holds each track's influence, less one of this many `means`. The variance for Gaussian
    steps steadies the estimate where independent cells are few. The result is widened so that a
    normal interval is as wide as Student's, whose degrees of freedom allow for tracks of unequal
    influence (Satterthwaite 1946). The design effect of neighbours is applied later.
    """
    tracks, squares = len(scatter), scatter**2
    theory = relative_error**2 * spreading.gaussian_variance
    # Theory counts for independent cells, and each is worth many that move together.
    weight = THEORY_CELLS * spreading.effects.of(spreading.tracks, scatter).factors
    variance = (tracks * squares.sum() + weight * theory) / (tracks - means + weight)
    freedom = min(tracks - means, 3 * squares.sum() ** 2 / (squares @ squares or 1.0))
    return float(variance * student_widening(freedom + THEORY_CELLS))
