"""This module computes the likelihood of a track of runs and tumbles, by a mixture filter.

The cell runs straight at a steady speed, and at the times of a Poisson process it tumbles: it takes
a new heading, uniformly at random. Lengths are in units of the distance run in a frame, and times
in frames. The exact likelihood sums over all times of all tumbles. The filter keeps a few
hypotheses about the last one, each with a belief about the heading and position (`beliefs.py`):

- A fresh hypothesis says that the cell tumbled in the last frame, in one of a few parts of it.
- A settled hypothesis says that it has run for a whole frame or more. They are ordered by age.

In each frame, every hypothesis either runs on or tumbles, at one of a few times. The step's density
is the sum over these branches, which are then merged by their moments (a Gaussian sum filter;
Alspach and Sorenson 1972, IEEE Transactions on Automatic Control 17, 439). Each branch predicts a
normalised density, so the likelihood is a true density whatever is lost in merging.

On one axis, half of the tumbles leave the heading as it was. The filter counts only the others.

`Lanes` annotates a number that may differ between sets of parameters in compiled code; read it as
one float. There a `KernelTable` is an array, `fold` loops over its entries, and `sparse` drops
terms that are a constant zero.
"""

import math
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.lanes.functions import Product, exp_within_range
from langevidence.filters.lanes.loops import Entry, KernelTable, fold
from langevidence.filters.lanes.value import Lanes, sparse
from langevidence.filters.tumbles.beliefs import Moments, Update, merged, observe
from langevidence.filters.tumbles.headings import Vector

# A frame is divided into this many parts, each with a fresh hypothesis. Two lose a quarter more
# where positions are precise, and four gain next to nothing.
_PARTS = 3
# After a settled run, the place of a tumble is sharply known, so it is tried at this many times in
# each part. Other tumbles are tried at one time in each.
_TIMES = 3
# There are this many settled hypotheses. They matter where a slight turn takes frames to show.
_SETTLED = 4
# This variance is added to the position error's, since exactly straight runs have no density. It is
# an error of a thousandth of a frame's run.
_LEAST_ERROR = 1e-6
# A branch's exponent counts as at most this far below the largest, so that exp cannot underflow.
_DEEPEST = -200.0
# This is added to each branch's weight, so that moments can always be divided by their weight.
_LEAST_WEIGHT = 1e-100
# A path's moments are computed for at least this mean number of tumbles. Their limit for fewer is
# then reached to four digits, and the formulas have not yet lost theirs.
_FEWEST_TUMBLES = 1e-4
# The next four constants give the share by which the true rate exceeds the filter's best one. They
# were fitted on simulated tracks, with 0.05 to 2 tumbles a frame and errors of 0.05 to 0.5 runs.
# The share grows by this much for each tumble in a frame, as frames with several become common.
_EXCESS_BY_RATE = 0.08
# It is higher by this much for exact positions, which show the filter's few times of tumbling.
_EXCESS_IF_PRECISE = 0.05
# Half of that is left at this position error, in units of a frame's run.
_PRECISE = 0.05
# The share fades beyond this many tumbles a frame, where steps become normal and the filter exact.
_DIFFUSIVE = 2.5


class _Branch(NamedTuple):
    """This is one way to pass a frame with tumbles, in the terms of `Moments.tumbled`."""

    chance: Lanes
    before: Lanes  # The cell first moves this far along its old heading, on average.
    after: Lanes  # It runs this far after its last tumble.
    variance: Lanes  # The rest of its path has this variance along each axis.


class _Part(NamedTuple):
    """These are the branches whose last tumble falls in one part of a frame."""

    after_settled: list[_Branch]  # These have one tumble, which ends a settled run.
    after_fresh: _Branch  # This has one tumble, which ends a fresh run.
    several: _Branch  # This has two or more tumbles.


