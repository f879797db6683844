"""The Mexican hat's stationary state, time scales and simulator.

    dr/dt = v,  dv/dt = −γ v (|v|² − v_r²) + √(2D) ξ

In the stationary state |v|² is normal with mean v_r² and variance 2D/γ, cut off at zero. Without
noise the equation has an exact solution, so all integrators here alternate it with exact free
flight. That splitting is second order and stable at any step.
"""

import math
from functools import cache

import numpy as np
from scipy.special import erf, ndtr, ndtri

from langevidence.arrays import Array
from langevidence.errors import InputError
from langevidence.models.compiled import kernel
from langevidence.models.model import WIDE, Model, Parameter, observe
from langevidence.models.ornstein_uhlenbeck import VELOCITY_NOISE

HAT_PARAMETERS = (
    VELOCITY_NOISE,
    Parameter("gamma", WIDE, length=-2, time=1),
    Parameter("v_r", (1e-2, 1e2), length=1, time=-1),
)
_SUBSTEPS_PER_RELAXATION = 10
_MOST_SUBSTEPS = 2e9  # in one simulation: about a minute
_QUICK_SUBSTEPS = 2e5


def log_stationary_density(row: Array, velocities: Array) -> Array:
    """Written around (|v|² − v_r²)², since the expanded form overflows."""
    strength, gamma, v_r = row[:3]
    excess = np.square(velocities).sum(axis=-1) - v_r**2
    norm = (
        np.pi**1.5 * np.sqrt(strength / gamma) * (1 + erf(v_r**2 * np.sqrt(gamma / strength) / 2))
    )
    return -gamma * excess**2 / (4 * strength) - np.log(norm)


def mean_square_speed(rows: Array) -> Array:
    z = _ring_sharpness(rows)
    return rows.T[2] ** 2 * (1 + np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * ndtr(z) * z))


def speed_relaxation_rate(rows: Array) -> Array:
    """The fastest rate in the dynamics, 2γ⟨|v|²⟩, which a time step has to resolve."""
    return 2 * rows.T[1] * mean_square_speed(rows)


def matched_ou(rows: Array) -> Array:
    """Rows (D, gamma) of the OU model with the same ⟨|v|²⟩ and long-time diffusion."""
    mean = mean_square_speed(rows)
    rate = rows.T[0] / (mean * np.interp(1 / (1 + _ring_sharpness(rows)), *_diffusion_table()))
    return np.stack([rate * mean / 2, rate], axis=-1)


def _ring_sharpness(rows: Array) -> Array:
    """z: the centre of the law of |v|² over its width."""
    strength, gamma, v_r = rows.T[:3]
    return v_r**2 * np.sqrt(gamma / (2 * strength))


@cache
def _diffusion_table() -> tuple[Array, Array]:
    """The long-time diffusion coefficient over ⟨|v|²⟩²/2D, against 1/(1 + z); 1 for a thin ring.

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


def flow_terms(rows: Array, time: float) -> tuple[Array, Array]:
    """(e, b) such that, without noise, v becomes v/√(e + b|v|²) after `time`."""
    _, gamma, v_r = rows.T[:3]
    exponent = -2 * gamma * v_r**2 * time
    return np.exp(np.maximum(exponent, -100)), -np.expm1(exponent) / v_r**2


class HatDynamics(Model):
    """What the Hat's three likelihoods share. A row is (D, gamma, v_r), and perhaps sigma."""

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        return simulate_hat(row, dt, steps, _simulation_substeps(row, dt), rng)

    def stationary_density(self, row: Array, velocities: Array) -> Array:
        return np.exp(log_stationary_density(row, velocities))

    def checked_by_simulation(self, row: Array, dt: float, steps: int) -> bool:
        return _simulation_substeps(row, dt) * steps < _QUICK_SUBSTEPS


def _simulation_substeps(row: Array, dt: float) -> int:
    return 4 + math.ceil(_SUBSTEPS_PER_RELAXATION * speed_relaxation_rate(row) * dt)


def simulate_hat(
    row: Array, dt: float, steps: int, substeps: int, rng: np.random.Generator
) -> Array:
    strength, gamma, v_r = row[:3]
    if substeps * steps > _MOST_SUBSTEPS:
        raise InputError(
            f"This Hat is too stiff to simulate: it needs {substeps:.3g} substeps a frame. "
            "Lower gamma·v_r²·dt or the number of steps."
        )
    width = math.sqrt(2 * strength / gamma)
    speed = math.sqrt(max(v_r**2 - width * ndtri(rng.random() * ndtr(v_r**2 / width)), 0))
    velocity = speed * np.exp(2j * np.pi * rng.random())
    h = dt / substeps
    e, b = map(float, flow_terms(row, h / 2))
    moves = _integrate(velocity, e, b, strength, h, substeps, steps, rng)
    return observe(moves, row[3] if len(row) > 3 else 0.0, rng)


@kernel
def _integrate(
    velocity: complex,
    e: float,
    b: float,
    strength: float,
    h: float,
    substeps: int,
    steps: int,
    rng: np.random.Generator,
) -> Array:
    kick = math.sqrt(2 * strength * h)
    wiggle = kick * h * math.sqrt(substeps / 12)  # what the trapezoid rule leaves out
    moves = np.empty((steps, 2))
    for i in range(steps):
        move = wiggle * complex(rng.standard_normal(), rng.standard_normal())
        for _ in range(substeps):
            velocity *= 1 / math.sqrt(e + b * (velocity.real**2 + velocity.imag**2))
            change = kick * complex(rng.standard_normal(), rng.standard_normal())
            move += h * (velocity + 0.5 * change)
            velocity += change
            velocity *= 1 / math.sqrt(e + b * (velocity.real**2 + velocity.imag**2))
        moves[i, 0], moves[i, 1] = move.real, move.imag
    return moves
