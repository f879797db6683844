"""This module builds the tables on how cells move with their neighbours."""

from langevidence.population.conditions.fitted import FittedCohort
from langevidence.storage.tables import Tables


def neighbours_tables(data: FittedCohort) -> Tables:
    """Build the tables of this topic, by name."""
    return {}
