"""Sums over importance weights, which are given as logarithms."""

import math
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array

POSTERIOR_DRAWS = 2048


class Integral(NamedTuple):
    log_z: float
    error: float
    ess: float


class Estimate(NamedTuple):
    """What every estimator returns: the evidence, the MAP row and posterior rows."""

    integral: Integral
    best: Array
    rows: Array
    converged: bool


def integral_of(log_weights: Array) -> Integral:
    top = log_weights.max()
    if not np.isfinite(top):
        return Integral(-math.inf, math.inf, 0.0)
    weights = np.exp(log_weights - top)
    ess = float(weights.sum() ** 2 / (weights @ weights))
    error = math.sqrt(max(1 / ess - 1 / len(weights), 0.0))
    return Integral(float(top + np.log(weights.mean())), error, ess)


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Sorted indices, by systematic resampling."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(count) + 1 - rng.random()) / count * total[-1])


def posterior_points(points: Array, log_weights: Array, rng: np.random.Generator) -> Array:
    return points[resample(np.exp(log_weights - log_weights.max()), POSTERIOR_DRAWS, rng)]
