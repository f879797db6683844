"""The workbook's sheets with a column for each condition: replicates, cells and estimates.

A condition is a strain or treatment, and a replicate is a repeat of the experiment. Replicates are
paired if one of them holds several conditions, as when all are filmed on each day. A quantity is
unresolved in a condition if the data leave an end of its interval open.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from langevidence.core.prose import in_a_row
from langevidence.core.units import with_unit
from langevidence.population.conditions.cells_and_replicates import own_values, replicate_values
from langevidence.population.quantities import HEADLINE, QUANTITIES, SPATIAL, only_plain
from langevidence.population.ranking import spatial_shown
from langevidence.population.results import Results
from langevidence.report.workbook.sheet import OPEN, WITH_LIMITS, ResultSheet, name_of, title_of
from langevidence.report.workbook.tables import as_shown
from langevidence.storage.tables import rows_with
from langevidence.storage.xlsx import Block

# With more cells than this, only their speeds and drifts get sheets. The seven or so plain measures
# would add a second for each 5,000 cells, and a CSV file holds them too.
MOST_CELLS = 5000
# A title names at most this many unresolved conditions, so that it stays on the screen.
_NAMED = 4
# These speeds are taken over one frame, and so fall as the frames get further apart.
_OVER_ONE_FRAME = ("frame_speed", "mean_step_speed")
# The sheets of estimates say this of a row, given whether its lower and its upper end are open.
_OPEN_IN_WORDS = {
    (False, False): "",
    (True, False): "Unresolved: no lower limit",
    (False, True): "Unresolved: no upper limit",
    (True, True): "Unresolved: no limits",
}


def by_quantity(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Split a table into each declared quantity's name and rows, with the headline ones first."""
    groups = dict(iter(table.groupby("quantity")))
    return [
        (name, groups[name]) for name in dict.fromkeys([*HEADLINE, *QUANTITIES]) if name in groups
    ]


