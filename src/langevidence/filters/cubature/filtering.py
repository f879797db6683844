"""This module gives the likelihood of a track under any equation of motion, by a cubature Kalman
filter (Arasaratnam, Haykin and Hurd 2010, IEEE Transactions on Signal Processing 58, 4977).

The filter's belief about the state (x, v), of n numbers, is a normal distribution. Its 2n cubature
points lie √n standard deviations either side of the mean, along the columns of the covariance's
Cholesky factor. Their average is exact for polynomials up to degree three. In each substep of a
frame the points move under the force, the belief takes their mean and covariance, and the noise
widens it before and after. Each position that was seen then corrects it, as in Kalman's filter.

`Lanes` annotates a number that may differ between rows of parameters; read it as one float.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.cubature.dynamics import BoundDynamics, Dynamics, Vector
from langevidence.filters.cubature.first_velocity import NEARLY_ZERO, NODES, first_velocity
from langevidence.filters.cubature.substep import substep_of
from langevidence.filters.lanes.functions import dot, where
from langevidence.filters.lanes.kernel import Style
from langevidence.filters.lanes.loops import fold, scan
from langevidence.filters.lanes.tables import Entry, KernelTable
from langevidence.filters.lanes.triangles import Triangle, cholesky
from langevidence.filters.lanes.value import Lanes, sparse

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# Every position has at least this error, in root mean square steps, which keeps the covariance
# positive definite and is too small to show in a likelihood.
_LEAST_ERROR = 1e-6


class FilterInput(NamedTuple):
    """These are the arguments that the filter takes for one track, after the equation.

    Inside a kernel, each array is a KernelTable and each float a traced value.
    """

    # A line holds a frame's position in µm, or zeros, and then 1 if the cell was seen and 0 if not.
    frames: Any
    dt: Lanes  # This is the frame interval, in s.
    speed: Lanes  # This is the root mean square secant velocity along one axis, in µm/s.
    substeps: Any  # This table has an empty line for each substep of a frame.
    nodes: Any  # This is the table of speeds that `first_velocity` integrates over.

    @classmethod
    def of(cls, positions: Array, dt: float, substeps: int) -> "FilterInput":
        """Prepare positions of shape (frames, axes), with NaN for a missed frame."""
        is_seen = ~np.isnan(positions[:, 0])
        frames = np.column_stack([np.where(is_seen[:, None], positions, 0.0), is_seen])
        return cls(frames, float(dt), secant_speed(positions, dt), np.zeros((substeps, 1)), NODES)


class Belief(NamedTuple):
    """This is a normal distribution of the state: the position's axes, and then the velocity's."""

    mean: list[Lanes]
    covariance: Triangle


def secant_speed(positions: Array, dt: float) -> float:
    """Return the root mean square of displacement over time between successive positions that were
    seen, along one axis, in µm/s. A track that never moves gets 1 µm a frame."""
    seen = np.flatnonzero(~np.isnan(positions[:, 0]))
    steps = (positions[seen[1:]] - positions[seen[:-1]]) / (seen[1:] - seen[:-1])[:, None]
    return (math.sqrt(np.vdot(steps, steps) / max(steps.size, 1)) or 1.0) / float(dt)


def style_for(dynamics: Dynamics) -> Style:
    """Choose how to compile the filter. On a line each operation waits for the one before, so two
    registers of rows are quicker than one."""
    return Style(registers=2 if dynamics.axes == 1 else 1)


def log_likelihood(row: list[Lanes], dynamics: Dynamics, *track: Any) -> Lanes:
    """Return ln p(later positions | first position) for one row, or −∞ if the filter breaks down,
    as it does under an explosive force. `track` holds the fields of a FilterInput."""
    given = FilterInput(*track)
    first, advance = _filter(row, dynamics, given)

    def add_frame(state: tuple[Belief, Lanes], frame: Entry) -> tuple[Belief, Lanes]:
        belief, (errors, log_widths) = advance(state[0], frame)
        surprise = dot(errors, errors) / 2 + sum(log_widths)
        return belief, state[1] - surprise - frame[-1] * (dynamics.axes * LOG_ROOT_TWO_PI)

    _, total = fold(add_frame, (first, 0.0), given.frames[1:])
    return where(np.isfinite(total), total, -math.inf)


def write_innovations(
    row: list[Lanes], dynamics: Dynamics, into: KernelTable, *track: Any
) -> tuple[()]:
    """For each frame but the first, write each axis's prediction error over its standard deviation,
    and then the logarithms of those deviations. A missed frame gets zeros."""
    given = FilterInput(*track)
    first, advance = _filter(row, dynamics, given)
    scan(advance, first, given.frames[1:], into=into)
    return ()


def _filter(
    row: list[Lanes], dynamics: Dynamics, given: FilterInput
) -> tuple[Belief, Callable[[Belief, Entry], tuple[Belief, tuple[Vector, Vector]]]]:
    """Return the belief at the first frame, and the function that takes a belief through one more.

    That function returns the new belief, and what `write_innovations` writes for the frame.
    """
    bound = dynamics.at(row)
    # A tiny shift keeps the cubature points off x = 0.
    position = [x + NEARLY_ZERO * given.speed * given.dt for x in given.frames[0][: dynamics.axes]]
    step = substep_of(dynamics, bound, position, given.speed, given.dt / given.substeps.length)
    least = _LEAST_ERROR * given.speed * given.dt
    error_variances = [each * each + least * least for each in bound.errors]

    def intensity(points: list[list[Lanes]]) -> Triangle:
        """Average the intensity of the noise over some points."""
        each = [bound.intensity(point) for point in points]
        return [
            [_mean([matrix[i][j] for matrix in each]) for j in range(i + 1)]
            for i in range(dynamics.axes)
        ]

    # A noise that is the same in all states is worked out once, and not carried through the loop.
    is_additive = not dynamics.dependence(dynamics.noise)
    constant = bound.intensity([0.0] * 2 * dynamics.axes) if is_additive else []

    def substep(state: tuple[Belief, Triangle], _: Entry) -> tuple[Belief, Triangle]:
        kicked = _widened(state[0], constant or state[1], 0.0, 0.0, step.kick)
        points = [step.moved(bound, point) for point in _points(kicked)]
        later = [] if constant else intensity(points)
        shares = step.of_position, step.of_both, step.kick
        return _widened(_moments(points), constant or later, *shares), later

    def advance(belief: Belief, frame: Entry) -> tuple[Belief, tuple[Vector, Vector]]:
        start = belief, [] if constant else intensity(_points(belief))
        belief, _ = fold(substep, start, given.substeps)
        errors, log_widths = [], []
        for axis, variance in enumerate(error_variances):
            belief, error, log_width = _corrected(belief, axis, frame[axis], variance, frame[-1])
            errors.append(error)
            log_widths.append(log_width)
        return belief, (errors, log_widths)

    return _first_belief(dynamics, bound, given, position, error_variances), advance


def _first_belief(
    dynamics: Dynamics,
    bound: BoundDynamics,
    given: FilterInput,
    position: Vector,
    error_variances: Vector,
) -> Belief:
    """Return the belief at the first frame, whose position is known to within its error."""
    axes = dynamics.axes
    mean, variances = first_velocity(dynamics, bound, position, given.speed, given.nodes)
    diagonal = [*error_variances, *variances]
    covariance: Triangle = [[0.0] * i + [each] for i, each in enumerate(diagonal)]
    for i in range(axes):  # A tiny correlation keeps the cubature points off v = 0.
        covariance[axes + i][i] = NEARLY_ZERO * np.sqrt(error_variances[i] * variances[i])
    return Belief([*position, *mean], covariance)


def _points(belief: Belief) -> list[list[Lanes]]:
    """Return the belief's 2n cubature points."""
    factor, size = cholesky(belief.covariance), len(belief.mean)
    return [
        [
            mean if i < column else mean + reach * factor[i][column]
            for i, mean in enumerate(belief.mean)
        ]
        for column in range(size)
        for reach in (math.sqrt(size), -math.sqrt(size))
    ]


