"""This module describes how a law of motion is seen: with or without position error and a drift, on
one, two or three axes.

`values` maps each parameter's name to one number, or to an array with one for each row, that is,
each set of parameters. `Lanes` annotates such a quantity. Lengths are in µm and times in s.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from langevidence.core.arrays import Array
from langevidence.models.parameters import Parameter, Shape, Values

# Importing the tracer loads LLVM, which much of the work with this module does not need.
if TYPE_CHECKING:
    from langevidence.filters.lanes.value import Lanes

# A track has one of these numbers of axes. A cell in a channel or on a stripe has only x.
LINE = 1
PLANE = 2
SPACE = 3
# The position error's prior runs from 1 nm to 10 µm, which is wider than any microscope needs.
SIGMA = Parameter("sigma", (1e-3, 1e1), length=1)
SIGMA_Z = Parameter("sigma_z", SIGMA.bounds, length=1)
ERRORS = (SIGMA, SIGMA_Z)
# x and y share one error. z has its own, since a microscope resolves depth less well.
_BY_AXIS = (SIGMA, SIGMA, SIGMA_Z)
# Each axis of the drift has the same normal prior, so that no direction is favoured.
DRIFTS = tuple(
    Parameter(f"drift_{axis}", (-1.0, 1.0), length=1, time=-1, shape=Shape.NORMAL) for axis in "xyz"
)


@dataclass(frozen=True)
class Observation:
    """An Observation says what is added to a law of motion to give the observed positions."""

    noise: bool = False  # Positions have a Gaussian error: sigma in x and y, and sigma_z in z.
    drift: bool = False  # The cell has a constant mean velocity.
    axes: int = PLANE

    @classmethod
    def implied_by(cls, names: Collection[str]) -> "Observation":
        """Return the simplest observation that has those of these parameters which belong to one,
        such as sigma or drift_z."""
        return cls(
            noise=any(error.name in names for error in ERRORS),
            drift=any(drift.name in names for drift in DRIFTS),
            axes=SPACE if SIGMA_Z.name in names or DRIFTS[-1].name in names else PLANE,
        )

    def __or__(self, other: "Observation") -> "Observation":
        """Return the simplest observation that has all that either of the two has.

        The plane is the default, so it yields to a line as well as to space. A line yields to
        space.
        """
        axes = max({self.axes, other.axes} - {PLANE}, default=PLANE)
        return Observation(self.noise or other.noise, self.drift or other.drift, axes)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """These are the parameters that the observation adds to a law's: errors, and then
        drifts."""
        errors = ERRORS if self.axes == SPACE else (SIGMA,)
        return (*(errors if self.noise else ()), *(DRIFTS[: self.axes] if self.drift else ()))

    def errors(self, values: Values) -> Array:
        """Return the position error's standard deviation, of shape (axes,) or (rows, axes)."""
        return self._stacked(self.errors_by_axis(values), values)

    def drifts(self, values: Values) -> Array:
        """Return the mean velocity, of shape (axes,) or (rows, axes)."""
        return self._stacked(self.drifts_by_axis(values), values)

    def errors_by_axis(self, values: Values) -> list["Lanes"]:
        """List each axis's position error. An absent one is the constant 0.0, for which a compiled
        filter does no work."""
        return [values[each.name] if self.noise else 0.0 for each in _BY_AXIS[: self.axes]]

    def drifts_by_axis(self, values: Values) -> list["Lanes"]:
        """List each axis's mean velocity, which is the constant 0.0 if there is no drift."""
        return [values[each.name] if self.drift else 0.0 for each in DRIFTS[: self.axes]]

    def positions(self, steps: Array, values: Values, rng: np.random.Generator) -> Array:
        """Add up true steps of shape (steps, axes) from the origin, and add a random position
        error. The result has the shape (steps + 1, axes)."""
        positions = np.vstack([np.zeros(self.axes), np.cumsum(steps, axis=0)])
        errors = self.errors(values)
        if errors.any():
            positions += errors * rng.standard_normal(positions.shape)
        return positions

    def msd(self, true: Array, values: Values, lags: Array) -> Array:
        """Turn the true motion's mean squared displacement at some lags into the observed one. That
        adds |drift|²·lag², and twice each axis's error variance at any lag above 0."""
        errors, drift = self.errors(values), self.drifts(values)
        return true + (drift @ drift) * lags**2 + np.where(lags > 0, 2 * errors @ errors, 0)

    def _stacked(self, by_axis: list["Lanes"], values: Values) -> Array:
        """Stack one quantity for each axis into an array with the axes last. A constant is repeated
        for as many rows as `values` has."""
        stacked = np.empty((self.axes, *np.shape(next(iter(values.values())))))
        for axis, each in enumerate(by_axis):
            stacked[axis] = each
        return stacked.T


PLAIN = Observation()
NOISY = Observation(noise=True)
FULL = Observation(noise=True, drift=True, axes=SPACE)


def steps_between(positions: Array) -> Array:
    """Return each frame's displacement from the last position seen, or NaN for a missed frame.

    `positions` has the frames along its first axis and starts with an observed one. The result has
    one frame fewer.
    """
    if not np.isnan(positions).any():
        return positions[1:] - positions[:-1]
    seen = np.flatnonzero(~np.isnan(positions.reshape(len(positions), -1)[:, 0]))
    steps = np.full_like(positions[1:], np.nan)
    steps[seen[1:] - 1] = np.diff(positions[seen], axis=0)
    return steps


def log_step_of(steps: Array) -> float:
    """Return ln of the root mean square of the observed steps along one axis, in µm, or 0 for a
    track that never moves."""
    seen = steps[~np.isnan(steps)]
    return math.log(seen @ seen / max(len(seen), 1) or 1.0) / 2
