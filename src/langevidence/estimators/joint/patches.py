"""This module builds the patches from which points are drawn, to integrate the posterior.

A point holds the coordinates of the typical parameters and of the covariance of the cells' factors.
A patch is a Student's t distribution over points, which matches the posterior in one region. Its
quadrature integrates the cells' factors out in that region.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior
from langevidence.estimators.joint.climb import (
    height_of,
    newton_move,
    precision_of,
    prior_gradient,
)
from langevidence.estimators.joint.expansion import expand
from langevidence.estimators.joint.modes import Mode
from langevidence.estimators.joint.quadrature import (
    Quadrature,
    cell_values,
    log_likelihoods,
    refined,
)
from langevidence.estimators.joint.settling import SLOPE_SPACING, settle
from langevidence.estimators.proposals.lattice import lattice

# A patch has up to this many degrees of freedom. Its tails then cover a skewed posterior, and a
# normal one in ten dimensions still gets three quarters of the draws' worth.
_MOST_FREEDOM = 10
# It has no more than there are cells, as the posterior of a mean has, but at least this many.
_LEAST_FREEDOM = 3
# The quadrature is chosen by its errors at this many points. They are the likeliest of the second
# number of draws, since errors far from a curved ridge do not matter.
_TRIAL_POINTS, _TRIAL_DRAWS = 4, 8
# The centre of a mode's patch takes at most this many steps of Newton's method, and none that
# promises less than the second number, in nats.
_MOST_SHIFTS, _LEAST_PROMISE = 4, 0.1
# Sites are refitted for this many rounds at the centre of a new patch.
_ROUNDS = 3
# A patch about a draw moves towards the ridge by a step with this damping. It then moves only along
# directions whose standard deviation is below about ½, and so stays on its part of the ridge.
_RIDGE_DAMPING = 4.0
# This is added to such a patch's precision, since a ridge may bend within a distance of 1½.
_LOCAL_PRECISION = 0.5


class Patch(NamedTuple):
    """A Patch is a Student's t distribution over points, with the quadrature that holds there."""

    centre: Array
    root: Array  # This lower triangle times its transpose is the inverse of the scale matrix.
    quadrature: Quadrature

    @property
    def freedom(self) -> int:
        """This is the distribution's number of degrees of freedom."""
        return min(max(len(self.quadrature.has_rival), _LEAST_FREEDOM), _MOST_FREEDOM)

    def log_density(self, points: Array) -> Array:
        """Return the distribution's ln density at points of shape (n, coordinates)."""
        size, freedom = len(self.centre), self.freedom
        squares = np.square((points - self.centre) @ self.root).sum(axis=-1)
        constant = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
        constant += np.log(np.diag(self.root)).sum() - size / 2 * math.log(freedom * math.pi)
        return constant - (freedom + size) / 2 * np.log1p(squares / freedom)

    def draw(self, pairs: int, rng: np.random.Generator) -> Array:
        """Draw evenly spread points, each followed by its mirror image in the centre. The pairs
        cancel most of the noise that a skewed posterior would cause."""
        size, freedom = len(self.centre), self.freedom
        fractions = (lattice(size + 1, pairs) + rng.random((size + 1, 1))) % 1
        scaled = ndtri(fractions[1:]) / np.sqrt(chdtri(freedom, fractions[0]) / freedom)
        moves = np.linalg.solve(self.root.T, scaled).T
        return self.centre + np.stack([moves, -moves], axis=1).reshape(2 * pairs, size)


def patch_at_mode(posterior: JointPosterior, mode: Mode, rng: np.random.Generator) -> Patch:
    """Return the patch at a mode, with a quadrature that is good enough around it."""
    point, precision = mode.state.point, mode.state.precision
    root = np.linalg.cholesky(precision)
    moves = np.linalg.solve(root.T, rng.standard_normal((len(point), _TRIAL_DRAWS))).T
    trials = point + [_inward(posterior, point, move) for move in moves]
    values = cell_values(posterior, mode.quadrature, trials)
    likeliest = np.argsort(-values.sum(axis=0))[:_TRIAL_POINTS]
    quadrature = refined(posterior, mode.quadrature, trials[likeliest], values[:, likeliest])
    return Patch(_recentred(posterior, quadrature, point, precision), root, quadrature)


def patch_like(first: Patch, mode: Mode) -> Patch:
    """Return the patch at a lesser mode, where each cell takes the rule that it takes at the
    first."""
    rules = first.quadrature
    quadrature = mode.quadrature._replace(is_fine=rules.is_fine, is_odd=rules.is_odd)
    return Patch(mode.state.point, np.linalg.cholesky(mode.state.precision), quadrature)


def patch_near(posterior: JointPosterior, quadrature: Quadrature, point: Array) -> Patch:
    """Return a patch that matches the posterior near a point, which need not be a mode."""
    prior = posterior.prior
    sites = settle(posterior, quadrature.sites, point, _ROUNDS).sites
    sites, gradient, information = expand(posterior, sites, point)
    precision, identity = precision_of(prior, point, information), np.eye(prior.size)
    gradient = gradient + prior_gradient(prior, point)
    move = newton_move(prior, point, gradient, precision + _RIDGE_DAMPING * identity)
    root = np.linalg.cholesky(precision + _LOCAL_PRECISION * identity)
    return Patch(point + move, root, quadrature._replace(sites=sites))


def _inward(posterior: JointPosterior, point: Array, move: Array) -> Array:
    """Return a move from a point, halved as often as it takes to stay inside the prior's box."""
    while not posterior.prior.contains(point + move):
        move = move / 2
    return move


def _recentred(
    posterior: JointPosterior, quadrature: Quadrature, point: Array, precision: Array
) -> Array:
    """Move from the top of the lower bound on the cells' likelihood to the top of the likelihood
    itself. The two are many standard deviations apart if there are thousands of short tracks."""
    prior, best, highest = posterior.prior, point, -math.inf
    nudges = SLOPE_SPACING * np.eye(prior.size + 1, prior.size, -1)
    for _ in range(_MOST_SHIFTS):
        values = log_likelihoods(posterior, quadrature, point + nudges)
        if (
            not np.isfinite(values).all()
            or (height := height_of(prior, point, values[0])) < highest
        ):
            return best
        best, highest = point, height
        gradient = (values[1:] - values[0]) / SLOPE_SPACING + prior_gradient(prior, point)
        move = newton_move(prior, point, gradient, precision)
        point = point + move
        if gradient @ move / 2 < _LEAST_PROMISE:
            return point
    return best
