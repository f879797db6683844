"""Mixtures of heavy-tailed laws, as proposals for importance sampling.

A component is a linear map of independent Student's t variables with 7 degrees of freedom, so its
density takes no logarithm or exponential. Each track has its own mixture.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import stdtrit

from langevidence.core.arrays import Array
from langevidence.estimators.proposals.batch import Streams, uniforms
from langevidence.estimators.proposals.lattice import lattice
from langevidence.filters.lanes import triangles
from langevidence.filters.lanes.arguments import ByTrack
from langevidence.filters.lanes.functions import dot, polynomial, where
from langevidence.filters.lanes.kernel import SELDOM, SINGLE, kernel
from langevidence.filters.lanes.loops import Entry, Table, fold_nonzero
from langevidence.filters.lanes.triangles import Triangle
from langevidence.filters.lanes.value import Lanes, leaves

_FREEDOM = 7
_PEAK = 16 / (5 * math.pi * math.sqrt(_FREEDOM))  # of that law's density
_FAINTEST = 1e-8  # fourth root of a density; subnormal numbers are slow
_RAREST = 1e-6  # 4u(1 − u) of the farthest quantile u that is drawn
_MEANS = 2  # the column at which they begin


class Component(NamedTuple):
    """A line of a Mixture's table."""

    share: Lanes
    root_of_peak: Lanes  # the fourth root of the density at the mean
    mean: list[Lanes]
    factor: Triangle  # Cholesky's, of the scale matrix
    inverse: Triangle  # of the factor

    @classmethod
    def of(cls, share: Lanes, mean: list[Lanes], factor: Triangle) -> "Component":
        inverse = triangles.inverted(factor)
        root = math.prod(np.sqrt(np.sqrt(_PEAK * line[-1])) for line in inverse)
        return cls(share, root, mean, factor, inverse)

    @classmethod
    def read(cls, entry: Entry, size: int) -> "Component":
        values = iter(entry[_MEANS + size :])
        factor, inverse = triangles.taken(values, size), triangles.taken(values, size)
        return cls(entry[0], entry[1], entry[_MEANS : _MEANS + size], factor, inverse)

    def standardised(self, point: list[Lanes]) -> list[Lanes]:
        return triangles.times(self.inverse, [x - m for x, m in zip(point, self.mean, strict=True)])

    def density(self, standardised: list[Lanes]) -> Lanes:
        """Times its share."""
        spread = math.prod(_FREEDOM + z * z for z in standardised)
        root = np.maximum(_FREEDOM ** len(standardised) * self.root_of_peak / spread, _FAINTEST)
        return self.share * (root * root) ** 2


class Mixture(NamedTuple):
    table: Array  # (tracks, components, the numbers of a Component); a share of 0 costs nothing
    size: int  # of a point
    total: float = 1.0  # of each track's shares

    @classmethod
    def about_zero(cls, scales: Sequence[float]) -> "Mixture":
        factor = [[0.0] * i + [scale] for i, scale in enumerate(scales)]
        component = leaves(Component.of(1.0, [0.0] * len(scales), factor))
        return cls(np.array([[component]], np.float32), len(scales))

    @classmethod
    def from_lanes(cls, components: Array, size: int, total: float = 1.0) -> "Mixture":
        """Of a kernel's Components."""
        return cls(components.transpose(1, 2, 0).astype(np.float32, "C"), size, total)

    def only(self, tracks: Array) -> "Mixture":
        return Mixture(self.table.take(tracks, 0), self.size, self.total)

    def part(self, components: Array) -> "Mixture":
        """A copy of each track's components of these numbers, which still needs its shares."""
        return self._replace(table=self.table[np.arange(len(components))[:, None], components])

    def with_shares(self, shares: Array, total: float = 1.0) -> "Mixture":
        """In proportion to these."""
        table = self.table.copy()
        table[..., 0] = shares * (total / shares.sum(axis=1, keepdims=True))
        return Mixture(table, self.size, total)

    def density(self, points: Array) -> Array:
        return _density(points, ByTrack(self.table))[0]

    def log_density(self, points: Array) -> Array:
        """As if the shares added up to 1."""
        return np.log(self.density(points) / self.total)

    def sample(self, count: int, rngs: Streams) -> Array:
        """A randomly shifted lattice, which covers the law more evenly than independent draws."""
        return self.at(lattice(self.size + 1, count), uniforms(rngs, self.size + 1))

    def at(self, places: Array, shifts: Array) -> Array:
        """From places in the unit cube, which each track shifts. The first line of those picks the
        component."""
        rows = places[:, None].repeat(len(shifts), axis=1)
        return _sample(rows, ByTrack(shifts[:, None]), ByTrack(self.table), self.total)

    def inflated(self, factor: float) -> "Mixture":
        return Mixture(self.table * _inflation(self.size, factor), self.size, self.total)

    def widened(self, scales: tuple[float, ...]) -> "Mixture":
        """By an independent part of these scales along the axes."""
        components = _widened(self.table.transpose(2, 0, 1), scales)
        return Mixture.from_lanes(components, self.size, self.total)

    def moved_to(self, points: Array) -> "Mixture":
        """A component at each of a few points, shaped like the one that is densest there."""
        table = self.part(_density(points, ByTrack(self.table))[1].astype(int)).table
        table[..., 0], table[..., _MEANS : _MEANS + self.size] = 1, points.transpose(1, 2, 0)
        return Mixture(table, self.size, float(points.shape[2]))


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    """One mixture in which the parts' shares add up to these numbers."""
    table, start, total = np.concatenate([part.table for _, part in parts], axis=1), 0, 0.0
    for share, part in parts:
        table[:, start : (start := start + part.table.shape[1]), 0] *= share / part.total
        total += share
    return Mixture(table, parts[0][1].size, total)


