"""The declarations of the tables of `analyse` on how many independent cells each movie is worth."""

from langevidence.storage.columns.common import Table

TABLES: dict[str, Table] = {}
