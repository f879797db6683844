"""Small points are cells, and large ones the means of replicates; a line joins a replicate that two
neighbouring conditions share. Where a track says little, its point lies near its movie's mean. The
black mark is the estimate for a typical cell, with its 95% interval. A hollow mark with an arrow is
unresolved: the data give no bound on that side. Over twelve conditions are ranked instead, each
with its interval; the line is the control, and red marks a q-value under 0.05.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from langevidence.core.arrays import Array
from langevidence.figures.analysis.shared import (
    axis_label,
    in_units_shown,
    name_of,
    palette,
    panels_for,
    telling,
)
from langevidence.figures.common.panels import open_intervals, ratio_axis, strips
from langevidence.figures.common.style import GREY, INK, RED
from langevidence.population.quantities import MOVING, is_signed
from langevidence.population.ranking import MANY, is_clear
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = ""
_OUTLIERS = 0.005  # of the cells at either end, which may fall outside a panel


def numbers(results: Results) -> pd.DataFrame:
    if len(results.names) > MANY:
        return telling(results, results.conditions)
    cells, cohort = telling(results, results.cells), results.cohort
    is_shown = ~cells["track"].isin(cohort.still) | cells["condition"].isin(cohort.still_conditions)
    cells = cells[is_shown | (cells["quantity"] == MOVING)]
    has_sign = cells["quantity"].map(is_signed).astype(bool)
    scaled = cells["median"].where(has_sign, np.log(cells["median"].mask(has_sign, 1)))
    means = cells.assign(median=scaled, is_signed=has_sign).groupby(
        ["condition", "replicate", "quantity", "unit"], sort=False
    )
    means = means[["median", "is_signed"]].mean().reset_index()
    logs = means.pop("is_signed") == 0
    means.loc[logs, "median"] = np.exp(means["median"][logs])
    typical, cells = telling(results, results.conditions), cells[cells["quantity"] != MOVING]
    levels = {"condition": typical, "replicate": means, "cell": cells}
    table = pd.concat(table.assign(level=level) for level, table in levels.items())
    return table[["level", *cells.columns]].reset_index(drop=True)


def draw(results: Results) -> Figure:
    table, count = numbers(results), len(results.names)
    names = table["quantity"].unique()
    if count > MANY:
        return _ranked(results, names)
    figure, panels = panels_for(len(names), 4 if count < 3 else 3 if count < 5 else 2, 2.3)
    for panel, name in zip(panels, names, strict=True):
        _panel(panel, in_units_shown(results, table, name), palette(results), is_signed(name))
        slanted = count > 1 and max(map(len, results.names)) * count > 16
        tilt = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        panel.set_xticks(range(count), list(map(name_of, results.names)), **tilt)
        panel.set(xlim=(-0.42, count - 0.42), ylabel=axis_label(results, name))
    return figure


def _ranked(results: Results, names: Array) -> Figure:
    figure, panels = panels_for(len(names), 3, 1.9)
    clear = results.contrasts[is_clear(results.contrasts, by_q=True)]
    for panel, name in zip(panels, names, strict=True):
        rows = in_units_shown(results, results.conditions, name).sort_values("median")
        ranks, ends = 1 + np.arange(len(rows)), rows[["median", "low", "high"]].to_numpy()
        ratio_axis(panel, "y", ends.ravel(), is_signed(name))
        is_red = rows["condition"].isin(rows_with(clear, quantity=name)["condition"]).to_numpy()
        _, low, high = ends.clip(*panel.get_ylim()).T
        panel.vlines(
            ranks, low, high, np.where(is_red, "#EAAE80", "0.82"), lw=min(1.2, 120 / len(rows))
        )
        panel.scatter(ranks, ends[:, 0], 4, np.where(is_red, RED, INK), lw=0, zorder=3)
        panel.axhline(
            rows_with(rows, condition=results.control)["median"].item(), color=INK, lw=0.6
        )
        panel.set(xlabel="Conditions, by rank", ylabel=axis_label(results, name))
    return figure


def _panel(panel: Axes, rows: pd.DataFrame, colours: dict[str, str], has_sign: bool) -> None:
    means = rows_with(rows, level="replicate").pivot(
        index="condition", columns="replicate", values="median"
    )
    means = means.reindex(list(colours))
    cells = rows_with(rows, level="cell")
    layout = {"x": "condition", "y": "median", "hue": "condition", "order": list(colours)}
    if len(cells):
        strips(panel, cells, faint=True, palette=colours, zorder=1, **layout)
    for place, (condition, colour) in enumerate(colours.items()):
        own = means.loc[condition].dropna()
        panel.scatter(np.full(len(own), place), own, 30, colour, ec="white", lw=0.7, zorder=3)
    panel.plot(np.arange(len(means)), means, color=GREY, lw=0.6, zorder=2)
    typical = rows_with(rows, level="condition").set_index("condition").loc[list(colours)]
    ends = typical[["median", "low", "high"]].to_numpy()
    bulk = cells["median"].quantile([_OUTLIERS, 1 - _OUTLIERS])
    shown = np.concatenate([ends.ravel(), bulk, means.to_numpy().ravel()])
    ratio_axis(panel, "y", shown, has_sign)
    open_intervals(panel, "y", np.arange(len(ends)) + 0.33, ends, [INK] * len(ends))
