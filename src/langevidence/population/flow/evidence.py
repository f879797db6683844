"""This module tests whether cells flow toward their target, or away from it.

A bearing is the unit vector from a cell to its target. The steps are regressed on two bearings,
each beside the drift of their movie. Either regression alone can be fooled, but not by the same
thing, and a flow shows in both with the same sign:

                                          Bearing at the track's start    Present bearing
    Diffusion out of a crowded place      nothing                         outward
    Walls, or the edges of the field      inward                          nothing, or outward
    A flow inward                         inward                          inward
"""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.population.flow.approach import approaches_of
from langevidence.population.flow.errors import Scatter, errors_of_sums
from langevidence.population.horizon.covariances import step_products
from langevidence.tracks.columns import Steps
from langevidence.tracks.points import Points

# The p-value for the present bearing is multiplied by this. The target was chosen for the other
# regression, with which this one shares some of its noise.
_TRIES_OF_PRESENT = 5
# However few the independent regions, a search is worth this many tests, since it still tries
# every angle.
_FEWEST_TRIES = 100
# The flow must carry a cell this share as far as its random motion does along one axis, over the
# length of a track. Many cells make even a trivial flow clear.
_LEAST_SIZE = 0.15
# The flow must exceed by this factor the most that diffusion from a crowded place could feign. That
# bound rests on a rough fit of the cells' persistence.
_BEYOND_DIFFUSION = 1.5
# Tracks count as at most this many persistence times long in that bound, since real cells have
# longer memories than such a fit shows.
_MOST_MEMORIES = 4
# That fit keeps at most this share of the velocity from one step to the next, or it would be
# infinite for cells that run straight.
_MOST_KEPT = 0.97
# Cells converge or spread only if the movie's drift leaves the slower side this share of the
# speed, so that it moves at least a fifth as fast as the other.
_LEAST_LEFT = 1 / 3
# What it leaves must also be this many standard errors of the speed, which are about two of that
# side's own.
_ERRORS_LEFT = 3.0


class FlowKind(StrEnum):
    """This says what the cells do about their target."""

    CONVERGE = "converge"
    SPREAD = "spread"
    UNEVEN = "uneven"  # The cells drift one way, at a speed that depends on where they are.


class Evidence(NamedTuple):
    """This is what the steps of some tracks say of a flow about their targets."""

    p_value: float
    sign: float  # This is 1 if the cells close in on the target, beside their drift, and else −1.
    kind: FlowKind
    drift: Array  # (axes,), in µm/s: This is the uniform part of the motion.


def evidence_of(points: Points, tries: float) -> Evidence:
    """Test for a flow of tracks that all have a target. `tries` is the number of independent tests
    that any search for it was worth. The p-value is 1 for a flow that is too small to matter."""
    steps, movie = points.steps, points.movie_of_track[points.steps.track]
    times = (steps.end - steps.start) * points.labels.frame_interval[steps.track]
    movie_times = np.bincount(movie, times)[:, None].clip(1e-300)

    def about_movies(values: Array) -> Array:
        """Take from (steps, axes) values their mean over the time of each movie."""
        sums = group_sums(movie, values * times[:, None], len(movie_times))
        return values - (sums / movie_times)[movie]

    approach = approaches_of(points, len(points.frames))
    first, velocities = approach.earlier_bearings, about_movies(steps.moves / times[:, None])
    regressors = np.array([about_movies(first), about_movies(approach.bearings)])
    weights = times * np.vecdot(regressors[0], regressors[0])
    if (information := weights.sum()) < 1e-9 * times.sum():
        return Evidence(1.0, 1.0, FlowKind.UNEVEN, np.zeros(points.axes))
    scores = times * np.vecdot(regressors, velocities)
    slopes = scores.sum(axis=1) / information
    speed, sign = abs(slopes[0]), math.copysign(1, slopes[0])

    scatter, residuals = Scatter.of(points), (scores - np.outer(slopes, weights)).T
    found = errors_of_sums(points, scatter, regressors, residuals, weights)
    errors = np.maximum(found.errors, found.implied) / information + 1e-300
    of_first, of_present = stdtr(found.freedom, -sign * slopes / errors)
    # Cells that move together offer a search fewer independent chances.
    tries = max(tries / found.ratio, min(tries, _FEWEST_TRIES))
    p_value = min(max(2 * tries * of_first, _TRIES_OF_PRESENT * of_present), 1.0)

    offsets = about_movies(first * approach.earlier_distances[:, None])
    virial = sign * np.average(np.vecdot(offsets, velocities), weights=times)
    if not len(scatter.steps.row) or not _matters(points, scatter.steps, speed, virial):
        p_value = 1.0

    drift = (steps.moves.sum(axis=0) - slopes[0] * times @ first) / times.sum()
    left = speed - math.sqrt(np.average((first @ drift) ** 2, weights=times))
    if left < max(_LEAST_LEFT * speed, _ERRORS_LEFT * errors[0]):
        return Evidence(p_value, sign, FlowKind.UNEVEN, drift)
    return Evidence(p_value, sign, FlowKind.CONVERGE if sign > 0 else FlowKind.SPREAD, drift)


def _matters(points: Points, random: Steps, speed: float, virial: float) -> bool:
    """Tell whether a flow of this `speed` in µm/s is neither trivial nor a work of diffusion.

    `random` holds the steps less the flow. The `virial` in µm²/s is the covariance of a cell's
    velocity with the vector from its track's start to the target. A cell may have been leaving a
    crowd when its track began, and keeps that velocity for its persistence time τ. With the
    diffusion coefficient D, and tracks of the duration T, that gives a virial of at most
    D · min(τ / T, 1) for each axis that leads outward.
    """
    track, moves, times = random.track, random.moves, points.labels.frame_interval[random.track]
    duration = np.square(np.bincount(track, times)).sum() / times.sum()
    squares = np.square(group_sums(track, moves, len(points))).sum()
    over_tracks = squares / (2 * points.axes * times.sum())
    if speed * duration < _LEAST_SIZE * math.sqrt(2 * over_tracks * duration):
        return False
    # Short tracks show too small a D. So the steps' covariances are summed too, and are taken to
    # fall on as they do from lag 2 to lag 3, which position error does not reach. That ratio is
    # noisy, but rises if cells have a second, longer memory, as a bound must.
    products = step_products(points, moves, longest=3)
    same, first, second, third = products.sums.sum(axis=0) / products.pairs.sum(axis=0).clip(1)
    frames = 1 / (1 - min(third / second, _MOST_KEPT)) if min(second, third) > 0 else 1.0
    summed = (same / 2 + first + second * frames) / (points.axes * times.mean())
    diffusion = max(summed, over_tracks)
    share = min(max(frames * times.mean() / duration, 1 / _MOST_MEMORIES), 1)
    outward_axes = points.axes if points.labels.target_angle[0] is None else 1
    return bool(virial >= _BEYOND_DIFFUSION * outward_axes * diffusion * share)
