"""This module filters a track whose motion is scaled by a hidden activity that switches between
levels.

The cell moves as dr/dt = a·(u + drift + jitter), where u is an Ornstein-Uhlenbeck velocity and the
jitter is white noise. Rare jumps, called jolts, may be added. The activity is a = exp(spread·(n −
2)), where n counts how many of four independent switches are on.

The exact likelihood sums over all sequences of levels. It is approximated by the interacting
multiple model filter (Blom and Bar-Shalom 1988, IEEE Transactions on Automatic Control 33, 780),
which keeps one Kalman filter for each level and gives a true density. This module sets that filter
up and runs it along a track; `switching_frame.py` holds one frame of it.

`Lanes` annotates a quantity with one number for each row, that is, each set of parameters. Read it
as one float: `filters/lanes/` compiles this code to run on many rows at once. There a `KernelTable`
is an array, `fold` and `scan` loop over its entries, and `sparse` drops terms that are a constant
zero. Lengths are in µm and times in s.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.lanes.functions import Product
from langevidence.filters.lanes.kernel import ONE_ROW, kernel
from langevidence.filters.lanes.loops import Entry, KernelTable, fold, scan
from langevidence.filters.lanes.value import Lanes, is_zero, sparse
from langevidence.filters.ou_frame import one_frame
from langevidence.filters.switching_frame import (
    ActivityLevel,
    Belief,
    FilterState,
    FrameModel,
    GroupMoments,
    filter_frame,
)

# With four switches, the number that are on has a variance of 1, so `spread` is the standard
# deviation of ln a. More would make ln a more nearly normal, but mixing the levels costs the square
# of their number.
SWITCHES = 4
LEVELS = SWITCHES + 1
# These are the levels' values of ln a, in units of the spread.
HEIGHTS = np.arange(LEVELS) - SWITCHES / 2
# In the long run each switch is on half of the time, so the levels have binomial probabilities.
STATIONARY = np.array([math.comb(SWITCHES, n) for n in range(LEVELS)]) / 2**SWITCHES
# For each number of axes, these groups of axes share a covariance. x and y do, so that turning the
# plane changes nothing. z has its own position error, and so its own covariance.
_GROUPS = {1: [[0]], 2: [[0, 1]], 3: [[0, 1], [2]]}


class Switching(NamedTuple):
    """These parameters describe the motion at an activity of 1, and how the activity changes.

    Each field holds one value, or one for each row.
    """

    rate: Lanes  # The velocity u relaxes at this rate, in 1/s.
    variance: Lanes  # This is the variance of u along one axis, in µm²/s².
    spread: Lanes  # This is the standard deviation of ln a.
    kappa: Lanes  # The correlation of ln a decays at this rate, in 1/s.
    coupling: Lanes = 0.0  # The position error grows as a to this power.
    diffusion: Lanes = 0.0  # This is the jitter's diffusion coefficient, in µm²/s.
    jolt_rate: Lanes = 0.0  # Jolts come at this rate, in 1/s.
    jolt_size: Lanes = 0.0  # This is a jolt's standard deviation along each axis, in µm.

    def flip_chance(self, dt: Lanes) -> Lanes:
        """Return the probability (1 − exp(−κ·dt))/2 that a switch is the other way after dt."""
        return -np.expm1(-self.kappa * dt) / 2

    def jolt_chance(self, dt: Lanes) -> Lanes:
        """Return the probability 1 − exp(−jolt_rate·dt) that a frame of length dt has a jolt."""
        return -np.expm1(-self.jolt_rate * dt)


class Forecast(NamedTuple):
    """A Forecast holds what the filter predicted for each frame and level, before it saw the
    frame."""

    weights: Array  # These are the levels' probabilities, of shape (frames, levels).
    # This is the position seen less the one predicted, of shape (frames, levels, axes). It is NaN
    # in a missed frame.
    residuals: Array
    variances: Array  # These are the residuals' variances without a jolt, in the same shape.


def switching_matrix(flip: Lanes) -> list[list[Lanes]]:
    """Return the matrix whose element [n][m] is the probability of going from n switches on to m in
    one frame, if each switch flips with the probability `flip`."""

    def with_one_more(chances: list[Lanes], is_on: bool) -> list[Lanes]:
        """Given the probabilities that 0, 1, … of some switches end up on, add one more switch,
        which starts on or off."""
        on, off = (1 - flip, flip) if is_on else (flip, 1 - flip)
        pairs = zip([*chances, 0.0], [0.0, *chances], strict=True)
        return [same * off + fewer * on for same, fewer in pairs]

    return [reduce(with_one_more, [k < n for k in range(SWITCHES)], [1.0]) for n in range(LEVELS)]


def prepare(steps: Array, dt: float) -> tuple[Array, float, bool]:
    """Return the arguments `steps`, `dt` and `has_gaps` of `log_likelihood` for a track.

    `steps` has the shape (frames, axes), with NaN for a missed frame. The returned table has one
    more column, which is 1 for a frame that was seen. A missed frame's entry is all zeros.
    """
    is_seen = ~np.isnan(steps[:, :1])
    return (
        np.concatenate([np.where(is_seen, steps, 0), is_seen], axis=1),
        float(dt),
        not is_seen.all(),
    )


def forecast(motion: Switching, errors: Array, drifts: Array, steps: Array, dt: float) -> Forecast:
    """Run the filter along a track for one set of parameters, and return its predictions.

    `errors` and `drifts` have the shape (axes,). `steps` has the shape (frames, axes), with NaN for
    a missed frame.
    """
    row, axes = np.array([*motion, *errors, *drifts])[:, None], steps.shape[1]
    record = np.empty((len(steps), LEVELS * (1 + 2 * axes), 1))
    _record_forecasts(row, *prepare(steps, dt)[:2], bool(motion.jolt_rate), record)
    weights, means, variances = np.split(record.reshape(len(steps), LEVELS, -1), [1, 1 + axes], 2)
    return Forecast(weights[..., 0], steps[:, None] - means, variances)


@sparse
def log_likelihood(
    motion: Switching,
    errors: list[Lanes],
    drifts: list[Lanes],
    steps: KernelTable,
    dt: Lanes,
    has_gaps: bool,
) -> Lanes:
    """Return the filter's approximation to ln L of a track.

    `errors` holds the position error's standard deviation at an activity of 1, and `drifts` the
    drift, each with a value for each axis. x and y must have the same error. The last three
    arguments come from `prepare`.
    """
    model, state = _start(motion, errors, drifts, dt)

    def advance(state: FilterState, entry: Entry) -> FilterState:
        return filter_frame(state, entry if has_gaps else [*entry[:-1], 1.0], model)[0]

    state = fold(advance, state, steps)
    return state.factors.log() - state.exponents


@kernel(ONE_ROW)
@sparse
def _record_forecasts(
    row: list[Lanes], steps: KernelTable, dt: Lanes, has_jolts: bool, record: KernelTable
) -> tuple[()]:
    """Run the filter, and write each frame's predictions into the table `record`.

    `row` holds the fields of a Switching, then each axis's error, and then each axis's drift. An
    entry of `record` holds, level by level, the level's probability, each axis's predicted step,
    and each axis's variance.
    """
    axes = steps.columns - 1
    motion, errors, drifts = Switching(*row[: -2 * axes]), row[-2 * axes : -axes], row[-axes:]
    model, state = _start(
        motion if has_jolts else motion._replace(jolt_rate=0.0), errors, drifts, dt
    )

    def expectation(belief: Belief, level: ActivityLevel) -> list[Lanes]:
        """List one level's probability, its predicted steps and their variances."""
        pairs = zip(belief.groups, level.errors, strict=True)
        variances = [[each.p00 + error] * len(each.x0) for each, error in pairs]
        return [belief.weight, [each.x0 for each in belief.groups], variances]

    def advance(state: FilterState, entry: Entry) -> tuple[FilterState, list[Lanes]]:
        state, predicted = filter_frame(state, entry, model)
        return state, list(map(expectation, predicted, model.levels))

    scan(advance, state, steps, into=record)
    return ()


