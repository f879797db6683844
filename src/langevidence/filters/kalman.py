"""The exact O(M) filter for a velocity that is a sum of two OU processes.

The state, for each coordinate, is the true position less the last observed one (index 0) and
the displacement that each velocity component would cause over the next frame (1 and 2). The mean
of index 0 also holds the next frame's drift. A pass filters two axes that share a position error,
and so a covariance. Once that stops changing, only the means are updated.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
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


def filter_steps(
    spectrum: Spectrum, errors: Array, drifts: Array, steps: Array, dt: float
) -> tuple[Array, Array]:
    """ln det Σ and stepsᵀ Σ⁻¹ steps, each summed over the axes, for each row.

    `errors` and `drifts` have the shape (rows, axes); x and y must have the same error.
    """
    log_det, squares = np.zeros((2, len(errors)))
    for axes, table, pair in _passes(spectrum, errors, drifts, steps):
        if len(steps) < _WORTH_SORTING:
            result = _run(table, pair, dt, _NO_RECORD)
        else:  # a block runs at the pace of its slowest row, so rows that settle alike go together
            order = np.argsort(_settling_rate(table))
            result = np.empty((2, len(order)))
            result[:, order] = _run(table.take(order, axis=1), pair, dt, _NO_RECORD)
        log_det += axes * result[0, : len(errors)]
        squares += result[1, : len(errors)]
    return log_det, squares


def standardised_steps(
    spectrum: Spectrum, errors: Array, drifts: Array, steps: Array, dt: float
) -> Array:
    """The innovations of the first row, over their standard deviations."""
    records = []
    for axes, table, pair in _passes(spectrum, errors, drifts, steps):
        _run(table, pair, dt, record := np.empty_like(pair))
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


def _settling_rate(table: Array) -> Array:
    """The square of the zero of the velocity's spectrum: the paper's a² for MK."""
    *_, slow_rate, slow_variance, fast_rate, fast_variance, _ = table
    slow, fast = slow_rate * slow_variance, fast_rate * fast_variance
    return (slow * fast_rate**2 + fast * slow_rate**2) / (slow + fast + 1e-300)


@helper
def one_frame(rate: float, variance: float, dt: float) -> tuple[float, float, float, float, float]:
    """For one OU component: its decay, its stationary variance, and the noise that a frame adds
    to the position, to the position's covariance with it, and to it."""
    elapsed = rate * dt
    lost = -math.expm1(-elapsed)
    if lost < 0.05:  # the closed form cancels; elapsed = Σ lostᵏ/k
        spread = 0.0
        for k in range(15, 2, -1):
            spread = spread * lost + 2 / k
        spread *= lost**3
    else:
        spread = 2 * elapsed - 2 * lost - lost**2
    scale = variance / rate**2
    stationary = scale * lost**2
    return 1 - lost, stationary, scale * spread, stationary * lost, stationary * lost * (2 - lost)


@kernel
def _run(table: Array, steps: Array, dt: float, record: Array) -> Array:
    frames = len(steps)
    next_gap = np.full(frames + 1, frames)
    for frame in range(frames - 1, -1, -1):
        next_gap[frame] = frame if np.isnan(steps[frame, 0]) else next_gap[frame + 1]
    result = np.empty((2, table.shape[1]))
    slow, fast = np.empty((5, WIDTH)), np.empty((5, WIDTH))
    for start in range(0, table.shape[1], WIDTH):
        for lane in range(WIDTH):
            slow_rate, slow_variance, fast_rate, fast_variance = table[3:7, start + lane]
            slow_terms = one_frame(slow_rate, slow_variance, dt)
            fast_terms = one_frame(fast_rate, fast_variance, dt)
            for k in range(5):
                slow[k, lane], fast[k, lane] = slow_terms[k], fast_terms[k]
        sigma, drift_x, drift_y = (
            load(table[0], start),
            load(table[1], start),
            load(table[2], start),
        )
        diffusion = load(table[7], start)
        seen_as = sigma * sigma, dt * drift_x, dt * drift_y
        motion = _in_lanes(slow), _in_lanes(fast), (2 * dt) * diffusion
        exact = largest(sigma + magnitude(drift_x) + magnitude(drift_y)) == 0
        # Two calls, so that each is compiled with its flag as a constant.
        if exact and next_gap[0] == frames and not len(record):
            log_det, quadratic = _filter_block(motion, seen_as, steps, next_gap, record, True)
        else:
            log_det, quadratic = _filter_block(motion, seen_as, steps, next_gap, record, False)
        store(result[0], start, log_det)
        store(result[1], start, quadratic)
    return result


@helper
def _in_lanes(terms: Array) -> Lanes:
    return (
        load(terms[0], 0),
        load(terms[1], 0),
        load(terms[2], 0),
        load(terms[3], 0),
        load(terms[4], 0),
    )


