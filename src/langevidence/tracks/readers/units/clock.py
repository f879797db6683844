"""Frames and each movie's frame interval, from frame numbers, time stamps or both."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.tracks.readers.limits import WIDEST_SPAN, blocks_of
from langevidence.tracks.readers.spots import Spots, listed
from langevidence.tracks.readers.units.rates import Rate, Timing, misses_of, timing_of
from langevidence.tracks.readers.units.spelling import FRAME, SECONDS

_EVEN = 0.05  # of a frame, that a stamp may stray without a warning
_ALIKE = 0.003  # relative; rates that differ by less are one
_OTHER_CLOCK = 0.1  # relative; a user's interval that differs by more disowns the stamps
_FEWEST_LAPSES = 5  # for a movie without frame numbers to show a rate of its own


@dataclass
class Stretch:
    """Frames of one movie at one rate. Times are in the file's unit."""

    time: float  # that its lapses add up to
    frames: float
    slack: float  # by which that time may be off
    step: float = math.nan  # the time a frame, in as few digits as the stamps support
    relative: float = 1.0  # to the step of most of its movie


class Piece(NamedTuple):
    points: Array
    stretch: Stretch | None


@dataclass
class Clock:
    frames: Array
    seconds: float | None = None  # in the file's unit of time
    stretches: list[Stretch] = field(default_factory=list)
    stretch_of: Array | None = None  # for each point, where there are several
    pauses: Array | None = None  # for each point, the frames' worth of time that passes uncounted

    @property
    def interval(self) -> float | None:
        """In s, where the file says; that of most frames."""
        return self.interval_of(max(self.stretches, key=lambda each: each.frames, default=None))

    def interval_of(self, stretch: Stretch | None, given: float | None = None) -> float | None:
        if given:
            return given * stretch.relative if stretch else given
        return float(f"{stretch.step * self.seconds:.12g}") if stretch and self.seconds else None

    def pieces(self, points: Array) -> list[Piece]:
        """A path, cut wherever the rate changes."""
        if self.stretch_of is None:
            return [Piece(points, next(iter(self.stretches), None))]
        parts = np.split(points, np.flatnonzero(np.diff(self.stretch_of[points])) + 1)
        return [Piece(part, self.stretches[self.stretch_of[part[0]]]) for part in parts]

    def breaks(self, points: Array, interval: float) -> dict[int, float]:
        """As a Track has them."""
        if self.pauses is None:
            return {}
        paused = points[~np.isnan(self.pauses[points])]
        return {int(self.frames[at]): float(self.pauses[at] * interval) for at in paused}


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

    def earlier(self) -> Array:
        return self.order[:-1][self.follows]


class _Lapses(NamedTuple):
    """A row for each pair of points."""

    earlier: Array
    time: Array
    counts: Array  # of frames
    stretch: Array
    is_pause: Array


def read_clock(spots: Spots, given: float | None) -> Clock:
    """`given` is the user's frame interval. Adds any warnings to `spots`."""
    stamps = spots.time if spots.frame is None else spots.frame
    assert stamps is not None
    pairs = _checked_pairs(spots, stamps)
    clock = Clock(stamps, SECONDS.get(spots.time_unit or ""))
    if spots.frame is not None:
        _check_frames(spots, stamps, pairs)
    if _has_times(spots, pairs):
        _read_times(spots, pairs, clock, given)
    elif spots.frame is None:
        clock.stretches = [Stretch(1, 1, 0, step=1.0)]
    if np.ptp(frames := clock.frames) > WIDEST_SPAN or max(frames.max(), -frames.min()) > 2**53:
        raise InputError(
            f"its frames run from {frames.min():g} to {frames.max():g}, over the limit of "
            f"{WIDEST_SPAN:,} frames. Check the frame column; if it is a time, say so in `columns`."
        )
    clock.frames = frames.astype(np.int64)
    if spots.interval and spots.interval > 0 and len(clock.stretches) < 2:
        clock.stretches = [Stretch(1, 1, 0, step=spots.interval)]
    steps = sorted({stretch.step for stretch in clock.stretches})
    if steps not in ([], [1]) and not clock.seconds and spots.time_unit != FRAME:
        advance = listed(f"{step:g}" for step in steps)
        spots.warnings.append(f"Time advances by {advance} a frame, in no known unit.")
    return clock


def _checked_pairs(spots: Spots, stamps: Array) -> _Pairs:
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
    return pairs


