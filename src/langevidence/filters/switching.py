"""The O(M) filter for motion whose amplitude switches between levels: interacting multiple models.

Each level has a Kalman filter of the true position less the last observed one (index 0) and of the
displacement that the velocity would cause over the next frame at amplitude 1 (index 1). Before each
frame the filters are mixed by the chance of each switch, and each mixture is replaced by the normal
law with its moments. That gives a true density. x and y share a covariance, so turning the axes
changes nothing; z is filtered as a second pair, beside an axis at rest.

Mixing is linear in a level's weight and its weighted moments about zero, so those are what is held.
Each is a slot of WIDTH lanes in a flat array.
"""

import math
from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
from langevidence.filters.batches import SEEN, SLOTS, Batch, in_every_lane
from langevidence.filters.compiled import helper, kernel
from langevidence.filters.kalman import one_frame
from langevidence.filters.lanes import (
    WIDTH,
    Lanes,
    by_lanes,
    decay,
    fill,
    first,
    load,
    log,
    smaller,
    split,
    sqrt,
    store,
)

SWITCHES = 4
LEVELS = SWITCHES + 1
HEIGHTS = np.arange(LEVELS) - SWITCHES / 2  # ln a, in units of the spread
STATIONARY = np.array([math.comb(SWITCHES, n) for n in range(LEVELS)]) / 2**SWITCHES

_MOMENTS = 7  # of a pair of axes: four means and three covariances
_SLOTS = 1 + 2 * _MOMENTS  # of a level: its weight, the plane's moments and z's
_FAINTEST = 300.0  # nats below the likeliest level, at which a weight stays
_JOLTED = 4 * LEVELS  # slots from a level's scores without a jolt to those with one
_RECORDED = 7
_NO_RECORD = np.empty((0, LEVELS, _RECORDED))


class Switching(NamedTuple):
    """The motion at amplitude 1, and how the amplitude changes. One value, or one for each row."""

    rate: Array | float  # at which the velocity relaxes
    variance: Array | float  # of the velocity along one axis
    spread: Array | float
    kappa: Array | float
    coupling: Array | float = 0.0
    diffusion: Array | float = 0.0
    jolt_rate: Array | float = 0.0
    jolt_size: Array | float = 0.0

    def flip_chance(self, dt: Array | float) -> Array:
        """That one switch is the other way a frame later."""
        return -np.expm1(-self.kappa * dt) / 2

    def jolt_chance(self, dt: Array | float) -> Array:
        return -np.expm1(-self.jolt_rate * dt)


class Forecast(NamedTuple):
    """What each level expected of each frame. Each array is indexed by frame and level."""

    weights: Array
    misses: Array  # the position seen less the one expected, with the axes last
    variances: Array  # of the miss without a jolt, with the axes last


def log_likelihoods(
    motion: Switching, errors: Array, drifts: Array, batch: Batch, dt: Array | float
) -> Array:
    """`errors` and `drifts` have the shape (rows, axes); x and y must have the same error."""
    return _filter(motion, errors, drifts, batch, dt, _NO_RECORD)[: len(errors)]


def forecast(motion: Switching, errors: Array, drifts: Array, steps: Array, dt: float) -> Forecast:
    """For the first row."""
    record, axes = np.zeros((len(steps), LEVELS, _RECORDED)), steps.shape[1]
    _filter(motion, errors, drifts, in_every_lane(steps), dt, record)
    misses = steps[:, None] - record[..., [1, 2, 4][:axes]]
    return Forecast(record[..., 0], misses, record[..., [3, 3, 6][:axes]])


def _filter(
    motion: Switching, errors: Array, drifts: Array, batch: Batch, dt: Array | float, record: Array
) -> Array:
    table = by_lanes(
        errors[:, 0] ** 2,
        errors[:, -1] ** 2,
        *(dt * drifts[:, axis] if axis < batch.axes else 0.0 for axis in range(4)),
        motion.rate * dt,
        motion.variance * dt**2,
        2 * dt * motion.diffusion,
        np.exp(motion.spread),
        np.exp(2 * motion.coupling * motion.spread),
        motion.flip_chance(dt),
        motion.jolt_chance(dt),
        np.square(motion.jolt_size),
    )
    return _run(table, *batch, bool(np.any(motion.jolt_rate)), record)


