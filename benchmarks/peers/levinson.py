"""The paper's O(M²) Levinson-Durbin likelihood: the reference for tests and benchmarks."""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.compiled import helper, kernel


def levinson_log_likelihood(covariance: Array, steps: Array) -> float:
    """`covariance` is the first row of the Toeplitz matrix that the steps of x and y share."""
    return _toeplitz_log_density(covariance, np.ascontiguousarray(steps.T))


@helper
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@helper
def _subtract(target: Array, source: Array, factor: float, other: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i] - factor * other[i]


@helper
def _reduce(target: Array, factor: float, other: Array) -> None:
    for i in range(len(target)):
        target[i] -= factor * other[i]


@kernel
def _toeplitz_log_density(c: Array, steps: Array) -> float:
    """Names follow the supplement. a and its reverse are both kept so that every loop runs
    forwards, which lets it vectorise."""
    n = len(c)
    reverse_c = c[::-1].copy()
    y = np.zeros((2, n))
    a, next_a, reverse_a = np.zeros(n), np.zeros(n), np.zeros(n)
    s, log_det = c[0], 0.0
    for k in range(n):
        r = reverse_c[n - 1 - k : n - 1]
        log_det += math.log(s)
        for axis in range(2):
            alpha = (steps[axis, k] - _dot(r, y[axis, :k])) / s
            _reduce(y[axis, :k], alpha, a[:k])
            y[axis, k] = alpha
        if k < n - 1:
            kappa = (c[k + 1] - _dot(r, reverse_a[:k])) / s
            _subtract(next_a[1 : k + 1], a[:k], kappa, reverse_a[:k])
            _reduce(reverse_a[:k], kappa, a[:k])
            next_a[0] = reverse_a[k] = kappa
            a, next_a = next_a, a
            s *= 1 - kappa**2
    squares = _dot(steps[0], y[0]) + _dot(steps[1], y[1])
    return -squares / 2 - log_det - n * math.log(2 * math.pi)
