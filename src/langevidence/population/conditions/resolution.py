"""Which time scales of the motion a condition's tracks can resolve.

Tracks show nothing faster than one frame, and nothing slower than their own duration. If the motion
goes beyond either limit, some quantities are known only as bounds. This module finds those cases.
It judges by the fitted model of motion, and by the measured mean squared displacement (MSD). The
MSD's exponent is the power of the lag with which it grows: 2 for straight motion, 1 for diffusion
and 0 for a cell that stays in place. A group is a set of cells that were fitted together.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.groups import Group
from langevidence.population.dependence.effects import Effects
from langevidence.population.horizon.shapes import MsdShape, outlines
from langevidence.population.movie.law import FRACTIONAL, NEARLY_LINEAR, Motion, parts_in
from langevidence.population.movie.pooled import drift_free_msds

# The frames are too slow if the persistence time's interval reaches down to a frame over this
# factor. So far below a frame all persistence times look alike, and only the prior ends it.
_BELOW_A_FRAME = 4
# A component of the velocity is brief if it lasts under so many frames. It then mostly averages out
# within a frame, so that the steps do not show its speed.
_BRIEF_FRAMES = 0.5
# The frames are too slow if brief components hold more than this share of the velocity's variance,
# which is about a tenth of the speed.
_BRIEF_SHARE = 0.2
# The frames are also too slow if the squared speed is over so many times the squared frame speed.
# A persistent random walk reaches that with a persistence time of 0.75 frames.
_MOST_HIDDEN = 1.5
# The MSD levels off if its exponent at the end of the tracks is under this. The value leaves room
# below 1 for the scatter of freely diffusing cells.
_CONFINED_EXPONENT = 0.6
# An MSD that is fitted best by one power of the lag counts as level only under this exponent. That
# leaves room for scatter below the 0.5 of a bead in a polymer, which never stops spreading.
_CONFINED_POWER = 0.35
# The MSD is still superlinear if that exponent is over this. A persistent random walk falls to it
# after five persistence times.
_SUPERLINEAR_EXPONENT = 1.35
# The measured exponent counts only with so many cells, since its error comes from their scatter.
_FEWEST_CELLS = 5


class Resolution(NamedTuple):
    """This says what one condition's tracks span, and which of their limits the motion passes."""

    frame: float  # This is the shortest frame interval, in s.
    duration: float  # A quarter of the tracks last at least so many s.
    is_undersampled: bool = False  # Some of the motion is faster than the frames.
    is_superlinear: bool = False  # The MSD still grows faster than diffusion where the tracks end.
    is_confined: bool = False  # The MSD levels off.
    is_still: bool = False  # Nothing moves beyond the position error.
    is_subdiffusive: bool = False  # The MSD keeps growing, but as a power of the lag under 1.


def resolutions(data: FittedCohort) -> pd.DataFrame:
    """Build a table that is indexed by condition, and has the fields of Resolution as columns."""
    tracks = data.cohort.fitted
    frames = np.bincount(tracks.steps.track, tracks.steps.end - tracks.steps.start, len(tracks))
    durations = frames * tracks.labels.frame_interval
    persistence = np.exp(data.intervals("persistence_time")[:, :2])
    rows = [
        _resolution(data.cohort, data.fitted_dependence.effects, groups, durations, *times)
        for groups, times in zip(data.groups_by_condition, persistence, strict=True)
    ]
    table = pd.DataFrame(rows, data.design.conditions)
    # A range shows in the slope of the MSD long before the MSD itself has levelled off.
    shapes = np.array([each.shape for each in data.shared(outlines).values()])
    table["is_confined"] |= shapes == MsdShape.CONFINED
    return table


