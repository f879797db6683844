"""An unbiased particle filter for planar dv/dt = f(v) + √(2D) ξ, where f points along v.

Each substep applies the exact noiseless flow v → v/√(e + b|v|²) and then free flight. The kicks
of the flight are steered, and the particles resampled, by a guide: the density of all later
positions under an OU model, which a backward pass gives exactly. Weights undo the steering, so the
guide affects only the variance. Given the velocities, position error is Gaussian and is filtered,
not sampled.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import xlogy

from langevidence.core.arrays import Array
from langevidence.filters.compiled import helper, kernel
from langevidence.filters.lanes import WIDTH, decay, fill, largest, load, smaller, sqrt, store

BATCH = 128  # particle counts are multiples of this
_TURNS = 4  # particles that share a kick, each turned by its own angle
_COSINES, _SINES = (wave(2 * np.pi * np.arange(_TURNS) / _TURNS) for wave in (np.cos, np.sin))
_CHECKS_PER_FRAME = 6
_KICKS = 1 << 14  # in the table from which they are drawn
_X, _Y, _VX, _VY, _LOG_WEIGHT = range(_PARTS := 5)  # of a cloud of particles, in one flat array
# The columns of a substep's guide and of its kick; _backward_pass says what they are.
_RR, _RV, _VV, _ETA_X, _ETA_Y, _ETA_VX, _ETA_VY = range(_GUIDE_COLUMNS := 7)
_OFFSET_X, _OFFSET_Y, _GAIN_R, _GAIN_V, _VARIANCE = range(_KICK_COLUMNS := 5)


class Dynamics(NamedTuple):
    strength: float
    flow: Callable[[float], tuple[Array, Array]]  # (e, b) for a given time
    log_stationary: Callable[[Array], Array]
    guide_rate: float
    sigma: float


# e and b of its flow, its duration, and an unsteered kick's variance. A named tuple would cost each
# call of the kernel more time.
_Substep: TypeAlias = tuple[float, float, float, float]


def particle_filter(
    dynamics: Dynamics,
    steps: Array,
    dt: float,
    substeps: int,
    particles: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """An estimate of ln L, and the smallest effective number of particles on the way."""
    h = dt / substeps
    kick_variance = 2 * dynamics.strength * h
    variances = _observation_variances(
        steps, dynamics.sigma**2, substeps * kick_variance * h**2 / 12
    )
    fade = math.exp(-dynamics.guide_rate * h)
    guides, kicks = _backward_pass(
        steps, variances, dynamics.sigma**2, fade, kick_variance, h, substeps
    )

    count = BATCH * math.ceil(particles / BATCH)
    eta_v = guides[0, _ETA_VX : _ETA_VY + 1]
    precision = guides[0, _VV] + dynamics.guide_rate / dynamics.strength
    normals, cloud = rng.standard_normal((2, count)), np.zeros((_PARTS, count))
    velocities = eta_v[:, None] / precision + normals / math.sqrt(precision)
    log_proposal = math.log(precision / (2 * math.pi)) - np.square(normals).sum(axis=0) / 2
    cloud[_LOG_WEIGHT] = dynamics.log_stationary(velocities.T) - log_proposal
    e, b = dynamics.flow(h / 2)
    cloud[_VX : _VY + 1] = velocities / np.sqrt(e + b * np.square(velocities).sum(axis=0))
    e, b = dynamics.flow(h)
    substep, uniforms = (float(e), float(b), h, kick_variance), rng.random((2, len(guides)))
    return _forward_pass(
        cloud.ravel(),
        guides,
        kicks,
        steps,
        variances,
        dynamics.sigma**2,
        substep,
        _normals(),
        uniforms,
    )


@cache
def _normals() -> Array:
    """The plane's standard normal law as equally likely points in no order: all x, then all y, each
    with its first WIDTH again. A substep reads from a random place on, so each particle's kick has
    that law, which is all that an unbiased estimate needs. Drawing them would double its time."""
    beyond = np.arange(_KICKS // _TURNS + 1) / (_KICKS // _TURNS)
    # The mean of r²/2 over each ring of equal chance, so that the variance is exact.
    halves = np.diff(beyond - xlogy(beyond, beyond)) / beyond[1]
    rng = np.random.default_rng(0)
    points = np.sqrt(2 * halves) * np.exp(2j * np.pi * rng.random(len(halves)))
    points = rng.permutation(np.outer(points, _COSINES + 1j * _SINES).ravel())
    points = np.append(points, points[:WIDTH])
    return np.append(points.real, points.imag)


@kernel
def _observation_variances(steps: Array, error: float, unresolved: float) -> Array:
    """Of each observed step about a particle's trapezoid sum."""
    variances = np.empty(len(steps))
    variance = error
    for i in range(len(steps)):
        variance += unresolved
        variances[i] = variance + error
        if not np.isnan(steps[i, 0]):
            variance *= error / variances[i]
    return variances


