"""A Gaussian moment-closure filter for planar motion whose drift points along the velocity.

The filter carries a normal law for (r, v). A substep maps v by the exact noiseless flow,
v → v/√(e + b|v|²), expanded to first order in |v|² about its mean: a cubic map, whose Gaussian
moments are closed. Every prediction is a normal density, so the likelihood is a true density at
any Δt.
"""

import math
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
    load,
    log,
    split,
    sqrt,
    store,
)

SUBSTEPS = 4


class Closure(NamedTuple):
    """One value for each parameter row. e and b are those of one substep."""

    strength: Array
    e: Array
    b: Array
    start_variance: Array  # of each component of the velocity
    error_variance: Array

    def log_likelihood(self, steps: Array, dt: float) -> Array:
        return _filter(Closure(*by_lanes(*self)), steps, dt, np.empty((0, 2)))[: len(self.strength)]

    def standardised_steps(self, steps: Array, dt: float) -> Array:
        """The innovations of the first row, over their standard deviations."""
        _filter(Closure(*by_lanes(*self)), steps, dt, record := np.empty_like(steps))
        return record[~np.isnan(steps[:, 0])]


class _Vector(NamedTuple):
    x: Lanes
    y: Lanes


class _Symmetric(NamedTuple):
    xx: Lanes
    xy: Lanes
    yy: Lanes


class _Cross(NamedTuple):
    """The covariance of the position (first letter) with the velocity (second)."""

    xx: Lanes
    xy: Lanes
    yx: Lanes
    yy: Lanes


class _State(NamedTuple):
    """A normal law for the position r, counted from the last observed one, and the velocity v."""

    r: _Vector
    v: _Vector
    rr: _Symmetric
    rv: _Cross
    vv: _Symmetric


@kernel
def _filter(rows: Closure, steps: Array, dt: float, record: Array) -> Array:
    result, h = np.empty(len(rows.strength)), dt / SUBSTEPS
    for start in range(0, len(result), WIDTH):
        strength, e, b = load(rows.strength, start), load(rows.e, start), load(rows.b, start)
        error, zero = load(rows.error_variance, start), fill(0.0)
        state = _at_rest(error, load(rows.start_variance, start))
        product, powers, quadratic, seen = fill(1.0), zero, zero, 0
        for i in range(len(steps)):
            for substep in range(SUBSTEPS + 1):
                if substep:
                    state = _flow(state, e, b)
                state = _fly(state, h if 0 < substep < SUBSTEPS else h / 2, strength)
            if np.isnan(steps[i, 0]):
                continue
            seen += 1
            residual = _Vector(steps[i, 0] - state.r.x, steps[i, 1] - state.r.y)
            covariance = _Symmetric(state.rr.xx + error, state.rr.xy, state.rr.yy + error)
            precision, determinant = _inverse(covariance)
            score = _times(precision, residual)
            quadratic += score.x * residual.x + score.y * residual.y
            root = sqrt(determinant)  # NaN if rounding has broken it, which `powers` keeps
            product, power = split(product * root)
            powers += power + 0.0 * root
            if len(record):  # by the symmetric root of the precision, which favours no direction
                scale = root / sqrt(covariance.xx + covariance.yy + 2.0 * root)
                record[i, 0] = first(scale * (score.x + residual.x / root))
                record[i, 1] = first(scale * (score.y + residual.y / root))
            state = _condition(state, score, precision, error)
        log_norm = log(product) + math.log(2) * powers + seen * math.log(2 * math.pi)
        store(result, start, -0.5 * quadratic - log_norm)
    return result


@helper
def _at_rest(error: Lanes, variance: Lanes) -> _State:
    zero = fill(0.0)
    origin, unrelated = _Vector(zero, zero), _Cross(zero, zero, zero, zero)
    rr, vv = _Symmetric(error, zero, error), _Symmetric(variance, zero, variance)
    return _State(origin, origin, rr, unrelated, vv)


