"""The alignment of neighbouring cells, and the distance over which it reaches.

Both describe all tracked time together, so no single cell has a value. They exist only for tracks
that were filmed in one field of view. The package `neighbours/` does the measuring.
"""

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.mixed import LEVELS
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.conditions.quantity import Family, OpenEnds, Quantity
from langevidence.population.conditions.summaries import Summary
from langevidence.population.neighbours.alignment import alignments
from langevidence.population.neighbours.decay import decays

ALIGNMENT, LENGTH = "neighbour_alignment", "correlation_length"


def _summary(movies: MovieEstimates, influences: Array) -> Summary:
    """Summarise a quantity of whole movies, given each track's influence on its movie. Its errors
    already allow for cells that move together, and so are not widened again."""
    ones = np.ones(len(movies.design.conditions))
    return Summary.of_whole_movies(movies, influences)._replace(widenings=ones)


def _alignment(data: FittedCohort) -> Summary | None:
    found = alignments(data)
    return _summary(*found) if found else None


def _aligns(data: FittedCohort) -> Array:
    """Tell for each condition whether its alignment is clearly above 0, by the report's test."""
    from langevidence.population.ranking import is_spatial_value  # It imports all quantities.

    intervals = data.intervals(ALIGNMENT)
    if not (is_positive := intervals[:, 1] > 0).any():
        return is_positive
    table = pd.DataFrame(intervals, columns=[*LEVELS])
    table = table.assign(condition=data.design.conditions, quantity=ALIGNMENT)
    return is_positive & is_spatial_value(table).to_numpy()


def _length(data: FittedCohort) -> Summary | None:
    """Estimate the correlation length in the conditions that align. Windows of time get none."""
    if (
        data is not data.whole
        or not data.summaries(ALIGNMENT)
        or not (aligns := _aligns(data)).any()
    ):
        return None
    movies = data.shared(decays)[1]
    values = np.where(aligns[movies.design.condition_of_movie], movies.values, np.nan)
    if np.isnan(values).all():
        return None
    variances = np.where(np.isnan(values), np.nan, movies.variances)
    return _summary(movies._replace(values=values, variances=variances), np.zeros(len(data.points)))


def _open_ends_of_length(data: FittedCohort) -> OpenEnds:
    """Open the upper end where the length is beyond those that the field can show."""
    curves = data.shared(decays)[0]
    longest = [curves[name].longest if name in curves else 0 for name in data.design.conditions]
    return False, np.exp(data.intervals(LENGTH)[:, 0]) > longest


DECLARED = [
    Quantity(
        ALIGNMENT,
        "Neighbour alignment",
        "how far a cell steps as its nearest neighbour does: the covariance of their steps over "
        "the variance of true steps, which is 0 for independent cells and 1 for a rigid sheet.",
        _alignment,
        family=Family.SPATIAL,
        is_signed=True,
        bounds=(-1.0, 1.0),
        negligible=0.05,
        abbreviation="Alignment",
        rank=0,
    ),
    Quantity(
        LENGTH,
        "Correlation length",
        "how far apart cells still move together: the distance at which the covariance of their "
        "steps has fallen to 37% of that of nearest neighbours.",
        _length,
        family=Family.SPATIAL,
        length=1,
        open_ends=_open_ends_of_length,
        changes_over_time=False,
        negligible=0.1,
        rank=1,
    ),
]
