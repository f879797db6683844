"""The result tables as the workbook gives them: in the report's units, and with no infinities.

The tables themselves keep to µm and s. The report counts time in minutes, or in seconds for
swimmers, and its `Clock` does the converting. A column's unit is either declared with the table, or
differs from row to row. An end of an interval is open if the data do not set it. The tables write
that as 0 or as an infinity, which a reader of the workbook would take for a number or for an error.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from langevidence.comparison.all_cells.misses import STATISTICS
from langevidence.core.units import Clock, unit_label, with_unit
from langevidence.population.quantities import QUANTITIES
from langevidence.population.results import Results
from langevidence.report.workbook.sheet import OPEN, ResultSheet
from langevidence.storage.columns import TABLES
from langevidence.storage.columns.analysis import EXPORTED
from langevidence.storage.tables import exported
from langevidence.storage.xlsx import Block
from langevidence.tracks.flaws.steps import Kind

# A table with more entries than this is left to its CSV file, which holds the same. Writing this
# many takes about a second, so the tables with rows for each cell would slow a large analysis.
LARGEST_TABLE = 60_000
# In a table whose unit differs from row to row, these columns are in the row's unit.
_IN_THE_ROWS_UNIT = (
    *("median", "mean", "low", "high", "pooled", "pooled_low", "pooled_high", "unscreened"),
    *("measured", "fitted", "value", "error", "fitted_error", "size"),
)
# These columns are in the row's unit for a signed quantity, and otherwise spreads of a logarithm.
_SPREADS = ("cell_spread", "replicate_spread")
# These are the units of the curves in the tables `curves` and `horizon_curves`.
_UNITS_OF_CURVES = {
    "msd": unit_label(2, 0),
    "vacf": unit_label(2, -2),
    "step": unit_label(1, 0),
    "z_step": unit_label(1, 0),
    "diffusion": unit_label(2, -1),
}
# These are the units of the column `place` in the table `curves`. The other places are shares.
_UNITS_OF_PLACES = {"msd": "s", "vacf": "s", "turn": "°"}
# The places on the curves in these tables are lags in some rows, and edges of bins in others.
_OF_THE_TEST_OF_FIT = ("law_curves", "law_misses")
# These tables have intervals whose ends may be open.
_WITH_OPEN_ENDS = (
    *("conditions", "contrasts", "cells", "effects", "dose_shapes", "trends", "plate_contrasts"),
    *("time_course", "window_contrasts", "subpopulations"),
    *("associations", "association_contrasts", "states", "state_contrasts"),
)


def table_sheets(results: Results) -> Iterator[ResultSheet]:
    """Yield a sheet for each table that is saved as CSV and has rows, under that table's name."""
    for name in EXPORTED:
        if (table := results.tables[name]).size > LARGEST_TABLE:
            yield ResultSheet(
                name, "", "", [], name, f"Its {len(table):,} rows would slow the workbook."
            )
        elif len(table):
            table, units = as_shown(results, name), TABLES[name].units()
            headings = [
                with_unit(column, converted_unit(units.get(column, ""), results.clock)[0])
                for column in table
            ]
            holds = f"A row for each {TABLES[name].row}.".replace("`", "")
            yield ResultSheet(name, holds, "", [Block("", [headings], table)], name)


def as_shown(results: Results, name: str) -> pd.DataFrame:
    """Return the named table in the report's units, with NaN for each open end.

    If its unit differs from row to row, it has a column `unit`. If any end is open, a last column
    says in words which.
    """
    table, clock = exported(name, results.tables[name]), results.clock
    if table.empty:
        table = table.astype(object)  # A stored table without rows comes back as text.
    if name in _WITH_OPEN_ENDS:
        table = _without_open_ends(name, table)
    for column, unit in TABLES[name].units().items():
        if (factor := converted_unit(unit, clock)[1]) != 1 and column in table:
            table[column] = table[column] * factor
    if name in _OF_THE_TEST_OF_FIT:
        return _with_lags_converted(table, clock)
    if name == "curves":
        units = table["statistic"].map(_UNITS_OF_PLACES).fillna("")
        table["place_unit"], factors = _converted_units(units, clock)
        table["place"] = table["place"] * factors
    if (units := _units_of_rows(name, table)) is not None:
        table["unit"], factors = _converted_units(units, clock)
        if name == "trends":
            # An EC50 is a dose, and keeps its unit even if that is one of time.
            is_dose = table["measure"] == "ec50"
            table["unit"], factors = table["unit"].mask(is_dose, units), factors.mask(is_dose, 1.0)
        for column in _declared(name, table, _IN_THE_ROWS_UNIT):
            table[column] = table[column] * factors
        for column in _declared(name, table, _SPREADS):
            table[column] = table[column] * factors.mask(_is_positive(name, table), 1.0)
    return table[sorted(table, key=OPEN.__eq__)]


