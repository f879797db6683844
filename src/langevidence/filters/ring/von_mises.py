"""This module gives the normalising constant and the moments of a von Mises distribution, in
compiled code.

A unit vector e in the plane has that distribution if its density over directions is
exp(k·e)/(2π I₀(κ)). The vector k, called the pull, points along the likeliest direction. Its length
κ is the concentration, and I₀ and I₁ are modified Bessel functions (Mardia and Jupp 2000,
Directional Statistics, Wiley).

`Lanes` annotates a quantity with one number for each set of parameters; read it as one float.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import i0e, i1e

from langevidence.filters.lanes.functions import polynomial
from langevidence.filters.lanes.value import Lanes
from langevidence.filters.ring.planar import Planar

# The Bessel functions are polynomials in t = c/√(c² + κ²), which runs from 1 to 0. This is c, near
# the value at which those polynomials converge fastest.
_KNEE = 3.0
# The polynomials have this degree, at which both are right to 3 parts in 10⁶ at any κ.
_DEGREE = 8


class VonMises(NamedTuple):
    """This holds what a filter needs to know of one von Mises distribution."""

    exponent: Lanes  # I₀(κ) is factor·exp(exponent), in two parts so that it cannot overflow.
    factor: Lanes
    mean: Planar  # This is ⟨e⟩, whose length is I₁(κ)/I₀(κ).
    across: Lanes  # This is the variance of e across the pull, I₁(κ)/(κ I₀(κ)).

    @property
    def along(self) -> Lanes:
        """This is the variance of e along the pull, which follows from |e|² = 1."""
        return 1 - self.across - self.mean.square


def von_mises(pull: Planar) -> VonMises:
    """Describe the distribution with this pull. One formula serves every κ from 0 up, so the
    result is smooth in the pull."""
    root = np.sqrt(_KNEE**2 + pull.square)
    t = _KNEE / root
    for_factor, for_across = _series()
    across = t * polynomial(t, for_across)
    return VonMises(root, np.sqrt(t) * polynomial(t, for_factor), pull * across, across)


@cache
def _series() -> tuple[list[float], list[float]]:
    """Return the coefficients of I₀(κ)·exp(−c/t)/√t and of I₁(κ)/(κ I₀(κ) t), as polynomials in t.

    They interpolate at Chebyshev's extreme points. Those include t = 1 and t = 0, so the results
    are exact at κ = 0 and as κ grows without bound.
    """
    nodes = (1 + np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
    t = nodes[1:-1]
    kappa = _KNEE * np.sqrt(1 / t**2 - 1)
    factors = i0e(kappa) * np.exp(kappa - _KNEE / t) / np.sqrt(t)
    acrosses = i1e(kappa) / (kappa * i0e(kappa) * t)

    def through(*values: float) -> list[float]:
        return list(map(float, Polynomial.fit(nodes, values, _DEGREE).convert().coef))

    return (
        through(math.exp(-_KNEE), *factors, 1 / math.sqrt(2 * math.pi * _KNEE)),
        through(1 / 2, *acrosses, 1 / _KNEE),
    )
