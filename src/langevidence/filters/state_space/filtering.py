"""This module is the Kalman filter for any linear model of motion, with a drift and position error.

The filter's state is (r, z), where r is the true position less the last observed one, and z holds
the velocity and any hidden variables. A `Frame` says how it changes from frame to frame. r has both
axes of the plane if the model couples them, and otherwise one. Two independent axes that follow the
same equations are then copies, which have a mean each but share the covariance P. The axes of a
step are observed one after another, so no matrix is inverted. A residual is the observed step less
the predicted one, and S is its variance.

`Lanes` annotates a quantity with one number for each row, that is, each set of parameters. Read it
as one float: `filters/lanes/` compiles this code to run on many rows at once. There a `KernelTable`
is an array, and `fold` and `scan` loop over its entries. Lengths are in µm.
"""

from typing import NamedTuple

import numpy as np

from langevidence.filters.lanes.functions import Product, dot, largest_in_block, where
from langevidence.filters.lanes.loops import Entry, KernelTable, fold, repeat, scan
from langevidence.filters.lanes.triangles import Triangle
from langevidence.filters.lanes.value import Lanes
from langevidence.filters.state_space.frame import Frame, Matrix, carried, symmetric

# On a long track, the filter checks for a steady state after each stretch of this many frames.
_FRAMES_PER_CHECK = 32
# P counts as constant once its variances change by less than this share over a stretch. The limits
# are listed by a float's number of bits, and each lies above that float's rounding error.
_SETTLED = {64: 1e-12, 32: 2e-6}


class System(NamedTuple):
    """A System is one or two axes that are filtered with one covariance."""

    frame: Frame
    # Each copy has the columns of a step that its r stands for: ((0, 1),) for two coupled axes,
    # ((0,), (1,)) for two alike, and ((0,),) or ((1,),) for one by itself.
    copies: tuple[tuple[int, ...], ...]
    error: Lanes  # This is the variance of the position error.
    shifts: list[Lanes]  # The drift moves each column of a step by this much in a frame.


class _Gain(NamedTuple):
    """A gain says how the residual along one axis corrects the mean."""

    precision: Lanes  # This is 1/S.
    # Each entry of the mean moves by this multiple of the residual. The observed axis's own entry
    # is set to that multiple instead, since it then counts from the new position.
    factors: list[Lanes]


class _State(NamedTuple):
    """This is all that the filter carries from one frame to the next."""

    means: Matrix  # Each copy has a line.
    covariance: Triangle
    precisions: Product  # This is the product of 1/S over one copy's axes and the frames so far.
    squares: Lanes  # This is the sum of residual²/S over all axes and those frames.


def filter_steps(
    system: System, steps: KernelTable, has_gaps: bool, is_long: bool
) -> tuple[Lanes, Lanes]:
    """Filter a track, and return Σ ln S and Σ residual²/S over its frames and the system's axes.

    The last three arguments come from `kalman.prepare`.
    """

    def advance(state: _State, entry: Entry) -> _State:
        return _filter_frame(state, entry, system, has_gaps)[0]

    def filter_stretch(progress: tuple[Lanes, Lanes, _State]) -> tuple[Lanes, Lanes, _State]:
        """Filter one stretch in full. If P has then settled, go on with constant gains up to the
        next missed frame. `progress` holds the number of frames left, Σ ln S over the frames taken
        with constant gains, and the state."""
        left, log_det, earlier = progress
        start, stop = steps.length - left, steps.length - np.maximum(left - _FRAMES_PER_CHECK, 0)
        state = fold(advance, earlier, steps[start:stop])
        next_gap = np.maximum(steps[start][-1], stop)
        end = np.where(_has_settled(state.covariance, earlier.covariance), next_gap, stop)
        state, log_precision = _at_steady_state(state, steps[stop:end], system)
        return steps.length - end, log_det - (end - stop) * log_precision, state

    if is_long:
        progress = steps.length, 0.0, _start(system)
        _, log_det, state = repeat(filter_stretch, progress, lambda each: each[0] > 0)
    else:
        log_det, state = 0.0, fold(advance, _start(system), steps)
    return len(system.copies) * (log_det - state.precisions.log()), state.squares


def standardise(systems: list[System], steps: KernelTable, into: KernelTable) -> None:
    """Filter a track, and write each frame's residual/√S for x and y into the table `into`. A
    missed frame is NaN in both tables."""

    def advance(states: list[_State], entry: Entry) -> tuple[list[_State], list[list[Lanes]]]:
        pairs = zip(states, systems, strict=True)
        results = [_filter_frame(state, entry, system, True) for state, system in pairs]
        return [state for state, _ in results], [standard for _, standard in results]

    scan(advance, list(map(_start, systems)), steps, into=into)


