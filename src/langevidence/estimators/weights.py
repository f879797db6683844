"""Sums over importance weights, which are given as logarithms."""

import math
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.posterior import LIKELIHOOD, Posterior

POSTERIOR_DRAWS = 2048
_CANDIDATES = 32  # posterior draws that compete with the MAP to be the likeliest row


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
    likeliest: Array  # the row with the highest likelihood, of the MAP and a few of those


def integral_of(log_weights: Array) -> Integral:
    top = float(log_weights.max())
    if not math.isfinite(top):
        return Integral(-math.inf, math.inf, 0.0)
    weights = np.exp(log_weights - top)
    total = float(weights.sum())
    ess = total**2 / float(weights @ weights)
    error = math.sqrt(max(1 / ess - 1 / len(weights), 0.0))
    return Integral(top + math.log(total / len(weights)), error, ess)


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Sorted indices, by systematic resampling."""
    total = weights.cumsum()
    reached = np.minimum(total * (count / total[-1]) + rng.random(), count).astype(int)
    reached[-1] = count
    reached[1:] -= reached[:-1].copy()
    return np.arange(len(weights)).repeat(reached)


def estimate_of(
    posterior: Posterior,
    integral: Integral,
    best: Array,
    values: Array,
    log_weights: Array,
    rng: np.random.Generator,
    converged: bool,
) -> Estimate:
    """From the posterior's values at the MAP, as one column, and at the weighted draws."""
    chosen = values.take(resample(np.exp(log_weights - log_weights.max()), POSTERIOR_DRAWS, rng), 1)
    candidates = np.concatenate([best, chosen[:, :: POSTERIOR_DRAWS // _CANDIDATES]], axis=1)
    rows = posterior.best_rows(candidates)
    likeliest = rows[candidates[LIKELIHOOD].argmax()]
    return Estimate(integral, rows[0], posterior.sample_rows(chosen, rng), converged, likeliest)