# The rows of that table, in which a frame is the unit of time.
_ERROR, _SHIFT = 0, 2  # one row for each pair, and one for each axis
_RATE, _VARIANCE, _BROWNIAN, _GROWTH, _BLUR, _FLIP, _CHANCE, _JOLT = range(6, 14)


@helper
def _get(slots: Array, slot: int) -> Lanes:
    return load(slots, slot * WIDTH)


@helper
def _set(slots: Array, slot: int, value: Lanes) -> None:
    store(slots, slot * WIDTH, value)


@kernel
def _run(table: Array, frames: Array, spans: Array, axes: int, jolts: bool, record: Array) -> Array:
    result, pairs = np.empty(table.shape[1]), axes - 1
    block, terms = np.empty(len(table) * WIDTH), np.empty(5 * WIDTH)
    sums, mixed = np.empty(LEVELS * _SLOTS * WIDTH), np.empty(LEVELS * _SLOTS * WIDTH)
    switches = np.empty(LEVELS * LEVELS * WIDTH)
    # For each level: its amplitude, its error's variance in each pair, and a jolt's variance.
    levels = np.empty(LEVELS * 4 * WIDTH)
    # For each level, without and with a jolt: the density's exponent and its factor, and the
    # precision of each pair's miss.
    scores = np.empty(2 * _JOLTED * WIDTH)
    for start in range(0, table.shape[1], WIDTH):
        for row in range(len(table)):
            _set(block, row, load(table.reshape(-1), row * len(result) + start))
        for lane in range(WIDTH):
            values = one_frame(table[_RATE, start + lane], table[_VARIANCE, start + lane], 1.0)
            for k in range(5):
                terms[k * WIDTH + lane] = values[k]
        _fill_switches(switches, _get(block, _FLIP))
        _fill_levels(levels, block)
        _begin(sums, levels, _get(terms, 1), pairs)
        product, powers, exponents, seen = fill(1.0), fill(0.0), fill(0.0), fill(0.0)
        span = start // WIDTH % len(spans)
        for frame in range(spans[span, 0], spans[span, 1]):
            for level in range(LEVELS):
                _predict(sums, switches, mixed, level, pairs, _get(levels, 4 * level), terms, block)
            if len(record):
                _write_down(record, frame, mixed, levels, pairs)
            for jolt in range(2 if jolts else 1):
                _score(scores, jolt, mixed, levels, frames, frame, pairs, _get(block, _CHANCE))
            least, total = _weigh(scores, jolts)
            _update(mixed, sums, levels, frames, frame, pairs, 1.0 / total, scores, jolts)
            product, power = split(product * total)
            powers, exponents = powers + power, exponents + least
            seen += _get(frames, frame * SLOTS + SEEN)
        constant = seen * (axes / 2 * math.log(2 * math.pi))
        store(result, start, log(product) + math.log(2) * powers - exponents - constant)
    return result


@helper
def _fill_switches(switches: Array, flip: Lanes) -> None:
    """Slot LEVELS·after + before: the law of how many switches are on, one switch at a time."""
    for before in range(LEVELS):
        for after in range(LEVELS):
            _set(switches, LEVELS * after + before, fill(0.0 if after else 1.0))
        for switch in range(SWITCHES):
            on, off = (1.0 - flip, flip) if switch < before else (flip, 1.0 - flip)
            fewer = fill(0.0)
            for after in range(LEVELS):
                same = _get(switches, LEVELS * after + before)
                _set(switches, LEVELS * after + before, same * off + fewer * on)
                fewer = same


@helper
def _fill_levels(levels: Array, block: Array) -> None:
    growth, blur = _get(block, _GROWTH), _get(block, _BLUR)
    amplitude, error = 1.0 / (growth * growth), 1.0 / (blur * blur)
    for level in range(LEVELS):
        _set(levels, 4 * level, amplitude)
        _set(levels, 4 * level + 1, error * _get(block, _ERROR))
        _set(levels, 4 * level + 2, error * _get(block, _ERROR + 1))
        _set(levels, 4 * level + 3, amplitude * amplitude * _get(block, _JOLT))
        amplitude, error = amplitude * growth, error * blur


