"""Every table's columns and units. The store, the CSV export and the reference all read these."""

from langevidence.storage.columns import analysis, comparison, designs, studies
from langevidence.storage.columns.common import LABELS, TRACK_INDEX, TRACK_POINTS, Column, Table

__all__ = ["LABELS", "TABLES", "TRACK_INDEX", "TRACK_POINTS", "Column", "Table"]
TABLES = analysis.TABLES | designs.TABLES | comparison.TABLES | studies.TABLES