@cache
def _inflation(size: int, factor: float) -> Array:
    entries = math.comb(size + 1, 2)
    scales = [1, factor ** (-size / 4), 1, factor, 1 / factor]
    return np.repeat(scales, [1, 1, size, entries, entries]).astype(np.float32)


@cache
def _quantile_series() -> Polynomial:
    """The law's quantile at u, over 2u − 1, to six digits, as a series in (4u(1 − u))^(−1/8)."""
    reach = 1 + (_RAREST ** (-1 / 8) - 1) * np.sin(np.linspace(0.01, np.pi / 2, 200)) ** 2
    centred = np.sqrt(1 - reach**-8)
    return Polynomial.fit(reach, stdtrit(_FREEDOM, (1 + centred) / 2) / centred, 12)


def _quantile(uniform: Lanes) -> Lanes:
    reach = 1 / np.sqrt(np.sqrt(np.sqrt(np.maximum(4 * uniform * (1 - uniform), _RAREST))))
    offset, slope = (series := _quantile_series()).mapparms()
    return (2 * uniform - 1) * polynomial(reach * slope + offset, series.coef.tolist())


@kernel(SINGLE)
def _sample(row: list[Lanes], shifts: Table, components: Table, total: Lanes) -> list[Lanes]:
    shifted = [each + shift for each, shift in zip(row, shifts[0], strict=True)]
    place, *others = (np.where(each < 1, each, each - 1) for each in shifted)
    standard = list(map(_quantile, others))

    def visit(
        state: tuple[Lanes, list[Lanes]], entry: Entry, _: Lanes
    ) -> tuple[Lanes, list[Lanes]]:
        (left, point), component = state, Component.read(entry, len(standard))
        own = triangles.times(component.factor, standard, component.mean)
        return left - component.share, where(left >= 0, own, point)

    return fold_nonzero(visit, (place * total, standard), components)[1]


@kernel(SINGLE)
def _density(point: list[Lanes], components: Table) -> list[Lanes]:
    """And the number of the component that adds most to it."""

    def visit(state: list[Lanes], entry: Entry, number: Lanes) -> list[Lanes]:
        (total, densest, most), component = state, Component.read(entry, len(point))
        own = component.density(component.standardised(point))
        return [total + own, *where(own > most, (number, own), (densest, most))]

    return fold_nonzero(visit, [0.0] * 3, components)[:2]


@kernel(SELDOM)
def _widened(entry: Entry, scales: tuple[float, ...]) -> Component:
    share, _, mean, factor, _ = Component.read(entry, len(scales))
    square = [
        [dot(line[: j + 1], factor[j]) + (i == j) * scales[i] ** 2 for j in range(i + 1)]
        for i, line in enumerate(factor)
    ]
    return Component.of(share, mean, triangles.cholesky(square))
