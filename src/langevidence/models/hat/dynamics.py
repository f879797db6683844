"""This module holds the stationary state, time scales and simulator of the Mexican-hat law:

    dr/dt = v,  dv/dt = −γ v (|v|² − v_r²) + √(2D) ξ

It is a law of the plane, ξ is white noise, and the velocities gather on a ring of radius v_r. In
the stationary state |v|² is normal with mean v_r² and variance 2D/γ, cut off at zero. Without noise
the equation has an exact solution, the flow. So all integrators divide a frame into substeps, in
which they alternate the flow with exact motion under the noise alone.

A `row` is an array of D, gamma, v_r and perhaps the position error sigma, and `rows` has the shape
(rows, parameters). `Lanes` annotates one number, or one for each row. `dt` is the frame interval,
and units are µm and s. OU is the Ornstein-Uhlenbeck law, dv/dt = −γ v + √(2D) ξ.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import erf, ndtr, ndtri

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.questions import Question
from langevidence.filters.lanes.value import Lanes
from langevidence.filters.ou_frame import simulate_component
from langevidence.filters.splitting import simulate_steps
from langevidence.models.model import Law
from langevidence.models.observation import NOISY, PLANE
from langevidence.models.parameters import VELOCITY_NOISE, WIDE, Parameter, Values
from langevidence.models.traits import is_persistent

# A simulated frame has at least this many substeps, however slowly the speed relaxes.
_FEWEST_SUBSTEPS = 4
# It has this many more for each relaxation time of the speed that it lasts. The splitting's error
# falls as the square of this number, and its cost grows in proportion.
_SUBSTEPS_PER_RELAXATION = 10
# A simulation of more substeps than this, which take about a minute, is refused.
_MOST_SUBSTEPS = 2e9
# Against that limit a simulation counts as at least this many frames. That bounds the memory, since
# a whole frame's random numbers are held at once.
_FEWEST_FRAMES = 100
# The test of fit simulates tracks only if each takes fewer substeps than this, a few milliseconds.
_QUICK_SUBSTEPS = 2e5
# A quick simulation has this many substeps for each relaxation time of the speed. The
# splitting's error falls as the square of this number.
_QUICK_PER_RELAXATION = 5
# It has at most this many in a frame. A stiffer ring has a speed so steady that its changes hardly
# show in the steps.
_QUICK_PER_FRAME = 200
# In one of its substeps the velocity forgets at most this share of its direction. Where that would
# take more substeps than the above, a step is the sum of so many parts that it is taken as normal.
_MOST_FORGOTTEN = 0.05


class Ring(NamedTuple):
    """A Ring holds the Hat's own parameters, and gives the properties that follow from them."""

    D: Lanes  # This is the strength of the noise, in µm²/s³.
    gamma: Lanes  # This sets how firmly the speed is held to v_r, in s/µm².
    v_r: Lanes  # This is the preferred speed, in µm/s.

    @classmethod
    def with_moments(cls, speed: float, direction_time: float, sharpness: float) -> "Ring":
        """Return the Hat with this root-mean-square speed and this sharpness, whose `matched_ou`
        forgets its velocity in `direction_time`."""
        v_r = speed / math.sqrt(cls(1.0, 2 * sharpness**2, 1.0).mean_square_speed)
        ring = cls(1.0, 2 * sharpness**2 / v_r**4, v_r)
        faster = 1 / (direction_time * float(ring.matched_ou()["gamma"]))
        return cls(faster, faster * ring.gamma, v_r)

    @property
    def sharpness(self) -> Array:
        """This is z = v_r²/√(2D/γ), the centre of the distribution of |v|² over its width. Well
        above 1 the ring is clear, and well below 1 the noise fills it in."""
        return self.v_r**2 * np.sqrt(self.gamma / (2 * self.D))

    @property
    def mean_square_speed(self) -> Array:
        """This is the stationary ⟨|v|²⟩, the mean of a normal distribution that is cut off at
        zero."""
        z = self.sharpness
        return self.v_r**2 * (1 + np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * ndtr(z) * z))

    @property
    def relaxation_rate(self) -> Array:
        """This is 2γ⟨|v|²⟩ in 1/s, the rate at which the speed relaxes. It is the law's fastest
        rate, which a substep has to resolve."""
        return 2 * self.gamma * self.mean_square_speed

    def matched_ou(self) -> Values:
        """Return D and gamma of the OU law that has the same ⟨|v|²⟩ and long-time diffusion."""
        mean = self.mean_square_speed
        rate = self.D / (mean * np.interp(1 / (1 + self.sharpness), *_diffusion_table()))
        return {"D": rate * mean / PLANE, "gamma": rate}

    def log_stationary(self, velocities: Array) -> Array:
        """Return the stationary ln density of velocities that have x and y on their last axis.

        The density is in proportion to exp(−γ (|v|² − v_r²)²/(4D)). The square is not expanded,
        since its terms would overflow.
        """
        excess = np.square(velocities).sum(axis=-1) - self.v_r**2
        norm = np.pi**1.5 * np.sqrt(self.D / self.gamma) * (1 + erf(self.sharpness / np.sqrt(2)))
        return -self.gamma * excess**2 / (4 * self.D) - np.log(norm)

    def flow(self, time: float) -> tuple[Array, Array]:
        """Return e and b such that, without noise, v becomes v/√(e + b|v|²) after `time`.

        They are e = exp(−2γ·v_r²·time) and b = (1 − e)/v_r². e is kept above zero, so that v = 0
        stays 0.
        """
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
        """Simulate `count` frames from a stationary start, and return the displacements, of shape
        (count, 2, paths).

        uniforms: random numbers of shape (2, paths), which set each path's first speed and
            direction.
        normals: a function that returns standard normal numbers of a given shape.
        """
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

    def quick_steps(self, dt: float, count: int, rng: np.random.Generator) -> Array:
        """Simulate one stationary path's displacements in `count` frames, of shape (count, 2), in a
        time that is bounded whatever the parameters."""
        ou = self.matched_ou()
        if (fewest := ou["gamma"] * dt / _MOST_FORGOTTEN) > _QUICK_PER_FRAME:
            return simulate_component(ou["gamma"], ou["D"] / ou["gamma"], dt, count, PLANE, rng)
        wanted = min(_QUICK_PER_RELAXATION * self.relaxation_rate * dt, _QUICK_PER_FRAME)
        substeps = _FEWEST_SUBSTEPS + math.ceil(max(wanted, fewest))
        return self.steps(dt, count, substeps, rng.random((2, 1)), rng.standard_normal)[..., 0]


