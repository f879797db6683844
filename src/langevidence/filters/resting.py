"""This module gives the likelihood of a track whose cell runs and rests in turn.

The cell has an Ornstein-Uhlenbeck velocity u. It moves as dr/dt = u while it runs, and as
dr/dt = ε·u while it rests, where ε is the resting pace. After each frame it leaves its state with a
fixed probability, and every position is seen with an independent error. The filter is that of
`switching_frame.py`, with two levels.

With such a normal velocity a running cell often all but stops, and brief rests would pass for those
dips. Many cells keep a steadier speed, so that their true steps lie on a ring: each is a vector of
fixed length and any direction, plus a small normal one (Rice's distribution). The steadiness is the
probability that a running step is of that kind. Its predicted density is then multiplied by the
ring's over the normal one of equal variance, and scaled to add up to 1 again. Once the step is
seen, the two kinds are merged into one normal belief.

`Lanes` annotates a quantity with one number for each set of parameters. Read it as one float.
Times are in frames, and lengths in any one unit.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from langevidence.filters.lanes.functions import Product, dot, exp_within_range
from langevidence.filters.lanes.loops import Entry, KernelTable, fold
from langevidence.filters.lanes.value import Lanes, sparse
from langevidence.filters.ou_frame import one_frame
from langevidence.filters.ring.planar import Planar
from langevidence.filters.ring.von_mises import von_mises
from langevidence.filters.switching_frame import (
    ActivityLevel,
    Belief,
    FilterState,
    FrameModel,
    GroupMoments,
    filter_frame,
    mixed_beliefs,
)

# The vector of fixed length has this share of the variance of a step on the ring. The normal one
# then lets the speed waver by about an eighth.
RING_SHARE = 0.97
# The ring changes no step's density by more than this many nats, which keeps it from overflowing.
_MOST_LOG_RATIO = 50.0
# This is added to the variance of a step, so that a cell without any pace has a ring too.
_LEAST_VARIANCE = 1e-9


class _Overlap(NamedTuple):
    """This is the mean of the ring's density over the normal one, for a true step that is believed
    to be normal about some mean. Up to a constant it is factor·exp(exponent)."""

    factor: Lanes
    exponent: Lanes
    scores: list[Lanes]  # This is the gradient of its logarithm by that mean.
    information: Lanes  # This is minus the second derivative, averaged over the axes.


@sparse
def run_and_rest_likelihood(row: list[Lanes], steps: KernelTable) -> Lanes:
    """Return the filter's approximation to ln L of a track along one or two axes.

    `row` holds the probability that a run ends after a frame and the same for a rest, the
    steadiness, the standard deviation of the position error, the velocity's persistence time, the
    resting pace, and the standard deviation of a true running step along an axis. An entry of
    `steps` holds a frame's step along each axis, from the last position that was seen, and then 1.
    A missed frame's entry is all zeros.
    """
    stops, starts, steadiness, error, persistence, resting_pace, pace = row
    at_origin = [0.0] * (steps.columns - 1)
    unit, variance = one_frame(1 / persistence, 1.0, 1.0), pace**2 + _LEAST_VARIANCE
    velocity = one_frame(1 / persistence, variance / (unit.stationary + unit.q00), 1.0)
    running = ActivityLevel(1.0, [error**2], 0.0, [1 - stops, starts])
    resting = ActivityLevel(resting_pace, [error**2], 0.0, [stops, 1 - starts])
    model = FrameModel([running, resting], velocity, 0.0, [at_origin], [1.0])

    # A track begins at no special moment, so its state and its velocity are stationary there.
    moments = GroupMoments(at_origin, at_origin, error**2, 0.0, velocity.stationary)
    beliefs = [Belief(chance / (starts + stops), [moments]) for chance in (starts, stops)]
    first = FilterState(beliefs, Product(), 0.0)
    last = fold(partial(_frame, model, steadiness, variance), first, steps)
    return last.factors.log() - last.exponents


def _frame(
    model: FrameModel, steadiness: Lanes, variance: Lanes, state: FilterState, entry: Entry
) -> FilterState:
    """Filter one frame as if all steps were normal, and then let running ones lie on the ring.
    `variance` is that of a true running step along an axis."""
    *observed, seen = entry
    later, predictions = filter_frame(state, entry, model)
    running, resting = later.beliefs
    (before,), (predicted,) = mixed_beliefs(state, model)[0].groups, predictions[0].groups

    # The true step has this variance, and these covariances with the position and with the course
    # at its end. Kalman's update then gives the same, and its mean, once the step is seen.
    decay, _, q00, q01, _ = model.velocity
    spread = before.p11 + q00
    with_x0, with_x1 = before.p01 + spread, decay * before.p11 + q01
    gain = seen * with_x0 / (predicted.p00 + model.levels[0].errors[0])
    step = [
        x1 + gain * (y - x0) for x1, y, x0 in zip(before.x1, observed, predicted.x0, strict=True)
    ]
    expected = _overlap(before.x1, spread, variance)
    found = _overlap(step, spread - gain * with_x0, variance)
    with_x0, with_x1 = with_x0 - gain * predicted.p00, with_x1 - gain * predicted.p01

    exponent = np.clip(found.exponent - expected.exponent, -_MOST_LOG_RATIO, _MOST_LOG_RATIO)
    on_ring = steadiness * found.factor / expected.factor * exp_within_range(exponent)
    ratio = 1 - steadiness + on_ring
    moments = _merged(running.groups[0], found, on_ring / ratio, with_x0, with_x1)
    total = running.weight * ratio + resting.weight
    beliefs = [
        Belief(running.weight * ratio / total, [moments]),
        Belief(resting.weight / total, resting.groups),
    ]
    return FilterState(beliefs, later.factors.times(total), later.exponents)


def _overlap(mean: list[Lanes], spread: Lanes, variance: Lanes) -> _Overlap:
    """Average the ring's density over the normal one, for a step with this mean and the variance
    `spread` along each axis. Both densities have the `variance` along an axis.

    At the step s, their ratio is the mean over directions e of exp(pull·e·s − narrowing·s²/2).
    """
    axes, blur = len(mean), (1 - RING_SHARE) * variance
    pull, narrowing = np.sqrt(axes * RING_SHARE * variance) / blur, RING_SHARE / blur
    shrinkage = 1 / (1 + narrowing * spread)
    pulls = [shrinkage * pull * each for each in mean]
    if axes == 2:
        around = von_mises(Planar(*pulls))
        factor, exponent, heading = shrinkage * around.factor, around.exponent, list(around.mean)
    else:
        exponent, heading = abs(pulls[0]), [np.tanh(pulls[0])]
        factor = np.sqrt(shrinkage) / (1 + abs(heading[0]))
    return _Overlap(
        factor,
        exponent + shrinkage * (pull**2 * spread - narrowing * dot(mean, mean)) / 2,
        [shrinkage * (pull * e - narrowing * m) for e, m in zip(heading, mean, strict=True)],
        shrinkage * (narrowing - shrinkage * pull**2 * (1 - dot(heading, heading)) / axes),
    )


def _merged(
    normal: GroupMoments, overlap: _Overlap, chance: Lanes, with_x0: Lanes, with_x1: Lanes
) -> GroupMoments:
    """Give the moments of the running level, if its last step lay on the ring with this chance.
    `with_x0` and `with_x1` are that step's covariances with the two parts of the state."""
    x0, x1, p00, p01, p11 = normal
    _, _, scores, information = overlap
    information = chance * (information - (1 - chance) * dot(scores, scores) / len(scores))
    return GroupMoments(
        [x + chance * with_x0 * score for x, score in zip(x0, scores, strict=True)],
        [x + chance * with_x1 * score for x, score in zip(x1, scores, strict=True)],
        p00 - information * with_x0 * with_x0,
        p01 - information * with_x0 * with_x1,
        p11 - information * with_x1 * with_x1,
    )
