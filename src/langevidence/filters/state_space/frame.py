"""This module works out a linear model's motion over one frame, and its stationary state, inside a
kernel.

The model is dr/dt = v, dz/dt = drift·z + noise·ξ, where ξ is white noise. The position r has one or
two entries, and the velocity v is as many of the first entries of z. The state is (r, z). The
method is that of `matrices.discretise`, but entries that are always zero cost nothing here.

A kernel is a function of one row, that is, one set of parameters, which `filters/lanes/` compiles
to run on many rows at once. `Lanes` annotates a number that may differ between rows; read it as one
float. A constant zero drops out of the sums.
"""

import math
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.lanes.functions import dot, largest_in_block, where
from langevidence.filters.lanes.loops import repeat
from langevidence.filters.lanes.triangles import Triangle
from langevidence.filters.lanes.value import Lanes, is_zero
from langevidence.filters.state_space.matrices import SERIES_TERMS, SHORT_TIME

Matrix: TypeAlias = list[list[Lanes]]
"""A matrix is a list of its lines. A symmetric one is held as a Triangle, its lower half."""

# The time is halved at most this often, so that the loop ends even for an infinite drift.
_MOST_HALVINGS = 100
# z has forgotten its start once its transition matrix's entries add up to less than this. The
# covariance then differs from the stationary one by the square of that.
_FORGOTTEN = 1e-9
# A drift counts as unstable if z has not forgotten its start after this many of its shortest time
# scales. Rounding errors could make a motion fade over a time not much longer.
_LONGEST_MEMORY = 1e14


class Frame(NamedTuple):
    """A Frame says how the state changes in a frame: state′ = transition·state + normal noise."""

    transition: Matrix
    noise: Triangle  # This is the covariance of that noise.
    stationary: Triangle  # This is the stationary covariance of z alone.
    is_stable: Lanes  # If this is false, z has no stationary state, and the rest means nothing.


class _Stretch(NamedTuple):
    """This is the motion over some time. The transition matrix F is held as F − I, which keeps its
    digits where F is close to the identity."""

    change: Matrix
    noise: Triangle

    def doubled(self, reach: Array) -> "_Stretch":
        """Return the motion over twice the time: F′ = F F and Q′ = F Q Fᵀ + Q. F − I is zero
        wherever the boolean matrix `reach` is false."""
        change = _masked(self.change, reach)
        twice = [[2 * each for each in line] for line in change]
        noise = carried(_plus_identity(change), self.noise, self.noise)
        return _Stretch(_added(twice, _product(change, change)), noise)


def one_frame(drift: Matrix, noise: Matrix, axes: int, dt: Lanes) -> Frame:
    """Return the exact motion of the state (r, z) over the time dt, where r has `axes` entries."""
    size = axes + len(drift)
    generator = [[float(j == axes + i) for j in range(size)] for i in range(axes)]
    generator += [[0.0] * axes + line for line in drift]
    mixing = [[0.0] * len(noise[0])] * axes + noise
    intensity = [[dot(mixing[i], mixing[j]) for j in range(i + 1)] for i in range(size)]
    links = np.array([[not is_zero(each) for each in line] for line in generator])
    reach = links @ np.linalg.matrix_power(links | np.eye(size, dtype=bool), size)
    fastest = dt * reduce(np.maximum, [sum(map(abs, line)) for line in drift])
    halvings = np.ceil(np.log(np.maximum(SHORT_TIME * fastest, 1.0)) / math.log(2))
    halvings = where(halvings < _MOST_HALVINGS, halvings, _MOST_HALVINGS)
    short = _series(generator, intensity, reach, dt * np.exp(-math.log(2) * halvings))

    def double(state: tuple[Lanes, _Stretch]) -> tuple[Lanes, _Stretch]:
        left, stretch = state
        return left - 1, where(left > 0, stretch.doubled(reach), stretch)

    _, whole = repeat(double, (halvings, short), lambda state: largest_in_block(state[0]) > 0)
    if len(drift) <= 2:
        stationary = _solved(drift, _without(intensity, axes))
    else:
        of_z = _Stretch(*(_without(each, axes) for each in whole))
        stationary = _at_long_times(of_z, reach[axes:, axes:], fastest)
    return Frame(_plus_identity(_masked(whole.change, reach)), whole.noise, *stationary)


