"""The declarations of the tables of `analyse` on space and on measurements, by topic."""

from langevidence.storage.columns.topics import (
    associations,
    dependence,
    flow,
    neighbours,
    orientation,
    states,
)

TABLES = {
    name: table
    for module in (dependence, neighbours, flow, orientation, associations, states)
    for name, table in module.TABLES.items()
}
