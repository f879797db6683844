"""An unbiased particle filter for dv/dt = f(v) + √(2D) ξ, where f points along v.

Each substep applies the exact noiseless flow v → v/√(e + b|v|²) and then free flight. The kicks
of the flight are steered, and the particles resampled, by a guide: the density of all later
positions under an OU model, which a backward pass gives exactly. Weights undo the steering, so the
guide affects only the variance. Given the velocities, position error is Gaussian and is filtered,
not sampled.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
from langevidence.models.compiled import helper, kernel
from langevidence.models.lanes import WIDTH, Lanes, largest, load, sqrt, store

BATCH = 128  # particle counts are multiples of this, and so of WIDTH
_CHECKS_PER_FRAME = 6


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
    kick2 = 2 * dynamics.strength * h
    totals = _observation_variances(steps, dynamics.sigma**2, substeps * kick2 * h**2 / 12)
    decay = math.exp(-dynamics.guide_rate * h)
    guide = _backward_pass(steps, totals, dynamics.sigma**2, decay, kick2, h, substeps)

    count = BATCH * math.ceil(particles / BATCH)
    precision = guide[0, 2] + dynamics.guide_rate / dynamics.strength
    normals = rng.standard_normal((count, 2))
    velocities = guide[0, 5:7] / precision + normals / math.sqrt(precision)
    log_proposal = math.log(precision / (2 * math.pi)) - np.square(normals).sum(axis=1) / 2
    cloud = np.zeros((5, count))
    cloud[4] = dynamics.log_stationary(velocities) - log_proposal
    e, b = dynamics.flow(h / 2)
    cloud[2:4] = velocities.T / np.sqrt(e + b * np.square(velocities).sum(axis=1))
    e, b = dynamics.flow(h)
    return _forward_pass(cloud, guide, steps, totals, dynamics.sigma**2, float(e), float(b), h, rng)


@kernel
def _observation_variances(steps: Array, error: float, wiggle: float) -> Array:
    """Of each observed step about a particle's trapezoid sum."""
    totals = np.empty(len(steps))
    variance = error
    for i in range(len(steps)):
        variance += wiggle
        totals[i] = variance + error
        if not np.isnan(steps[i, 0]):
            variance *= error / totals[i]
    return totals


@kernel
def _backward_pass(
    steps: Array, totals: Array, error: float, decay: float, kick2: float, h: float, substeps: int
) -> Array:
    """For each substep: the guide exp(−½ zᵀΛz + ηᵀz) in z = (r, v) before the kick (columns 0-6),
    and the steered kick's mean as a linear function of z and its variance (7-12)."""
    guide = np.empty((len(steps) * substeps, 13))
    rr = rv = vv = 0.0
    eta_r = eta_v = 0j  # x and y as one complex number
    for i in range(len(steps) - 1, -1, -1):
        if not np.isnan(steps[i, 0]):
            kept, step = error / totals[i], complex(steps[i, 0], steps[i, 1])
            rr, rv = kept**2 * rr + 1 / totals[i], kept * rv
            eta_r, eta_v = kept * eta_r + rr * step, eta_v + rv * step
        for j in range((i + 1) * substeps - 1, i * substeps - 1, -1):
            rv, vv, eta_v = decay * rv, decay**2 * vv, decay * eta_v
            along_r, along_v = rr * h / 2 + rv, rv * h / 2 + vv
            variance = 1 / (1 / kick2 + along_r * h / 2 + along_v)
            push = variance * (eta_r * h / 2 + eta_v)
            guide[j, 7], guide[j, 8] = push.real, push.imag
            guide[j, 9], guide[j, 10] = variance * along_r, variance * (along_r * h + along_v)
            guide[j, 11], guide[j, 12] = variance, kick2
            rr, rv = rr - variance * along_r**2, rv - variance * along_r * along_v
            vv -= variance * along_v**2
            eta_r, eta_v = eta_r - along_r * push, eta_v - along_v * push
            rv, vv, eta_v = rv + h * rr, vv + 2 * h * rv + h * h * rr, eta_v + h * eta_r
            guide[j, 0], guide[j, 1], guide[j, 2] = rr, rv, vv
            guide[j, 3], guide[j, 4] = eta_r.real, eta_r.imag
            guide[j, 5], guide[j, 6] = eta_v.real, eta_v.imag
    return guide


