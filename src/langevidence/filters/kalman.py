"""This module is the exact Kalman filter for a velocity that is a sum of Ornstein-Uhlenbeck (OU)
processes, with Brownian motion, drift and position error.

It gives a track's likelihood in a time proportional to its length (Kalman 1960, Journal of Basic
Engineering 82, 35). For each axis, the state is the true position less the last observed one (x₀),
and the displacement that each velocity k is expected to cause over the next frame (xₖ):

    x₀′ = x₀ + Σ xₖ + drift·Δt + noise,   xₖ′ = decayₖ·xₖ + noise,   step = x₀′ + error

In the equations below, m and P are the state's mean and covariance, F and Q the transition and its
noise, and K the gain. A residual is the observed step less the predicted one, and S is its
variance. Axes with the same position error share P. Once P stops changing, only m is updated.

`Lanes` annotates a quantity with one number for each row, that is, each set of parameters. Read it
as one float: `filters/lanes/` compiles this code to run on many rows at once. There a `KernelTable`
is an array, `fold` and `scan` loop over its entries, and `sparse` drops terms that are a constant
zero. Lengths are in µm and times in s.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.lanes.functions import Product, dot, largest_in_block, where
from langevidence.filters.lanes.loops import Entry, KernelTable, fold, fold_unrolled, repeat, scan
from langevidence.filters.lanes.value import Lanes, is_zero, sparse
from langevidence.filters.ou_frame import Transition, one_frame

# The filter checks for a steady state after each stretch of this many frames. Shorter stretches
# would find it sooner, but spend more time on checks.
_FRAMES_PER_CHECK = 32
# Only tracks of at least this many frames are checked, since on shorter ones the checks cost more
# than they save.
_LONG_TRACK = 5 * _FRAMES_PER_CHECK
# The gain counts as constant once it changes by less than this over a stretch. The limits are
# listed by a float's number of bits, and each lies above that float's rounding error.
_SETTLED = {64: 1e-12, 32: 1e-6}


class Spectrum(NamedTuple):
    """A Spectrum describes the motion along one axis by a slow and a fast OU velocity, and Brownian
    motion.

    The velocity's autocorrelation is Σ variance·exp(−rate·τ) over the two. Rates are in 1/s,
    variances in µm²/s², and the diffusion coefficient in µm²/s. A variance of zero leaves that
    velocity out. Each field holds one value, or one for each row.
    """

    slow_rate: Array | float = 1.0
    slow_variance: Array | float = 0.0
    fast_rate: Array | float = 1.0
    fast_variance: Array | float = 0.0
    diffusion: Array | float = 0.0

    def components(self) -> list[tuple[float, float]]:
        """List the (rate, variance) of each velocity that is present, for a single row."""
        pairs = (self.slow_rate, self.slow_variance), (self.fast_rate, self.fast_variance)
        return [(float(rate), float(variance)) for rate, variance in pairs if variance > 0]


class Axes(NamedTuple):
    """This is a group of axes that share a position error, and so a covariance."""

    columns: slice  # These columns of a step belong to the group.
    sigma: Lanes  # This is the standard deviation of the position error.
    drifts: list[Lanes]  # Each axis of the group has this mean velocity.


def groups_of(errors: list[Lanes], drifts: list[Lanes]) -> list[Axes]:
    """Group x with y, and z by itself, as far as there are such axes. `errors` and `drifts` have a
    value for each axis, and x and y must have the same error."""
    groups = [slice(first, min(first + 2, len(errors))) for first in range(0, len(errors), 2)]
    return [Axes(columns, errors[columns.start], drifts[columns]) for columns in groups]


def prepare(steps: Array, dt: float) -> tuple[Array, float, bool, bool]:
    """Return the arguments `steps`, `dt`, `has_gaps` and `is_long` of `filter_steps` for a track.

    `steps` has the shape (frames, axes), with NaN for a missed frame. The returned table has one
    more column: the number of the first missed frame from this one on, or the number of frames if
    there is none.
    """
    count, missed = len(steps), np.isnan(steps[:, 0])
    gaps = np.where(missed, np.arange(count), count)
    table = np.vstack([steps.T, np.minimum.accumulate(gaps[::-1])[::-1]]).T
    return table, float(dt), bool(missed.any()), count >= _LONG_TRACK


class _Model(NamedTuple):
    """These coefficients of the filter are the same in every frame."""

    velocities: list[Transition]
    q00: Lanes  # The velocities and the Brownian motion add this variance to x₀ in a frame.
    error: Lanes  # This is the variance of the position error.
    shifts: list[Lanes]  # The drift moves each axis by this much in a frame.


class _Mean(NamedTuple):
    """This is the mean m of one axis's state: x₀ as `offset`, and each xₖ in `velocities`."""

    offset: Lanes
    velocities: list[Lanes]


