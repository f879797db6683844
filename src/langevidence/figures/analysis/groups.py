"""Each histogram counts the moving cells of a condition that fall into clear groups, by their
estimated frame speed. Up to six such conditions are shown. The dashed line is the condition's
typical cell, which may belong to none of the groups. The last row of panels shows the headline
quantities of each group, with their 95% intervals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from langevidence.core.prose import in_a_row
from langevidence.figures.analysis.shared import (
    TILTED,
    axis_label,
    distinct_colours,
    ends_drawn,
    in_units_shown,
    name_of,
)
from langevidence.figures.analysis.shared.captions import (
    in_a_sentence,
    on_open_ends,
    paragraph,
    time_scale_of,
)
from langevidence.figures.analysis.shared.estimates import quantity_axis
from langevidence.figures.common.panels import log_edges, open_intervals, ratio_axis
from langevidence.figures.common.style import INK, grid, legend_of, letter
from langevidence.population.quantities import headline_of
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = "In no condition do the moving cells fall into clear groups."
# At most so many conditions are drawn, which fill two rows of histograms.
_CONDITIONS = 6
# A row holds at most so many histograms, since narrower ones would not show their bins.
_COLUMNS = 3
# The groups are found from this quantity, since every movie shows it.
_SPEED = "frame_speed"
# The marks of a condition's groups stand this far apart, where conditions stand 1 apart.
_GROUP_SPACING = 0.2


def numbers(results: Results) -> pd.DataFrame:
    """Give the group and the frame speed of each moving cell in the conditions that have groups,
    and then each group's headline quantities. The column `level` tells the two apart."""
    groups = results.tables["cell_groups"].astype({"track": str, "condition": str})
    cells = groups.merge(rows_with(results.cells, quantity=_SPEED)).assign(level="cell")
    if cells.empty:
        return cells
    table = results.subpopulations
    estimates = (rows_with(table, quantity=name) for name in headline_of(table))
    return pd.concat([cells, pd.concat(estimates).assign(level="group")], ignore_index=True)


def draw(results: Results) -> Figure:
    """Draw a histogram for each of those conditions, and below them a panel for each headline
    quantity. Each group has its own colour."""
    table, names = _drawn(results)
    cells, estimates = (rows_with(table, level=level) for level in ("cell", "group"))
    colours = distinct_colours(sorted(table["label"].unique()))
    quantities, rows = estimates["quantity"].unique(), -(-len(names) // _COLUMNS)

    # The rows differ in their numbers of panels, so each part of the figure has a grid of its own.
    figure, (above, below) = grid(2, 1, 1.05 * (rows + 1), height_ratios=[rows, 1.1])
    histograms, panels = _split(above[0], len(names), rows), _split(below[0], len(quantities), 1)
    letter([*histograms, *panels])
    speeds = in_units_shown(results, cells, _SPEED)
    for panel, name in zip(histograms, names, strict=True):
        _histogram(panel, results, speeds, name, colours)
    labels = [name_of(name, 16) for name in names]
    for panel, quantity in zip(panels, quantities, strict=True):
        own = in_units_shown(results, estimates, quantity)
        offsets = own["group"] - own.groupby("condition")["group"].transform("mean")
        places = own["condition"].map(names.index) + _GROUP_SPACING * offsets
        quantity_axis(panel, results, quantity, ends_drawn(own).ravel())
        marks = list(own["label"].map(colours))
        open_intervals(panel, "y", places.to_numpy(), ends_drawn(own), marks)
        panel.set_xticks(range(len(names)), labels, **TILTED if names[1:] else {})
        panel.set_xlim(-0.5, len(names) - 0.5)
    legend_of(figure, colours)
    return figure


def caption(results: Results) -> str:
    table, names = _drawn(results)
    estimates = rows_with(table, level="group")
    count = results.tables["cell_groups"]["condition"].nunique()
    quantities = [in_a_sentence(results, name) for name in estimates["quantity"].unique()]
    return paragraph(
        f"{'Each' if count > 1 else 'The'} histogram is of a condition whose moving cells fall "
        f"into clear groups, and counts them by their estimated {in_a_sentence(results, _SPEED)}.",
        "The dashed line is the typical cell, which may belong to none of the groups.",
        f"The last row shows each group's {in_a_row(quantities)}, with 95% intervals.",
        on_open_ends(estimates, is_written=False),
        count > len(names) and f"Of {count:,} such conditions, the first {len(names)} are shown.",
    )


def _drawn(results: Results) -> tuple[pd.DataFrame, list[str]]:
    """Give the rows of `numbers` that are drawn, with each group's name in the column `label`, and
    list their conditions."""
    table = numbers(results)
    names = [name for name in results.names if name in set(table["condition"])][:_CONDITIONS]
    table = table[table["condition"].isin(names)]
    return table.assign(label=table["group"].map("Group {}".format)), names


def _split(whole: Axes, count: int, rows: int) -> list[Axes]:
    """Replace a panel by `count` smaller ones, in this many rows."""
    figure, place = whole.figure, whole.get_subplotspec()
    assert place
    whole.remove()
    cells = place.subgridspec(rows, int(np.ceil(count / rows)))
    return [figure.add_subplot(cells[number]) for number in range(count)]


def _histogram(
    panel: Axes, results: Results, speeds: pd.DataFrame, condition: str, colours: dict[str, str]
) -> None:
    """Draw the histogram of one condition. `speeds` holds the cells of all conditions, in the units
    shown, so that all histograms have the same bins."""
    own, edges = rows_with(speeds, condition=condition), log_edges(speeds["median"].to_numpy(), 32)
    ratio_axis(panel, "x", speeds["median"].to_numpy(), is_signed=False, ticks=4)
    # This needs seaborn, which is slow to import, and most reports have no groups.
    from langevidence.figures.common.categories import stacked_histogram

    stacked_histogram(panel, own["median"], own["label"], edges, colours)
    typical = rows_with(in_units_shown(results, results.conditions, _SPEED), condition=condition)
    panel.axvline(typical["median"].item(), color=INK, lw=0.9, ls="--")
    label = f"{axis_label(results, _SPEED)} {time_scale_of(results, _SPEED)}"
    panel.set(xlabel=label, ylabel="Cells")
    panel.set_title(name_of(condition, 30), loc="right")
    panel.yaxis.set_major_locator(MaxNLocator(4, integer=True))