def shown_rows(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """Leave out a table's rows of the spatial quantities that are clear nowhere in the analysis."""
    return table[~table["quantity"].isin(set(SPATIAL) - spatial_shown(results.tables))]


def replicates_by_quantity(
    results: Results, samples: pd.DataFrame
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield a title for each quantity, and its `value` in the report's units for each of these
    rows of `replicate_rows`. The title warns of values that should not be compared."""
    for name, rows in by_quantity(
        shown_rows(results, replicate_values(results.tables).merge(samples))
    ):
        quantity = QUANTITIES[name]
        own = rows_with(results.conditions, quantity=name)
        is_open = (own[["low", "high"]].to_numpy() == quantity.open_interval).any(axis=1)
        names = [*own["condition"][is_open & own["condition"].isin(rows["condition"])]]
        title = _title_with_intervals(results, name)
        if names:
            listed = [*map(name_of, names[:_NAMED]), *["others"] * (len(names) > _NAMED)]
            title += f". Unresolved, and so not to be tested, in {in_a_row(listed)}"
        yield title, rows.assign(value=rows["median"] * results.clock.factor(quantity.time))


def _title_with_intervals(results: Results, name: str) -> str:
    """Write a quantity's label and unit. For a speed that depends on the frame interval, add that
    interval, or a warning if there are several."""
    title = title_of(results, name)
    if name not in _OVER_ONE_FRAME:
        return title
    first, *others = results.tables["movies"].query("kept > 0")["frame_interval"].unique()
    if others:
        return f"{title}, which depends on the frame interval, and that differs between movies"
    return f"{title}, with frames {results.clock.instant(first)} apart"


def replicate_rows(results: Results) -> tuple[pd.DataFrame, bool]:
    """Give each replicate of each condition its `row`, counted from 0, and say if they are paired.

    Paired replicates of one name share a row. Unpaired ones fill their condition's column from the
    top.
    """
    movies = results.tables["movies"]
    samples = movies.loc[movies["kept"] > 0, ["condition", "replicate"]].drop_duplicates()
    if is_paired := bool(samples["replicate"].duplicated().any()):
        return samples.assign(row=pd.factorize(samples["replicate"])[0]), is_paired
    return samples.assign(row=samples.groupby("condition").cumcount()), is_paired


def replicate_sheet(results: Results) -> ResultSheet:
    """Lay out each quantity with a column for each condition and a row for each replicate."""
    samples, is_paired = replicate_rows(results)
    labels, headings = _row_labels(samples, is_paired), _headings(results, is_paired)
    blocks = [
        Block(title, headings, _spread(results, rows, labels))
        for title, rows in replicates_by_quantity(results, samples)
    ]
    if blocks and not is_paired:
        names = _spread(results, samples.assign(value=samples["replicate"]), labels)
        blocks.append(Block("The replicate that each entry above belongs to", headings, names))
    holds = (
        "A block for each quantity, with a column for each condition and a row for each replicate. "
        "A value is the mean of the estimates of that replicate's movies, which is geometric for a "
        "quantity that is compared by ratios. "
    )
    pairing = (
        "The values in a row are paired."
        if is_paired
        else "The values in a row are not paired, and the last block names their replicates."
    )
    return ResultSheet("Replicates", holds + pairing, "Column", blocks)


def cell_sheets(results: Results) -> Iterator[ResultSheet]:
    """Yield a sheet for each value that is measured on single cells, with a column for each
    condition. Each replicate's cells start on the same row in all columns, as a SuperPlot needs."""
    samples, is_paired = replicate_rows(results)
    labels, headings = _row_labels(samples, is_paired), _headings(results, is_paired)
    measured = own_values(results.cohort)
    if len(results.tracks) <= MOST_CELLS:
        measured = pd.concat([measured, only_plain(results.cells)], ignore_index=True)
    else:
        why = f"With {len(results.tracks):,} tracks, the cells' sheets would slow the workbook."
        yield ResultSheet("Cells, plain measures such as straightness", "", "", [], "cells", why)
    for name, cells in by_quantity(measured):
        quantity = QUANTITIES[name]
        cells = cells.assign(value=cells["median"] * results.clock.factor(quantity.time))
        cells = cells[np.isfinite(cells["value"])].merge(samples)
        if cells.empty:
            continue
        place = cells.groupby(["condition", "row"]).cumcount()
        heights = (place.groupby(cells["row"]).max() + 1).reindex(labels.index, fill_value=0)
        cells["row"] = cells["row"].map(heights.cumsum() - heights) + place
        body = _spread(results, cells, labels.repeat(heights).reset_index(drop=True))
        holds = (
            f"{title_of(results, name)}, as measured on each cell's own track, with its position "
            "error. The first column gives the replicate. Cells in one row are not paired."
        )
        block = Block(_title_with_intervals(results, name), headings, body)
        source = "cells" if quantity.is_plain else ""
        yield ResultSheet(f"Cells, {quantity.short_label}", holds, "Column", [block], source)


def estimate_sheet(results: Results) -> ResultSheet:
    """Lay out each quantity's estimates and 95% intervals, with a row for each condition."""
    headings = [["Condition", *WITH_LIMITS.values(), "Note"]]
    blocks = [
        Block(title_of(results, name), headings, _with_notes(rows, [*WITH_LIMITS]))
        for name, rows in by_quantity(_in_order(results, "conditions"))
    ]
    holds = "A block for each quantity, with each condition's estimate and its 95% interval."
    return ResultSheet(
        "Estimates", holds, "Grouped: Mean with Upper/Lower Limits", blocks, "conditions"
    )


def contrast_sheet(results: Results) -> ResultSheet:
    """Lay out each quantity's contrasts with the control, with a row for each other condition."""
    blocks, columns = [], [*WITH_LIMITS, "p_value", "q_value"]
    for name, rows in by_quantity(_in_order(results, "contrasts")):
        quantity = QUANTITIES[name]
        kind = "difference from" if quantity.is_signed else "ratio to"
        title = f"{quantity.label}, as a {kind} {name_of(results.control)}"
        first = with_unit(quantity.kind.capitalize(), rows["unit"].iloc[0])
        headings = ["Condition", first, "Upper limit", "Lower limit", "p-value", "q-value", "Note"]
        blocks.append(Block(title, [headings], _with_notes(rows, columns)))
    holds = (
        "A block for each quantity, with each condition's ratio to the control or difference from "
        "it, the 95% interval, the p-value, and the q-value, which allows for the number of "
        "conditions."
    )
    prism = "Grouped: Mean with Upper/Lower Limits, from the first four columns"
    return ResultSheet("Against the control", holds, prism, blocks, "contrasts")


def _in_order(results: Results, name: str) -> pd.DataFrame:
    """Give the named table as it is shown, with the conditions in the order of the other sheets."""
    places = {condition: place for place, condition in enumerate(results.names)}
    table = shown_rows(results, as_shown(results, name))
    return table.sort_values("condition", key=lambda names: names.map(places), kind="stable")


def _with_notes(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Take the rows' conditions and these columns, and add a note on each interval that is open."""
    ends = [text.split(", ") for text in rows.get(OPEN, [""] * len(rows))]
    notes = [_OPEN_IN_WORDS["low" in each, "high" in each] for each in ends]
    return rows[["condition", *columns]].assign(
        condition=rows["condition"].map(name_of), note=notes
    )


def _headings(results: Results, is_paired: bool) -> list[list[str]]:
    first = "Replicate" if is_paired else "Replicate (unpaired)"
    return [[first, *map(name_of, results.names)]]


def _row_labels(samples: pd.DataFrame, is_paired: bool) -> pd.Series:
    """Label each `row` with its replicate's name, or with a number if the rows are not paired."""
    names = samples.groupby("row")["replicate"].first()
    return names if is_paired else pd.Series([f"#{row + 1}" for row in names.index])


def _spread(results: Results, rows: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """Put each `value` in its `row` and in the column of its `condition`, after the labels."""
    wide = rows.pivot(index="row", columns="condition", values="value")
    wide = wide.reindex(index=labels.index, columns=results.names)
    return pd.concat([labels, wide], axis=1, ignore_index=True)
