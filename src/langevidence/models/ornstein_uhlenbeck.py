"""The integrated Ornstein-Uhlenbeck process, exactly and in the Hat's approximation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from langevidence.arrays import Array
from langevidence.models.kalman import Spectrum
from langevidence.models.linear import ExponentialModel
from langevidence.models.model import WIDE, Parameter, ScaledModel, ScaleForm
from langevidence.models.transformed import TransformedTrack

VELOCITY_NOISE = Parameter("D", WIDE, length=2, time=-3)


class OrnsteinUhlenbeck(ExponentialModel):
    """dr/dt = v,  dv/dt = −γ v + √(2D) ξ"""

    law = "OU"
    dynamics = (VELOCITY_NOISE, Parameter("gamma", WIDE, time=-1))

    def spectrum(self, shapes: Array) -> Spectrum:
        gamma, none = shapes[:, 0], np.zeros(len(shapes))
        return Spectrum(gamma, 1 / gamma, gamma, none, diffusion=none)


@dataclass(frozen=True)
class TransformedOrnsteinUhlenbeck(ScaledModel):
    """OU under the transformed-Gaussian likelihood, which the exact one can check."""

    name = "OU-approx"
    parameters = OrnsteinUhlenbeck.dynamics
    allows_gaps = False

    def scale_form(self, positions: Array, dt: float) -> Callable[[Array], ScaleForm]:
        track = TransformedTrack(positions, dt)
        squares = track.quadratic_form(-track.velocities)
        start = track.velocities[0] @ track.velocities[0]

        def form(shapes: Array) -> ScaleForm:
            gamma = shapes[:, 0]
            jacobian = 2 * track.count * np.log1p(gamma * dt / 2)
            constant = track.constant + jacobian + np.log(gamma / (2 * np.pi))
            quadratic = squares(gamma) + gamma * start / 2
            return ScaleForm(constant, track.count + 1.0, quadratic, np.zeros(len(gamma)))

        return form

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        return OrnsteinUhlenbeck().simulate(row, dt, steps, rng)
