"""This module takes all directed motion out of the steps, which leaves their random part.

Directed motion is a movie's steady drift, a drift that changes with time, and the mean flow toward
or away from a target, whether that was given or found. Persistence, alignment and anisotropy are
all measured on what is left, so that the closing of a wound is taken for none of them.
"""

from typing import NamedTuple

import pandas as pd

from langevidence.core.arrays import Array
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.flow.profile import mean_flow
from langevidence.population.horizon.choice import horizon_of
from langevidence.population.horizon.drift import (
    drift_groups,
    less_changing_drift,
    less_steady_drift,
)
from langevidence.population.time.changes import STEP, changes_of
from langevidence.tracks.columns import Steps


class RandomSteps(NamedTuple):
    """These are the adjacent steps of all kept tracks, without their directed motion."""

    steps: Steps  # These are the rows of `FittedCohort.points.adjacent_steps`, with other `moves`.
    groups: Array  # (tracks,): This numbers the sets of tracks that lost one mean velocity.
    # For each condition whose drift changes with time, this counts the axes that its steps still
    # span. It is one too few if their part along a strong drift has been set to 0.
    changing_axes: dict[str, int]


def changes_in(data: FittedCohort) -> pd.DataFrame:
    """Build the table `changes`, which says where the cells' pace or drift changes with time."""
    return changes_of(data.cohort)


def random_steps(data: FittedCohort, horizon: float | None = None) -> RandomSteps:
    """Take the directed motion out of the steps. `data.shared(random_steps)` does so only once.

    The `horizon` in s decides which movies are large enough for a drift of their own. By default it
    is the user's, or the one that the tracks' lengths suggest.
    """
    points, changes = data.points, data.whole.shared(changes_in)
    groups = drift_groups(points, horizon or horizon_of(data.whole.points, data.options))
    # The cohort's own fit will not do, since small movies share one here, and still tracks count.
    steps = points.adjacent_steps
    steps = steps._replace(moves=steps.moves - mean_flow(data.cohort.with_targets(points), groups))
    steps, axes = less_steady_drift(steps, groups), {}
    for condition in changes["condition"][changes["quantity"] != STEP].unique():
        if (is_own := (points.labels.condition == condition)[steps.track]).any():
            steps.moves[is_own], axes[condition] = less_changing_drift(
                steps.where(is_own), groups, data.cohort.axes_of(condition)
            )
    return RandomSteps(steps, groups, axes)
