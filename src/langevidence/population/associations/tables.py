"""This module builds the tables on what measurements have to do with the motion."""

from langevidence.population.conditions.fitted import FittedCohort
from langevidence.storage.tables import Tables


def associations_tables(data: FittedCohort) -> Tables:
    """Build the tables of this topic, by name."""
    return {}