@helper
def _begin(sums: Array, levels: Array, stationary: Lanes, pairs: int) -> None:
    zero = fill(0.0)
    for level in range(LEVELS):
        weight = fill(STATIONARY[level])
        _set(sums, level * _SLOTS, weight)
        for pair in range(pairs):
            error = _get(levels, 4 * level + 1 + pair)
            _hold(sums, level, pair, weight, (zero, zero, zero, zero, error, zero, stationary))


@helper
def _read(slots: Array, level: int, pair: int) -> Lanes:
    at = level * _SLOTS + 1 + pair * _MOMENTS
    return (
        _get(slots, at),
        _get(slots, at + 1),
        _get(slots, at + 2),
        _get(slots, at + 3),
        _get(slots, at + 4),
        _get(slots, at + 5),
        _get(slots, at + 6),
    )


@helper
def _write(slots: Array, level: int, pair: int, values: Lanes) -> None:
    for k in range(_MOMENTS):
        _set(slots, level * _SLOTS + 1 + pair * _MOMENTS + k, values[k])


@helper
def _hold(sums: Array, level: int, pair: int, weight: Lanes, normal: Lanes) -> None:
    """From means and covariances to weighted moments about zero."""
    x0, y0, x1, y1, p00, p01, p11 = normal
    share = 1.0 if pair else 0.5  # of each real axis in the pair
    m00 = weight * (p00 + share * (x0 * x0 + y0 * y0))
    m01 = weight * (p01 + share * (x0 * x1 + y0 * y1))
    m11 = weight * (p11 + share * (x1 * x1 + y1 * y1))
    _write(sums, level, pair, (weight * x0, weight * y0, weight * x1, weight * y1, m00, m01, m11))


@helper
def _mix(sums: Array, slot: int, chances: Lanes) -> Lanes:
    total = chances[0] * _get(sums, slot)
    for before in range(1, LEVELS):
        total += chances[before] * _get(sums, before * _SLOTS + slot)
    return total


@helper
def _predict(
    sums: Array,
    switches: Array,
    mixed: Array,
    level: int,
    pairs: int,
    a: Lanes,
    terms: Array,
    block: Array,
) -> None:
    """Mixes all levels into this one, and writes its means and covariances one frame on."""
    at = LEVELS * level
    chances = (
        _get(switches, at),
        _get(switches, at + 1),
        _get(switches, at + 2),
        _get(switches, at + 3),
        _get(switches, at + 4),
    )
    weight = _mix(sums, 0, chances)
    _set(mixed, level * _SLOTS, weight)
    scale = 1.0 / weight
    for pair in range(pairs):
        at, share = 1 + pair * _MOMENTS, 1.0 if pair else 0.5
        x0, y0 = scale * _mix(sums, at, chances), scale * _mix(sums, at + 1, chances)
        x1, y1 = scale * _mix(sums, at + 2, chances), scale * _mix(sums, at + 3, chances)
        p00 = scale * _mix(sums, at + 4, chances) - share * (x0 * x0 + y0 * y0)
        p01 = scale * _mix(sums, at + 5, chances) - share * (x0 * x1 + y0 * y1)
        p11 = scale * _mix(sums, at + 6, chances) - share * (x1 * x1 + y1 * y1)
        kept, q01, q11 = _get(terms, 0), _get(terms, 3), _get(terms, 4)
        q00 = _get(terms, 2) + _get(block, _BROWNIAN)
        x0 += a * (x1 + _get(block, _SHIFT + 2 * pair))
        y0 += a * (y1 + _get(block, _SHIFT + 2 * pair + 1))
        p00 += a * (2.0 * p01 + a * (p11 + q00))
        p01, p11 = kept * (p01 + a * p11) + a * q01, kept * kept * p11 + q11
        _write(mixed, level, pair, (x0, y0, kept * x1, kept * y1, p00, p01, p11))


