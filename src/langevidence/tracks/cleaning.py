"""This module cleans tracks as the paper does, and chooses the intervals to compare them at.

Cleaning cuts each track down to its longest run, a stretch in which the cell is never missed for
long, and then drops the tracks that are immobile or short. Laws of motion are compared on tracks
that are thinned to longer intervals, and a stride is such an interval in frames.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, require_positive
from langevidence.core.groups import longest_of_each, reduce_groups
from langevidence.storage.tables import from_rows
from langevidence.tracks.bouts.splitting import whole_paths
from langevidence.tracks.fittable import FEWEST_POINTS
from langevidence.tracks.movies import batches_of
from langevidence.tracks.points import Points
from langevidence.tracks.track import Track

# These are the strides, in frames, at which the paper compares its laws.
DEFAULT_STRIDES = (1, 16, 128)
# Two frame intervals count as one if they differ by less than this share. Intervals that were
# measured from rounded time stamps differ this much.
_SAME_INTERVAL = 1e-3


class Cleaned(NamedTuple):
    """This is what cleaning makes of some tracks. Every field has an entry for each of them."""

    runs: Points  # each track's longest run, whatever its outcome
    displacements: Array  # µm: how far the run gets from its first point, in x and y
    outcomes: Array  # "kept", "immobile" or "short"


@dataclass(frozen=True)
class Cleaning:
    """These are the rules of cleaning: keep each track's longest run, drop it if it is immobile,
    and otherwise drop it if it is short."""

    # A run is immobile if it stays within this many µm of its start. The default is the paper's.
    min_displacement: float = 2.0
    # A run is short if it has fewer points. The paper's cutoff leaves three at a stride of 128.
    min_points: int = 257
    # A run may bridge this many missed frames in a row. A longer gap ends it.
    max_gap: int = 5

    def apply(self, tracks: Iterable[Track]) -> Cleaned:
        """Cut each track down to its longest run, and decide whether that run is kept."""
        runs = _longest_runs(Points.of(tracks), self.max_gap)
        starts = runs.offsets[runs.track_of_row]
        x, y = (axis - axis[starts] for axis in runs.positions.T[:2])
        displacements = reduce_groups(np.maximum, np.hypot(x, y), runs.offsets, 0.0)
        outcomes = np.full(len(runs), "kept", object)
        outcomes[runs.lengths < self.min_points] = "short"
        outcomes[displacements <= self.min_displacement] = "immobile"
        return Cleaned(runs, displacements, outcomes)


def _longest_runs(points: Points, max_gap: int) -> Points:
    """Cut the tracks wherever more than `max_gap` frames in a row were missed, and keep of each
    the stretch with the most points, or of equals the first. A pause in filming is no such gap."""
    cuts = np.flatnonzero((np.diff(points.frames) > max_gap + 1) & points.starts_step[:-1]) + 1
    if not len(cuts):
        return points
    run_offsets: Array = np.sort(np.append(points.offsets, cuts))
    lengths = run_offsets[1:] - run_offsets[:-1]
    track_of_run = np.sort(np.append(np.arange(len(points)), points.track_of_row[cuts]))
    is_longest = np.zeros(len(lengths), bool)
    is_longest[longest_of_each(track_of_run, lengths)] = True
    return points.select_rows(np.repeat(is_longest, lengths))


@dataclass
class Cleaner:
    """A cleaner applies the rules to a stream of tracks, and logs what becomes of each."""

    rules: Cleaning
    _log: list[tuple[str, int, int, float, str]] = field(default_factory=list, repr=False)

    def clean(self, tracks: Iterable[Track]) -> Iterator[Track]:
        """Yield the runs that are kept, and at the end raise an InputError if there was none."""
        for batch in batches_of(tracks):
            runs, displacements, outcomes = self.rules.apply(batch)
            columns = batch.labels.id, batch.lengths, runs.lengths, displacements, outcomes
            self._log += zip(*(column.tolist() for column in columns), strict=True)
            yield from runs.select_tracks(outcomes == "kept")
        counts = Counter(outcome for *_, outcome in self._log)
        if not counts["kept"]:
            longest = max(self.log().query("outcome == 'short'")["points"], default=0)
            raise InputError(
                f"Cleaning left none of the {len(self._log)} tracks: {counts['immobile']} immobile "
                f"(within {self.rules.min_displacement:g} µm of their start; lower "
                f"min_displacement, or check pixel_size) and {counts['short']} short (under "
                f"{self.rules.min_points} points, the longest has {longest}; lower min_points, and "
                "choose intervals to suit)."
            )

    def log(self) -> pd.DataFrame:
        """Build the table `cleaning`, with a row for each track that was cleaned so far."""
        return from_rows("cleaning", ((*row, row[0]) for row in self._log))


def strides_for(intervals: Sequence[float] | None, frame_interval: float) -> list[int]:
    """Convert intervals in s to distinct strides in rising order, or give the paper's for None.
    Raise an InputError for an interval that is no multiple of the frame interval."""
    if intervals is None:
        return list(DEFAULT_STRIDES)
    strides = set()
    for interval in intervals:
        frames = require_positive("Each of intervals", interval) / frame_interval
        if not math.isclose(frames, round(frames), rel_tol=_SAME_INTERVAL):
            near = max(1, math.floor(frames))
            raise InputError(
                f"The interval {interval:g} s is no multiple of the frame interval, "
                f"{frame_interval:g} s. In `intervals`, use {near * frame_interval:g} or "
                f"{(near + 1) * frame_interval:g}."
            )
        strides.add(round(frames))
    return sorted(strides)


@dataclass
class Clocks:
    """This remembers the frame intervals seen so far, to make those equal that differ only by
    rounding."""

    intervals: list[float] = field(default_factory=list)

    def match(self, interval: float) -> float:
        """Give the earlier interval that nearly equals this one, or else remember and give it."""
        for earlier in self.intervals:
            if math.isclose(interval, earlier, rel_tol=_SAME_INTERVAL):
                return earlier
        self.intervals.append(interval)
        return interval

    def set(self, track: Track) -> Track:
        """Give a track the frame interval that `match` finds for its own."""
        interval = self.match(track.frame_interval)
        return (
            track if interval == track.frame_interval else replace(track, frame_interval=interval)
        )


def on_one_clock(tracks: Iterable[Track]) -> Iterator[Track]:
    """Yield the tracks as the comparison of laws needs them: one for each cell, with one frame
    interval, and with each pause in filming as a run of missed frames. Raise an InputError if the
    intervals differ."""
    clocks = Clocks()
    for track in map(clocks.set, whole_paths(tracks)):
        if track.frame_interval != clocks.intervals[0]:
            raise InputError(
                f"Track {track.id} has a frame interval of {track.frame_interval:g} s, but others "
                f"have {clocks.intervals[0]:g} s. Only `analyse` takes several. Make a dataset of "
                "the tracks at each interval, or if the file errs, set frame_interval for all."
            )
        yield track.with_pauses_as_gaps()


def cutoff_that_fits(tracks: Sequence[Track], rules: Cleaning) -> int:
    """Choose the least number of points that a track must have, to suit these tracks.

    It is the rules' own cutoff if that keeps a quarter of the moving tracks that have ten points
    or more. Otherwise it is one that keeps three quarters of them.
    """
    runs, _, outcomes = rules.apply(tracks)
    lengths = runs.lengths[outcomes != "immobile"]
    if not len(lengths):
        return rules.min_points
    usable = lengths[lengths >= min(10, lengths.max())]
    if np.mean(usable >= rules.min_points) >= 0.25:
        return rules.min_points
    return max(FEWEST_POINTS, int(np.quantile(usable, 0.25, method="lower")))


def strides_that_fit(min_points: int) -> list[int]:
    """Choose strides for tracks of at least `min_points` points.

    They are the paper's if those leave every track three points. Otherwise they are 1, and those
    of 4 and 16 that leave it five points.
    """
    if min_points > 2 * DEFAULT_STRIDES[-1]:
        return list(DEFAULT_STRIDES)
    return [stride for stride in (1, 4, 16) if stride == 1 or 4 * stride < min_points]
