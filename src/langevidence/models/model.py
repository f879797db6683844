"""This module defines `Model`, the interface of every model, and the bases of the built-in ones.

A model is a law of motion together with an Observation, which says whether there is position error
or a drift, and how many axes there are. ln L is the log-likelihood of a track, the evidence is L
averaged over the prior, and a nat is the unit of their logarithms. `Lanes` annotates a number that
may differ between sets of parameters in compiled code; read it as one float.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar, TypeAlias

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, require_finite, require_positive
from langevidence.core.flags import Flags
from langevidence.core.questions import Question
from langevidence.filters.lanes.value import Lanes
from langevidence.models.formula import Formula, Scaling
from langevidence.models.names import model_name
from langevidence.models.observation import ERRORS, NOISY, PLAIN, Observation
from langevidence.models.parameters import Parameter, Values

Likelihood: TypeAlias = Callable[[Array], Array]
"""A Likelihood maps an array of shape (rows, parameters) to one track's ln L, of shape (rows,)."""

# This is the name of the parameter that gives the strength of the noise which drives the motion.
STRENGTH = "D"


class Model(ABC):
    """A Model is a law of motion, seen with or without position error and a drift.

    A subclass must give `name`, `parameters`, `likelihood` and `simulate`. Positions are in µm, of
    shape (frames, axes), with NaN for missed frames, and `dt` is the frame interval in s. A `row`
    holds one value for each of `parameters`, in that order, and `rows` has the shape (rows,
    parameters).
    """

    allows_gaps = True
    observation = PLAIN

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def likelihood(self, positions: Array, dt: float) -> Likelihood:
        """Return a function from `rows` to this track's ln L, of shape (rows,). Work that depends
        on the track alone is done here, once."""

    @abstractmethod
    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw the positions of a stationary track from the origin, of shape (steps + 1, axes)."""

    def simulate_like(
        self, row: Array, positions: Array, dt: float, rng: np.random.Generator
    ) -> Array:
        """Draw a track that starts where the real one with these positions does, and has the same
        length and the same missed frames."""
        simulated = self.simulate(row, dt, len(positions) - 1, rng)
        return np.where(np.isnan(positions), np.nan, simulated - simulated[0] + positions[0])

    def variation(self) -> Array:
        """Say how the parameters differ between cells, as a (parameters, factors) matrix A.

        A cell whose factors are u has the typical parameters times exp(A·u), and u is normal over
        cells. By default the two factors are the logarithms of the cell's pace, which scales its
        speeds, and of its time scale, which scales its durations. A parameter in µm^l s^t then has
        the powers l and l + t. All cells share the position error and the drift. A factor is left
        out if it changes nothing that the other cannot, as under Brownian motion.
        """
        shared = self.observation.parameters
        powers = np.array(
            [
                (0, 0) if each in shared or is_position_error(each.name) else each.scaling_powers
                for each in self.parameters
            ],
            float,
        )
        return powers[:, powers.any(axis=0)][:, : np.linalg.matrix_rank(powers)]

    def guesses(
        self, tracks: Sequence[Array], intervals: Sequence[float]
    ) -> list[dict[str, float]]:
        """Guess the typical cell's parameters from many tracks' positions and frame intervals.

        Each guess gives some or all of the parameters by name. The fit of all cells together climbs
        from each guess, besides its own starts, so a model needs guesses only if its likelihood has
        a narrow mode that is easy to miss.
        """
        return []

    def formula(self, positions: Array, dt: float) -> Formula | None:
        """Return the likelihood in a form that can be compiled into the estimator, or None if the
        model has no such form."""
        return None

    def innovations(self, row: Array, positions: Array, dt: float) -> Array | None:
        """Return each observed step's prediction error over its standard deviation, of shape
        (steps, axes). The test of fit needs these, and is skipped if this returns None."""
        return None

    def checked_by_simulation(self, row: Array, dt: float, steps: int) -> bool:
        """Tell whether the test of fit should hold a track's innovations to those of simulated
        tracks of this many steps, rather than to a normal distribution.

        That test asks whether the errors of the model's one-step forecasts look like chance. A
        model whose likelihood is approximate returns True where those errors are not normal even
        for its own tracks.
        """
        return False

    def simulated_innovations(
        self, row: Array, missed: Array, dt: float, count: int, rng: np.random.Generator
    ) -> Array:
        """Simulate `count` tracks, and return their innovations, of shape (count, steps, axes).
        `missed` has a boolean for each frame, which is true where the real track has a gap."""
        # The tracks are successive stretches of one long track.
        long = self.simulate(row, dt, count * (len(missed) - 1), rng)
        long[1:][np.tile(missed[1:], count)] = np.nan
        errors = self.innovations(row, long, dt)
        assert errors is not None
        return errors[: len(errors) // count * count].reshape(count, -1, errors.shape[1])

    def with_noise(self) -> "Model | None":
        """Return the same law with a Gaussian position error `sigma`, or None if it cannot take
        one."""
        return None

    def seen_through(self, observation: Observation) -> "Model | None":
        """Return the same law with the given position error, drift and axes, or None if it cannot
        take them."""
        if observation == self.observation:
            return self
        return self.with_noise() if observation == NOISY else None

    def scaled_to_data(self) -> tuple[Parameter, ...]:
        """Return the parameters whose prior bounds may be rescaled to the units of the data. Those
        that a user defined are never among them."""
        return self.observation.parameters

    def msd(self, row: Array, lags: Array) -> Array:
        """Return the mean squared displacement in µm² at lags in s, if the model has a closed
        form."""
        raise InputError(f"{self.name} has no closed-form MSD; measure it on a simulated track.")

    def vacf(self, row: Array, lags: Array) -> Array:
        """Return the velocity's autocorrelation in µm²/s² at lags in s, if the model has a closed
        form."""
        raise InputError(f"{self.name} has no closed-form VACF; measure it on a simulated track.")

    def derived(self, row: Array) -> dict[str, tuple[float, str]]:
        """Return further quantities to report, by name, each as a value and its unit."""
        return {}

    def doubts(self, rows: Array, dt: float) -> dict[str, Array]:
        """Map each warning flag to booleans of shape (rows,), which are true where the likelihood
        cannot be trusted for that reason."""
        return {}

    def twins(self, rows: Array, dt: float) -> list[Array]:
        """Return arrays like `rows` whose parameters may fit a track about as well, though they lie
        in another mode of the posterior. The estimator searches there too, but for all cells
        together only if the mode lies at an edge of the prior."""
        return []

    def traits(self, rows: Array, dt: float) -> dict[Question, Array | bool]:
        """Map each yes-or-no question that the model can answer, such as whether the cell is
        directed, to the answer: one for each row, or one for all."""
        return {Question.DIRECTED: self.observation.drift}

    def shortfall(self, positions: Array) -> float:
        """Return a bound, in nats, on how far an approximate likelihood lowers this track's
        evidence."""
        return 0.0

    def shortfall_under(self, flags: Flags, positions: Array) -> float:
        """Return the bound of `shortfall`, given the flags that the track's fit has raised."""
        return self.shortfall(positions)

    def exact_form(self) -> "Model":
        """Return the same model with its exact likelihood, which is the model itself unless its
        likelihood is approximate."""
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def named(self, rows: Array | list[Lanes]) -> Values:
        """Map each parameter's name to its value in one row, or to its column in several rows."""
        return dict(
            zip(self.names, rows if isinstance(rows, list) else np.asarray(rows).T, strict=True)
        )

    def row(self, values: Mapping[str, float]) -> Array:
        """Check the parameters' values, given by name, and return them as a row."""
        if set(values) != set(self.names):
            given = ", ".join(values) or "none"
            raise InputError(f"{self.name} takes {', '.join(self.names)}; you gave {given}.")
        return np.array([_checked(each, values[each.name]) for each in self.parameters])


