"""OU in the approximation that the Hat relies on, which the exact likelihood can check."""

from collections.abc import Callable

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.transformed import TransformedTrack
from langevidence.models.model import Law, ScaledModel, ScaleForm
from langevidence.models.ornstein_uhlenbeck import OrnsteinUhlenbeck


class ApproximateOrnsteinUhlenbeck(Law, ScaledModel):
    """dr/dt = v,  dv/dt = −γ v + √(2D) ξ,  under the transformed-Gaussian likelihood"""

    law = "OU-approx"
    dynamics = OrnsteinUhlenbeck.dynamics
    allows_gaps = False

    def scale_form(self, positions: Array, dt: float) -> Callable[[Array], ScaleForm]:
        track = TransformedTrack(positions, dt)
        squares = track.quadratic_form(-track.velocities)
        start, start_power = track.velocities[0] @ track.velocities[0], track.axes / 2

        def form(rows: Array) -> ScaleForm:
            gamma = self.named(rows)["gamma"]
            jacobian = track.axes * track.count * np.log1p(gamma * dt / 2)
            constant = track.constant + jacobian + start_power * np.log(gamma / (2 * np.pi))
            quadratic = squares(gamma) + gamma * start / 2
            return ScaleForm(constant, track.power + start_power, quadratic, np.zeros(len(rows)))

        return form

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        return OrnsteinUhlenbeck().simulate(row, dt, steps, rng)
