"""Integrals over x = ln D of exp(−power·x − quadratic·e⁻ˣ) / (1 + erf(ring·e^(−x/2))).

Without the erf factor this is an incomplete gamma function, but scipy's underflows where the best
D lies far outside its prior. The integrand is log-concave, so quadrature on either side of its
highest point within the bounds holds in any tail.
"""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.compiled import helper, kernel

ACCURACY = 1e-5  # in the logarithm
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_DEPTH = 22.0  # nats below the peak at which the integrand is cut off


@helper
def _log_ring(ring: float, x: float) -> float:
    return -math.log1p(math.erf(ring * math.exp(-x / 2))) if ring else 0.0


@helper
def _extent(power: float, height: float, depth: float) -> tuple[float, float]:
    """How far left and right of a point, where quadratic·e⁻ˣ = height, the fall reaches depth."""
    left, right = math.sqrt(2 * depth / height), (depth + height) / power
    if height > power:
        left = min(left, depth / (height - power))
    for _ in range(6):  # Newton's method approaches from outside, so any stop is safe
        if height > 0.99 * power:
            slope = height * math.exp(left) - power
            left -= (height * math.expm1(left) - power * left - depth) / slope
        if height < 1.01 * power:
            slope = power - height * math.exp(-right)
            right -= (height * math.expm1(-right) + power * right - depth) / slope
    return left, right


@kernel
def integrate(power: float, quadratic: Array, ring: Array, lower: Array, upper: Array) -> Array:
    """The logarithm of the integral from lower to upper, for each row."""
    result = np.empty(len(quadratic))
    log_gamma, reach = math.lgamma(power), math.sqrt(2 * _DEPTH / power) + _DEPTH / power
    for i in range(len(result)):
        if not (lower[i] < upper[i] and 0 < quadratic[i] < np.inf):
            result[i] = -np.inf
            continue
        best = math.log(quadratic[i] / power)
        if lower[i] < best - reach and best + reach < upper[i] and (power > 60 or not ring[i]):
            # The erf factor barely varies over the peak: two points give its mean.
            mean, width = best - math.log1p(-0.5 / power), 1 / math.sqrt(power - 0.5)
            factor = math.exp(_log_ring(ring[i], mean - width))
            factor += math.exp(_log_ring(ring[i], mean + width))
            result[i] = log_gamma - power * math.log(quadratic[i]) + math.log(factor / 2)
            continue
        peak = min(max(best, lower[i]), upper[i])
        height, scaled_ring = quadratic[i] * math.exp(-peak), ring[i] * math.exp(-peak / 2)
        left, right = _extent(power, height, _DEPTH)
        total = 0.0
        for end in (max(-left, lower[i] - peak), min(right, upper[i] - peak)):
            for k in range(len(_NODES) if end else 0):
                t = end * (1 + _NODES[k]) / 2
                fall = math.expm1(-t)
                value = _WEIGHTS[k] * abs(end) / 2 * math.exp(-power * t - height * fall)
                total += (
                    value / (1 + math.erf(scaled_ring * math.sqrt(1 + fall))) if ring[i] else value
                )
        result[i] = math.log(total) - power * peak - height
    return result


@kernel
def maximise(power: float, quadratic: Array, ring: Array, lower: Array, upper: Array) -> Array:
    """The x within the bounds at which the integrand is largest, for each row."""
    result = np.empty(len(quadratic))
    for i in range(len(result)):
        x = math.log(quadratic[i] / power)
        for _ in range(3 if ring[i] else 0):
            z = min(ring[i] * math.exp(-x / 2), 30.0)
            slope = z * math.exp(-z * z) / (math.sqrt(math.pi) * (1 + math.erf(z)))
            x = math.log(quadratic[i] / (power - slope))
        result[i] = min(max(x, lower[i]), upper[i])
    return result


@kernel
def sample(
    power: float,
    quadratic: Array,
    ring: Array,
    lower: Array,
    upper: Array,
    gammas: Array,
    rng: np.random.Generator,
) -> Array:
    """One x for each row: from its draw of the gamma law with the shape `power`, if that falls
    within the bounds, or else by rejection from a uniform."""
    result = np.empty(len(quadratic))
    for i in range(len(result)):
        if not ring[i]:
            result[i] = math.log(quadratic[i] / gammas[i])
            if lower[i] < result[i] < upper[i]:
                continue
        peak = min(max(math.log(quadratic[i] / power), lower[i]), upper[i])
        height = quadratic[i] * math.exp(-peak)
        left, right = _extent(power, height, 9.0)
        begin, end = max(-left, lower[i] - peak), min(right, upper[i] - peak)
        while True:
            t = begin + (end - begin) * rng.random()
            room = -math.log(rng.random()) - power * t - height * math.expm1(-t)
            if not room < 0 and not room + _log_ring(ring[i], peak + t) < 0:
                break
        result[i] = peak + t
    return result
