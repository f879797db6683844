"""Mixtures of heavy-tailed laws, as proposals for importance sampling.

A component is a linear map of independent Student's t variables with 7 degrees of freedom, so its
density takes no logarithm or exponential, and a table turns a lattice into its draws. Points are
the columns of an array, and their number is a multiple of WIDTH.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.compiled import helper, kernel
from langevidence.filters.lanes import WIDTH, fill, load, smaller, store

_FREEDOM = 7
_PEAK = 16 / (5 * math.pi * math.sqrt(_FREEDOM))  # of that law's density
_SHRINK = 0.82  # of a fitted covariance; 5/7 would give the component just that covariance
_QUANTILES = 1 << 14
MOST_COMPONENTS = 10
_POINTS_A_PARAMETER = 3  # effective ones, that a component needs
_FITTED_POINTS = 160  # for each dimension, and as many again
_ITERATIONS = 6


class Mixture(NamedTuple):
    shares: Array  # (components,)
    means: Array  # (components, dimensions)
    factors: Array  # Cholesky factors of the scale matrices

    def density(self, points: Array) -> Array:
        return _density(*self, points)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """A randomly shifted lattice, which covers the law more evenly than independent draws."""
        size = self.means.shape[1] + 1
        counts, shifts = count / self.shares.sum() * self.shares, rng.random(size)
        return _sample(
            counts, self.means, self.factors, count, _generator(size), shifts, _quantiles()
        )

    def inflated(self, factor: float) -> "Mixture":
        return self._replace(factors=self.factors * factor)

    def moved_to(self, points: Array) -> "Mixture":
        """A component at each of a few points, shaped like the one that is densest there."""
        offsets = np.linalg.solve(self.factors, points - self.means[..., None])
        log_peaks = np.log(self.shares / np.diagonal(self.factors, 0, 1, 2).prod(axis=1))[:, None]
        nearest = np.argmax(log_peaks - 4 * np.log1p(offsets**2 / _FREEDOM).sum(axis=1), axis=0)
        return Mixture(np.ones(points.shape[1]), points.T.copy(), self.factors[nearest])


def blend(parts: Sequence[tuple[float, Mixture]]) -> Mixture:
    """One mixture in which the parts' shares are in these proportions."""
    total = sum(share for share, _ in parts)
    scaled = [(share / total / part.shares.sum() * part.shares, *part[1:]) for share, part in parts]
    return Mixture(*map(np.concatenate, zip(*scaled, strict=True)))


def fit_mixture(
    points: Array, weights: Array, rng: np.random.Generator, most: int = MOST_COMPONENTS
) -> Mixture:
    """Weighted EM, with as many components as the effective number of points supports."""
    size, parameters = len(points), math.comb(len(points) + 2, 2)
    count = _FITTED_POINTS * (size + 1)
    columns, kept = _thinned(points, count / weights.sum() * weights, count, rng.random())
    components = min(1 + int(1 / (kept @ kept) / (_POINTS_A_PARAMETER * parameters)), most)
    # Made here, since each kind of array that a kernel makes adds to its time of compiling.
    shares, means = np.zeros(components), np.zeros((components, size))
    factors = np.zeros((components, size, size))
    responsibilities = np.zeros((components, len(kept)))
    _fit(columns, kept, rng.random(components), responsibilities, shares, means, factors)
    alive = shares > 0
    return Mixture(shares[alive] / shares.sum(), means[alive], factors[alive])


