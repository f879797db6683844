"""This module integrates the posterior of many cells by importance sampling."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior, Sites, log_posterior
from langevidence.estimators.joint.climb import ClimbState, newton_move, with_prior
from langevidence.estimators.joint.expansion import expand
from langevidence.estimators.joint.settling import settle
from langevidence.estimators.weights import integral_of

ORDER = 3
_FREEDOM = 10.0
_PAIRS = 48
_ROUNDS = 8
_TARGET_ERROR = 0.15


class Patch(NamedTuple):
    """A Patch is a Student's t distribution over points, with the sites that hold near it."""

    centre: Array
    root: Array  # This lower triangle times its transpose is the precision.
    sites: Sites

    def log_density(self, points: Array) -> Array:
        size = len(self.centre)
        squares = np.square((points - self.centre) @ self.root).sum(axis=-1)
        constant = gammaln((_FREEDOM + size) / 2) - gammaln(_FREEDOM / 2)
        constant += np.log(np.diag(self.root)).sum() - size / 2 * math.log(_FREEDOM * math.pi)
        return constant - (_FREEDOM + size) / 2 * np.log1p(squares / _FREEDOM)

    def draw(self, pairs: int, rng: np.random.Generator) -> Array:
        normals = rng.standard_normal((len(self.centre), pairs))
        normals /= np.sqrt(rng.chisquare(_FREEDOM, pairs) / _FREEDOM)
        moves = np.linalg.solve(self.root.T, normals).T
        return self.centre + np.stack([moves, -moves], axis=1).reshape(2 * pairs, -1)


class JointSample(NamedTuple):
    """These are weighted draws from the posterior."""

    log_z: float
    error: float
    points: Array
    log_weights: Array
    patches: list[Patch]
    sources: Array


def sample(
    posterior: JointPosterior, modes: list[ClimbState], rng: np.random.Generator
) -> JointSample:
    """Draw from patches at the modes, and add patches where the weights are largest."""
    patches = [Patch(m.point, np.linalg.cholesky(m.precision), m.sites) for m in modes]
    points, values = np.empty((0, posterior.prior.size)), np.empty(0)
    for _ in range(_ROUNDS):
        for patch in patches[len(points) // (2 * _PAIRS) :]:
            drawn = patch.draw(_PAIRS, rng)
            points = np.r_[points, drawn]
            values = np.r_[values, log_posterior(posterior, patch.sites, drawn, ORDER)]
        densities = [patch.log_density(points) for patch in patches]
        log_weights = values - logsumexp(densities, axis=0) + math.log(len(patches))
        integral = integral_of(np.logaddexp(log_weights[::2], log_weights[1::2]) - math.log(2))
        sources = np.arange(len(points)) // (2 * _PAIRS)
        if integral.error < _TARGET_ERROR:
            break
        worst = log_weights.argmax()
        patches.append(_patch_at(posterior, patches[sources[worst]].sites, points[worst]))
    return JointSample(integral.log_z, integral.error, points, log_weights, patches, sources)


def _patch_at(posterior: JointPosterior, sites: Sites, point: Array) -> Patch:
    prior = posterior.prior
    sites = settle(posterior, sites, point, 3).sites
    sites, scores, information = expand(posterior, sites, point)
    gradient, precision = with_prior(prior, point, scores.sum(axis=0), information)
    move = newton_move(prior, point, gradient, precision + 4 * np.eye(prior.size))
    return Patch(point + move, np.linalg.cholesky(precision + np.eye(prior.size) / 2), sites)
