"""The exact O(M) filter for a velocity that is a sum of two OU processes.

The state, for each axis, is the true position less the last observed one (index 0), and the
displacement that the slow and the fast velocity would cause over the next frame (1 and 2). So

    x₀′ = x₀ + x₁ + x₂ + drift·Δt,   x₁′ = decay₁·x₁,   x₂′ = decay₂·x₂,   step = x₀′ + error

A pass filters two axes that share a position error, and so a covariance. Once that stops changing,
only the means are updated.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.compiled import helper, kernel
from langevidence.filters.lanes import (
    WIDTH,
    Lanes,
    by_lanes,
    fill,
    first,
    largest,
    load,
    log,
    magnitude,
    split,
    store,
)
from langevidence.filters.ou_frame import TERMS, Transition, one_frame_in_lanes

_STRETCH = 32  # frames between checks for a steady state
_WORTH_SORTING = 5 * _STRETCH  # frames
_SETTLED = 1e-12  # change of the gains over a stretch below which they count as constant
_NO_RECORD = np.empty((0, 2))


class Spectrum(NamedTuple):
    """The VACF of one axis, Σ variance·exp(−rate·τ), and Brownian motion beside it.

    Each field holds one value, or one for each parameter row.
    """

    slow_rate: Array | float = 1.0
    slow_variance: Array | float = 0.0
    fast_rate: Array | float = 1.0
    fast_variance: Array | float = 0.0
    diffusion: Array | float = 0.0

    def components(self) -> list[tuple[float, float]]:
        """(rate, variance) of each velocity that a single row has."""
        pairs = (self.slow_rate, self.slow_variance), (self.fast_rate, self.fast_variance)
        return [(float(rate), float(variance)) for rate, variance in pairs if variance > 0]


class _Rows(NamedTuple):
    """The parameters of one pass, padded to whole blocks. The last five are a Spectrum's."""

    sigma: Array
    drift_x: Array
    drift_y: Array
    slow_rate: Array
    slow_variance: Array
    fast_rate: Array
    fast_variance: Array
    diffusion: Array


def filter_steps(
    spectrum: Spectrum, errors: Array, drifts: Array, steps: Array, dt: float
) -> tuple[Array, Array]:
    """ln det Σ and stepsᵀ Σ⁻¹ steps, each summed over the axes, for each row.

    `errors` and `drifts` have the shape (rows, axes); x and y must have the same error.
    """
    log_det, squares = np.zeros((2, len(errors)))
    for axes, table, pair in _passes(spectrum, errors, drifts, steps):
        if len(steps) < _WORTH_SORTING:
            result = _run(_Rows(*table), pair, dt, _NO_RECORD)
        else:  # a block runs at the pace of its slowest row, so rows that settle alike go together
            order = np.argsort(_settling_rate(_Rows(*table)))
            result = np.empty((2, len(order)))
            result[:, order] = _run(_Rows(*table.take(order, axis=1)), pair, dt, _NO_RECORD)
        own_log_det, own_squares = result[:, : len(errors)]
        log_det += axes * own_log_det
        squares += own_squares
    return log_det, squares


def standardised_steps(
    spectrum: Spectrum, errors: Array, drifts: Array, steps: Array, dt: float
) -> Array:
    """The innovations of the first row, over their standard deviations."""
    records = []
    for axes, table, pair in _passes(spectrum, errors, drifts, steps):
        _run(_Rows(*table), pair, dt, record := np.empty_like(pair))
        records.append(record[:, :axes])
    return np.hstack(records)[~np.isnan(steps[:, 0])]


def _passes(
    spectrum: Spectrum, errors: Array, drifts: Array, steps: Array
) -> Iterator[tuple[int, Array, Array]]:
    """For x with y, and for any z beside an axis at rest: the number of real axes, the table of
    rows and the two columns of steps."""
    x, y, z = range(3)
    plane = np.ascontiguousarray(steps[:, :z])
    yield 2, by_lanes(errors[:, x], drifts[:, x], drifts[:, y], *spectrum), plane
    if steps.shape[1] > z:
        depth = np.column_stack([steps[:, z], np.zeros(len(steps))])
        yield 1, by_lanes(errors[:, z], drifts[:, z], 0.0, *spectrum), depth


