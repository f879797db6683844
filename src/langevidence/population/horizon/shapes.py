"""This module names the ways in which cells may spread that free diffusion does not explain.

It reads a condition's true mean squared displacement (MSD) and its slope D(t) at a late lag, near
the end of what the tracks can show, and so does not depend on the horizon. The local exponent at a
lag is the slope of ln MSD on ln lag from half that lag up to it. Free cells have one that falls
from 2 to 1 and stays there. Measured numbers come as in `curve.py`, with the value first and the
tracks' influences after it.
"""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.horizon.spreading import Spreading, spreadings

# The late lag is this share of the longest that the tracks can show, where the curves are still
# fairly precise.
_LATE = 2 / 3
# The local exponent at the late lag is set against that at this share of it, or at two frames if
# that is later. A random walk in a range still has an exponent near 1 there.
_EARLY = 1 / 8
# No shape is named unless the late lag spans this many frames, four times the least early one.
_FEWEST_FRAMES = 8
# No shape is named for fewer tracks than this, since the errors come from their scatter.
_FEWEST_TRACKS = 5
# A difference is clear if it is this many standard errors large. That is more than the usual two,
# since each condition is tested for several shapes.
_CLEAR = 2.5
# The local exponent is steady if it changes by less than this from the early to the late lag. It
# changes by more in a range whose edge the cells have begun to meet.
_STEADY = 0.15
# Cells are confined if their local exponent is falling, and at the late lag is under this and
# clearly under 1. That of free cells falls toward 1 from above.
_CONFINED_EXPONENT = 0.85
# They are also confined if it is clearly under this, falling or not. Subdiffusion in cells seldom
# has a lower exponent than 0.4.
_FLAT_EXPONENT = 0.35
# The MSD bends down if D(t) has lost this share of its peak by the late lag.
_LEAST_FALL = 0.25
# A steady exponent is named if it differs from 1 by this much. D(t) then changes by a quarter as
# the lag grows fourfold.
_LEAST_ANOMALY = 0.15
# Each rise of a confined MSD counts as at most this share of the rise before it. A decay that has
# hardly begun says little of where it ends.
_SLOWEST_DECAY = 0.7


class MsdShape(StrEnum):
    """These are the shapes that an MSD can be found to have."""

    USUAL = "usual"  # Nothing clearly speaks against a persistent random walk.
    CONFINED = "confined"
    BENDING_DOWN = "bending down"
    POWER_LAW = "power law"


class MsdOutline(NamedTuple):
    """An outline names the shape of one condition's MSD, with the numbers that describe it."""

    shape: MsdShape
    start: float = math.nan  # The shape shows from this lag on, in s.
    end: float = math.nan  # It was followed up to this lag, in s.
    exponent: float = math.nan  # This is the power of a power law, or else the last local exponent.
    diameter: float = math.nan  # Confined cells keep to a range that is this many µm across.


def outlines(data: FittedCohort) -> dict[str, MsdOutline]:
    """Name the shape of each condition's MSD, by condition. One whose cells do not move, or whose
    tracks do not reach the horizon, counts as usual."""
    found, still = data.shared(spreadings), data.cohort.still_conditions
    return {
        name: outline_of(found[name], data.cohort.axes_of(name))
        if name in found and name not in still
        else MsdOutline(MsdShape.USUAL)
        for name in data.design.conditions
    }


def outline_of(spreading: Spreading, axes: int) -> MsdOutline:
    """Name the shape of the MSD of a condition whose cells can move along this many axes."""
    late = _LATE * spreading.longest_lag
    if late < _FEWEST_FRAMES * spreading.frame_interval or len(spreading.tracks) < _FEWEST_TRACKS:
        return MsdOutline(MsdShape.USUAL)

    def is_clearly_above(rows: Array, bound: float) -> bool:
        return bool(rows[0] - _CLEAR * spreading.standard_error(rows, _CLEAR) > bound)

    curve, early = spreading.diffusion, max(_EARLY * late, 2 * spreading.frame_interval)
    last = spreading.exponent_between(late / 2, late)
    drop = spreading.exponent_between(early / 2, early) - last
    is_falling = drop[0] > _STEADY and is_clearly_above(drop, 0)
    peak = int(np.argmax(curve.rows[0, curve.lags <= late]))
    since_peak = float(curve.lags[peak]), late, float(last[0])
    is_levelling_off = is_falling and last[0] < _CONFINED_EXPONENT and is_clearly_above(-last, -1)
    if is_levelling_off or is_clearly_above(-last, -_FLAT_EXPONENT):
        return MsdOutline(MsdShape.CONFINED, *since_peak, _diameter(spreading, late, axes))
    fall = curve.rows[:, peak] - curve.at(late)
    if is_falling and fall[0] > _LEAST_FALL * curve.rows[0, peak] and is_clearly_above(fall, 0):
        return MsdOutline(MsdShape.BENDING_DOWN, *since_peak)
    power = spreading.exponent_between(early, late)
    side = 1 if power[0] > 1 else -1
    is_anomalous = abs(power[0] - 1) > _LEAST_ANOMALY and is_clearly_above(side * power, side)
    if is_anomalous and (abs(drop[0]) < _STEADY or (side < 0 and not is_falling)):
        return MsdOutline(MsdShape.POWER_LAW, early, late, float(power[0]))
    return MsdOutline(MsdShape.USUAL)


def _diameter(spreading: Spreading, late: float, axes: int) -> float:
    """Return the diameter in µm of the round range that confined cells would fill evenly.

    In a range, the MSD nears its plateau m exponentially, so its rises over equal times form a
    geometric series. That is continued here from the last two thirds of the `late` lag (in s).
    Along each of d `axes`, a ball of radius R gives m = 2 R² / (d + 2).
    """
    first, second, last = spreading.msd.power_law_at(late * np.array([1, 2, 3]) / 3)[0]
    plateau = (second + last) / 2
    if last > second:
        decay = (last - second) / max(second - first, (last - second) / _SLOWEST_DECAY)
        plateau = last + (last - second) * decay / (1 - decay)
    return math.sqrt(2 * (axes + 2) * plateau)
