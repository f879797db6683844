"""The correlation of two cells' steps in the same frame is shown against their distance. It is
taken about the drift, and is free of position error. A ring marks the correlation length, at which
it has fallen to 37% of that of nearest neighbours. The 95% bands come from the scatter within
movies, and do not include that between replicates."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from langevidence.figures.analysis.shared import BAND, palette
from langevidence.figures.analysis.shared.captions import on_featured, paragraph
from langevidence.figures.common.style import GREY, grid, legend_of, logarithmic, plain_number
from langevidence.population.quantities.neighbours import ALIGNMENT, LENGTH
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = "The cells do not clearly move with their neighbours."
# A point is left out if its standard error is over this many times the usual one of its curve. The
# few pairs that are nearest or farthest would otherwise fill the panel with their band.
_MOST_ERROR = 3.0


def numbers(results: Results) -> pd.DataFrame:
    """Give the points of the curves that are drawn."""
    table = results.tables["neighbour_curve"]
    table = table[table["condition"].isin(results.featured)]
    usual = table.groupby("condition")["error"].transform("median")
    return table[table["error"] <= _MOST_ERROR * usual]


def _rings(results: Results) -> dict[str, tuple[float, float]]:
    """Give the correlation length and the level that sets it, for each condition that has one."""
    alignments, lengths = (
        rows_with(results.conditions, quantity=name).set_index("condition")
        for name in (ALIGNMENT, LENGTH)
    )
    closed = lengths.index[np.isfinite(lengths["high"]) & lengths.index.isin(results.featured)]
    return {name: (lengths["median"][name], alignments["median"][name] / math.e) for name in closed}


def draw(results: Results) -> Figure:
    """Draw one panel, with a line and a band for each condition."""
    colours, (figure, panels) = palette(results), grid(1, 1, 2.6, 5.6)
    panel = panels[0, 0]
    for name, rows in numbers(results).groupby("condition"):
        x, y, margin = rows["distance"], rows["correlation"], BAND * rows["error"]
        panel.plot(x, y, marker=".", color=colours[name])
        panel.fill_between(x, y - margin, y + margin, color=colours[name], alpha=0.2, lw=0)
    for name, place in _rings(results).items():
        panel.plot(*place, "o", ms=6, mfc="white", mec=colours[name], mew=1.3)
    panel.axhline(0, color=GREY, lw=0.7, ls=":", zorder=0)
    panel.set(xlabel="Distance between two cells (µm)", ylabel="Correlation of their steps")
    logarithmic(panel, "x")
    panel.xaxis.set_major_formatter(plain_number)
    if len(colours) > 1:
        legend_of(figure, colours)
    return figure


def caption(results: Results) -> str:
    return paragraph(
        "The correlation of two cells' steps in the same frame is shown against their distance.",
        _rings(results)
        and "A ring marks the correlation length, at which it has fallen to 37% of that of nearest "
        "neighbours.",
        "The 95% bands come from the scatter within movies, and do not include that between "
        "replicates.",
        on_featured(results),
    )
