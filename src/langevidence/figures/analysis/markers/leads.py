"""Each panel shows how one number goes with the frame speed of the same cell some time later, or
earlier at a negative lag. The ratio is for one standard deviation of the number, and is free of
position error and of smooth trends in time. A curve that is furthest from 1 right of the dashed
line belongs to a number that leads the speed, and one that is so on the left to a number that
follows it. The 95% bands come from the scatter between cells.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from langevidence.figures.analysis.markers.keys import add_key, band_key
from langevidence.figures.analysis.shared import name_of, palette, panels_for
from langevidence.figures.analysis.shared.captions import on_featured, paragraph
from langevidence.figures.common.panels import ratio_axis
from langevidence.figures.common.style import GREY, INK
from langevidence.population.associations.shown import clearest_measurements
from langevidence.population.ranking import FEW
from langevidence.population.results import Results

EMPTY = "No number changes along the tracks of enough cells to show whether it leads the speed."
# At most this many numbers are drawn, in rows of three.
_MOST_NUMBERS = 9


def numbers(results: Results) -> pd.DataFrame:
    """Give the ratio at each lag, for the conditions and the numbers that are shown."""
    table = results.tables["association_lags"]
    table = table[table["condition"].isin(results.featured)]
    known = results.associations[results.associations["measurement"].isin(table["measurement"])]
    return table[table["measurement"].isin(clearest_measurements(known, _MOST_NUMBERS))]


def draw(results: Results) -> Figure:
    """Draw a panel for each number, with a curve for each condition."""
    table, colours = numbers(results), palette(results)
    by_name = table.groupby("measurement", sort=False)
    clock, (figure, panels) = (
        results.clock.for_axis(table["lag"].max()),
        panels_for(len(by_name), 3, 2.0),
    )
    for panel, (name, rows) in zip(panels, by_name, strict=True):
        for condition, curve in rows.groupby("condition", sort=False):
            x, colour = curve["lag"] / clock.seconds, colours[str(condition)]
            panel.plot(x, curve["speed"], "o-", color=colour, ms=2)
            if len(colours) <= FEW:
                panel.fill_between(x, curve["low"], curve["high"], color=colour, alpha=0.18, lw=0)
        drawn = ["low", "high"] if len(colours) <= FEW else ["speed"]
        ratio_axis(panel, "y", np.append(rows[drawn].to_numpy(float), 1), is_signed=False)
        panel.axhline(1, color=GREY, lw=0.7, ls=":", zorder=0)
        panel.axvline(0, color=INK, lw=0.8, ls="--")
        panel.set_title(name_of(str(name), 24), loc="right")
        panel.set(
            xlabel=f"← follows    Lag ({clock.name})    leads →", ylabel="Ratio of frame speeds"
        )
    add_key(figure, colours, *band_key(colours))
    return figure


def caption(results: Results) -> str:
    shown = numbers(results)["measurement"].nunique()
    count = results.tables["association_lags"]["measurement"].nunique()
    return paragraph(
        "One standard deviation more of a number goes with this ratio of the same cell's frame "
        "speed, some time later or, at a negative lag, earlier. A number leads the speed if its "
        "curve is furthest from 1 right of the dashed line, and follows it if that is on the left. "
        "A number that changes slowly gives a broad curve. Each lag has a simpler fit than the "
        "findings have, so the ratio at a lag of 0 can differ from theirs, above all for a skewed "
        "number. Read the curve's shape, and quote the effect in the findings.",
        len(results.featured) <= FEW
        and "The 95% bands come from the scatter between cells, and not that between replicates.",
        count > shown and f"Of {count:,} numbers, the {shown} with the clearest effects are shown.",
        on_featured(results),
    )
