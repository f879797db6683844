"""This module chooses the tracks and the coordinates on which laws are fitted to all cells.

The tracks are those that the estimates of `analyse` use: cleaned, screened for tracking errors,
and without the cells that never move. A track is split wherever the screen has taken out a step.
Positions count from the cell's target, or else from its movie's mean position, since a force may
depend on them.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from langevidence.comparison.preparation import origin_of
from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.groups import group_sums
from langevidence.core.notices import notices_in
from langevidence.population.cohort import Cohort
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisOptions, AnalysisSettings
from langevidence.tracks.points import Points
from langevidence.tracks.track import Track, checked_tracks

# A later piece of a split track has the track's id, then these words, and then its first frame.
_LATER_PIECE = " from frame "
# A user may ask for any of these sets of axes.
AXES = ("x", "y", "z", "xy", "xyz")
# These options of `analyse` decide which tracks and steps are used.
CLEANING_OPTIONS = ("min_points", "min_displacement", "max_gap", "screen")


class Placed(NamedTuple):
    """These are one condition's tracks in the coordinates of a fit."""

    # The first `axes` of each track's x, y and z are the fitted ones, and any others are zero.
    tracks: list[Track]
    axes: int
    # This is true if the checks of the data have found smoothed or interpolated positions.
    is_processed: bool = False


def placed_tracks_of(
    tracks: Iterable[Track], function: str, axes: str | None = None, **options: Any
) -> dict[str, Placed]:
    """Clean and screen a user's tracks, and return those of each condition that moves. An
    InputError says if none does.

    function: the name of the public function that was called, for error messages.
    axes: one of AXES, or None to use all that the cells move along.
    options: any of CLEANING_OPTIONS.
    """
    if axes is not None and axes not in AXES:
        raise InputError(f"axes cannot be {axes!r}. Give one of {', '.join(map(repr, AXES))}.")
    if unknown := set(options) - set(CLEANING_OPTIONS):
        raise InputError(
            f"{function} has no option {min(unknown)}. Those that choose tracks are "
            f"{', '.join(CLEANING_OPTIONS)}."
        )
    use_z = axes is None or "z" in axes
    settings = AnalysisSettings(analysis=AnalysisOptions(use_z=use_z, **options))
    cohort = Cohort(*prepare(checked_tracks(tracks, function), settings), settings)
    for axis in axes or "":
        column = "xyz".index(axis)
        if column >= cohort.kept.axes or not cohort.kept.varies(column).any():
            raise InputError(
                f"axes is {axes!r}, but the tracks have no {axis} that changes. Leave {axis} out."
            )
    if not (placed := placed_tracks(cohort, axes)):
        raise InputError(
            "No cell moves beyond its position error, so there is no motion to describe. Check the "
            "tracks with `langevidence inspect`."
        )
    return placed


def placed_tracks(cohort: Cohort, axes: str | None = None) -> dict[str, Placed]:
    """Return the tracks of each condition that moves, along the given axes.

    Without `axes`, a condition whose cells run along lines has one axis, which is along each cell's
    line. Any other has all the axes of its tracks.
    """
    pieces = cohort.fitted.with_positions(_from_origin(cohort.fitted)).pieces()
    pieces = pieces.select_tracks(pieces.lengths >= cohort.settings.analysis.min_points)
    angles = cohort.prepared["lines"].set_index("track")["angle"].to_dict()
    by_condition: dict[str, list[Track]] = {}
    for track in pieces:
        if track.condition in cohort.still_conditions:
            continue
        coordinates = track.points()
        if axes:
            coordinates = coordinates[:, ["xyz".index(axis) for axis in axes]]
        elif track.condition in cohort.line_conditions:
            coordinates = track.positions @ _along_line(angles[track.id])[:, None]
        if np.ptp(coordinates, axis=0).any():
            by_condition.setdefault(track.condition, []).append(_at(track, coordinates))
    notices = notices_in(cohort.prepared["checks"])
    is_processed = any(notice.kind in ("smoothed", "interpolated") for notice in notices)
    return {
        name: Placed(
            _with_unique_ids(tracks), len(axes or "") or cohort.axes_of(name), is_processed
        )
        for name, tracks in by_condition.items()
    }


def tracks_among(ids: Iterable[str]) -> int:
    """Count the tracks from which the pieces with these ids come."""
    return len({id.partition(_LATER_PIECE)[0] for id in ids})


def _from_origin(points: Points) -> Array:
    """Give each position less its track's origin, in the shape (points, axes)."""
    movie, count = points.movie_of_track, len(points.tracks_by_movie)
    sums = group_sums(movie, points.sum_by_track(points.positions), count)
    origins = (sums / group_sums(movie, points.lengths, count)[:, None])[movie]
    if any((labels := points.labels).target):
        origins = np.array(list(map(origin_of, labels.target, labels.target_angle, origins)))
    return points.positions - origins[points.track_of_row]


def _along_line(angle: float) -> Array:
    """Give the unit vector along a line at this angle in radians. It points toward +x, or toward +y
    for a line that is nearer to that axis, so that parallel lines agree on the sign."""
    direction = np.array([np.cos(angle), np.sin(angle)])
    return direction * np.sign(direction[np.abs(direction).argmax()])


def _at(track: Track, coordinates: Array) -> Track:
    """Give the track these coordinates, of shape (points, 1 to 3), as its x, y and z."""
    x, y, z = np.pad(coordinates, [(0, 0), (0, 3 - coordinates.shape[1])]).T
    has_z = coordinates.shape[1] == len("xyz")
    positions, depths = np.column_stack([x, y]), z if has_z else None
    return replace(track, positions=positions, z=depths, target=None, target_angle=None)


def _with_unique_ids(pieces: list[Track]) -> list[Track]:
    """Add its first frame to the id of each piece that follows another of the same track."""
    earlier_ids = [None, *(piece.id for piece in pieces)]
    return [
        replace(piece, id=f"{piece.id}{_LATER_PIECE}{piece.frames[0]}") if piece.id == id else piece
        for piece, id in zip(pieces, earlier_ids, strict=False)
    ]
