"""Frames and the frame interval, from frame numbers, time stamps or both."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.tracks.readers.limits import WIDEST_SPAN, blocks_of
from langevidence.tracks.readers.spots import Spots
from langevidence.tracks.readers.units.spelling import FRAME, SECONDS

_EVEN, _BEARABLE = 0.05, 0.25  # how far a stamp may stray, in frames, silently and with a warning


class Clock(NamedTuple):
    frames: Array
    interval: float | None  # s, where the file says


class _Pairs:
    """The points that follow each other in one track."""

    def __init__(self, spots: Spots, stamps: Array) -> None:
        self.order = np.lexsort((stamps, spots.track)).astype(np.int32)
        self.follows = (np.diff(spots.track[self.order]) == 0) & (np.diff(stamps[self.order]) > 0)

    def changes(self, values: Array) -> Array:
        """From the earlier point of each pair to the later."""
        changes, done = np.empty(np.count_nonzero(self.follows)), 0
        for block in blocks_of(len(self.follows)):
            found = np.diff(values[self.order[block.start : block.stop + 1]])[self.follows[block]]
            changes[done : done + len(found)] = found
            done += len(found)
        return changes

    def later(self, pair: int) -> int:
        return int(self.order[1:][self.follows][pair])


def read_clock(spots: Spots) -> Clock:
    """Adds any warnings to `spots`."""
    stamps = spots.time if spots.frame is None else spots.frame
    assert stamps is not None
    if len(bad := np.flatnonzero(~np.isfinite(stamps))):
        raise InputError(
            f"a point of track {_name(spots, bad[0])} has no frame or time. Mend or remove it."
        )
    pairs = _Pairs(spots, stamps)
    if not pairs.follows.any() and np.ptp(stamps) == 0 and len(stamps) > len(spots.names):
        raise InputError(
            f"every point has the same frame or time, {stamps[0]:g}. Name a column that counts the "
            "frames in `columns`, or export them with the tracks."
        )
    if not pairs.follows.any():
        raise InputError(
            "no track has points at two times, so it holds unlinked detections or per-track "
            "summaries. Export linked positions, or name the right track column in `columns`."
        )
    step: float | None
    if spots.frame is None:
        frames, step = _frames_from_time(spots, stamps, pairs)
    else:
        frames, step = stamps, _step_of_frames(spots, stamps, pairs)
    if np.ptp(frames) > WIDEST_SPAN or max(frames.max(), -frames.min()) > 2**53:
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


def _step_of_frames(spots: Spots, frames: Array, pairs: _Pairs) -> float | None:
    """The time a frame, where the file has times too."""
    if len(bad := np.flatnonzero(frames % 1)):
        raise InputError(
            f"frame {frames[bad[0]]:g} of track {_name(spots, bad[0])} is no whole number. If "
            "that column is a time, say so in `columns`; if it has thousands, set `decimal`."
        )
    if pairs.changes(frames).min() > 1:
        spots.warnings.append("No track has adjacent frames; renumber the frames one by one.")
    if spots.time is None:
        return None
    timed = np.isfinite(spots.time)[pairs.order]
    pairs.follows &= timed[:-1] & timed[1:]
    lapses = pairs.changes(spots.time)
    if not lapses.sum() > 0:
        return None
    return _check_even(spots, lapses, pairs.changes(frames), pairs, math.inf)


def _frames_from_time(spots: Spots, time: Array, pairs: _Pairs) -> tuple[Array, float]:
    lapses, order = pairs.changes(time), pairs.order
    counting = not (time % 1).any() and lapses.min() == 1
    if spots.time_unit == FRAME and not (time % 1).any():
        return time, 1.0
    if counting and spots.time_unit not in SECONDS:
        return time, 1.0
    single = lapses[lapses <= 1.6 * np.quantile(lapses, 0.05)].mean()
    counts = np.maximum(np.round(lapses / single), 1)
    # Count on from each track's first stamp, so that a slow clock error cannot add up.
    advance = np.zeros(len(time))
    advance[1:][pairs.follows] = counts
    step = _check_even(spots, lapses, counts, pairs, _BEARABLE)
    elapsed = np.cumsum(advance)
    is_first = np.concatenate([[True], np.diff(spots.track[order]) != 0])
    first = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    origin = 0 if 0 <= time.min() < WIDEST_SPAN / 2 * step else time.min()
    offset = (time.min() - origin) // step + np.round((time[order][first] - time.min()) / step)
    frames = np.empty(len(time))
    frames[order] = offset + elapsed - elapsed[first]
    return frames, step


def _check_even(spots: Spots, lapses: Array, counts: Array, pairs: _Pairs, limit: float) -> float:
    """The time a frame, in as few digits as the stamps support. It overwrites `counts`."""
    step = lapses.sum() / (frames := counts.sum())
    strays = np.multiply(counts, -step, out=counts)
    strays += lapses
    worst, kinds = np.abs(strays, out=strays).argmax(), _kinds_of(lapses)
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
            f"time stamps are uneven: track {_name(spots, pairs.later(int(worst)))} has a lapse of "
            f"{lapses[worst]:g} where a frame lasts {step:g}."
        )
        if strays[worst] > limit * step:
            raise InputError(
                f"{message} The models need even frames. If only the stamps are wrong, add a frame "
                "column and set frame_interval."
            )
        spots.warnings.append(f"The {message} Frames are taken as even.")
    slack = strays[worst] * len(spots.names) / frames + 1e-10 * step
    short = (float(f"{step:.{digits}g}") for digits in range(1, 18))
    return next(value for value in short if abs(value - step) <= slack)


def _kinds_of(values: Array) -> Array:
    return np.concatenate([pd.unique(values[block]) for block in blocks_of(len(values))])


def _name(spots: Spots, point: int) -> str:
    return spots.names[spots.track[point]].id
