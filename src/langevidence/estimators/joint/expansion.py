"""This module expands the cells' likelihood to second order about one point, for Newton's method.

A point holds the coordinates x of the typical parameters θ, and then those of the covariance Σ of
the cells' factors u. `cells.py` explains a cell's site and its normal distribution q. What is
expanded is the variational lower bound on each cell's ln L with u integrated out,

    bound = mean over q of ln [L(track | θ, u)·N(u; 0, Σ) / q(u)]

with q following the point. The bound rises whenever q or the point improves, so one climb serves
for both (Opper and Archambeau 2009, Neural Computation).
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior, Sites, log_terms, place
from langevidence.estimators.joint.likelihoods import IMPOSSIBLE
from langevidence.estimators.joint.rules import rule
from langevidence.estimators.proposals.differences import derivatives, stencil

# The mean over q takes this many nodes along each factor, which is the fewest that see a curvature.
BOUND_ORDER = 2
# Slopes are forward differences over this distance in the coordinates. It is far below the width of
# any posterior, and far above where rounding matters.
_SLOPE_SPACING = 1e-6
# Curvatures are second differences over this distance, for the same reasons.
_CURVATURE_SPACING = 1e-4
# A cell's factors move by at most this much in one step. ln L is exponential in them, and so is
# close to quadratic only over such a distance.
_LONGEST_MOVE = 0.7


class Expansion(NamedTuple):
    """This describes the bound near one point."""

    sites: Sites  # These are fitted to the slopes of ln L at the point.
    scores: Array  # This is the gradient of each cell's bound, of shape (cells, coordinates).
    information: Array  # This is minus the Hessian of their sum.


class _Slopes(NamedTuple):
    """These are the means over q of a cell's ln L's first and second derivatives."""

    centres: Array  # This is the mean of u, of shape (cells, factors).
    by_typical: Array  # This is the gradient in x, of shape (cells, free parameters).
    by_factors: Array  # This is the gradient in u, of shape (cells, factors).
    couplings: Array  # This is −∂²/∂u∂x, of shape (cells, factors, free parameters).
    precisions: Array  # This is −∂²/∂u∂u, of shape (cells, factors, factors).


def bound(posterior: JointPosterior, sites: Sites, point: Array) -> float:
    """Return the sum of the cells' bounds at a point."""
    nodes = rule(posterior.prior.factors, BOUND_ORDER)
    return float((nodes.weights @ log_terms(posterior, sites, point[None], nodes)).sum())


def expand(posterior: JointPosterior, sites: Sites, point: Array, exact: bool = True) -> Expansion:
    """Refit the sites at a point, and find the bound's gradient and curvature there.

    Unless it is to be `exact`, the curvature is the scatter of the cells' scores (Berndt, Hall,
    Hall and Hausman 1974, Annals of Economic and Social Measurement). That needs no further
    likelihoods, but holds only for many more cells than coordinates, under a law that fits them.
    """
    prior = posterior.prior
    slopes = _slopes(posterior, sites, point)
    sites, slopes = _refitted(posterior, slopes, point)
    centres, by_covariance, covariance_block, cross_block = _along_covariance(
        posterior, sites, slopes, point
    )
    followed = np.einsum("cfx,cf->cx", slopes.couplings, centres - slopes.centres)
    scores = np.c_[slopes.by_typical - followed, by_covariance]
    if not exact:
        centred = scores - scores.mean(axis=0)
        return Expansion(sites, scores, centred.T @ centred)
    information, free = np.empty((prior.size, prior.size)), prior.free
    information[:free, :free] = _typical_block(posterior, sites, point)
    information[free:, free:] = covariance_block
    information[:free, free:], information[free:, :free] = cross_block, cross_block.T
    return Expansion(sites, scores, information)


