"""This module expands the cells' likelihood to second order about one point, for Newton's method.

A point holds the coordinates x of the typical parameters θ, and then those of the covariance Σ of
the cells' factors u. What is expanded is the lower bound of `settling.py` on each cell's ln L with
u integrated out. The cell's normal distribution q follows the point, as `cells.py` describes.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior, Sites, log_terms, place
from langevidence.estimators.joint.likelihoods import IMPOSSIBLE
from langevidence.estimators.joint.prior import JointPrior
from langevidence.estimators.joint.rules import axial_rule, rule
from langevidence.estimators.joint.settling import (
    SLOPE_SPACING,
    downward,
    regression,
    slopes_of,
)
from langevidence.estimators.proposals.differences import derivatives, stencil

# Curvatures are second differences over this distance in the coordinates. Rounding would spoil a
# much shorter one, and the third derivatives of a long track a much longer one.
_CURVATURE_SPACING = 1e-4


class Expansion(NamedTuple):
    """This describes the bound near one point."""

    sites: Sites  # These are the given sites, with the couplings that hold at the point.
    gradient: Array  # This is the gradient of the sum of the cells' bounds.
    information: Array  # This is about minus its Hessian.


def expand(posterior: JointPosterior, sites: Sites, point: Array) -> Expansion:
    """Find the bound's gradient and curvature at a point, where the sites have been settled."""
    sites, by_typical, slopes = coupled(posterior, sites, point)
    by_covariance, corner, side = _along_covariance(posterior.prior, sites, slopes, point)
    information = np.block([[_along_typical(posterior, sites, point), side], [side.T, corner]])
    return Expansion(sites, np.concatenate([by_typical, by_covariance]), information)


def coupled(posterior: JointPosterior, sites: Sites, point: Array) -> tuple[Sites, Array, Array]:
    """Give sites that were settled at a point the couplings with which they follow x from there.

    Also return the bound's gradient in x, and that of each cell's ln L in u at its nodes, of shape
    (cells, nodes, factors).
    """
    prior, nodes = posterior.prior, axial_rule(posterior.prior.factors)
    factors = place(prior, sites, point[None], nodes.nodes).factors
    by_typical, by_factors = _slopes(posterior, factors, point)
    of_prior = prior.factor_precision(point)
    centres, regress = regression(factors, nodes.weights, sites.precisions + of_prior)
    precisions, projections = downward(regress @ by_factors)
    # A small change dx moves the mean of a cell's q by −lags·dx.
    lags = np.linalg.solve(precisions + of_prior, projections @ regress @ by_typical)
    pulls = nodes.weights @ by_factors - centres @ of_prior
    gradient = (nodes.weights @ by_typical - (pulls[:, None] @ lags)[:, 0]).sum(axis=0)
    return sites._replace(couplings=(sites.precisions + of_prior) @ lags), gradient, by_factors


def _slopes(posterior: JointPosterior, factors: Array, point: Array) -> tuple[Array, Array]:
    """Return the gradients of ln L in x and in u, as (cells, nodes, free parameters) and (cells,
    nodes, factors), at factors of shape (factors, cells, nodes, 1).

    x and u act only through the cell's row θ·exp(A·u), so differences in θ give both.
    """
    prior = posterior.prior
    typical, is_free = prior.rows(point[None])[0], prior.typical.free
    units = typical.copy()  # These are dθ/dx. A fixed parameter is nudged by a share of itself.
    units[is_free] = np.where(prior.typical.is_log, units[is_free], prior.typical.axes[is_free, 1])
    moved = np.flatnonzero(is_free | (prior.powers.any(axis=1) & (typical != 0)))
    nudged = np.repeat(typical[:, None], len(moved) + 1, axis=1)
    nudged[moved, np.arange(len(moved)) + 1] += SLOPE_SPACING * units[moved]
    rows = np.exp(np.tensordot(prior.powers, factors, 1)) * nudged[:, None, None]
    slopes = slopes_of(posterior.likelihoods(rows))
    by_logarithm = slopes * (typical[moved] / units[moved])
    return slopes[..., is_free[moved]], by_logarithm @ prior.powers[moved]


def _along_covariance(
    prior: JointPrior, sites: Sites, slopes: Array, point: Array
) -> tuple[Array, Array, Array]:
    """Differentiate the bound by the coordinates of Σ, which only move the nodes.

    Near each node, ln L is taken to have its `slopes` in u there, and the site's curvature. Return
    the gradient in those coordinates, the information among them, and that between x and them.
    """
    nodes, size = axial_rule(prior.factors), prior.size - prior.free
    points = np.repeat(point[None], stencil(size).shape[1], axis=0)
    points[:, prior.free :] += _CURVATURE_SPACING * stencil(size).T
    factors, log_ratios = place(prior, sites, points, nodes.nodes)
    moves = factors - factors[..., :1]
    bends = np.einsum("cab,bcjn->acjn", sites.precisions, moves)
    changes = ((slopes.transpose(2, 0, 1)[..., None] - bends / 2) * moves).sum(axis=0)
    bounds = (nodes.weights @ (changes + log_ratios)).sum(axis=0)
    pushes = np.tensordot(sites.couplings, nodes.weights @ moves, ((1, 0), (0, 1)))
    return _gradients(bounds, size), _information(bounds, size), _gradients(pushes, size)


def _along_typical(posterior: JointPosterior, sites: Sites, point: Array) -> Array:
    """Return the information among the coordinates x, from the centre of each cell's q alone."""
    prior = posterior.prior
    # The stencil is kept inside the box, beyond which a model's likelihood may not exist.
    margin = 2 * _CURVATURE_SPACING
    centre = np.clip(point, prior.lower + margin, prior.upper - margin)
    points = np.repeat(centre[None], stencil(prior.free).shape[1], axis=0)
    points[:, : prior.free] += _CURVATURE_SPACING * stencil(prior.free).T
    terms = log_terms(posterior, sites, points, rule(prior.factors, 1))[:, 0]
    usable = terms[terms.min(axis=1) > IMPOSSIBLE / 2]
    return _information((usable - usable[:, :1]).sum(axis=0), prior.free)


def _gradients(values: Array, size: int) -> Array:
    """Turn functions' values on the stencil, along the last axis, into their gradients."""
    ahead, behind = values[..., 1 : size + 1], values[..., size + 1 : 2 * size + 1]
    return (ahead - behind) / (2 * _CURVATURE_SPACING)


def _information(values: Array, size: int) -> Array:
    """Turn one function's values on the stencil into minus its Hessian."""
    _, triangle = derivatives(values.tolist(), size, _CURVATURE_SPACING)
    entries = [-triangle[max(i, j)][min(i, j)] for i in range(size) for j in range(size)]
    return np.reshape(entries, (size, size))
