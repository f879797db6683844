"""Simulated experiments with 3 replicates of 30 cells, paired and not, from the law that `analyse`
fits and from two that it does not. Left, how often a 95% interval holds the truth, for conditions
and contrasts; the band is 92% to 99%. Middle, how often a contrast excludes no effect where there
is none. Right, how often it does so for a ratio of 1.5 in speed and persistence, with a drift of a
fifth of the speed. The t-tests are on mean step speeds.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from langevidence.figures.style import GREY, MODEL_COLOURS, RED, grid, legend_of, title
from langevidence.population.quantities import QUANTITIES
from langevidence.tables import Tables

TABLES = ("calibration",)
_PANELS = {"holds": "Holds the truth", "false_alarms": "False alarms", "power": "Power"}


def rates(table: pd.DataFrame) -> pd.DataFrame:
    """In per cent, by law, method and quantity."""
    excludes = (table["low"] > table["no_effect"]) | (table["high"] < table["no_effect"])
    is_null = pd.Series(np.isclose(table["true_value"], table["no_effect"]), table.index)
    outcomes = table[["generator", "method", "quantity"]].assign(
        holds=table["true_value"].between(table["low"], table["high"]),
        false_alarms=excludes.astype(float).where(is_null),
        power=excludes.astype(float).where(table["no_effect"].notna() & ~is_null),
    )
    return 100 * outcomes.groupby(["generator", "method", "quantity"], sort=False).mean()


def draw(tables: Tables) -> Figure:
    found = rates(tables["calibration"])
    laws = found.index.unique("generator")
    palette = dict(zip(found.index.unique("method"), [RED, *MODEL_COLOURS.values()], strict=False))
    quantities = [name for name in QUANTITIES if name in found.index.unique("quantity")]
    figure, panels = grid(len(laws), len(_PANELS), 1.9, sharey=True)
    for (i, j), panel in np.ndenumerate(panels):
        column, heading = list(_PANELS.items())[j]
        for offset, (method, colour) in enumerate(palette.items()):
            values = found.loc[laws[i], method][column].reindex(quantities)
            places = np.arange(len(quantities)) + 0.17 * (offset - (len(palette) - 1) / 2)
            panel.plot(values, places, "o", color=colour, clip_on=False)
        if column != "power":
            panel.axvspan(
                *((92, 99) if column == "holds" else (0, 6)), color=GREY, alpha=0.25, lw=0
            )
        title(panel, f"{heading}, {laws[i]} cells")
        panel.set_yticks(range(len(quantities)), [QUANTITIES[name].label for name in quantities])
        panel.set(xlim=(0, 100), ylim=(len(quantities) - 0.5, -0.5))
        panel.set_xlabel("Intervals (%)" if i == len(laws) - 1 else "")
    legend_of(figure, palette)
    return figure
