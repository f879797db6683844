"""This module builds the tables on how many independent cells each movie is worth."""

from langevidence.population.conditions.fitted import FittedCohort
from langevidence.storage.tables import Tables


def dependence_tables(data: FittedCohort) -> Tables:
    """Build the tables of this topic, by name."""
    return {}