class _State(NamedTuple):
    """The filter carries this from frame to frame. So far, ln L = ln factors + exponents."""

    fresh: list[Moments]  # These are listed by the part of the frame, the latest first.
    settled: list[Moments]  # These are listed by age, the youngest first.
    factors: Product
    exponents: Lanes


def prepare(steps: Array) -> tuple[Array, float]:
    """Return the arguments `steps` and `count` of `log_likelihood` for a track.

    `steps` has the shape (frames, axes), with NaN for a missed frame. The returned table has one
    more column, which is 1 for a frame that was seen. A missed frame's entry is all zeros.
    """
    is_seen = ~np.isnan(steps[:, :1])
    return np.hstack([np.where(is_seen, steps, 0), is_seen]), float(is_seen.sum())


@sparse
def log_likelihood(
    run: Lanes, rate: Lanes, sigma: Lanes, shift: Vector, steps: KernelTable, count: Lanes
) -> Lanes:
    """Return the filter's approximation to ln L of a track in µm.

    run, rate: the distance in µm that the cell runs in a frame, and its mean number of tumbles.
    sigma, shift: the position error's standard deviation, and the drift in a frame, both in µm.
    steps, count: the table of steps and the number that were seen, from `prepare`.
    """
    axes, per_run = len(shift), 1 / run
    error = (sigma * per_run) ** 2 + _LEAST_ERROR
    rate = rate / 2 if axes == 1 else _matching_rate(rate, error)
    no_tumble = np.exp(-rate)
    parts = [_branches_of(part, rate, error, axes) for part in range(_PARTS)]

    def advance(state: _State, entry: Entry) -> _State:
        step = [per_run * (seen - drift) for seen, drift in zip(entry[:-1], shift, strict=True)]
        return _filter_frame(state, parts, no_tumble, step, error, entry[-1])

    # At the first position nothing is known of the heading, just as after a tumble.
    start = Moments(1.0, [0.0] * axes, [0.0] * axes, 0.0, axes * error)
    fresh, settled = [start.times(1 / _PARTS)] * _PARTS, [start.times(_LEAST_WEIGHT)] * _SETTLED
    state = fold(advance, _State(fresh, settled, Product(), 0.0), steps)
    constant = axes * count * np.log(math.sqrt(2 * math.pi) * run)
    return state.factors.log() + state.exponents - constant


def _matching_rate(rate: Lanes, error: Lanes) -> Lanes:
    """Return the rate at which the filter best predicts the tracks of a cell with this true rate.

    Straight runs are predicted exactly and tumbles only roughly. So the filter does best with a
    rate that is a few per cent too low, and a fit would otherwise be too low by as much.
    """
    excess = _EXCESS_BY_RATE * rate + _EXCESS_IF_PRECISE / (1 + error / _PRECISE**2)
    return rate / (1 + excess * np.exp(-((rate / _DIFFUSIVE) ** 2)))


def _branches_of(part: int, rate: Lanes, error: Lanes, axes: int) -> _Part:
    """Return the branches of one part of the frame. The parts are counted back from its end.

    The time s since the last tumble has the density rate·exp(−rate·s). Its range from 0 to 1 is cut
    into bins of equal probability, and each branch stands at the median of one.
    """
    any_tumble = -np.expm1(-rate)
    mean_square_turn = 4 if axes == 1 else 2  # This is ⟨|e′ − e|²⟩ for the headings e and e′.

    def one_tumble(number: int, bins: int) -> _Branch:
        """Return the branch that has its only tumble in the bin of this number."""
        after = -np.log(1 - any_tumble * (number + 0.5) / bins) / rate
        # The spread of times within a bin adds this variance on each axis, which fills the space
        # between the bins. It is phased out where the position error does that already.
        own = mean_square_turn / axes * (any_tumble / rate / bins) ** 2 / 12
        chance = any_tumble / bins * np.exp(-rate * (1 - after))
        return _Branch(chance, 1 - after, after, own * own / (own + error))

    single = one_tumble(part, _PARTS)
    mean, variance = _bent_path(rate * single.before, mean_square_turn / 2)
    several = _Branch(
        -any_tumble / _PARTS * np.expm1(-rate * single.before),
        single.before * mean,
        single.after,
        single.variance + single.before**2 * variance / axes,
    )
    finer = [one_tumble(part * _TIMES + time, _PARTS * _TIMES) for time in range(_TIMES)]
    return _Part(finer, single, several)


