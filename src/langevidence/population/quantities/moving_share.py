"""The moving share: the share of a condition's tracks that move beyond their position error.

The other tracks, such as those of debris or dead cells, are called still. They are left out of the
fits, unless no track of their condition moves.
"""

import numpy as np

from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.quantity import Family, Quantity
from langevidence.population.conditions.shares import share_widenings, shares_of
from langevidence.population.conditions.summaries import Summary


def _moving_share(data: FittedCohort) -> Summary:
    """Estimate the share from each movie's counts of moving and still tracks.

    A single cell has the value 1 if it moves and 0 if it does not, with no error.
    """
    cohort, conditions = data.cohort, data.design.conditions
    cells = np.where(cohort.fitted.labels.are_among(cohort.still), 0.0, 1.0)
    movies = cohort.prepared["movies"]
    counted = movies.assign(hits=movies["moving"], tracks=movies["moving"] + movies["still"])
    shares = shares_of(counted, conditions)
    summary = Summary(
        cells,
        cell_variances=np.zeros_like(cells),
        cell_spreads=np.full(len(conditions), np.nan),
        influences=np.zeros_like(cells),
        movies=shares,
        conditions=shares.posterior(),
    )
    if not (dependence := data.dependence).is_coupled.any():
        return summary
    is_still = data.points.labels.are_among(cohort.still)
    return summary.widened(dependence, share_widenings(dependence, is_still))


DECLARED = [
    Quantity(
        "moving_share",
        "Moving share",
        "the share of tracks that move beyond their position error. Speeds and drifts are those of "
        "the moving cells, whereas the values at the horizon count every track.",
        _moving_share,
        family=Family.FITTED,
        is_signed=True,
        bounds=(0.0, 1.0),
        changes_over_time=False,
        rank=5,
    )
]