def _moments(points: list[list[Lanes]]) -> Belief:
    """Return the normal distribution with the mean and the covariance of equally likely points."""
    coordinates = [list(each) for each in zip(*points, strict=True)]
    mean = [_mean(each) for each in coordinates]
    offsets = [[x - centre for x in each] for each, centre in zip(coordinates, mean, strict=True)]
    covariance = [
        [dot(line, other) * (1 / len(points)) for other in offsets[: i + 1]]
        for i, line in enumerate(offsets)
    ]
    return Belief(mean, covariance)


@sparse
def _mean(numbers: list[Lanes]) -> Lanes:
    return sum(numbers) * (1 / len(numbers))


@sparse
def _widened(
    belief: Belief, intensity: Triangle, of_position: Lanes, of_both: Lanes, of_velocity: Lanes
) -> Belief:
    """Add these multiples of the noise's intensity to the covariances of x, of x with v, and of
    v."""
    covariance, axes = [list(line) for line in belief.covariance], len(intensity)
    for i, line in enumerate(intensity):
        for j, each in enumerate(line):
            covariance[i][j] = covariance[i][j] + of_position * each
            covariance[axes + i][axes + j] = covariance[axes + i][axes + j] + of_velocity * each
        for j in range(axes):
            each = intensity[max(i, j)][min(i, j)]
            covariance[axes + i][j] = covariance[axes + i][j] + of_both * each
    return Belief(belief.mean, covariance)


def _corrected(
    belief: Belief, axis: int, position: Lanes, error_variance: Lanes, is_seen: Lanes
) -> tuple[Belief, Lanes, Lanes]:
    """Correct a belief by one coordinate of a position, unless `is_seen` is 0.

    Return the new belief, the prediction error over its standard deviation, and the logarithm of
    that deviation. With c the covariance's column for this axis and S = c[axis] + error variance,
    the mean gains c·error/S and the covariance loses c·cᵀ/S.
    """
    mean, covariance = belief
    column = [covariance[max(i, axis)][min(i, axis)] for i in range(len(mean))]
    variance = column[axis] + error_variance
    weight, error = is_seen / variance, position - mean[axis]
    # The covariances with the observed position are multiplied by this share. Subtracting the usual
    # correction from them would lose their digits.
    kept = 1 - is_seen + weight * error_variance
    covariance = [
        [
            each * kept if axis in (i, j) else each - column[i] * weight * column[j]
            for j, each in enumerate(line)
        ]
        for i, line in enumerate(covariance)
    ]
    mean = [each + column[i] * weight * error for i, each in enumerate(mean)]
    return Belief(mean, covariance), error * np.sqrt(weight), is_seen * np.log(variance) / 2