def _slopes(posterior: JointPosterior, sites: Sites, point: Array) -> _Slopes:
    """Find the derivatives of each cell's ln L, from its gradient at the nodes of its q.

    x and u act only through the cell's row θ·exp(A·u), so differences in the row give the gradient
    in both. Regressing that on u gives the mean second derivatives (Price 1958, IRE Transactions on
    Information Theory).
    """
    prior, nodes = posterior.prior, rule(posterior.prior.factors, BOUND_ORDER)
    factors = place(prior, sites, point[None], nodes.nodes).factors
    typical, is_free = prior.rows(point[None])[0], prior.typical.free
    # A parameter changes by this share of itself, or by this amount, for a unit of its coordinate.
    is_linear = np.zeros(len(typical), bool)
    is_linear[is_free] = ~prior.typical.is_log
    units = np.where(is_linear, prior.typical.axes[:, 1], typical)
    moved = np.flatnonzero(is_free | (prior.powers.any(axis=1) & (typical != 0)))
    nudged = typical[:, None] + np.c_[0 * units, _SLOPE_SPACING * np.diag(units)[:, moved]]
    rows = np.exp(np.tensordot(prior.powers, factors, 1)) * nudged[:, None, None]
    values = posterior.likelihoods(rows)
    slopes = (values[..., 1:] - values[..., :1]) / _SLOPE_SPACING
    slopes[np.minimum(values[..., 1:], values[..., :1]) == IMPOSSIBLE] = 0
    by_typical = slopes[..., is_free[moved]]
    by_factors = (slopes * (typical[moved] / units[moved])) @ prior.powers[moved]

    by_node = factors[..., 0].transpose(1, 2, 0)
    centres = nodes.weights @ by_node
    offsets = by_node - centres[:, None]
    weighted = offsets.mT * nodes.weights
    regression = -np.linalg.solve(weighted @ offsets, weighted)
    precisions = regression @ by_factors
    return _Slopes(
        centres,
        nodes.weights @ by_typical,
        nodes.weights @ by_factors,
        regression @ by_typical,
        (precisions + precisions.mT) / 2,
    )


def _refitted(posterior: JointPosterior, slopes: _Slopes, point: Array) -> tuple[Sites, _Slopes]:
    """Return the sites that have these slopes, and the slopes with any damping added.

    A site leaves out any upward curvature. Where Newton's step would move a cell's factors too far,
    its precision is raised until it does not (Levenberg 1944, Quarterly of Applied Mathematics).
    """
    prior = posterior.prior
    values, vectors = np.linalg.eigh(slopes.precisions)
    precisions = (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT
    inverse_root = np.linalg.inv(prior.roots(point[None])[..., 0])
    of_prior = inverse_root.T @ inverse_root
    pulls = slopes.by_factors - slopes.centres @ of_prior
    moves = np.linalg.norm(np.linalg.solve(precisions + of_prior, pulls[..., None]), axis=(1, 2))
    excess = 1 / _LONGEST_MOVE - 1 / np.maximum(moves, _LONGEST_MOVE)
    damping = (excess * np.linalg.norm(pulls, axis=1))[:, None, None] * np.eye(prior.factors)
    precisions += damping
    shifts = slopes.by_factors + (precisions @ slopes.centres[..., None])[..., 0]
    sites = Sites(point[: prior.free], shifts, slopes.couplings, precisions)
    return sites, slopes._replace(precisions=slopes.precisions + damping)


def _along_covariance(
    posterior: JointPosterior, sites: Sites, slopes: _Slopes, point: Array
) -> tuple[Array, Array, Array, Array]:
    """Differentiate the bound by the coordinates of Σ, with ln L taken as quadratic in u.

    Return the mean of each cell's q, of shape (cells, factors), the cells' scores in those
    coordinates, the information among them, and the information between x and them.
    """
    prior, nodes = posterior.prior, rule(posterior.prior.factors, BOUND_ORDER)
    size = prior.size - prior.free
    points = np.tile(point, (stencil(size).shape[1], 1))
    points[:, prior.free :] += _CURVATURE_SPACING * stencil(size).T
    factors, log_ratios = place(prior, sites, points, nodes.nodes)
    offsets = factors - slopes.centres.T[..., None, None]
    bends = np.einsum("cab,bcjn->acjn", slopes.precisions, offsets)
    quadratic = ((slopes.by_factors.T[..., None, None] - bends / 2) * offsets).sum(axis=0)
    bounds, centres = nodes.weights @ (quadratic + log_ratios), nodes.weights @ factors
    pushes = np.einsum("cfx,fcn->xn", slopes.couplings, centres)
    block = _information(bounds.sum(axis=0), size)
    return centres[..., 0].T, _gradients(bounds, size), block, _gradients(pushes, size)


def _typical_block(posterior: JointPosterior, sites: Sites, point: Array) -> Array:
    """Return the information among the coordinates x, from the centre of each cell's q alone."""
    prior = posterior.prior
    # The stencil is kept inside the box, beyond which a model's likelihood may not exist.
    margin = 2 * _CURVATURE_SPACING
    centre = np.clip(point, prior.lower + margin, prior.upper - margin)
    points = np.tile(centre, (stencil(prior.free).shape[1], 1))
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
