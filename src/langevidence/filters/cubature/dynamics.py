"""This module describes the equation dx = (v + drift) dt, dv = force dt + noise dW to a kernel.

A kernel is a compiled function of one row, which holds a value for each parameter. `Lanes`
annotates a number that may differ between rows; read it as one float. A `Vector` is a list with
such a number for each axis. Lengths are in µm and times in s.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Flag, auto
from typing import NamedTuple, TypeAlias

import numpy as np

from langevidence.filters.lanes.functions import dot
from langevidence.filters.lanes.recording import Recording
from langevidence.filters.lanes.triangles import Triangle
from langevidence.filters.lanes.value import Lanes

Vector: TypeAlias = list[Lanes]
# This is added to the noise's intensity, in µm²/s³, so that an axis without noise divides by no
# zero. It is far below any real one.
_LEAST_INTENSITY = 1e-100


class Dependence(Flag):
    """This says how a number depends on the position x and the velocity v."""

    NONE = 0
    ON_X = auto()
    ON_V = auto()
    MIXED = auto()  # It is not a function of x plus a function of v.


class BoundDynamics(NamedTuple):
    """This is an equation at one row of parameters. Its functions take x and v as one flat list."""

    force: Callable[[Sequence[Lanes]], Vector]
    # This gives a matrix with a line for each axis and a column for each independent white noise.
    noise: Callable[[Sequence[Lanes]], list[list[Lanes]]]
    errors: Vector  # These are the standard deviations of the position error.
    drift: Vector
    first_speed: Lanes  # This is as in `Dynamics`, or None.

    def intensity(self, state: Sequence[Lanes]) -> Triangle:
        """Return the lower half of G = noise·noiseᵀ, the covariance that v gains in unit time."""
        lines = self.noise(state)
        return [[dot(line, other) for other in lines[: i + 1]] for i, line in enumerate(lines)]

    def along(self, position: Vector, axis: int, u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        """For the velocities ±u along one axis, return the even and the odd part of the force along
        it, and the mean intensity G of the noise, which is kept above zero."""
        states = [
            [*position, *(sign * u if i == axis else 0.0 for i in range(len(position)))]
            for sign in (1.0, -1.0)
        ]
        ahead, behind = (self.force(state)[axis] for state in states)
        intensity = sum(self.intensity(state)[axis][axis] for state in states) / 2
        return (ahead + behind) / 2, (ahead - behind) / 2, intensity + _LEAST_INTENSITY


@dataclass(frozen=True)
class Dynamics:
    """This is an equation on a fixed number of axes, in a form that can be a kernel's option.

    force, noise: functions of x, v and then the first `own` parameters of a row. The force has a
        number for each axis. The noise is one number for all axes, one for each, or a matrix.
    errors, drifts: for each axis, the place in a row of its position error and of its drift, or
        None if it has none.
    first_speed: the place of the first velocity's standard deviation, if that is a parameter.
    """

    force: Recording
    noise: Recording
    own: int
    errors: tuple[int | None, ...]
    drifts: tuple[int | None, ...]
    first_speed: int | None = None

    @property
    def axes(self) -> int:
        return len(self.errors)

    @property
    def noises(self) -> int:
        """The equation has this many independent white noises."""
        return self.noise.shape[1] if len(self.noise.shape) == 2 else self.axes

    @property
    def uses_position(self) -> bool:
        """This is true if the force or the noise depends on x."""
        return Dependence.ON_X in self.dependence(self.force) | self.dependence(self.noise)

    def at(self, row: Sequence[Lanes]) -> BoundDynamics:
        """Bind the equation to one row of parameters."""
        force, noise = (
            each.given(row[: self.own], 2 * self.axes) for each in (self.force, self.noise)
        )

        def matrix(state: Sequence[Lanes]) -> list[list[Lanes]]:
            numbers, axes, noises = noise(state), range(self.axes), self.noises
            if len(self.noise.shape) == 2:
                return [numbers[i * noises : (i + 1) * noises] for i in axes]
            return [[numbers[i % len(numbers)] if i == j else 0.0 for j in axes] for i in axes]

        errors, drift = (
            [0.0 if place is None else row[place] for place in places]
            for places in (self.errors, self.drifts)
        )
        first_speed = None if self.first_speed is None else row[self.first_speed]
        return BoundDynamics(force, matrix, errors, drift, first_speed)

    def dependence(self, function: Recording) -> Dependence:
        """Tell how the force or the noise depends on x and v, from the operations that it uses."""
        found = [Dependence.ON_X] * self.axes + [Dependence.ON_V] * self.axes
        for operation, operands, _ in function.steps[len(found) :]:
            varying = [found[place] for place in operands if found[place]]
            combined = _union(varying)
            is_linear = operation in (np.add, np.subtract, np.negative) or (
                len(varying) == 1
                and (operation is np.multiply or (operation is np.divide and found[operands[0]]))
            )
            if not is_linear and Dependence.ON_X | Dependence.ON_V in combined:
                combined |= Dependence.MIXED
            found.append(combined)
        return _union([found[place] for place in function.outputs])


def _union(parts: list[Dependence]) -> Dependence:
    """Return the dependence of a sum of numbers that have these dependences."""
    total = Dependence.NONE
    for part in parts:
        total |= part
    return total
