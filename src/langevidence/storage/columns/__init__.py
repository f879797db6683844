"""Every result table is declared here, with the meaning and the unit of each column.

The HDF5 files, the CSV export and the manual's reference all follow these declarations.
"""

from langevidence.storage.columns import (
    all_cells,
    analysis,
    comparison,
    datasets,
    designs,
    equations,
    fits,
    horizon,
    law_fit,
    screen,
    sequence,
    studies,
    topics,
)
from langevidence.storage.columns.common import LABELS, TRACK_INDEX, TRACK_POINTS, Column, Table

__all__ = ["LABELS", "TABLES", "TRACK_INDEX", "TRACK_POINTS", "Column", "Table"]
TABLES = {
    name: table
    for module in (
        analysis,
        screen,
        horizon,
        fits,
        designs,
        topics,
        all_cells,
        equations,
        datasets,
        comparison,
        law_fit,
        sequence,
        studies,
    )
    for name, table in module.TABLES.items()
}
