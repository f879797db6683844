"""Maximisation within a box from many starts at once, so that each step is one batch of rows."""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array

_NUDGE = 5e-4  # of the finite differences, in the prior's coordinates
_RADII = np.array([1e3, 2.0, 0.5, 0.1, 0.01])  # step limits, tried side by side
_MOST_STEPS = 60
_ARRIVED = 2e-4  # gain in nats below which a climb stops
_RELEVANT = 15.0  # nats below the best within which a peak can matter
_HORIZON = 30  # steps at its present pace within which a climb must be able to catch up
_BRISK = 0.02  # gain in nats above which a climb need only reach the relevant range
_SAME_PLACE = 0.05  # climbs this close in every coordinate are one


class Peaks(NamedTuple):
    """Distinct local maxima, highest first, with the precision of a normal fitted to each."""

    points: Array
    values: Array
    precisions: Array


def climb(objective: Callable[[Array], Array], starts: Array, lower: Array, upper: Array) -> Peaks:
    """Newton's method, with each eigendirection damped on its own so that it follows ridges."""
    points, count, size = starts.copy(), *starts.shape
    values, slopes = np.full(count, -np.inf), np.zeros((count, size))
    curvatures = np.zeros((count, size, size))
    moving = np.arange(count)
    for _ in range(_MOST_STEPS):
        here = points[moving]
        values[moving], slopes[moving], curvatures[moving] = derivatives(objective, here, _NUDGE)
        trials = _trials(here, slopes[moving], curvatures[moving], lower, upper)
        heights = objective(trials.reshape(-1, size)).reshape(len(moving), -1)
        with np.errstate(invalid="ignore"):
            gains = heights.max(axis=1) - values[moving]
        better = gains > 0
        points[moving[better]] = trials[better, heights.argmax(axis=1)[better]]
        values[moving[better]] = heights.max(axis=1)[better]
        goal = np.where(gains > _BRISK, values.max() - _RELEVANT, values.max())
        with np.errstate(invalid="ignore"):
            catching_up = values[moving] + _HORIZON * gains > goal
        moving = moving[(gains > _ARRIVED) & catching_up]
        moving = moving[~_shadowed(points, values)[moving]]
        if not len(moving):
            break
    order = np.argsort(-values)
    order = order[(~_shadowed(points, values) & (values >= values.max() - _RELEVANT))[order]]
    rates, axes = np.linalg.eigh(curvatures[order])
    # Against a wall the slope sets the width; in a flat direction, the box does.
    floor = slopes[order] ** 2 * _pinned(points[order], slopes[order], lower, upper)
    floor += 12 / (upper - lower) ** 2  # the precision of a uniform law
    precisions = (axes * np.abs(rates)[:, None]) @ axes.mT + floor[:, None] * np.eye(size)
    return Peaks(points[order], values[order], precisions)


def spread_starts(points: Array, values: Array, count: int, separation: float) -> Array:
    """The best points that are at least `separation` apart."""
    values, chosen = values.copy(), list[Array]()
    while len(chosen) < count and values.max() > -np.inf:
        chosen.append(points[values.argmax()])
        values[np.square(points - chosen[-1]).sum(axis=1) < separation**2] = -np.inf
    return np.reshape(chosen, (-1, points.shape[1]))


def derivatives(
    objective: Callable[[Array], Array], points: Array, nudge: float
) -> tuple[Array, Array, Array]:
    """Values, gradients and negative Hessians, by central differences."""
    count, size = points.shape
    around = points[:, None] + nudge * stencil(size)[0]
    return differences(objective(around.reshape(-1, size)).reshape(count, -1), size, nudge)


def differences(heights: Array, size: int, nudge: float) -> tuple[Array, Array, Array]:
    """The same from each row of values, which were taken at the offsets of `stencil`."""
    count, pairs = len(heights), stencil(size)[1]
    with np.errstate(invalid="ignore"):
        change = heights[:, 1:] - heights[:, :1]
    ahead, behind = np.where(np.isfinite(change), change, 0).reshape(count, 2, -1).swapaxes(0, 1)
    bends = -(ahead + behind) / nudge**2
    curvatures = bends[:, :size, None] * np.eye(size)
    mixed = (bends[:, size:] - bends[:, pairs[0]] - bends[:, pairs[1]]) / 2
    curvatures[:, pairs[0], pairs[1]] = curvatures[:, pairs[1], pairs[0]] = mixed
    return heights[:, 0], (ahead - behind)[:, :size] / (2 * nudge), curvatures


@cache
def stencil(size: int) -> tuple[Array, Array]:
    """The offsets, and the pairs of axes along which they step together."""
    axes = np.eye(size)
    pairs = np.array(list(combinations(range(size), 2)), dtype=int).reshape(-1, 2).T
    directions = np.vstack([axes, axes[pairs[0]] + axes[pairs[1]]])
    return np.vstack([np.zeros(size), directions, -directions]), pairs


def _pinned(points: Array, slopes: Array, lower: Array, upper: Array) -> Array:
    return ((points <= lower + 1e-9) & (slopes < 0)) | ((points >= upper - 1e-9) & (slopes > 0))


def _trials(points: Array, slopes: Array, curvatures: Array, lower: Array, upper: Array) -> Array:
    free = ~_pinned(points, slopes, lower, upper)
    rates, axes = np.linalg.eigh(curvatures * free[:, None] * free[:, :, None])
    along = (slopes * free)[:, None] @ axes
    steps = (along / (np.abs(rates)[:, None] + np.abs(along) / _RADII[:, None] + 1e-12)) @ axes.mT
    points = points[:, None]
    clipped = np.clip(points + steps, lower, upper)
    # Clipping leaves a slanted ridge, so the longest steps are also tried stopped at the wall.
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = (clipped - points) / steps
    fraction = np.where(reach > 1e-9, reach, 1.0).min(axis=2, keepdims=True)
    stopped = np.clip(points + fraction * steps, lower, upper)
    return np.concatenate([clipped, stopped[:, :2]], axis=1)


def _shadowed(points: Array, values: Array) -> Array:
    """Which points have a higher one close by."""
    close = np.abs(points[:, None] - points).max(axis=2) < _SAME_PLACE
    rank = np.argsort(np.argsort(-values))
    return (close & (rank < rank[:, None])).any(axis=1)
