"""This module advances the interacting multiple model filter of `switching.py` by one frame.

A cell's motion is scaled by a hidden activity a, which switches between a few levels. Each level
has a probability (its weight) and a Kalman filter. For each axis, that filter's state is the true
position less the last observed one (x₀), and the displacement that the velocity is expected to
cause over the next frame at a = 1 (x₁). A residual is the observed step less the predicted one. A
jolt is a rare jump, which adds variance to one step. A frame has four stages:

- Mix: each level takes in all levels' filters, weighted by the probability of switching to it, and
  replaces that mixture by the normal distribution with the same moments.
- Predict: each level moves its filter on at its own activity.
- Score: each level finds the density of the observed step. Their sum is the frame's likelihood.
- Condition: each level updates its filter and its weight by that step.

`Lanes` annotates a quantity with one number for each set of parameters. Read it as one float:
`filters/lanes/` compiles this code to run on many sets at once. `mapped` applies a function to each
number in nested lists. `seen` is 1 for an observed frame and 0 for a missed one.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from langevidence.filters.lanes.functions import Product, dot, exp_within_range, where
from langevidence.filters.lanes.loops import Entry
from langevidence.filters.lanes.value import Lanes, mapped
from langevidence.filters.ou_frame import Transition

# No level's Gaussian exponent counts as more than this many nats beyond the best level's, so that
# no weight becomes zero. The limits are listed by a float's number of bits. They stop short of
# underflow (708 and 87 nats), to leave room for the factors that multiply the exponential.
_LOWEST_LOG_RATIO = {64: 300.0, 32: 55.0}


class GroupMoments(NamedTuple):
    """These are the means of x₀ and x₁ for each axis of a group, and the covariance that those axes
    share. x and y form one group, and z another."""

    x0: list[Lanes]
    x1: list[Lanes]
    p00: Lanes
    p01: Lanes
    p11: Lanes


class Belief(NamedTuple):
    """A Belief holds one level's probability, and the moments of the state given that level."""

    weight: Lanes
    groups: list[GroupMoments]


class ActivityLevel(NamedTuple):
    """These are the constants of one level."""

    amplitude: Lanes  # This is the activity a.
    errors: list[Lanes]  # This is the variance of the position error, for each group of axes.
    jolt_variance: Lanes
    arrivals: list[Lanes]  # These are the probabilities of switching to this level from each level.


class FrameModel(NamedTuple):
    """These coefficients of the filter are the same in every frame. They hold at a = 1."""

    levels: list[ActivityLevel]
    velocity: Transition
    brownian: Lanes  # Brownian motion adds this variance to a step along one axis.
    shifts: list[list[Lanes]]  # The drift moves each axis of each group by this much in a frame.
    chances: list[Lanes]  # These are the probabilities of no jolt and, if the law has any, of one.


class FilterState(NamedTuple):
    """This holds each level's belief, and the likelihood so far as factors·exp(−exponents)."""

    beliefs: list[Belief]
    factors: Product
    exponents: Lanes


class _Score(NamedTuple):
    """A level's weight times the density of its residual is factor·exp(−exponent)."""

    factor: Lanes
    exponent: Lanes
    precisions: list[Lanes]  # These are the inverse variances of each group's residual.


def filter_frame(
    state: FilterState, entry: Entry, model: FrameModel
) -> tuple[FilterState, list[Belief]]:
    """Mix, predict, score and condition for one frame. Return the next state, and each level's
    belief as it was predicted before the step was seen.

    `entry` holds the step along each axis, and then `seen`.
    """
    *step, seen = entry
    predicted = [
        _predict(belief, level.amplitude, model)
        for belief, level in zip(mixed_beliefs(state, model), model.levels, strict=True)
    ]
    residuals = [_residuals(step, belief) for belief in predicted]
    scores = [
        _scores(*each, model.chances, seen)
        for each in zip(predicted, residuals, model.levels, strict=True)
    ]
    # The smallest exponent is taken out of all densities, so that their sum cannot underflow.
    least: Lanes = reduce(np.minimum, [each.exponent for own in scores for each in own])
    least = where(least < 0, np.nan, least)  # Rounding has then made a variance negative.
    lowest_log_ratio = _LOWEST_LOG_RATIO[least.trace.bits]
    densities = [
        [
            each.factor * exp_within_range(np.maximum(least - each.exponent, -lowest_log_ratio))
            for each in own
        ]
        for own in scores
    ]
    total = sum(map(sum, densities))
    beliefs = [
        _condition(*each, seen, 1 / total)
        for each in zip(predicted, residuals, model.levels, scores, densities, strict=True)
    ]
    constant = len(step) / 2 * math.log(2 * math.pi) * seen
    later = FilterState(beliefs, state.factors.times(total), state.exponents + (least + constant))
    return later, predicted


def mixed_beliefs(state: FilterState, model: FrameModel) -> list[Belief]:
    """Return each level's belief at the start of a frame, once the levels have been mixed."""
    sums = list(map(_weighted_moments, state.beliefs))
    return [_mixed(sums, level) for level in model.levels]


