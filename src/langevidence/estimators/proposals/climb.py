"""Maximisation within a box from many starts at once, so that each step is one batch of rows."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.lanes.functions import dot, where
from langevidence.filters.lanes.kernel import SINGLE, Kernel, Style, kernel
from langevidence.filters.lanes.loops import Entry, Table, fold, repeat
from langevidence.filters.lanes.triangles import Triangle
from langevidence.filters.lanes.value import Lanes, mapped

SPACING = 2e-4  # of the finite differences
_FIRST_RADIUS = 1.5  # of the trust region
_HORIZON = 12  # steps at its present pace within which a climb must be able to catch up
_SAME_PLACE = 0.3  # climbs this close are one
_TOGETHER = 16  # climbs, one in each lane
_SIDE_BY_SIDE = Style(width=_TOGETHER, optimised=False)


class Peaks(NamedTuple):
    """Distinct local maxima as columns, highest first."""

    points: Array
    values: Array
    around: Array  # the values on the stencil about each


class _Climb(NamedTuple):
    is_moving: Lanes  # 1 or 0
    is_distinct: Lanes  # 0 once it has met a higher one
    radius: Lanes
    gain: Lanes  # that the trial is expected to bring
    place: Lanes
    trial: Lanes
    around: Lanes  # the values on the stencil about the place
    found: Lanes  # and about the trial


def far_apart(points: Array, values: Array, count: int) -> Array:
    """The numbers of the points that lie farthest from any higher one. The highest comes first."""
    table = np.concatenate([values[None], points])
    distances = _to_higher(table, table.T)[0]
    order = np.argsort(-distances)[:count]
    return order[distances[order] > _SAME_PLACE**2]


def climb(
    objective: Callable[[Array], Array],
    starts: Array,
    box: Array,
    arrived: float,
    reach: float,
    most: int,
) -> Peaks:
    """Newton's method in a trust region.

    objective: from points, as columns, to their values.
    box: a line for each coordinate, with its bounds.
    arrived: the expected gain, in nats, below which a climb stops.
    reach: how far below the highest peak another still matters.
    most: steps.
    """
    size, count = starts.shape
    stencil, at = SPACING * _stencil(size)[..., None], _lines(size)
    climbs = np.zeros((at.found.stop, -(-count // _TOGETHER) * _TOGETHER))
    climbs[: at.radius, :count], climbs[at.radius], climbs[at.around] = 1, _FIRST_RADIUS, -np.inf
    climbs[at.place, :count] = climbs[at.trial, :count] = starts
    step = Kernel(_step, len(climbs), _SIDE_BY_SIDE, size, box, float(arrived), float(reach))
    for _ in range(most):
        if not len(moving := climbs[at.is_moving].nonzero()[0]):
            break
        tried = climbs[at.trial].take(moving, 1)[:, None] + stencil
        climbs[at.found, moving] = objective(tried.reshape(size, -1)).reshape(-1, len(moving))
        climbs = step(climbs)
    values = climbs[at.around.start]
    order = np.argsort(-values)
    order = order[(climbs[at.is_distinct, order] > 0) & (values[order] >= values.max() - reach)]
    peaks = climbs.take(order, 1)
    return Peaks(peaks[at.place], values[order], peaks[at.around])


def hessian(objective: Callable[[Array], Array], point: Array, spacing: float) -> Array:
    around = objective(point[:, None] + spacing * _stencil(len(point)))
    size, (_, lower) = len(point), differences(around.tolist(), len(point), spacing)
    return np.array([[lower[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)])


@cache
def _lines(size: int) -> _Climb:
    """Where each part of a _Climb lies in a row."""
    ends = np.cumsum([4, size, size, *[_stencil(size).shape[1]] * 2]).tolist()
    return _Climb(0, 1, 2, 3, *map(slice, ends, ends[1:]))


@cache
def _stencil(size: int) -> Array:
    """Offsets: none; a step along each axis; back along each; along each pair."""
    axes, (i, j) = np.eye(size), np.tril_indices(size, -1)
    return np.hstack([np.zeros((size, 1)), axes, -axes, axes[:, i] + axes[:, j]])


def differences(around: list[Lanes], size: int, spacing: float) -> tuple[list[Lanes], Triangle]:
    """The gradient and the Hessian, from the values on the stencil."""
    changes = [each - around[0] for each in around[1:]]
    ahead, behind, both = changes[:size], changes[size : 2 * size], iter(changes[2 * size :])
    gradient = [(a - b) / (2 * spacing) for a, b in zip(ahead, behind, strict=True)]
    return gradient, [
        [(next(both) - ahead[i] - ahead[j]) / spacing**2 for j in range(i)]
        + [(ahead[i] + behind[i]) / spacing**2]
        for i in range(size)
    ]


def _step(row: list[Lanes], size: int, box: Table, arrived: Lanes, reach: Lanes) -> _Climb:
    old = _Climb(*(row[at] for at in _lines(size)))
    achieved, moved = old.found[0] - old.around[0], np.sqrt(_squared_distance(old.place, old.trial))
    radius = np.where(achieved > old.gain / 4, np.maximum(old.radius, 2 * moved), moved / 3)
    # A neighbour at which the likelihood fails says nothing of the slope.
    found = [np.where(each > -np.inf, each, old.found[0]) for each in old.found]
    is_better = (achieved > 0) & (old.is_moving > 0)
    place, around = where(is_better, (old.trial, found), (old.place, old.around))

    gradient, hessian = differences(around, size, SPACING)
    bounds = [box[i] for i in range(size)]
    is_held = [
        ((x <= lower) & (slope < 0)) | ((x >= upper) & (slope > 0))
        for x, slope, (lower, upper) in zip(place, gradient, bounds, strict=True)
    ]
    step, gain = _newton(gradient, hessian, is_held, radius)
    trial = [
        np.minimum(np.maximum(x + change, lower), upper)
        for x, change, (lower, upper) in zip(place, step, bounds, strict=True)
    ]
    is_distinct = old.is_distinct * _is_alone(place, around[0])
    can_catch_up = around[0] + _HORIZON * gain > np.max(around[0]) - reach
    is_moving = np.where((gain > arrived) & can_catch_up, old.is_moving * is_distinct, 0)
    return _Climb(is_moving, is_distinct, radius, gain, place, trial, around, found)


def _is_alone(place: list[Lanes], value: Lanes) -> Lanes:
    """0 where a higher climb is close by, and else 1."""

    def next_lane(state: list[Lanes]) -> list[Lanes]:
        count, is_alone, other = state
        other_value, *other_place = other = mapped(lambda each: np.roll(each, 1), other)
        is_met = (other_value > value) & (_squared_distance(place, other_place) < _SAME_PLACE**2)
        return [count + 1, np.where(is_met, 0, is_alone), other]

    start: list[Lanes] = [1.0, 1.0, [value, *place]]
    return repeat(next_lane, start, lambda state: state[0] < _TOGETHER)[1]


def _squared_distance(point: list[Lanes], other: list[Lanes]) -> Lanes:
    return sum((a - b) ** 2 for a, b in zip(point, other, strict=True))


def _newton(
    gradient: list[Lanes], hessian: Triangle, is_held: list[Lanes], radius: Lanes
) -> tuple[list[Lanes], Lanes]:
    """The step, and about what it gains. −Hessian is factorised as L D Lᵀ, with each pivot made
    positive, and large enough to keep its part of the step within the radius."""
    lower: Triangle = []
    pivots, slopes = list[Lanes](), list[Lanes]()
    for i, entries in enumerate(hessian):
        scaled: list[Lanes] = []  # L·D
        for j in range(i):
            scaled.append(-entries[j] - dot(scaled, lower[j]))
        lower.append([each / pivot for each, pivot in zip(scaled, pivots, strict=True)])
        slopes.append(gradient[i] - dot(lower[i], slopes))
        pivot = np.maximum(abs(-entries[i] - dot(scaled, lower[i])), abs(slopes[i]) / radius)
        for later in hessian[i + 1 :]:  # or a flat direction would swing the others far
            pivot = np.maximum(pivot, later[i] ** 2 / (abs(later[-1]) + 1) / 2)
        pivots.append(np.where(is_held[i], 1e100, pivot + 1e-9))
    own = [slope / pivot for slope, pivot in zip(slopes, pivots, strict=True)]
    step: list[Lanes] = []
    for i in reversed(range(len(own))):
        step.insert(0, own[i] - dot([line[i] for line in lower[i + 1 :]], step))
    shrink = np.minimum(1.5 * radius / np.sqrt(dot(step, step) + 1e-30), 1)
    return [shrink * each for each in step], dot(own, slopes) * shrink * (1 - shrink / 2)


@kernel(SINGLE)
def _to_higher(row: list[Lanes], others: Table) -> Lanes:
    """The squared distance to the nearest higher point. Each begins with its value."""

    def nearer(least: Lanes, other: Entry) -> Lanes:
        square = _squared_distance(row[1:], other[1:])
        return np.where(other[0] > row[0], np.minimum(least, square), least)

    return fold(nearer, np.inf, others)
