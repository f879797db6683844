"""Tracks to which no law of random motion can be fitted."""

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import UnfitTrackError

FEWEST_POINTS = 3
LARGEST_POSITION = 1e12  # µm
_LARGEST_JUMP = 1e6  # in median steps


def require_fittable(positions: Array) -> None:
    """`positions` has a row for every frame, NaN where missed."""
    seen = np.flatnonzero(~np.isnan(positions[:, 0]))
    if len(seen) < FEWEST_POINTS:
        message = f"A fit needs {FEWEST_POINTS} positions; the track has {len(seen)}."
        raise UnfitTrackError("too_short", f"{message} Use a finer interval.")
    absurd = UnfitTrackError("absurd", "The track has absurd values. Check its units and rows.")
    if np.abs(positions[seen]).max() > LARGEST_POSITION:
        raise absurd
    velocities = np.diff(positions[seen], axis=0) / np.diff(seen)[:, None]
    speeds = np.hypot.reduce(velocities, axis=1)
    if not speeds.any():
        raise UnfitTrackError("constant", "The track never moves. Leave it out.")
    moving = np.sort(speeds[speeds > 0])
    median = (moving[len(moving) // 2] + moving[(len(moving) - 1) // 2]) / 2  # np.median is slow
    if not 1 / LARGEST_POSITION < moving[-1] < _LARGEST_JUMP * median:
        raise absurd
    if len(velocities) > 2 and np.ptp(velocities, axis=0).max() < 1e-9 * speeds.max():
        raise UnfitTrackError(
            "straight", "Every step is the same, as if interpolated. Leave it out."
        )
