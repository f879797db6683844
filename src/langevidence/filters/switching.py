"""The O(M) filter for motion whose amplitude switches between levels."""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.lanes import (
    by_lanes,
)
from langevidence.filters.switching_kernel import LEVELS, SWITCHES, Record, Rows, run_filter

HEIGHTS = np.arange(LEVELS) - SWITCHES / 2  # ln a, in units of the spread
_NO_RECORD = Record.for_frames(0)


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

    def flip_chance(self, dt: float) -> Array:
        """That one switch is the other way a frame later."""
        return -np.expm1(-self.kappa * dt) / 2

    def jolt_chance(self, dt: float) -> Array:
        return -np.expm1(-self.jolt_rate * dt)


class Forecast(NamedTuple):
    """What each level expected of each frame. Each array is indexed by frame and level."""

    weights: Array
    residuals: Array  # the position seen less the one expected, with the axes last
    variances: Array  # of the residual without a jolt, with the axes last


def log_likelihoods(
    motion: Switching, errors: Array, drifts: Array, steps: Array, dt: float
) -> Array:
    """`errors` and `drifts` have the shape (rows, axes); x and y must have the same error."""
    return _filter(motion, errors, drifts, steps, dt, _NO_RECORD)[: len(errors)]


def forecast(motion: Switching, errors: Array, drifts: Array, steps: Array, dt: float) -> Forecast:
    """For the first row."""
    record, axes = Record.for_frames(len(steps)), steps.shape[1]
    _filter(motion, errors, drifts, steps, dt, record)
    residuals = steps[:, None] - record.means[..., :axes]
    return Forecast(record.weights, residuals, record.variances[..., :axes])


def _filter(
    motion: Switching, errors: Array, drifts: Array, steps: Array, dt: float, record: Record
) -> Array:
    shifts = dt * drifts
    rows = Rows(
        error_xy=errors[:, 0] ** 2,
        error_z=errors[:, -1] ** 2,
        shift_x=shifts[:, 0],
        shift_y=shifts[:, 1],
        shift_z=shifts[:, -1],  # not read for a planar track
        rate=motion.rate * dt,
        variance=motion.variance * dt**2,
        brownian=2 * dt * motion.diffusion,
        growth=np.exp(motion.spread),
        error_growth=np.exp(2 * motion.coupling * motion.spread),
        flip_chance=motion.flip_chance(dt),
        jolt_chance=motion.jolt_chance(dt),
        jolt_variance=np.square(motion.jolt_size),
    )
    jolts = bool(np.any(motion.jolt_rate))
    return run_filter(Rows(*by_lanes(*rows)), np.ascontiguousarray(steps), jolts, record)