def _start(system: System) -> _State:
    """Return the state at the first position: z is stationary, and r is uncertain by the error."""
    axes, size = len(system.copies[0]), len(system.frame.transition)
    covariance = [[*[0.0] * axis, system.error] for axis in range(axes)]
    covariance += [[0.0] * axes + line for line in system.frame.stationary]
    return _State([[0.0] * size for _ in system.copies], covariance, Product(), 0.0)


def _filter_frame(
    state: _State, step: Entry, system: System, has_gaps: bool
) -> tuple[_State, list[Lanes]]:
    """Predict one frame and condition on its step, unless that is NaN. Return the next state, and
    each axis's residual/√S."""
    covariance = carried(system.frame.transition, state.covariance, system.frame.noise)
    predicted = state._replace(means=_predict(state.means, system), covariance=covariance)
    covariance, gains = _condition_covariance(covariance, system)
    means, residuals = _condition_means(predicted.means, step, gains, system)
    precisions, each_axis = state.precisions, [gain.precision for gain in gains] * len(means)
    for gain in gains:
        precisions = precisions.times_within_range(gain.precision)
    squares = dot([each * each for each in residuals], each_axis, state.squares)
    updated = _State(means, covariance, precisions, squares)
    standard = [a * np.sqrt(b) for a, b in zip(residuals, each_axis, strict=True)]
    return where(np.isnan(step[0]), predicted, updated) if has_gaps else updated, standard


def _predict(means: Matrix, system: System) -> Matrix:
    """Advance each copy's mean by a frame, and add the drift's shift to its position."""
    return [
        [
            dot(line, mean, system.shifts[columns[i]] if i < len(columns) else 0.0)
            for i, line in enumerate(system.frame.transition)
        ]
        for mean, columns in zip(means, system.copies, strict=True)
    ]


def _condition_covariance(covariance: Triangle, system: System) -> tuple[Triangle, list[_Gain]]:
    """Return P after a position is observed, and each axis's gain.

    With c the axis's column of P, S = c[axis] + error and P′ = P − c cᵀ/S. In that axis's own line
    and column this equals c·error/S, a form that keeps its digits where the error is small.
    """
    gains = []
    for axis in range(len(system.copies[0])):
        column = symmetric(covariance)[axis]
        precision = 1 / (column[axis] + system.error)
        kept, factors = system.error * precision, [precision * each for each in column]
        covariance = [
            [
                kept * each if axis in (i, j) else each - factors[i] * column[j]
                for j, each in enumerate(line)
            ]
            for i, line in enumerate(covariance)
        ]
        factors[axis] = -kept
        gains.append(_Gain(precision, factors))
    return covariance, gains


def _condition_means(
    means: Matrix, step: Entry, gains: list[_Gain], system: System
) -> tuple[Matrix, list[Lanes]]:
    """Correct each copy's mean by a step. Return the means, and the residuals of all their axes."""
    corrected, residuals = [], []
    for mean, columns in zip(means, system.copies, strict=True):
        for axis, (column, gain) in enumerate(zip(columns, gains, strict=True)):
            residuals.append(residual := step[column] - mean[axis])
            mean = [
                factor * residual + (0.0 if i == axis else mean[i])
                for i, factor in enumerate(gain.factors)
            ]
        corrected.append(mean)
    return corrected, residuals


def _has_settled(covariance: Triangle, earlier: Triangle) -> Lanes:
    """Tell whether P's variances are unchanged since `earlier` in all rows that are worked on
    together. A variance of zero, or a row that is NaN, holds no other back."""
    changes = [abs(old[-1] / new[-1] - 1) for new, old in zip(covariance, earlier, strict=True)]
    total: Lanes = sum(where(np.isnan(each), 0.0, each) for each in changes)
    return largest_in_block(total) < _SETTLED[total.trace.bits]


def _at_steady_state(state: _State, steps: KernelTable, system: System) -> tuple[_State, Lanes]:
    """Filter steps without gaps at a constant P. Return the state with its means and squares
    updated, and one frame's Σ ln(1/S) for one copy, which the caller accounts for."""
    predicted = carried(system.frame.transition, state.covariance, system.frame.noise)
    _, gains = _condition_covariance(predicted, system)
    each_axis = [gain.precision for gain in gains] * len(system.copies)

    def advance(sums: tuple[Matrix, Lanes], step: Entry) -> tuple[Matrix, Lanes]:
        means, residuals = _condition_means(_predict(sums[0], system), step, gains, system)
        return means, dot([each * each for each in residuals], each_axis, sums[1])

    means, squares = fold(advance, (state.means, state.squares), steps)
    log_precision = sum(np.log(gain.precision) for gain in gains)
    return state._replace(means=means, squares=squares), log_precision