class HatLaw(Law):
    """This base holds the parameters and the simulator that the Hat's three likelihoods share."""

    dynamics = (
        VELOCITY_NOISE,
        Parameter("gamma", WIDE, length=-2, time=1),
        Parameter("v_r", (1e-2, 1e2), length=1, time=-1),
    )
    richest = NOISY

    def ring(self, rows: Array) -> Ring:
        """Pick D, gamma and v_r out of one row or several."""
        values = self.named(rows)
        return Ring(*(values[name] for name in Ring._fields))

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw the observed positions of a stationary track, of shape (steps + 1, 2)."""
        substeps, uniforms = self._simulation_substeps(row, dt), rng.random((2, 1))
        moves = self.ring(row).steps(dt, steps, substeps, uniforms, rng.standard_normal)
        return self.observation.positions(moves[..., 0], self.named(row), rng)

    def replicas(
        self, row: Array, dt: float, steps: int, count: int, rng: np.random.Generator
    ) -> Array:
        """Simulate `count` tracks at once, and return their observed positions, of shape (steps +
        1, 2, count). `count` must be a power of two.

        Drawing fresh normal numbers would take most of the time. So they are a random stretch of a
        stored supply, unless they would take more than half of it.
        """

        def normals(shape: tuple[int, ...]) -> Array:
            if (spare := len(_stored_normals()) - math.prod(shape)) < len(_stored_normals()) // 2:
                return rng.standard_normal(shape)
            return _stored_normals()[int(rng.random() * spare) :][: math.prod(shape)].reshape(shape)

        substeps, uniforms = self._simulation_substeps(row, dt), rng.random((2, count))
        moves = self.ring(row).steps(dt, steps, substeps, uniforms, normals)
        positions = np.concatenate([np.zeros((1, PLANE, count)), moves.cumsum(axis=0)])
        sigma = self.observation.errors_by_axis(self.named(row))[0]
        return positions + sigma * normals(positions.shape)

    def stationary_density(self, row: Array, velocities: Array) -> Array:
        """Return the stationary probability density of velocities that have x and y last."""
        return np.exp(self.ring(row).log_stationary(velocities))

    def traits(self, rows: Array, dt: float) -> dict[Question, Array | bool]:
        """Answer the yes-or-no questions about a cell for each row. It is persistent if the OU law
        with the same speed and diffusion is."""
        persistent = is_persistent(self.ring(rows).matched_ou()["gamma"], dt)
        return super().traits(rows, dt) | {Question.PERSISTENT: persistent}

    def checked_by_simulation(self, row: Array, dt: float, steps: int) -> bool:
        """Tell whether tracks of this many steps are quick enough to simulate for the test of
        fit."""
        return self._simulation_substeps(row, dt) * steps < _QUICK_SUBSTEPS

    def _simulation_substeps(self, row: Array, dt: float) -> int:
        """Return the number of substeps into which a simulation divides each frame."""
        relaxations = self.ring(row).relaxation_rate * dt
        return _FEWEST_SUBSTEPS + math.ceil(_SUBSTEPS_PER_RELAXATION * relaxations)


@cache
def _stored_normals() -> Array:
    """Return a fixed supply of about a million standard normal numbers."""
    return np.random.default_rng(0).standard_normal(1 << 20)


@cache
def _diffusion_table() -> tuple[Array, Array]:
    """Tabulate the Hat's long-time diffusion coefficient against its sharpness z, for
    interpolation.

    Return 41 values of 1/(1 + z) from 0 to 1, and at each the coefficient over ⟨|v|²⟩²/(2D), which
    is its limit for a thin ring.

    The coefficient is the maximum of ⟨v·χ⟩ − D⟨|∇χ|²⟩/2 over vector fields χ(v). It is found by the
    Ritz method, with χ as v times a polynomial of degree 5 in |v|². The stationary means are
    Gauss-Legendre sums over |v|², within 7 standard deviations of its centre.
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
