"""Tracks to which no law of random motion can be fitted."""

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import UnfitTrackError

FEWEST_POINTS = 3
LARGEST_POSITION = 1e12  # µm
_LARGEST_JUMP = 1e6  # in median steps


def require_fittable(positions: Array) -> None:
    """`positions` has a row for every frame, NaN where missed."""
    (seen,) = (~np.isnan(positions[:, 0])).nonzero()
    if len(seen) < FEWEST_POINTS:
        message = f"A fit needs {FEWEST_POINTS} positions; the track has {len(seen)}."
        raise UnfitTrackError("too_short", f"{message} Use a finer interval.")
    axes = positions.T.take(seen, 1)  # numpy is slow along a short axis
    if np.abs(axes).max() > LARGEST_POSITION:
        raise _absurd()
    velocities = (axes[:, 1:] - axes[:, :-1]) / (seen[1:] - seen[:-1])
    speeds = np.sqrt(np.square(velocities).sum(axis=0))
    if not len(moving := speeds[speeds > 0]):
        raise UnfitTrackError("constant", "The track never moves. Leave it out.")
    fastest = moving.max()
    # The slowest step spares most tracks the median, which is slow.
    has_jump = all(fastest >= _LARGEST_JUMP * usual(moving) for usual in (np.min, np.median))
    if has_jump or not fastest > 1 / LARGEST_POSITION:
        raise _absurd()
    if len(speeds) > 2 and np.abs(velocities - velocities[:, :1]).max() < 1e-9 * fastest:
        raise UnfitTrackError(
            "straight", "Every step is the same, as if interpolated. Leave it out."
        )


def _absurd() -> UnfitTrackError:
    return UnfitTrackError("absurd", "The track has absurd values. Check its units and rows.")