class _Covariance(NamedTuple):
    """This is the covariance P of the state, which the axes of a group share."""

    p00: Lanes  # This is the variance of x₀.
    p0: list[Lanes]  # These are the covariances of x₀ with each xₖ.
    p: list[list[Lanes]]  # This is the lower triangle of the covariances among the xₖ.


class _Gain(NamedTuple):
    """The gain K says how a residual corrects the mean."""

    precision: Lanes  # This is 1/S.
    error: Lanes  # This share of a residual is put down to position error.
    velocities: list[Lanes]  # Each xₖ moves by this multiple of the residual.


class _State(NamedTuple):
    """This is all that the filter carries from one frame to the next."""

    means: list[_Mean]  # Each axis of the group has one.
    covariance: _Covariance
    gain: _Gain
    precisions: Product  # This is the product of 1/S over the frames so far.
    squares: Lanes  # This is the sum of residual²/S over those frames and the axes.


@sparse
def filter_steps(
    spectrum: Spectrum, axes: Axes, steps: KernelTable, dt: Lanes, has_gaps: bool, is_long: bool
) -> tuple[Lanes, Lanes]:
    """Filter a track along one group of axes, and return the two terms of its Gaussian likelihood.

    Let d hold the n observed steps less their mean, and let C be their covariance. The terms are ln
    det C, which is the sum of ln S, and dᵀ C⁻¹ d, which is the sum of residual²/S. Then

        ln L = −(ln det C + dᵀ C⁻¹ d + n ln 2π)/2

    The last four arguments come from `prepare`.
    """
    model, state = _start(spectrum, axes, dt)

    def advance(state: _State, entry: Entry) -> _State:
        return _filter_frame(state, entry[axes.columns], model, has_gaps)[0]

    def filter_stretch(progress: tuple[Lanes, Lanes, _State]) -> tuple[Lanes, Lanes, _State]:
        """Filter one stretch of frames in full. If the gain has then settled, go on with that gain
        up to the next missed frame. `progress` holds the number of frames left, Σ ln S over the
        frames taken at a constant gain, and the state."""
        left, log_det, earlier = progress
        start, stop = steps.length - left, steps.length - np.maximum(left - _FRAMES_PER_CHECK, 0)
        state = fold(advance, earlier, steps[start:stop])
        next_gap = np.maximum(steps[start][-1], stop)  # A gap in the stretch allows no shortcut.
        end = np.where(_has_settled(state.gain, earlier.gain), next_gap, stop)
        state = _at_steady_state(state, steps[stop:end], axes.columns, model)
        return steps.length - end, log_det - (end - stop) * np.log(state.gain.precision), state

    if is_long:
        _, log_det, state = repeat(
            filter_stretch, (steps.length, 0.0, state), lambda each: each[0] > 0
        )
    else:
        log_det, state = 0.0, fold(advance, state, steps)
    return len(axes.drifts) * (log_det - state.precisions.log()), state.squares


@sparse
def standardise(
    spectrum: Spectrum, groups: list[Axes], steps: KernelTable, dt: Lanes, into: KernelTable
) -> None:
    """Filter a track, and write each frame's residual/√S for each axis into the table `into`.

    Under the model these innovations are independent and standard normal. `steps` and `into` have
    an entry for each frame and a column for each axis. A missed frame is NaN in both.
    """
    models, states = zip(*(_start(spectrum, axes, dt) for axes in groups), strict=True)

    def advance(states: list[_State], entry: Entry) -> tuple[list[_State], list[Lanes]]:
        """Filter one frame in each group of axes. Return their states, and each axis's
        innovation."""
        later, standard = [], []
        for state, axes, model in zip(states, groups, models, strict=True):
            state, residuals = _filter_frame(state, entry[axes.columns], model, has_gaps=True)
            later.append(state)
            standard += [each * np.sqrt(state.gain.precision) for each in residuals]
        return later, standard

    scan(advance, list(states), steps, into=into)


def _start(spectrum: Spectrum, axes: Axes, dt: Lanes) -> tuple[_Model, _State]:
    """Return the filter's coefficients, and its state at the first position: the velocities are
    stationary, and x₀ is uncertain by the position error."""
    parts = (
        (spectrum.slow_rate, spectrum.slow_variance),
        (spectrum.fast_rate, spectrum.fast_variance),
    )
    velocities = [one_frame(*part, dt) for part in parts if not is_zero(part[1])]
    q00 = sum((each.q00 for each in velocities), 2 * dt * spectrum.diffusion)
    shifts = [dt * drift for drift in axes.drifts]
    model, zeros = _Model(velocities, q00, axes.sigma**2, shifts), [0.0] * len(velocities)
    stationary = [[*zeros[:k], each.stationary] for k, each in enumerate(velocities)]
    covariance = _Covariance(model.error, zeros, stationary)
    means = [_Mean(0.0, zeros)] * len(shifts)
    return model, _State(means, covariance, _Gain(0.0, 0.0, zeros), Product(), 0.0)


