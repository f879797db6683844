"""What every law of motion provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import erf

from langevidence.arrays import Array
from langevidence.errors import InputError, require_positive
from langevidence.units import unit_label

Likelihood: TypeAlias = Callable[[Array], Array]
"""From parameter rows, shape (rows, parameters), to ln L of one track, shape (rows,)."""

WIDE = (1e-4, 1e2)


@dataclass(frozen=True)
class Parameter:
    """A positive parameter in µm^length s^time, with the bounds of its log-uniform prior."""

    name: str
    bounds: tuple[float, float]
    length: int = 0
    time: int = 0

    @property
    def unit(self) -> str:
        return unit_label(self.length, self.time)


SIGMA = Parameter("sigma", (1e-3, 1e1), length=1)


class Model(ABC):
    """A law of motion in the plane.

    Positions have shape (frames, 2), with NaN rows for missed frames. A `row` holds one value for
    each of `parameters`, in that order.
    """

    allows_gaps = True

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def likelihood(self, positions: Array, dt: float) -> Likelihood:
        """Do the work that depends on the track alone, once."""

    @abstractmethod
    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Positions of a stationary track that starts at the origin."""

    def innovations(self, row: Array, positions: Array, dt: float) -> Array | None:
        """One-step prediction errors over their standard deviations, shape (steps, 2)."""
        return None

    def checked_by_simulation(self, row: Array, dt: float, steps: int) -> bool:
        """Whether innovations should be held to those of simulated tracks, not to a normal law."""
        return False

    def with_noise(self) -> "Model | None":
        """The same law seen through Gaussian position error `sigma`, where that is possible."""
        return None

    def msd(self, row: Array, lags: Array) -> Array:
        raise InputError(f"{self.name} has no closed-form MSD; measure it on a simulated track.")

    def vacf(self, row: Array, lags: Array) -> Array:
        raise InputError(f"{self.name} has no closed-form VACF; measure it on a simulated track.")

    def derived(self, row: Array) -> dict[str, tuple[float, str]]:
        """Further quantities to report, each with its unit."""
        return {}

    def doubts(self, rows: Array, dt: float) -> dict[str, Array]:
        """For each flag, the rows at which the likelihood cannot be trusted."""
        return {}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def row(self, values: Mapping[str, float]) -> Array:
        if set(values) != set(self.names):
            given = ", ".join(values) or "none"
            raise InputError(f"{self.name} takes {', '.join(self.names)}; you gave {given}.")
        free_of_error = {SIGMA.name} if values.get(SIGMA.name) == 0 else set()
        return np.array(
            [0.0 if n in free_of_error else require_positive(n, values[n]) for n in self.names]
        )


class ScaleForm(NamedTuple):
    """ln L = constant − power·ln D − quadratic/D − ln(1 + erf(ring/√D)), for each row."""

    constant: Array
    power: float
    quadratic: Array
    ring: Array

    def at(self, strength: Array) -> Array:
        gaussian = self.constant - self.power * np.log(strength) - self.quadratic / strength
        return gaussian - np.log1p(erf(self.ring / np.sqrt(strength)))


class ScaledModel(Model):
    """A model whose first parameter, D, only scales the covariance, and so integrates out."""

    @abstractmethod
    def scale_form(self, positions: Array, dt: float) -> Callable[[Array], ScaleForm]:
        """The function takes rows without D, and with sigma/√D in place of sigma."""

    def likelihood(self, positions: Array, dt: float) -> Likelihood:
        form = self.scale_form(positions, dt)
        powers = self.scale_powers
        return lambda rows: form(rows[:, 1:] / rows[:, :1] ** powers).at(rows[:, 0])

    @property
    def scale_powers(self) -> Array:
        """The power of D that `scale_form` expects each further parameter to be divided by."""
        return np.array([0.5 * (name == SIGMA.name) for name in self.names[1:]])


class SampledModel(Model):
    """A model whose likelihood is an unbiased Monte Carlo estimate."""

    @abstractmethod
    def sampled_likelihood(
        self, positions: Array, dt: float, rng: np.random.Generator, effort: int
    ) -> Likelihood:
        """The variance of ln L falls, and its cost grows, in proportion to `effort`."""

    @abstractmethod
    def stand_ins(self, positions: Array, dt: float) -> list[Likelihood]:
        """Cheap approximations, which only show the estimator where to look."""


def steps_between(positions: Array) -> Array:
    """Each frame's displacement from the last position seen, or NaN for a missed frame."""
    seen = np.flatnonzero(~np.isnan(positions[:, 0]))
    steps = np.full((len(positions) - 1, 2), np.nan)
    steps[seen[1:] - 1] = np.diff(positions[seen], axis=0)
    return steps


def observe(steps: Array, sigma: float, rng: np.random.Generator) -> Array:
    """Add up steps from the origin, and blur the positions with error `sigma`."""
    positions = np.vstack([np.zeros(2), np.cumsum(steps, axis=0)])
    return positions + sigma * rng.standard_normal(positions.shape) if sigma else positions
