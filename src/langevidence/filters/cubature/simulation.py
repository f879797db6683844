"""This module simulates the equation dx = (v + drift) dt, dv = force dt + noise dW.

In each short substep the noise kicks the velocity, with its size taken before the kick as Itô's
calculus asks, and the force then moves the cell. `Lanes` annotates a number in compiled code; read
it as one float. Lengths are in µm and times in s.
"""

import math
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.cubature.dynamics import Dynamics, Vector
from langevidence.filters.cubature.filtering import secant_speed
from langevidence.filters.cubature.first_velocity import NEARLY_ZERO, NODES, first_velocity
from langevidence.filters.cubature.substep import substep_of
from langevidence.filters.lanes.functions import dot
from langevidence.filters.lanes.kernel import Style, kernel
from langevidence.filters.lanes.loops import scan
from langevidence.filters.lanes.tables import Entry, KernelTable
from langevidence.filters.lanes.value import Lanes

# A twin that has run away is held at this many times the length of the real path, so that its
# statistics stay finite and show a misfit.
_FARTHEST = 1e3


class Launch(NamedTuple):
    """This says how a simulated cell starts."""

    position: Array  # The shape is (axes,).
    speed: float  # This is about the root mean square velocity along one axis.
    # The first velocity is drawn given this secant velocity over the first frame, of shape (axes,).
    # It tells nothing if it is NaN.
    secant: Array


def simulate_twin(
    dynamics: Dynamics,
    row: Array,
    positions: Array,
    dt: float,
    substeps: int,
    rng: np.random.Generator,
) -> Array:
    """Simulate a track like the real one that has these positions, of shape (frames, axes).

    It is first seen in the same place, with a velocity that suits the real first step, and has
    position error and the same missed frames. Each frame is divided into `substeps`.
    """
    sizes = [0.0 if place is None else row[place] for place in dynamics.errors]
    errors = sizes * rng.standard_normal(positions.shape)
    start, speed, steps = positions[0] - errors[0], secant_speed(positions, dt), len(positions) - 1
    launch = Launch(start, speed, (positions[1] - positions[0]) / dt)
    path = simulate_path(dynamics, row, launch, dt, steps, substeps, rng)
    reach = _FARTHEST * speed * dt * steps
    seen = np.fmax(np.fmin(path, start + reach), start - reach) + errors
    seen[0] = positions[0]  # This undoes the rounding.
    return np.where(np.isnan(positions), np.nan, seen)


def simulate_path(
    dynamics: Dynamics,
    row: Array,
    launch: Launch,
    dt: float,
    steps: int,
    substeps: int,
    rng: np.random.Generator,
) -> Array:
    """Return the true positions in successive frames, of shape (steps + 1, axes). They are infinite
    or NaN from the frame on in which the cell runs away."""
    is_known = not math.isnan(launch.secant[0])
    secant = launch.secant if is_known else np.zeros(dynamics.axes)
    start = np.array([launch.position, secant, rng.standard_normal(dynamics.axes)])
    normals = rng.standard_normal((steps * substeps, dynamics.noises))
    path = np.empty((len(normals), dynamics.axes, 1))
    numbers = float(launch.speed), float(is_known), float(dt), float(dt / substeps)
    _write_path(row[:, None], dynamics, start, *numbers, NODES, normals, path)
    return np.concatenate([start[:1], path[substeps - 1 :: substeps, :, 0]])


@kernel(Style(width=1))
def _write_path(
    row: list[Lanes],
    dynamics: Dynamics,
    start: KernelTable,
    speed: Lanes,
    is_known: Lanes,
    dt: Lanes,
    h: Lanes,
    nodes: KernelTable,
    normals: KernelTable,
    into: KernelTable,
) -> tuple[()]:
    """Write the position after each substep of length h, for which `normals` has the noise.

    The lines of `start` are the first position, the first secant velocity if that `is_known`, and
    normal numbers for drawing the first velocity.
    """
    bound, axes, root_h = dynamics.at(row), dynamics.axes, np.sqrt(h)
    position = [x + NEARLY_ZERO * speed * dt for x in start[0]]
    step = substep_of(dynamics, bound, position, speed, h)
    means, variances = first_velocity(dynamics, bound, position, speed, nodes)
    intensity, velocity = bound.intensity([*position, *[speed] * axes]), []
    for i, (secant, normal) in enumerate(zip(start[1], start[2], strict=True)):
        # A secant velocity differs from the first by the noise within its frame, and by the errors
        # of its two ends.
        blur = intensity[i][i] * dt / 3 + 2 * (bound.errors[i] / dt) ** 2
        gain = is_known * variances[i] / (variances[i] + blur)
        mean = means[i] + gain * (secant - bound.drift[i] - means[i])
        velocity.append(mean + np.sqrt((1 - gain) * variances[i]) * normal)

    def substep(state: list[Lanes], normal: Entry) -> tuple[list[Lanes], Vector]:
        kicks = [root_h * each for each in normal]
        kicked = [
            dot(line, kicks, v) for line, v in zip(bound.noise(state), state[axes:], strict=True)
        ]
        state = step.moved(bound, [*state[:axes], *kicked])
        return state, state[:axes]

    scan(substep, [*position, *velocity], normals, into=into)
    return ()
