"""The compiled part of the switching filter: interacting multiple models.

Each level has a Kalman filter of the true position less the last observed one (index 0) and of the
displacement that the velocity would cause over the next frame at amplitude 1 (index 1). Before each
frame the filters are mixed by the chance of each switch, and each mixture is replaced by the normal
law with its moments. That gives a true density. x and y share a covariance, so turning the axes
changes nothing; z is filtered as a second pair, beside an axis at rest.

Mixing is linear in a level's weight and its weighted moments about zero, so those are what is held.
Each is a slot of WIDTH lanes in a flat array, since a kernel is slow to take slices.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.compiled import helper, kernel
from langevidence.filters.lanes import (
    WIDTH,
    Lanes,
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
from langevidence.filters.ou_frame import TERMS, Transition, one_frame_in_lanes

SWITCHES = 4
LEVELS = SWITCHES + 1
STATIONARY = np.array([math.comb(SWITCHES, n) for n in range(LEVELS)]) / 2**SWITCHES

_FAINTEST = 300.0  # nats below the likeliest level, at which a weight stays
_PLANE, _DEPTH = range(2)  # the pairs of axes
_PAIRED_AXES = 4


class Rows(NamedTuple):
    """The parameters, with a frame as the unit of time, and at the middle level."""

    error_xy: Any  # variance
    error_z: Any
    shift_x: Any  # by the drift
    shift_y: Any
    shift_z: Any
    rate: Any
    variance: Any
    brownian: Any  # variance
    growth: Any  # of the amplitude, from one level to the next
    error_growth: Any
    flip_chance: Any
    jolt_chance: Any
    jolt_variance: Any


class Record(NamedTuple):
    weights: Array  # by frame and level
    means: Array  # and by axis
    variances: Array

    @classmethod
    def for_frames(cls, count: int) -> "Record":
        return cls(np.zeros((count, LEVELS)), *np.zeros((2, count, LEVELS, _PAIRED_AXES)))


class _Moments(NamedTuple):
    """Of a pair of axes: four means, and the covariances that the two share."""

    x0: Lanes
    y0: Lanes
    x1: Lanes
    y1: Lanes
    p00: Lanes
    p01: Lanes
    p11: Lanes


class _Motion(NamedTuple):
    """Over one frame at amplitude 1."""

    velocity: Transition
    brownian: Lanes  # variance
    shift_x: Lanes  # by the drift
    shift_y: Lanes
    shift_z: Lanes


class _Step(NamedTuple):
    """A missed frame is not `seen`, and has zeros."""

    x: float
    y: float
    z: float
    seen: float


# The slots of a level. In the state: its weight, and then the moments of each pair.
_MOMENTS = len(_Moments._fields)
_STATE_SLOTS = 1 + 2 * _MOMENTS
# In `levels`, which stays the same along the track. There is an error's variance for each pair.
_AMPLITUDE, _JOLT_VARIANCE, _ERROR, _LEVEL_SLOTS = 0, 1, 2, 4
# In `scores`, once without a jolt and once with. The residual's density is factor·exp(−exponent),
# and there is a precision for each pair.
_EXPONENT, _FACTOR, _PRECISION, _SCORE_SLOTS = 0, 1, 2, 4


@helper
def _get(slots: Array, slot: int) -> Lanes:
    return load(slots, slot * WIDTH)


@helper
def _set(slots: Array, slot: int, value: Lanes) -> None:
    store(slots, slot * WIDTH, value)


@helper
def _of_level(levels: Array, level: int, slot: int) -> Lanes:
    return _get(levels, level * _LEVEL_SLOTS + slot)


@helper
def _scores_at(level: int, jolt: int) -> int:
    return (jolt * LEVELS + level) * _SCORE_SLOTS


@helper
def _weight_at(level: int) -> int:
    return level * _STATE_SLOTS


@helper
def _moments_at(level: int, pair: int) -> int:
    return _weight_at(level) + 1 + pair * _MOMENTS


@kernel
def run_filter(rows: Rows, steps: Array, jolts: bool, record: Record) -> Array:
    result, axes = np.empty(len(rows.rate)), steps.shape[1]
    pairs, room = axes - 1, np.empty((TERMS, WIDTH))
    state = np.empty(LEVELS * _STATE_SLOTS * WIDTH)
    predicted = np.empty(LEVELS * _STATE_SLOTS * WIDTH)
    switches, levels = np.empty(LEVELS * LEVELS * WIDTH), np.empty(LEVELS * _LEVEL_SLOTS * WIDTH)
    scores = np.empty(2 * LEVELS * _SCORE_SLOTS * WIDTH)
    for start in range(0, len(result), WIDTH):
        motion = _Motion(
            one_frame_in_lanes(rows.rate, rows.variance, start, 1.0, room),
            load(rows.brownian, start),
            load(rows.shift_x, start),
            load(rows.shift_y, start),
            load(rows.shift_z, start),
        )
        jolt_chance = load(rows.jolt_chance, start)
        _fill_switches(switches, load(rows.flip_chance, start))
        _fill_levels(levels, rows, start)
        _begin(state, levels, motion.velocity.stationary, pairs)
        # The likelihood is held as product·2^powers·exp(−exponents).
        product, powers, exponents, seen = fill(1.0), fill(0.0), fill(0.0), 0.0
        for frame in range(len(steps)):
            step = _step_of(steps, frame)
            for level in range(LEVELS):
                amplitude = _of_level(levels, level, _AMPLITUDE)
                _predict(state, switches, predicted, level, pairs, amplitude, motion)
            if len(record.weights):
                _write_down(record, frame, predicted, levels, pairs)
            for jolt in range(2 if jolts else 1):
                _score(scores, jolt, predicted, levels, step, pairs, jolt_chance)
            least, total = _weigh(scores, jolts)
            _condition_on(step, predicted, state, levels, pairs, 1.0 / total, scores, jolts)
            product, power = split(product * total)
            powers, exponents, seen = powers + power, exponents + least, seen + step.seen
        constant = seen * (axes / 2 * math.log(2 * math.pi))
        store(result, start, log(product) + math.log(2) * powers - exponents - constant)
    return result


@helper
def _step_of(steps: Array, frame: int) -> _Step:
    if np.isnan(steps[frame, 0]):
        return _Step(0.0, 0.0, 0.0, 0.0)
    z = steps[frame, 2] if steps.shape[1] > 2 else 0.0
    return _Step(steps[frame, 0], steps[frame, 1], z, 1.0)


@helper
def _residuals(step: _Step, expected: _Moments, pair: int) -> tuple[Lanes, Lanes]:
    x, y = (step.x, step.y) if pair == _PLANE else (step.z, 0.0)
    return x - expected.x0, y - expected.y0


@helper
def _share(pair: int) -> float:
    """Of each real axis in a mean over the pair."""
    return 0.5 if pair == _PLANE else 1.0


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
def _fill_levels(levels: Array, rows: Rows, start: int) -> None:
    growth, error_growth = load(rows.growth, start), load(rows.error_growth, start)
    amplitude, error_factor = 1.0 / (growth * growth), 1.0 / (error_growth * error_growth)
    for level in range(LEVELS):
        at = level * _LEVEL_SLOTS
        _set(levels, at + _AMPLITUDE, amplitude)
        _set(levels, at + _JOLT_VARIANCE, amplitude * amplitude * load(rows.jolt_variance, start))
        _set(levels, at + _ERROR + _PLANE, error_factor * load(rows.error_xy, start))
        _set(levels, at + _ERROR + _DEPTH, error_factor * load(rows.error_z, start))
        amplitude, error_factor = amplitude * growth, error_factor * error_growth


@helper
def _begin(state: Array, levels: Array, stationary: Lanes, pairs: int) -> None:
    zero = fill(0.0)
    for level in range(LEVELS):
        weight = fill(STATIONARY[level])
        _set(state, _weight_at(level), weight)
        for pair in range(pairs):
            error = _of_level(levels, level, _ERROR + pair)
            start = _Moments(zero, zero, zero, zero, error, zero, stationary)
            _write(state, level, pair, _about_zero(start, weight, pair))


@helper
def _read(slots: Array, level: int, pair: int) -> _Moments:
    at = _moments_at(level, pair)
    return _Moments(
        _get(slots, at),
        _get(slots, at + 1),
        _get(slots, at + 2),
        _get(slots, at + 3),
        _get(slots, at + 4),
        _get(slots, at + 5),
        _get(slots, at + 6),
    )


@helper
def _write(slots: Array, level: int, pair: int, moments: _Moments) -> None:
    for k in range(_MOMENTS):
        _set(slots, _moments_at(level, pair) + k, moments[k])


@helper
def _about_zero(normal: _Moments, weight: Lanes, pair: int) -> _Moments:
    """weight·m and weight·(P + m mᵀ)"""
    x0, y0, x1, y1, p00, p01, p11 = normal
    return _Moments(
        weight * x0,
        weight * y0,
        weight * x1,
        weight * y1,
        weight * (p00 + _share(pair) * (x0 * x0 + y0 * y0)),
        weight * (p01 + _share(pair) * (x0 * x1 + y0 * y1)),
        weight * (p11 + _share(pair) * (x1 * x1 + y1 * y1)),
    )


@helper
def _mixed(state: Array, slot: int, chances: tuple[Lanes, ...]) -> Lanes:
    """The sum over levels of that slot of theirs, times their chances of switching to here."""
    total = chances[0] * _get(state, slot)
    for before in range(1, LEVELS):
        total += chances[before] * _get(state, before * _STATE_SLOTS + slot)
    return total


@helper
def _mixed_normal(state: Array, pair: int, chances: tuple[Lanes, ...], scale: Lanes) -> _Moments:
    """The means and covariances of the mixture, whose weight is 1/scale."""
    at = _moments_at(0, pair)
    x0, y0 = scale * _mixed(state, at, chances), scale * _mixed(state, at + 1, chances)
    x1, y1 = scale * _mixed(state, at + 2, chances), scale * _mixed(state, at + 3, chances)
    p00 = scale * _mixed(state, at + 4, chances) - _share(pair) * (x0 * x0 + y0 * y0)
    p01 = scale * _mixed(state, at + 5, chances) - _share(pair) * (x0 * x1 + y0 * y1)
    p11 = scale * _mixed(state, at + 6, chances) - _share(pair) * (x1 * x1 + y1 * y1)
    return _Moments(x0, y0, x1, y1, p00, p01, p11)


@helper
def _predict(
    state: Array,
    switches: Array,
    predicted: Array,
    level: int,
    pairs: int,
    a: Lanes,
    motion: _Motion,
) -> None:
    """Mix all levels into this one, of amplitude a; then  x₀′ = x₀ + a (x₁ + shift + noise)  and
    x₁′ = decay·x₁ + noise."""
    at = LEVELS * level
    chances = (
        _get(switches, at),
        _get(switches, at + 1),
        _get(switches, at + 2),
        _get(switches, at + 3),
        _get(switches, at + 4),
    )
    weight = _mixed(state, _weight_at(0), chances)
    _set(predicted, _weight_at(level), weight)
    scale, (fading, _, q00, q01, q11) = 1.0 / weight, motion.velocity
    for pair in range(pairs):
        x0, y0, x1, y1, p00, p01, p11 = _mixed_normal(state, pair, chances, scale)
        shift_x = motion.shift_x if pair == _PLANE else motion.shift_z
        shift_y = motion.shift_y if pair == _PLANE else fill(0.0)
        moments = _Moments(
            x0 + a * (x1 + shift_x),
            y0 + a * (y1 + shift_y),
            fading * x1,
            fading * y1,
            p00 + a * (2.0 * p01 + a * (p11 + (q00 + motion.brownian))),
            fading * (p01 + a * p11) + a * q01,
            fading * fading * p11 + q11,
        )
        _write(predicted, level, pair, moments)


@helper
def _score(
    scores: Array,
    jolt: int,
    predicted: Array,
    levels: Array,
    step: _Step,
    pairs: int,
    jolt_chance: Lanes,
) -> None:
    """Each level's weight times the normal density of its residual. A missed frame has a precision
    of 0 and a density of 1."""
    chance = jolt_chance if jolt else 1.0 - jolt_chance
    for level in range(LEVELS):
        at = _scores_at(level, jolt)
        exponent, factor = fill(0.0), chance * _get(predicted, _weight_at(level))
        for pair in range(pairs):
            expected = _read(predicted, level, pair)
            variance = expected.p00 + _of_level(levels, level, _ERROR + pair)
            if jolt:
                variance += _of_level(levels, level, _JOLT_VARIANCE)
            precision = step.seen / variance
            residual_x, residual_y = _residuals(step, expected, pair)
            exponent += (0.5 * precision) * (residual_x * residual_x + residual_y * residual_y)
            factor *= (precision if pair == _PLANE else sqrt(precision)) + (1.0 - step.seen)
            _set(scores, at + _PRECISION + pair, precision)
        _set(scores, at + _EXPONENT, exponent)
        _set(scores, at + _FACTOR, factor)


@helper
def _weigh(scores: Array, jolts: bool) -> tuple[Lanes, Lanes]:
    """Turn each factor into a density, over exp(−least exponent); return that exponent and the
    densities' sum."""
    least, total = _get(scores, _EXPONENT), fill(0.0)
    for level in range(LEVELS):  # a jolt only lowers an exponent
        least = smaller(least, _get(scores, _scores_at(level, int(jolts)) + _EXPONENT))
    for at in range(0, _scores_at(LEVELS, int(jolts)), _SCORE_SLOTS):
        excess = smaller(_get(scores, at + _EXPONENT) - least, _FAINTEST)
        density = _get(scores, at + _FACTOR) * decay(excess)
        _set(scores, at + _FACTOR, density)
        total += density
    return least, total


