"""Places in the unit cube that cover it more evenly than independent draws."""

import math
from functools import cache, lru_cache

import numpy as np

from langevidence.core.arrays import Array

_RUNS = (24, 48, 96, 192, 384)  # draws in a row that usually go to one component of a mixture
_CANDIDATES = 500  # the numbers up to this offer their square roots as steps
_WEIGHT = 0.3  # the importance of a set of coordinates falls by this with each further one


@lru_cache(64)
def lattice(size: int, count: int) -> Array:
    """A first line that rises evenly, and then multiples of irrational steps."""
    return np.outer([1 / count, *_steps(size - 1)], np.arange(count)) % 1


@cache
def _steps(size: int) -> tuple[float, ...]:
    """Each in turn is the one that leaves the least variance of a smooth periodic function's mean
    over a run: the component-by-component construction."""
    if size <= 2:
        return (math.sqrt(2), math.sqrt(3))[:size]
    earlier, lags = _steps(size - 1), np.arange(1, max(_RUNS))
    pairs = sum(np.maximum(run - lags, 0) / run for run in _RUNS)  # of draws, at each lag

    def covariances(steps: Array) -> Array:
        places = np.outer(steps, lags)
        places -= np.floor(places)
        return 1 + _WEIGHT * 2 * math.pi**2 * (places * (places - 1) + 1 / 6)

    candidates = np.sqrt(np.arange(_CANDIDATES))
    variances = covariances(candidates) @ (pairs * covariances(np.array(earlier)).prod(axis=0))
    return *earlier, float(candidates[variances.argmin()])