def _check_frames(spots: Spots, frames: Array, pairs: _Pairs) -> None:
    if len(bad := np.flatnonzero(frames % 1)):
        raise InputError(
            f"frame {frames[bad[0]]:g} of track {_name(spots, bad[0])} is no whole number. If "
            "that column is a time, say so in `columns`; if it has thousands, set `decimal`."
        )
    if pairs.changes(frames).min() > 1:
        spots.warnings.append("No track has adjacent frames; renumber the frames one by one.")


def _has_times(spots: Spots, pairs: _Pairs) -> bool:
    """That say more than a count of frames does. Pairs that lack one are dropped."""
    if (time := spots.time) is None:
        return False
    if spots.frame is not None:
        timed = np.isfinite(time)[pairs.order]
        pairs.follows &= timed[:-1] & timed[1:]
        return bool(pairs.changes(time).sum() > 0)
    if (time % 1).any() or spots.time_unit in SECONDS:
        return True
    return spots.time_unit != FRAME and pairs.changes(time).min() != 1


def _read_times(spots: Spots, pairs: _Pairs, clock: Clock, given: float | None) -> None:
    assert spots.time is not None
    time, earlier = pairs.changes(spots.time), pairs.earlier()
    counts = np.ones(len(time)) if spots.frame is None else pairs.changes(spots.frame)
    lapses = _Lapses(
        earlier, time, counts, np.zeros(len(time), np.int32), np.zeros(len(time), bool)
    )
    expected = given / clock.seconds if given and clock.seconds else None
    mains, has_changed = list[Stretch](), False
    for rows in _movies(spots, earlier):
        timing = _timing(spots, _Lapses(*(each[rows] for each in lapses)), expected)
        lapses.counts[rows], lapses.is_pause[rows] = timing.counts, timing.is_pause
        lapses.stretch[rows] = len(clock.stretches) + timing.rate.astype(np.int32)
        own = list(_stretches(spots, _Lapses(*(each[rows] for each in lapses)), timing))
        clock.stretches += own
        mains += [own[timing.main]] * len(own)
        has_changed |= len(own) > 1
    _agree(clock.stretches)
    for stretch, main in zip(clock.stretches, mains, strict=True):
        stretch.relative = stretch.step / main.step
    steps = np.array([stretch.step for stretch in clock.stretches])
    if np.ptp(steps):
        clock.stretch_of = _of_points(spots, pairs, lapses.stretch)
        _note_rates(spots, clock, has_changed, given)
    if spots.frame is None or has_changed:
        clock.frames = _counted(spots, pairs, lapses.counts, steps, clock.stretch_of)
    if (paused := lapses.is_pause).any():
        clock.pauses = np.full(len(spots.track), np.nan)
        uncounted = time[paused] / steps[lapses.stretch[paused]] - lapses.counts[paused]
        clock.pauses[earlier[paused]] = uncounted


def _movies(spots: Spots, earlier: Array) -> list[Array | slice]:
    """The rows of each one's lapses. Those with too few to show a rate join the largest."""
    movie_of_track = pd.factorize(np.array([name.movie for name in spots.names], object))[0]
    if not movie_of_track.any():
        return [slice(None)]
    movie = movie_of_track[spots.track[earlier]]
    sizes = np.bincount(movie)
    movie[sizes[movie] < _FEWEST_LAPSES * (spots.frame is None)] = sizes.argmax()
    order = np.argsort(movie, kind="stable")
    return [*np.split(order, np.flatnonzero(np.diff(movie[order])) + 1)]


def _timing(spots: Spots, lapses: _Lapses, expected: float | None) -> Timing:
    """Of one movie. Frame numbers outrank stamps that make no sense."""
    owners, has_frames = spots.track[lapses.earlier], spots.frame is not None
    if lapses.time.sum() > 0:
        timing = timing_of(lapses.time, lapses.counts if has_frames else None, owners)
        steps = [rate.step for rate in timing.rates]
        if has_frames and expected and not np.isclose(expected, steps, _OTHER_CLOCK, 0).any():
            return _as_even(lapses, timing.rates[0].rounding)
        if timing.is_sound:
            return timing
    if not has_frames:
        raise InputError(
            f"its time stamps are too uneven to tell the frames, as in track "
            f"{spots.names[owners[timing.is_pause.argmax()]].id}. Add a frame column. If the "
            "stamps are wrong, also set frame_interval."
        )
    if not lapses.time.sum() > 0:
        raise InputError(
            f"the time does not advance in track {spots.names[owners[0]].id}, as it does in other "
            "movies. Mend it, or remove the time column and set frame_interval."
        )
    return _as_even(lapses, timing.rates[0].rounding)


def _as_even(lapses: _Lapses, rounding: float) -> Timing:
    none = np.zeros(len(lapses.time), np.int8)
    rate = Rate(lapses.time.sum() / lapses.counts.sum(), 0.0, rounding)
    return Timing([rate], none, lapses.counts, none > 0)


