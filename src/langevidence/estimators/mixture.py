"""Mixtures of Student's t distributions, as proposals for importance sampling.

The degrees of freedom are 6 or 7, whichever makes the density's exponent a whole number, so that
evaluating it takes no logarithm or exponential.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
from langevidence.estimators.weights import resample
from langevidence.filters.compiled import helper, kernel

_MOST_COMPONENTS = 10
_FITTED_POINTS = 600
_ITERATIONS = 8


class Mixture(NamedTuple):
    shares: Array  # (components,)
    means: Array  # (components, dimensions)
    roots: Array  # lower Cholesky factors of the scale matrices

    def density(self, points: Array) -> Array:
        return _density(*self, np.ascontiguousarray(points.T))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return _sample(resample(self.shares, count, rng), self.means, self.roots, rng)

    def inflated(self, factor: float) -> "Mixture":
        return self._replace(roots=self.roots * factor)

    def moved_to(self, points: Array) -> "Mixture":
        """A component at each point, shaped like the one that is densest there."""
        parts = [Mixture(*(x[[k]] for x in self)).density(points) for k in range(len(self.shares))]
        return Mixture(np.ones(len(points)), points, self.roots[np.argmax(parts, axis=0)])


def blend(parts: Iterable[tuple[float, Mixture]]) -> Mixture:
    """One mixture in which each part has the given total share."""
    scaled = [
        part._replace(shares=share * part.shares / part.shares.sum()) for share, part in parts
    ]
    return Mixture(*map(np.concatenate, zip(*scaled, strict=True)))


def fit_mixture(points: Array, weights: Array, rng: np.random.Generator) -> Mixture:
    """Weighted EM, with as many components as the effective number of points supports."""
    chosen, counts = np.unique(resample(weights, _FITTED_POINTS, rng), return_counts=True)
    effective = counts.sum() ** 2 / (counts @ counts)
    components = int(np.clip(effective / (7 * (points.shape[1] + 1)), 1, _MOST_COMPONENTS))
    columns = np.ascontiguousarray(points[chosen].T)
    shares, means, roots = _fit(columns, counts / counts.sum(), components, rng)
    return Mixture(shares[shares > 0] / shares.sum(), means[shares > 0], roots[shares > 0])


@helper
def _freedom(dimensions: int) -> int:
    return 6 + dimensions % 2


@helper
def _component(
    share: float, mean: Array, root: Array, columns: Array, scratch: Array, out: Array
) -> None:
    dimensions, count = columns.shape
    freedom = _freedom(dimensions)
    exponent = (freedom + dimensions) // 2
    norm = share * math.exp(math.lgamma(exponent) - math.lgamma(freedom / 2))
    distance = scratch[dimensions]
    distance[:] = freedom
    for i in range(dimensions):
        whitened, source, centre = scratch[i], columns[i], mean[i]
        for n in range(count):
            whitened[n] = source[n] - centre
        for j in range(i):
            earlier, slope = scratch[j], root[i, j]
            for n in range(count):
                whitened[n] -= slope * earlier[n]
        inverse = 1 / root[i, i]
        norm *= inverse / math.sqrt(freedom * math.pi)
        for n in range(count):
            whitened[n] *= inverse
            distance[n] += whitened[n] * whitened[n]
    for n in range(count):
        distance[n] = freedom / distance[n]
        out[n] = norm
    for _ in range(exponent):
        for n in range(count):
            out[n] *= distance[n]


@kernel
def _density(shares: Array, means: Array, roots: Array, columns: Array) -> Array:
    total, part = np.zeros(columns.shape[1]), np.empty(columns.shape[1])
    scratch = np.empty((len(columns) + 1, columns.shape[1]))
    for k in range(len(shares)):
        _component(shares[k], means[k], roots[k], columns, scratch, part)
        for n in range(len(total)):
            total[n] += part[n]
    return total


@kernel
def _sample(components: Array, means: Array, roots: Array, rng: np.random.Generator) -> Array:
    dimensions = means.shape[1]
    freedom = _freedom(dimensions)
    points = np.empty((len(components), dimensions))
    for n, k in enumerate(components):
        stretch = math.sqrt(freedom / (2 * rng.standard_gamma(freedom / 2)))
        for i in range(dimensions):
            points[n, i] = means[k, i]
        for j in range(dimensions):
            normal = stretch * rng.standard_normal()
            for i in range(j, dimensions):
                points[n, i] += roots[k, i, j] * normal
    return points


@helper
def _moments(columns: Array, weights: Array, mean: Array, root: Array) -> float:
    """Fill in the mean and the covariance's root; return the weight, or 0 if too few carry it."""
    dimensions, count = columns.shape
    total = squares = 0.0
    for n in range(count):
        total += weights[n]
        squares += weights[n] * weights[n]
    for i in range(dimensions):
        moment = 0.0
        for n in range(count):
            moment += weights[n] * columns[i, n]
        mean[i] = moment / total
    effective = total**2 / squares
    inflation = (1 + 2 * dimensions / effective) / total  # few points understate the spread
    for i in range(dimensions):
        for j in range(i + 1):
            moment, left, right = 0.0, mean[i], mean[j]
            for n in range(count):
                moment += weights[n] * (columns[i, n] - left) * (columns[j, n] - right)
            moment *= inflation
            for k in range(j):
                moment -= root[i, k] * root[j, k]
            root[i, j] = math.sqrt(max(moment, 1e-20)) if i == j else moment / root[j, j]
    return total if effective > dimensions + 2 else 0.0


@helper
def _seed(columns: Array, weights: Array, claims: Array, rng: np.random.Generator) -> None:
    """Give each point to the nearest of some centres, which are chosen as in k-means++."""
    count = len(weights)
    nearest, owner = np.full(count, 1e30), np.zeros(count, np.int64)
    for k in range(len(claims)):
        remaining = 0.0
        for n in range(count):
            remaining += weights[n] * nearest[n]
        remaining *= rng.random()
        centre = 0
        while centre < count - 1 and remaining > weights[centre] * nearest[centre]:
            remaining -= weights[centre] * nearest[centre]
            centre += 1
        for n in range(count):
            distance = 0.0
            for i in range(len(columns)):
                distance += (columns[i, n] - columns[i, centre]) ** 2
            if distance < nearest[n]:
                nearest[n], owner[n] = distance, k
    for n in range(count):
        claims[owner[n], n] = weights[n]


@kernel
def _fit(
    columns: Array, weights: Array, components: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    dimensions, count = columns.shape
    shares, means = np.zeros(components), np.zeros((components, dimensions))
    roots = np.zeros((components, dimensions, dimensions))
    claims, scratch = np.zeros((components, count)), np.empty((dimensions + 1, count))
    _seed(columns, weights, claims, rng)
    for _ in range(_ITERATIONS):
        totals, alive = np.full(count, 1e-300), 0.0
        for k in range(components):
            shares[k] = _moments(columns, claims[k], means[k], roots[k])
            alive += shares[k]
            claims[k] = 0.0
            if shares[k]:
                _component(shares[k], means[k], roots[k], columns, scratch, claims[k])
                for n in range(count):
                    totals[n] += claims[k, n]
        if not alive:
            _moments(columns, weights, means[0], roots[0])
            shares[0] = 1.0
            break
        for k in range(components):
            for n in range(count):
                claims[k, n] *= weights[n] / totals[n]
    return shares, means, roots
