"""This module fits a model of running and resting to stretches of tracks.

The model is that of filters/resting.py. A batch is a movie, or several small ones, and has
parameters of its own. Only the resting pace, which is a cell's pace at rest over its pace in a run,
is common to all batches. So resting means the same in every condition, and a drug may slow the runs
without making them count as rests.

Cells differ in their running pace. A stretch's likelihood is therefore a mixture over a ladder of
paces, with weights that are fitted too. One more rung has no pace at all, so that debris and dead
cells do not pass for long rests (a mover-stayer model; Blumen, Kogan and McCarthy 1955, The
Industrial Mobility of Labor as a Probability Process). Times are in frames, and lengths in units of
the batch's usual pace.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.filters.resting_arrays import normal_run_and_rest_likelihoods
from langevidence.population.states.stretches import RestStretches

# Each parameter has a normal prior, given here by its mean and standard deviation. All are wide
# enough for a few cells to outweigh them.
_PRIORS = {
    # These are the logits of the probabilities that a run, and that a rest, ends after a frame.
    "stops": (-2.5, 2.5),
    "starts": (-2.0, 2.5),
    # This is the logit of the steadiness, which is 0 for a normal velocity and 1 for a fixed speed.
    "steadiness": (0.0, 2.0),
    # These are the logarithms of the position error and of the persistence time.
    "error": (-1.5, 1.5),
    "persistence": (0.7, 1.5),
    # This is ln(resting pace + _PACE_OFFSET).
    "resting_pace": (-2.0, 1.0),
    # A rung at x, from −1 to 1 along the ladder, has the weight exp(tilt·x − narrowness·x²).
    "tilt": (0.0, 8.0),
    "narrowness": (3.0, 8.0),
    # This is the logit of the share of stretches that never move. It is taken to be small, since
    # short tracks hardly tell those from long rests.
    "still": (-4.5, 1.5),
}
_MEANS, _DEVIATIONS = np.transpose([*_PRIORS.values()])
# These are the places of three parameters.
_STEADINESS, _ERROR, _RESTING_PACE = map([*_PRIORS].index, ("steadiness", "error", "resting_pace"))
# The filter needs this many parameters. The others only weigh the rungs.
_FILTERED = [*_PRIORS].index("tilt")
# This offset puts a full stop inside the range of its parameter, where Newton's method finds it.
_PACE_OFFSET = 0.05
# These are the places of the rungs that move. With the still one they fill two vector registers.
_RUNGS = np.linspace(-1, 1, 7)
# The ladder reaches this far in ln pace beyond the rough paces of slow and fast cells.
_LADDER_MARGIN = 0.2
# Steps on the filter's ring lower the kurtosis by this share of what a truly fixed speed would.
_RING_SHARPNESS = 0.94
# The fit starts with a position error of at least this, also where positions repeat exactly.
_LEAST_FIRST_ERROR = 0.01
# No parameter goes further from its prior's mean than this many standard deviations, which keeps
# the filter's variances well above their rounding errors.
_MOST_DEVIATIONS = 4.0
# Derivatives are finite differences over this much of a parameter.
_DIFFERENCE = 1e-3
# One round moves no parameter by more than this many of its prior's standard deviations.
_LONGEST_MOVE = 0.7
# A longer move is shortened by adding the priors' precisions to the curvature so many times more.
_DAMPINGS = np.append(0, 2.0 ** np.arange(-1, 18))
# A fit takes at most this many rounds. Real cells, which no model fits exactly, need about half.
_MOST_ROUNDS = 12
# A fit ends with the round that gains a batch under this many nats, on average. That is a move of
# about two standard errors in all, which Newton's method makes almost without fault.
_TOLERANCE = 2.0


class RestFit(NamedTuple):
    """This holds the most probable parameters of each batch, and what their errors follow from."""

    parameters: Array  # (batches, parameters)
    # (batches, parameters, parameters): the inverse curvature, with the resting pace held fixed
    covariances: Array
    scores: Array  # (stretches, parameters): the gradient of each stretch's ln likelihood
    # (batches, parameters): how far the parameters move with one standard error of the resting pace
    shared_errors: Array
    moving: Array  # (stretches,): the probability that each is not one that never moves

    def resting_pace(self, errors: float = 0.0) -> float:
        """Give the resting pace, moved up by so many of its standard errors."""
        logarithm = (self.parameters + errors * self.shared_errors)[0, _RESTING_PACE]
        return max(float(np.exp(logarithm)) - _PACE_OFFSET, 0.0)


def fit_rests(
    stretches: RestStretches, start: RestFit | None = None, is_rough: bool = False
) -> RestFit:
    """Find each batch's parameters of highest posterior density, by Newton's method. All batches
    begin at the fit of one batch if that is given as `start`.

    A rough fit compiles nothing. It takes all running steps to be normal, and the curvature from
    the scatter of the stretches' scores (Berndt, Hall, Hall and Hausman 1974, Annals of Economic
    and Social Measurement 3:653), so it needs many stretches in a batch.
    """
    parameters = np.tile(start.parameters if start else _MEANS, (len(stretches.errors), 1))
    if not start:
        parameters[:, _ERROR] = np.log(stretches.errors.clip(_LEAST_FIRST_ERROR))
    likelihood, batch, count = _Likelihood(stretches, is_rough), stretches.batch, len(parameters)
    # Each batch has the same prior on the common resting pace, which must count only once.
    precisions = _DEVIATIONS**-2.0
    precisions[_RESTING_PACE] /= count
    reach, last = np.full(count, _LONGEST_MOVE), np.full(count, -np.inf)
    for _ in range(_MOST_ROUNDS):
        values, scores, curvatures, moving = likelihood.derivatives(parameters)
        offsets = parameters - _MEANS
        heights = group_sums(batch, values, count) - offsets**2 @ precisions / 2
        gradients = group_sums(batch, scores, count) - offsets * precisions
        curvatures = _positive(curvatures) + np.diag(precisions)
        # A batch that has overshot takes shorter moves from then on.
        reach, last = np.where(heights < last - _TOLERANCE, reach / 2, reach), heights
        moves = _newton(gradients, _damped(curvatures, gradients, reach))[0]
        parameters = _within_bounds(parameters + moves)
        if np.vecdot(gradients, parameters - _MEANS - offsets).mean() / 2 < _TOLERANCE:
            break
    _, covariances, shared_errors = _newton(gradients, curvatures)
    return RestFit(parameters, covariances, scores, shared_errors, moving)


def _positive(curvatures: Array) -> Array:
    """Make (batches, parameters, parameters) curvatures positive. A direction in which the
    likelihood curves upward counts as curving down as much."""
    scale = np.outer(_DEVIATIONS, _DEVIATIONS)
    sizes, directions = np.linalg.eigh(curvatures * scale)
    return (directions * abs(sizes)[:, None]) @ directions.mT / scale


def _damped(curvatures: Array, gradients: Array, reach: Array) -> Array:
    """Add to each batch's curvature as little as keeps its move within its `reach`, in standard
    deviations of the priors (Levenberg 1944, Quarterly of Applied Mathematics 2:164). That holds
    back the vague parameters, and leaves the well-known ones free."""
    trials = curvatures + _DAMPINGS[:, None, None, None] * np.diag(_DEVIATIONS**-2.0)
    moves = np.linalg.solve(trials, gradients[None, ..., None])[..., 0]
    too_long = (abs(moves / _DEVIATIONS).max(axis=2) > reach)[:-1].sum(axis=0)
    return trials[too_long, np.arange(len(reach))]


def _newton(gradients: Array, curvatures: Array) -> tuple[Array, Array, Array]:
    """Give Newton's moves, if all batches must move their resting pace alike, and then the fields
    `covariances` and `shared_errors` of RestFit.

    The common move is the mean of those that the batches would make alone, weighted by their
    precisions. Each other parameter follows by its regression on the resting pace.
    """
    free = np.linalg.inv(curvatures)
    alone, with_pace = np.vecdot(free, gradients[:, None]), free[:, _RESTING_PACE]
    weights = 1 / with_pace[:, _RESTING_PACE]
    slopes = with_pace * weights[:, None]
    common = np.average(alone[:, _RESTING_PACE], weights=weights)
    moves = alone + slopes * (common - alone[:, _RESTING_PACE, None])
    return moves, free - slopes[:, None] * with_pace[..., None], slopes / np.sqrt(weights.sum())


def _within_bounds(parameters: Array) -> Array:
    """Keep (batches, parameters) near their priors, and rests no faster than runs."""
    lowest, highest = (_MEANS + sign * _MOST_DEVIATIONS * _DEVIATIONS for sign in (-1, 1))
    highest[_RESTING_PACE] = 0
    return parameters.clip(lowest, highest)


def _plain_filter(stretches: RestStretches) -> Callable[[Array], Array]:
    """Give a function from (parameters, stretches, sets) to the ln likelihoods in plain numpy."""
    axes = np.where(stretches.is_on_line, 1, 2)
    return lambda rows: normal_run_and_rest_likelihoods(rows, stretches.steps, axes)


def _compiled_filter(stretches: RestStretches) -> Callable[[Array], Array]:
    """Give a function from (parameters, stretches, sets) to the ln likelihoods in compiled code."""
    # These import the compiler, which is slow and which a rough fit does not need.
    from langevidence.filters.lanes.arguments import MOST_TRACKS, ByTrack
    from langevidence.filters.lanes.kernel import Kernel, Style
    from langevidence.filters.resting import run_and_rest_likelihood

    # Each operation of the filter waits for the one before, so two registers make it faster.
    style, kernels = Style(registers=2), []
    # Cells on lines have one axis and the others two, which takes a kernel for each kind.
    for is_on_line in np.unique(stretches.is_on_line):
        steps = stretches.steps[..., [0, 2]] if is_on_line else stretches.steps
        tables = ByTrack(steps, stretches.frames)
        kernel = Kernel(run_and_rest_likelihood, _FILTERED + 1, style, tables)
        kernels.append((kernel, np.flatnonzero(stretches.is_on_line == is_on_line)))

    def logs_at(rows: Array) -> Array:
        logs = np.empty(rows.shape[1:])
        for kernel, numbers in kernels:
            for start in range(0, len(numbers), MOST_TRACKS):
                some = numbers[start : start + MOST_TRACKS]
                logs[some] = kernel(rows[:, some], some)[0]
        return logs

    return logs_at


class _Likelihood:
    """This gives the ln likelihood of each stretch, and its derivatives by finite differences."""

    def __init__(self, stretches: RestStretches, is_rough: bool) -> None:
        self._batch, self._is_rough = stretches.batch, is_rough
        slow, fast = stretches.log_paces.T[..., None]
        paces = np.exp((slow + fast) / 2 + _RUNGS * ((fast - slow) / 2 + _LADDER_MARGIN))
        self._paces = np.c_[paces, np.zeros(len(paces))]
        self._axes = np.full(len(paces), 2)
        self._axes[stretches.batch[stretches.is_on_line]] = 1
        self._filter = _plain_filter(stretches) if is_rough else _compiled_filter(stretches)

    def derivatives(self, parameters: Array) -> tuple[Array, Array, Array, Array]:
        """Give each stretch's ln likelihood and score, each batch's curvature (minus the second
        derivative), and each stretch's probability of moving, at (batches, parameters)."""
        (count, size), batch = parameters.shape, self._batch
        unit, (first, second) = np.eye(size), np.triu_indices(size)
        shifts = np.vstack([np.zeros(size), unit, unit[first] + unit[second]])
        shifts = shifts[: 1 + size] if self._is_rough else shifts
        values, moving = self._at(parameters, _DIFFERENCE * shifts)
        rises = values[:, 1:] - values[:, :1]
        scores = rises[:, :size] / _DIFFERENCE
        if self._is_rough:
            terms = scores[:, first] * scores[:, second]
        else:
            terms = (rises[:, first] + rises[:, second] - rises[:, size:]) / _DIFFERENCE**2
        curvatures = np.empty((count, size, size))
        sums = group_sums(batch, terms, count)
        curvatures[:, first, second] = curvatures[:, second, first] = sums
        return values[:, 0], scores, curvatures, moving

    def _at(self, parameters: Array, shifts: Array) -> tuple[Array, Array]:
        """Give the (stretches, shifts) ln likelihoods with each of the (shifts, parameters) added
        to the parameters, and each stretch's probability of moving under the first shift."""
        distinct, places = np.unique(shifts[:, :_FILTERED], axis=0, return_inverse=True)
        logs = self._of_rungs(parameters[:, None, :_FILTERED] + distinct)
        shifted = parameters[:, None] + shifts
        tilt, narrowness, still = np.split(shifted[..., _FILTERED:], 3, axis=2)
        of_ladder = softmax(tilt * _RUNGS - narrowness * _RUNGS**2, axis=-1)
        weights = np.dstack([expit(-still) * of_ladder, expit(still)])
        highest = logs.max(axis=2)
        terms = np.exp(logs - highest[..., None])[:, places] * weights[self._batch]
        totals = terms.sum(axis=2)
        return np.log(totals) + highest[:, places], 1 - terms[:, 0, -1] / totals[:, 0]

    def _of_rungs(self, filtered: Array) -> Array:
        """Run the filter for (batches, sets, parameters) at every rung of the batch's ladder. The
        ln likelihoods have the shape (stretches, sets, rungs)."""
        sets, rungs = filtered.shape[1], self._paces.shape[1]
        natural = np.dstack([expit(filtered[..., :_ERROR]), np.exp(filtered[..., _ERROR:])])
        natural[..., _RESTING_PACE] -= _PACE_OFFSET
        paces = self._true_paces(natural).reshape(1, -1, sets * rungs)
        rows = np.vstack([natural.transpose(2, 0, 1).repeat(rungs, axis=2), paces])
        logs = self._filter(rows[:, self._batch]).reshape(-1, sets, rungs)
        # An absurdly long step can defeat the filter's rounding, and its stretch then says nothing.
        return np.where(np.isfinite(logs).all(axis=(1, 2), keepdims=True), logs, 0.0)

    def _true_paces(self, natural: Array) -> Array:
        """Give the filter's (batches, sets, rungs) paces for (batches, sets, parameters).

        The ladder was placed by the fourth moment of the steps, as if they were normal and free of
        error. Error makes that too high and a steady speed too low, which is roughly undone here so
        that the ladder stays about the cells.
        """
        rough, axes = self._paces[:, None], self._axes[:, None, None]
        steadiness, error = natural[..., _STEADINESS, None], natural[..., _ERROR, None]
        kurtosis = 1 - 2 * steadiness * _RING_SHARPNESS / (axes + 2)
        return rough**2 / np.sqrt(kurtosis * (rough**2 + 2 * error**2))
