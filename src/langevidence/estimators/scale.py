"""Integrals over x = ln D of exp(−power·x − quadratic·e⁻ˣ) / (1 + erf(ring·e^(−x/2))).

Without the erf factor this is an incomplete gamma function, but scipy's underflows where the best
D lies far outside its prior. The integrand is log-concave, so quadrature on either side of its
highest point within the bounds holds in any tail.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from langevidence.filters.lanes.loops import Entry, Table, fold
from langevidence.filters.lanes.value import Lanes, is_zero

ACCURACY = 1e-5  # in the logarithm
RULE = (np.column_stack(np.polynomial.legendre.leggauss(16)) + np.array([1, 0])) / 2  # on 0 to 1
_DEPTH, _SAMPLED_DEPTH = 22.0, 9.0  # nats below the peak at which the integrand is cut off
_CELLS = 24  # in which x is drawn
_MANY_STEPS = 60  # as a power, from which on the erf factor barely varies over the peak


class Integrand(NamedTuple):
    quadratic: Lanes
    ring: Lanes
    lower: Lanes
    upper: Lanes

    def ring_factor(self, x: Lanes) -> Lanes:
        return 1.0 if is_zero(self.ring) else 1 / (1 + erf(self.ring * np.exp(-x / 2)))

    def within(self, x: Lanes) -> Lanes:
        return np.minimum(np.maximum(x, self.lower), self.upper)


def log_integral(integrand: Integrand, power: Lanes, log_gamma: Lanes, rule: Table) -> Lanes:
    """From lower to upper. `log_gamma` is ln Γ(power), and `rule` is RULE."""
    quadratic, ring, lower, upper = integrand
    best = np.log(quadratic / power)
    reach = np.sqrt(2 * _DEPTH / power) + _DEPTH / power
    is_whole = (lower < best - reach) & (best + reach < upper)
    whole = log_gamma - power * np.log(quadratic)
    if not is_zero(ring):  # two points give the factor's mean
        mean, width = best - np.log(1 - 0.5 / power), 1 / np.sqrt(power - 0.5)
        factors = integrand.ring_factor(mean - width) + integrand.ring_factor(mean + width)
        whole, is_whole = whole + np.log(factors / 2), is_whole & (power > _MANY_STEPS)

    peak, height, ends = _around_peak(integrand, power, _DEPTH)

    def add(total: Lanes, entry: Entry) -> Lanes:
        node, weight = entry
        values = [abs(end) * _relative(integrand, power, peak, height, end * node) for end in ends]
        return total + weight * sum(values)

    total = fold(add, 0.0, rule[: np.max(np.where(is_whole, 0, rule.length))])
    result = np.where(is_whole, whole, np.log(total) - power * peak - height)
    return np.where((lower < upper) & (quadratic > 0) & (quadratic < np.inf), result, -np.inf)


def highest(integrand: Integrand, power: Lanes) -> tuple[Lanes, Lanes]:
    """The x within the bounds at which the integrand is largest, and its logarithm there."""
    quadratic, ring, *_ = integrand
    x = np.log(quadratic / power)
    for _ in range(0 if is_zero(ring) else 2):
        z = np.minimum(ring * np.exp(-x / 2), 20)
        slope = z * np.exp(-z * z) / (math.sqrt(math.pi) * (1 + erf(z)))
        x = np.log(quadratic / (power - slope))
    x = integrand.within(x)
    return x, np.log(integrand.ring_factor(x)) - power * x - quadratic * np.exp(-x)


def sample(integrand: Integrand, power: Lanes, uniform: Lanes) -> Lanes:
    """A draw of x, by inversion, with a constant density in each of a few cells."""
    peak, height, (begin, end) = _around_peak(integrand, power, _SAMPLED_DEPTH)
    width, masses = (end - begin) / _CELLS, []
    t = begin + width / 2
    fall, fall_per_cell = np.expm1(-t), np.expm1(-width)  # e⁻ᵗ − 1 follows from cell to cell
    for _ in range(_CELLS):
        masses.append(np.exp(-power * t - height * fall) * integrand.ring_factor(peak + t))
        t, fall = t + width, fall + fall_per_cell * (1 + fall)
    left, passed = uniform * sum(masses), 0.0
    for mass in masses:
        left, passed = left - mass, passed + np.minimum(np.maximum(left / mass, 0), 1)
    return integrand.within(peak + begin + width * passed)


def _relative(integrand: Integrand, power: Lanes, peak: Lanes, height: Lanes, t: Lanes) -> Lanes:
    """The integrand at peak + t, over its value without the erf factor at the peak."""
    return np.exp(-power * t - height * np.expm1(-t)) * integrand.ring_factor(peak + t)


def _around_peak(
    integrand: Integrand, power: Lanes, depth: float
) -> tuple[Lanes, Lanes, tuple[Lanes, Lanes]]:
    """The highest x, quadratic·e⁻ˣ there, and the offsets at which the fall reaches `depth`."""
    peak = integrand.within(np.log(integrand.quadratic / power))
    height = integrand.quadratic * np.exp(-peak)
    left = np.sqrt(2 * depth / height)
    left = np.where(height > power, np.minimum(left, depth / (height - power)), left)
    # Each of these two is beyond the true end.
    right = depth / power + np.sqrt(2 * depth / power)
    right = np.where(height < power, np.minimum(right, depth / (power - height)), right)
    ends = np.maximum(-left, integrand.lower - peak), np.minimum(right, integrand.upper - peak)
    return peak, height, ends