def _bent_path(tumbles: Lanes, loss: float) -> tuple[Lanes, Lanes]:
    """Describe the displacement along a path of length 1 that has at least one tumble.

    Return its mean along the first heading, and its variance summed over the axes. Paths have so
    many `tumbles` on average, and each takes `loss` times the mean heading away. With z the product
    of the two, all paths together have the mean m = (1 − exp(−z))/z and the mean square
    2 (1 − m)/z. The straight path, of probability exp(−tumbles), is taken out of both.
    """
    tumbles = np.maximum(tumbles, _FEWEST_TUMBLES)
    bent, z = -np.expm1(-tumbles), loss * tumbles
    overall = -np.expm1(-z) / z
    mean, square = 1 + (overall - 1) / bent, 1 + (2 * (1 - overall) / z - 1) / bent
    return mean, square - mean * mean


def _filter_frame(
    state: _State, parts: list[_Part], no_tumble: Lanes, step: Vector, error: Lanes, is_seen: Lanes
) -> _State:
    """Branch the hypotheses, weigh each branch by the step, and merge them again."""
    seen = partial(observe, step=step, error=error, is_seen=is_seen)
    fresh, settled = merged(state.fresh), merged(state.settled)
    both = merged([fresh, settled])

    def after_fresh(branch: _Branch, is_late: bool) -> Update:
        """Update the branch in which a fresh run ends in a tumble.

        A fresh run's heading is vague. So on two or three axes both legs of the step lie on a ring
        or a sphere, and the first is taken as normal. If the tumble is late, the branch gets its
        weight from taking the short second leg as normal instead.
        """
        update = seen(fresh.turned(*branch))
        if not is_late or len(step) == 1:
            return update
        blur = branch.variance + branch.after**2 / len(step)
        weighed = seen(fresh.belief().run(branch.chance, branch.before, blur))
        return Update(update.belief._replace(weight=weighed.belief.weight), weighed.exponent)

    tumbling = [
        [
            *(seen(settled.turned(*branch)) for branch in part.after_settled),
            after_fresh(part.after_fresh, is_late=part is parts[0]),
            seen(both.tumbled(*part.several)),
        ]
        for part in parts
    ]
    running = [
        [seen(each.belief().run(no_tumble, 1.0)) for each in group]
        for group in (state.fresh, *([each] for each in state.settled))
    ]
    largest = reduce(np.maximum, [each.exponent for group in tumbling + running for each in group])

    def weighted(update: Update) -> Moments:
        factor = exp_within_range(np.maximum(update.exponent - largest, _DEEPEST))
        weight = update.belief.weight * factor + _LEAST_WEIGHT
        return update.belief._replace(weight=weight).moments()

    groups = [merged(map(weighted, group)) for group in tumbling + running]
    total = sum(each.weight for each in groups)
    groups = [each.times(1 / total) for each in groups]
    return _State(
        groups[:_PARTS],
        [*groups[_PARTS:-2], _joined(*groups[-2:])],
        state.factors.times_within_range(total),
        state.exponents + largest,
    )


def _joined(*hypotheses: Moments) -> Moments:
    """Merge the oldest hypotheses, and keep their total weight.

    An unlikely tumble would blur the sharp heading of a long run, a little more in every frame. So
    the moments are averaged with the weights to the power 3/2, which favours the likelier one.
    """
    sharpened = merged(each.times(np.sqrt(each.weight)) for each in hypotheses)
    return sharpened.times(sum(each.weight for each in hypotheses) / sharpened.weight)
