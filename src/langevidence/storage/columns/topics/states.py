"""The declarations of the tables of `analyse` on the states that cells pass through."""

from langevidence.storage.columns.common import Table

TABLES: dict[str, Table] = {}
