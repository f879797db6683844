"""The stage of `analyse` that fits each movie, and estimates the conditions from those fits.

A movie is a set of tracks that were filmed together. Its job is named by a hash of those tracks, so
adding a movie to an experiment leaves the stored fits of the others valid.
"""

from collections.abc import Mapping, Sequence

from langevidence.population import conclusions
from langevidence.population.cohort import Cohort
from langevidence.population.movie.stage import fit_movie
from langevidence.storage.tables import Tables
from langevidence.tracks.track import Track


def select(cohort: Cohort) -> tuple[Mapping[str, Sequence[Track]], Tables]:
    """Return the tracks of each movie by their hash. The jobs need no further tables."""
    return cohort.movies_to_fit(), {}


def fit(job: str, tracks: Sequence[Track], shared: Tables) -> Tables:
    """Fit the covariance of the steps of one movie's tracks."""
    return fit_movie(tracks)


def conclude(cohort: Cohort, fits: Mapping[str, Tables]) -> Tables:
    """Return the tables on cells, conditions and contrasts, given each movie's fit by its hash."""
    return conclusions.conclude(cohort, fits)
