"""This module gives quadrature rules for the mean of a function of standard normal variables ξ.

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

# Products of rules along each dimension are used up to this many dimensions. Beyond, they would
# have too many nodes.
_MOST_IN_PRODUCT = 3
# The wide rule's grid has this spacing, at which a normal density is integrated to within 10⁻⁴.
_WIDE_SPACING = 0.42
# Its nodes are evenly spaced up to about this many standard deviations, and ever sparser beyond.
_WIDE_CORE = 1.5
# The grid has this radius, which puts the farthest nodes at 13 standard deviations.
_WIDE_REACH = 2.9
# Beyond two dimensions, the wide rule has this many pairs of random nodes instead of a grid.
_WIDE_PAIRS = 256
# Those are stretched by this factor, so that they reach into heavy tails.
_WIDE_STRETCH = 1.3


class Rule(NamedTuple):
    """A Rule approximates the mean of f(ξ) by Σ weight·f(node)."""

    nodes: Array  # The shape is (dimensions, nodes).
    weights: Array  # These are positive.


@cache
def rule(dimensions: int, order: int) -> Rule:
    """Return the Gauss-Hermite rule with `order` nodes along each dimension, whose degree is
    2·order − 1. In many dimensions a smaller rule of degree 3 stands in for it."""
    if dimensions == 0 or order == 1:
        return Rule(np.zeros((dimensions, 1)), np.ones(1))
    if dimensions > _MOST_IN_PRODUCT:
        pairs = dimensions * order**2 // 2
        # The shift keeps the lattice's first point off the corner of the cube.
        half = _normal_lattice(pairs, np.full(dimensions, 1 / (4 * pairs)))
        half = np.linalg.solve(np.linalg.cholesky(half @ half.T / pairs), half)
        return Rule(np.c_[half, -half], np.full(2 * pairs, 1 / (2 * pairs)))
    nodes, weights = hermegauss(order)
    places = np.array(list(product(range(order), repeat=dimensions))).T
    return Rule(nodes[places], (weights / weights.sum())[places].prod(axis=0))


@cache
def axial_rule(dimensions: int) -> Rule:
    """Return the rule of degree 3 with a node at the centre and two on each axis (Julier and
    Uhlmann 2004, Proceedings of the IEEE). Up to two dimensions it has the degree 5 along an axis.
    """
    squared_radius, axes = max(3, dimensions + 1), np.eye(dimensions)
    nodes = math.sqrt(squared_radius) * np.c_[np.zeros(dimensions), axes, -axes]
    weights = np.r_[squared_radius - dimensions, np.full(2 * dimensions, 1 / 2)] / squared_radius
    return Rule(nodes, weights)


def wide_rule(dimensions: int, rng: np.random.Generator) -> Rule:
    """Draw a rule with many nodes, which reaches far into the tails and is right on average.

    Up to two dimensions it is the trapezoidal rule in t, with ξ = c·sinh t, on a grid that is
    shifted at random. Its errors then show as a scatter between one draw and the next.
    """
    if dimensions > 2:
        half = _normal_lattice(_WIDE_PAIRS, rng.random(dimensions))
        ratios = np.exp((1 - _WIDE_STRETCH**2) * np.square(half).sum(axis=0) / 2)
        weights = np.tile(ratios / (2 * ratios.sum()), 2)
        return Rule(_WIDE_STRETCH * np.c_[half, -half], weights)
    side = math.ceil(_WIDE_REACH / _WIDE_SPACING)
    places = np.array(list(product(range(-side, side), repeat=dimensions)))
    grid = _WIDE_SPACING * (places + rng.random(dimensions))
    grid = grid[np.linalg.norm(grid, axis=1) < _WIDE_REACH].T
    nodes = _WIDE_CORE * np.sinh(grid)
    densities = np.exp(-(nodes**2) / 2) / math.sqrt(2 * math.pi)
    return Rule(nodes, (densities * _WIDE_SPACING * _WIDE_CORE * np.cosh(grid)).prod(axis=0))


def _normal_lattice(count: int, shift: Array) -> Array:
    """Return evenly spread standard normal points, as (dimensions, count). The lattice behind them
    is moved by `shift`, which has a fraction for each dimension."""
    return ndtri((lattice(len(shift), count) + shift[:, None]) % 1)
