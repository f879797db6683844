"""The alignment of two cells' steps in the same frame is shown against their distance. It is taken
about the drift, and is free of position error. A diamond marks the neighbour alignment, at the
usual distance of nearest neighbours. A ring marks the correlation length, at which the curve has
fallen to 37% of that. The 95% bands do not include the scatter between replicates."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from langevidence.core.arrays import Array
from langevidence.figures.analysis.shared import BAND, palette
from langevidence.figures.analysis.shared.captions import on_featured, paragraph
from langevidence.figures.common.style import GREY, INK, grid, legend_of, logarithmic, plain_number
from langevidence.population.neighbours.decay import gaps_in
from langevidence.population.quantities.neighbours import ALIGNMENT, LENGTH
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = "The cells do not clearly move with their neighbours."
# A point is left out if its standard error is over this many times the usual one of its curve. The
# few pairs that are nearest or farthest would otherwise fill the panel with their band.
_MOST_ERROR = 3.0
# These are the marks of the neighbour alignment and of the correlation length.
_DIAMOND: dict[str, Any] = {"marker": "D", "ms": 5.5, "mec": INK, "mew": 0.8, "ls": ""}
_RING: dict[str, Any] = {"marker": "o", "ms": 6, "mfc": "white", "mew": 1.3, "ls": ""}


def numbers(results: Results) -> pd.DataFrame:
    """Give the points of the curves that are drawn."""
    table = results.tables["neighbour_curve"]
    table = table[table["condition"].isin(results.featured)]
    usual = table.groupby("condition")["error"].transform("median")
    return table[table["error"] <= _MOST_ERROR * usual]


def _estimates(results: Results, quantity: str) -> dict[str, Any]:
    """Give the row of `conditions` for each curve that has a closed interval of the quantity."""
    rows = rows_with(results.conditions, quantity=quantity)
    rows = rows[np.isfinite(rows["high"]) & rows["condition"].isin(numbers(results)["condition"])]
    return {row.condition: row for row in rows.dropna(subset="median").itertuples()}


def draw(results: Results) -> Figure:
    """Draw one panel, with a curve and its marks for each condition."""
    colours, (figure, panels) = palette(results), grid(1, 1, 2.8, 5.6)
    panel, alignments, lengths = (
        panels[0, 0],
        *(_estimates(results, q) for q in (ALIGNMENT, LENGTH)),
    )
    for name, rows in numbers(results).groupby("condition"):
        colour = colours[str(name)]
        distances = rows_with(results.tables["neighbour_curve"], condition=name)["distance"]
        _draw_curve(panel, rows, distances.to_numpy(float), colour)
        if own := alignments.get(str(name)):
            nearest = rows["nearest"].iloc[0]
            panel.vlines(nearest, own.low, own.high, color=INK, lw=0.8, zorder=3)
            panel.plot(nearest, own.median, color=colour, zorder=4, **_DIAMOND)
        if own and (length := lengths.get(str(name))):
            panel.hlines(own.median / math.e, length.low, length.high, color=INK, lw=0.8, zorder=3)
            panel.plot(length.median, own.median / math.e, color=colour, zorder=4, **_RING)
    panel.axhline(0, color=GREY, lw=0.7, ls=":", zorder=0)
    panel.set(xlabel="Distance between two cells (µm)", ylabel="Alignment of their steps")
    logarithmic(panel, "x")
    panel.xaxis.set_major_formatter(plain_number)
    keys = [Line2D([], [], color=GREY, label="Nearest neighbours", **_DIAMOND)]
    if lengths:
        keys.append(Line2D([], [], color=INK, label="Correlation length (37% of that)", **_RING))
    panel.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    if len(colours) > 1:
        legend_of(figure, colours)
    return figure


def _draw_curve(panel: Axes, rows: pd.DataFrame, distances: Array, colour: str) -> None:
    """Draw one condition's points, with a line and a band that break where there are no pairs.
    `distances` has those of all its points, even of the ones that are too noisy to draw."""
    points = rows[["distance", "correlation", "error"]].to_numpy(float)
    for stretch in np.split(points, points[:, 0].searchsorted(distances[gaps_in(distances)])):
        x, y, errors = stretch.T
        low, high = y - BAND * errors, y + BAND * errors
        panel.plot(x, y, marker=".", color=colour)
        if len(x) > 1:
            panel.fill_between(x, low, high, color=colour, alpha=0.2, lw=0)
        else:
            panel.vlines(x, low, high, color=colour, alpha=0.2, lw=3)


def caption(results: Results) -> str:
    return paragraph(
        "The alignment of two cells' steps in the same frame is shown against their distance, "
        "wherever there are enough pairs. A diamond marks the neighbour alignment, at the usual "
        "distance of nearest neighbours.",
        _estimates(results, LENGTH)
        and "A ring marks the correlation length, at which the curve has fallen to 37% of that.",
        (numbers(results)["correlation"] > 1).any()
        and "A point can exceed 1 by chance, or if those cells are faster than the rest.",
        "Bars and bands are 95% intervals. The bands do not include the scatter between "
        "replicates.",
        on_featured(results),
    )