@helper
def _condition_on(
    step: _Step,
    predicted: Array,
    state: Array,
    levels: Array,
    pairs: int,
    scale: Lanes,
    scores: Array,
    jolts: bool,
) -> None:
    """With or without a jolt, the update differs only in the residual's precision. The mixture of
    the two takes the mean precision, and gains less certainty by the variance between them."""
    for level in range(LEVELS):
        calm, jolted = _scores_at(level, 0), _scores_at(level, 1)
        density, chance = _get(scores, calm + _FACTOR), fill(0.0)
        if jolts:
            density += _get(scores, jolted + _FACTOR)
            chance = _get(scores, jolted + _FACTOR) / density
        weight = scale * density
        _set(state, _weight_at(level), weight)
        for pair in range(pairs):
            expected = _read(predicted, level, pair)
            residual_x, residual_y = _residuals(step, expected, pair)
            precision = information = _get(scores, calm + _PRECISION + pair)
            if jolts:
                change = _get(scores, jolted + _PRECISION + pair) - precision
                square = _share(pair) * (residual_x * residual_x + residual_y * residual_y)
                precision += chance * change
                information = precision - chance * (1.0 - chance) * change * change * square
            error = _of_level(levels, level, _ERROR + pair)
            score_x, score_y = precision * residual_x, precision * residual_y
            updated = _updated(expected, score_x, score_y, information, error, step.seen)
            _write(state, level, pair, _about_zero(updated, weight, pair))


