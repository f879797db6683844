"""Each condition against the control, with its 95% interval: a ratio, or for a drift a difference.
Where the interval crosses the dotted line, the data show no clear change. Of over twelve
conditions, the forty that differ most clearly are ranked by speed, and red marks q under 0.05.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from langevidence.figures.analysis.shared import name_of, palette, panels_for, telling
from langevidence.figures.common.panels import open_intervals, ratio_axis
from langevidence.figures.common.style import GREY, RED, title
from langevidence.population.quantities import QUANTITIES
from langevidence.population.ranking import FEW, MANY, clearest_first, is_clear, key_quantities
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = "There is one condition, so there is nothing to contrast."
_RANKED, _LONG_NAME = 40, 14  # rows; characters
_DULL = "#666666"


def numbers(results: Results) -> pd.DataFrame:
    return telling(results, results.contrasts)


def draw(results: Results) -> Figure:
    table = numbers(results).set_index("condition").loc[results.names[1:]].reset_index()
    colours = palette(results) if len(results.names) <= MANY else {}
    return forest(results, table, "condition", colours, f"Ratio to {name_of(results.control, 16)}")


def forest(
    results: Results, table: pd.DataFrame, key: str, colours: Mapping[str, str], label: str
) -> Figure:
    """A row for each value of `key`. Those without a colour are red where they are clear."""
    names, lines = list(table["quantity"].unique()), list(table[key].unique())
    is_red = is_clear(table, by_q=len(results.names) > FEW)
    table = table.assign(
        colour=table[key].map(colours).astype(object).fillna(is_red.map({True: RED, False: _DULL}))
    )
    if len(lines) >= MANY:
        names = key_quantities(results.conditions, table)
        shown = clearest_first(table[table["quantity"].isin(names)], key)[:_RANKED]
        speeds = rows_with(table, quantity=names[0]).set_index(key)["median"][shown]
        lines = list(speeds.sort_values(ascending=False).index)
    labels, row = [name_of(line, 34) for line in lines], 0.2 if len(lines) < 5 else 0.14
    columns = 4 if max(map(len, labels)) < _LONG_NAME or len(names) == 4 else 3
    figure, panels = panels_for(len(names), columns, 0.75 + row * len(lines), sharey=True)
    for panel, name in zip(panels, names, strict=True):
        _panel(
            panel, results, name, rows_with(table, quantity=name).set_index(key).loc[lines], label
        )
        panel.set_yticks(range(len(lines)), labels)
        panel.set_ylim(len(lines) - 0.4, -0.6)
    return figure


def _panel(panel: Axes, results: Results, name: str, rows: pd.DataFrame, label: str) -> None:
    quantity, ends = QUANTITIES[name], rows[["median", "low", "high"]].to_numpy()
    is_known = (ends[:, 1] > (-np.inf if quantity.is_signed else 0)) | np.isfinite(ends[:, 2])
    for place in np.flatnonzero(~is_known):
        where = {"ha": "center", "va": "center", "transform": panel.get_yaxis_transform()}
        panel.text(0.5, place, "unresolved", color="0.4", fontsize=7, **where)  # type: ignore[arg-type]
    ends = ends[is_known]
    if quantity.is_signed:
        ends = ends * results.clock.factor(quantity.time)
        unit = results.clock.unit(quantity.length, quantity.time)
        label = f"Difference ({unit})" if unit else "Difference"
    elif is_known.any():
        panel.axvline(1, color=GREY, lw=0.7, ls=":", zorder=0)
    is_linear = quantity.is_signed and bool(is_known.any())
    ratio_axis(panel, "x", np.append(ends, [] if is_linear else [0.9, 1.1]), is_linear, ticks=3)
    open_intervals(panel, "x", np.flatnonzero(is_known), ends, list(rows["colour"][is_known]))
    if not is_known.any():
        panel.set_xticks([])
    title(panel, quantity.short_label)
    panel.set_xlabel(label)
