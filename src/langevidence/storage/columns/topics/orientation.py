"""The declarations of the tables of `analyse` on the axis along which cells move."""

from langevidence.storage.columns.common import Table

TABLES: dict[str, Table] = {}
