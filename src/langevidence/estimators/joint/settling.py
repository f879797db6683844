"""This module fits each cell's site, which is a Gaussian stand-in for its likelihood L as a
function of its factors u, at one point of θ and Σ.

The site times N(u; 0, Σ) gives a normal distribution q, as `cells.py` describes. It is fitted by
raising the variational lower bound on the cell's ln L with u integrated out,

    bound = mean over q of ln [L(track | θ, u)·N(u; 0, Σ) / q(u)]

At the top, the site has the mean gradient and curvature of ln L over q (Opper and Archambeau 2009,
Neural Computation). So it suits a skewed or curved posterior better than one fitted at the mode.

The mean is taken by the axial rule. It needs a node at the centre: with only two along a factor, q
could rest them on two peaks of L, and gain a bound that is far too high.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior, Sites, log_terms, place
from langevidence.estimators.joint.likelihoods import IMPOSSIBLE
from langevidence.estimators.joint.rules import axial_rule, rule

# Slopes are forward differences over this distance, in u or in a coordinate of θ. It is far below
# the width of any posterior, and far above where rounding matters.
SLOPE_SPACING = 1e-6
# A cell's factors move by at most this much in one round. ln L is exponential in them, and so is
# close to quadratic only over such a distance.
_LONGEST_MOVE = 1.0
# A site is left alone once it promises less than this many nats, which puts q within a seventh of
# its own width of the best one.
SETTLED = 0.01
# A site's precision is at most this. No track fixes a factor so closely, and under an absurd row
# the nodes of a sharper site could not be told apart.
_SHARPEST = 1e9
# After a move that lowers its bound, a cell tries this share of that move.
_RETREAT = 0.3
# A fresh site starts from the best node of the rule of this order, which reaches 2.9 standard
# deviations from the typical cell.
_SCAN_ORDER = 5
# It starts with this precision, so that q is a sixteenth wide and sees only the slope and the
# curvature where it stands. A wider one might come to rest across two modes.
_FRESH_PRECISION = 256.0
# It is then fitted for up to this many rounds, enough to reach a cell 1,000 times slower than most.
_FRESH_ROUNDS = 10
# That ends at this promise in nats, since the first step of a climb will refit it.
_FRESH_TOLERANCE = 0.2


class Settled(NamedTuple):
    """These are the cells' sites at one point, with each cell's bound."""

    sites: Sites
    bounds: Array


class _Probe(NamedTuple):
    """This is what the nodes of each cell's q show. Every array has the cells first."""

    bounds: Array
    shifts: Array  # This and the next describe the site to try next.
    precisions: Array
    promises: Array  # That site would raise the bound by this much, were ln L quadratic.


def settle(
    posterior: JointPosterior, sites: Sites, point: Array, rounds: int, tolerance: float = SETTLED
) -> Settled:
    """Refit the sites at a point, for up to so many rounds. No cell's bound falls."""
    given = sites
    shifts, precisions = sites.shifts_at(point[None])[..., 0].T.copy(), sites.precisions.copy()
    sites = Sites(point[: posterior.prior.free], shifts, sites.couplings, precisions)
    best, shares = _probe(posterior, sites, point), np.ones(len(shifts))
    for _ in range(rounds):
        if not len(active := np.flatnonzero(best.promises * shares > tolerance)):
            break
        tried, share = sites.part(active), shares[active, None]
        tried.shifts[:] += share * (best.shifts[active] - tried.shifts)
        tried.precisions[:] += share[..., None] * (best.precisions[active] - tried.precisions)
        found = _probe(posterior.part(active), tried, point)
        is_better = found.bounds > best.bounds[active]
        shares[active] = np.where(is_better, np.sqrt(share[:, 0]), _RETREAT * share[:, 0])
        for kept, new in zip(
            (shifts, precisions, *best), (tried.shifts, tried.precisions, *found), strict=True
        ):
            kept[active[is_better]] = new[is_better]
    # The couplings change with the precisions, so that q follows θ just as closely as before.
    of_prior = posterior.prior.factor_precision(point)
    lags = np.linalg.solve(given.precisions + of_prior, given.couplings)
    return Settled(sites._replace(couplings=(precisions + of_prior) @ lags), best.bounds)


