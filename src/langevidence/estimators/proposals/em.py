"""Fitting a mixture to weighted points by EM, with a component in each lane."""

import math
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.proposals.batch import Streams, taken, uniforms
from langevidence.estimators.proposals.mixture import Component, Mixture
from langevidence.filters.lanes import triangles
from langevidence.filters.lanes.arguments import ByTrack
from langevidence.filters.lanes.functions import where
from langevidence.filters.lanes.kernel import Style, kernel
from langevidence.filters.lanes.loops import Entry, Table, fold, repeat
from langevidence.filters.lanes.triangles import Triangle
from langevidence.filters.lanes.value import Lanes, mapped

MOST_COMPONENTS = 16
_SHRINK = 0.82  # of a fitted covariance; 5/7 would give the component just that covariance
_POINTS_A_PARAMETER = 1.5  # effective ones, that a component needs
_ITERATIONS = {True: 4.0, False: 6.0}  # by whether a rough fit will do
_FIRST_WIDTH = 0.6  # of a component, beside the whole
_INFLATION = 2.0  # of a covariance, over the effective points for each dimension
_LANES = np.arange(MOST_COMPONENTS)


def fit_mixture(
    points: Array, weights: Array, lengths: Array, rngs: Streams, is_rough: bool = False
) -> Mixture:
    """To each track's first so many points, with as many components as their effective number
    supports. The other points must have no weight."""
    size, totals = len(points), weights.cumsum(axis=1)
    effective = totals[:, -1:] ** 2 / (weights * weights).sum(axis=1, keepdims=True)
    supported = effective // (_POINTS_A_PARAMETER * math.comb(size + 2, 2))
    counts = np.minimum(1 + supported, MOST_COMPONENTS)
    marks = np.minimum((_LANES + uniforms(rngs)) / counts, 1) * totals[:, -1:]
    first = np.array([own.searchsorted(at) for own, at in zip(totals, marks, strict=True)])
    starts = np.concatenate([[counts > _LANES], taken(points, first)])
    iterations = np.where(counts[:, 0] == 1, 2.0, _ITERATIONS[is_rough])
    table = ByTrack.of_columns([weights, *points], lengths)
    return Mixture.from_lanes(_fit(starts, table, iterations), size)


class _Moments(NamedTuple):
    """Sums over the points, in a component's own standard coordinates."""

    weight: Lanes
    squared_weight: Lanes
    first: list[Lanes]
    second: Triangle


@kernel(Style(32, width=MOST_COMPONENTS))
def _fit(start: list[Lanes], points: Table, iterations: Lanes) -> Component:
    """Each entry of `points` begins with its weight. In the first round all components are alike,
    and so find the shape of the whole. Then each moves to its start."""
    share, *centre = start
    size = len(centre)
    unit = [[0.0] * i + [1.0] for i in range(size)]

    def iterate(state: tuple[Lanes, Component]) -> tuple[Lanes, Component]:
        round, component = state
        is_first = round < 1
        share, mean, factor = _maximise(component, _expect(component, points), is_first)
        narrowed = mapped(lambda each: _FIRST_WIDTH * each, factor)
        return round + 1, Component.of(share, *where(is_first, (centre, narrowed), (mean, factor)))

    alike = Component(share, 1.0, points[0][1:], unit, unit)
    return repeat(iterate, (0.0, alike), lambda state: state[0] < iterations)[1]


def _expect(component: Component, points: Table) -> _Moments:
    def add(sums: _Moments, entry: Entry) -> _Moments:
        z = component.standardised(entry[1:])
        density = component.density(z)
        weight = entry[0] * density / np.sum(density)
        first = [weight * each for each in z]
        second = [[each * other for other in z[: i + 1]] for i, each in enumerate(first)]
        own = _Moments(weight, weight * entry[0], first, second)
        return mapped(lambda total, term: total + term, sums, own)

    zeros = [0.0] * len(component.mean)
    return fold(add, _Moments(0.0, 0.0, zeros, [zeros[: i + 1] for i in range(len(zeros))]), points)


def _maximise(
    component: Component, sums: _Moments, is_first: Lanes
) -> tuple[Lanes, list[Lanes], Triangle]:
    """The next share, mean and factor. A component with few points mostly keeps its shape, and is
    widened, since they understate its spread."""
    size, scale = len(component.mean), 1 / (sums.weight + 1e-20)
    effective = sums.weight * sums.weight / (sums.squared_weight + 1e-20)
    inertia = np.where(is_first, 1e-8, size)
    kept = inertia / (inertia + effective)
    adopted = (1 - kept) * _SHRINK * (1 + _INFLATION * size / (effective + 1))
    shift = [scale * each for each in sums.first]
    covariance = [
        [
            adopted * (scale * each - shift[i] * shift[j]) + (i == j) * kept
            for j, each in enumerate(line)
        ]
        for i, line in enumerate(sums.second)
    ]
    mean = triangles.times(component.factor, shift, component.mean)
    factor = triangles.product(component.factor, triangles.cholesky(covariance))
    return sums.weight / np.sum(sums.weight), mean, factor
