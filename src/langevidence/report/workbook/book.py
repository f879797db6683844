"""This module puts the workbook together, and writes its first sheet, which lists the others.

The horizon is the lag of time at which the effective motility, the effective persistence and the
exponent of the mean squared displacement are measured.
"""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from langevidence.population.results import Results
from langevidence.report.workbook.columns import (
    cell_sheets,
    contrast_sheet,
    estimate_sheet,
    replicate_sheet,
)
from langevidence.report.workbook.curves import curve_sheets
from langevidence.report.workbook.measurements import measurement_sheets
from langevidence.report.workbook.sheet import OPEN, ResultSheet, name_of
from langevidence.report.workbook.tables import table_sheets
from langevidence.storage.xlsx import MOST_COLUMNS, MOST_ROWS, Block, new_workbook


def write_workbook(results: Results, path: Path) -> None:
    """Write the workbook of an analysis to `path`. Only one sheet is in memory at a time."""
    with new_workbook(path) as book:
        contents, listed, left_out = book.add_page("Contents"), [], []
        for sheet in _sheets(results):
            if reason := sheet.omission or _beyond_excel(sheet):
                left_out.append((sheet.name, f"{reason} {_remedy(sheet)}"))
            elif sheet.blocks:
                (page := book.add_page(sheet.name)).fill(sheet.blocks)
                listed.append((page.name, sheet.holds, sheet.prism))
        title = f"How the cells move, as analysed by langevidence {results.version}"
        blocks = [
            Block(title, [], pd.DataFrame(_preface(results))),
            Block("", [["Sheet", "What it holds", "Table in Prism"]], pd.DataFrame(listed)),
        ]
        if left_out:
            blocks.append(Block("", [["Left out", "Why"]], pd.DataFrame(left_out)))
        contents.fill(blocks, wraps=True)


def _sheets(results: Results) -> Iterator[ResultSheet]:
    """Yield the sheets in order: those that are laid out for Prism, and then the tables."""
    yield replicate_sheet(results)
    yield estimate_sheet(results)
    yield contrast_sheet(results)
    yield from measurement_sheets(results)
    yield from cell_sheets(results)
    yield from curve_sheets(results)
    yield from table_sheets(results)


def _beyond_excel(sheet: ResultSheet) -> str:
    """Say that a sheet is too large for Excel, or give an empty text if it fits."""
    rows = sum(block.height for block in sheet.blocks)
    columns = max((block.body.shape[1] for block in sheet.blocks), default=0)
    if rows > MOST_ROWS or columns > MOST_COLUMNS:
        return f"With {rows:,} rows and {columns:,} columns, it is too large for Excel."
    return ""


def _remedy(sheet: ResultSheet) -> str:
    """Say how to get the numbers of a sheet that is left out."""
    if sheet.csv:
        return f"Its numbers are in {sheet.csv}.csv, in µm and s."
    return "Analyse fewer movies at a time to get it."


def _preface(results: Results) -> Iterator[tuple[str, str]]:
    """Yield what a reader must know of all sheets, as pairs of a topic and its text."""
    yield (
        "Units",
        f"Lengths are in µm and times in {results.clock.name}, as in the report. Each unit stands "
        "in a title, a heading or a column named unit. The CSV files keep to µm and s.",
    )
    if results.horizon is not None:
        yield (
            "Horizon",
            f"{results.clock.instant(results.horizon)}. The effective motility, the effective "
            "persistence and the MSD exponent are measured at this lag of time. Compare them only "
            "with values at the same horizon.",
        )
    if len(results.names) > 1:
        yield "Control", name_of(results.control)
    yield (
        "Pasting",
        "Make the kind of table in Prism that is named below. Copy a block from its last row of "
        "headings down, and paste it into the row of titles.",
    )
    yield (
        "Tests",
        "Cells of one replicate are not independent, so test the replicates and not the cells. The "
        "report's p-values also allow for each movie's own error, so Prism's will differ.",
    )
    yield (
        "Empty entries",
        "An empty entry is not 0: it could not be measured, or does not apply. An empty limit is "
        f"one that the data do not set, where the column Note or {OPEN} says so. That "
        "estimate is unresolved, so quote only the limit that it has.",
    )