def settle_afresh(posterior: JointPosterior, point: Array) -> Settled:
    """Fit the sites at a point with no earlier ones, from each cell's best node of a coarse
    grid."""
    prior = posterior.prior
    grid = rule(prior.factors, _SCAN_ORDER)
    heights = log_terms(posterior, Sites.blank(posterior), point[None], grid)[..., 0]
    best = (heights - np.square(grid.nodes).sum(axis=0) / 2).argmax(axis=1)
    centres = (prior.roots(point[None])[..., 0] @ grid.nodes).T[best]
    return settle(
        posterior, fresh_sites(posterior, point, centres), point, _FRESH_ROUNDS, _FRESH_TOLERANCE
    )


def fresh_sites(posterior: JointPosterior, point: Array, centres: Array) -> Sites:
    """Return sites that put each cell's q at these factors, of shape (cells, factors)."""
    prior, blank = posterior.prior, Sites.blank(posterior)
    precision = _FRESH_PRECISION * np.eye(prior.factors)
    shifts = centres @ (precision + prior.factor_precision(point))
    return blank._replace(shifts=shifts, precisions=blank.precisions + precision)


def slopes_of(values: Array) -> Array:
    """Turn ln L at a row and at nudged copies of it, along the last axis, into slopes. Next to an
    impossible row they are zero."""
    is_sound = np.minimum(values[..., 1:], values[..., :1]) > IMPOSSIBLE
    return (values[..., 1:] - values[..., :1]) * is_sound / SLOPE_SPACING


def regression(factors: Array, weights: Array, precisions: Array) -> tuple[Array, Array]:
    """Return the mean of each cell's nodes, and a matrix that regresses on them.

    `factors` has the shape (factors, cells, nodes, 1), and `precisions` are those of each cell's q.
    The results have the cells first. The matrix times a gradient at the nodes is minus its mean
    derivative by u (Price 1958, IRE Transactions on Information Theory).
    """
    by_node = factors[..., 0].transpose(1, 2, 0)
    centres = weights @ by_node
    return centres, precisions @ ((centres[:, None] - by_node).mT * weights)


def downward(precisions: Array) -> tuple[Array, Array]:
    """Make curvatures symmetric and leave out the directions in which they bend upward. Return them
    with the projections on the other directions, both as (cells, factors, factors)."""
    both = precisions + precisions.mT
    values, vectors = np.linalg.eigh(np.where(np.isfinite(both), both / 2, 0))
    kept = vectors * (values > 0)[:, None]
    return (kept * np.minimum(values, _SHARPEST)[:, None]) @ kept.mT, kept @ kept.mT


def _probe(posterior: JointPosterior, sites: Sites, point: Array) -> _Probe:
    """Find each cell's bound, and the site that Newton's method proposes for it."""
    prior, nodes = posterior.prior, axial_rule(posterior.prior.factors)
    factors, log_ratios = place(prior, sites, point[None], nodes.nodes)
    nudges = SLOPE_SPACING * np.eye(prior.factors, prior.factors + 1, 1)
    values = posterior.likelihoods(prior.cell_rows(point[None], factors + nudges[:, None, None]))
    bounds, slopes = (values[..., 0] + log_ratios[..., 0]) @ nodes.weights, slopes_of(values)

    of_prior = prior.factor_precision(point)
    centres, regress = regression(factors, nodes.weights, sites.precisions + of_prior)
    precisions = downward(regress @ slopes)[0]
    total, pulls = precisions + of_prior, nodes.weights @ slopes - centres @ of_prior
    moves = np.linalg.solve(total, pulls[..., None])[..., 0]
    moves *= np.minimum(1, _LONGEST_MOVE / np.sqrt(np.vecdot(moves, moves)))[:, None]
    moves[np.isnan(moves)] = 0
    # The promise is the Kullback-Leibler divergence of the present q from the proposed one.
    change = np.linalg.solve(sites.precisions + of_prior, total)
    reshaping = np.trace(change, 0, 1, 2) - prior.factors - np.linalg.slogdet(change).logabsdet
    shifts = np.vecdot(total, (centres + moves)[:, None])
    return _Probe(bounds, shifts, precisions, (np.vecdot(moves, pulls) + reshaping) / 2)
