"""This module defines the Fractional law: fractional Brownian motion, whose mean squared
displacement (MSD) is a power of the lag.

A `row` is an array with a value for each of the model's parameters, and `values` gives the same by
name. `dt` is the frame interval. Lengths are in µm and times in s.
"""

import math
from collections.abc import Mapping

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.questions import Question
from langevidence.filters.gaussian import power_law
from langevidence.filters.gaussian.semiseparable import StepCovariance
from langevidence.filters.lanes.value import Lanes
from langevidence.models.gaussian.stationary import StationaryLaw
from langevidence.models.model import STRENGTH
from langevidence.models.parameters import WIDE, Parameter, Shape, Values

# Above this exponent a cell counts as persistent. Its successive steps then have a correlation of
# over 0.1, which is the share of a step that must last under the other laws.
_PERSISTENT_EXPONENT = 1.14


class Fractional(StationaryLaw):
    """In this law, each axis is a Gaussian motion whose MSD at the lag t is

        2D·τ·(t/τ)^α

    The exponent α is 1 for Brownian motion, lower for a cell that tends to turn back, and higher
    for one that tends to go on. The law has no time scale, and no velocity.

    τ is the `reference_lag`, at which D is the apparent diffusion coefficient. It is a convention
    and is not fitted. It gives D a unit that does not depend on α, so that the evidence does not
    depend on the units of the data.
    """

    law = "Fractional"
    dynamics = (
        Parameter("D", WIDE, length=2, time=-1),
        Parameter("alpha", (0.1, 1.9), shape=Shape.UNIFORM),
        # Equal bounds fix this at 1 s, or at one frame if the priors are scaled to the data.
        Parameter("reference_lag", (1.0, 1.0), time=1, when_scaled=(0.1, 0.1)),
    )

    def row(self, values: Mapping[str, float]) -> Array:
        """Check the parameters' values, given by name, and return them as a row."""
        row = super().row(values)
        if not 0 < values["alpha"] < 2:
            raise InputError(
                f"alpha is the exponent of the MSD, and must lie between 0 and 2, not at "
                f"{values['alpha']:g}. It is twice the Hurst exponent."
            )
        return row

    def variation(self) -> Array:
        """Let cells differ in their pace alone, which scales √D. A power law that is stretched in
        time is the same power law at another pace."""
        return np.array([[2.0 * (name == STRENGTH)] for name in self.names])

    def step_covariance(self, values: Values, dt: Lanes) -> StepCovariance:
        return power_law.step_covariance(values["alpha"], _axis_msd(values, dt))

    def true_steps(self, values: Values, dt: float, steps: int, rng: np.random.Generator) -> Array:
        standard = power_law.simulate(values["alpha"], steps, self.observation.axes, rng)
        return math.sqrt(_axis_msd(values, dt)) * standard

    def true_msd(self, values: Values, lags: Array) -> Array:
        return self.observation.axes * _axis_msd(values, lags)

    def vacf(self, row: Array, lags: Array) -> Array:
        raise InputError(f"{self.name} has no velocity, and so no VACF; use its MSD.")

    def derived(self, row: Array) -> dict[str, tuple[float, str]]:
        """Return the root mean square displacement over the reference lag, divided by that lag; the
        correlation of successive true steps; and the Hurst exponent. Each has its unit."""
        strength, alpha, lag = map(float, row[: len(self.dynamics)])
        return {
            "speed_over_lag": (math.sqrt(2 * self.observation.axes * strength / lag), "µm s⁻¹"),
            "step_correlation": (2 ** (alpha - 1) - 1, ""),
            "hurst": (alpha / 2, ""),
        }

    def traits(self, rows: Array, dt: float) -> dict[Question, Array | bool]:
        """Answer the yes-or-no questions about a cell for each row. A persistent one remembers its
        direction over many time scales."""
        lasts = self.named(rows)["alpha"] > _PERSISTENT_EXPONENT
        answers = dict.fromkeys([Question.PERSISTENT, Question.SECOND_TIME_SCALE], lasts)
        return super().traits(rows, dt) | answers


def _axis_msd(values: Values, lag: Lanes) -> Lanes:
    """Return the true MSD along one axis in µm², at one lag or an array of them."""
    reference = values["reference_lag"]
    return 2 * values["D"] * reference * (lag / reference) ** values["alpha"]