def _series(generator: Matrix, intensity: Triangle, reach: Array, time: Lanes) -> _Stretch:
    """Return the motion over a short time t, by Horner's rule for the Taylor series that solve
    dF/dt = G F and dQ/dt = G Q + Q Gᵀ + W. G is the generator and W the noise's intensity."""

    def add_term(state: tuple[Lanes, Lanes, _Stretch]) -> tuple[Lanes, Lanes, _Stretch]:
        order, time, (change, noise) = state
        share, spread = time / order, _product(generator, symmetric(noise))
        change = _product(generator, _plus_identity(_masked(change, reach)))
        noise = [
            [share * (each + spread[i][j] + spread[j][i]) for j, each in enumerate(line)]
            for i, line in enumerate(intensity)
        ]
        return order - 1, time, _Stretch([[share * x for x in line] for line in change], noise)

    zeros = _Stretch(*([[0.0] * len(line) for line in each] for each in (generator, intensity)))
    return repeat(add_term, (float(SERIES_TERMS), time, zeros), lambda state: state[0] > 0)[2]


def _solved(drift: Matrix, intensity: Triangle) -> tuple[Triangle, Lanes]:
    """Return the stationary covariance P of one or two variables, and whether there is one.

    P solves A P + P Aᵀ + W = 0, for the drift A and the intensity W. For two variables, with
    B = A − (tr A)·I, it is −(W det A + B W Bᵀ)/(2 tr A det A) (Gardiner 2009, Stochastic Methods).
    """
    if len(drift) == 1:
        return [[np.divide(intensity[0][0], -2 * drift[0][0])]], drift[0][0] < 0
    (a, b), (c, d) = drift
    trace, det = a + d, a * d - b * c
    total = carried([[-d, b], [c, -a]], intensity, [[det * x for x in line] for line in intensity])
    factor = np.divide(-0.5, trace * det)
    return [[factor * each for each in line] for line in total], (trace < 0) & (det > 0)


def _at_long_times(stretch: _Stretch, reach: Array, fastest: Lanes) -> tuple[Triangle, Lanes]:
    """Return the stationary covariance of z and whether there is one, by doubling a stretch until z
    has forgotten its start (Smith 1968, SIAM Journal on Applied Mathematics 16, 198). The stretch
    lasts `fastest` times the shortest time scale."""

    def memory(stretch: _Stretch) -> Lanes:
        return sum(abs(each) for line in _plus_identity(stretch.change) for each in line)

    def goes_on(state: tuple[Lanes, _Stretch]) -> Lanes:
        return (state[0] < _LONGEST_MEMORY) & (memory(state[1]) > _FORGOTTEN)

    def double(state: tuple[Lanes, _Stretch]) -> tuple[Lanes, _Stretch]:
        return where(goes_on(state), (2 * state[0], state[1].doubled(reach)), state)

    start = np.maximum(fastest, 2.0**-_MOST_HALVINGS), stretch
    _, stretch = repeat(double, start, lambda state: largest_in_block(1.0 * goes_on(state)) > 0)
    return stretch.noise, memory(stretch) <= _FORGOTTEN


def carried(transition: Matrix, covariance: Triangle, noise: Triangle) -> Triangle:
    """Return transition·covariance·transitionᵀ + noise."""
    left = _product(transition, symmetric(covariance))
    return [
        [dot(left[i], transition[j], each) for j, each in enumerate(line)]
        for i, line in enumerate(noise)
    ]


def symmetric(lower: Triangle) -> Matrix:
    """Return the whole of a symmetric matrix, given its lower half."""
    return [[lower[max(i, j)][min(i, j)] for j in range(len(lower))] for i in range(len(lower))]


def _product(left: Matrix, right: Matrix) -> Matrix:
    return [[dot(line, column) for column in zip(*right, strict=True)] for line in left]


def _added(left: Matrix, right: Matrix) -> Matrix:
    return [list(map(np.add, *lines)) for lines in zip(left, right, strict=True)]


def _plus_identity(matrix: Matrix) -> Matrix:
    return [[x + float(i == j) for j, x in enumerate(line)] for i, line in enumerate(matrix)]


def _masked(matrix: Matrix, kept: Array) -> Matrix:
    """Put a constant zero wherever `kept` is false. A loop's state forgets which entries are."""
    return [[x if kept[i, j] else 0.0 for j, x in enumerate(line)] for i, line in enumerate(matrix)]


def _without(matrix: Matrix, count: int) -> Matrix:
    """Leave out the first few lines and columns of a matrix or a triangle."""
    return [line[count:] for line in matrix[count:]]
