"""The declarations of the tables of `analyse` on what measurements have to do with the motion."""

from langevidence.storage.columns.common import Table

TABLES: dict[str, Table] = {}
