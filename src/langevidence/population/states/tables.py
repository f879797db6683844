"""This module builds the tables on the states that cells pass through."""

from langevidence.population.conditions.fitted import FittedCohort
from langevidence.storage.tables import Tables


def states_tables(data: FittedCohort) -> Tables:
    """Build the tables of this topic, by name."""
    return {}