@cache
def _generator(size: int) -> Array:
    """Of Richtmyer's lattice: the square roots of the primes."""
    primes = (n for n in range(2, 20 * size) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    return np.sqrt(np.fromiter(primes, float, size)) % 1


@cache
def _quantiles() -> Array:
    """As a function of θ = arctan(x/√7), the law's density is cos⁶θ."""
    angles = np.linspace(-np.pi / 2, np.pi / 2, _QUANTILES)
    cosines = np.cos(angles)
    wave = np.sin(angles) * cosines * (1 + 2 / 3 * cosines**2 + 8 / 15 * cosines**4)
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return math.sqrt(_FREEDOM) * np.tan(np.interp(levels, 0.5 + (angles + wave) / np.pi, angles))


@helper
def _add_component(
    share: float, mean: Array, factor: Array, flat: Array, inverse: Array, out: Array
) -> None:
    """`flat` holds the points, one coordinate after the other. `inverse` is scratch."""
    size, count = len(mean), len(out)
    for i in range(size):  # the factor's inverse, and in the last column that of the mean
        inverse[i, size] = 0.0
        for j in range(i + 1):
            total = 1 / math.sqrt(_FREEDOM) if i == j else 0.0
            for k in range(j, i):
                total -= factor[i, k] * inverse[k, j]
            inverse[i, j] = total / factor[i, i]
            inverse[i, size] -= inverse[i, j] * mean[j]
        share *= _PEAK / factor[i, i]
    for start in range(0, count, WIDTH):
        product = fill(1.0)
        for i in range(size):
            offset = fill(inverse[i, size])
            for j in range(i + 1):
                offset += inverse[i, j] * load(flat, j * count + start)
            product += product * offset * offset
        root_of_density = 1.0 / smaller(product * product, 1e100)  # subnormal numbers are slow
        store(out, start, load(out, start) + share * root_of_density * root_of_density)


@kernel
def _density(shares: Array, means: Array, factors: Array, points: Array) -> Array:
    size, count = points.shape
    assert count % WIDTH == 0
    total, inverse = np.zeros(count), np.empty((size, size + 1))
    for k in range(len(shares)):
        _add_component(shares[k], means[k], factors[k], points.reshape(-1), inverse, total)
    return total


@kernel
def _sample(
    counts: Array,
    means: Array,
    factors: Array,
    count: int,
    generator: Array,
    shifts: Array,
    quantiles: Array,
) -> Array:
    """Each component takes a run of the lattice's points, whose length is right on average."""
    size = means.shape[1]
    points, standard = np.empty((size, count)), np.empty((size, count))
    for j in range(size):
        for n in range(count):
            place = shifts[j] + n * generator[j]
            standard[j, n] = quantiles[int((place - math.floor(place)) * _QUANTILES)]
    reached, begin = shifts[size], 0
    for k in range(len(counts)):
        reached += counts[k]
        end = min(int(reached), count) if k < len(counts) - 1 else count
        for i in range(size):
            target = points[i, begin:end]
            target[:] = means[k, i]
            for j in range(i + 1):
                source, slope = standard[j, begin:end], factors[k, i, j]
                for n in range(len(target)):
                    target[n] += slope * source[n]
        begin = end
    return points


@kernel
def _thinned(points: Array, weights: Array, count: int, shift: float) -> tuple[Array, Array]:
    """Systematic resampling, from weights that add up to `count`, with repeats merged into weights
    that add up to 1."""
    chosen, kept = np.zeros(count + WIDTH, np.int64), np.zeros(count + WIDTH)
    reached, used = shift, 0
    for n in range(len(weights)):
        before = int(reached)
        reached += weights[n]
        if int(reached) > before:
            chosen[used], kept[used] = n, (int(reached) - before) / count
            used += 1
    columns = np.empty((len(points), -(-used // WIDTH) * WIDTH))
    for i in range(len(points)):
        for n in range(columns.shape[1]):
            columns[i, n] = points[i, chosen[n]]
    return columns, kept[: columns.shape[1]]


@helper
def _moments(columns: Array, weights: Array, mean: Array, factor: Array) -> float:
    """Fill in the mean and the factor; return the weight, or 0 if too few points carry it."""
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
    scale = _SHRINK * (1 + 2 * dimensions / effective) / total  # few points understate the spread
    for i in range(dimensions):
        for j in range(i + 1):
            moment, left, right = 0.0, mean[i], mean[j]
            for n in range(count):
                moment += weights[n] * (columns[i, n] - left) * (columns[j, n] - right)
            moment *= scale
            for k in range(j):
                moment -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(max(moment, 1e-20)) if i == j else moment / factor[j, j]
    return total if effective > dimensions + 2 else 0.0


@helper
def _seed(columns: Array, weights: Array, responsibilities: Array, uniforms: Array) -> None:
    """Give each point to the nearest of some centres, which are chosen as in k-means++."""
    count = len(weights)
    nearest, distances, owner = np.full(count, 1e30), np.empty(count), np.zeros(count, np.int64)
    for k in range(len(responsibilities)):
        remaining = 0.0
        for n in range(count):
            remaining += weights[n] * nearest[n]
        remaining *= uniforms[k]
        centre = 0
        while centre < count - 1 and remaining > weights[centre] * nearest[centre]:
            remaining -= weights[centre] * nearest[centre]
            centre += 1
        distances[:] = 0.0
        for i in range(len(columns)):
            middle = columns[i, centre]
            for n in range(count):
                distances[n] += (columns[i, n] - middle) ** 2
        for n in range(count):
            owner[n] = k if distances[n] < nearest[n] else owner[n]
            nearest[n] = min(distances[n], nearest[n])
    for n in range(count):
        responsibilities[owner[n], n] = weights[n]


@kernel
def _fit(
    columns: Array,
    weights: Array,
    uniforms: Array,
    responsibilities: Array,
    shares: Array,
    means: Array,
    factors: Array,
) -> None:
    """Fills in a component for each of the uniforms, and its responsibility for each point."""
    (dimensions, count), components = columns.shape, len(uniforms)
    inverse = np.empty((dimensions, dimensions + 1))
    _seed(columns, weights, responsibilities, uniforms)
    for _ in range(_ITERATIONS if components > 1 else 1):
        totals, alive = np.full(count, 1e-300), 0.0
        for k in range(components):
            shares[k] = _moments(columns, responsibilities[k], means[k], factors[k])
            alive += shares[k]
            responsibilities[k] = 0.0
            if shares[k]:
                _add_component(
                    shares[k],
                    means[k],
                    factors[k],
                    columns.reshape(-1),
                    inverse,
                    responsibilities[k],
                )
                for n in range(count):
                    totals[n] += responsibilities[k, n]
        if not alive:
            _moments(columns, weights, means[0], factors[0])
            shares[0] = 1.0
            break
        for n in range(count):
            totals[n] = weights[n] / totals[n]
        for k in range(components):
            for n in range(count):
                responsibilities[k, n] *= totals[n]