@kernel
def _backward_pass(
    steps: Array,
    variances: Array,
    error: float,
    fade: float,
    kick_variance: float,
    h: float,
    substeps: int,
) -> tuple[Array, Array]:
    """For each substep: the guide exp(−½ zᵀΛz + ηᵀz) in z = (r, v) before the kick, and the steered
    kick, whose mean is offset − gain·z."""
    guides = np.empty((len(steps) * substeps, _GUIDE_COLUMNS))
    kicks = np.empty((len(guides), _KICK_COLUMNS))
    rr = rv = vv = 0.0
    eta_r = eta_v = 0j  # x and y as one complex number
    for i in range(len(steps) - 1, -1, -1):
        if not np.isnan(steps[i, 0]):
            error_share, step = error / variances[i], complex(steps[i, 0], steps[i, 1])
            rr, rv = error_share**2 * rr + 1 / variances[i], error_share * rv
            eta_r, eta_v = error_share * eta_r + rr * step, eta_v + rv * step
        for j in range((i + 1) * substeps - 1, i * substeps - 1, -1):
            rv, vv, eta_v = fade * rv, fade**2 * vv, fade * eta_v
            along_r, along_v = rr * h / 2 + rv, rv * h / 2 + vv
            variance = 1 / (1 / kick_variance + along_r * h / 2 + along_v)
            offset = variance * (eta_r * h / 2 + eta_v)
            gain_r, gain_v = variance * along_r, variance * (along_r * h + along_v)
            _set(kicks[j], (offset.real, offset.imag, gain_r, gain_v, variance))
            rr, rv = rr - variance * along_r**2, rv - variance * along_r * along_v
            vv -= variance * along_v**2
            eta_r, eta_v = eta_r - along_r * offset, eta_v - along_v * offset
            rv, vv, eta_v = rv + h * rr, vv + 2 * h * rv + h * h * rr, eta_v + h * eta_r
            _set(guides[j], (rr, rv, vv, eta_r.real, eta_r.imag, eta_v.real, eta_v.imag))
    return guides, kicks


@helper
def _set(row: Array, values: tuple[float, ...]) -> None:
    for i, value in enumerate(values):
        row[i] = value


