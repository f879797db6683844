"""The paper's cleaning, and the intervals at which tracks are compared."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from langevidence.core.errors import InputError, require_positive
from langevidence.storage.tables import from_rows
from langevidence.tracks.fittable import FEWEST_POINTS
from langevidence.tracks.track import Track

DEFAULT_STRIDES = (1, 16, 128)
_SAME_INTERVAL = 1e-3  # relative; intervals measured from rounded time stamps differ this much


@dataclass(frozen=True)
class Cleaning:
    """Keep each track's longest run, then drop the immobile, then the short."""

    min_displacement: float = 2.0  # µm
    min_points: int = 257
    max_gap: int = 5  # missed frames in a row that a run may bridge

    def judge(self, track: Track) -> tuple[Track, float, str]:
        """The longest run (the first, of equals), how far it strays, and its outcome."""
        cuts = np.flatnonzero((np.diff(track.frames) > self.max_gap + 1) & track.measured()) + 1
        run = track
        if len(cuts):
            edges = np.concatenate([[0], cuts, [len(track)]])
            longest = np.diff(edges).argmax()
            run = track.part(slice(edges[longest], edges[longest + 1]))
        reach = float(np.hypot(*(run.positions - run.positions[:1]).T).max(initial=0))
        if reach <= self.min_displacement:
            return run, reach, "immobile"
        return run, reach, "short" if len(run) < self.min_points else "kept"


@dataclass
class Cleaner:
    """Applies the rules, and keeps a log."""

    rules: Cleaning
    _log: list[tuple[str, int, int, float, str]] = field(default_factory=list, repr=False)

    def clean(self, tracks: Iterable[Track]) -> Iterator[Track]:
        for track in tracks:
            run, reach, outcome = self.rules.judge(track)
            self._log.append((track.id, len(track), len(run), reach, outcome))
            if outcome == "kept":
                yield run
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
        return from_rows("cleaning", self._log)


def strides_for(intervals: Sequence[float] | None, frame_interval: float) -> list[int]:
    """The intervals in frames, finest first."""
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
    """The frame intervals seen so far."""

    intervals: list[float] = field(default_factory=list)

    def set(self, track: Track) -> Track:
        """With exactly an earlier interval, if its own differs from that only by rounding."""
        for interval in self.intervals:
            if interval == track.frame_interval:
                return track
            if math.isclose(track.frame_interval, interval, rel_tol=_SAME_INTERVAL):
                return replace(track, frame_interval=interval)
        self.intervals.append(track.frame_interval)
        return track


def on_one_clock(tracks: Iterable[Track]) -> Iterator[Track]:
    """For the comparison of laws, to which a pause is a run of missed frames."""
    clocks = Clocks()
    for track in map(clocks.set, tracks):
        if track.frame_interval != clocks.intervals[0]:
            raise InputError(
                f"Track {track.id} has a frame interval of {track.frame_interval:g} s, but others "
                f"have {clocks.intervals[0]:g} s. Only `analyse` takes several. Make a dataset of "
                "the tracks at each interval, or if the file errs, set frame_interval for all."
            )
        yield track.with_pauses_as_gaps()


def cutoff_that_fits(tracks: Sequence[Track], rules: Cleaning) -> int:
    """The rules' own if it keeps a quarter of the moving tracks that have ten points or more;
    otherwise one that keeps three quarters of them."""
    judged = (rules.judge(track) for track in tracks)
    lengths = np.array([len(run) for run, _, outcome in judged if outcome != "immobile"])
    if not len(lengths):
        return rules.min_points
    usable = lengths[lengths >= min(10, lengths.max())]
    if np.mean(usable >= rules.min_points) >= 0.25:
        return rules.min_points
    return max(FEWEST_POINTS, int(np.quantile(usable, 0.25, method="lower")))


def strides_that_fit(min_points: int) -> list[int]:
    """The paper's if they leave every track three points; otherwise those of 1, 4 and 16 frames
    that leave it five."""
    if min_points > 2 * DEFAULT_STRIDES[-1]:
        return list(DEFAULT_STRIDES)
    return [stride for stride in (1, 4, 16) if stride == 1 or 4 * stride < min_points]