def _resolution(
    cohort: Cohort,
    effects: Effects,
    groups: Sequence[Group],
    durations: Array,
    persistence: float,
    least_persistence: float,
) -> Resolution:
    """Find what the tracks of one condition's groups can resolve.

    `durations` holds the time that each of the cohort's fitted tracks covers. The last two
    arguments are the condition's persistence time and the lower end of its interval. All are in s.
    The measured exponent of the MSD counts only where it differs from 1 beyond chance.
    """
    members = np.concatenate([group.members[group.speaks_for] for group in groups])
    labels = cohort.fitted.labels.take(members)
    frame = float(labels.frame_interval.min())
    duration = float(np.quantile(durations[members], 0.75))
    if labels.condition[0] in cohort.still_conditions:
        return Resolution(frame, duration, is_still=True)

    def typical(measure: Callable[[Motion, float], Array], seconds: float) -> float:
        """Average a measure of the groups' fitted motion, which takes a time in their frames."""
        values = [
            measure(Motion(group.cells.fit.law), seconds / group.cells.frame_interval)
            for group in groups
        ]
        return float(np.average(values, weights=[group.speaks_for.sum() for group in groups]))

    fitted = typical(_fitted_exponent, duration)
    measured, error = _measured_exponent(cohort, groups, duration)
    error *= math.sqrt(effects.of(members, np.ones(len(members)), is_directed=False).widening())
    is_a_power = typical(_is_fractional, duration) > 0.5
    level = _CONFINED_POWER if is_a_power else _CONFINED_EXPONENT
    is_confined = fitted < level or measured < min(level, 1 - 2 * error)
    is_subdiffusive = is_a_power and fitted < 1 - NEARLY_LINEAR and not is_confined
    is_clearly_steep = measured > max(_SUPERLINEAR_EXPONENT + error, 1 + 2 * error)
    is_superlinear = fitted > _SUPERLINEAR_EXPONENT or is_clearly_steep
    is_brief = persistence < frame or least_persistence < frame / _BELOW_A_FRAME
    is_undersampled = (
        typical(_brief_share, _BRIEF_FRAMES * frame) > _BRIEF_SHARE
        or typical(_hidden_speed, frame) > _MOST_HIDDEN
        # A confined cell turns back, which makes its persistence time (the integral of the velocity
        # correlation) small however long its velocity lasts.
        or (is_brief and not is_confined)
    )
    limits = bool(is_undersampled), bool(is_superlinear), bool(is_confined)
    return Resolution(frame, duration, *limits, is_subdiffusive=bool(is_subdiffusive))


def _measured_exponent(
    cohort: Cohort, groups: Sequence[Group], duration: float
) -> tuple[float, float]:
    """Measure the MSD's exponent between a third and two thirds of `duration` (in s), and give its
    standard error. Both are NaN if too few cells are tracked for that long.

    Each cell's MSD is taken without its drift. It is divided by the sum of the cell's own mean
    squared step and the group's, so that a few fast cells cannot decide the result.
    """
    found = []
    for group in groups:
        members = group.members[group.speaks_for]
        drifts = group.cells.drift.fitted[group.speaks_for]
        lag = max(1, round(duration / 3 / group.cells.frame_interval))
        lags, places = np.unique([1, lag, 2 * lag], return_inverse=True)
        steps, *msds = drift_free_msds(cohort.fitted.select_tracks(members), drifts, lags).T[places]
        # The added value keeps the mean defined where no cell has a step between adjacent frames.
        usual_step = np.nanmean(np.append(steps, 1e-12))
        found.append(np.transpose(np.array(msds) / (steps + usual_step)))
    both = np.vstack(found)
    early, late = both[~np.isnan(both).any(axis=1)].T
    if len(late) < _FEWEST_CELLS or not (early.any() and late.any()):
        return math.nan, math.nan
    error = np.std(late / late.mean() - early / early.mean(), ddof=1) / math.sqrt(len(late))
    return math.log2(late.mean() / early.mean()), error / math.log(2)


def _fitted_exponent(motion: Motion, lag: float) -> Array:
    """Give the exponent of the fitted MSD between half this lag (in frames) and the whole."""
    return np.log2(motion.msd(lag) / motion.msd(lag / 2))


def _is_fractional(motion: Motion, _lag: float) -> Array:
    """Give 1 if the fitted MSD is one power of the lag, and otherwise 0."""
    return np.array(float(FRACTIONAL in parts_in(motion.law)))


def _hidden_speed(motion: Motion, lag: float) -> Array:
    """Give the squared speed over the square of the speed that steps of `lag` frames show."""
    return motion.velocity_variance() * lag**2 / motion.msd(lag)


def _brief_share(motion: Motion, frames: float) -> Array:
    """Give the share of the velocity's variance whose components last under so many frames."""
    brief = sum(variance * (part.time < frames) for variance, part in motion.parts())
    return brief / motion.velocity_variance()
