"""From a file's own units and the user's settings to µm and s."""

import math
from typing import NamedTuple

import numpy as np

from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots
from langevidence.tracks.readers.units.spelling import MICROMETRES


class Calibration(NamedTuple):
    frame_interval: float | None  # s
    scale: float | None  # µm for each unit of x and y as they stand
    z_scale: float | None  # the same for z; None where no track leaves its plane
    doubts: list[str]  # values that are used, but may be a tracker's defaults


def calibrate(spots: Spots, stated_interval: float | None, options: ReadOptions) -> Calibration:
    """Adds any warnings to `spots`."""
    interval = _setting("frame_interval", options.frame_interval, stated_interval, "s", spots)
    scale = _scale(spots, options.pixel_size)
    doubts = _placeholders(spots, stated_interval, options)
    return Calibration(interval, scale, _z_scale(spots, scale, options) if scale else None, doubts)


def _scale(spots: Spots, pixel_size: float | None) -> float | None:
    """A pixel width that the file has applied is replaced by the user's, never multiplied by it.
    But where the file's unit is in doubt, a pixel size of 1 says that the numbers are µm."""
    unit, width = MICROMETRES.get(spots.length_unit or ""), spots.pixel_width or 1.0
    if pixel_size == 1 and (unit is None or spots.unit_is_garbled):
        return unit or 1.0
    stated = unit and unit * width
    if unit is None and pixel_size and width != 1:
        spots.warnings.append(
            f"Its positions already include a pixel width of {width:g}, which yours replaces. "
            "If they are µm as they stand, set pixel_size to 1."
        )
    size = _setting("pixel_size", pixel_size, stated, "µm", spots)
    return size and size / width


def _setting(
    name: str, given: float | None, stated: float | None, unit: str, spots: Spots
) -> float | None:
    is_placeholder = name == "frame_interval" and stated == 1
    if given and stated and not is_placeholder and not math.isclose(given, stated, rel_tol=1e-3):
        spots.warnings.append(
            f"The file's own {name} is {stated:g} {unit}, but yours, {given:g} {unit}, is used. "
            f"Leave {name} out to use the file's."
        )
    return given or stated


def _placeholders(spots: Spots, interval: float | None, options: ReadOptions) -> list[str]:
    doubts = []
    if interval == 1 and options.frame_interval is None:
        doubts.append(
            "It states 1 s a frame, which TrackMate and others write when they know no interval. "
            "If that is wrong, so is every speed. Set frame_interval (--frame-interval), to 1 if "
            "it is right."
        )
    if options.pixel_size is None and spots.length_unit in MICROMETRES:
        settle = "Set pixel_size (--pixel-size) to the µm in one unit of x and y."
        whole = len(spots.xy) > 20 and not any((axis % 1 > 0).any() for axis in spots.xy.T)
        if spots.length_unit == "µm" and (spots.pixel_width == 1 or whole):
            doubts.append(
                f"Its pixels measure exactly 1 µm, as an uncalibrated image's do. {settle}"
            )
        if spots.length_unit == "cm":
            doubts.append(
                f"Its lengths are in cm, as when an image's dpi is taken for its scale. {settle}"
            )
    return doubts


def _z_scale(spots: Spots, scale: float, options: ReadOptions) -> float | None:
    if spots.z is None:
        return None
    lowest, highest = np.full((2, len(spots.names)), np.nan)
    np.fmin.at(lowest, spots.track, spots.z)
    np.fmax.at(highest, spots.track, spots.z)
    if not (highest > lowest).any():
        return None
    if lacking := int((~np.isfinite(spots.z) & ~np.isnan(spots.xy).any(axis=1)).sum()):
        spots.warnings.append(f"z was left out, since {spots.of_all(lacking)} have none.")
        return None
    if options.z_step:
        return options.z_step / (spots.voxel_depth or 1)
    if unit := MICROMETRES.get(spots.z_unit or spots.length_unit or ""):
        return unit
    if spots.z_unit in (None, spots.length_unit) and scale == 1:
        return 1.0
    spots.warnings.append(
        f"z has no known unit, and is scaled like x and y, by {scale:g}. If it counts planes, set "
        "z_step (--z-step) to the µm between them."
    )
    return scale
