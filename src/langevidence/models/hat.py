"""The Mexican hat under the paper's transformed-Gaussian likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from langevidence.arrays import Array
from langevidence.models.compiled import kernel
from langevidence.models.hat_closure import NoisyHat
from langevidence.models.hat_dynamics import HAT_PARAMETERS, HatDynamics
from langevidence.models.lanes import WIDTH, by_lanes, fill, load, log, split, store
from langevidence.models.model import ScaledModel, ScaleForm
from langevidence.models.transformed import TransformedTrack

_RUN = 8  # factors multiplied between rescalings; safe while each is within 10^±38


@dataclass(frozen=True)
class Hat(HatDynamics, ScaledModel):
    """dr/dt = v,  dv/dt = −γ v (|v|² − v_r²) + √(2D) ξ"""

    name = "Hat"
    parameters = HAT_PARAMETERS
    allows_gaps = False

    def scale_form(self, positions: Array, dt: float) -> Callable[[Array], ScaleForm]:
        track = TransformedTrack(positions, dt)
        velocities = track.velocities
        speeds2 = np.square(velocities).sum(axis=1)
        squares = track.quadratic_form(-speeds2[:, None] * velocities, velocities)

        def form(shapes: Array) -> ScaleForm:
            gamma, ring2 = shapes[:, 0], shapes[:, 1] ** 2
            h = gamma * dt / 2
            jacobian = _log_jacobian(by_lanes(1 - h * ring2, h), speeds2[1:])[: len(gamma)]
            constant = track.constant + jacobian + np.log(gamma / np.pi**3) / 2
            quadratic = squares(gamma, gamma * ring2) + gamma * (speeds2[0] - ring2) ** 2 / 4
            return ScaleForm(constant, track.count + 0.5, quadratic, ring2 * np.sqrt(gamma) / 2)

        return form

    def innovations(self, row: Array, positions: Array, dt: float) -> Array:
        track = TransformedTrack(positions, dt)
        excess = np.square(track.velocities).sum(axis=1, keepdims=True) - row[2] ** 2
        drift = -row[1] * excess * track.velocities
        return track.whitened(drift[..., None])[..., 0] / np.sqrt(row[0])

    def with_noise(self) -> NoisyHat:
        return NoisyHat()

    def doubts(self, rows: Array, dt: float) -> dict[str, Array]:
        """Past this point the map from V to Q folds, and the likelihood is no density."""
        return {"hat_folded": rows[:, 1] * rows[:, 2] ** 2 * dt / 2 > 1}


@kernel
def _log_jacobian(table: Array, speeds2: Array) -> Array:
    """ln Π |(rest + h|V|²)(rest + 3h|V|²)|, where rest = 1 − h v_r²."""
    result = np.empty(table.shape[1])
    for start in range(0, len(result), WIDTH):
        rest, h = load(table[0], start), load(table[1], start)
        tripled = 3.0 * h
        product, powers = fill(1.0), fill(0.0)
        for begin in range(0, len(speeds2), _RUN):
            for i in range(begin, min(begin + _RUN, len(speeds2))):
                product *= (rest + h * speeds2[i]) * (rest + tripled * speeds2[i])
            product, power = split(product)
            powers += power
        store(result, start, log(product) + math.log(2) * powers)
    return result