@helper
def _score(
    scores: Array,
    jolt: int,
    mixed: Array,
    levels: Array,
    frames: Array,
    frame: int,
    pairs: int,
    jolt_chance: Lanes,
) -> None:
    """A missed frame has a precision of 0 and a density of 1."""
    seen = _get(frames, frame * SLOTS + SEEN)
    chance = jolt_chance if jolt else 1.0 - jolt_chance
    for level in range(LEVELS):
        at = jolt * _JOLTED + 4 * level
        exponent, factor = fill(0.0), chance * _get(mixed, level * _SLOTS)
        for pair in range(pairs):
            x0, y0, _, _, p00, _, _ = _read(mixed, level, pair)
            total = p00 + _get(levels, 4 * level + 1 + pair)
            precision = seen / (total + _get(levels, 4 * level + 3) if jolt else total)
            miss_x = _get(frames, frame * SLOTS + 2 * pair) - x0
            miss_y = _get(frames, frame * SLOTS + 2 * pair + 1) - y0
            exponent += (0.5 * precision) * (miss_x * miss_x + miss_y * miss_y)
            factor *= (sqrt(precision) if pair else precision) + (1.0 - seen)
            _set(scores, at + 2 + pair, precision)
        _set(scores, at, exponent)
        _set(scores, at + 1, factor)


@helper
def _weigh(scores: Array, jolts: bool) -> tuple[Lanes, Lanes]:
    """Turns each factor into a density, over that of the least exponent; returns that exponent
    and their sum."""
    end = 2 * _JOLTED if jolts else _JOLTED
    least, total = _get(scores, 0), fill(0.0)
    for at in range(end - _JOLTED, end, 4):  # a jolt only lowers an exponent
        least = smaller(least, _get(scores, at))
    for at in range(0, end, 4):
        density = _get(scores, at + 1) * decay(smaller(_get(scores, at) - least, _FAINTEST))
        _set(scores, at + 1, density)
        total += density
    return least, total


@helper
def _update(
    mixed: Array,
    sums: Array,
    levels: Array,
    frames: Array,
    frame: int,
    pairs: int,
    scale: Lanes,
    scores: Array,
    jolts: bool,
) -> None:
    """With or without a jolt, the update differs only in the miss's precision. Their mixture takes
    its mean, and gains less certainty by its variance."""
    seen = _get(frames, frame * SLOTS + SEEN)
    missed = 1.0 - seen
    for level in range(LEVELS):
        density, chance = _get(scores, 4 * level + 1), fill(0.0)
        if jolts:
            density += _get(scores, _JOLTED + 4 * level + 1)
            chance = _get(scores, _JOLTED + 4 * level + 1) / density
        _set(sums, level * _SLOTS, scale * density)
        for pair in range(pairs):
            x0, y0, x1, y1, p00, p01, p11 = _read(mixed, level, pair)
            miss_x = _get(frames, frame * SLOTS + 2 * pair) - x0
            miss_y = _get(frames, frame * SLOTS + 2 * pair + 1) - y0
            error = _get(levels, 4 * level + 1 + pair)
            precision = gain = _get(scores, 4 * level + 2 + pair)
            if jolts:
                change = _get(scores, _JOLTED + 4 * level + 2 + pair) - precision
                square = (1.0 if pair else 0.5) * (miss_x * miss_x + miss_y * miss_y)
                precision += chance * change
                gain = precision - chance * (1.0 - chance) * change * change * square
            pull_x, pull_y, kept = precision * miss_x, precision * miss_y, gain * error
            x0, y0 = missed * x0 - error * pull_x, missed * y0 - error * pull_y
            x1, y1, p11 = x1 + p01 * pull_x, y1 + p01 * pull_y, p11 - gain * p01 * p01
            p00, p01 = missed * p00 + (seen - kept) * error, (missed + kept) * p01
            _hold(sums, level, pair, scale * density, (x0, y0, x1, y1, p00, p01, p11))


@helper
def _write_down(record: Array, frame: int, mixed: Array, levels: Array, pairs: int) -> None:
    for level in range(LEVELS):
        record[frame, level, 0] = first(_get(mixed, level * _SLOTS))
        for pair in range(pairs):
            x0, y0, _, _, p00, _, _ = _read(mixed, level, pair)
            record[frame, level, 1 + 3 * pair] = first(x0)
            record[frame, level, 2 + 3 * pair] = first(y0)
            record[frame, level, 3 + 3 * pair] = first(p00 + _get(levels, 4 * level + 1 + pair))
