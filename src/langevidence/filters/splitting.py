"""Planar paths of dv/dt = f(v) + √(2D) ξ, where the flow of f is v → v/√(e + b|v|²).

Half a substep of that flow stands on either side of exact free flight. This splitting is second
order, and stable at any step.
"""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.compiled import kernel


@kernel
def simulate_steps(
    velocity: complex,
    e: float,
    b: float,
    strength: float,
    h: float,
    substeps: int,
    steps: int,
    rng: np.random.Generator,
) -> Array:
    """The velocity is v_x + i·v_y; e and b are those of half a substep h."""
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
