"""This module builds the tables on the mean flow of the cells."""

from langevidence.population.conditions.fitted import FittedCohort
from langevidence.storage.tables import Tables


def flow_tables(data: FittedCohort) -> Tables:
    """Build the tables of this topic, by name."""
    return {}