def _settling_rate(rows: _Rows) -> Array:
    """The square of the zero of the velocity's spectrum: the paper's a² for MK."""
    slow, fast = rows.slow_rate * rows.slow_variance, rows.fast_rate * rows.fast_variance
    return (slow * rows.fast_rate**2 + fast * rows.slow_rate**2) / (slow + fast + 1e-300)


class _Model(NamedTuple):
    slow: Transition
    fast: Transition
    q00: Lanes  # of both velocities and the Brownian motion together
    error: Lanes  # the variance of a position's
    shift_x: Lanes  # by the drift, in one frame
    shift_y: Lanes


class _Mean(NamedTuple):
    """Of one axis. `offset` includes the next frame's drift."""

    offset: Lanes
    slow: Lanes
    fast: Lanes


class _Covariance(NamedTuple):
    p00: Lanes
    p01: Lanes
    p02: Lanes
    p11: Lanes
    p12: Lanes
    p22: Lanes


class _Gain(NamedTuple):
    variance: Lanes  # of the residual
    precision: Lanes  # its inverse
    error: Lanes  # the share of a residual that is put down to position error
    slow: Lanes
    fast: Lanes


@kernel
def _run(rows: _Rows, steps: Array, dt: float, record: Array) -> Array:
    """The rows of the result are ln det Σ of one axis, and the quadratic form of both."""
    frames, room = len(steps), np.empty((TERMS, WIDTH))
    next_gap = np.full(frames + 1, frames)
    for frame in range(frames - 1, -1, -1):
        next_gap[frame] = frame if np.isnan(steps[frame, 0]) else next_gap[frame + 1]
    result = np.empty((2, len(rows.sigma)))
    for start in range(0, len(rows.sigma), WIDTH):
        slow = one_frame_in_lanes(rows.slow_rate, rows.slow_variance, start, dt, room)
        fast = one_frame_in_lanes(rows.fast_rate, rows.fast_variance, start, dt, room)
        q00 = slow.q00 + (fast.q00 + (2 * dt) * load(rows.diffusion, start))
        sigma = load(rows.sigma, start)
        drift_x, drift_y = load(rows.drift_x, start), load(rows.drift_y, start)
        model = _Model(slow, fast, q00, sigma * sigma, dt * drift_x, dt * drift_y)
        exact = largest(sigma + magnitude(drift_x) + magnitude(drift_y)) == 0
        # Two calls, so that each is compiled with its flag as a constant.
        if exact and next_gap[0] == frames and not len(record):
            log_det, quadratic = _filter_block(model, steps, next_gap, record, True)
        else:
            log_det, quadratic = _filter_block(model, steps, next_gap, record, False)
        store(result[0], start, log_det)
        store(result[1], start, quadratic)
    return result


@helper
def _filter_block(
    model: _Model, steps: Array, next_gap: Array, record: Array, plain: bool
) -> tuple[Lanes, Lanes]:
    """`plain` promises no position error, drift, gap or record; index 0 is then always zero."""
    zero = fill(0.0)
    x, y = _Mean(model.shift_x, zero, zero), _Mean(model.shift_y, zero, zero)
    p = _Covariance(model.error, zero, zero, model.slow.stationary, zero, model.fast.stationary)
    gain = _Gain(zero, zero, zero, zero, zero)
    # The determinant is held as product·2^powers·exp(log_det), which spares a logarithm a frame.
    product, powers, log_det, quadratic = fill(1.0), zero, zero, zero
    frame = 0
    while frame < len(steps):
        earlier, stop = gain, min(frame + _STRETCH, len(steps))
        for i in range(frame, stop):
            if i % 4 == 0:
                product, power = split(product)
                powers += power
            p = _predict(p, model, plain)
            if not plain and next_gap[i] == i:
                x, y = _skip(x, model.shift_x, model), _skip(y, model.shift_y, model)
                continue
            p, gain = _condition(p, model.error, plain)
            x, residual_x = _update(x, steps[i, 0], model.shift_x, gain, model, plain)
            y, residual_y = _update(y, steps[i, 1], model.shift_y, gain, model, plain)
            quadratic += (residual_x * residual_x + residual_y * residual_y) * gain.precision
            product *= gain.variance
            if not plain and len(record):
                scale = math.sqrt(first(gain.precision))
                record[i, 0], record[i, 1] = first(residual_x) * scale, first(residual_y) * scale
        frame, stop = stop, next_gap[frame]
        if stop > frame and not len(record) and _has_settled(gain, earlier):
            x, y, squares = _at_steady_state(x, y, steps[frame:stop], gain, model, plain)
            quadratic += squares * gain.precision
            log_det -= (stop - frame) * log(gain.precision)
            frame = stop
    return log_det + log(product) + math.log(2) * powers, quadratic


