"""This module climbs to a mode of the posterior of many cells, by a damped Newton's method.

A point holds the coordinates of the typical parameters and of the covariance of the cells' factors,
within the prior's box. Its height is the prior's ln density, plus the bound on the cells' ln L that
`settling.py` describes, plus a barrier, ln(x − lower) + ln(upper − x) for each coordinate x.

The barrier gives every posterior a mode inside the box. If the likelihood presses against a bound,
or is flat, the mode lies near the posterior's mean, and the curvature there gives its width.

`init` makes the first state of a climb, `step` makes each next one, and `climb` repeats that.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior, Sites
from langevidence.estimators.joint.expansion import expand
from langevidence.estimators.joint.prior import JointPrior
from langevidence.estimators.joint.settling import SETTLED, settle, settle_afresh

# A climb ends after a step that gains and promises less than this many nats. Newton's method
# converges so fast that the next one would gain next to nothing.
TOLERANCE = 0.3
# It ends after this many steps in any case. Few climbs need a quarter of them.
_MOST_STEPS = 50
# It also ends after this many steps in a row that each gain less than the tolerance, whatever they
# promise. The bound is then too rough for more, and the sampler takes over.
_MOST_IDLE = 3
# A point is near a mode if it is within this many of the mode's standard deviations, and none of
# its typical parameters' coordinates differs by more than the second number.
_NEAR, _NEAR_VALUE = 4.0, 1.0
# A climb that is near a mode has found a better one if it stands this many nats higher.
_MARKEDLY = 1.0
# No coordinate moves farther than this in one step. For most, that is a factor of e².
_LONGEST_STEP = 2.0
# A step covers at most this share of the way to a bound.
_TOWARDS_BOUND = 0.9
# These shares of a step are tried in turn, until one gains height.
_SHARES = (1.0, 0.4, 0.1, 0.02)
# The first step has this damping, in nats per squared coordinate, for each cell.
_FIRST_DAMPING = 0.1
# A full step divides the damping by this, so that few steps lead back to Newton's own.
_EASING = 4.0
# A shortened step raises the damping from at least this, which is about the barrier's curvature.
_LEAST_DAMPING = 0.1
# This share of each coordinate's own curvature is added to the precision, so that rounding cannot
# make it singular.
_ROUNDING = 1e-12
# After each move, the sites are refitted for up to this many rounds.
_ROUNDS = 2
# A site is left as it is if it promises less than this share of what the step promises a cell, and
# less than this many nats. Far from the mode, precise sites would be wasted.
_SLACK = 0.2


class ClimbState(NamedTuple):
    """This is where a climb stands."""

    point: Array
    sites: Sites
    bounds: Array  # This is each cell's bound.
    height: float
    # This positive definite matrix is about minus the height's Hessian, where the last step began.
    precision: Array
    damping: float  # This is added to the diagonal of the precision, to shorten the next step.
    # The last step would have raised the ln posterior by this many nats, if that were quadratic.
    promise: float


def init(posterior: JointPosterior, point: Array, sites: Sites | None = None) -> ClimbState:
    """Start a climb at a point inside the box, with the sites of an earlier climb on the same cells
    if there are any."""
    prior = posterior.prior
    settled = settle(posterior, sites, point, _ROUNDS) if sites else settle_afresh(posterior, point)
    height = height_of(prior, point, settled.bounds.sum())
    damping = _FIRST_DAMPING * posterior.likelihoods.cells
    return ClimbState(point, *settled, height, np.eye(prior.size), damping, math.inf)


def step(posterior: JointPosterior, state: ClimbState) -> ClimbState:
    """Move the point by as much of Newton's step as gains height, and refit the sites there. If no
    share of it gains any, the point stays."""
    prior = posterior.prior
    sites, gradient, information = expand(posterior, state.sites, state.point)
    gradient = gradient + prior_gradient(prior, state.point)
    precision = precision_of(prior, state.point, information)
    promise = float(gradient @ np.linalg.solve(precision, gradient)) / 2
    move = newton_move(prior, state.point, gradient, precision + state.damping * np.eye(prior.size))
    slack = _SLACK * min(promise / posterior.likelihoods.cells, 1)
    for share in _SHARES:
        point = state.point + share * move
        settled = settle(posterior, sites, point, _ROUNDS, max(slack, SETTLED))
        damping = (
            state.damping / _EASING if share == 1 else max(state.damping, _LEAST_DAMPING) / share
        )
        if (height := height_of(prior, point, settled.bounds.sum())) > state.height:
            return ClimbState(point, *settled, height, precision, damping, promise)
    return state._replace(sites=sites, precision=precision, damping=damping, promise=promise)


def climb(
    posterior: JointPosterior,
    state: ClimbState,
    tolerance: float = TOLERANCE,
    known: Sequence[ClimbState] = (),
) -> ClimbState:
    """Step until little is left to gain, or the climb has arrived below one of the known modes."""
    idle = 0
    for _ in range(_MOST_STEPS):
        if any(is_below(state, mode) for mode in known):
            break
        before, state = state, step(posterior, state)
        idle = idle + 1 if state.height - before.height < tolerance else 0
        if idle == _MOST_IDLE or (idle and state.promise < tolerance):
            break
    return state


def is_below(state: ClimbState, mode: ClimbState) -> bool:
    """Tell whether a climb stands near a mode, and not markedly higher."""
    gap = state.point - mode.point
    return bool(
        state.height < mode.height + _MARKEDLY
        and gap @ mode.precision @ gap < _NEAR**2
        and np.abs(gap[: len(mode.sites.origin)]).max(initial=0) < _NEAR_VALUE
    )


def height_of(prior: JointPrior, point: Array, log_likelihood: float) -> float:
    """Add the prior's ln density and the barrier to the cells' ln L at a point."""
    barrier = np.log((point - prior.lower) * (prior.upper - point)).sum()
    return float(log_likelihood + prior.log_density(point) + barrier)


def prior_gradient(prior: JointPrior, point: Array) -> Array:
    """Return the gradient of the prior's ln density plus the barrier."""
    return 1 / (point - prior.lower) - 1 / (prior.upper - point) - prior.is_normal * point


