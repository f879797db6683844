"""This module defines the Anisotropic law: a persistent cell that moves in one way along an axis of
its own, as on a fibre, and in another way across it.

A `row` is an array with a value for each of the model's parameters, and `values` gives the same by
name. Positions have the shape (frames, axes), with NaN for a missed frame, and `dt` is the frame
interval. Lengths are in µm and times in s. `Lanes` annotates a number that may differ from row to
row in compiled code; read it as one float.
"""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.questions import Question
from langevidence.filters.gaussian.hidden_axis import log_mean_likelihood
from langevidence.filters.gaussian.semiseparable import StepCovariance, log_det_and_squares
from langevidence.filters.kalman import Axes, Spectrum
from langevidence.filters.lanes.loops import KernelTable
from langevidence.filters.lanes.value import Lanes
from langevidence.filters.ou_frame import simulate_component
from langevidence.models.formula import Formula
from langevidence.models.gaussian.stationary import StationaryLaw
from langevidence.models.linear import axis_msd
from langevidence.models.model import Model
from langevidence.models.observation import LINE, PLANE, Observation
from langevidence.models.parameters import VELOCITY_NOISE, WIDE, Parameter, Values
from langevidence.models.traits import is_persistent


class Anisotropic(StationaryLaw):
    """In this law, the velocity along a hidden axis and that across it are independent, and each is
    an Ornstein-Uhlenbeck (OU) process with coefficients of its own:

        dv/dt = −γ v + √(2D) ξ

    ξ is white noise. The axis lies in the xy plane, at any angle with equal chance, and z is across
    it. D and gamma hold along the axis. There the long-time diffusion coefficient D/γ² is
    `anisotropy` times that across it, and the persistence time 1/γ is `memory_ratio` times that
    across it. With both ratios at 1, the law is OU.
    """

    law = "Anisotropic"
    dynamics = (
        VELOCITY_NOISE,
        Parameter("gamma", WIDE, time=-1),
        # The axis is the direction in which the cell spreads faster. Without that rule, swapping
        # the two directions would give every fit a twin.
        Parameter("anisotropy", (1.0, 1e3)),
        Parameter("memory_ratio", (0.02, 50.0)),
    )

    def seen_through(self, observation: Observation) -> Model | None:
        """Return a copy of this law with the given observation, or None on a line, which has no
        direction across it."""
        return None if observation.axes == LINE else super().seen_through(observation)

    def step_covariance(self, values: Values, dt: Lanes) -> StepCovariance:
        """Return the autocovariance of true steps across the axis."""
        return StepCovariance.of_ou(*_across(values), dt)

    def filters(self, values: Values, dt: Lanes) -> list[tuple[StepCovariance, Axes]]:
        """List the motion along the axis for x and y, that across it for x and y, and that across
        it for any z."""
        across = super().filters(values, dt)
        return [(StepCovariance.of_ou(*_along(values), dt), across[0][1]), *across]

    def formula(self, positions: Array, dt: float) -> Formula:
        """Return this track's exact ln L, averaged over the axis's angle, as a function to be
        compiled. The average keeps D from scaling out of it."""
        return Formula(_log_likelihood, super().formula(positions, dt).arguments)

    def innovations(self, row: Array, positions: Array, dt: float) -> Array:
        """Return the prediction errors over their standard deviations along the likeliest axis,
        across it, and in any z, of shape (observed steps, axes)."""
        along, across, z = np.split(super().innovations(row, positions, dt), [PLANE, 2 * PLANE], 1)
        # The likeliest axis n has the least squares, |along·n|² + |across|² − |across·n|².
        axis, normal = np.linalg.eigh(along.T @ along - across.T @ across).eigenvectors.T
        return np.column_stack([along @ axis, across @ normal, z])

    def true_steps(self, values: Values, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw an axis, and then the steps of a stationary track, of shape (steps, axes)."""
        angle = rng.uniform(0, math.pi)
        cos, sin = math.cos(angle), math.sin(angle)
        along = simulate_component(*_along(values), dt, steps, 1, rng)
        across = simulate_component(*_across(values), dt, steps, self.observation.axes - 1, rng)
        moves = np.hstack([along, across])
        moves[:, :PLANE] = moves[:, :PLANE] @ [[cos, sin], [-sin, cos]]
        return moves

    def true_msd(self, values: Values, lags: Array) -> Array:
        along, across = (axis_msd(Spectrum(*part(values)), lags) for part in (_along, _across))
        return along + (self.observation.axes - 1) * across

    def vacf(self, row: Array, lags: Array) -> Array:
        """Return the true velocity's autocorrelation in µm²/s², summed over the axes, at lags in s.
        A drift adds its square."""
        values = self.named(row)
        along, across = (
            variance * np.exp(-rate * np.abs(lags))
            for rate, variance in (_along(values), _across(values))
        )
        drift = self.observation.drifts(values)
        return along + (self.observation.axes - 1) * across + drift @ drift

    def derived(self, row: Array) -> dict[str, tuple[float, str]]:
        """Return the root mean square speed about the drift; its part, and the persistence time,
        along the axis and in one direction across it; and D and γ across it. Each has its unit."""
        values = self.named(row.tolist())
        (rate, variance), (rate_across, variance_across) = _along(values), _across(values)
        square = variance + (self.observation.axes - 1) * variance_across
        return {
            "speed": (math.sqrt(square), "µm s⁻¹"),
            "speed_along": (math.sqrt(variance), "µm s⁻¹"),
            "speed_across": (math.sqrt(variance_across), "µm s⁻¹"),
            "persistence_time_along": (1 / rate, "s"),
            "persistence_time_across": (1 / rate_across, "s"),
            "D_across": (variance_across * rate_across, VELOCITY_NOISE.unit),
            "gamma_across": (rate_across, "s⁻¹"),
        }

    def twins(self, rows: Array, dt: float) -> list[Array]:
        """Return the rows with the two directions swapped, but for their anisotropy.

        A search that ends at an anisotropy of 1 may be heading for a mode beyond that bound. The
        same motion lies within the bounds, with its axis turned by a right angle.
        """
        values = self.named(rows)
        rate, variance = _across(values)
        swapped = {"D": variance * rate, "gamma": rate, "memory_ratio": 1 / values["memory_ratio"]}
        return [np.column_stack(list({**values, **swapped}.values()))]

    def traits(self, rows: Array, dt: float) -> dict[Question, Array | bool]:
        """Answer the yes-or-no questions about a cell for each row. It is persistent if it is so
        along its axis."""
        lasts = is_persistent(self.named(rows)["gamma"], dt)
        return super().traits(rows, dt) | {Question.PERSISTENT: lasts}


def _along(values: Values) -> tuple[Lanes, Lanes]:
    """Return the rate (1/s) and the variance (µm²/s²) of the velocity along the axis."""
    return values["gamma"], values["D"] / values["gamma"]


def _across(values: Values) -> tuple[Lanes, Lanes]:
    """Return the rate and the variance of the velocity in one direction across the axis."""
    (rate, variance), ratio = _along(values), values["memory_ratio"]
    return rate * ratio, variance * ratio / values["anisotropy"]


def _log_likelihood(
    row: list[Lanes], law: Anisotropic, log_norm: Lanes, steps: KernelTable, dt: Lanes
) -> Lanes:
    """Return ln L for one row, in compiled code. `log_norm` is ½ ln 2π for each observed number."""
    (along, plane), (across, _), *depth = law.filters(law.named(row), dt)
    in_depth = sum(sum(log_det_and_squares(*each, steps, dt)) for each in depth)
    return log_mean_likelihood(along, across, plane, steps, dt) - in_depth / 2 - log_norm
