"""This module takes a climb all the way to a mode of the posterior of many cells.

A climb follows one mode of each cell's factors. A cell may have a second one, its rival, which a
climb cannot see: under a law with two time scales, for example, either may be the one that the
track shows. So a climb is finished by moving each cell to its better mode, and climbing again.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior, Sites, place
from langevidence.estimators.joint.climb import ClimbState, climb, init
from langevidence.estimators.joint.expansion import coupled
from langevidence.estimators.joint.prior import JointPrior
from langevidence.estimators.joint.quadrature import Quadrature
from langevidence.estimators.joint.rules import rule
from langevidence.estimators.joint.settling import Settled, fresh_sites, settle

# A climb is taken up again if the cells gain more than this many nats in all from their rivals.
_WORTH_A_CLIMB = 2.0
# That is done at most this many times. Later rounds seldom gain much.
_MOST_CLIMBS = 3
# A rival is ignored if it lies this many nats below the cell's first mode.
_NEGLIGIBLE = 7.0
# The search for a rival starts this many of the factor's standard deviations from the first mode.
_RIVAL_DISTANCE = 1.5
# It takes this many rounds, or stops at this promise in nats. Most searches are back at the first
# mode by then.
_ROUGH_ROUNDS, _ROUGHLY_SETTLED = 4, 1.0
# The others go on for up to this many rounds.
_FINE_ROUNDS = 8
# A rival lies more than this many of the first mode's standard deviations away, where the rules
# that are placed on that one have no nodes.
_APART = 3.5


class Mode(NamedTuple):
    """This is the end of a climb, with nodes for both modes of each cell's factors."""

    state: ClimbState
    quadrature: Quadrature


def finish(posterior: JointPosterior, state: ClimbState) -> Mode:
    """Move cells to their rivals and climb again, until they gain little by that."""
    quadrature, gain = _with_rivals(posterior, state)
    for _ in range(_MOST_CLIMBS):
        if gain < _WORTH_A_CLIMB:
            break
        state = climb(posterior, init(posterior, state.point, quadrature.sites))
        quadrature, gain = _with_rivals(posterior, state)
    return Mode(state, quadrature)


def _with_rivals(posterior: JointPosterior, state: ClimbState) -> tuple[Quadrature, float]:
    """Return a coarse quadrature that has each cell's better mode first, and how many nats the
    cells gain in all by that order."""
    sites, (rivals, bounds) = state.sites, _rivals(posterior, state.sites, state.point)
    leads = bounds - state.bounds
    if (has_rival := leads > -_NEGLIGIBLE).any():
        part = coupled(posterior.part(has_rival), rivals.part(has_rival), state.point)[0]
        rivals.couplings[has_rival] = part.couplings
    first, second = _swapped(sites, rivals, leads > 0), _swapped(rivals, sites, leads > 0)
    quadrature = Quadrature.plain(first)._replace(rivals=second, has_rival=has_rival)
    return quadrature, float(np.maximum(leads, 0).sum())


def _rivals(posterior: JointPosterior, sites: Sites, point: Array) -> Settled:
    """Search on both sides of each cell's site, along each factor, and return the site of its best
    rival. The bound of a cell that has none is −∞."""
    prior, cells = posterior.prior, np.arange(posterior.likelihoods.cells)
    if not prior.factors:
        return Settled(sites, np.full(len(cells), -np.inf))
    spreads = np.diag(np.linalg.norm(prior.roots(point[None])[..., 0], axis=1))
    starts = _centres(prior, sites, point)[:, None] + _RIVAL_DISTANCE * np.r_[spreads, -spreads]
    owners = np.repeat(cells, starts.shape[1])
    copies = posterior.part(owners)
    fresh = fresh_sites(copies, point, starts.reshape(len(owners), -1))
    rough, bounds = settle(copies, fresh, point, _ROUGH_ROUNDS, _ROUGHLY_SETTLED)
    bounds[~_are_apart(prior, sites.part(owners), rough, point)] = -np.inf
    best = cells * starts.shape[1] + bounds.reshape(len(cells), -1).argmax(axis=1)
    rivals, bounds = rough.part(best), bounds[best]
    if len(apart := np.flatnonzero(bounds > -np.inf)):
        fine = settle(posterior.part(apart), rivals.part(apart), point, _FINE_ROUNDS)
        rivals.shifts[apart], rivals.precisions[apart] = fine.sites.shifts, fine.sites.precisions
        is_apart = _are_apart(prior, sites.part(apart), fine.sites, point)
        bounds[apart] = np.where(is_apart, fine.bounds, -np.inf)
    return Settled(rivals._replace(origin=sites.origin), bounds)


def _centres(prior: JointPrior, sites: Sites, point: Array) -> Array:
    """Return the mean of each cell's factors under its site, of shape (cells, factors)."""
    return place(prior, sites, point[None], rule(prior.factors, 1).nodes).factors[..., 0, 0].T


def _are_apart(prior: JointPrior, sites: Sites, others: Sites, point: Array) -> Array:
    """Tell for each cell whether its other site lies in the far tail of its own."""
    gaps = _centres(prior, others, point) - _centres(prior, sites, point)
    total = sites.precisions + prior.factor_precision(point)
    return np.einsum("ca,cab,cb->c", gaps, total, gaps) > _APART**2


def _swapped(sites: Sites, others: Sites, chosen: Array) -> Sites:
    """Return the sites, but with the other site for each chosen cell."""
    arrays = zip(sites[1:], others[1:], strict=True)
    return Sites(sites.origin, *(np.where(chosen, new.T, old.T).T for old, new in arrays))