def _with_mean_square(normal: GroupMoments, sign: int) -> GroupMoments:
    """Return the moments with sign·m mᵀ added to the covariance, where m is the mean and m mᵀ is
    averaged over the group's axes. A sign of +1 gives second moments about zero, and −1 turns those
    back into a covariance."""
    x0, x1, p00, p01, p11 = normal
    share = sign / len(x0)
    return GroupMoments(
        x0, x1, p00 + share * dot(x0, x0), p01 + share * dot(x0, x1), p11 + share * dot(x1, x1)
    )


def _weighted_moments(belief: Belief) -> Belief:
    """Return a level's weight, and its means and second moments about zero times that weight.
    Mixing the levels is linear in these."""
    about_zero = [_with_mean_square(normal, +1) for normal in belief.groups]
    return Belief(belief.weight, mapped(lambda moment: belief.weight * moment, about_zero))


def _mixed(sums: list[Belief], level: ActivityLevel) -> Belief:
    """Return one level's belief after the switches have had their chance to flip.

    `sums` holds every level's `_weighted_moments`. They are added up, each times the probability of
    switching from that level to this one, and turned back into a mean and a covariance.
    """
    weight, moments = mapped(lambda *of_levels: dot(level.arrivals, of_levels), *sums)
    scale = 1 / weight
    return Belief(weight, [_with_mean_square(each, -1) for each in mapped(scale.__mul__, moments)])


def _predict(belief: Belief, a: Lanes, model: FrameModel) -> Belief:
    """Advance one level's moments by a frame at the activity a, and leave its weight as it is.

    x₀′ = x₀ + a·(x₁ + shift + noise₀),   x₁′ = decay·x₁ + noise₁
    """
    decay, _, q00, q01, q11 = model.velocity
    groups = [
        GroupMoments(
            [x + a * (v + shift) for x, v, shift in zip(x0, x1, shifts, strict=True)],
            [decay * v for v in x1],
            p00 + a * (2 * p01 + a * (p11 + (q00 + model.brownian))),
            decay * (p01 + a * p11) + a * q01,
            decay * decay * p11 + q11,
        )
        for (x0, x1, p00, p01, p11), shifts in zip(belief.groups, model.shifts, strict=True)
    ]
    return Belief(belief.weight, groups)


def _residuals(step: list[Lanes], belief: Belief) -> list[list[Lanes]]:
    """Return the observed step less a level's predicted one, for each axis of each group."""
    seen = iter(step)
    return [[next(seen) - x for x in normal.x0] for normal in belief.groups]


def _scores(
    belief: Belief,
    residuals: list[list[Lanes]],
    level: ActivityLevel,
    chances: list[Lanes],
    seen: Lanes,
) -> list[_Score]:
    """Return a level's weight times the normal density of its residuals, without the powers of 2π.

    There is one score for a frame without a jolt and, if the law has jolts, one for a frame with
    one, each times its probability in `chances`. A missed frame has a precision of 0 and a density
    of 1.
    """
    scores = []
    for chance, extra in zip(chances, (0.0, level.jolt_variance), strict=False):
        factor, exponent, precisions = chance * belief.weight, 0.0, []
        for normal, residual, error in zip(belief.groups, residuals, level.errors, strict=True):
            precisions.append(precision := seen / (normal.p00 + (error + extra)))
            exponent += 0.5 * dot(residual, residual) * precision
            factor *= (precision if len(residual) == 2 else np.sqrt(precision)) + (1 - seen)
        scores.append(_Score(factor, exponent, precisions))
    return scores


def _condition(
    belief: Belief,
    residuals: list[list[Lanes]],
    level: ActivityLevel,
    scores: list[_Score],
    densities: list[Lanes],
    seen: Lanes,
    scale: Lanes,
) -> Belief:
    """Return one level's belief after the step has been seen.

    `densities` are the values of its `scores`, and `scale` is one over their sum for all levels,
    which makes the new weights add up to 1. With or without a jolt, Kalman's update differs only in
    the residual's precision. The mixture of the two updates takes the mean precision, and gains
    less certainty, by the variance between their two means.
    """
    density, groups = sum(densities), []
    for group, (normal, residual) in enumerate(zip(belief.groups, residuals, strict=True)):
        precision = information = scores[0].precisions[group]
        if len(scores) > 1:
            chance, change = densities[1] / density, scores[1].precisions[group] - precision
            square = dot(residual, residual) / len(residual)
            precision += chance * change
            information = precision - chance * (1 - chance) * change * (change * square)
        weighted = [precision * each for each in residual]
        groups.append(_updated(normal, weighted, information, level.errors[group], seen))
    return Belief(scale * density, groups)


def _updated(
    normal: GroupMoments, scores: list[Lanes], information: Lanes, error: Lanes, seen: Lanes
) -> GroupMoments:
    """Apply Kalman's update to one group's moments, and count x₀ from the new observation.

        m′ = m + P Hᵀ·score,   P′ = P − P Hᵀ·information·H P

    H picks x₀ from the state, and `scores` holds precision·residual for each axis. `information` is
    that precision, lessened where a jolt is in doubt. `error` is the variance of the position
    error. A missed frame leaves the moments as they are.
    """
    x0, x1, p00, p01, p11 = normal
    missed, error_share = 1 - seen, information * error
    return GroupMoments(
        [missed * x - error * score for x, score in zip(x0, scores, strict=True)],
        [v + p01 * score for v, score in zip(x1, scores, strict=True)],
        missed * p00 + (seen - error_share) * error,
        (missed + error_share) * p01,
        p11 - information * p01 * p01,
    )
