"""An integrated OU velocity over one frame, exactly: what the filters and simulators build on."""

import math
from typing import Any, NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.compiled import helper
from langevidence.filters.lanes import WIDTH, load


class Transition(NamedTuple):
    """One frame of one OU velocity. q is the noise that the frame adds to the position (0) and to
    the next displacement (1)."""

    decay: Any
    stationary: Any  # the variance of that displacement
    q00: Any
    q01: Any
    q11: Any


TERMS = len(Transition._fields)


@helper
def one_frame(rate: float, variance: float, dt: float) -> Transition:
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
    q01 = stationary * lost
    return Transition(1 - lost, stationary, scale * spread, q01, q01 * (2 - lost))


@helper
def one_frame_in_lanes(
    rates: Array, variances: Array, start: int, dt: float, room: Array
) -> Transition:
    """For the WIDTH rows from `start`. `room` has the shape (TERMS, WIDTH)."""
    for lane in range(WIDTH):
        terms = one_frame(rates[start + lane], variances[start + lane], dt)
        for term in range(TERMS):
            room[term, lane] = terms[term]
    return Transition(
        load(room[0], 0), load(room[1], 0), load(room[2], 0), load(room[3], 0), load(room[4], 0)
    )


def simulate_component(
    rate: float, variance: float, dt: float, steps: int, axes: int, rng: np.random.Generator
) -> Array:
    """Exact displacements under one stationary OU velocity."""
    from scipy.signal import lfilter  # slow to import

    decay, stationary, q00, q01, q11 = one_frame(rate, variance, dt)
    slope = q01 / q11
    own = math.sqrt(max(q00 - slope * q01, 0.0))
    normals = rng.standard_normal((axes, 1 + 2 * steps)).T
    start, kicks, wiggles = normals[0], math.sqrt(q11) * normals[1::2], normals[2::2]
    expected = lfilter([1], [1, -decay], np.vstack([math.sqrt(stationary) * start, kicks]), 0)
    return np.ascontiguousarray(expected[:-1] + slope * kicks + own * wiggles)
