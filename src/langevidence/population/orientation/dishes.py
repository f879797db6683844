"""This module measures the anisotropy of each dish as a vector in the plane, with its errors.

A dish is a set of tracks that are taken to share an axis. That is a movie, since each may have been
laid down at another angle. The movies of a condition that are too small to show an axis of their
own form one dish together. A dish's vector is the complex number

    (D∥ − D⊥) / (D∥ + D⊥) · exp(2iθ)

which is the stretch of its diffusion tensor over the trace (see tensor.py). Its length is the
anisotropy along the axis θ. An error is radial along the vector, and tangential across it. With a
cue, those two words refer to the vector of the cue's axis.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums, numbered
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.flow.random_steps import random_steps
from langevidence.population.horizon.spreading import spreadings
from langevidence.population.orientation.errors import TrackSums, effective_times, variances_of
from langevidence.population.orientation.tensor import TensorShares, lag_for, tensor_shares

# A movie is a dish of its own if its tracks last this many lags together, which gives its vector a
# standard error of about 0.3, and if it has enough cells for their scatter to show that error.
_LAGS_FOR_AN_AXIS = 20
_CELLS_FOR_AN_AXIS = 3
# Noise may bring a small dish's trace near 0. It counts as at least this share of what its squared
# steps would give in the whole condition.
_LEAST_TRACE = 0.3
# A condition's cells must spread by this many standard errors, or there is nothing to compare.
_RESOLVED = 2.0


class Dishes(NamedTuple):
    """These are the dishes of all conditions in which the anisotropy can be measured."""

    of_track: Array  # (tracks,): the number of each track's dish, or −1 if it counts in none
    track_times: Array  # (tracks,): how long each was followed from frame to frame, in s
    influences: Array  # (tracks,): how far each moves its dish's vector radially
    conditions: Array  # (dishes,): the number of each one's condition
    lags: Array  # (dishes,), in s
    times: Array  # (dishes,): the effective tracked time, in s (see errors.py)
    vectors: Array  # (dishes,), complex; NaN where the cells do not clearly spread
    # These (dishes, 2) are the variance of the anisotropy, and the tangential one. They are widened
    # so that a normal interval is as wide as Student's.
    variances: Array


def cue_vector(data: FittedCohort) -> complex | None:
    """Give exp(2iθ) for the angle θ of the cue that the user has named, or None if there is none in
    the plane."""
    if data.direction is None or not data.direction[:2].any():
        return None
    return complex(*data.direction[:2]) ** 2


def dishes_of(data: FittedCohort) -> Dishes | None:
    """Measure every dish, or give None if the anisotropy can be measured in no condition."""
    points, steps = data.points, data.shared(random_steps).steps
    condition = pd.Index(data.design.conditions).get_indexer(points.labels.condition)
    lags = np.append(_lags_by_condition(data), 0.0)[condition]
    is_used = (lags > 0) & ~points.labels.are_among(data.cohort.still)
    if not len((steps := steps.where(is_used[steps.track])).row):
        return None
    times = np.bincount(steps.track, minlength=len(points)) * points.labels.frame_interval
    dish = _dish_numbers(data, times, lags)
    tracks = np.flatnonzero(dish >= 0)
    firsts = tracks[np.unique(dish[tracks], return_index=True)[1]]

    shares, cue = tensor_shares(points, steps, lags, dish.clip(0)), cue_vector(data)
    traces, squares = (
        group_sums(steps.track, each, len(points))[tracks]
        for each in (shares.traces, np.square(steps.moves[:, :2]).sum(axis=1))
    )
    totals = _traces_of_dishes(condition[tracks], dish[tracks], traces, squares)
    if np.isnan(totals).all():
        return None
    vectors, scores = _vectors_and_scores(shares, dish[steps.track], totals, cue)

    influences = group_sums(steps.track, scores, len(points))
    shares_of_trace = np.nan_to_num(traces / totals[dish[tracks]])
    labels = condition[tracks], points.movie_of_track[tracks], dish[tracks]
    sums = TrackSums(
        *labels, lags[tracks], times[tracks], squares, shares_of_trace, influences[tracks]
    )
    variances = variances_of(sums, data.dependence.of_sums(steps.row, scores), _overlaps(data))
    if cue is None:
        # The axis was chosen to suit the cells that weigh most, which hides their radial scatter.
        variances[:, 0] = variances.mean(axis=1)
    sizes = condition[firsts], lags[firsts], effective_times(sums)
    return Dishes(dish, times, influences[:, 0], *sizes, vectors, variances)


def _overlaps(data: FittedCohort) -> Array:
    """Give for each movie the sum, over a cell's companions in a frame, of the squared correlation
    between their steps and its own. It is 0 for independent cells."""
    points, couplings = data.points, data.dependence.couplings
    overlaps = np.array([each.squared_correlation for each in couplings])
    for movie in np.flatnonzero(overlaps):
        frames = points.frames[points.rows_of(points.tracks_by_movie[movie])]
        _, counts = np.unique(frames, return_counts=True)
        overlaps[movie] *= counts @ (counts - 1) / counts.sum()
    return overlaps


def _vectors_and_scores(
    shares: TensorShares, dish: Array, traces: Array, cue: complex | None
) -> tuple[Array, Array]:
    """Give each dish's vector, and how far each step moves it radially and tangentially, as (steps,
    2). `dish` holds each step's dish, and `traces` each dish's sum of the shares of its trace."""
    real, imaginary = group_sums(dish, _as_columns(shares.stretches), len(traces)).T / traces
    vectors = real + 1j * imaginary
    radial = np.exp(1j * np.angle(vectors)) if cue is None else cue
    weights, slopes = np.nan_to_num([np.conj(radial) * (1 / traces), vectors])
    return vectors, _as_columns((shares.stretches - slopes[dish] * shares.traces) * weights[dish])


def _as_columns(values: Array) -> Array:
    """Give the real and the imaginary parts of (n,) complex values, as (n, 2)."""
    return np.column_stack([values.real, values.imag])


def _lags_by_condition(data: FittedCohort) -> Array:
    """Give each condition's lag in s, or 0 where the anisotropy cannot be measured.

    That is so if its tracks are too short or do not move, if they have only one coordinate, or if
    their motion along a reversing cue had to be left out.
    """
    found, changing_axes = data.shared(spreadings), data.shared(random_steps).changing_axes
    points, lags = data.points, []
    in_x, in_y = (set(points.labels.condition[points.varies(axis)]) for axis in (0, 1))
    for name in data.design.conditions:
        axes = data.cohort.axes_of(name)
        is_whole = name in in_x and name in in_y and changing_axes.get(name, axes) == axes
        lags.append(lag_for(found[name]) if is_whole and name in found else 0.0)
    return np.array(lags)


def _dish_numbers(data: FittedCohort, times: Array, lags: Array) -> Array:
    """Number each track's dish, given the tracks' times and lags in s. A track without any time
    gets −1."""
    points, is_used = data.points, times > 0
    movie, labels = points.movie_of_track, points.labels
    is_large = (np.bincount(movie, times)[movie] >= _LAGS_FOR_AN_AXIS * lags) & (
        np.bincount(movie, is_used)[movie] >= _CELLS_FOR_AN_AXIS
    )
    keys = labels.condition, labels.frame_interval, np.where(is_large, movie, -1)
    dish = np.full(len(points), -1)
    dish[is_used] = numbered(*(key[is_used] for key in keys))
    return dish


def _traces_of_dishes(condition: Array, dish: Array, traces: Array, squares: Array) -> Array:
    """Sum the tracks' `traces` over each dish, given their sums of `squares` of steps.

    The arrays have an entry for each track. The result is NaN in a condition whose ratio of the two
    sums is not clearly above 0, as for position error alone.
    """
    totals = np.bincount(condition, squares).clip(np.finfo(float).tiny)
    ratios = np.bincount(condition, traces) / totals
    errors = np.sqrt(np.bincount(condition, (traces - ratios[condition] * squares) ** 2)) / totals
    ratios[ratios <= _RESOLVED * errors] = np.nan
    least = _LEAST_TRACE * np.bincount(dish, ratios[condition] * squares)
    return np.where(least > 0, np.maximum(np.bincount(dish, traces), least), np.nan)
