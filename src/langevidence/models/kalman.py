"""The exact O(M) filter for a velocity that is a sum of two OU processes.

The state, for each coordinate, is the true position less the last observed one (index 0) and
the displacement that each velocity component would cause over the next frame (1 and 2). The
covariance is shared by x and y. Once it stops changing, only the means are updated.
"""

import math
from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
from langevidence.models.compiled import helper, kernel
from langevidence.models.lanes import (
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
_SETTLED = 1e-12  # change of the gains over a stretch below which they count as constant


class Spectrum(NamedTuple):
    """One value a row: VACF per coordinate Σ variance·exp(−rate·τ), plus Brownian motion."""

    slow_rate: Array
    slow_variance: Array
    fast_rate: Array
    fast_variance: Array
    diffusion: Array


def filter_steps(spectrum: Spectrum, sigma: Array, steps: Array, dt: float) -> tuple[Array, Array]:
    """ln det Σ and the sum over x and y of stepsᵀ Σ⁻¹ steps, for each row."""
    table = by_lanes(*spectrum, sigma)
    # A block runs at the pace of its slowest row, so rows that settle alike go together.
    order = np.argsort(_settling_rate(table))
    result = np.empty((2, len(order)))
    result[:, order] = _run(table.take(order, axis=1), steps, dt, np.empty((0, 2)))
    return result[0, : len(sigma)], result[1, : len(sigma)]


def standardised_steps(spectrum: Spectrum, sigma: Array, steps: Array, dt: float) -> Array:
    """The innovations of the first row, over their standard deviations."""
    record = np.empty_like(steps)
    _run(by_lanes(*spectrum, sigma), steps, dt, record)
    return record[~np.isnan(steps[:, 0])]


def _settling_rate(table: Array) -> Array:
    """The square of the zero of the velocity's spectrum: the paper's a² for MK."""
    slow, fast = table[0] * table[1], table[2] * table[3]
    return (slow * table[2] ** 2 + fast * table[0] ** 2) / (slow + fast + 1e-300)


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
    result, terms = np.empty((2, table.shape[1])), np.empty((11, WIDTH))
    for start in range(0, table.shape[1], WIDTH):
        for lane in range(WIDTH):
            row = start + lane
            slow = one_frame(table[0, row], table[1, row], dt)
            fast = one_frame(table[2, row], table[3, row], dt)
            for k in range(5):
                terms[k, lane], terms[5 + k, lane] = slow[k], fast[k]
            terms[2, lane] += fast[2] + 2 * dt * table[4, row]
            terms[10, lane] = table[5, row] ** 2
        # Two calls, so that each is compiled with its flag as a constant.
        if next_gap[0] == frames and not len(record) and largest(load(terms[10], 0)) == 0:
            log_det, quadratic = _filter_block(terms, steps, next_gap, record, True)
        else:
            log_det, quadratic = _filter_block(terms, steps, next_gap, record, False)
        store(result[0], start, log_det)
        store(result[1], start, quadratic)
    return result


@helper
def _filter_block(
    terms: Array, steps: Array, next_gap: Array, record: Array, plain: bool
) -> tuple[Lanes, Lanes]:
    """`plain` promises no position error, gap or record; component 0 is then always zero."""
    decay1, decay2, error = load(terms[0], 0), load(terms[5], 0), load(terms[10], 0)
    q00, q01, q11 = load(terms[2], 0), load(terms[3], 0), load(terms[4], 0)
    q02, q22 = load(terms[8], 0), load(terms[9], 0)
    decay11, decay12, decay22 = decay1 * decay1, decay1 * decay2, decay2 * decay2
    zero, product = fill(0.0), fill(1.0)
    p00, p01, p02 = error, zero, zero
    p11, p12, p22 = load(terms[1], 0), zero, load(terms[6], 0)
    x0 = x1 = x2 = y0 = y1 = y2 = zero
    gain1 = gain2 = kept = precision = quadratic = powers = log_det = zero
    frame = 0
    while frame < len(steps):
        before = (gain1, gain2, precision)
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
                x0, x1, x2 = mean_x, decay1 * x1, decay2 * x2
                y0, y1, y2 = mean_y, decay1 * y1, decay2 * y2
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
                x0, y0 = zero - kept * miss_x, zero - kept * miss_y
                if len(record):
                    scale = math.sqrt(first(precision))
                    record[i, 0], record[i, 1] = first(miss_x) * scale, first(miss_y) * scale
        change = magnitude(gain1 - before[0]) + magnitude(gain2 - before[1])
        change += magnitude(1.0 - before[2] / precision)
        frame, stop = stop, next_gap[frame]
        if stop > frame and not len(record) and largest(change) < _SETTLED:
            state, squares = _coast(
                (x0, x1, x2, y0, y1, y2),
                steps[frame:stop],
                (kept, gain1, gain2, decay1, decay2),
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
    kept, gain1, gain2, decay1, decay2 = constants
    zero = squares_x = squares_y = fill(0.0)
    for i in range(len(steps)):
        miss_x, miss_y = (steps[i, 0] - x1) - x2, (steps[i, 1] - y1) - y2
        if not plain:
            miss_x, miss_y = miss_x - x0, miss_y - y0
            x0, y0 = zero - kept * miss_x, zero - kept * miss_y
        x1, x2 = gain1 * miss_x + decay1 * x1, gain2 * miss_x + decay2 * x2
        y1, y2 = gain1 * miss_y + decay1 * y1, gain2 * miss_y + decay2 * y2
        squares_x += miss_x * miss_x
        squares_y += miss_y * miss_y
    return (x0, x1, x2, y0, y1, y2), squares_x + squares_y


@kernel
def simulate_component(
    rate: float, variance: float, dt: float, steps: int, rng: np.random.Generator
) -> Array:
    """Exact displacements under one stationary OU velocity."""
    decay, stationary, q00, q01, q11 = one_frame(rate, variance, dt)
    slope = q01 / q11
    own = math.sqrt(max(q00 - slope * q01, 0.0))
    displacements = np.empty((steps, 2))
    for axis in range(2):
        reach = math.sqrt(stationary) * rng.standard_normal()
        for i in range(steps):
            kick = math.sqrt(q11) * rng.standard_normal()
            displacements[i, axis] = reach + slope * kick + own * rng.standard_normal()
            reach = decay * reach + kick
    return displacements
