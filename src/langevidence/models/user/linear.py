"""This module builds a model from a user's drift and noise matrices.

The likelihood is exact, by the Kalman filter of `filters/state_space/`. Its state is (r, z): the
position in the plane, and then the user's n variables. The user's functions are compiled with the
filter if they can be recorded. Otherwise Python calls them for each row, and the filter gets the
matrices' entries.

A `row` is an array with a value for each parameter, and `rows` has the shape (rows, parameters).
Positions are in µm, of shape (frames, 2), with NaN for a missed frame, and `dt` is the frame
interval in s. `Lanes` annotates a number that may differ from row to row in compiled code; read it
as one float.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import reduce
from operator import and_
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.filters import kalman
from langevidence.filters.lanes.functions import where
from langevidence.filters.lanes.kernel import ONE_ROW, Style, kernel
from langevidence.filters.lanes.loops import KernelTable
from langevidence.filters.lanes.recording import record
from langevidence.filters.lanes.value import Lanes, sparse
from langevidence.filters.state_space.filtering import System, filter_steps, standardise
from langevidence.filters.state_space.matrices import discretise, is_stable
from langevidence.models.formula import Formula, ScaleForm, Scaling
from langevidence.models.model import Likelihood, Model
from langevidence.models.observation import DRIFTS, PLANE, Observation, steps_between
from langevidence.models.parameters import Parameter
from langevidence.models.user.common import UserModel
from langevidence.models.user.matrices import Matrices, shared

# These are the places of the position and of the velocity in the state (r, z).
_POSITION = slice(0, PLANE)
_VELOCITY = slice(PLANE, 2 * PLANE)
# Up to this many steps, computing in 32 bits saves less time than checking the result costs.
_CHEAP = 40


class LinearModel(UserModel):
    """This is a user's linear model in the plane: dr/dt = (z₀, z₁), dz/dt = drift·z + noise·ξ.

    The first two of the n entries of z are the velocity, and any more are hidden. ξ holds m
    independent white noises. `drift` and `noise` take the parameters by keyword, and return an n ×
    n and an n × m matrix. An unstable drift has zero likelihood. `noisy` adds the position error
    sigma.
    """

    def __init__(
        self,
        name: str,
        parameters: Sequence[Parameter],
        drift: Callable[..., ArrayLike],
        noise: Callable[..., ArrayLike],
        *,
        noisy: bool = False,
    ) -> None:
        super().__init__(name, parameters, Observation(noise=noisy))
        self._drift, self._noise = drift, noise

    def with_noise(self) -> Model:
        return LinearModel(self.law, self.dynamics, self._drift, self._noise, noisy=True)

    def seen_through(self, observation: Observation) -> Model | None:
        """Return the same law with the given position error and constant mean velocity, or None if
        that is not in the plane or would take the name of one of its parameters."""
        model = super().seen_through(replace(observation, drift=self.observation.drift))
        if model is None or model.observation == observation:
            return model
        if any(drift.name == each.name for drift in DRIFTS for each in self.dynamics):
            return None
        model = copy(model)
        model.observation = observation
        return model

    def formula(self, positions: Array, dt: float) -> Formula | None:
        """Return this track's exact ln L as a function to be compiled, or None if the user's
        functions cannot be, or if a subclass has a likelihood of its own."""
        is_overridden = type(self).likelihood is not LinearModel.likelihood
        if is_overridden or (matrices := self._recorded()) is None:
            return None
        return self._recorded_formula(matrices, steps_between(positions), dt)

    def likelihood(self, positions: Array, dt: float) -> Likelihood:
        """Return a function from `rows` to this track's exact ln L, of shape (rows,). It is −inf
        where the drift is unstable."""
        steps = steps_between(positions)
        if matrices := self._recorded():
            return self._recorded_formula(matrices, steps, dt).likelihood(len(self.names))

        def row_by_row(rows: Array) -> Array:
            matrices, entries = self._evaluated(rows)
            return _formula(matrices, self.observation, steps, dt).likelihood(entries.shape[1])(
                entries
            )

        return row_by_row

    def innovations(self, row: Array, positions: Array, dt: float) -> Array:
        """Return the filter's prediction errors over their standard deviations, of shape (observed
        steps, 2)."""
        steps, matrices, rows = steps_between(positions), self._recorded(), row[None]
        if matrices is None:
            matrices, rows = self._evaluated(rows)
        errors = np.empty((*steps.shape, 1))
        _standardise(rows.T, matrices, self.observation, steps, float(dt), errors)
        return errors[~np.isnan(steps[:, 0]), :, 0]

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw the observed positions of a stationary track, of shape (steps + 1, 2), with no error
        from a time step."""
        transition, noise, stationary = (matrix[0] for matrix in self._one_frame(row, dt))
        state = rng.multivariate_normal(np.zeros(len(noise)), stationary, method="eigh")
        moves = rng.multivariate_normal(np.zeros(len(noise)), noise, steps, method="eigh")
        for move in moves:
            move += transition[:, PLANE:] @ state[PLANE:]
            state = move
        shift = dt * self.observation.drifts(values := self.named(row))
        return self.observation.positions(moves[:, _POSITION] + shift, values, rng)

    def msd(self, row: Array, lags: Array) -> Array:
        """Return the mean squared displacement of observed positions in µm², at lags in s."""
        errors = self.observation.errors(self.named(row))

        def at(lag: float) -> float:
            """Return the trace of the position's covariance after this lag, with the position
            error."""
            transition, noise, stationary = (matrix[0] for matrix in self._one_frame(row, lag))
            covariance = transition @ stationary @ transition.T + noise
            blur = 2 * errors @ errors if lag > 0 else 0.0
            return float(np.trace(covariance[_POSITION, _POSITION]) + blur)

        return np.array([at(lag) for lag in lags]) + self._drift_squared(row) * np.square(lags)

    def vacf(self, row: Array, lags: Array) -> Array:
        """Return the true velocity's autocorrelation ⟨v(0)·v(lag)⟩ in µm²/s², at lags in s."""
        frames = (self._one_frame(row, abs(lag)) for lag in lags)
        covariances = (transition @ stationary for (transition,), _, (stationary,) in frames)
        about_mean = [np.trace(each[_VELOCITY, _VELOCITY]) for each in covariances]
        return np.array(about_mean) + self._drift_squared(row)

    def _drift_squared(self, row: Array) -> float:
        """Return the square of the constant mean velocity, in µm²/s²."""
        return float(np.sum(self.observation.drifts(self.named(row)) ** 2))

    def _recorded(self) -> Matrices | None:
        """Record the user's two functions, or return None if they cannot be compiled. They are
        recorded anew each time, since they may read variables that have changed."""
        shapes: dict[str, tuple[int, ...]] = {each.name: () for each in self.dynamics}
        try:
            drift, noise = (record(each, shapes, self.name) for each in (self._drift, self._noise))
        except InputError:
            return None
        self._require_shapes(drift.shape, noise.shape)
        return shared(drift, noise)

    def _recorded_formula(self, matrices: Matrices, steps: Array, dt: float) -> Formula:
        """Return the Formula for the recorded functions. If a positive parameter only scales the
        covariance of the motion, the estimator is told, and integrates over it exactly."""
        formula = _formula(matrices, self.observation, steps, dt)
        strength = next((i for i in matrices.strengths if self.dynamics[i].is_positive), None)
        if strength is None:
            return formula
        powers = [float(i == strength) for i in range(len(self.dynamics))]
        powers += [0.0 if each in DRIFTS else 0.5 for each in self.observation.parameters]
        scaling = Scaling(tuple(powers), np.count_nonzero(~np.isnan(steps)) / 2)
        return formula._replace(function=_scale_form, scaling=scaling)

    def _evaluated(self, rows: Array) -> tuple[Matrices, Array]:
        """Call the user's functions for each row. Return matrices that take their entries as
        inputs, and rows in which those entries stand for the user's parameters."""
        matrices, entries = Matrices.of_values(*self._matrices(rows))
        return matrices, np.hstack([entries, rows[:, len(self.dynamics) :]])

    def _one_frame(self, row: Array, dt: float) -> tuple[Array, Array, Array]:
        """Return the state's transition matrix over dt, the noise covariance that it gains, and its
        stationary covariance at the start. Each has the shape (1, n + 2, n + 2)."""
        drift, noise = self._matrices(row[None])
        if not is_stable(drift)[0]:
            raise InputError(f"{self.name} has no stationary state here: its drift is unstable.")
        return discretise(drift, noise @ noise.mT, dt)

    def _matrices(self, rows: Array) -> tuple[Array, Array]:
        """Call the user's two functions for each row. Return the drift matrices, of shape (rows, n,
        n), and the noise matrices, of shape (rows, n, m)."""
        names = [each.name for each in self.dynamics]
        named = [dict(zip(names, row, strict=False)) for row in rows.tolist()]
        drift = np.array([self._drift(**values) for values in named], dtype=float)
        noise = np.array([self._noise(**values) for values in named], dtype=float)
        self._require_shapes(drift.shape[1:], noise.shape[1:])
        return drift, noise

    def _require_shapes(self, drift: tuple[int, ...], noise: tuple[int, ...]) -> None:
        """Raise an InputError unless the two matrices' shapes suit each other and the plane."""
        sizes = {*drift, *noise[:1]}
        if len(drift) != 2 or len(noise) != 2 or len(sizes) > 1 or min(sizes) < PLANE:
            raise InputError(
                f"{self.name}: drift must be n×n and noise n×m, with n ≥ 2 and the velocity "
                f"first; they have shapes {drift} and {noise}."
            )