@helper
def _updated(
    expected: _Moments,
    score_x: Lanes,
    score_y: Lanes,
    information: Lanes,
    error: Lanes,
    seen: float,
) -> _Moments:
    """m′ = m + P Hᵀ·score and P′ = P − P Hᵀ·information·H P, counted from the new observation."""
    x0, y0, x1, y1, p00, p01, p11 = expected
    missed, error_share = 1.0 - seen, information * error
    return _Moments(
        missed * x0 - error * score_x,
        missed * y0 - error * score_y,
        x1 + p01 * score_x,
        y1 + p01 * score_y,
        missed * p00 + (seen - error_share) * error,
        (missed + error_share) * p01,
        p11 - information * p01 * p01,
    )


@helper
def _write_down(record: Record, frame: int, predicted: Array, levels: Array, pairs: int) -> None:
    for level in range(LEVELS):
        record.weights[frame, level] = first(_get(predicted, _weight_at(level)))
        for pair in range(pairs):
            expected, x, y = _read(predicted, level, pair), 2 * pair, 2 * pair + 1
            variance = first(expected.p00 + _of_level(levels, level, _ERROR + pair))
            record.means[frame, level, x] = first(expected.x0)
            record.means[frame, level, y] = first(expected.y0)
            record.variances[frame, level, x] = record.variances[frame, level, y] = variance
