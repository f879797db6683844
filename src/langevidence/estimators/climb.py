"""Maximisation within a box from many starts at once, so that each step is one batch of rows."""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array

_SPACING = 5e-4  # of the finite differences, in the prior's coordinates
_TRUST_RADII = np.array([1e3, 2.0, 0.5, 0.1, 0.01])  # step limits, tried side by side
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
    values, gradients = np.full(count, -np.inf), np.zeros((count, size))
    hessians = np.zeros((count, size, size))
    moving = np.arange(count)
    for _ in range(_MOST_STEPS):
        here = points[moving]
        values[moving], gradients[moving], hessians[moving] = derivatives(objective, here, _SPACING)
        candidates = _candidates(here, gradients[moving], hessians[moving], lower, upper)
        reached = objective(candidates.reshape(-1, size)).reshape(len(moving), -1)
        with np.errstate(invalid="ignore"):
            gains = reached.max(axis=1) - values[moving]
        better = gains > 0
        points[moving[better]] = candidates[better, reached.argmax(axis=1)[better]]
        values[moving[better]] = reached.max(axis=1)[better]
        goal = np.where(gains > _BRISK, values.max() - _RELEVANT, values.max())
        with np.errstate(invalid="ignore"):
            catching_up = values[moving] + _HORIZON * gains > goal
        moving = moving[(gains > _ARRIVED) & catching_up]
        moving = moving[~_is_duplicate(points, values)[moving]]
        if not len(moving):
            break
    order = np.argsort(-values)
    order = order[(~_is_duplicate(points, values) & (values >= values.max() - _RELEVANT))[order]]
    eigenvalues, eigenvectors = np.linalg.eigh(-hessians[order])
    # Against a wall the slope sets the width; in a flat direction, the box does.
    floor = gradients[order] ** 2 * _at_a_bound(points[order], gradients[order], lower, upper)
    floor += 12 / (upper - lower) ** 2  # the precision of a uniform law
    precisions = (eigenvectors * np.abs(eigenvalues)[:, None]) @ eigenvectors.mT
    precisions += floor[:, None] * np.eye(size)
    return Peaks(points[order], values[order], precisions)


def spread_starts(points: Array, values: Array, count: int, separation: float) -> Array:
    """The best points that are at least `separation` apart."""
    values, chosen = values.copy(), list[Array]()
    while len(chosen) < count and values.max() > -np.inf:
        chosen.append(points[values.argmax()])
        values[np.square(points - chosen[-1]).sum(axis=1) < separation**2] = -np.inf
    return np.reshape(chosen, (-1, points.shape[1]))


def derivatives(
    objective: Callable[[Array], Array], points: Array, spacing: float
) -> tuple[Array, Array, Array]:
    """Values, gradients and Hessians, by central differences."""
    count, size = points.shape
    offsets, (i, j) = _stencil(size)
    around = points[:, None] + spacing * offsets
    values = objective(around.reshape(-1, size)).reshape(count, -1)
    with np.errstate(invalid="ignore"):
        change = values[:, 1:] - values[:, :1]
    ahead, behind = np.where(np.isfinite(change), change, 0).reshape(count, 2, -1).swapaxes(0, 1)
    seconds = (ahead + behind) / spacing**2  # second derivatives along the stencil's directions
    hessians = seconds[:, :size, None] * np.eye(size)
    hessians[:, i, j] = hessians[:, j, i] = (seconds[:, size:] - seconds[:, i] - seconds[:, j]) / 2
    return values[:, 0], (ahead - behind)[:, :size] / (2 * spacing), hessians


@cache
def _stencil(size: int) -> tuple[Array, Array]:
    """The offsets, and the pairs of axes along which they step together."""
    axes = np.eye(size)
    pairs = np.array(list(combinations(range(size), 2)), dtype=int).reshape(-1, 2).T
    directions = np.vstack([axes, axes[pairs[0]] + axes[pairs[1]]])
    return np.vstack([np.zeros(size), directions, -directions]), pairs


def _at_a_bound(points: Array, gradients: Array, lower: Array, upper: Array) -> Array:
    return ((points <= lower + 1e-9) & (gradients < 0)) | (
        (points >= upper - 1e-9) & (gradients > 0)
    )


def _candidates(
    points: Array, gradients: Array, hessians: Array, lower: Array, upper: Array
) -> Array:
    """A Newton step from each point for each of the trust radii."""
    free = ~_at_a_bound(points, gradients, lower, upper)
    eigenvalues, eigenvectors = np.linalg.eigh(-hessians * free[:, None] * free[:, :, None])
    along = (gradients * free)[:, None] @ eigenvectors
    damped = np.abs(eigenvalues)[:, None] + np.abs(along) / _TRUST_RADII[:, None] + 1e-12
    steps = (along / damped) @ eigenvectors.mT
    points = points[:, None]
    clipped = np.clip(points + steps, lower, upper)
    # Clipping leaves a slanted ridge, so the longest steps are also tried stopped at the wall.
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = (clipped - points) / steps
    fraction = np.where(reach > 1e-9, reach, 1.0).min(axis=2, keepdims=True)
    stopped = np.clip(points + fraction * steps, lower, upper)
    return np.concatenate([clipped, stopped[:, :2]], axis=1)


def _is_duplicate(points: Array, values: Array) -> Array:
    """Which points have a higher one close by."""
    close = np.abs(points[:, None] - points).max(axis=2) < _SAME_PLACE
    rank = np.argsort(np.argsort(-values))
    return (close & (rank < rank[:, None])).any(axis=1)
