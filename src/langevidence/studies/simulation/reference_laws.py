"""These simulators follow each law's equation directly, and share no code with the models.

They give `compare_laws` tracks whose law is known, so that a fault in a model cannot hide behind
the same fault in its simulator. Lengths are in µm and times in minutes. Each function takes

- `dt`, of shape (cells,), the time between frames for each cell;
- `steps` and `axes`, a random generator, and the law's parameters by name;

and returns stationary paths of shape (cells, steps + 1, axes), with no position error or drift.
ξ is white noise of unit strength, independent on each axis.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from langevidence.core.arrays import Array

Force: TypeAlias = Callable[[Array, Array], Array]
"""A Force maps positions and velocities, both of shape (cells, axes), to accelerations."""

# A frame is integrated in this many substeps. The fastest rate of any typical cell, 4 a minute,
# then gives variances that are wrong by under 1%.
_SUBSTEPS = 32
# A cell moves for this many minutes before its first frame, in substeps of `_SETTLING_STEP`
# minutes, so that it forgets its start. The slowest memory of any typical cell is 10 minutes.
_SETTLING_TIME = 40.0
_SETTLING_STEP = 0.05
# The activity counts how many of this many switches are on.
_SWITCHES = 4


def brownian(dt: Array, steps: int, axes: int, rng: Generator, D: float) -> Array:
    """dr/dt = √(2D) ξ"""
    return _paths(np.sqrt(2 * D * dt)[:, None, None] * rng.normal(size=(len(dt), steps, axes)))


def ornstein_uhlenbeck(
    dt: Array, steps: int, axes: int, rng: Generator, D: float, gamma: float
) -> Array:
    """dv/dt = −γ v + √(2D) ξ"""
    start = rng.normal(0, np.sqrt(D / gamma), (len(dt), axes))
    return _integrate(lambda r, v: -gamma * v, D, start, dt, steps, rng, settling_time=0)


def memory_kernel(
    dt: Array, steps: int, axes: int, rng: Generator, D: float, d1: float, u: float, s: float
) -> Array:
    """The velocity is the sum of two OU velocities, which fade at the rates d₁ and u·d₁. The slow
    one has the variance D/(d₁(1 + su)) along an axis, and the fast one s times that."""
    variance = D / (d1 * (1 + s * u))
    slow = ornstein_uhlenbeck(dt, steps, axes, rng, variance * d1, d1)
    return slow + ornstein_uhlenbeck(dt, steps, axes, rng, s * variance * u * d1, u * d1)


def hat(
    dt: Array, steps: int, axes: int, rng: Generator, D: float, gamma: float, v_r: float
) -> Array:
    """dv/dt = −γ v (|v|² − v_r²) + √(2D) ξ"""
    start = v_r * _directions(rng, len(dt), axes)
    return _integrate(lambda r, v: _toward_ring(v, gamma, v_r), D, start, dt, steps, rng)


def activity(
    dt: Array,
    steps: int,
    axes: int,
    rng: Generator,
    D: float,
    gamma: float,
    spread: float,
    kappa: float,
) -> Array:
    """dr/dt = a·u, where u is an OU velocity and ln a = spread·(n − 2). n counts how many of four
    switches are on. Each flips at the rate κ/2, and a frame keeps one value of n throughout."""
    moves = np.diff(ornstein_uhlenbeck(dt, steps, axes, rng, D, gamma), axis=1)
    flips = rng.poisson(kappa / 2 * dt[:, None, None], (len(dt), steps, _SWITCHES))
    is_on = (rng.integers(2, size=(len(dt), 1, _SWITCHES)) + flips.cumsum(axis=1)) % 2
    return _paths(moves * np.exp(spread * (is_on.sum(axis=2, keepdims=True) - _SWITCHES / 2)))


def trap(
    dt: Array, steps: int, axes: int, rng: Generator, D: float, gamma: float, k: float
) -> Array:
    """dv/dt = −γ v − k r + √(2D) ξ"""
    start = rng.normal(0, np.sqrt(D / gamma), (len(dt), axes))
    return _integrate(lambda r, v: -gamma * v - k * r, D, start, dt, steps, rng)


def circling(
    dt: Array,
    steps: int,
    axes: int,
    rng: Generator,
    D: float,
    gamma: float,
    v_r: float,
    omega: float,
) -> Array:
    """dv/dt = −γ v (|v|² − v_r²) ± ω (−v_y, v_x) + √(2D) ξ, in the plane. Each cell keeps one
    sign, and both are equally likely."""
    turning = omega * rng.choice([-1, 1], (len(dt), 1)) * [-1, 1]

    def force(r: Array, v: Array) -> Array:
        return _toward_ring(v, gamma, v_r) + turning * v[:, ::-1]

    return _integrate(force, D, v_r * _directions(rng, len(dt), axes), dt, steps, rng)


def anisotropic(
    dt: Array,
    steps: int,
    axes: int,
    rng: Generator,
    D_along: float,
    gamma_along: float,
    D_across: float,
    gamma_across: float,
) -> Array:
    """The motion is OU with one D and γ along an axis, and with others across it. Each cell's axis
    points in a random direction."""
    axis = _directions(rng, len(dt), axes)[:, None]
    along = ornstein_uhlenbeck(dt, steps, 1, rng, D_along, gamma_along)
    across = ornstein_uhlenbeck(dt, steps, axes, rng, D_across, gamma_across)
    return across + axis * (along - (across * axis).sum(axis=2, keepdims=True))


def run_and_tumble(
    dt: Array, steps: int, axes: int, rng: Generator, speed: float, rate: float
) -> Array:
    """The cell runs straight at a steady speed. At the times of a Poisson process of this rate, it
    takes a new direction that is independent of the last."""
    paths = np.empty((len(dt), steps + 1, axes))
    for path, interval in zip(paths, dt, strict=True):
        end = steps * interval
        tumbles = np.sort(rng.uniform(0, end, rng.poisson(rate * end)))
        times = np.concatenate([[0], tumbles, [end]])
        runs = speed * np.diff(times)[:, None] * _directions(rng, len(times) - 1, axes)
        for along, corners in zip(path.T, _paths(runs[None])[0].T, strict=True):
            along[:] = np.interp(interval * np.arange(steps + 1), times, corners)
    return paths


def fractional(dt: Array, steps: int, axes: int, rng: Generator, D: float, hurst: float) -> Array:
    """Each axis is fractional Brownian motion, whose mean squared displacement is 2D·t^(2H). The
    steps are drawn from the Cholesky factor of their covariance."""
    lags = np.abs(np.subtract.outer(np.arange(steps), np.arange(steps)))
    power = 2 * hurst
    covariance = D * ((lags + 1) ** power - 2 * lags**power + np.abs(lags - 1) ** power)
    moves = np.linalg.cholesky(covariance) @ rng.normal(size=(len(dt), steps, axes))
    return _paths(moves * dt[:, None, None] ** hurst)


def hat_memory(
    dt: Array,
    steps: int,
    axes: int,
    rng: Generator,
    D: float,
    gamma: float,
    v_r: float,
    D_brief: float,
    gamma_brief: float,
) -> Array:
    """The velocity is the sum of a Hat's and of an independent, briefer OU velocity."""
    lasting = hat(dt, steps, axes, rng, D, gamma, v_r)
    return lasting + ornstein_uhlenbeck(dt, steps, axes, rng, D_brief, gamma_brief)


