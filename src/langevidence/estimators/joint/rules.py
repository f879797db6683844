"""This module gives quadrature rules for the mean of a function of standard normal variables.

A rule of degree d is exact for polynomials up to that degree. Its dimensions are a cell's factors.
"""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtri

from langevidence.core.arrays import Array
from langevidence.estimators.proposals.lattice import lattice

# A product rule is used up to this many dimensions. Beyond, it would have too many nodes.
_MOST_IN_PRODUCT = 3


class Rule(NamedTuple):
    """A Rule approximates the mean of f(ξ) by Σ weight·f(node)."""

    nodes: Array  # The shape is (dimensions, nodes).
    weights: Array  # These are positive, and add up to 1.


@cache
def rule(dimensions: int, order: int) -> Rule:
    """Return a rule that is about as good as `order` Gauss-Hermite nodes along each dimension.

    Up to three dimensions it has their degree, 2·order − 1. Beyond, it has the degree 3, and grows
    more accurate with its number of nodes.
    """
    if dimensions == 0 or order == 1:
        return Rule(np.zeros((dimensions, 1)), np.ones(1))
    if (dimensions, order) == (2, 3):
        return _hexagon()
    if dimensions > _MOST_IN_PRODUCT:
        return _mirrored_lattice(dimensions, dimensions * (order - 1) ** 2 * 2)
    nodes, weights = hermegauss(order)
    places = np.array(list(product(range(order), repeat=dimensions))).T
    return Rule(nodes[places], (weights / weights.sum())[places].prod(axis=0))


def _hexagon() -> Rule:
    """Return the plane's rule of degree 5 with only seven nodes: a hexagon of radius 2 and its
    centre (Stroud and Secrest 1963, Mathematics of Computation)."""
    angles = np.arange(6) * math.pi / 3
    corners = 2 * np.array([np.cos(angles), np.sin(angles)])
    return Rule(np.c_[np.zeros(2), corners], np.r_[1 / 2, np.full(6, 1 / 12)])


def _mirrored_lattice(dimensions: int, pairs: int) -> Rule:
    """Return evenly spread normal points and their opposites, stretched to a covariance of I."""
    # The shift keeps the lattice's first point off the corner of the cube.
    points = ndtri((lattice(dimensions, pairs) + 1 / (4 * pairs)) % 1)
    points = np.linalg.solve(np.linalg.cholesky(points @ points.T / pairs), points)
    return Rule(np.c_[points, -points], np.full(2 * pairs, 1 / (2 * pairs)))
