"""This module integrates each cell's factors u out of its likelihood, with as few nodes as will do.

    ℓ(θ, Σ) = ln ∫ L(track | θ, u) N(u; 0, Σ) du

Most cells have a nearly normal posterior, for which the coarse rule of two nodes along each factor
suffices. Real cells may have a curved one, which takes the fine rule, or a second mode, which takes
nodes of its own. `cells.py` says how nodes are placed. A point holds the coordinates of θ and Σ,
and `points` has the shape (n, coordinates).
"""

import math
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior, Sites, log_site_ratios, place
from langevidence.estimators.joint.rules import Rule, rule, wide_rule

# The coarse and the fine rule have these numbers of nodes along each factor. Three are no better
# than two, whose errors from the third and the fourth derivative largely cancel.
_COARSE, _FINE = 2, 5
# Cells take the fine rule until the coarse one's errors for the rest, summed, vary by less than
# this many nats over the posterior. An error that does not vary is easy to correct.
_TOLERATED_SCATTER = 0.4
# A cell whose ℓ differs by more than this many nats between the two rules is checked with the wide
# rule, since the fine one may then be off by a tenth as much.
_ODD = 0.1
# About this many rows are evaluated at once, so that their arrays fit into the processor's cache.
_ROWS_AT_ONCE = 30_000


class Quadrature(NamedTuple):
    """This says where each cell's nodes lie, and how many it has."""

    sites: Sites
    rivals: Sites  # These are the sites of the cells' second modes.
    # Each of the others has a boolean for each cell.
    has_rival: Array
    is_fine: Array  # The cell takes the fine rule, and not the coarse one.
    is_odd: Array  # The cell's posterior is so far from normal that the fine rule may not do.

    @classmethod
    def plain(cls, sites: Sites) -> "Quadrature":
        """Return the coarse rule on one mode of each cell."""
        return cls(sites, sites, *np.zeros((3, len(sites.shifts)), bool))

    def cost(self) -> float:
        """Return how many times as many nodes this has as the coarse rule on one mode."""
        ratio = (_FINE / _COARSE) ** min(self.sites.shifts.shape[1], 2)
        return float(np.mean(np.where(self.is_fine, ratio, 1) * (1 + self.has_rival)))


def refined(
    posterior: JointPosterior, coarse: Quadrature, points: Array, values: Array
) -> Quadrature:
    """Compare the two rules at a few points from all over the posterior, and give the fine one to
    the cells that need it. `values` are the coarse rule's there."""
    fine = coarse._replace(is_fine=np.ones_like(coarse.is_fine))
    errors = values - cell_values(posterior, fine, points)
    order = np.argsort(errors.var(axis=1), kind="stable")
    scatters = errors[order].cumsum(axis=0).std(axis=1, ddof=1)
    is_fine = np.empty(len(order), bool)
    is_fine[order] = np.logical_or.accumulate(scatters > _TOLERATED_SCATTER)
    return coarse._replace(is_fine=is_fine, is_odd=np.abs(errors).max(axis=1) > _ODD)


def cell_values(posterior: JointPosterior, quadrature: Quadrature, points: Array) -> Array:
    """Return each cell's ℓ at each point, of shape (cells, n)."""
    rules = [rule(posterior.prior.factors, order) for order in (_COARSE, _FINE)]
    return _by_rules(posterior, quadrature, points, quadrature.is_fine, rules)


def accurate_values(
    posterior: JointPosterior, quadrature: Quadrature, point: Array, rng: np.random.Generator
) -> Array:
    """Return each cell's ℓ at one point, by a better rule than the one that it usually takes."""
    rules = [rule(posterior.prior.factors, _FINE), wide_rule(posterior.prior.factors, rng)]
    return _by_rules(posterior, quadrature, point[None], quadrature.is_odd, rules)[:, 0]


def log_likelihoods(posterior: JointPosterior, quadrature: Quadrature, points: Array) -> Array:
    """Return Σ ℓ at each point. It is −∞ outside the prior's box, where nothing is computed."""
    inside = posterior.prior.contains(points)
    found = np.full(len(points), -np.inf)
    found[inside] = cell_values(posterior, quadrature, points[inside]).sum(axis=0)
    return found


def _by_rules(
    posterior: JointPosterior,
    quadrature: Quadrature,
    points: Array,
    choices: Array,
    rules: list[Rule],
) -> Array:
    """Return ℓ as (cells, n), where each cell takes the rule whose index is in `choices`."""
    found = np.empty((len(choices), len(points)))
    # Cells that share a kernel are kept together.
    order = np.argsort(posterior.likelihoods.batches, kind="stable")
    kinds = (2 * choices + quadrature.has_rival)[order]
    for kind in np.unique(kinds) if len(points) else ():
        cells, nodes = order[kinds == kind], rules[kind // 2]
        groups = math.ceil(len(cells) * len(nodes.weights) * len(points) / _ROWS_AT_ONCE)
        for group in np.array_split(cells, min(groups, len(cells))):
            part, sites = posterior.part(group), quadrature.sites.part(group)
            rivals = quadrature.rivals.part(group) if kind % 2 else None
            found[group] = _about_sites(part, sites, rivals, points, nodes)
            if rivals:
                of_rivals = _about_sites(part, rivals, sites, points, nodes)
                found[group] = np.logaddexp(found[group], of_rivals)
    return found


def _about_sites(
    posterior: JointPosterior, sites: Sites, others: Sites | None, points: Array, nodes: Rule
) -> Array:
    """Return ln Σ weight·L·N(u; 0, Σ)/q over nodes that are placed by `sites`, as (cells, n).

    If the cells have other sites too, q is the sum of both normal densities. That shares the
    integrand out between the two sets of nodes, so that nothing counts twice.
    """
    prior = posterior.prior
    factors, log_ratios = place(prior, sites, points, nodes.nodes)
    if others:
        log_ratios = -np.logaddexp(-log_ratios, -log_site_ratios(prior, others, points, factors))
    terms = posterior.likelihoods(prior.cell_rows(points, factors)) + log_ratios
    terms += np.log(nodes.weights)[:, None]
    largest = terms.max(axis=1)
    return largest + np.log(np.exp(terms - largest[:, None]).sum(axis=1))
