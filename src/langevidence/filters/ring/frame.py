"""This module advances the ring filter by one frame.

The hidden state x is a short list of vectors in the plane, written as complex numbers. x[0] is the
true position less the last observed one. x[1] is the course p, the step that the cell would take
next if it held its velocity. In each frame the cell takes one of a few branches at random. It then
draws a heading e, a unit vector that has a von Mises distribution with the pull b·p, and moves:

    x′ = F x + reach·e + shift + noise,    observed step = x′[0] + error

Each branch has its own b, F and noise, and two reaches that are equally likely: one veers to the
left of e, and one to the right. Given e, all is linear and normal, with the same variance in every
direction. So the logarithm of the step's density is linear in e, and the density's mean over e is a
Bessel function. After each observation the branches and headings are merged into one mean and
covariance (assumed-density filtering; Maybeck 1982, Stochastic Models, Estimation, and Control,
volume 2, Academic Press). Merging is approximate, but each frame's prediction is a true density.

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
    reaches: list[Column]  # These are the heading's effects on the state, for the two sides.
    noise: Hermitian  # This is the covariance of the noise.


class Merging(NamedTuple):
    """These two numbers tune how a merged state stands for the mixture that it came from."""

    # One covariance has to serve both along and across the heading. The first has this share in it.
    along_share: Lanes
    lever_gain: Lanes  # The state's regression on the heading is this times that of a normal state.


class RingFrame(NamedTuple):
    """These are all the coefficients of one frame."""

    branches: list[BranchMap]
    shift: Planar  # The drift moves the position by this much.
    error: Lanes  # This is σ², the variance of the position error along one axis.
    merging: Merging


class RingState(NamedTuple):
    """This is what is known of the state: its mean, and the covariances of its components
    along the heading and across it. They differ, since the speed is better known than the
    direction."""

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
    mean_square = state.mean[COURSE].square + course_variance
    odds = [each.odds + each.odds_slope * (np.sqrt(mean_square) - 1) for each in frame.branches]
    _, before = _shares([StepDensity(own, len(frame.branches[0].reaches)) for own in odds])
    beliefs, densities = [], []
    for branch, own_odds in zip(frame.branches, odds, strict=True):
        belief = _draw_heading(state, mean_square, branch.grip, frame.merging)
        belief = _move(belief, branch, frame.shift - step)
        for reach in branch.reaches:
            veered = belief._replace(lever=plus_multiple(belief.lever, reach, 1.0))
            updated, density = _observe(veered, frame.error, is_seen)
            beliefs.append(updated)
            densities.append(StepDensity(own_odds + density.exponent, density.factor))
    shares, after = _shares(densities)
    density = StepDensity(after.exponent - before.exponent, after.factor / before.factor)
    return _merge(beliefs, shares), density


def _draw_heading(
    state: RingState, mean_square: Lanes, grip: Lanes, merging: Merging
) -> _GivenHeading:
    """Bring the frame's heading e into the belief. `mean_square` is ⟨|p|²⟩, and `grip` is b.

    The course is uncertain, which weakens the pull from b·⟨p⟩ to b′·⟨p⟩. That b′ is chosen to give
    e the right mean. A pull k gives ⟨e⟩ ≈ k/(½ + √(|k|² + 9/4)) (Amos 1974, Mathematics of
    Computation 28, 239). This is averaged over the course, as if only its direction were uncertain,
    and is then solved for k:

        ⟨e⟩ = b·⟨p⟩/(½ + √(b²⟨|p|²⟩ + 9/4)),    k = ⟨e⟩·(½ + √(9/4 − 2|⟨e⟩|²))/(1 − |⟨e⟩|²)

    For a normal state, the regression on e is about b′ times the covariance with the course. What
    that explains is taken out of the covariance across the heading.
    """
    course, with_course = state.mean[COURSE], column_of(state.across, COURSE)
    ratio = grip / (0.5 + np.sqrt(grip**2 * mean_square + 2.25))
    coherence = ratio**2 * course.square
    weakened = ratio * (0.5 + np.sqrt(2.25 - 2 * coherence)) / (1 - coherence)
    pull, slope = course * weakened, weakened * merging.lever_gain
    heading, lever = von_mises(pull), [each * slope for each in with_course]
    # This is the explained share of the course's variance. Dividing it by 1 + share²/4 keeps it
    # below 1, and so keeps the covariance positive.
    share = slope**2 * heading.across * with_course[COURSE].x
    across = plus_outer(state.across, lever, -heading.across / (1 + share**2 / 4))
    covariance = blended([state.along, across], [merging.along_share, 1 - merging.along_share])
    centre = plus_multiple(state.mean, lever, ZERO - heading.mean)
    return _GivenHeading(pull, heading, centre, lever, covariance)


def _move(belief: _GivenHeading, branch: BranchMap, shift: Planar) -> _GivenHeading:
    """Apply x′ = F x + noise, and add `shift` to the position."""
    position, *others = mapped_by(branch.lines, belief.centre)
    return belief._replace(
        centre=[position + shift, *others],
        lever=mapped_by(branch.lines, belief.lever),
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
    """Return the state's moments over all headings, and over beliefs with these probabilities.

    The scatter of the beliefs' means counts half along the heading and half across it.
    """
    means = [plus_multiple(each.centre, each.lever, each.heading.mean) for each in beliefs]
    mean = [ZERO] * len(means[0])
    for own, share in zip(means, shares, strict=True):
        mean = plus_multiple(mean, own, share)
    common = blended([each.covariance for each in beliefs], shares)
    for own, share in zip(means, shares, strict=True):
        common = plus_outer(common, plus_multiple(own, mean, -1.0), share / 2)
    along = across = common
    for belief, share in zip(beliefs, shares, strict=True):
        along = plus_outer(along, belief.lever, share * belief.heading.along)
        across = plus_outer(across, belief.lever, share * belief.heading.across)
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
