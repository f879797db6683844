"""Finding each track's target, and converting it to µm.

A target is a fixed point or line that a cell may head for, such as the tip of a pipette or the
middle of a wound. It comes from the user's options or from columns of the file. Its coordinates,
target_x, target_y and target_z, are in the unit of the positions unless they state another length.
target_x or target_y alone stands for a line, and so does a point with a target_angle, which is the
line's direction in degrees from +x toward +y. `Spots` holds the file's points.
"""

import math
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.tracks.readers.options import TARGET, ReadOptions
from langevidence.tracks.readers.spots import Spots
from langevidence.tracks.readers.units.spelling import MICROMETRES, PIXEL, amount_of, stated_unit

_X, _Y, _Z, _ANGLE = TARGET
# An angle may state its unit in any of these ways.
_DEGREES = ("°", "º", "˚", "deg", "degree", "degrees")


class Targets(NamedTuple):
    """These are the tracks' targets as `Track` holds them, in (tracks,) arrays of objects."""

    points: Array  # Each is (x, y) or (x, y, z) in µm, or None for a track without a target.
    angles: Array  # Each is a line's direction in degrees, or None if the target is no line.


class TargetError(InputError):
    """This says that a target's coordinate cannot be used. `role` names the coordinate, so that the
    caller can blame a sample sheet if the value came from there."""

    def __init__(self, role: str, message: str) -> None:
        super().__init__(message)
        self.role = role


def targets_of(spots: Spots, options: ReadOptions, scale: float, z_scale: float | None) -> Targets:
    """Return the target of each track in `spots.names`. The user's values win over the file's.

    `scale` is the µm in one unit of x and y. `z_scale` is the same for z, and is None if z is not
    used.
    """
    count = len(spots.names)
    targets, values = Targets(*np.full((2, count), None)), np.full((len(TARGET), count), np.nan)
    for row, role in enumerate(TARGET):
        if role == _Z and not z_scale:
            continue
        if (given := getattr(options, role)) is not None:
            if not (found := amount_of(str(given))):
                raise TargetError(role, f"{role} must be a number, not {given!r}.")
            values[row], unit = found[0], stated_unit(found[1])
        elif role in spots.targets:
            values[row], highest = _range_by_track(spots, role)
            unit = spots.targets[role].unit
            if (highest > values[row]).any():
                spots.warnings.append(f"{role} changes along a track, so the target is unused.")
                return targets
        else:
            continue
        if role == _ANGLE:
            _require_degrees(unit)
        elif role == _Z and z_scale:
            values[row] *= _size_of_unit(role, unit, spots.z_unit or spots.length_unit, z_scale)
        else:
            values[row] *= _size_of_unit(role, unit, spots.length_unit, scale)
    for track in np.flatnonzero(np.isfinite(values).any(axis=0)):
        targets.points[track], targets.angles[track] = _point_and_angle(*values[:, track].tolist())
    return targets


def _range_by_track(spots: Spots, role: str) -> tuple[Array, Array]:
    """Return the lowest and the highest value that each track has in a column, as (tracks,). The
    column may be filled in only one of a track's rows. A track without a value gets NaN."""
    lowest, highest = np.full((2, len(spots.names)), np.nan)
    np.fmin.at(lowest, spots.track, spots.targets[role].values)
    np.fmax.at(highest, spots.track, spots.targets[role].values)
    return lowest, highest


def _require_degrees(unit: str | None) -> None:
    """Raise an error if an angle states a unit other than degrees."""
    if unit and unit.lower() not in _DEGREES:
        raise TargetError(_ANGLE, f"{_ANGLE} is in {unit}. Give it in degrees.")


def _size_of_unit(role: str, unit: str | None, of_positions: str | None, scale: float) -> float:
    """Return the µm in one unit of a target's coordinate, given the `scale` of the positions.

    A coordinate is scaled as the positions are, unless it states another length than they do.
    Pixels are refused beside positions that state a length, since their size is then unknown.
    """
    if not unit or unit == of_positions or (unit == PIXEL and not of_positions):
        return scale
    if unit in MICROMETRES:
        return MICROMETRES[unit]
    theirs = of_positions or f"units of {scale:g} µm"
    raise TargetError(
        role,
        f"{role} is in {unit}, but the positions are in {theirs}. Give the target in the "
        "positions' unit.",
    )


def _point_and_angle(
    x: float, y: float, z: float, angle: float
) -> tuple[tuple[float, ...], float | None]:
    """Return one track's target as a point and, for a line, its angle. A value that was not given
    is NaN, and at least one was."""
    has_x, has_y, has_z, has_angle = map(math.isfinite, (x, y, z, angle))
    if has_x and has_y and not has_angle:
        return ((x, y, z) if has_z else (x, y)), None
    if has_z:
        raise TargetError(
            _Z,
            f"it has {_Z}, which only a point can have. Give {_X} and {_Y} with it, and no "
            f"{_ANGLE}; or leave it out for a line, which reaches through all z.",
        )
    if has_x and has_y:
        return (x, y), angle
    of_axis = 90.0 if has_x else 0.0
    if not (has_x or has_y) or (has_angle and angle % 180 != of_axis):
        raise TargetError(
            _ANGLE, f"it has {_ANGLE}, which needs a point on the line. Give both {_X} and {_Y}."
        )
    return ((x, 0.0) if has_x else (0.0, y)), of_axis
