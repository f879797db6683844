"""An integrated OU velocity over one frame, exactly: what the filters and simulators build on."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from langevidence.core.arrays import Array
from langevidence.filters.lanes.functions import polynomial
from langevidence.filters.lanes.value import Lanes

_SERIES = [2 / k for k in range(3, 16)]


class Transition(NamedTuple):
    """One frame of one OU velocity. q is the noise that the frame adds to the position (0) and to
    the next displacement (1)."""

    decay: Lanes
    stationary: Lanes  # the variance of that displacement
    q00: Lanes
    q01: Lanes
    q11: Lanes


def one_frame(rate: Lanes, variance: Lanes, dt: Lanes) -> Transition:
    elapsed = rate * dt
    lost = -np.expm1(-elapsed)
    # Where little is lost the closed form cancels, but elapsed = Σ lostᵏ/k.
    by_series = polynomial(lost, _SERIES) * lost**3
    spread = np.where(lost < 0.05, by_series, 2 * elapsed - 2 * lost - lost**2)
    scale = variance / rate**2
    stationary = scale * lost**2
    q01 = stationary * lost
    return Transition(1 - lost, stationary, scale * spread, q01, q01 * (2 - lost))


def simulate_component(
    rate: float, variance: float, dt: float, steps: int, axes: int, rng: np.random.Generator
) -> Array:
    """Exact displacements under one stationary OU velocity."""
    decay, stationary, q00, q01, q11 = one_frame(rate, variance, dt)
    slope = q01 / q11
    own = math.sqrt(max(q00 - slope * q01, 0.0))
    normals = rng.standard_normal((axes, 1 + 2 * steps)).T
    start, kicks, wiggles = normals[0], math.sqrt(q11) * normals[1::2], normals[2::2]
    expected = faded_sums(np.vstack([math.sqrt(stationary) * start, kicks]), decay)
    return np.ascontiguousarray(expected[:-1] + slope * kicks + own * wiggles)


def faded_sums(kicks: Array, decay: complex) -> Array:
    """yₜ = decay·yₜ₋₁ + kickₜ, down each column. scipy.signal's lfilter is slow to import."""
    bands = np.full((len(kicks), 2), [1, -decay]).T
    return get_lapack_funcs("tbtrs", (bands, kicks))(bands, kicks, uplo="L", diag="U")[0]
