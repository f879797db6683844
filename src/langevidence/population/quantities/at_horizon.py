"""The effective motility, the effective persistence and the exponent of the MSD.

These are measured at the horizon, which is one lag of time for the whole experiment. D(t) is the
diffusion coefficient at the lag t: the slope of the true mean squared displacement (MSD) about the
drift, over twice the number of axes. They describe all tracked time together, so no single cell has
a value. The package `horizon/` does the measuring.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.quantity import Family, OpenEnds, Quantity
from langevidence.population.horizon.movies import summary_at_horizon
from langevidence.population.horizon.spreading import Spreading, spreadings

# Movies are expected to differ by this much in ln motility. That is a fifth more than for the
# typical cell's motility, since a mean over all steps leans on the fastest movies, which a few
# replicates often lack.
_MOTILITY_SCALE = 0.5
# They are expected to differ by this much in ln persistence. That is more than for the typical
# cell's persistence time, so that the intervals hold for cells that circle too. Their D(t) rises
# and falls again, which makes its shape at the horizon very sensitive to their memory.
_PERSISTENCE_SCALE = 0.3
# They are expected to differ by this much in the exponent. A change of 30% in the persistence moves
# it by about that much, at a horizon of a few persistence times.
_EXPONENT_SCALE = 0.1
# In simulations, the exponent's standard error is about this many times that of ln motility.
_EXPONENT_ERROR = 0.25
# A persistence of fewer frames than this is only a bound, since position error hides how D(t) rises
# within the first frame and a half.
_FEWEST_FRAMES = 2


def _where(test: Callable[[Spreading], bool], data: FittedCohort) -> Array:
    """Tell for each condition whether its spreading passes a test. One that has none does not."""
    found = data.shared(spreadings)
    return np.array([name in found and test(found[name]) for name in data.design.conditions])


def _is_still(data: FittedCohort) -> Array:
    return np.isin(data.design.conditions, data.cohort.still_conditions)


def _open_ends_of_motility(data: FittedCohort) -> OpenEnds:
    """Open the lower end where the cells may have stopped spreading by the horizon."""
    return _is_still(data) | _where(lambda each: not each.is_resolved, data), False


def _open_ends_of_persistence(data: FittedCohort) -> OpenEnds:
    """Open the lower end where D(t) has risen within the first frames. Open both where the motility
    is not resolved, since there is then no level for D(t) to reach."""
    no_motility = np.asarray(_open_ends_of_motility(data)[0])
    is_brief = _where(
        lambda each: np.exp(each.log_persistence()[0]) < _FEWEST_FRAMES * each.frame_interval, data
    )
    return no_motility | is_brief, no_motility


def _open_ends_of_exponent(data: FittedCohort) -> OpenEnds:
    """Open both ends where nothing moves, since the true MSD is then 0."""
    return _is_still(data), _is_still(data)


DECLARED = [
    Quantity(
        "effective_motility",
        "Effective motility",
        "how fast cells spread out over the horizon: their diffusion coefficient at that lag.",
        partial(
            summary_at_horizon,
            measure=Spreading.log_motility,
            prior_scale=_MOTILITY_SCALE,
            relative_error=1.0,
            is_shape=False,
        ),
        family=Family.CORRECTED,
        length=2,
        time=-1,
        open_ends=_open_ends_of_motility,
        rank=1,
    ),
    Quantity(
        "effective_persistence",
        "Effective persistence",
        "how long cells keep their direction: the lag at which their diffusion coefficient reaches "
        "63% of its value at the horizon.",
        partial(
            summary_at_horizon,
            measure=Spreading.log_persistence,
            prior_scale=_PERSISTENCE_SCALE,
            relative_error=1.0,
            is_shape=True,
        ),
        family=Family.CORRECTED,
        time=1,
        open_ends=_open_ends_of_persistence,
        rank=0,
    ),
    Quantity(
        "msd_exponent",
        "MSD exponent",
        "the power of time with which the mean squared displacement grows, from a quarter of the "
        "horizon to the horizon: 0 for cells that stay in place, 1 for a random walk and 2 for "
        "straight paths.",
        partial(
            summary_at_horizon,
            measure=Spreading.exponent,
            prior_scale=_EXPONENT_SCALE,
            relative_error=_EXPONENT_ERROR,
            is_shape=True,
        ),
        family=Family.CORRECTED,
        is_signed=True,
        open_ends=_open_ends_of_exponent,
        rank=2,
    ),
]
