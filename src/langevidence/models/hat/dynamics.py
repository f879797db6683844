"""The Mexican hat's stationary state, time scales and simulator. It is a law of the plane.

    dr/dt = v,  dv/dt = −γ v (|v|² − v_r²) + √(2D) ξ

In the stationary state |v|² is normal with mean v_r² and variance 2D/γ, cut off at zero. Without
noise the equation has an exact solution, so all integrators alternate it with exact free flight.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf, ndtr, ndtri

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.questions import Question
from langevidence.filters.splitting import simulate_steps
from langevidence.models.model import Law
from langevidence.models.observation import NOISY, PLANE
from langevidence.models.parameters import VELOCITY_NOISE, WIDE, Parameter, Values
from langevidence.models.traits import is_persistent

_FEWEST_SUBSTEPS, _SUBSTEPS_PER_RELAXATION = 4, 10
_MOST_SUBSTEPS = 2e9  # in one simulation: about a minute
_QUICK_SUBSTEPS = 2e5


class Ring(NamedTuple):
    """The Hat's own parameters: numbers, or arrays with a value for each row."""

    D: Any
    gamma: Any
    v_r: Any

    @property
    def sharpness(self) -> Array:
        """The centre of the law of |v|² over its width."""
        return self.v_r**2 * np.sqrt(self.gamma / (2 * self.D))

    @property
    def mean_square_speed(self) -> Array:
        z = self.sharpness
        return self.v_r**2 * (1 + np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * ndtr(z) * z))

    @property
    def relaxation_rate(self) -> Array:
        """That of the speed, 2γ⟨|v|²⟩: the fastest rate, which a time step has to resolve."""
        return 2 * self.gamma * self.mean_square_speed

    def matched_ou(self) -> Values:
        """The OU law with the same ⟨|v|²⟩ and long-time diffusion."""
        mean = self.mean_square_speed
        rate = self.D / (mean * np.interp(1 / (1 + self.sharpness), *_diffusion_table()))
        return {"D": rate * mean / PLANE, "gamma": rate}

    def log_stationary(self, velocities: Array) -> Array:
        """Written around (|v|² − v_r²)², since the expanded form overflows."""
        excess = np.square(velocities).sum(axis=-1) - self.v_r**2
        norm = np.pi**1.5 * np.sqrt(self.D / self.gamma) * (1 + erf(self.sharpness / np.sqrt(2)))
        return -self.gamma * excess**2 / (4 * self.D) - np.log(norm)

    def flow(self, time: float) -> tuple[Array, Array]:
        """(e, b) such that, without noise, v becomes v/√(e + b|v|²) after `time`."""
        exponent = -2 * self.gamma * self.v_r**2 * time
        return np.exp(np.maximum(exponent, -100)), -np.expm1(exponent) / self.v_r**2

    def steps(self, dt: float, count: int, substeps: int, rng: np.random.Generator) -> Array:
        """Simulated displacements, from a stationary start."""
        if substeps * count > _MOST_SUBSTEPS:
            raise InputError(
                f"This Hat is too stiff to simulate: it needs {substeps:.3g} substeps a frame. "
                "Lower gamma·v_r²·dt or the number of steps."
            )
        width = math.sqrt(2 * self.D / self.gamma)
        square = self.v_r**2 - width * ndtri(rng.random() * ndtr(self.sharpness))
        velocity = math.sqrt(max(square, 0)) * np.exp(2j * np.pi * rng.random())
        h = dt / substeps
        e, b = map(float, self.flow(h / 2))
        return simulate_steps(velocity, e, b, float(self.D), h, substeps, count, rng)


class HatLaw(Law):
    """What the Hat's three likelihoods share."""

    dynamics = (
        VELOCITY_NOISE,
        Parameter("gamma", WIDE, length=-2, time=1),
        Parameter("v_r", (1e-2, 1e2), length=1, time=-1),
    )
    richest = NOISY

    def ring(self, rows: Array) -> Ring:
        values = self.named(rows)
        return Ring(*(values[name] for name in Ring._fields))

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        moves = self.ring(row).steps(dt, steps, self._simulation_substeps(row, dt), rng)
        return self.observation.positions(moves, self.named(row), rng)

    def stationary_density(self, row: Array, velocities: Array) -> Array:
        return np.exp(self.ring(row).log_stationary(velocities))

    def traits(self, rows: Array, dt: float) -> dict[Question, Array | bool]:
        persistent = is_persistent(self.ring(rows).matched_ou()["gamma"], dt)
        return super().traits(rows, dt) | {Question.PERSISTENT: persistent}

    def checked_by_simulation(self, row: Array, dt: float, steps: int) -> bool:
        return self._simulation_substeps(row, dt) * steps < _QUICK_SUBSTEPS

    def _simulation_substeps(self, row: Array, dt: float) -> int:
        relaxations = self.ring(row).relaxation_rate * dt
        return _FEWEST_SUBSTEPS + math.ceil(_SUBSTEPS_PER_RELAXATION * relaxations)


@cache
def _diffusion_table() -> tuple[Array, Array]:
    """The long-time diffusion coefficient over ⟨|v|²⟩²/2D, against 1/(1 + z) for sharpness z.

    It is the maximum over fields χ(v) of ⟨v·χ⟩ − D⟨|∇χ|²⟩/2, here v × a polynomial in |v|².
    """
    places, powers = np.linspace(0, 1, 41), np.arange(6)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(40)
    ratios = [1.0]
    for z in 1 / places[1:] - 1:
        offset = max(-z, -7) + (7 + min(z, 7)) * (nodes + 1) / 2
        square, density = z + offset, weights * np.exp(-(offset**2) / 2)
        density /= density.sum()
        across = offset**powers
        along = across + 2 * square * powers * offset ** np.maximum(powers - 1, 0)
        stiffness = (along * density) @ along.T + (across * density) @ across.T
        load = across @ (square * density)
        ratios.append(load @ np.linalg.solve(stiffness, load) / (square @ density) ** 2)
    return places, np.array(ratios)
