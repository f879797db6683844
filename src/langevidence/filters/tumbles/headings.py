"""This module gives the von Mises-Fisher distribution of a heading, on one, two or three axes.

A heading e is a unit vector, which on one axis is +1 or −1. Relative to the uniform distribution,
its density is exp(h·e)/C(κ). The vector h is called the pull, and its length κ the concentration.
On n axes, with I the modified Bessel function and A the length of the mean heading,

    C(κ) = Γ(n/2) (2/κ)^(n/2 − 1) I_(n/2 − 1)(κ),    A(κ) = I_(n/2)(κ) / I_(n/2 − 1)(κ)

(Mardia and Jupp 2000, Directional Statistics). On one axis these are cosh κ and tanh κ. On more,
they are given by polynomials, which compiled code can evaluate. `Lanes` annotates a number that may
differ between sets of parameters in such code; read it as one float.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ive

from langevidence.core.arrays import Array
from langevidence.filters.lanes.functions import dot, polynomial
from langevidence.filters.lanes.value import Lanes

Vector: TypeAlias = list[Lanes]
"""A vector has a number for each axis."""

# The polynomials are in t = 1/(1 + κ/_KNEE), which runs from 1 to 0. They converge soonest if t is
# ½ at about this concentration.
_KNEE = 3.0
# At this degree, C is right to within 3 parts in 10⁴, and 1 − A to within 1%.
_DEGREE = 8
# The polynomials are fitted no closer than this to t = 0 and t = 1, where the formulas give 0/0.
_END = 1e-4
# The pull of a given mean heading only shapes a belief, so it needs fewer digits. This degree gives
# it to within 1%.
_INVERSE_DEGREE = 5
# A heading's variance is kept above this, so that κ stays small enough for differences between two
# concentrations to keep their digits. It is an angle of 0.1 milliradians.
LEAST_VARIANCE = 1e-8
# On one axis, this is added to the square of a length that is divided by, to avoid 0/0.
_NEARLY_ZERO = 1e-6


class Heading(NamedTuple):
    """This is the distribution of a heading, with C(κ) written as scale·exp(κ)."""

    pull: Vector
    concentration: Lanes
    scale: Lanes
    mean: Vector

    @classmethod
    def uniform(cls, axes: int) -> "Heading":
        return cls([0.0] * axes, 0.0, 1.0, [0.0] * axes)

    @classmethod
    def of_pull(cls, pull: Vector) -> "Heading":
        """Build the distribution whose density is in proportion to exp(pull·e)."""
        concentration, axes = np.sqrt(dot(pull, pull)), len(pull)
        if axes == 1:
            against = np.exp(-2 * concentration)
            mean = np.copysign((1 - against) / (1 + against), pull[0])
            return cls(pull, concentration, (1 + against) / 2, [mean])
        t, series = _KNEE / (_KNEE + concentration), _series(axes)
        scale = root_to_the(t, axes - 1) * polynomial(t, series.scale)
        mean_over_pull = t * polynomial(t, series.mean)
        return cls(pull, concentration, scale, [mean_over_pull * each for each in pull])

    @classmethod
    def of_mean(cls, mean: Vector) -> "Heading":
        """Build the distribution that has this mean heading, by inverting A."""
        square, variance = dot(mean, mean), variance_about(mean)
        if len(mean) == 1:  # Here κ = artanh A = ½ ln((1 + A)²/(1 − A²)).
            length = np.sqrt(square + _NEARLY_ZERO)
            pull_over_mean = np.log((1 + length) ** 2 / variance) / (2 * length)
        else:
            pull_over_mean = polynomial(square, _series(len(mean)).inverse) / variance
        return cls.of_pull([pull_over_mean * each for each in mean])._replace(mean=mean)


def variance_about(mean: Vector) -> Lanes:
    """Return a heading's variance, summed over the axes, which is 1 − |mean|²."""
    return np.maximum(1 - dot(mean, mean), 0.0) + LEAST_VARIANCE


def root_to_the(value: Lanes, power: int) -> Lanes:
    """Return (√value)^power, and take a root only if the power is odd."""
    return value ** (power // 2) * (np.sqrt(value) if power % 2 else 1.0)


class _Series(NamedTuple):
    """These are the coefficients of three polynomials, each with its constant term first."""

    scale: list[float]  # This is C exp(−κ)/t^((n − 1)/2), as a function of t.
    mean: list[float]  # This is A/(κ t), as a function of t.
    inverse: list[float]  # This is κ (1 − A²)/A, as a function of A².


@cache
def _series(axes: int) -> _Series:
    """Fit the polynomials for two or three axes to scipy's Bessel functions."""
    order = axes / 2 - 1

    def concentration(t: Array) -> Array:
        return _KNEE * (1 / t - 1)

    def scale(t: Array) -> Array:
        kappa = concentration(t)
        return math.gamma(axes / 2) * (2 / kappa) ** order * ive(order, kappa) / t ** (order + 0.5)

    def length(t: Array) -> Array:
        return ive(order + 1, concentration(t)) / ive(order, concentration(t))

    # A/(κ t) is written as 1/_KNEE + t·rest(t), so that A tends to exactly 1 as κ grows.
    rest = _interpolated(lambda t: (length(t) / (1 - t) - 1) / (_KNEE * t), _DEGREE - 1)
    t = np.geomspace(_END, 1 - _END, 200)
    squares = length(t) ** 2
    inverse = _fitted(squares, concentration(t) * (1 - squares) / length(t), _INVERSE_DEGREE)
    return _Series(_interpolated(scale, _DEGREE), [1 / _KNEE, *rest], inverse)


def _interpolated(function: Callable[[Array], Array], degree: int) -> list[float]:
    """Return the coefficients of the polynomial that meets a function of t at the Chebyshev
    points. They include both ends, since any error at t = 0 would grow along a long run."""
    t = np.clip(np.sin(np.linspace(0, np.pi / 2, degree + 1)) ** 2, _END, 1 - _END)
    return _fitted(t, function(t), degree)


def _fitted(x: Array, y: Array, degree: int) -> list[float]:
    """Return the coefficients of the least-squares polynomial, with the constant term first."""
    return np.polyfit(x, y, degree)[::-1].tolist()