@kernel
def _forward_pass(
    cloud: Array,
    guide: Array,
    steps: Array,
    totals: Array,
    error: float,
    e: float,
    b: float,
    h: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The rows of `cloud` are x, y, v_x, v_y and ln weight."""
    count, substeps = cloud.shape[1], len(guide) // len(steps)
    spare, scratch, normals = np.empty_like(cloud), np.empty((2, count)), np.empty((2, count))
    stride = max(2, substeps // _CHECKS_PER_FRAME)
    log_likelihood, fewest = 0.0, float(count)
    for i in range(len(steps)):
        for j in range(i * substeps, (i + 1) * substeps):
            if j % stride == 0:
                log_mean, effective = _weigh(cloud, guide[j], scratch)
                if not effective >= 1 - 1e-9:
                    return -np.inf, 0.0
                fewest = min(fewest, effective)
                if effective < count / 2:
                    _resample(cloud, scratch, spare, rng.random())
                    cloud, spare = spare, cloud
                    log_likelihood += log_mean
            _draw_normals(normals, rng)
            _advance(cloud, guide[j], normals, e, b, h)
            log_likelihood += math.log(guide[j, 11] / guide[j, 12])
        if not np.isnan(steps[i, 0]):
            log_likelihood -= math.log(2 * math.pi * totals[i])
            for start in range(0, count, WIDTH):
                x, y = load(cloud[0], start) - steps[i, 0], load(cloud[1], start) - steps[i, 1]
                store(cloud[4], start, load(cloud[4], start) - (0.5 / totals[i]) * (x * x + y * y))
                store(cloud[0], start, (error / totals[i]) * x)
                store(cloud[1], start, (error / totals[i]) * y)
    log_mean, effective = _weigh(cloud, np.zeros(13), scratch)
    return log_likelihood + log_mean, min(fewest, effective)


@helper
def _draw_normals(normals: Array, rng: np.random.Generator) -> None:
    """Each draw serves four particles, turned by right angles: no bias, a quarter of the cost."""
    quarter = normals.shape[1] // 4
    for k in range(quarter):
        x, y = rng.standard_normal(), rng.standard_normal()
        for turn in range(4):
            normals[0, 4 * k + turn], normals[1, 4 * k + turn] = x, y
            x, y = -y, x


@helper
def _advance(cloud: Array, guide: Array, normals: Array, e: float, b: float, h: float) -> None:
    spread, half_precision = math.sqrt(guide[11]), 0.5 / guide[12]
    for start in range(0, cloud.shape[1], WIDTH):
        x, y = load(cloud[0], start), load(cloud[1], start)
        vx, vy = load(cloud[2], start), load(cloud[3], start)
        zx, zy = load(normals[0], start), load(normals[1], start)
        kick_x = guide[7] - guide[9] * x - guide[10] * vx + spread * zx
        kick_y = guide[8] - guide[9] * y - guide[10] * vy + spread * zy
        weight = 0.5 * (zx * zx + zy * zy) - half_precision * (kick_x * kick_x + kick_y * kick_y)
        store(cloud[4], start, load(cloud[4], start) + weight)
        store(cloud[0], start, x + h * (vx + 0.5 * kick_x))
        store(cloud[1], start, y + h * (vy + 0.5 * kick_y))
        vx, vy = vx + kick_x, vy + kick_y
        g = 1.0 / sqrt(e + b * (vx * vx + vy * vy))
        store(cloud[2], start, g * vx)
        store(cloud[3], start, g * vy)


@helper
def _weigh(cloud: Array, guide: Array, scratch: Array) -> tuple[float, float]:
    """Leave ln guide and the normalised guided weights in `scratch`; return ln mean and ESS."""
    count, top = cloud.shape[1], -np.inf
    for start in range(0, count, WIDTH):
        x, y = load(cloud[0], start), load(cloud[1], start)
        vx, vy = load(cloud[2], start), load(cloud[3], start)
        value = guide[3] * x + guide[4] * y + guide[5] * vx + guide[6] * vy
        value -= 0.5 * guide[0] * (x * x + y * y) + 0.5 * guide[2] * (vx * vx + vy * vy)
        value -= guide[1] * (x * vx + y * vy)
        store(scratch[0], start, value)
        store(scratch[1], start, value + load(cloud[4], start))
        top = max(top, largest(value + load(cloud[4], start)))
    for start in range(0, count, WIDTH):
        store(scratch[1], start, _exp(load(scratch[1], start) - top))
    total = squares = 0.0
    for k in range(count):
        total += scratch[1, k]
        squares += scratch[1, k] ** 2
    scratch[1] *= count / total
    return top + math.log(total / count), total**2 / squares


@helper
def _exp(x: Lanes) -> Lanes:
    """exp(x) for x ≤ 0, to a part in 10⁹ wherever it matters, in vector instructions."""
    t = x * (-1 / 256)
    value = 1.0 / (1.0 + t * (1.0 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120))))))
    for _ in range(8):
        value *= value
    return value


@helper
def _resample(cloud: Array, scratch: Array, target: Array, offset: float) -> None:
    """Systematic resampling by the guided weights, which then leaves 1/guide as the weight."""
    count = cloud.shape[1]
    # Mark where each particle's offspring begin, then fill forwards: no branch to mispredict.
    parents, reached = np.zeros(count + 1, np.int32), offset
    for k in range(count):
        parents[min(int(reached), count)] = k
        reached += scratch[1, k]
    parent = 0
    for k in range(count):
        parent = max(parent, parents[k])
        for quantity in range(4):
            target[quantity, k] = cloud[quantity, parent]
        target[4, k] = -scratch[0, parent]
