"""How a law of motion is seen: with or without position error and drift, on two or three axes."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from langevidence.core.arrays import Array
from langevidence.models.parameters import Parameter, Shape, Values

PLANE, SPACE = 2, 3  # numbers of axes
SIGMA = Parameter("sigma", (1e-3, 1e1), length=1)
SIGMA_Z = Parameter("sigma_z", SIGMA.bounds, length=1)
ERRORS = (SIGMA, SIGMA_Z)
_BY_AXIS = (SIGMA, SIGMA, SIGMA_Z)
# The same normal prior on each axis, so that no direction is favoured.
DRIFTS = tuple(
    Parameter(f"drift_{axis}", (-1.0, 1.0), length=1, time=-1, shape=Shape.NORMAL) for axis in "xyz"
)


@dataclass(frozen=True)
class Observation:
    noise: bool = False  # Gaussian position error: sigma in x and y, sigma_z in z
    drift: bool = False  # a mean velocity
    axes: int = PLANE

    @classmethod
    def implied_by(cls, names: Collection[str]) -> "Observation":
        """The simplest one that has any parameters of these names."""
        return cls(
            noise=any(error.name in names for error in ERRORS),
            drift=any(drift.name in names for drift in DRIFTS),
            axes=SPACE if SIGMA_Z.name in names or DRIFTS[-1].name in names else PLANE,
        )

    def __or__(self, other: "Observation") -> "Observation":
        """The simplest one that has all that either has."""
        return Observation(
            self.noise or other.noise, self.drift or other.drift, max(self.axes, other.axes)
        )

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        errors = ERRORS if self.axes == SPACE else (SIGMA,)
        return (*(errors if self.noise else ()), *(DRIFTS[: self.axes] if self.drift else ()))

    def errors(self, values: Values) -> Array:
        """The position error's standard deviation, with the axes last."""
        return self._stacked(self.errors_by_axis(values), values)

    def drifts(self, values: Values) -> Array:
        """The mean velocity, with the axes last."""
        return self._stacked(self.drifts_by_axis(values), values)

    def errors_by_axis(self, values: Values) -> list[Any]:
        """An absent one is a plain zero, which costs a filter nothing."""
        return [values[each.name] if self.noise else 0.0 for each in _BY_AXIS[: self.axes]]

    def drifts_by_axis(self, values: Values) -> list[Any]:
        return [values[each.name] if self.drift else 0.0 for each in DRIFTS[: self.axes]]

    def positions(self, steps: Array, values: Values, rng: np.random.Generator) -> Array:
        """What is seen of a cell that takes these steps from the origin."""
        positions = np.vstack([np.zeros(self.axes), np.cumsum(steps, axis=0)])
        errors = self.errors(values)
        if errors.any():
            positions += errors * rng.standard_normal(positions.shape)
        return positions

    def _stacked(self, by_axis: list[Any], values: Values) -> Array:
        stacked = np.empty((self.axes, *np.shape(next(iter(values.values())))))
        for axis, each in enumerate(by_axis):
            stacked[axis] = each
        return stacked.T


PLAIN = Observation()
NOISY = Observation(noise=True)
FULL = Observation(noise=True, drift=True, axes=SPACE)


def steps_between(positions: Array) -> Array:
    """Each frame's displacement from the last position seen, or NaN for a missed frame."""
    if not np.isnan(positions).any():
        return positions[1:] - positions[:-1]
    seen = np.flatnonzero(~np.isnan(positions.reshape(len(positions), -1)[:, 0]))
    steps = np.full_like(positions[1:], np.nan)
    steps[seen[1:] - 1] = np.diff(positions[seen], axis=0)
    return steps


def log_step_of(steps: Array) -> float:
    """ln of the root mean square along one axis, or 0 for a track that never moves."""
    seen = steps[~np.isnan(steps)]
    return math.log(seen @ seen / max(len(seen), 1) or 1.0) / 2
