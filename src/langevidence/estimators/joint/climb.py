"""This module climbs to a mode of the posterior of many cells, by a damped Newton's method.

A point holds the coordinates of the typical parameters and of the covariance of the cells' factors,
within the prior's box. Its height is the prior's ln density, plus the bound on the cells' ln L that
`expansion.py` describes, plus a barrier, ln(x − lower) + ln(upper − x) for each coordinate x.

The barrier gives every posterior a mode inside the box. If the likelihood presses against a bound,
or is flat, the mode lies near the posterior's mean, and the curvature there gives its width.

`init` makes the first state of a climb, and `step` makes each next one.
"""

import math
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior, Sites
from langevidence.estimators.joint.expansion import expand
from langevidence.estimators.joint.prior import JointPrior
from langevidence.estimators.joint.settling import settle, settle_afresh

# A climb ends when a step gains, and promises, less than this many nats.
TOLERANCE = 0.05
# No coordinate moves farther than this in one step. For most, that is a factor of e².
_LONGEST_STEP = 2.0
# A step covers at most this share of the way to a bound.
_TOWARDS_BOUND = 0.9
# These shares of a step are tried in turn, until one gains height.
_SHARES = (1.0, 0.4, 0.1, 0.02, 0.002)
# The first step has this damping, in nats per squared coordinate, for each cell.
_FIRST_DAMPING = 0.1
# A full step divides the damping by this, so that few steps lead back to Newton's own.
_EASING = 4.0
# A shortened step raises the damping from at least this, which is about the barrier's curvature.
_LEAST_DAMPING = 0.1
# A climb whose damping has passed this hardly moves, and is given up.
_MOST_DAMPING = 1e9
# After each move, the sites are refitted for up to this many rounds.
_ROUNDS = 2
# A start is moved at least this share of the box's width away from its bounds.
_MARGIN = 1e-4


class ClimbState(NamedTuple):
    """This is where a climb stands."""

    point: Array
    sites: Sites
    height: float
    # This positive definite matrix is minus the height's Hessian, where the last step began.
    precision: Array
    damping: float  # This is added to the diagonal of the precision, to shorten the next step.
    is_done: bool  # No further step is worth taking.
    promise: float  # The last step would have gained this many nats, were the height quadratic.


def init(posterior: JointPosterior, point: Array, sites: Sites | None = None) -> ClimbState:
    """Start a climb at a point, with the sites of an earlier climb on the same cells if there are
    any."""
    prior = posterior.prior
    margin = _MARGIN * (prior.upper - prior.lower)
    point = np.clip(point, prior.lower + margin, prior.upper - margin)
    settled = settle(posterior, sites, point, _ROUNDS) if sites else settle_afresh(posterior, point)
    damping = _FIRST_DAMPING * posterior.likelihoods.cells
    height = height_of(prior, point, settled.bounds.sum())
    return ClimbState(point, settled.sites, height, np.eye(prior.size), damping, False, math.inf)


def step(posterior: JointPosterior, state: ClimbState, tolerance: float = TOLERANCE) -> ClimbState:
    """Move the point by as much of Newton's step as gains height, and refit the sites there."""
    prior = posterior.prior
    sites, gradient, information = expand(posterior, state.sites, state.point)
    gradient = gradient + prior_gradient(prior, state.point)
    precision = precision_of(prior, state.point, information)
    promise = float(gradient @ np.linalg.solve(precision, gradient)) / 2
    move = newton_move(prior, state.point, gradient, precision + state.damping * np.eye(prior.size))
    for share in _SHARES:
        point = state.point + share * move
        settled = settle(posterior, sites, point, _ROUNDS)
        if (height := height_of(prior, point, settled.bounds.sum())) > state.height:
            break
    else:
        return state._replace(sites=sites, precision=precision, is_done=True, promise=promise)
    damping = state.damping / _EASING if share == 1 else max(state.damping, _LEAST_DAMPING) / share
    is_done = max(height - state.height, promise) < tolerance or damping > _MOST_DAMPING
    return ClimbState(point, settled.sites, height, precision, damping, is_done, promise)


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
    of_prior = prior.is_normal + (point - prior.lower) ** -2 + (prior.upper - point) ** -2
    # In these units the mirroring does not depend on the scales of the coordinates.
    units = np.sqrt(np.abs(np.diag(information)) + of_prior)
    values, vectors = np.linalg.eigh(information / np.outer(units, units))
    vectors *= units[:, None]
    return (vectors * np.abs(values)) @ vectors.T + np.diag(of_prior)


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
