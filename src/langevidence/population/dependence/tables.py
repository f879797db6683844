"""This module builds the table on how many independent cells each movie is worth."""

import numpy as np

from langevidence.population.conditions.fitted import FittedCohort
from langevidence.storage.tables import Tables, names_of


def dependence_tables(data: FittedCohort) -> Tables:
    """Build the table `independent_cells`, which divides each movie's cells by its design effects:
    1 + Σρ for the drift and 1 + Σρ² for the motility, where ρ is the correlation of two cells."""
    dependence = data.fitted_dependence
    members = dependence.points.tracks_by_movie
    cells, others = np.array([len(own) for own in members]), np.zeros(len(members))
    for movie in np.flatnonzero(dependence.is_coupled):
        others[movie] = dependence.effects.others(members[movie])
    correlations, squares, reaches = np.transpose(
        [(each.correlation, each.squared_correlation, each.reach) for each in dependence.couplings]
    )
    table = data.design.movies.assign(
        cells=cells,
        for_drift=cells / (1 + others * correlations),
        for_motility=cells / (1 + others * squares),
        reach=np.where(dependence.is_coupled, reaches, np.nan),
    )
    return {"independent_cells": table[names_of("independent_cells")]}
