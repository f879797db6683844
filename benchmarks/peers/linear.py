"""This sets a user's LinearModel beside the built-in MK+noise on the same track. It gives the time
of one set of parameters (a row) and of a whole evidence, each over that of MK+noise.

The models are MK written with matrices, the manual's circling example, and the same with a function
that cannot be compiled. Rows are drawn from each model's posterior. Compilation is not counted.
"""

import math
from collections.abc import Sequence

import numpy as np

import langevidence as le
from benchmarks.timing import DT, show, timed, track
from langevidence.core.arrays import Array

# A track of this many steps is timed besides those that are asked for, as it is usual for cells.
_USUAL_STEPS = 60
# An evidence's time depends on its random numbers, so it is averaged over this many seeds.
_SEEDS = 4


def memory_drift(D: float, d1: float, u: float, s: float) -> Array:
    """Return MK's drift for z = (v, w), where w is the slow one of the two parts of v."""
    return np.kron([[-u * d1, (u - 1) * d1], [0, -d1]], np.eye(2))


def memory_noise(D: float, d1: float, u: float, s: float) -> Array:
    slow, fast = np.sqrt(2 * D / (1 + s * u)), np.sqrt(2 * D * s * u / (1 + s * u))
    return np.kron([[slow, fast], [slow, 0]], np.eye(2))


def circling_drift(D: float, gamma: float, omega: float) -> list[list[float]]:
    return [
        [-gamma, 0, -omega, 0],
        [0, -gamma, 0, -omega],
        [omega, 0, -gamma, 0],
        [0, omega, 0, -gamma],
    ]


def _models() -> list[le.Model]:
    """List MK+noise, and then the three linear models with position error."""
    turning = [
        le.Parameter("D", (1e-6, 1e2), length=2, time=-3),
        le.Parameter("gamma", (1e-4, 1e1), time=-1),
        le.Parameter("omega", (1e-3, 1e1), time=-1),
    ]
    laws = {
        "Memory": (le.get_model("MK").parameters, memory_drift, memory_noise),
        "Circling": (turning, circling_drift, lambda D, **_: np.sqrt(2 * D) * np.eye(4)),
        "Uncompiled": (turning, circling_drift, lambda D, **_: math.sqrt(2 * D) * np.eye(4)),
    }
    own = [le.LinearModel(name, *law, noisy=True) for name, law in laws.items()]
    return [le.get_model("MK+noise"), *own]


def _costs(model: le.Model, positions: Array) -> tuple[float, float, float]:
    """Return the seconds of a row, the seconds of an evidence, and ln Z."""
    fit = le.evidence(model, positions, DT)
    seconds, _ = timed(
        lambda: [le.evidence(model, positions, DT, seed=i) for i in range(_SEEDS)], repeats=3
    )
    rows = np.resize(fit.samples, (2000, len(model.names)))
    return (
        timed(model.likelihood(positions, DT), rows, repeats=20)[0] / 2000,
        seconds / _SEEDS,
        fit.log_z,
    )


def run(sizes: Sequence[int]) -> None:
    """Print each model's times, their ratios to those of MK+noise, and its ln Z."""
    table = []
    for steps in (_USUAL_STEPS, *sizes):
        positions = track(steps)
        positions += 0.02 * np.random.default_rng(0).standard_normal(positions.shape)
        costs = {model.name: _costs(model, positions) for model in _models()}
        row, whole, _ = costs["MK+noise"]
        table += [
            (steps, name, 1e6 * own_row, own_row / row, 1e3 * own, own / whole, f"{log_z:.2f}")
            for name, (own_row, own, log_z) in costs.items()
        ]
    show(table, "steps", "model", "µs a row", "ratio", "ms an evidence", "ratio", "ln Z")