@helper
def _predict(p: _Covariance, model: _Model, plain: bool) -> _Covariance:
    """P′ = F P Fᵀ + Q"""
    slow, fast = model.slow, model.fast
    with_slow, with_fast = p.p11 + p.p12, p.p12 + p.p22  # the covariances of x₀ + x₁ + x₂
    if plain:
        p00 = (model.q00 + with_slow) + with_fast
    else:
        with_slow, with_fast = with_slow + p.p01, with_fast + p.p02
        p00 = (model.q00 + p.p00) + (p.p01 + p.p02) + (with_slow + with_fast)
    return _Covariance(
        p00,
        slow.decay * with_slow + slow.q01,
        fast.decay * with_fast + fast.q01,
        (slow.decay * slow.decay) * p.p11 + slow.q11,
        (slow.decay * fast.decay) * p.p12,
        (fast.decay * fast.decay) * p.p22 + fast.q11,
    )


@helper
def _condition(p: _Covariance, error: Lanes, plain: bool) -> tuple[_Covariance, _Gain]:
    """S = P₀₀ + error,  K = P Hᵀ / S,  P′ = P − K S Kᵀ"""
    variance = p.p00 if plain else p.p00 + error
    precision = 1.0 / variance
    gain = _Gain(variance, precision, error * precision, p.p01 * precision, p.p02 * precision)
    conditioned = _Covariance(
        gain.error * p.p00,
        gain.error * p.p01,
        gain.error * p.p02,
        p.p11 - gain.slow * p.p01,
        p.p12 - gain.slow * p.p02,
        p.p22 - gain.fast * p.p02,
    )
    return conditioned, gain


@helper
def _update(
    mean: _Mean, step: float, shift: Lanes, gain: _Gain, model: _Model, plain: bool
) -> tuple[_Mean, Lanes]:
    """m′ = F m + K·residual, counted from the new observation; and the residual."""
    residual = (step - mean.slow) - mean.fast
    if not plain:
        residual = residual - mean.offset
    updated = _Mean(
        shift - gain.error * residual,
        gain.slow * residual + model.slow.decay * mean.slow,
        gain.fast * residual + model.fast.decay * mean.fast,
    )
    return updated, residual


@helper
def _skip(mean: _Mean, shift: Lanes, model: _Model) -> _Mean:
    """m′ = F m, over a missed frame."""
    offset = mean.slow + mean.fast + mean.offset + shift
    return _Mean(offset, model.slow.decay * mean.slow, model.fast.decay * mean.fast)


@helper
def _has_settled(gain: _Gain, earlier: _Gain) -> bool:
    change = magnitude(gain.slow - earlier.slow) + magnitude(gain.fast - earlier.fast)
    return largest(change + magnitude(1.0 - earlier.precision / gain.precision)) < _SETTLED


@helper
def _at_steady_state(
    x: _Mean, y: _Mean, steps: Array, gain: _Gain, model: _Model, plain: bool
) -> tuple[_Mean, _Mean, Lanes]:
    """The means under a constant gain, and the sum of the squared residuals."""
    squares_x = squares_y = fill(0.0)
    for i in range(len(steps)):
        x, residual_x = _update(x, steps[i, 0], model.shift_x, gain, model, plain)
        y, residual_y = _update(y, steps[i, 1], model.shift_y, gain, model, plain)
        squares_x += residual_x * residual_x
        squares_y += residual_y * residual_y
    return x, y, squares_x + squares_y
