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

from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.filters.lanes.arguments import MOST_TRACKS, ByTrack
from langevidence.filters.lanes.kernel import DOUBLE, Kernel
from langevidence.filters.resting import run_and_rest_likelihood
from langevidence.population.states.stretches import Stretches

# Each parameter has a normal prior, given here by its mean and standard deviation. All are wide
# enough for a few cells to outweigh them.
_PRIORS = {
    # These are the logits of the probabilities that a run, and that a rest, ends after a frame.
    "stops": (-2.5, 2.5),
    "starts": (-2.0, 2.5),
    # These are the logarithms of the position error, the persistence time and the resting pace.
    "error": (-1.5, 1.5),
    "persistence": (0.7, 1.5),
    "resting_pace": (-2.3, 1.0),
    # A rung at x, from −1 to 1 along the ladder, has the weight exp(tilt·x − narrowness·x²).
    "tilt": (0.0, 8.0),
    "narrowness": (3.0, 8.0),
    # This is the logit of the share of stretches that never move. It is taken to be small, since
    # short tracks hardly tell those from long rests.
    "still": (-4.5, 1.5),
}
_MEANS, _DEVIATIONS = np.transpose([*_PRIORS.values()])
STOPS, STARTS, _ERROR, _, RESTING_PACE, _TILT, _NARROWNESS, _STILL = range(len(_PRIORS))
# The filter needs the parameters before this one. The others only weigh the rungs.
_FILTERED = _TILT
# These are the places of the rungs that move. With the still one they fill two vector registers.
_RUNGS = np.linspace(-1, 1, 7)
# The ladder reaches this far in ln pace beyond the rough paces of slow and fast cells.
_LADDER_MARGIN = 0.1
# The fit starts with a position error of at least this, also where positions repeat exactly.
_LEAST_FIRST_ERROR = 0.01
# No parameter goes further from its prior's mean than this many standard deviations, which keeps
# the filter's variances well above their rounding errors.
_MOST_DEVIATIONS = 4.0
# Derivatives are finite differences over this much of a parameter.
_DIFFERENCE = 1e-3
# One round moves no parameter by more than this many of its prior's standard deviations.
_LONGEST_MOVE = 0.6
# The fit takes at most this many rough rounds, which need no second derivatives.
_ROUGH_ROUNDS = 8
# It then takes at most this many exact ones, each of which costs over three times as much.
_EXACT_ROUNDS = 5
# Rounds of either kind end once the next would gain a batch under this many nats, on average. That
# is a move of about one standard error, which the last exact round makes almost without fault.
_TOLERANCE = 0.5


class RestFit(NamedTuple):
    """This holds the most probable parameters of each batch, and what their errors follow from."""

    parameters: Array  # (batches, parameters)
    # (batches, parameters, parameters): the inverse curvature, with the resting pace held fixed
    covariances: Array
    scores: Array  # (stretches, parameters): the gradient of each stretch's ln likelihood
    # (batches, parameters): how far the parameters move with one standard error of the resting pace
    shared_errors: Array
    moving: Array  # (stretches,): the probability that each is not one that never moves


def fit_rests(stretches: Stretches) -> RestFit:
    """Find the parameters of highest posterior density, by Newton's method.

    The first rounds take the scatter of the stretches' scores for the curvature (Berndt, Hall, Hall
    and Hausman 1974, Annals of Economic and Social Measurement 3:653).
    """
    likelihood, batch = _Likelihood(stretches), stretches.batch
    count = len(stretches.errors)
    parameters = np.tile(_MEANS, (count, 1))
    parameters[:, _ERROR] = np.log(stretches.errors.clip(_LEAST_FIRST_ERROR))
    # Each batch has the same prior on the common resting pace, which must count only once.
    precisions = _DEVIATIONS**-2.0
    precisions[RESTING_PACE] /= count
    for is_exact, rounds in ((False, _ROUGH_ROUNDS), (True, _EXACT_ROUNDS)):
        reach, last = np.full(count, _LONGEST_MOVE), np.full(count, -np.inf)
        for _ in range(rounds):
            values, scores, curvatures, moving = likelihood.derivatives(parameters, is_exact)
            offsets = parameters - _MEANS
            heights = group_sums(batch, values, count) - offsets**2 @ precisions / 2
            gradients = group_sums(batch, scores, count) - offsets * precisions
            moves, covariances, shared = _newton(gradients, _positive(curvatures, precisions))
            # A batch that has overshot takes shorter moves from then on.
            reach, last = np.where(heights < last - _TOLERANCE, reach / 2, reach), heights
            parameters = _moved(parameters, moves, reach)
            if np.vecdot(gradients, moves).mean() / 2 < _TOLERANCE:
                break
    return RestFit(parameters, covariances, scores, shared, moving)


def _positive(curvatures: Array, precisions: Array) -> Array:
    """Add the priors' precisions to the likelihood's (batches, parameters, parameters) curvatures.
    A direction in which the likelihood curves upward counts as curving down as much."""
    scale = np.outer(_DEVIATIONS, _DEVIATIONS)
    sizes, directions = np.linalg.eigh(curvatures * scale)
    return (directions * abs(sizes)[:, None]) @ directions.mT / scale + np.diag(precisions)


