"""The declarations of the tables of `analyse` on how cells move with their neighbours."""

from langevidence.storage.columns.common import Table

TABLES: dict[str, Table] = {}
