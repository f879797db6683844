"""This module sets the ring filter up, and runs it along a track.

The filter describes a cell with a preferred speed from frame to frame, by its true step u and its
course p, which is the step that it would take next if it held its velocity. Vectors in the plane
are complex numbers. In each frame the cell takes one of a few branches at random, draws a unit
vector e from the von Mises distribution with the density exp(b p·e), and moves by

    u = β p + a e (1 ± i·veer) + √S ξ,    p′ = u + θ (u − p) ± i·a e·curl

where ξ is standard normal, and the two signs are equally likely. A step is a mean over its frame,
so it lags behind the velocity, and θ makes up for that. The veer gives the turns lighter tails than
a von Mises distribution has. The curl lets the velocity at the frame's end veer by more than the
step did, or by less.

To this motion may be added a steady turn of the velocity, a second velocity that is an
Ornstein-Uhlenbeck process, a drift, and position error. `frame.py` holds one frame.

`Lanes` annotates a quantity with one number for each row, that is, each set of parameters. Read it
as one float: `filters/lanes/` compiles this code to run on many rows at once. There a `KernelTable`
is an array, `fold` loops over its entries, and `sparse` drops terms that are a constant zero.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.lanes.functions import Product
from langevidence.filters.lanes.loops import Entry, KernelTable, fold
from langevidence.filters.lanes.value import Lanes, sparse
from langevidence.filters.ou_frame import Transition
from langevidence.filters.ring.frame import (
    COURSE,
    BranchMap,
    Merging,
    RingFrame,
    RingState,
    filter_frame,
)
from langevidence.filters.ring.planar import (
    ZERO,
    Planar,
    carried_by,
    hermitian,
    mapped_by,
    plus_outer,
    real_part,
)

# No variance counts as smaller than this share of a typical step's square. That is far finer than
# any track, but keeps rounding from making a variance negative at absurd parameters.
FINEST = 1e-10


class Branch(NamedTuple):
    """A Branch is one way to take a step. Its lengths are in the `unit` of its RingSteps."""

    odds: Lanes  # The branch's chance is in proportion to exp(odds + odds_slope·(|p| − 1)).
    odds_slope: Lanes
    radius: Lanes  # This is a.
    grip: Lanes  # This is b.
    kept: Lanes  # This is β.
    blur: Lanes  # This is S.
    lead: Lanes  # This is θ.
    veer: Lanes
    curl: Lanes


class RingSteps(NamedTuple):
    """This describes the steps of a cell with a preferred speed."""

    unit: Lanes  # This is the length of a typical step, in µm.
    branches: list[Branch]
    first_variance: Lanes  # The first course has this variance along each axis, in units squared.
    merging: Merging
    # The position error's variance is multiplied by this, which is near 1. That makes up for the
    # merging, which would otherwise bias the estimate of that error.
    error_gain: Lanes


class Turn(NamedTuple):
    """A Turn says how a steady turning of the velocity changes a frame. The defaults mean none.

    Before each frame the course is multiplied by `rotation`. The step u then becomes
    chord·u + i·sway·(u − p), plus a normal noise with the variance `blur` along each axis.
    """

    rotation: Planar = Planar(1.0)
    chord: Lanes = 1.0
    sway: Lanes = 0.0
    blur: Lanes = 0.0

    @property
    def mirrored(self) -> "Turn":
        """This is the same turn in the other sense."""
        return self._replace(rotation=self.rotation.conjugate, sway=-self.sway)


class Additions(NamedTuple):
    """These are added to the steps of a cell with a preferred speed."""

    sigma: Lanes  # This is the standard deviation of the position error, in µm.
    shift: Planar  # The drift moves the cell by this much in a frame, in µm.
    turn: Turn = Turn()
    brief: Transition | None = None  # This advances a second velocity by a frame, in µm.

    @property
    def masking(self) -> Lanes:
        """This says how much the additions hide the cell's own step: it is the variance of the
        position error plus that of the second velocity's step, along one axis, in µm²."""
        brief = 0.0 if self.brief is None else self.brief.stationary + self.brief.q00
        return self.sigma**2 + brief


def step_table(steps: Array) -> Array:
    """Turn steps of shape (frames, 2), with NaN for a missed frame, into the table that
    `log_likelihood` takes. Its third column is 1 for a frame that was seen, and a missed frame's
    entry is all zeros."""
    is_seen = ~np.isnan(steps[:, :1])
    return np.concatenate([np.where(is_seen, steps, 0), is_seen], axis=1)


