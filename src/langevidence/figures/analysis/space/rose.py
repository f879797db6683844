"""Each rose shows the directions in which one condition's cells move, over about one persistence
time and with any drift. A sector's area is in proportion to its share of the moves, and the dotted
circle is what cells without any preference would fill. A line marks the axis along which the cells
clearly spread fastest. Where the movies differ in that axis, angles count from each movie's own.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from langevidence.core.units import time_scale
from langevidence.figures.analysis.shared import name_of, palette, panels_for
from langevidence.figures.analysis.shared.captions import on_featured, paragraph
from langevidence.figures.common.style import INK, legend_of
from langevidence.population.orientation.rose import SECTORS
from langevidence.population.ranking import is_spatial_value
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = "This analysis holds no directions. Those need cells that move, in tracks of five points."
# These name the four directions at 0°, 90°, 180° and 270°, by what the angles count from.
_TICKS = {"x": ("+x", "+y", "−x", "−y"), "axis": ("0°", "90°", "180°", "270°")}


def numbers(results: Results) -> pd.DataFrame:
    """Give the sectors of the conditions that the figures show."""
    table = results.tables["rose"]
    return table[table["condition"].isin(results.featured)]


def draw(results: Results) -> Figure:
    """Draw a rose for each condition, all on one scale."""
    table, colours, axes = numbers(results), palette(results), _clear_axes(results)
    names = [name for name in results.featured if name in set(table["condition"])]
    figure, panels = panels_for(len(names), 4, 2.2, subplot_kw={"projection": "polar"})
    reach = 1.05 * np.sqrt(max(table["share"].max(), 1 / SECTORS))
    around = np.linspace(0, 2 * np.pi, 100)
    for panel, name in zip(panels, names, strict=True):
        rows = rows_with(table, condition=name)
        angles, radii = np.radians(rows["angle"]), np.sqrt(rows["share"])
        panel.bar(angles, radii, 2 * np.pi / SECTORS, color=colours[name], ec="white", lw=0.4)
        panel.plot(around, np.full_like(around, SECTORS**-0.5), color=INK, lw=0.7, ls=":")
        if name in axes:
            panel.plot(np.radians(axes[name] + np.array([0, 180])), [reach] * 2, color=INK, lw=1)
        panel.set_xticks(np.arange(4) * np.pi / 2, _TICKS[rows["origin"].iloc[0]])
        panel.set(ylim=(0, reach), yticks=[], xlabel=name_of(name) if name != "all" else "")
        panel.tick_params(pad=-1)
    keys = [Line2D([], [], color=INK, lw=0.7, ls=":", label="No preferred direction")]
    if axes.keys() & set(names):
        keys.append(Line2D([], [], color=INK, lw=1, label="Axis of fastest spreading"))
    legend_of(figure, {}, *keys)
    return figure


def caption(results: Results) -> str:
    table = numbers(results)
    spans = [time_scale(span) for span in (table["span"].min(), table["span"].max())]
    return paragraph(
        "A rose shows the directions of the cells' moves over "
        f"{' to '.join(dict.fromkeys(spans))}, with any drift.",
        "A sector's area is in proportion to its share of the moves, and the dotted circle is what "
        "cells without any preference would fill.",
        _clear_axes(results).keys() & set(table["condition"])
        and "A line marks the axis along which the cells spread fastest.",
        (table["origin"] == "axis").any()
        and "Where a rose is marked in degrees, those count from each movie's own axis.",
        on_featured(results),
    )


def _clear_axes(results: Results) -> dict[str, float]:
    """Give the axis in degrees of each condition that has one, and a clear anisotropy."""
    clear = rows_with(
        results.conditions[is_spatial_value(results.conditions)], quantity="anisotropy"
    )
    axes = results.tables["axes"].dropna(subset="axis")
    axes = axes[axes["condition"].isin(clear["condition"])]
    return dict(zip(axes["condition"], axes["axis"], strict=True))
