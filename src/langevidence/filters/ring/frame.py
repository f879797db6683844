"""This module advances the ring filter by one frame.

The hidden state x is a short list of vectors in the plane, written as complex numbers. x[0] is the
true position less the last observed one. x[1] is the course p, the step that the cell would take
next if it held its velocity. In each frame the cell takes one of a few branches at random. It then
draws a heading e, a unit vector that has a von Mises distribution with the pull b·p, and moves:

    x′ = F x + L (a e + √S ξ) + shift + noise,    observed step = x′[0] + σ ε

ξ and ε are standard normal, and each branch has its own b, a, S, F and L. Given e, all is linear
and normal, with the same variance in every direction. So the logarithm of the step's density is
linear in e, and its mean over e is a Bessel function. After each observation the branches and
headings are merged into one mean and covariance (assumed-density filtering; Maybeck 1982,
Stochastic Models, Estimation, and Control, volume 2, Academic Press). Merging is approximate, but
each frame's prediction is a true density.

`Lanes` annotates a quantity with one number for each set of parameters; read it as one float. All
lengths are in one unit, which the caller chooses so that a typical step is 1.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from langevidence.filters.lanes.functions import exp_within_range
from langevidence.filters.lanes.value import Lanes
from langevidence.filters.ring.planar import (
    ZERO,
    Column,
    Hermitian,
    Planar,
    blended,
    carried_by,
    column_of,
    mapped_by,
    plus_multiple,
    plus_outer,
)
from langevidence.filters.ring.von_mises import VonMises, von_mises

# These are the places of the position and of the course in the state.
POSITION, COURSE = 0, 1
# A branch's weight is kept above the largest one times e to this power. That changes no digit of
# their sum, and avoids denormal numbers, which are slow.
_FAINTEST = -100.0


class BranchMap(NamedTuple):
    """These are the coefficients with which one branch advances the state."""

    odds: Lanes  # The branch's chance is in proportion to exp(odds + odds_slope·(|p| − 1)).
    odds_slope: Lanes
    grip: Lanes  # This is b, the heading's pull for each unit of the course.
    lines: list[Column]  # These are the lines of F.
    reach: Column  # This is a·L, the effect of the heading on the state.
    noise: Hermitian  # This is the covariance of L √S ξ + noise.


class RingFrame(NamedTuple):
    """These are all the coefficients of one frame."""

    branches: list[BranchMap]
    shift: Planar  # The drift moves the position by this much.
    error: Lanes  # This is σ², the variance of the position error along one axis.
    # One covariance has to stand for those along and across the heading. The first has this share.
    along_share: Lanes


class RingState(NamedTuple):
    """This is what is known of the state: its mean, and the covariances of its components along the
    heading and across it. The two differ, since the speed is better known than the direction."""

    mean: Column
    along: Hermitian
    across: Hermitian


class StepDensity(NamedTuple):
    """A density is held as factor·exp(exponent), so that it cannot underflow."""

    exponent: Lanes
    factor: Lanes


class _GivenHeading(NamedTuple):
    """In this belief the heading e has a von Mises distribution, and the state is normal given e,
    with the mean centre + lever·e."""

    pull: Planar
    heading: VonMises
    centre: Column
    lever: Column
    covariance: Hermitian


def filter_frame(
    state: RingState, step: Planar, is_seen: Lanes, frame: RingFrame
) -> tuple[RingState, StepDensity]:
    """Advance the state by a frame, and return it with the density of the observed step.

    `is_seen` is 1, or 0 for a missed frame, whose step must be zero and gets a density of 1.
    """
    course_variance = state.along[COURSE][COURSE].x + state.across[COURSE][COURSE].x
    excess = np.sqrt(state.mean[COURSE].square + course_variance) - 1
    odds = [each.odds + each.odds_slope * excess for each in frame.branches]
    _, before = _shares([StepDensity(each, 1.0) for each in odds])
    beliefs, densities = [], []
    for branch, own_odds in zip(frame.branches, odds, strict=True):
        belief = _draw_heading(state, branch.grip, frame.along_share)
        belief = _move(belief, branch, frame.shift - step)
        belief, density = _observe(belief, frame.error, is_seen)
        beliefs.append(belief)
        densities.append(StepDensity(own_odds + density.exponent, density.factor))
    shares, after = _shares(densities)
    density = StepDensity(after.exponent - before.exponent, after.factor / before.factor)
    return _merge(beliefs, shares), density


def _draw_heading(state: RingState, grip: Lanes, along_share: Lanes) -> _GivenHeading:
    """Bring the frame's heading e into the belief.

    Let the course have the mean m, and the variance P across the heading. Its uncertain direction
    weakens the pull from b·m to b′·m, where

        1/b′ = 1/b + P/√(|m|² + P + 4/b²)

    For a firm course, this adds the variances of the two angles, 1/(b|m|) and P/|m|². The other
    terms under the root keep it near the truth for a faint course or a weak grip. By Stein's lemma,
    the state's regression on e is b′ times its covariance with the course.
    """
    course, with_course = state.mean[COURSE], column_of(state.across, COURSE)
    variance, slack = with_course[COURSE].x, 1 / grip
    length = np.sqrt(course.square + variance + 4 * slack**2)
    weakened = length / (slack * length + variance)
    pull, lever = course * weakened, [each * weakened for each in with_course]
    heading = von_mises(pull)
    covariance = blended([state.along, state.across], [along_share, 1 - along_share])
    covariance = plus_outer(covariance, lever, (along_share - 1) * heading.across)
    centre = plus_multiple(state.mean, lever, ZERO - heading.mean)
    return _GivenHeading(pull, heading, centre, lever, covariance)


def _move(belief: _GivenHeading, branch: BranchMap, shift: Planar) -> _GivenHeading:
    """Apply x′ = F x + a L e + noise, and add `shift` to the position."""
    position, *others = mapped_by(branch.lines, belief.centre)
    return belief._replace(
        centre=[position + shift, *others],
        lever=plus_multiple(branch.reach, mapped_by(branch.lines, belief.lever), 1.0),
        covariance=blended([carried_by(branch.lines, belief.covariance), branch.noise], [1.0, 1.0]),
    )


def _observe(
    belief: _GivenHeading, error: Lanes, is_seen: Lanes
) -> tuple[_GivenHeading, StepDensity]:
    """Condition a belief on a position that was observed at the origin, and give its density.

    Given e, the observation is normal about c + l·e with the variance V, where c and l are the
    position's centre and lever. So the heading's pull k becomes k′ = k − l*·c/V, and

        density = exp(−(|c|² + |l|²)/(2V)) · I₀(|k′|) / (2π V I₀(|k|))

    The centre, the lever and the covariance each get Kalman's update.
    """
    centre, lever = belief.centre[POSITION], belief.lever[POSITION]
    with_position = column_of(belief.covariance, POSITION)
    precision = is_seen / (with_position[POSITION].x + error)
    pull = belief.pull - lever.conjugate * centre * precision
    before, after = belief.heading, von_mises(pull)
    density = StepDensity(
        after.exponent - before.exponent - (centre.square + lever.square) * precision / 2,
        (precision * (0.5 / math.pi) + (1 - is_seen)) * after.factor / before.factor,
    )
    correction = [each * -precision for each in with_position]
    return _GivenHeading(
        pull,
        after,
        plus_multiple(belief.centre, correction, centre),
        plus_multiple(belief.lever, correction, lever),
        plus_outer(belief.covariance, with_position, -precision),
    ), density


def _merge(beliefs: Sequence[_GivenHeading], shares: Sequence[Lanes]) -> RingState:
    """Return the state's moments over all headings, and over branches with these probabilities.

    The branches differ mainly in the length of the step, so the scatter of their means counts as
    lying along the heading.
    """
    means = [plus_multiple(each.centre, each.lever, each.heading.mean) for each in beliefs]
    mean = [ZERO] * len(means[0])
    for own, share in zip(means, shares, strict=True):
        mean = plus_multiple(mean, own, share)
    along = across = blended([each.covariance for each in beliefs], shares)
    for belief, own, share in zip(beliefs, means, shares, strict=True):
        across = plus_outer(across, belief.lever, share * belief.heading.across)
        along = plus_outer(along, belief.lever, share * belief.heading.along)
        along = plus_outer(along, [a - b for a, b in zip(own, mean, strict=True)], share)
    return RingState(mean, along, across)


def _shares(terms: Sequence[StepDensity]) -> tuple[list[Lanes], StepDensity]:
    """Return each term's share of the terms' sum, and that sum."""
    highest = reduce(np.maximum, [each.exponent for each in terms])
    weights = [
        each.factor * exp_within_range(np.maximum(each.exponent - highest, _FAINTEST))
        for each in terms
    ]
    total = sum(weights)
    inverse = 1 / total
    return [each * inverse for each in weights], StepDensity(highest, total)
