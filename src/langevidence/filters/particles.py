"""An unbiased particle filter for planar dv/dt = f(v) + √(2D) ξ, where f points along v.

Each substep applies the exact noiseless flow v → v/√(e + b|v|²) and then free flight. The kicks
of the flight are steered, and the particles resampled, by a guide: the density of all later
positions under an OU model, which a backward pass gives exactly. Weights undo the steering, so the
guide affects only the variance. Given the velocities, position error is Gaussian and is filtered,
not sampled.

Positions count from the next one that is seen, which keeps the guide's terms small enough for
32 bits. Resampling moves particles between lanes, so numba compiles this filter.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from langevidence.core.arrays import Array
from langevidence.filters.compiled import helper, kernel
from langevidence.filters.particle_guide import (
    ETA_VX,
    ETA_VY,
    ETA_X,
    ETA_Y,
    GAIN_R,
    GAIN_V,
    OFFSET_X,
    OFFSET_Y,
    RR,
    RV,
    VARIANCE,
    VV,
    backward_pass,
    observation_variances,
)

BATCH = 128  # particle counts are multiples of this
_TURNS = 4  # particles that share a kick, each turned by its own angle
_CHECKS_PER_FRAME = 6
_KICKS = 1 << 14  # in the table from which they are drawn
# 32 bits will do unless the steps' squares exceed those of their changes so many times, or lie so
# far from 1 µm².
_SMOOTHEST, _EXTREME = 1e4, 1e8
_LOWEST = -2e9  # ln weight
_FAINTEST = 32.0  # nats below the heaviest particle, at which a weight stays
_HALF, _ONE = np.float32(0.5), np.float32(1)  # a plain number would bring 64 bits into a formula
_SERIES = tuple(np.float32((-1 / 64) ** k / math.factorial(k)) for k in reversed(range(7)))
# A cloud has a line for each batch, which holds all x, then all y, and so on.
_X, _Y, _VX, _VY, _LOG_WEIGHT, _LOG_GUIDE, _WEIGHT, _PARTS = range(0, 8 * BATCH, BATCH)


class Dynamics(NamedTuple):
    strength: float
    flow: Callable[[float], tuple[Array, Array]]  # (e, b) for a given time
    log_stationary: Callable[[Array], Array]
    guide_rate: float
    sigma: float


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
    is_seen, fade = ~np.isnan(steps[:, 0]), math.exp(-dynamics.guide_rate * h)
    seen, error = steps[is_seen], dynamics.sigma**2
    variances = observation_variances(is_seen, error, substeps * kick_variance * h**2 / 12)
    onward = np.zeros_like(steps)  # from each position that is seen to the next
    onward[np.flatnonzero(is_seen)[:-1]] = seen[1:]
    guides, kicks = backward_pass(onward, variances, error, fade, kick_variance, h, substeps)

    cloud, highest = _first_cloud(dynamics, guides[0], seen, h, math.ceil(particles / BATCH), rng)
    (e, b), kind = dynamics.flow(h), cloud.dtype
    substep = np.array([max(e, 1e-30), b, h, 0.5 / kick_variance], kind)
    tables = guides.astype(kind), kicks.astype(kind), onward, variances, error, substep
    log_likelihood, fewest = _forward_pass(
        cloud, *tables, _normals(kind), rng.random((2, len(guides)))
    )
    # What every particle's weight gains from the narrower kicks, and from the positions seen.
    common = (
        np.log(kicks[:, VARIANCE] / kick_variance).sum()
        - np.log(2 * np.pi * variances[is_seen]).sum()
    )
    total = float(log_likelihood + highest + common)
    return (total, fewest) if math.isfinite(total) else (-math.inf, 0.0)


def _first_cloud(
    dynamics: Dynamics, guide: Array, seen: Array, h: float, batches: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """And the ln weight that has been taken from all its particles."""
    eta_v = guide[ETA_VX : ETA_VY + 1] + guide[RV] * seen[0]
    precision = guide[VV] + dynamics.guide_rate / dynamics.strength
    normals = rng.standard_normal((2, batches * BATCH))
    velocities = eta_v[:, None] / precision + normals / math.sqrt(precision)
    log_proposal = math.log(precision / (2 * math.pi)) - np.square(normals).sum(axis=0) / 2
    log_weights = dynamics.log_stationary(velocities.T) - log_proposal
    e, b = dynamics.flow(h / 2)
    velocities /= np.sqrt(e + b * np.square(velocities).sum(axis=0))

    size, change = np.vdot(seen, seen), np.square(seen[1:] - seen[:-1]).sum()
    is_mild = size < _SMOOTHEST * change and 1 / _EXTREME < size / len(seen) < _EXTREME
    cloud, highest = (
        np.zeros((batches, _PARTS), np.float32 if is_mild else float),
        log_weights.max(),
    )
    starts = *-seen[0, :, None, None], *velocities.reshape(2, batches, BATCH)
    for part, values in zip((_X, _Y, _VX, _VY), starts, strict=True):
        cloud[:, part : part + BATCH] = values
    cloud[:, _LOG_WEIGHT:_LOG_GUIDE] = np.maximum(log_weights - highest, _LOWEST).reshape(
        batches, BATCH
    )
    return cloud, float(highest)


@cache
def _normals(kind: np.dtype[Any]) -> Array:
    """The plane's standard normal law as equally likely points: all x, and all y, each with a batch
    of them again. A batch reads from a random place on, so each particle's kick has that law, which
    is all that an unbiased estimate needs. Drawing them would take most of the time. Neighbours are
    one point turned by right angles, so that their errors cancel."""
    beyond = np.arange(_KICKS // _TURNS + 1) / (_KICKS // _TURNS)
    # The mean of r²/2 over each ring of equal chance, so that the variance is exact.
    halves = np.diff(beyond - xlogy(beyond, beyond)) / beyond[1]
    rng = np.random.default_rng(0)
    points = rng.permutation(np.sqrt(2 * halves)) * np.exp(2j * np.pi * rng.random(len(halves)))
    points = np.outer(points, 1j ** np.arange(_TURNS)).ravel()
    points = np.append(points, points[:BATCH])
    return np.array([points.real, points.imag], kind)


@kernel
def _forward_pass(
    cloud: Array,
    guides: Array,
    kicks: Array,
    onward: Array,
    variances: Array,
    error: float,
    substep: Array,
    normals: Array,
    uniforms: Array,
) -> tuple[float, float]:
    """`uniforms` has two uniform numbers for each substep: for resampling, and for the kicks."""
    count, substeps = len(cloud) * BATCH, len(guides) // len(onward)
    spare, parents = np.empty_like(cloud), np.empty(count + 1, np.int64)
    stride = max(2, substeps // _CHECKS_PER_FRAME)
    log_likelihood, fewest = 0.0, float(count)
    for i in range(len(onward)):
        for j in range(i * substeps, (i + 1) * substeps):
            if j % stride == 0:
                highest, total, effective = _weigh(cloud, guides, j, 1.0)
                if highest <= _LOWEST or not 0.99 < effective < 2 * count:
                    return -np.inf, 0.0
                fewest = min(fewest, effective)
                if effective < count / 2:
                    _resample(cloud, count / total, uniforms[0, j], parents, spare)
                    cloud, spare = spare, cloud
                    log_likelihood += highest + math.log(total / count)
            for batch in range(len(cloud)):
                origin = (int(uniforms[1, j] * _KICKS) + batch * BATCH) % _KICKS
                _advance(cloud, batch, kicks, j, normals, np.uint64(origin), substep)
        if variances[i]:
            _observe(cloud, error, variances[i], onward[i, 0], onward[i, 1])
    highest, total, effective = _weigh(cloud, guides, 0, 0.0)
    return log_likelihood + highest + math.log(total / count), min(fewest, effective)


@helper
def _advance(
    cloud: Array, batch: int, kicks: Array, j: int, normals: Array, origin: Any, substep: Array
) -> None:
    """Move and reweight each particle."""
    offset_x, offset_y = kicks[j, OFFSET_X], kicks[j, OFFSET_Y]
    gain_r, gain_v, spread = kicks[j, GAIN_R], kicks[j, GAIN_V], np.sqrt(kicks[j, VARIANCE])
    e, b, h, half_precision = substep[0], substep[1], substep[2], substep[3]
    for k in range(BATCH):
        normal_x, normal_y = normals[0, origin + np.uint64(k)], normals[1, origin + np.uint64(k)]
        x, y = cloud[batch, _X + k], cloud[batch, _Y + k]
        vx, vy = cloud[batch, _VX + k], cloud[batch, _VY + k]
        kick_x = offset_x - gain_r * x - gain_v * vx + spread * normal_x
        kick_y = offset_y - gain_r * y - gain_v * vy + spread * normal_y
        as_drawn = _HALF * (normal_x * normal_x + normal_y * normal_y)
        cloud[batch, _LOG_WEIGHT + k] += as_drawn - half_precision * (
            kick_x * kick_x + kick_y * kick_y
        )
        cloud[batch, _X + k] = x + h * (vx + _HALF * kick_x)
        cloud[batch, _Y + k] = y + h * (vy + _HALF * kick_y)
        vx, vy = vx + kick_x, vy + kick_y
        factor = _ONE / np.sqrt(e + b * (vx * vx + vy * vy))
        cloud[batch, _VX + k], cloud[batch, _VY + k] = factor * vx, factor * vy


@helper
def _observe(cloud: Array, error: float, variance: float, onward_x: float, onward_y: float) -> None:
    """Weigh each particle by its residual, and count its position from the next one."""
    kind = cloud.dtype.type
    half_precision, kept = kind(0.5 / variance), kind(error / variance)
    for batch in range(len(cloud)):
        for k in range(BATCH):
            x, y = cloud[batch, _X + k], cloud[batch, _Y + k]
            cloud[batch, _LOG_WEIGHT + k] -= half_precision * (x * x + y * y)
            cloud[batch, _X + k] = kept * x - kind(onward_x)
            cloud[batch, _Y + k] = kept * y - kind(onward_y)


@helper
def _weigh(cloud: Array, guides: Array, j: int, guided: float) -> tuple[float, float, float]:
    """Fill in `guided` times ln guide, and the guided weights over about the highest. Returns the
    logarithm of that, their sum, and their effective number."""
    kind = cloud.dtype.type
    rr, rv, vv = _HALF * guides[j, RR], guides[j, RV], _HALF * guides[j, VV]
    eta_x, eta_y = guides[j, ETA_X], guides[j, ETA_Y]
    eta_vx, eta_vy = guides[j, ETA_VX], guides[j, ETA_VY]
    highest, total, squares = np.int32(_LOWEST), kind(0), kind(0)
    for batch in range(len(cloud)):
        for k in range(BATCH):
            x, y = cloud[batch, _X + k], cloud[batch, _Y + k]
            vx, vy = cloud[batch, _VX + k], cloud[batch, _VY + k]
            value = x * (eta_x - rr * x - rv * vx) + y * (eta_y - rr * y - rv * vy)
            value = kind(guided) * (value + vx * (eta_vx - vv * vx) + vy * (eta_vy - vv * vy))
            cloud[batch, _LOG_GUIDE + k] = value
            cloud[batch, _WEIGHT + k] = value = value + cloud[batch, _LOG_WEIGHT + k]
            # Only a maximum of whole numbers is vectorised, and any number near the top will do.
            highest = max(highest, np.int32(value if value > kind(_LOWEST) else kind(_LOWEST)))
    for batch in range(len(cloud)):
        for k in range(BATCH):
            depth = kind(highest) - cloud[batch, _WEIGHT + k]
            weight = _decay(depth if depth < kind(_FAINTEST) else kind(_FAINTEST))
            cloud[batch, _WEIGHT + k] = weight
            total, squares = total + weight, squares + weight * weight
    return float(highest), float(total), float(total * total / squares)


@helper
def _decay(depth: Any) -> Any:
    """exp(−depth) to five digits, as a series to the 64th power. math.exp is not vectorised."""
    value = _SERIES[0]
    for coefficient in _SERIES[1:]:
        value = value * depth + coefficient
    for _ in range(6):
        value *= value
    return value


@helper
def _resample(cloud: Array, scale: float, offset: float, parents: Array, target: Array) -> None:
    """Systematic resampling by the guided weights, which then leaves 1/guide as the weight."""
    count, reached = len(cloud) * BATCH, offset
    # Mark where each particle's offspring begin, then fill forwards: no branch to mispredict.
    # Unsigned indices spare numba's test for a negative one.
    parents[:] = 0
    for batch in range(len(cloud)):
        for k in range(BATCH):
            parents[min(np.uint64(int(reached)), np.uint64(count))] = batch * _PARTS + k
            reached += scale * cloud[batch, _WEIGHT + k]
    parent, source = 0, cloud.reshape(-1)
    for batch in range(len(cloud)):
        for k in range(BATCH):
            parent = max(parent, parents[np.uint64(batch * BATCH + k)])
            for part in range(0, _LOG_WEIGHT, BATCH):
                target[batch, part + k] = source[np.uint64(parent + part)]
            target[batch, _LOG_WEIGHT + k] = -source[np.uint64(parent + _LOG_GUIDE)]
