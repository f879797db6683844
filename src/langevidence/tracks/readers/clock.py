"""Frames and the frame interval, from frame numbers, time stamps or both."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.arrays import Array
from langevidence.errors import InputError
from langevidence.tracks.readers.limits import WIDEST_SPAN
from langevidence.tracks.readers.spots import Spots
from langevidence.tracks.readers.units import FRAME, SECONDS

_EVEN, _BEARABLE = 0.05, 0.25  # how far a stamp may stray, in frames, silently and with a warning


class Clock(NamedTuple):
    frames: Array
    interval: float | None  # s, where the file says


def read_clock(spots: Spots) -> Clock:
    """Adds any warnings to `spots`."""
    stamps = spots.time if spots.frame is None else spots.frame
    assert stamps is not None
    if len(bad := np.flatnonzero(~np.isfinite(stamps))):
        raise InputError(
            f"a point of track {_name(spots, bad[0])} has no frame or time. Mend or remove it."
        )
    order = np.lexsort((stamps, spots.track)).astype(np.int32)
    # Pairs of points that follow each other in one track.
    follows = (np.diff(spots.track[order]) == 0) & (np.diff(stamps[order]) > 0)
    before, after = order[:-1][follows], order[1:][follows]
    if not len(before) and np.ptp(stamps) == 0 and len(stamps) > len(spots.names):
        raise InputError(
            f"every point has the same frame or time, {stamps[0]:g}. Name a column that counts the "
            "frames in `columns`, or export them with the tracks."
        )
    if not len(before):
        raise InputError(
            "no track has points at two times, so it holds unlinked detections or per-track "
            "summaries. Export linked positions, or name the right track column in `columns`."
        )
    step = None
    if spots.frame is None:
        frames, step = _frames_from_time(spots, stamps, order, follows)
    else:
        frames = stamps
        if len(bad := np.flatnonzero(frames % 1)):
            raise InputError(
                f"frame {frames[bad[0]]:g} of track {_name(spots, bad[0])} is no whole number. If "
                "that column is a time, say so in `columns`; if it has thousands, set `decimal`."
            )
        counts = frames[after] - frames[before]
        if counts.min() > 1:
            spots.warnings.append("No track has adjacent frames; renumber the frames one by one.")
        if spots.time is not None:
            lapses = spots.time[after] - spots.time[before]
            if not (known := np.isfinite(lapses)).all():
                lapses, counts, after = lapses[known], counts[known], after[known]
            if lapses.sum() > 0:
                step = _check_even(spots, lapses, counts, after, math.inf)
    if np.ptp(frames) > WIDEST_SPAN or np.abs(frames).max() > 2**53:
        raise InputError(
            f"its frames run from {frames.min():g} to {frames.max():g}, over the limit of "
            f"{WIDEST_SPAN:,} frames. Check the frame column; if it is a time, say so in `columns`."
        )
    step = spots.interval if spots.interval and spots.interval > 0 else step
    if step and spots.time_unit in SECONDS:
        return Clock(frames.astype(np.int64), float(f"{step * SECONDS[spots.time_unit]:.12g}"))
    if step not in (None, 1) and spots.time_unit != FRAME:
        spots.warnings.append(f"Time advances by {step:g} a frame, in no known unit.")
    return Clock(frames.astype(np.int64), None)


def _frames_from_time(
    spots: Spots, time: Array, order: Array, follows: Array
) -> tuple[Array, float]:
    lapses = np.diff(time[order])[follows]
    counting = not (time % 1).any() and lapses.min() == 1
    if spots.time_unit == FRAME and not (time % 1).any():
        return time, 1.0
    if counting and spots.time_unit not in SECONDS:
        return time, 1.0
    single = lapses[lapses <= 1.6 * np.quantile(lapses, 0.05)].mean()
    counts = np.maximum(np.round(lapses / single), 1)
    step = _check_even(spots, lapses, counts, order[1:][follows], _BEARABLE)
    # Count on from each track's first stamp, so that a slow clock error cannot add up.
    advance = np.zeros(len(time))
    advance[1:][follows] = counts
    elapsed = np.cumsum(advance)
    is_first = np.concatenate([[True], np.diff(spots.track[order]) != 0])
    first = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    origin = 0 if 0 <= time.min() < WIDEST_SPAN / 2 * step else time.min()
    offset = (time.min() - origin) // step + np.round((time[order][first] - time.min()) / step)
    frames = np.empty(len(time))
    frames[order] = offset + elapsed - elapsed[first]
    return frames, step


def _check_even(spots: Spots, lapses: Array, counts: Array, points: Array, limit: float) -> float:
    """The time a frame, in as few digits as the stamps support."""
    step = lapses.sum() / counts.sum()
    strays = counts * -step
    strays += lapses
    worst, kinds = np.abs(strays, out=strays).argmax(), pd.unique(lapses)
    rounding = next(
        (
            unit
            for unit in 10.0 ** -np.arange(7)
            if np.allclose(kinds / unit, np.round(kinds / unit), 0, 1e-6)
        ),
        0,
    )
    if strays[worst] > max(_EVEN * step, 1.05 * rounding * (rounding < step / 2)):
        message = (
            f"time stamps are uneven: track {_name(spots, points[worst])} has a lapse of "
            f"{lapses[worst]:g} where a frame lasts {step:g}."
        )
        if strays[worst] > limit * step:
            raise InputError(
                f"{message} The models need even frames. If only the stamps are wrong, add a frame "
                "column and set frame_interval."
            )
        spots.warnings.append(f"The {message} Frames are taken as even.")
    slack = strays[worst] * len(spots.names) / counts.sum() + 1e-10 * step
    short = (float(f"{step:.{digits}g}") for digits in range(1, 18))
    return next(value for value in short if abs(value - step) <= slack)


def _name(spots: Spots, point: int) -> str:
    return spots.names[spots.track[point]].id
