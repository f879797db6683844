"""The workbook's sheets on measurements, with a row for each condition.

A measurement is a column of numbers or labels beside the positions. Its association with the motion
is estimated within cells, from one cell at different times, and between cells, from their means. A
state is a level of a label, or is running or resting, and a bout is one unbroken stay in it.
"""

from collections.abc import Iterator, Mapping

import pandas as pd

from langevidence.core.units import with_unit
from langevidence.population.quantities import QUANTITIES
from langevidence.population.results import Results
from langevidence.report.workbook.sheet import WITH_LIMITS, ResultSheet, name_of
from langevidence.report.workbook.tables import as_shown
from langevidence.storage.xlsx import Block

_SCOPES = {"within": "Within cells", "between": "Between cells"}


def measurement_sheets(results: Results) -> Iterator[ResultSheet]:
    """Yield the sheets on associations and on states. One without numbers has no blocks."""
    limits = " An empty limit is one that the data do not set."
    prism = "Grouped: Mean with Upper/Lower Limits"
    yield ResultSheet(
        "Measurements and motion",
        "A block for each measurement and quantity, with how the quantity goes with it in each "
        "condition, within and between cells." + limits,
        f"{prism}, without the q-values",
        list(_association_blocks(results)),
        "associations",
    )
    yield ResultSheet(
        "Shares and bouts",
        "A block for each state, with its share of the time and the mean duration of its bouts in "
        "each condition." + limits,
        prism,
        list(_state_blocks(results)),
        "states",
    )


def _association_blocks(results: Results) -> Iterator[Block]:
    """Yield a block for each number or level and each quantity, with both scopes side by side."""
    if results.tables["associations"].empty:
        return
    table = as_shown(results, "associations").dropna(subset="median")
    for (name, level, key), rows in table.groupby(["measurement", "level", "quantity"], sort=False):
        first = rows.iloc[0]
        label = QUANTITIES[key].label if key in QUANTITIES else key.replace("_", " ").capitalize()
        change = (
            f"where {name} is {level}, against {first['baseline']}"
            if level
            else f"for one standard deviation ({first['per']:.3g}) more {name}"
        )
        title = f"{label}: the {with_unit(first['kind'], first['unit'])} {change}"
        subcolumns = WITH_LIMITS | {"q_value": "q-value"}
        yield _by_condition(results, title, rows.set_index("scope"), _SCOPES, subcolumns)


def _state_blocks(results: Results) -> Iterator[Block]:
    """Yield a block for each state, with its share and its duration side by side. Running and
    resting are left out where the cells are not seen to do them in turn."""
    if results.tables["states"].empty:
        return
    table = as_shown(results, "states")
    measures = {"share": "Share of the time", "duration": with_unit("Bout", results.clock.name)}
    for (name, level), rows in table[table["distinct"]].groupby(
        ["measurement", "level"], sort=False
    ):
        title = f"Where {name} is {level}"
        yield _by_condition(results, title, rows.set_index("measure"), measures, WITH_LIMITS)


def _by_condition(
    results: Results,
    title: str,
    rows: pd.DataFrame,
    parts: Mapping[str, str],
    subcolumns: Mapping[str, str],
) -> Block:
    """Lay out a row for each condition, with the same subcolumns for each part that has any rows.

    rows: a row for each `condition` and part, indexed by the part.
    parts, subcolumns: the heading of each part, and of each column of `rows` that is given.
    """
    columns = [(key, part) for part in parts if part in rows.index for key in subcolumns]
    wide = rows.rename_axis("part").reset_index().pivot(index="condition", columns="part")
    wide = wide.loc[[name for name in results.names if name in wide.index], columns]
    first = next(iter(subcolumns))
    headings = [
        ["", *(subcolumns[key] for key, _ in columns)],
        ["Condition", *(parts[part] if key == first else "" for key, part in columns)],
    ]
    return Block(title, headings, wide.rename(index=name_of).reset_index())