def _formula(matrices: Matrices, observation: Observation, steps: Array, dt: float) -> Formula:
    """Return a track's ln L for rows of the matrices' inputs, then the observation's parameters."""
    log_norm = np.count_nonzero(~np.isnan(steps)) * math.log(2 * math.pi) / 2
    arguments = matrices, observation, log_norm, *kalman.prepare(steps, dt)
    return Formula(_log_likelihood, arguments, Style(registers=2), is_costly=len(steps) > _CHEAP)


def _systems(row: list[Lanes], matrices: Matrices, seen: Observation, dt: Lanes) -> list[System]:
    """Turn a row into what the filter takes, for each independent part of the motion."""
    inputs = len(row) - len(seen.parameters)
    values = {each.name: x for each, x in zip(seen.parameters, row[inputs:], strict=True)}
    error, shifts = (
        seen.errors_by_axis(values)[0] ** 2,
        [dt * x for x in seen.drifts_by_axis(values)],
    )
    pairs = zip(matrices.frames(row[:inputs], dt), matrices.parts, strict=True)
    return [System(frame, part.copies, error, shifts) for frame, part in pairs]


@sparse
def _scale_form(
    row: list[Lanes],
    matrices: Matrices,
    observation: Observation,
    log_norm: Lanes,
    steps: KernelTable,
    dt: Lanes,
    *options: bool,
) -> ScaleForm:
    """Filter a track for one row, and return the parts of ln L = constant − quadratic.

    `log_norm` is ½ ln 2π for each observed number, and what follows it comes from `kalman.prepare`.
    """
    systems = _systems(row, matrices, observation, dt)
    results = [filter_steps(system, steps, *options) for system in systems]
    log_det, squares = map(sum, zip(*results, strict=True))
    is_valid = reduce(
        and_, [each.frame.is_stable for each in systems], np.isfinite(log_det + squares)
    )
    return ScaleForm(*where(is_valid, (-log_det / 2 - log_norm, squares / 2), (-np.inf, 1.0)))


def _log_likelihood(row: list[Lanes], *arguments: Any) -> Lanes:
    """Return ln L for one row, given the arguments of `_scale_form`."""
    constant, quadratic, _ = _scale_form(row, *arguments)
    return constant - quadratic


@kernel(ONE_ROW)
@sparse
def _standardise(
    row: list[Lanes],
    matrices: Matrices,
    observation: Observation,
    steps: KernelTable,
    dt: Lanes,
    into: KernelTable,
) -> tuple[()]:
    """Write each step's prediction error over its standard deviation into the table `into`."""
    standardise(_systems(row, matrices, observation, dt), steps, into)
    return ()