def _filter_frame(
    state: _State, step: list[Lanes], model: _Model, has_gaps: bool
) -> tuple[_State, list[Lanes]]:
    """Predict one frame and condition on its step. Return the next state and each axis's residual.
    If the frame was missed, its step is NaN and the next state is the prediction."""
    means, covariance = state.means, state.covariance
    if is_zero(model.error) and not has_gaps:  # Then x₀ is zero, which saves its terms.
        means = [mean._replace(offset=0.0) for mean in means]
        covariance = covariance._replace(p00=0.0, p0=[0.0] * len(covariance.p0))
    means = [_predict(mean, shift, model) for mean, shift in zip(means, model.shifts, strict=True)]
    predicted = state._replace(means=means, covariance=_predict_covariance(covariance, model))
    covariance, gain = _condition_covariance(predicted.covariance, model.error)
    residuals = [seen - mean.offset for seen, mean in zip(step, means, strict=True)]
    updated = _State(
        [_condition(*each, gain) for each in zip(means, residuals, strict=True)],
        covariance,
        gain,
        state.precisions.times_within_range(gain.precision),
        state.squares + dot(residuals, residuals) * gain.precision,
    )
    if has_gaps:
        updated = where(np.isnan(step[0]), predicted, updated)
    return updated, residuals


def _predict(mean: _Mean, shift: Lanes, model: _Model) -> _Mean:
    """Advance one axis's mean by a frame: m′ = F m, with the drift's `shift` added to x₀."""
    faded = [each.decay * x for each, x in zip(model.velocities, mean.velocities, strict=True)]
    return _Mean(sum(mean.velocities, mean.offset + shift), faded)


def _predict_covariance(covariance: _Covariance, model: _Model) -> _Covariance:
    """Advance the covariance by a frame: P′ = F P Fᵀ + Q."""
    (p00, p0, p), velocities, count = covariance, model.velocities, len(model.velocities)
    # These are the covariances of x₀ + Σ xₖ with each xₖ.
    with_sum = [sum((p[max(k, j)][min(k, j)] for j in range(count)), p0[k]) for k in range(count)]
    return _Covariance(
        (model.q00 + p00) + sum(p0) + sum(with_sum),
        [each.decay * own + each.q01 for each, own in zip(velocities, with_sum, strict=True)],
        [
            [each.decay * velocities[j].decay * p[k][j] + (j == k) * each.q11 for j in range(k + 1)]
            for k, each in enumerate(velocities)
        ],
    )


def _condition_covariance(covariance: _Covariance, error: Lanes) -> tuple[_Covariance, _Gain]:
    """Return the covariance after a position is observed with the variance `error`, and the gain.

    With H picking x₀ from the state, S = P₀₀ + error, K = P Hᵀ/S and P′ = P − K S Kᵀ.
    """
    p00, p0, p = covariance
    precision = 1 / (p00 + error)
    gain = _Gain(precision, error * precision, [each * precision for each in p0])
    left = [[p[k][j] - gain.velocities[k] * p0[j] for j in range(k + 1)] for k in range(len(p))]
    return _Covariance(gain.error * p00, [gain.error * each for each in p0], left), gain


def _condition(mean: _Mean, residual: Lanes, gain: _Gain) -> _Mean:
    """Correct one axis's mean by its residual: m′ = m + K·residual. The new x₀ is counted from the
    position that has just been observed."""
    velocities = [x + k * residual for x, k in zip(mean.velocities, gain.velocities, strict=True)]
    return _Mean(-gain.error * residual, velocities)


def _has_settled(gain: _Gain, earlier: _Gain) -> Lanes:
    """Tell whether the gain is unchanged since `earlier` in all rows that are worked on together. A
    row that is NaN holds no other back."""
    changes = [abs(a - b) for a, b in zip(gain.velocities, earlier.velocities, strict=True)]
    change = sum(changes, abs(1 - earlier.precision / gain.precision))
    return largest_in_block(where(np.isnan(change), 0.0, change)) < _SETTLED[change.trace.bits]


def _at_steady_state(state: _State, steps: KernelTable, columns: slice, model: _Model) -> _State:
    """Filter steps without gaps at a constant gain, and return the state with its means and its sum
    of squares brought up to date. The caller accounts for these frames' ln S."""
    is_exact = is_zero(model.error)

    def advance(axes: list[tuple[_Mean, Lanes]], entry: Entry) -> list[tuple[_Mean, Lanes]]:
        """Take one step into each axis's mean, and into its sum of squared residuals."""
        later = []
        for (mean, squares), shift, seen in zip(axes, model.shifts, entry[columns], strict=True):
            mean = _predict(mean._replace(offset=0.0) if is_exact else mean, shift, model)
            residual = seen - mean.offset
            later.append((_condition(mean, residual, state.gain), squares + residual * residual))
        return later

    start = [(mean, 0.0) for mean in state.means]
    means, squares = zip(*fold_unrolled(advance, start, steps), strict=True)
    total = state.squares + sum(squares) * state.gain.precision
    return state._replace(means=list(means), squares=total)
