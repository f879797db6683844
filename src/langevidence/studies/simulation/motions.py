"""Laws of motion for simulated experiments. Each gives a path with the speed and persistence asked
for, without drift or position error. Times are in frames, and paths are (points, axes)."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.ou_frame import faded_sums, simulate_component
from langevidence.models.catalogue import get_model
from langevidence.models.hat.dynamics import Ring

_FINE = 20  # steps of a simulation in one frame
_RING = Ring(D=1.0, gamma=10.0, v_r=1.0)


def memories(
    shares: tuple[float, ...],
    times: tuple[float, ...],
    persistence: float,
    steps: int,
    axes: int,
    rng: np.random.Generator,
) -> Array:
    """A sum of OU velocities, with these shares of the variance and memories in this proportion."""
    unit = persistence / np.dot(shares, times)
    parts = zip(shares, times, strict=True)
    moves = (simulate_component(1 / (unit * t), s / axes, 1.0, steps, axes, rng) for s, t in parts)
    return _path(np.sum(list(moves), axis=0))


def runs(
    pause: float, persistence: float, steps: int, axes: int, rng: np.random.Generator
) -> Array:
    """Straight runs in new directions, between pauses that are `pause` times as long on average."""
    count = 20 + int(3 * steps / (persistence * (1 + pause)))
    running = (np.arange(2 * count) + (rng.random() < pause / (1 + pause))) % 2 == 0
    durations = rng.exponential(persistence * np.where(running, 1, pause))
    headings = rng.standard_normal((2 * count, axes))
    headings /= np.linalg.norm(headings, axis=1, keepdims=True)
    corners = _path(math.sqrt(1 + pause) * headings * (running * durations)[:, None])
    times = np.append(0, durations.cumsum())
    return np.column_stack([np.interp(np.arange(steps + 1), times, each) for each in corners.T])


def heading(persistence: float, steps: int, axes: int, rng: np.random.Generator) -> Array:
    """A steady speed in the plane, whose heading diffuses."""
    turns = math.sqrt(2 / (persistence * _FINE)) * rng.standard_normal(steps * _FINE)
    return _finely(np.exp(1j * (rng.uniform(0, 2 * np.pi) + turns.cumsum())))


def circling(persistence: float, steps: int, axes: int, rng: np.random.Generator) -> Array:
    """An OU velocity in the plane that turns by a radian in one memory, which halves the
    persistence."""
    rate = 1 / (2 * persistence * _FINE)
    kicks = rng.standard_normal((steps * _FINE, 2)) @ [1, 1j] / math.sqrt(2)
    kicks[1:] *= math.sqrt(-math.expm1(-2 * rate))
    return _finely(faded_sums(kicks[:, None], np.exp((-1 + 1j) * rate))[:, 0])


def hat(persistence: float, steps: int, axes: int, rng: np.random.Generator) -> Array:
    faster = 1 / float(_RING.mean_square_speed)
    quicker = 1 / (persistence * float(_RING.matched_ou()["gamma"]))
    values = {
        "D": _RING.D * faster * quicker,
        "gamma": _RING.gamma * quicker / faster,
        "v_r": _RING.v_r * math.sqrt(faster),
    }
    model = get_model("Hat", values)
    return model.simulate(model.row(values), 1.0, steps, rng)


def _finely(velocities: Array) -> Array:
    moves = velocities.reshape(-1, _FINE).mean(axis=1)
    return _path(np.column_stack([moves.real, moves.imag]))


def _path(moves: Array) -> Array:
    return np.vstack([np.zeros(moves.shape[1]), moves.cumsum(axis=0)])


# Each has a root-mean-square speed of 1.
MOTIONS: dict[str, Callable[[float, int, int, np.random.Generator], Array]] = {
    "OU": partial(memories, (1.0,), (1.0,)),
    "MK": partial(memories, (0.5, 0.5), (1.0, 10.0)),
    "Hat": hat,
    "two_memories": partial(memories, (0.7, 0.3), (1.2, 8.0)),
    "runs": partial(runs, 1.0),
    "rare_runs": partial(runs, 4.0),
    "heading": heading,
    "circling": circling,
}
PLANAR = ("Hat", "heading", "circling")
