"""This module defines the Trap law: a persistent cell that is held near a centre of its own.

A `row` is an array with a value for each of the model's parameters, and `values` gives the same by
name. `dt` is the frame interval. Lengths are in µm and times in s.
"""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.questions import Question
from langevidence.filters.gaussian.oscillator import Oscillator
from langevidence.filters.gaussian.semiseparable import StepCovariance
from langevidence.filters.lanes.value import Lanes
from langevidence.models.gaussian.stationary import StationaryLaw
from langevidence.models.parameters import VELOCITY_NOISE, WIDE, Parameter, Values
from langevidence.models.traits import is_persistent


class Trap(StationaryLaw):
    """In this law, an Ornstein-Uhlenbeck velocity is pulled toward a centre c by a harmonic well:

        dr/dt = v,  dv/dt = −γ v − k (r − c) + √(2D) ξ

    ξ is white noise. The centre is unknown and may be anywhere, so only the steps tell of the law.
    A drift carries the centre along with the cell. As k goes to 0, the law becomes OU.
    """

    law = "Trap"
    dynamics = (
        VELOCITY_NOISE,
        Parameter("gamma", WIDE, time=-1),
        # The stiffness is the square of a rate. When it is scaled to the data, a swing without
        # friction lasts from 2 frames, the shortest that a movie can show, to about 600.
        Parameter("k", (WIDE[0] ** 2, WIDE[1] ** 2), time=-2, when_scaled=(1e-2, 1e3)),
    )

    def step_covariance(self, values: Values, dt: Lanes) -> StepCovariance:
        return _oscillator(values).step_covariance(dt)

    def true_steps(self, values: Values, dt: float, steps: int, rng: np.random.Generator) -> Array:
        return _oscillator(values).simulate(dt, steps, self.observation.axes, rng)

    def true_msd(self, values: Values, lags: Array) -> Array:
        motion = _oscillator(values)
        return 2 * self.observation.axes * motion.variance * motion.response(lags)[0]

    def vacf(self, row: Array, lags: Array) -> Array:
        """Return the true velocity's autocorrelation in µm²/s², summed over the axes, at lags in s.
        It turns negative as the well brings the cell back. A drift adds its square."""
        values = self.named(row)
        motion, drift = _oscillator(values), self.observation.drifts(values)
        correlation = motion.response(np.abs(lags))[2]
        return self.observation.axes * motion.variance * correlation + drift @ drift

    def derived(self, row: Array) -> dict[str, tuple[float, str]]:
        """Return what describes the trapped cell, each with its unit.

        `speed` and `trap_radius` are the root mean squares of the velocity about the drift, and of
        the distance from the centre. `persistence_time` is the velocity's memory without the well.
        Below a `damping_ratio` of 1, the cell overshoots the centre and swings about it.
        """
        gamma, k, variance = map(float, _oscillator(self.named(row)))
        speed = math.sqrt(self.observation.axes * variance)
        return {
            "speed": (speed, "µm s⁻¹"),
            "persistence_time": (1 / gamma, "s"),
            "trap_radius": (speed / math.sqrt(k), "µm"),
            "damping_ratio": (gamma / (2 * math.sqrt(k)), ""),
        }

    def traits(self, rows: Array, dt: float) -> dict[Question, Array | bool]:
        """Answer the yes-or-no questions about a cell for each row. It is persistent if neither the
        friction nor the well changes its velocity within half a frame."""
        gamma, k, _ = _oscillator(self.named(rows))
        lasts = is_persistent(np.maximum(gamma, np.sqrt(k)), dt)
        return super().traits(rows, dt) | {Question.PERSISTENT: lasts}


def _oscillator(values: Values) -> Oscillator:
    """Translate the parameters into the coefficients of the motion along one axis."""
    return Oscillator(values["gamma"], values["k"], values["D"] / values["gamma"])
