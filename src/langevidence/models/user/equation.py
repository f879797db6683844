"""This module builds a model from a user's force and noise, which are plain Python functions.

The likelihood is that of the cubature Kalman filter in `filters/cubature/`. A `row` is an array
with a value for each parameter, and `rows` has the shape (rows, parameters). Positions are in µm,
of shape (frames, axes), with NaN for a missed frame, and `dt` is the frame interval in s.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle
import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, require_positive
from langevidence.core.flags import Flag, Kind
from langevidence.core.prose import did_you_mean
from langevidence.filters.cubature.dynamics import Dynamics
from langevidence.filters.cubature.filtering import FilterInput, log_likelihood, style_for
from langevidence.filters.cubature.information import TrackBatches
from langevidence.filters.cubature.simulation import Launch, simulate_path, simulate_twin
from langevidence.filters.lanes.recording import place_of_function, record
from langevidence.models.formula import Formula
from langevidence.models.model import Likelihood
from langevidence.models.observation import FULL, LINE, NOISY, PLANE, SPACE, Observation
from langevidence.models.parameters import Parameter
from langevidence.models.user.common import UserModel
from langevidence.models.user.filter_bias import biased_parameters

# The filter divides a frame into this many substeps by default. That gives the parameters of a
# cell that swings once in six frames or more to within 1%.
SUBSTEPS = 4
# A simulation takes this many substeps for each of the filter's, so that its own error is far less.
_FINER = 8
# A simulation that does not follow a real track first runs for this many frames, to forget its
# start. That is enough for any time scale that a track of usual length can show.
_WARM_UP = 1000
# The filter is checked for bias on a simulated track of this many steps, which shows a bias of a
# tenth in most parameters, and takes some 50 ms.
_CHECKED_STEPS = 20_000


class Equation(UserModel):
    """This is a user's equation of motion: dx = v dt, dv = force dt + noise dW, in Itô's sense.

    name, parameters: the model's name, and a list of `Parameter`.
    force, noise: functions that take any of x, v and the parameters by name. x and v are vectors,
        in µm and µm/s. The force returns a vector. The noise returns a number, a number for each
        axis, or a matrix with a row for each axis.
    varies: the parameters that are log-normal over cells in `compare_laws`. By default cells differ
        in pace and in time scale, which change each parameter according to its unit.
    noisy: whether to add the position error sigma.
    substeps: the number of parts into which the likelihood divides a frame.
    """

    _recorded: Dynamics | None = None

    def __init__(
        self,
        name: str,
        parameters: Sequence[Parameter],
        force: Callable[..., Any],
        noise: Callable[..., Any],
        varies: Sequence[str] | None = None,
        *,
        noisy: bool = False,
        substeps: int = SUBSTEPS,
    ) -> None:
        super().__init__(name, parameters)
        if taken := set(self.names) & {"x", "v", *(each.name for each in FULL.parameters)}:
            raise InputError(
                f"{name}: rename the parameter {min(taken)}. x and v are the position and the "
                "velocity, and the library adds the position error sigma and the drift itself."
            )
        self.force, self.noise, self.substeps = force, noise, checked_substeps(substeps)
        self.varies = None if varies is None else self._checked_names(varies)
        self.observation = Observation(noise=noisy, axes=self._usual_axes())
        if self.compiled() != self.compiled():
            raise InputError(
                f"{name}: the force or the noise ({place_of_function(force)}) changes from call to "
                "call. Draw no random numbers; `noise` returns the size of the noise."
            )

    def __getstate__(self) -> bytes:
        """Pack the model for another process. pickle alone cannot pack a lambda."""
        return cloudpickle.dumps(vars(self) | {"_recorded": None})

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))

    @property
    def uses_position(self) -> bool:
        """This is true if the force or the noise depends on x."""
        return self.compiled().uses_position

    def seen_through(self, observation: Observation) -> "Equation | None":
        """Return the equation with this position error, drift and axes, or None if its functions
        do not work on that many axes.

        Each of the library's functions begins with this, so the copy keeps what the user's
        functions compute at this moment.
        """
        try:
            return self._copy(observation, self._on(observation))
        except InputError:
            if observation.axes == self.observation.axes:
                raise
            return None

    def objection(self, axes: int) -> str:
        """Say why the equation does not work on this many axes, or return an empty text."""
        try:
            self._on(Observation(axes=axes))
        except InputError as error:
            return str(error)
        return ""

    def with_noise(self) -> "Equation":
        return self._copy(self.observation | NOISY, None)

    def variation(self) -> Array:
        """Give each parameter in `varies` a factor of its own, or else follow the units."""
        if self.varies is None:
            return super().variation()
        return np.eye(len(self.names))[:, [self.names.index(name) for name in self.varies]]

    def compiled(self) -> Dynamics:
        """Return the equation as the filter takes it. Except in a copy from `seen_through`, the
        user's functions are called anew, since they may read variables that have changed."""
        return self._recorded or self._on(self.observation)

    def formula(self, positions: Array, dt: float) -> Formula:
        """Return this track's ln L under the cubature filter, as a function to be compiled."""
        dynamics, track = self.compiled(), FilterInput.of(positions, dt, self.substeps)
        return Formula(log_likelihood, (dynamics, *track), style_for(dynamics))

    def likelihood(self, positions: Array, dt: float) -> Likelihood:
        return self.formula(positions, dt).likelihood(len(self.names))

    def innovations(self, row: Array, positions: Array, dt: float) -> Array:
        """Return the filter's prediction errors over their standard deviations, of shape (observed
        steps, axes)."""
        batches = TrackBatches([FilterInput.of(positions, dt, self.substeps)])
        ((_, errors, _),) = batches.innovations(self.compiled(), row[None, None])
        return errors.reshape(-1, positions.shape[1])[~np.isnan(positions[1:, 0])]

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw the observed positions of a stationary track, of shape (steps + 1, axes).

        It starts at the origin, unless the equation depends on the position. The cell then left
        the origin long before the first frame.
        """
        dynamics = self.compiled()
        axes, intensity = dynamics.axes, _intensity_near_rest(dynamics, row)
        # This is the speed that the noise alone would build up in ten frames.
        launch = Launch(np.zeros(axes), math.sqrt(10 * intensity * dt), np.full(axes, np.nan))
        # A force that is too stiff for the usual substeps gets a second try with finer ones.
        for substeps in (_FINER * self.substeps, _FINER**2 * self.substeps):
            path = simulate_path(dynamics, row, launch, dt, _WARM_UP + steps, substeps, rng)
            if np.isfinite(path).all():
                break
        else:
            raise InputError(
                f"A cell runs away to infinity under {self.name} at these parameters, or the force "
                f"is too stiff for dt = {dt:g}. Check the force's signs, or raise `substeps`."
            )
        origin = 0.0 if dynamics.uses_position else path[_WARM_UP]
        errors = self.observation.errors(self.named(row)) * rng.standard_normal((steps + 1, axes))
        return path[_WARM_UP:] - origin + errors

    def simulate_like(
        self, row: Array, positions: Array, dt: float, rng: np.random.Generator
    ) -> Array:
        """Draw a track that starts where the real one does, with a velocity that suits its first
        step, and has the same length and the same missed frames."""
        return simulate_twin(self.compiled(), row, positions, dt, _FINER * self.substeps, rng)

    def doubts(self, rows: Array, dt: float) -> dict[str, Array]:
        """Flag each parameter that the filter gets wrong on a long track which is simulated at the
        median of these rows, or else flag that such a track runs away."""
        row, everywhere = np.median(rows, axis=0), np.ones(len(rows), bool)
        try:
            positions = self.simulate(row, dt, _CHECKED_STEPS, np.random.default_rng(0))
        except InputError:
            return {Kind.RUNS_AWAY: everywhere}
        is_biased = biased_parameters(self.compiled(), row, positions, dt, self.substeps)
        own = zip(self.dynamics, is_biased, strict=False)
        return {Flag(Kind.FILTER_BIASED, each.name): everywhere for each, flagged in own if flagged}

    def _copy(self, observation: Observation, recorded: Dynamics | None) -> "Equation":
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), observation=observation, _recorded=recorded)
        return copy

    def _checked_names(self, varies: Sequence[str]) -> tuple[str, ...]:
        """Return the names in `varies`, each once, or raise an InputError for an unknown one."""
        names = tuple(dict.fromkeys([varies] if isinstance(varies, str) else varies))
        for name in names:
            if name not in self.names:
                raise InputError(
                    f"{self.law}: varies names {name!r}, but the parameters are "
                    f"{', '.join(self.names)}. {did_you_mean(name, self.names)}".rstrip()
                )
        return names

    def _usual_axes(self) -> int:
        """Return 2 if the functions work in the plane, and else the number of axes on which they
        do. If there is none, raise the error that they give in the plane."""
        for axes in (PLANE, LINE, SPACE):
            if not self.objection(axes):
                return axes
        raise InputError(self.objection(PLANE))

    def _on(self, observation: Observation) -> Dynamics:
        """Record the functions on the observation's axes, and check the shapes that they return."""
        axes, own = observation.axes, [each.name for each in self.dynamics]
        shapes = {"x": (axes,), "v": (axes,)} | dict.fromkeys(own, ())
        force = record(self.force, shapes, f"The force of {self.law}")
        noise = record(self.noise, shapes, f"The noise of {self.law}")
        if len(force.outputs) != axes:
            raise InputError(
                f"The force of {self.law} ({place_of_function(self.force)}) must return a vector, "
                f"with a number for each axis, but on {axes} axes its result has the shape "
                f"{force.shape}."
            )
        if noise.shape not in ((), (1,)) and (noise.shape[0] != axes or len(noise.shape) > 2):
            raise InputError(
                f"The noise of {self.law} ({place_of_function(self.noise)}) must return one "
                f"number, one for each axis, or a matrix with a row for each, but on {axes} axes "
                f"its result has the shape {noise.shape}."
            )
        errors, drifts = observed_places(observation, len(own))
        return Dynamics(force, noise, len(own), errors, drifts)


def checked_substeps(substeps: int) -> int:
    """Return a user's number of substeps, or raise an InputError unless it is a count."""
    if require_positive("substeps", substeps) % 1:
        raise InputError(f"substeps must be a whole number, not {substeps}.")
    return int(substeps)


def observed_places(observation: Observation, own: int) -> list[tuple[int | None, ...]]:
    """Say where each axis's position error, and then its drift, lies in a row that begins with
    `own` other parameters. An absent one has None."""
    places = {each.name: i for i, each in enumerate(observation.parameters, own)}
    return [
        tuple(each or None for each in by_axis(places))  # These give 0.0 for an absent one.
        for by_axis in (observation.errors_by_axis, observation.drifts_by_axis)
    ]


def _intensity_near_rest(dynamics: Dynamics, row: Array) -> float:
    """Return the largest variance that an axis's velocity gains in unit time, in µm²/s³, for a cell
    that is nearly at rest near the origin. It is 1 if that is zero or has no value."""
    with np.errstate(all="ignore"):
        intensity = dynamics.at(list(row)).intensity([np.float64(1e-9)] * (2 * dynamics.axes))
    largest = max(line[-1] for line in intensity)
    return float(largest) if 0 < largest < math.inf else 1.0
