"""The persistence time and the motility, from the model that is fitted to each movie.

The persistence time is the integral of the normalised velocity autocorrelation. The motility is the
diffusion coefficient at long times: the persistence time times the velocity's variance on one axis.
MSD stands for the mean squared displacement. A pooled value is that of all cells of a condition
together.
"""

import numpy as np

from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.pooling import pooled_moments, pooling_variances
from langevidence.population.conditions.quantity import Family, OpenEnds, PooledValues, Quantity
from langevidence.population.conditions.resolution import resolutions
from langevidence.population.conditions.summaries import Summary
from langevidence.population.movie.estimates import FittedCells
from langevidence.population.own_steps.correction import held_to_msds, held_to_steps

# The prior on how much movies differ in ln persistence time has this scale, so it expects about
# 17%. With few replicates a larger scale widens the intervals, and a smaller one risks the truth.
_PERSISTENCE_SCALE = 0.17
# This is the same scale for ln motility. It is larger since motility goes as the speed squared.
_MOTILITY_SCALE = 0.42


def _persistence_time(data: FittedCohort) -> Summary:
    """Estimate the persistence time of each cell, movie and condition."""
    fitted = data.from_groups(
        lambda group: group.averaged(FittedCells.persistence_time), _PERSISTENCE_SCALE
    )
    return data.in_the_long_run(fitted)


def _motility(data: FittedCohort) -> Summary:
    """Estimate the motility of each cell, movie and condition, held to the tracks' own MSDs."""
    fitted = held_to_steps(data, FittedCells.motility, 1.0, _MOTILITY_SCALE)
    is_unbounded = data.shared(resolutions)["is_superlinear"].to_numpy()
    return data.in_the_long_run(held_to_msds(data, fitted, is_unbounded))


def _open_ends_of_persistence(data: FittedCohort) -> OpenEnds:
    """Open the lower end where the cells turn within a frame or keep turning back, and the upper
    one where their persistence may outlast the tracks. Cells that do not move have neither end."""
    found = data.shared(resolutions)
    low = found["is_still"] | found["is_undersampled"] | found["is_confined"]
    low |= found["is_subdiffusive"]
    return low, found["is_still"] | found["is_superlinear"]


def _open_ends_of_motility(data: FittedCohort) -> OpenEnds:
    """Open the lower end where the MSD is flat, levels off or stays sublinear, and the upper one
    where it is still steepening at the end of the tracks."""
    found = data.shared(resolutions)
    low = found["is_still"] | found["is_confined"] | found["is_subdiffusive"]
    return low, found["is_superlinear"]


def _pooled_persistence(data: FittedCohort) -> PooledValues:
    """Divide the mean diffusion coefficient by the mean squared speed. The error that this pooling
    adds is taken to be that of the numerator."""
    moments = data.shared(pooled_moments)
    values = moments.diffusion / moments.square_speed
    return PooledValues(values, pooling_variances(data, "motility", power=1))


def _pooled_motility(data: FittedCohort) -> PooledValues:
    """Give the mean diffusion coefficient for each axis along which the cells are free to move."""
    axes = np.array([groups[0].cells.axes for groups in data.groups_by_condition])
    values = data.shared(pooled_moments).diffusion / axes
    return PooledValues(values, pooling_variances(data, "motility", power=1))


DECLARED = [
    Quantity(
        "persistence_time",
        "Persistence time",
        "how long a cell keeps its velocity.",
        _persistence_time,
        family=Family.FITTED,
        time=1,
        open_ends=_open_ends_of_persistence,
        pooled=_pooled_persistence,
        abbreviation="Persistence",
        rank=2,
    ),
    Quantity(
        "motility",
        "Motility",
        "how fast cells spread out in the long run: their diffusion coefficient.",
        _motility,
        family=Family.FITTED,
        length=2,
        time=-1,
        open_ends=_open_ends_of_motility,
        pooled=_pooled_motility,
        rank=2,
    ),
]
