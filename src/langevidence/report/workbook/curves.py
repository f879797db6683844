"""The workbook's sheets of curves, which have X in the first column, as Prism's XY tables do.

X is a lag, a time, a distance or a dose. A condition is a strain or treatment, and a replicate is a
repeat of the experiment. MSD stands for the mean squared displacement.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from langevidence.core.units import with_unit
from langevidence.population.designs.series import Series
from langevidence.population.quantities import QUANTITIES
from langevidence.population.results import Results
from langevidence.report.workbook.columns import (
    by_quantity,
    replicate_rows,
    replicates_by_quantity,
    shown_rows,
)
from langevidence.report.workbook.sheet import (
    WITH_LIMITS,
    ResultSheet,
    name_of,
    side_by_side,
    title_of,
)
from langevidence.report.workbook.tables import as_shown
from langevidence.storage.tables import rows_with
from langevidence.storage.xlsx import Block


class _Format(NamedTuple):
    """This is a format of Prism's XY tables, with the heading of each column that fills it."""

    prism: str
    subcolumns: Mapping[str, str]


_MEAN_SEM_N = _Format("XY: Mean, SEM, N", {"measured": "Mean", "error": "SEM", "cells": "N"})
_MEAN_SEM = _Format("XY: Mean and SEM, without N", {"value": "Mean", "error": "SEM"})
_SINGLE = _Format("XY: a single Y value", {"measured": "Value"})
_LIMITS = "XY: Mean with Upper/Lower Limits"
_MEAN_WITH_LIMITS = {"mean": "Mean", "high": "Upper limit", "low": "Lower limit"}
_OVER_CELLS = "The errors are over cells, and ignore how replicates differ."

# For each `statistic` in a table of curves, these are its sheet's name, its title and its format.
_CURVES = {
    ("curves", "msd"): ("MSD", "Mean squared displacement", _MEAN_SEM_N),
    ("horizon_curves", "diffusion"): ("D(t)", "Diffusion coefficient at each lag", _MEAN_SEM),
    ("horizon_curves", "direction_correlation"): (
        "Direction autocorrelation",
        "Mean cosine of the angle between steps",
        _MEAN_SEM,
    ),
    ("curves", "vacf"): ("Velocity autocorrelation", "Velocity autocorrelation", _MEAN_SEM_N),
    ("curves", "step"): ("Step lengths", "Length that this share of steps stays under", _SINGLE),
    ("curves", "turn"): ("Turning angles", "Share of the turns", _SINGLE),
}
# These curves have something other than the lag for X.
_OTHER_X = {"step": "Share of steps", "turn": "Turning angle (°)"}


def curve_sheets(results: Results) -> Iterator[ResultSheet]:
    """Yield the sheets of all curves. One that the analysis lacks has no blocks."""
    yield from _measured_curves(results)
    yield _over_time(results)
    yield _windows(results)
    yield _by_distance(results)
    for series in results.dose_series:
        yield _dose_response(results, series)


def _measured_curves(results: Results) -> Iterator[ResultSheet]:
    """Yield a sheet for each curve in `_CURVES`, with a block for each frame interval if the table
    keeps those apart."""
    tables = {name: as_shown(results, name) for name in ("curves", "horizon_curves")}
    unit_of_time = results.clock.name
    for (name, statistic), (sheet, label, form) in _CURVES.items():
        rows = rows_with(tables[name], statistic=statistic).rename(columns={"lag": "place"})
        rows = rows.dropna(subset=next(iter(form.subcolumns)))
        if rows.empty:
            continue
        title = with_unit(label, rows["unit"].iloc[0])
        parts = {title: rows}
        if "interval" in rows:
            parts = {
                f"{title}, with frames {interval:.6g} {unit_of_time} apart": part
                for interval, part in rows.groupby("interval")
            }
        x = "place", _OTHER_X.get(statistic, f"Lag ({unit_of_time})")
        blocks = [
            side_by_side(heading, part, x, form.subcolumns, results.names)
            for heading, part in parts.items()
        ]
        errors = f" {_OVER_CELLS}" if "error" in form.subcolumns else ""
        yield ResultSheet(sheet, f"{title}, as measured.{errors}", form.prism, blocks, name)


def _with_middles(results: Results, name: str) -> tuple[pd.DataFrame, tuple[str, str]]:
    """Give the named table with the middle of each row's span of time, and that column's name and
    heading."""
    table = as_shown(results, name)
    x = "middle", f"Middle of the span ({results.clock.name})"
    return table.assign(middle=(table["start"] + table["end"]) / 2), x


def _over_time(results: Results) -> ResultSheet:
    (table, x), blocks = _with_middles(results, "over_time"), []
    for name, rows in table.groupby("quantity", sort=False):
        label = QUANTITIES[name].label if name in QUANTITIES else "Root mean square step speed"
        title = with_unit(label, rows["unit"].iloc[0])
        blocks.append(side_by_side(title, rows, x, _MEAN_WITH_LIMITS, results.names))
    holds = f"The speed of the steps and the drift through the movies. {_OVER_CELLS}"
    return ResultSheet("Through the movies", holds, _LIMITS, blocks, "over_time")


def _windows(results: Results) -> ResultSheet:
    table, x = _with_middles(results, "time_course")
    blocks = [
        side_by_side(title_of(results, name), rows, x, WITH_LIMITS, results.names)
        for name, rows in by_quantity(shown_rows(results, table))
    ]
    holds = (
        "A block for each quantity, with its estimate and 95% interval in each window of time. An "
        "estimate that lacks a limit is unresolved."
    )
    return ResultSheet("Windows of time", holds, _LIMITS, blocks, "time_course")


def _by_distance(results: Results) -> ResultSheet:
    rows, x = as_shown(results, "by_distance"), ("distance", "Distance (µm)")
    title = with_unit("Velocity toward the target", results.clock.unit(1, -1))
    blocks = [side_by_side(title, rows, x, _MEAN_WITH_LIMITS, results.names)] if len(rows) else []
    holds = f"{title}, against the distance from it. {_OVER_CELLS}"
    return ResultSheet("Toward the target", holds, _LIMITS, blocks, "by_distance")


def _dose_response(results: Results, series: Series) -> ResultSheet:
    """Lay out each quantity with a row for each dose of a series, and the replicates side by side,
    from which Prism can fit a curve of its own."""
    samples, is_paired = replicate_rows(results)
    samples = samples[samples["condition"].isin(series.doses)]
    names = samples.groupby("row")["replicate"].first()
    replicates = [name_of(name) if is_paired else f"#{row + 1}" for row, name in names.items()]
    headings, blocks = [[with_unit(series.factor, series.unit), *replicates]], []
    for title, rows in replicates_by_quantity(results, samples):
        wide = rows.pivot(index="condition", columns="row", values="value")
        wide = wide.reindex(index=[*series.doses], columns=names.index)
        blocks.append(Block(title, headings, wide.set_axis(series.amounts).reset_index()))
    holds = f"The values of the sheet Replicates, with a row for each level of {series.label}."
    prism = f"XY: {len(replicates)} replicate values in side-by-side subcolumns"
    return ResultSheet("Doses", holds, prism, blocks)
