"""The declarations of the tables of `analyse` on the mean flow of the cells."""

from langevidence.storage.columns.common import Table

TABLES: dict[str, Table] = {}