def precision_of(prior: JointPrior, point: Array, information: Array) -> Array:
    """Add the curvature of the prior and the barrier to the likelihood's information.

    Where the likelihood curves upward, its curvature is mirrored, so that a step leads uphill.
    """
    information = np.where(np.isfinite(information), information, 0)
    of_prior = prior.is_normal + (point - prior.lower) ** -2 + (prior.upper - point) ** -2
    # The information is scaled before its eigenvalues are made positive, so that the result does
    # not depend on the scales of the coordinates.
    units = np.sqrt(np.abs(np.diag(information)) + of_prior)
    values, vectors = np.linalg.eigh(information / np.outer(units, units))
    vectors *= units[:, None]
    return (vectors * (np.abs(values) + _ROUNDING)) @ vectors.T + np.diag(of_prior)


def newton_move(prior: JointPrior, point: Array, gradient: Array, precision: Array) -> Array:
    """Return the move towards the top of a quadratic, within the limits on each coordinate.

    The move heads for the top until a coordinate meets its limit. That coordinate is then held,
    and the move heads for the top over the others.
    """
    least = np.maximum(_TOWARDS_BOUND * (prior.lower - point), -_LONGEST_STEP)
    most = np.minimum(_TOWARDS_BOUND * (prior.upper - point), _LONGEST_STEP)
    move, loose = np.zeros(prior.size), np.arange(prior.size)
    while len(loose):
        rest = np.linalg.solve(
            precision[np.ix_(loose, loose)], (gradient - precision @ move)[loose]
        )
        room = np.where(rest > 0, most[loose], least[loose]) - move[loose]
        shares = np.divide(room, rest, out=np.full(len(rest), np.inf), where=rest != 0)
        move[loose] += min(shares.min(), 1) * rest
        if shares.min() >= 1:
            break
        loose = np.delete(loose, shares.argmin())
    return move