@helper
def _filter_block(
    motion: Lanes, seen_as: Lanes, steps: Array, next_gap: Array, record: Array, plain: bool
) -> tuple[Lanes, Lanes]:
    """`plain` promises no position error, drift, gap or record; index 0 is then always zero."""
    slow, fast, brownian = motion
    decay1, p11, slow_q00, q01, q11 = slow
    decay2, p22, fast_q00, q02, q22 = fast
    error, shift_x, shift_y = seen_as
    q00 = slow_q00 + (fast_q00 + brownian)
    decay11, decay12, decay22 = decay1 * decay1, decay1 * decay2, decay2 * decay2
    zero, product = fill(0.0), fill(1.0)
    p00, p01, p02, p12 = error, zero, zero, zero
    x0, y0 = shift_x, shift_y
    x1 = x2 = y1 = y2 = zero
    gain1 = gain2 = kept = precision = quadratic = powers = log_det = zero
    frame = 0
    while frame < len(steps):
        old_gain1, old_gain2, old_precision = gain1, gain2, precision
        stop = min(frame + _STRETCH, len(steps))
        for i in range(frame, stop):
            if i % 4 == 0:
                product, power = split(product)
                powers += power
            reach1, reach2, mean_x, mean_y = p11 + p12, p12 + p22, x1 + x2, y1 + y2
            if plain:
                total = (q00 + reach1) + reach2
            else:
                reach1, reach2 = reach1 + p01, reach2 + p02
                p00 = (q00 + p00) + (p01 + p02) + (reach1 + reach2)
                total, mean_x, mean_y = p00 + error, mean_x + x0, mean_y + y0
            p01, p02 = decay1 * reach1 + q01, decay2 * reach2 + q02
            p11, p12, p22 = decay11 * p11 + q11, decay12 * p12, decay22 * p22 + q22
            if not plain and next_gap[i] == i:
                x0, x1, x2 = mean_x + shift_x, decay1 * x1, decay2 * x2
                y0, y1, y2 = mean_y + shift_y, decay1 * y1, decay2 * y2
                continue
            precision = 1.0 / total
            gain1, gain2 = p01 * precision, p02 * precision
            p11, p12, p22 = p11 - gain1 * p01, p12 - gain1 * p02, p22 - gain2 * p02
            miss_x, miss_y = steps[i, 0] - mean_x, steps[i, 1] - mean_y
            x1, x2 = gain1 * miss_x + decay1 * x1, gain2 * miss_x + decay2 * x2
            y1, y2 = gain1 * miss_y + decay1 * y1, gain2 * miss_y + decay2 * y2
            quadratic += (miss_x * miss_x + miss_y * miss_y) * precision
            product *= total
            if not plain:
                kept = error * precision
                p00, p01, p02 = kept * p00, kept * p01, kept * p02
                x0, y0 = shift_x - kept * miss_x, shift_y - kept * miss_y
                if len(record):
                    scale = math.sqrt(first(precision))
                    record[i, 0], record[i, 1] = first(miss_x) * scale, first(miss_y) * scale
        change = magnitude(gain1 - old_gain1) + magnitude(gain2 - old_gain2)
        change += magnitude(1.0 - old_precision / precision)
        frame, stop = stop, next_gap[frame]
        if stop > frame and not len(record) and largest(change) < _SETTLED:
            state, squares = _coast(
                (x0, x1, x2, y0, y1, y2),
                steps[frame:stop],
                (kept, gain1, gain2, decay1, decay2, shift_x, shift_y),
                plain,
            )
            x0, x1, x2, y0, y1, y2 = state
            quadratic += squares * precision
            log_det -= (stop - frame) * log(precision)
            frame = stop
    return log_det + log(product) + math.log(2) * powers, quadratic


@helper
def _coast(state: Lanes, steps: Array, constants: Lanes, plain: bool) -> tuple[Lanes, Lanes]:
    """The means under constant gains, and the sum of the squared innovations."""
    x0, x1, x2, y0, y1, y2 = state
    kept, gain1, gain2, decay1, decay2, shift_x, shift_y = constants
    squares_x = squares_y = fill(0.0)
    for i in range(len(steps)):
        miss_x, miss_y = (steps[i, 0] - x1) - x2, (steps[i, 1] - y1) - y2
        if not plain:
            miss_x, miss_y = miss_x - x0, miss_y - y0
            x0, y0 = shift_x - kept * miss_x, shift_y - kept * miss_y
        x1, x2 = gain1 * miss_x + decay1 * x1, gain2 * miss_x + decay2 * x2
        y1, y2 = gain1 * miss_y + decay1 * y1, gain2 * miss_y + decay2 * y2
        squares_x += miss_x * miss_x
        squares_y += miss_y * miss_y
    return (x0, x1, x2, y0, y1, y2), squares_x + squares_y


def simulate_component(
    rate: float, variance: float, dt: float, steps: int, axes: int, rng: np.random.Generator
) -> Array:
    """Exact displacements under one stationary OU velocity."""
    from scipy.signal import lfilter  # slow to import

    decay, stationary, q00, q01, q11 = one_frame(rate, variance, dt)
    slope = q01 / q11
    own = math.sqrt(max(q00 - slope * q01, 0.0))
    normals = rng.standard_normal((axes, 1 + 2 * steps)).T
    kicks = math.sqrt(q11) * normals[1::2]
    reaches = lfilter([1], [1, -decay], np.vstack([math.sqrt(stationary) * normals[0], kicks]), 0)
    return np.ascontiguousarray(reaches[:-1] + slope * kicks + own * normals[2::2])