@sparse
def log_likelihood(motion: RingSteps, added: Additions, steps: KernelTable) -> Lanes:
    """Return ln L of a track, whose steps in µm come from `step_table`."""
    per_unit = 1 / motion.unit
    added = _in_units(added, per_unit)
    maps = [_branch_map(each, added) for each in motion.branches]
    error = motion.error_gain * added.sigma**2 + FINEST * (1 + added.masking)
    frame = RingFrame(maps, added.shift, error, motion.merging)

    def advance(
        carried: tuple[RingState, Lanes, Product], entry: Entry
    ) -> tuple[RingState, Lanes, Product]:
        """Filter one frame, and take its density, per µm², into the likelihood."""
        (state, exponents, factors), (x, y, is_seen) = carried, entry
        # After an observation the covariances are all but real, and real ones are quicker.
        state = RingState(state.mean, real_part(state.along), real_part(state.across))
        state = _turned(state, added.turn.rotation)
        state, density = filter_frame(state, Planar(x, y) * per_unit, is_seen, frame)
        factor = density.factor * np.where(is_seen > 0, per_unit**2, 1.0)
        return state, exponents + density.exponent, factors.times_within_range(factor)

    _, exponents, factors = fold(advance, (_first_state(motion, added), 0.0, Product()), steps)
    return exponents + factors.log()


def _in_units(added: Additions, per_unit: Lanes) -> Additions:
    """Convert the additions' lengths from µm to typical steps, of which `per_unit` make a µm."""
    if (brief := added.brief) is not None:
        brief = Transition(brief.decay, *(variance * per_unit**2 for variance in brief[1:]))
    return Additions(added.sigma * per_unit, added.shift * per_unit, added.turn, brief)


def _branch_map(branch: Branch, added: Additions) -> BranchMap:
    """Write one branch as a linear map of the state, which is the position, the course p, and any
    second velocity's expected displacement g:

        position′ = position + (chord + i·sway)·u − i·sway·p + g + noise
        p′ = (1 + θ)·u − θ·p ± i·a e·curl
        g′ = decay·g + noise
    """
    turn, brief, lead = added.turn, added.brief, branch.lead
    by_step = [Planar(turn.chord, turn.sway), Planar(1 + lead)]
    lines = [
        [Planar(1.0), by_step[0] * branch.kept - Planar(0.0, turn.sway)],
        [ZERO, Planar((1 + lead) * branch.kept - lead)],
    ]
    noise = [[Planar(turn.blur)], [ZERO, ZERO]]
    if brief is not None:
        by_step.append(ZERO)
        lines = [[*lines[0], Planar(1.0)], [*lines[1], ZERO], [ZERO, ZERO, Planar(brief.decay)]]
        noise[0] = [Planar(turn.blur + brief.q00)]
        noise.append([Planar(brief.q01), ZERO, Planar(brief.q11)])

    def reach(side: float) -> list[Planar]:
        """Return the heading's effect on the state, for the sign `side` of the veer."""
        effects = [each * Planar(1.0, side * branch.veer) for each in by_step]
        effects[COURSE] += Planar(0.0, side * branch.curl)
        return [each * branch.radius for each in effects]

    reaches, noise = [reach(1.0), reach(-1.0)], plus_outer(noise, by_step, branch.blur)
    return BranchMap(branch.odds, branch.odds_slope, branch.grip, lines, reaches, noise)


def _first_state(motion: RingSteps, added: Additions) -> RingState:
    """Return the state at the first position. The true position is uncertain by the position error,
    and the velocities are stationary."""
    variances = [added.sigma**2, motion.first_variance]
    if added.brief is not None:
        variances.append(added.brief.stationary)
    covariance = hermitian(len(variances), lambda i, j: Planar(variances[i] if i == j else 0.0))
    return RingState([ZERO] * len(variances), covariance, covariance)


def _turned(state: RingState, rotation: Planar) -> RingState:
    """Multiply the course by a complex number of length 1, which turns it."""
    places = range(len(state.mean))
    factors = [rotation if i == COURSE else Planar(1.0) for i in places]
    lines = [[factors[i] if i == j else ZERO for j in places] for i in places]
    along, across = carried_by(lines, state.along), carried_by(lines, state.across)
    return RingState(mapped_by(lines, state.mean), along, across)
