"""The Mexican hat's stationary state, time scales and simulator. It is a law of the plane.

    dr/dt = v,  dv/dt = −γ v (|v|² − v_r²) + √(2D) ξ

In the stationary state |v|² is normal with mean v_r² and variance 2D/γ, cut off at zero. Without
noise the equation has an exact solution, so all integrators alternate it with exact free flight.
"""

import math
from collections.abc import Callable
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
_FEWEST_FRAMES = (
    100  # that a simulation counts for, since a frame's random numbers are held at once
)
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

    def steps(
        self,
        dt: float,
        count: int,
        substeps: int,
        uniforms: Array,
        normals: Callable[[tuple[int, ...]], Array],
    ) -> Array:
        """Simulated displacements from a stationary start, of shape (count, 2, paths). Each path
        takes two of the `uniforms`, which are of shape (2, paths)."""
        if substeps * max(count, _FEWEST_FRAMES) > _MOST_SUBSTEPS:
            raise InputError(
                f"This Hat is too stiff to simulate: it needs {substeps:.3g} substeps a frame. "
                "Lower gamma·v_r²·dt or the number of steps."
            )
        width = math.sqrt(2 * self.D / self.gamma)
        squares = self.v_r**2 - width * ndtri(uniforms[0] * ndtr(self.sharpness))
        angles, h = 2 * np.pi * uniforms[1], dt / substeps
        velocities = np.sqrt(np.maximum(squares, 0)) * np.array([np.cos(angles), np.sin(angles)])
        e, b = map(float, self.flow(h / 2))
        return simulate_steps(velocities, (e, b), float(self.D), h, substeps, count, normals)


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
        substeps, uniforms = self._simulation_substeps(row, dt), rng.random((2, 1))
        moves = self.ring(row).steps(dt, steps, substeps, uniforms, rng.standard_normal)
        return self.observation.positions(moves[..., 0], self.named(row), rng)

    def replicas(
        self, row: Array, dt: float, steps: int, count: int, rng: np.random.Generator
    ) -> Array:
        """The positions of many tracks at once, with the tracks last. Drawing their normal numbers
        would take most of the time, so those are a stretch of a standing supply."""

        def normals(shape: tuple[int, ...]) -> Array:
            if (spare := len(_supply()) - math.prod(shape)) < len(_supply()) // 2:
                return rng.standard_normal(shape)
            return _supply()[int(rng.random() * spare) :][: math.prod(shape)].reshape(shape)

        substeps, uniforms = self._simulation_substeps(row, dt), rng.random((2, count))
        moves = self.ring(row).steps(dt, steps, substeps, uniforms, normals)
        positions = np.concatenate([np.zeros((1, PLANE, count)), moves.cumsum(axis=0)])
        sigma = self.observation.errors_by_axis(self.named(row))[0]
        return positions + sigma * normals(positions.shape)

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
def _supply() -> Array:
    return np.random.default_rng(0).standard_normal(1 << 20)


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
