"""This figure shows the smallest change that an experiment would detect. That is the factor by
which a contrast's 95% interval extends to either side, as the median over simulated experiments.
One aspect of the design changes in each panel. The base design has three paired replicates of 30
cells and 40 points, and a persistence time of four frames. Cells differ by 30%, days by 15% and
movies by a further 10%. A cross marks a quantity that such an experiment cannot resolve."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from langevidence.figures.common.categories import facets, finish_facets
from langevidence.figures.common.style import MODEL_COLOURS
from langevidence.population.quantities import QUANTITIES
from langevidence.storage.tables import Tables, rows_with

TABLES = ("planning",)
_ASPECTS = {
    "replicates": "Replicates",
    "cells": "Cells in a movie",
    "points": "Points in a track",
    "frames": "Frames in a\npersistence time",
}
_COLOURS = dict(
    zip(("speed", "persistence_time", "motility"), MODEL_COLOURS.values(), strict=False)
)


def draw(tables: Tables) -> Figure:
    table = tables["planning"].groupby(["aspect", "size", "quantity"], as_index=False)["margin"]
    table = table.median().query("quantity in @_COLOURS")
    top = 1.1 * np.max(table["margin"][np.isfinite(table["margin"])].to_numpy(), initial=2)
    panels = facets(
        table,
        2.4,
        col="aspect",
        col_order=list(_ASPECTS),
        hue="quantity",
        palette=_COLOURS,
        sharex=False,
    )
    panels.map(plt.plot, "size", "margin", marker="o")
    for aspect, panel in panels.axes_dict.items():
        rows = rows_with(table, aspect=aspect)
        for offset, (quantity, colour) in enumerate(_COLOURS.items()):
            sizes = rows_with(rows, quantity=quantity, margin=np.inf)["size"]
            panel.plot(sizes, [top * (0.98 - 0.03 * offset)] * len(sizes), "x", color=colour)
        panel.set(xscale="log", xlabel=_ASPECTS[aspect], ylim=(1, top))
        panel.set_xticks(sizes := rows["size"].unique(), sizes)
        panel.xaxis.set_minor_locator(NullLocator())
    panels.axes[0, 0].set_ylabel("Smallest change (factor)")
    return finish_facets(panels, {QUANTITIES[name].label: each for name, each in _COLOURS.items()})
