"""This module climbs to a mode of the posterior of many cells, by a damped Newton's method.

A point holds the coordinates of the typical parameters and of the covariance of the cells' factors,
within the prior's box. Its height is the prior's ln density, plus the bound on the cells' ln L that
`expansion.py` describes, plus a barrier, ln(x − lower) + ln(upper − x) for each coordinate x.

The barrier gives every posterior a mode inside the box. If the likelihood presses against a bound,
or is flat, the mode lies near the posterior's mean, and the curvature there gives its width.

`init` makes the first state of a climb, `step` makes each next one, and `climb` repeats that.
"""

import math
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior, Sites
from langevidence.estimators.joint.expansion import expand
from langevidence.estimators.joint.prior import JointPrior
from langevidence.estimators.joint.settling import Settled, settle, settle_afresh

# A climb ends when a step gains, and promises, less than this many nats.
TOLERANCE = 0.05
# It ends after this many steps in any case. Few climbs need a quarter of them.
_MOST_STEPS = 60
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
    height = _height(prior, settled, point)
    return ClimbState(point, settled.sites, height, np.eye(prior.size), damping, False, math.inf)


def step(
    posterior: JointPosterior, state: ClimbState, exact: bool = True, tolerance: float = TOLERANCE
) -> ClimbState:
    """Move the point and the sites together, by as much of Newton's step as gains height.

    `exact` says how the curvature is found, as for `expand`.
    """
    prior = posterior.prior
    sites, scores, information = expand(posterior, state.sites, state.point, exact)
    gradient, precision = with_prior(prior, state.point, scores.sum(axis=0), information)
    promise = float(gradient @ np.linalg.solve(precision, gradient)) / 2
    move = newton_move(prior, state.point, gradient, precision + state.damping * np.eye(prior.size))
    for share in _SHARES:
        point = state.point + share * move
        settled = settle(posterior, sites, point, _ROUNDS)
        if (height := _height(prior, settled, point)) > state.height:
            break
    else:
        return state._replace(precision=precision, is_done=True, promise=promise)
    damping = state.damping / _EASING if share == 1 else max(state.damping, 0.1) / share
    is_done = max(height - state.height, promise) < tolerance
    return ClimbState(point, settled.sites, height, precision, damping, is_done, promise)


def climb(
    posterior: JointPosterior,
    state: ClimbState,
    most_steps: int = _MOST_STEPS,
    exact: bool = True,
    tolerance: float = TOLERANCE,
) -> ClimbState:
    """Step until the climb is done, or for `most_steps`."""
    for _ in range(most_steps):
        if (state := step(posterior, state, exact, tolerance)).is_done:
            break
    return state


def laplace_log_z(prior: JointPrior, state: ClimbState) -> float:
    """Return Laplace's approximation to ln Z at the end of a climb:

    ln prior + ln L + ½·ln det(2π / precision)
    """
    log_volume = -np.linalg.slogdet(state.precision / (2 * math.pi)).logabsdet / 2
    return state.height - _barrier(prior, state.point) + float(log_volume)


def with_prior(
    prior: JointPrior, point: Array, gradient: Array, information: Array
) -> tuple[Array, Array]:
    """Add the prior and the barrier to the likelihood's gradient and information.

    Where the likelihood curves upward, its curvature is mirrored, so that a step leads uphill.
    """
    below, above = point - prior.lower, prior.upper - point
    of_prior = prior.is_normal + 1 / below**2 + 1 / above**2
    # In these units the mirroring does not depend on the scales of the coordinates.
    units = np.sqrt(np.abs(np.diag(information)) + of_prior)
    values, vectors = np.linalg.eigh(information / np.outer(units, units))
    vectors *= units[:, None]
    precision = (vectors * np.abs(values)) @ vectors.T + np.diag(of_prior)
    return gradient - prior.is_normal * point + 1 / below - 1 / above, precision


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


def _height(prior: JointPrior, settled: Settled, point: Array) -> float:
    return float(settled.bounds.sum() + prior.log_density(point)) + _barrier(prior, point)


def _barrier(prior: JointPrior, point: Array) -> float:
    return float(np.log((point - prior.lower) * (prior.upper - point)).sum())
