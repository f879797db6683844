"""The smallest change that an experiment would show: the factor by which a contrast's 95% interval
reaches to either side, as the median over simulated experiments. One aspect changes in each panel;
the base has three paired replicates of 30 cells and 40 points, and a persistence of four frames.
Cells differ by 30%, days by 15% and movies by a further 10%. A cross means unresolved.
"""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from langevidence.figures.style import MODEL_COLOURS, grid, legend_of
from langevidence.population.quantities import QUANTITIES
from langevidence.tables import Tables, rows_with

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
    table = tables["planning"].groupby(["aspect", "size", "quantity"])["margin"].median()
    top = 1.1 * np.max(table[np.isfinite(table)].to_numpy(), initial=2)
    figure, panels = grid(1, len(_ASPECTS), 2.4, sharey=True)
    for panel, (aspect, label) in zip(panels.flat, _ASPECTS.items(), strict=True):
        for offset, (quantity, colour) in enumerate(_COLOURS.items()):
            rows = rows_with(table.reset_index(), aspect=aspect, quantity=quantity)
            panel.plot(rows["size"], rows["margin"], "o-", color=colour)
            for size in rows["size"][np.isinf(rows["margin"])]:
                panel.plot(size, top * (0.98 - 0.03 * offset), "x", color=colour)
        panel.set(xscale="log", xlabel=label, ylim=(1, top))
        panel.set_xticks(rows["size"], rows["size"])
        panel.xaxis.set_minor_locator(NullLocator())
    panels[0, 0].set_ylabel("Smallest change (factor)")
    legend_of(figure, {QUANTITIES[name].label: colour for name, colour in _COLOURS.items()})
    return figure
