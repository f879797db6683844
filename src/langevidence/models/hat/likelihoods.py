"""The Hat's two quick likelihoods, as functions of its parameters."""

from collections.abc import Callable

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.closure import SUBSTEPS, Closure
from langevidence.filters.transformed import TransformedTrack, cubic_log_jacobian
from langevidence.models.hat.dynamics import Ring
from langevidence.models.model import ScaleForm
from langevidence.models.observation import PLANE


def transformed_gaussian(positions: Array, dt: float) -> Callable[[Ring], ScaleForm]:
    """The paper's approximation, as a function of D for each γ and v_r."""
    track = TransformedTrack(positions, dt)
    velocities = track.velocities
    speeds2 = np.square(velocities).sum(axis=1)
    squares = track.quadratic_form(-speeds2[:, None] * velocities, velocities)

    def form(ring: Ring) -> ScaleForm:
        gamma, ring2 = ring.gamma, ring.v_r**2
        h = gamma * dt / 2
        jacobian = cubic_log_jacobian(1 - h * ring2, h, speeds2[1:])
        constant = track.constant + jacobian + np.log(gamma / np.pi**3) / 2
        quadratic = squares(gamma, gamma * ring2) + gamma * (speeds2[0] - ring2) ** 2 / 4
        return ScaleForm(constant, track.power + 0.5, quadratic, ring2 * np.sqrt(gamma) / 2)

    return form


def moment_closure(ring: Ring, sigma: Array, dt: float) -> Closure:
    e, b = ring.flow(dt / SUBSTEPS)
    return Closure(ring.D, e, b, ring.mean_square_speed / PLANE, sigma**2)