def _stretches(spots: Spots, lapses: _Lapses, timing: Timing) -> Iterator[Stretch]:
    """One for each rate of a movie. The first that is uneven gets a warning."""
    for number, rate in enumerate(timing.rates):
        rows = (timing.rate == number) & ~timing.is_pause
        if not rows.any():
            yield Stretch(rate.step, 1, 0)
            continue
        time, frames = lapses.time.sum(where=rows), lapses.counts.sum(where=rows)
        strays = misses_of(lapses.time, lapses.counts, time / frames)
        strays *= rows
        worst = strays.argmax()
        is_said = any("are uneven" in warning for warning in spots.warnings)
        if strays[worst] > max(_EVEN * rate.step, rate.by_rounding) and not is_said:
            spots.warnings.append(
                f"The time stamps are uneven: track {_name(spots, lapses.earlier[worst])} has a "
                f"lapse of {lapses.time[worst]:g} where a frame lasts {time / frames:.4g}. Frames "
                "are taken as even."
            )
        tracks = 1 + np.count_nonzero(np.diff(spots.track[lapses.earlier[rows]]))
        yield Stretch(time, frames, strays[worst] * tracks)


def _agree(stretches: list[Stretch]) -> None:
    """Gives each its step. Those that differ no more than their stamps stray get the same."""
    groups, last = list[list[Stretch]](), -math.inf
    for stretch in sorted(stretches, key=lambda each: each.time / each.frames):
        step = stretch.time / stretch.frames
        reach = min(max(stretch.slack / stretch.frames, _ALIKE * step), _EVEN * step)
        if step - reach > last:
            groups.append([])
        groups[-1].append(stretch)
        last = max(last, step + reach)
    for group in groups:
        time, frames, slack = np.sum([(s.time, s.frames, s.slack) for s in group], axis=0)
        step = time / frames
        short = (float(f"{step:.{digits}g}") for digits in range(1, 18))
        reach = min(slack / frames, _EVEN * step) + 1e-10 * step
        step = next(value for value in short if abs(value - step) <= reach)
        for stretch in group:
            stretch.step = step


def _of_points(spots: Spots, pairs: _Pairs, of_pairs: Array) -> Array:
    """From the pair that a point ends, or else from the nearest of its track or movie."""
    ordered = pd.Series(np.nan, range(len(pairs.order)))
    ordered.iloc[1 + np.flatnonzero(pairs.follows)] = of_pairs
    ordered = ordered.groupby(spots.track[pairs.order]).bfill().ffill().bfill()
    values = np.empty(len(ordered), np.int32)
    values[pairs.order] = ordered
    return values


def _note_rates(spots: Spots, clock: Clock, has_changed: bool, given: float | None) -> None:
    if intervals := sorted({clock.interval_of(each, given) or 0 for each in clock.stretches} - {0}):
        values = listed(f"{interval:.4g} s" for interval in intervals)
        if has_changed:
            spots.warnings.append(
                f"The frame interval changes within a movie ({values}). Tracks were cut there, and "
                "each part keeps its own."
            )
        elif given:
            spots.warnings.append(
                f"Its movies have different frame intervals, but yours, {given:g} s, is used for "
                "all. Leave frame_interval out to use each movie's own."
            )


def _counted(
    spots: Spots, pairs: _Pairs, counts: Array, steps: Array, stretch_of: Array | None
) -> Array:
    """Frames, counted on from each path's first stamp, so that a slow clock error cannot add up."""
    assert spots.time is not None
    order, advance = pairs.order, np.zeros(len(pairs.order))
    time = pd.Series(spots.time[order]).ffill().bfill().to_numpy()
    advance[1:][pairs.follows] = counts
    is_first = np.append(True, np.diff(spots.track[order]) != 0)
    if spots.frame is not None:
        advance[1:] = np.diff(spots.frame[order])
    if stretch_of is not None:
        is_first[1:] |= np.diff(stretch_of[order]) != 0
    elapsed, firsts = np.cumsum(advance), np.flatnonzero(is_first)
    step = steps[0] if stretch_of is None else steps[stretch_of[order[firsts]]]
    earliest = time.min()
    origin = 0 if 0 <= earliest < WIDEST_SPAN / 2 * steps.min() else earliest
    offsets = (earliest - origin) // step + np.round((time[firsts] - earliest) / step)
    frames = np.empty(len(time))
    frames[order] = elapsed + (offsets - elapsed[firsts])[np.cumsum(is_first) - 1]
    return frames


def _name(spots: Spots, point: int) -> str:
    return spots.names[spots.track[point]].id