def _start(
    motion: Switching, errors: list[Lanes], drifts: list[Lanes], dt: Lanes
) -> tuple[FrameModel, FilterState]:
    """Return the filter's coefficients, and its state at the first position. There the levels and
    the velocity are stationary, and the true position is uncertain by each level's error."""
    axes = len(errors)
    growth, error_growth = np.exp(motion.spread), np.exp(motion.coupling * motion.spread)
    switches = switching_matrix(motion.flip_chance(dt))
    levels = [
        ActivityLevel(
            growth**height,
            [(errors[group[0]] * error_growth**height) ** 2 for group in _GROUPS[axes]],
            (motion.jolt_size * growth**height) ** 2,
            [chances[number] for chances in switches],
        )
        for number, height in enumerate(map(int, HEIGHTS))
    ]
    velocity, jolt_chance = one_frame(motion.rate, motion.variance, dt), motion.jolt_chance(dt)
    shifts = [[dt * drifts[axis] for axis in group] for group in _GROUPS[axes]]
    chances = [1.0] if is_zero(motion.jolt_rate) else [1 - jolt_chance, jolt_chance]

    def initial_moments(error: Lanes, group: list[int]) -> GroupMoments:
        return GroupMoments([0.0] * len(group), [0.0] * len(group), error, 0.0, velocity.stationary)

    beliefs = [
        Belief(weight, list(map(initial_moments, level.errors, _GROUPS[axes])))
        for weight, level in zip(STATIONARY.tolist(), levels, strict=True)
    ]
    model = FrameModel(levels, velocity, 2 * dt * motion.diffusion, shifts, chances)
    return model, FilterState(beliefs, Product(), 0.0)
