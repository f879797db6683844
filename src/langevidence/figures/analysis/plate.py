"""Each well against the control, on a map of the plate. A dot marks a q-value under 0.05, a C the
control, and a cross a well whose change is unresolved. Grey wells have no tracks.
"""

import re

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from langevidence.figures.common.style import INK, grid, plain_number, title
from langevidence.population.quantities import QUANTITIES
from langevidence.population.ranking import FEW, is_clear, key_quantities
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = "The conditions are not named after the wells of a plate, such as B07."
_WELL = re.compile(r"(?:well[ _-]?)?([A-P])[ _-]?(0?[1-9]|1\d|2[0-4])", re.IGNORECASE)
_PLATES = (2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24)  # rows and columns
_LEAST_RATIO = 1.5  # at the ends of the colour bar, so that chance stays pale
_MOST_OTHERS = 0.1  # the share of conditions that may have other names, as controls do


def numbers(results: Results) -> pd.DataFrame:
    wells = {name: place for name in results.names[1:] if (place := _place_of(name))}
    is_plate = len(wells) > max(FEW, (1 - _MOST_OTHERS) * (len(results.names) - 2))
    names = key_quantities(results.conditions, results.contrasts) if is_plate else []
    table = results.contrasts
    return table[table["condition"].isin(wells) & table["quantity"].isin(names)]


def draw(results: Results) -> Figure:
    table = numbers(results)
    table = table.assign(is_clear=is_clear(table, by_q=True))
    places = np.array([place for name in results.names if (place := _place_of(name))])
    shape = next(each for each in _PLATES if (places.max(axis=0) < each).all())
    figure, panels = grid(2, 2, 2.25)
    for panel, name in zip(
        panels.flat, key_quantities(results.conditions, results.contrasts), strict=True
    ):
        _map(panel, results, name, rows_with(table, quantity=name), shape)
    return figure


def _place_of(name: str) -> tuple[int, int] | None:
    found = _WELL.fullmatch(name)
    return (ord(found[1].upper()) - ord("A"), int(found[2]) - 1) if found else None


def _map(
    panel: Axes, results: Results, name: str, rows: pd.DataFrame, shape: tuple[int, int]
) -> None:
    quantity, values = QUANTITIES[name], np.full(shape, np.nan)
    row, column = np.transpose(list(map(_place_of, rows["condition"])))
    if quantity.is_signed:
        values[row, column] = results.clock.factor(quantity.time) * rows["median"]
        widths = results.clock.factor(quantity.time) * (rows["high"] - rows["low"])
        least = widths[np.isfinite(widths)].median()
    else:
        values[row, column], least = np.log(rows["median"]), np.log(_LEAST_RATIO)
    reach = np.nanmax(np.abs([least, *values.ravel()]))
    if control := _place_of(results.control):
        values[control] = 0
    sns.heatmap(
        pd.DataFrame(values, [chr(ord("A") + i) for i in range(shape[0])], range(1, shape[1] + 1)),
        ax=panel,
        cmap="vlag",
        vmin=-reach,
        vmax=reach,
        square=True,
        linewidths=0.4,
        xticklabels=1 + shape[1] // 16,
        yticklabels=1,
        cbar=False,
    )
    panel.set_facecolor("0.8")
    panel.tick_params(length=0, labelrotation=0)
    is_unresolved = (rows["low"] == (-np.inf if quantity.is_signed else 0)) & (
        rows["high"] == np.inf
    )
    for is_marked, mark in ((rows["is_clear"], "o"), (is_unresolved, "x")):
        x, y = column[is_marked] + 0.5, row[is_marked] + 0.5
        panel.plot(x, y, mark, color=INK, mfc="white", mew=0.6, ms=24 / shape[0] + 1.5)
    if control:
        panel.text(control[1] + 0.5, control[0] + 0.55, "C", ha="center", va="center", fontsize=7)
    _colour_bar(panel, results, name, reach)
    title(panel, quantity.label)


def _colour_bar(panel: Axes, results: Results, name: str, reach: float) -> None:
    quantity = QUANTITIES[name]
    bar = panel.figure.colorbar(panel.collections[0], ax=panel, shrink=0.8, aspect=16)
    if quantity.is_signed:
        unit = results.clock.unit(quantity.length, quantity.time)
        bar.set_label(f"Difference ({unit})" if unit else "Difference")
        bar.set_ticks(MaxNLocator(4, symmetric=True))
        return
    ratio = float(f"{np.exp(0.8 * reach):.2g}")
    ratios = [float(f"{1 / ratio:.2g}"), 1, ratio]
    bar.set_ticks(np.log(ratios).tolist(), labels=list(map(plain_number, ratios)))
    bar.set_label("Ratio to the control")