ModelLike: TypeAlias = Model | str | Path


def is_position_error(name: str) -> bool:
    """Tell whether a parameter of this name is a position error: sigma or sigma_z."""
    return any(name == error.name for error in ERRORS)


def _checked(parameter: Parameter, value: float) -> float:
    """Return a parameter's value, or raise an InputError if it is not allowed. It must be finite,
    and positive if its prior is log-uniform, but a position error may be zero."""
    if parameter.is_positive and not (is_position_error(parameter.name) and value == 0):
        return require_positive(parameter.name, value)
    return require_finite(parameter.name, value)


@dataclass(frozen=True)
class Law(Model):
    """This is the base of the built-in models.

    A subclass gives the law's name as `law` and its own parameters as `dynamics`. The observation
    adds the parameters of position error and drift.
    """

    law: ClassVar[str]
    dynamics: ClassVar[tuple[Parameter, ...]]
    # The likelihood can allow for this observation, and for any simpler one.
    richest: ClassVar[Observation] = PLAIN

    observation: Observation = PLAIN

    @cached_property
    def name(self) -> str:
        return model_name(self.law, self.observation)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.dynamics + self.observation.parameters

    @cached_property
    def names(self) -> tuple[str, ...]:
        return super().names

    def seen_through(self, observation: Observation) -> Model | None:
        """Return a copy of this law with the given observation, or None if its likelihood cannot
        allow for that."""
        if observation | self.richest != self.richest:
            return None
        return replace(self, observation=observation)

    def with_noise(self) -> Model | None:
        return self.seen_through(self.observation | NOISY)

    def scaled_to_data(self) -> tuple[Parameter, ...]:
        return self.parameters

    def traits(self, rows: Array, dt: float) -> dict[Question, Array | bool]:
        """Answer no to every question but that of a drift. A subclass overrides what it can
        show."""
        return dict.fromkeys(Question, False) | super().traits(rows, dt)


class FormulaLaw(Law):
    """This is a law whose likelihood is a Formula, which the estimator compiles into its own
    code."""

    @abstractmethod
    def formula(self, positions: Array, dt: float) -> Formula: ...

    def likelihood(self, positions: Array, dt: float) -> Likelihood:
        return self.formula(positions, dt).likelihood(len(self.names))

    def scaling(self, power: float) -> Scaling:
        """Describe how D scales out of this law, where ln L has the term −power·ln D. A position
        error is counted in units of √D."""
        powers = {STRENGTH: 1.0} | {error.name: 0.5 for error in ERRORS}
        return Scaling(tuple(powers.get(name, 0.0) for name in self.names), power)


class SampledModel(Model):
    """This is a model whose likelihood is an unbiased Monte Carlo estimate."""

    @abstractmethod
    def sampled_likelihood(
        self, positions: Array, dt: float, rng: np.random.Generator, effort: int
    ) -> Likelihood:
        """Return a function from rows to random estimates of this track's ln L. Their variance
        falls, and their cost grows, in proportion to `effort`."""

    @abstractmethod
    def surrogates(self, positions: Array, dt: float) -> list[Likelihood]:
        """Return cheap approximations to this track's likelihood, which only show the estimator
        where to look."""