@helper
def _flow(state: _State, e: Lanes, b: Lanes) -> _State:
    """v → g·v − slope·(|v|² − ⟨|v|²⟩)·v/2, whose mean Jacobian is F = g − slope·⟨v vᵀ⟩."""
    r, v, rr, rv, vv = state
    moment = _Symmetric(v.x * v.x + vv.xx, v.x * v.y + vv.xy, v.y * v.y + vv.yy)
    g = 1.0 / sqrt(e + b * (moment.xx + moment.yy))
    slope, along = (b * g) * (g * g), _times(vv, v)
    f = _Symmetric(g - slope * moment.xx, 0.0 - slope * moment.xy, g - slope * moment.yy)
    with_x, with_y = _times(f, _Vector(rv.xx, rv.xy)), _times(f, _Vector(rv.yx, rv.yy))
    left, right = _times(f, _Vector(vv.xx, vv.xy)), _times(f, _Vector(vv.xy, vv.yy))  # F·vv
    top, bottom = _times(f, _Vector(left.x, right.x)), _times(f, _Vector(left.y, right.y))
    return _State(
        r,
        _Vector(g * v.x - slope * along.x, g * v.y - slope * along.y),
        rr,
        _Cross(with_x.x, with_x.y, with_y.x, with_y.y),
        _Symmetric(top.x, top.y, bottom.y),
    )


@helper
def _fly(state: _State, t: float, strength: Lanes) -> _State:
    """dr = v dt,  dv = √(2D) dW,  for the time t."""
    r, v, rr, rv, vv = state
    noise_rr, noise_rv, noise_vv = (2 * t**3 / 3) * strength, (t * t) * strength, (2 * t) * strength
    return _State(
        _Vector(r.x + t * v.x, r.y + t * v.y),
        v,
        _Symmetric(
            rr.xx + ((2 * t) * rv.xx + (t * t) * vv.xx + noise_rr),
            rr.xy + (t * (rv.xy + rv.yx) + (t * t) * vv.xy),
            rr.yy + ((2 * t) * rv.yy + (t * t) * vv.yy + noise_rr),
        ),
        _Cross(
            rv.xx + t * vv.xx + noise_rv,
            rv.xy + t * vv.xy,
            rv.yx + t * vv.xy,
            rv.yy + t * vv.yy + noise_rv,
        ),
        _Symmetric(vv.xx + noise_vv, vv.xy, vv.yy + noise_vv),
    )


@helper
def _condition(state: _State, score: _Vector, precision: _Symmetric, error: Lanes) -> _State:
    """Kalman's update. `precision` is S⁻¹ for the residual, and `score` S⁻¹ times the residual."""
    _, v, rr, rv, vv = state
    gain_x = _times(precision, _Vector(rv.xx, rv.yx))  # of the velocity's x
    gain_y = _times(precision, _Vector(rv.xy, rv.yy))
    left, right = _times(precision, _Vector(rr.xx, rr.xy)), _times(precision, _Vector(rr.xy, rr.yy))
    return _State(
        _Vector(0.0 - error * score.x, 0.0 - error * score.y),
        _Vector(v.x + rv.xx * score.x + rv.yx * score.y, v.y + rv.xy * score.x + rv.yy * score.y),
        _Symmetric(error * left.x, error * right.x, error * right.y),
        _Cross(error * gain_x.x, error * gain_y.x, error * gain_x.y, error * gain_y.y),
        _Symmetric(
            vv.xx - (rv.xx * gain_x.x + rv.yx * gain_x.y),
            vv.xy - (rv.xx * gain_y.x + rv.yx * gain_y.y),
            vv.yy - (rv.xy * gain_y.x + rv.yy * gain_y.y),
        ),
    )


@helper
def _times(matrix: _Symmetric, vector: _Vector) -> _Vector:
    x, y = vector
    return _Vector(matrix.xx * x + matrix.xy * y, matrix.xy * x + matrix.yy * y)


@helper
def _inverse(matrix: _Symmetric) -> tuple[_Symmetric, Lanes]:
    """With the matrix's determinant."""
    determinant = matrix.xx * matrix.yy - matrix.xy * matrix.xy
    scale = 1.0 / determinant
    return _Symmetric(matrix.yy * scale, 0.0 - matrix.xy * scale, matrix.xx * scale), determinant