def van_der_pol(
    dt: Array, steps: int, axes: int, rng: Generator, D: float, k: float, mu: float, beta: float
) -> Array:
    """dv/dt = −k x + μ v − β x² v + √(2D) ξ, on each axis. Without noise, x settles on a cycle
    whose amplitude is about 2√(μ/β) and whose period is about 2π/√k."""
    phases = rng.uniform(0, 2 * np.pi, (len(dt), axes))
    amplitude = 2 * np.sqrt(mu / beta)
    x, v = amplitude * np.sin(phases), amplitude * np.sqrt(k) * np.cos(phases)
    return _integrate(lambda x, v: -k * x + (mu - beta * x**2) * v, D, v, dt, steps, rng, x)


def _toward_ring(v: Array, gamma: float, v_r: float) -> Array:
    """Return the Hat's force, −γ v (|v|² − v_r²), for velocities of shape (cells, axes)."""
    return -gamma * v * (np.vecdot(v, v)[:, None] - v_r**2)


def _integrate(
    force: Force,
    D: float,
    v: Array,
    dt: Array,
    steps: int,
    rng: Generator,
    r: Array | None = None,
    settling_time: float = _SETTLING_TIME,
) -> Array:
    """Integrate dr/dt = v, dv/dt = force + √(2D) ξ by Heun's method, from velocities `v` and
    positions `r` of shape (cells, axes). The positions are 0 by default. The first frame is taken
    after `settling_time`."""

    def advance(r: Array, v: Array, h: Array | float, substeps: int) -> tuple[Array, Array]:
        for kick in np.sqrt(2 * D * h) * rng.normal(size=(substeps, *v.shape)):
            pull = force(r, v)
            guess = v + h * pull + kick
            r, v = r + h / 2 * (v + guess), guess + h / 2 * (force(r + h * v, guess) - pull)
        return r, v

    r = np.zeros_like(v) if r is None else r
    r, v = advance(r, v, _SETTLING_STEP, round(settling_time / _SETTLING_STEP))
    frames = [r]
    for _ in range(steps):
        r, v = advance(r, v, dt[:, None] / _SUBSTEPS, _SUBSTEPS)
        frames.append(r)
    return np.stack(frames, axis=1)


def _directions(rng: Generator, count: int, axes: int) -> Array:
    """Draw unit vectors that are uniform over all directions, of shape (count, axes)."""
    vectors = rng.normal(size=(count, axes))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _paths(moves: Array) -> Array:
    """Add up steps of shape (cells, steps, axes) into paths from the origin."""
    return np.pad(moves.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
