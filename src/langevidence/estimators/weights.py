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


class Sample(NamedTuple):
    """Of a posterior."""

    rows: Array
    likeliest: Array  # its values where a few of those rows have the highest likelihood


def integral_of(log_weights: Array) -> Integral:
    top = float(log_weights.max())
    if not math.isfinite(top):
        return Integral(-math.inf, math.inf, 0.0)
    weights = np.exp(log_weights - top)
    total = float(weights.sum())
    ess = total**2 / float((weights * weights).sum())
    error = math.sqrt(max(1 / ess - 1 / len(weights), 0.0))
    return Integral(top + math.log(total / len(weights)), error, ess)


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Sorted indices, by systematic resampling."""
    total = weights.cumsum()
    reached = (total[:-1] * (count / total[-1]) + rng.random()).astype(int)
    return np.bincount(reached, minlength=count)[:count].cumsum()


def resampled(
    posterior: Posterior,
    values: Array,
    log_weights: Array,
    rng: np.random.Generator,
    track: int = 0,
) -> Sample:
    """From the posterior's values at one track's weighted draws."""
    numbers = resample(np.exp(log_weights - log_weights.max()), POSTERIOR_DRAWS, rng)
    return sample_of(posterior, values, numbers, rng, track)


def sample_of(
    posterior: Posterior, values: Array, numbers: Array, rng: np.random.Generator, track: int = 0
) -> Sample:
    """Of these columns of its values."""
    candidates = numbers[:: POSTERIOR_DRAWS // _CANDIDATES]
    likeliest = candidates[values[LIKELIHOOD].take(candidates).argmax()]
    return Sample(posterior.sample_rows(values, numbers, rng, track), values[:, [likeliest]])


def estimate_of(
    posterior: Posterior, integral: Integral, best: Array, sample: Sample, converged: bool
) -> Estimate:
    """`best` holds the posterior's values at the MAP, as one column."""
    rows = posterior.best_rows(both := np.concatenate([best, sample.likeliest], axis=1))
    return Estimate(integral, rows[0], sample.rows, converged, rows[both[LIKELIHOOD].argmax()])
