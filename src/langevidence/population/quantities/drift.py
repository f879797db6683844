"""Directed motion: the drift along each axis, that toward a target, and the chemotactic index.

A drift is a mean velocity, in µm/s. A target is a point or a line that comes with the tracks, such
as the tip of a pipette or the middle of a wound. A cue is a direction that the user names, such as
that of a gradient. A group is a set of cells that were fitted together. A pooled value is that of
all tracks of a condition together, in which a still track counts as 0.
"""

import math
from functools import partial

import numpy as np

from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.pooling import fitted_share, pooled_moments
from langevidence.population.conditions.quantity import Family, OpenEnds, PooledValues, Quantity
from langevidence.population.conditions.resolution import resolutions
from langevidence.population.conditions.summaries import Summary, mean_by_condition, summary_of
from langevidence.population.own_steps.correction import corrected, step_corrections

# The prior on how much movies differ in a drift has this scale, as a share of the frame speed. It
# allows for a creeping stage or a slow flow, which differ from one movie to the next.
_CREEP = 0.05
# Movies are expected to differ by this share of their drift toward a target, as they are in their
# persistence time.
_RESPONSE_SCALE = 0.17
# A creep counts toward a target at least by this share of itself. It would cancel among cells that
# lie all around the target, but a sample of cells never does so evenly.
_LEAST_ONE_SIDEDNESS = 0.3


def _creep_scale(data: FittedCohort) -> float:
    """Give the drift in µm/s by which movies are expected to differ without any cue."""
    log_speeds = data.summaries("frame_speed")[data.design.intervals.max()].cells
    return _CREEP * math.exp(log_speeds.mean())


def _drift_along(axis: int, data: FittedCohort) -> Summary | None:
    """Estimate the drift along x, y or z (axis 0, 1 or 2), unless the tracks lack that axis."""
    if axis >= data.axes:
        return None
    along = np.eye(data.axes)[axis]
    return data.from_groups(lambda group: group.cells.drift_along(along), _creep_scale(data))


def _pooled_drift_along(axis: int, data: FittedCohort) -> PooledValues:
    """Give the mean drift of each condition's tracks along x, y or z (axis 0, 1 or 2)."""
    return PooledValues(data.shared(pooled_moments).drift[axis])


def scale_toward(data: FittedCohort, response: float, one_sidedness: float) -> float:
    """Give the µm/s by which movies are expected to differ in their drift toward a target.

    They differ in proportion to the `response` itself, in µm/s. A creeping stage adds to that only
    as far as the cells lie on one side of the target, which `one_sidedness` gives from 0 to 1.
    """
    creep = _creep_scale(data) * max(one_sidedness, _LEAST_ONE_SIDEDNESS)
    return math.hypot(creep, _RESPONSE_SCALE * response)


def _drift_toward(data: FittedCohort) -> Summary | None:
    """Estimate the drift toward the target, if the user has given one."""
    if not data.points.labels.target[0]:  # A target that was only found may serve some groups.
        return None
    sides = [each.one_sidedness for group in data.groups if (each := group.cells.drift.toward)]
    estimates = [group.cells.drift_toward() for group in data.groups]
    response = np.mean([each.typical**2 - each.variance for each in estimates]).clip(0) ** 0.5
    prior_scale = scale_toward(data, response, sum(sides) / len(sides))
    return summary_of(data.design, data.groups, estimates, prior_scale)


def _pooled_drift_toward(data: FittedCohort) -> PooledValues:
    """Give the mean drift of each condition's tracks toward the target."""
    of_cells = np.empty(len(data.design.condition_of_cell))
    for group in data.groups:
        assert group.cells.drift.toward
        per_frame = group.cells.drift.toward.drift.fitted[group.speaks_for, 0]
        of_cells[group.members[group.speaks_for]] = per_frame / group.cells.frame_interval
    return PooledValues(fitted_share(data) * mean_by_condition(data.design, of_cells))


def _chemotactic_index(data: FittedCohort) -> Summary | None:
    """Estimate the drift toward the cue over the speed, if a cue was named."""
    if (direction := data.direction) is None:
        return None
    estimates = [
        group.cells.index(direction, corrected(group.cells.speed, correction, power=0.5))
        for group, correction in zip(data.groups, data.shared(step_corrections), strict=True)
    ]
    return summary_of(data.design, data.groups, estimates, _CREEP)


def _open_ends_of_index(data: FittedCohort) -> OpenEnds:
    """Open both ends wherever the speed, by which the index is divided, is only bounded."""
    found = data.shared(resolutions)
    is_unresolved = found["is_still"] | found["is_undersampled"]
    return is_unresolved, is_unresolved


def _pooled_index(data: FittedCohort) -> PooledValues:
    """Divide each condition's mean drift toward the cue by its root-mean-square speed."""
    assert data.direction is not None
    moments = data.shared(pooled_moments)
    speeds = np.sqrt(moments.square_speed + moments.square_drift)
    return PooledValues(data.direction @ moments.drift / speeds)


DECLARED = [
    *(
        Quantity(
            f"drift_{letter}",
            f"Drift along {letter}",
            f"the mean velocity along {letter}. A drifting stage adds to it.",
            partial(_drift_along, axis),
            family=Family.FITTED,
            length=1,
            time=-1,
            is_signed=True,
            pooled=partial(_pooled_drift_along, axis),
            rank=4,
        )
        for axis, letter in enumerate("xyz")
    ),
    Quantity(
        "drift_toward",
        "Drift toward the target",
        "the mean velocity toward that point or line. Random motion adds nothing to it.",
        _drift_toward,
        family=Family.FITTED,
        length=1,
        time=-1,
        is_signed=True,
        pooled=_pooled_drift_toward,
        abbreviation="Drift to target",
        rank=4,
    ),
    Quantity(
        "chemotactic_index",
        "Chemotactic index",
        "the drift toward the cue over the speed, from −1 to 1.",
        _chemotactic_index,
        family=Family.FITTED,
        is_signed=True,
        bounds=(-1.0, 1.0),
        open_ends=_open_ends_of_index,
        pooled=_pooled_index,
        rank=4,
    ),
]