def converted_unit(unit: str, clock: Clock) -> tuple[str, float]:
    """Give the report's form of one of the tables' units, and the factor that converts to it. Of a
    slope's unit, such as "µm s⁻¹ per nM", only the part before "per" is converted."""
    own, per, dose = unit.partition(" per ")
    shown, factor = clock.converted(own)
    return shown + per + dose, factor


def _with_lags_converted(table: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """Convert the columns `start` and `end` of a table on the test of fit in the rows where they
    are lags, and name their unit in a new column. In the other rows they are the edges of a bin."""
    is_lag = table["statistic"].map({name: each.is_by_lag for name, each in STATISTICS.items()})
    places = {name: table[name] / np.where(is_lag, clock.seconds, 1) for name in ("start", "end")}
    return table.assign(**places, lag_unit=np.where(is_lag, clock.name, ""))


def _converted_units(units: pd.Series, clock: Clock) -> tuple[pd.Series, pd.Series]:
    """Give the report's form of each row's unit, and the factor that converts to it."""
    found = {unit: converted_unit(unit, clock) for unit in units.unique()}
    shown = units.map({unit: label for unit, (label, _) in found.items()})
    return shown, units.map({unit: factor for unit, (_, factor) in found.items()}).astype(float)


def _declared(name: str, table: pd.DataFrame, columns: tuple[str, ...]) -> list[str]:
    """List those of the columns that the named table declares and has. One that is named after a
    user's factor, such as `size`, is thus left out."""
    return [column for column in columns if column in table and column in TABLES[name].units()]


def _units_of_rows(name: str, table: pd.DataFrame) -> pd.Series | None:
    """Give the unit of each row's values, from µm and s, or None if the rows do not differ."""
    declared = TABLES[name].units()
    if "unit" in declared:
        return table["unit"].fillna("")
    if "statistic" in declared:
        return table["statistic"].map(_UNITS_OF_CURVES).fillna("")
    if name in ("flaws", "flawed_steps"):
        return (table["kind"] == Kind.PAUSE).map({True: "s", False: "µm"})
    if name == "states":
        return table["measure"].map({"share": "", "duration": "s"})
    if "kind" in declared and "quantity" in declared:
        units = table["quantity"].map({key: each.unit for key, each in QUANTITIES.items()})
        return units.where(table["kind"] == "difference", "").fillna("")
    return None


def _is_positive(name: str, table: pd.DataFrame) -> pd.Series:
    """Tell for each row whether its value can only be positive, so that an end at 0 is open."""
    if "measurement" in TABLES[name].units():
        return table.get("kind", pd.Series("", table.index)) != "difference"
    is_positive = table["quantity"].isin(
        [key for key, each in QUANTITIES.items() if not each.is_signed]
    )
    if name == "trends":
        return (table["measure"] == "ec50") | (is_positive & (table["measure"] == "top"))
    return is_positive


def _without_open_ends(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Put NaN for each open end of the table's intervals, and name those ends in a new column. The
    table gets that column only if some end is open."""
    table, is_positive = table.copy(), _is_positive(name, table)
    # A plain measure of one cell has no interval, and may truly be 0.
    has_interval = table["low"] != table["high"]
    notes = pd.Series("", table.index)
    for column in _declared(name, table, ("low", "high", "pooled_low", "pooled_high")):
        values = table[column].astype(float)
        is_open = np.isinf(values) | ((values == 0) & is_positive & has_interval)
        table[column] = values.mask(is_open)
        notes[is_open] += f", {column}"
    return table.assign(**{OPEN: notes.str.removeprefix(", ")}) if notes.any() else table