def _newton(gradients: Array, curvatures: Array) -> tuple[Array, Array, Array]:
    """Give Newton's moves, if all batches must move their resting pace alike, and then the fields
    `covariances` and `shared_errors` of RestFit.

    The common move is the mean of those that the batches would make alone, weighted by their
    precisions. Each other parameter follows by its regression on the resting pace.
    """
    free = np.linalg.inv(curvatures)
    alone, with_pace = np.vecdot(free, gradients[:, None]), free[:, RESTING_PACE]
    weights = 1 / with_pace[:, RESTING_PACE]
    slopes = with_pace * weights[:, None]
    common = np.average(alone[:, RESTING_PACE], weights=weights)
    moves = alone + slopes * (common - alone[:, RESTING_PACE, None])
    return moves, free - slopes[:, None] * with_pace[..., None], slopes / np.sqrt(weights.sum())


def _moved(parameters: Array, moves: Array, reach: Array) -> Array:
    """Make each batch's move, shortened so that no parameter goes further than the batch's `reach`,
    in standard deviations of its prior. The resting pace stays common to all, and under 1."""
    moves = moves / np.maximum(abs(moves / _DEVIATIONS).max(axis=1) / reach, 1)[:, None]
    moved = parameters + moves
    moved[:, RESTING_PACE] = min(moved[:, RESTING_PACE].mean(), 0)
    return moved.clip(*(_MEANS + sign * _MOST_DEVIATIONS * _DEVIATIONS for sign in (-1, 1)))


class _Likelihood:
    """This gives the ln likelihood of each stretch, and its derivatives by finite differences."""

    def __init__(self, stretches: Stretches) -> None:
        self._batch = stretches.batch
        slow, fast = stretches.log_paces.T[..., None]
        paces = np.exp((slow + fast) / 2 + _RUNGS * ((fast - slow) / 2 + _LADDER_MARGIN))
        self._paces = np.c_[paces, np.zeros(len(paces))]
        # Cells on lines have one axis and the others two, which takes a kernel for each kind.
        self._kernels = []
        for is_on_line in np.unique(stretches.is_on_line):
            steps = stretches.steps[..., [0, 2]] if is_on_line else stretches.steps
            tables = ByTrack(steps, stretches.frames)
            kernel = Kernel(run_and_rest_likelihood, _FILTERED + 1, DOUBLE, tables)
            self._kernels.append((kernel, np.flatnonzero(stretches.is_on_line == is_on_line)))

    def derivatives(self, parameters: Array, is_exact: bool) -> tuple[Array, Array, Array, Array]:
        """Give each stretch's ln likelihood and score, each batch's curvature, and each stretch's
        probability of moving at all. `parameters` is (batches, parameters).

        The curvature is minus the second derivative if `is_exact`, and else the scores' scatter.
        """
        (count, size), batch = parameters.shape, self._batch
        unit, (first, second) = np.eye(size), np.triu_indices(size)
        shifts = np.vstack([np.zeros(size), unit, *([unit[first] + unit[second]] * is_exact)])
        values, moving = self._at(parameters, _DIFFERENCE * shifts)
        rises = values[:, 1:] - values[:, :1]
        scores = rises[:, :size] / _DIFFERENCE
        if is_exact:
            terms = (rises[:, first] + rises[:, second] - rises[:, size:]) / _DIFFERENCE**2
        else:
            means = group_sums(batch, scores, count) / np.bincount(batch)[:, None]
            centred = scores - means[batch]
            terms = centred[:, first] * centred[:, second]
        curvatures = np.empty((count, size, size))
        curvatures[:, first, second] = curvatures[:, second, first] = group_sums(batch, terms, count)
        return values[:, 0], scores, curvatures, moving

    def _at(self, parameters: Array, shifts: Array) -> tuple[Array, Array]:
        """Give the (stretches, shifts) ln likelihoods with each of the (shifts, parameters) added
        to the parameters, and each stretch's probability of moving under the first shift."""
        distinct, places = np.unique(shifts[:, :_FILTERED], axis=0, return_inverse=True)
        logs = self._of_rungs(parameters[:, None, :_FILTERED] + distinct)
        tilt, narrowness, still = (parameters[:, None] + shifts).T[_FILTERED:, ..., None].swapaxes(1, 2)
        of_ladder = softmax(tilt * _RUNGS - narrowness * _RUNGS**2, axis=-1)
        weights = np.dstack([expit(-still) * of_ladder, expit(still)])
        highest = logs.max(axis=2)
        terms = np.exp(logs - highest[..., None])[:, places] * weights[self._batch]
        totals = terms.sum(axis=2)
        return np.log(totals) + highest[:, places], 1 - terms[:, 0, -1] / totals[:, 0]

    def _of_rungs(self, filtered: Array) -> Array:
        """Run the filter for (batches, sets, parameters) at every rung of the batch's ladder. The
        ln likelihoods have the shape (stretches, sets, rungs)."""
        (count, sets, _), rungs = filtered.shape, self._paces.shape[1]
        natural = np.dstack([expit(filtered[..., :_ERROR]), np.exp(filtered[..., _ERROR:])])
        paces = np.tile(self._paces, sets)[None]
        rows = np.vstack([natural.transpose(2, 0, 1).repeat(rungs, axis=2), paces])
        logs = np.empty((len(self._batch), sets * rungs))
        for kernel, numbers in self._kernels:
            for start in range(0, len(numbers), MOST_TRACKS):
                some = numbers[start : start + MOST_TRACKS]
                logs[some] = kernel(rows[:, self._batch[some]], some)[0]
        return logs.reshape(-1, sets, rungs)
