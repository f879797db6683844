"""The time scales that a condition's tracks span, and what lies beyond them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
from langevidence.population.cohort import Cohort
from langevidence.population.groups import Group
from langevidence.population.movie.law import Motion

_DOUBT = 4  # a persistence that may be under the frame by this factor is open
# Parts with a memory under so many frames hide their speed, which matters beyond this share.
_BRIEF, _BRIEF_SHARE = 0.5, 0.2
# Powers of the lag with which the MSD may grow at the end of the tracks, for motility to have
# settled. OU motion reaches the upper one after five persistence times.
_LEVELLING, _SUPERLINEAR = 0.5, 1.35
_LEAST_ACTIVITY, _VAGUE_ACTIVITY = 0.2, 0.45  # a spread, and a movie's error in its logarithm


class Reach(NamedTuple):
    """Times are in s."""

    frame: float
    duration: float  # that a quarter of the tracks reach
    too_brief: bool  # some of the motion is faster than the frames
    too_long: bool  # the MSD is still superlinear
    is_confined: bool  # the MSD levels off
    is_steady: bool  # no change of activity shows

    def open_ends(self) -> set[tuple[str, str]]:
        """The ends of intervals that only the prior sets."""
        index = {("chemotactic_index", "low"), ("chemotactic_index", "high")}
        cases = (
            (self.too_brief, {("speed", "high"), ("persistence_time", "low"), *index}),
            (self.too_long, {("motility", "high"), ("persistence_time", "high")}),
            (self.is_confined, {("motility", "low"), ("persistence_time", "low")}),
            (self.is_steady, {("activity_spread", "low")}),
        )
        return {end for holds, ends in cases if holds for end in ends}


def reach_of(
    cohort: Cohort, groups: Sequence[Group], persistence: Array, activity: tuple[float, float]
) -> Reach:
    """For one condition's groups. `persistence` holds its median and ends in s, and `activity` its
    median spread and a movie's error in the logarithm of that."""
    tracks = [cohort.tracks[i] for group in groups for i in group.members[group.speaks_for]]
    frame = min(track.frame_interval for track in tracks)
    durations = [(t.frames[-1] - t.frames[0]) * t.frame_interval for t in tracks]
    duration = float(np.quantile(durations, 0.75))

    def typical(measure: Callable[[Motion, float], Array]) -> float:
        values = [measure(Motion(g.cells.fit.law), g.cells.frame_interval) for g in groups]
        return float(np.average(values, weights=[g.speaks_for.sum() for g in groups]))

    power = typical(lambda motion, dt: _power(motion, duration / dt))
    brief_share = typical(lambda motion, dt: _brief_share(motion, _BRIEF * frame / dt))
    median, low, _ = persistence
    is_confined = power < _LEVELLING
    # A tether cancels the correlation's integral, however long the velocity lasts.
    too_brief = not is_confined and (median < frame or low < frame / _DOUBT)
    return Reach(
        frame,
        duration,
        bool(too_brief or brief_share > _BRIEF_SHARE),
        power > _SUPERLINEAR,
        is_confined,
        bool(activity[0] < _LEAST_ACTIVITY or activity[1] > _VAGUE_ACTIVITY),
    )


def _power(motion: Motion, lag: float) -> Array:
    return np.log2(motion.msd(lag) / motion.msd(lag / 2))


def _brief_share(motion: Motion, time: float) -> Array:
    """Of the velocity's variance."""
    brief = sum(variance * (part.time < time) for variance, part in motion.parts())
    return brief / motion.velocity_variance()
