"""This module builds the tables on the axis along which cells move."""

from langevidence.population.conditions.fitted import FittedCohort
from langevidence.storage.tables import Tables


def orientation_tables(data: FittedCohort) -> Tables:
    """Build the tables of this topic, by name."""
    return {}