@kernel
def _forward_pass(
    cloud: Array,
    guides: Array,
    kicks: Array,
    steps: Array,
    variances: Array,
    error: float,
    substep: _Substep,
    normals: Array,
    uniforms: Array,
) -> tuple[float, float]:
    """`uniforms` has two uniform numbers for each substep: for resampling, and for the kicks."""
    for_resampling, for_kicks = uniforms
    count, substeps = len(cloud) // _PARTS, len(guides) // len(steps)
    spare = np.empty_like(cloud)
    log_guides, weights, parents = np.empty(count), np.empty(count), np.empty(count + 1, np.int64)
    stride = max(2, substeps // _CHECKS_PER_FRAME)
    log_likelihood, fewest = 0.0, float(count)
    for i in range(len(steps)):
        for j in range(i * substeps, (i + 1) * substeps):
            if j % stride == 0:
                log_mean, effective = _weigh(cloud, guides[j], log_guides, weights)
                if not effective >= 1 - 1e-9:
                    return -np.inf, 0.0
                fewest = min(fewest, effective)
                if effective < count / 2:
                    _resample(cloud, log_guides, weights, parents, spare, for_resampling[j])
                    cloud, spare = spare, cloud
                    log_likelihood += log_mean
            log_likelihood += _advance(cloud, kicks, j, normals, for_kicks[j], substep)
        if not np.isnan(steps[i, 0]):
            log_likelihood -= math.log(2 * math.pi * variances[i])
            for at in range(0, count, WIDTH):
                x = load(cloud, _X * count + at) - steps[i, 0]
                y = load(cloud, _Y * count + at) - steps[i, 1]
                weight = load(cloud, _LOG_WEIGHT * count + at) - (0.5 / variances[i]) * (
                    x * x + y * y
                )
                store(cloud, _LOG_WEIGHT * count + at, weight)
                store(cloud, _X * count + at, (error / variances[i]) * x)
                store(cloud, _Y * count + at, (error / variances[i]) * y)
    log_mean, effective = _weigh(cloud, np.zeros(guides.shape[1]), log_guides, weights)
    return log_likelihood + log_mean, min(fewest, effective)


@helper
def _advance(
    cloud: Array,
    kicks: Array,
    j: int,
    normals: Array,
    uniform: float,
    substep: _Substep,
) -> float:
    """Move and reweight each particle; return the ln weight that all of them gain. A turned normal
    kick is a normal kick, so sharing one adds no bias."""
    offset_x, offset_y = kicks[j, _OFFSET_X], kicks[j, _OFFSET_Y]
    gain_r, gain_v = kicks[j, _GAIN_R], kicks[j, _GAIN_V]
    variance, origin = kicks[j, _VARIANCE], int(uniform * _KICKS)
    e, b, h, free_variance = substep
    count, spread, half_precision = len(cloud) // _PARTS, math.sqrt(variance), 0.5 / free_variance
    for start in range(0, count // _TURNS, WIDTH):
        source = (origin + start) % _KICKS
        along, across = load(normals, source), load(normals, _KICKS + WIDTH + source)
        minus_log_proposal = 0.5 * (along * along + across * across)
        for turn in range(_TURNS):
            at = _TURNS * start + turn * WIDTH
            cosine, sine = spread * _COSINES[turn], spread * _SINES[turn]
            x, y = load(cloud, _X * count + at), load(cloud, _Y * count + at)
            vx, vy = load(cloud, _VX * count + at), load(cloud, _VY * count + at)
            kick_x = offset_x - gain_r * x - gain_v * vx + cosine * along - sine * across
            kick_y = offset_y - gain_r * y - gain_v * vy + sine * along + cosine * across
            weight = minus_log_proposal - half_precision * (kick_x * kick_x + kick_y * kick_y)
            store(cloud, _LOG_WEIGHT * count + at, load(cloud, _LOG_WEIGHT * count + at) + weight)
            store(cloud, _X * count + at, x + h * (vx + 0.5 * kick_x))
            store(cloud, _Y * count + at, y + h * (vy + 0.5 * kick_y))
            vx, vy = vx + kick_x, vy + kick_y
            g = 1.0 / sqrt(e + b * (vx * vx + vy * vy))
            store(cloud, _VX * count + at, g * vx)
            store(cloud, _VY * count + at, g * vy)
    return math.log(variance / free_variance)


@helper
def _weigh(cloud: Array, guide: Array, log_guides: Array, weights: Array) -> tuple[float, float]:
    """Fill in ln guide and the normalised guided weights; return their ln mean and ESS."""
    rr, rv, vv, eta_x, eta_y, eta_vx, eta_vy = guide
    count, lowest = len(weights), fill(np.inf)  # of minus the ln weights
    for at in range(0, count, WIDTH):
        x, y = load(cloud, _X * count + at), load(cloud, _Y * count + at)
        vx, vy = load(cloud, _VX * count + at), load(cloud, _VY * count + at)
        value = eta_x * x + eta_y * y + eta_vx * vx + eta_vy * vy
        value -= 0.5 * rr * (x * x + y * y) + 0.5 * vv * (vx * vx + vy * vy)
        value -= rv * (x * vx + y * vy)
        store(log_guides, at, value)
        value += load(cloud, _LOG_WEIGHT * count + at)
        store(weights, at, value)
        lowest = smaller(lowest, 0.0 - value)
    top = largest(0.0 - lowest)
    for at in range(0, count, WIDTH):
        store(weights, at, decay(smaller(top - load(weights, at), 100.0)))
    total = squares = 0.0
    for k in range(count):
        total += weights[k]
        squares += weights[k] ** 2
    for at in range(0, count, WIDTH):
        store(weights, at, load(weights, at) * (count / total))
    return top + math.log(total / count), total**2 / squares


@helper
def _resample(
    cloud: Array, log_guides: Array, weights: Array, parents: Array, target: Array, offset: float
) -> None:
    """Systematic resampling by the guided weights, which then leaves 1/guide as the weight."""
    count, reached = len(weights), offset
    # Mark where each particle's offspring begin, then fill forwards: no branch to mispredict.
    # Unsigned indices spare numba's test for a negative one.
    parents[:] = 0
    for k in range(count):
        parents[np.uint64(min(int(reached), count))] = k
        reached += weights[k]
    parent = 0
    for k in range(count):
        parent = max(parent, parents[k])
        for start in range(0, _LOG_WEIGHT * count, count):
            target[np.uint64(start + k)] = cloud[np.uint64(start + parent)]
        target[np.uint64(_LOG_WEIGHT * count + k)] = -log_guides[np.uint64(parent)]
