"""Each condition against the control, with its 95% interval: a ratio, or for a drift a difference.
Where the interval crosses the dotted line, the data show no clear change.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from langevidence.figures.analysis.shared import name_of, palette, panels_for, telling
from langevidence.figures.common.panels import open_intervals, ratio_axis
from langevidence.figures.common.style import GREY, title
from langevidence.population.quantities import QUANTITIES
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = "There is one condition, so there is nothing to contrast."


def numbers(results: Results) -> pd.DataFrame:
    return telling(results, results.contrasts)


def draw(results: Results) -> Figure:
    names, others = numbers(results)["quantity"].unique(), results.names[1:]
    colours, control = palette(results), name_of(results.control, 16)
    figure, panels = panels_for(len(names), 4, 0.75 + 0.2 * len(others), sharey=True)
    for panel, name in zip(panels, names, strict=True):
        quantity = QUANTITIES[name]
        rows = rows_with(results.contrasts, quantity=name).set_index("condition").loc[others]
        ends = rows[["median", "low", "high"]].to_numpy()
        label, places = f"Ratio to {control}", np.arange(len(others))
        is_known = (ends[:, 1] > (-np.inf if quantity.is_signed else 0)) | np.isfinite(ends[:, 2])
        for place in places[~is_known]:
            where = {"ha": "center", "va": "center", "transform": panel.get_yaxis_transform()}
            panel.text(0.5, place, "unresolved", color="0.4", **where)
        ends, places = ends[is_known], places[is_known]
        if quantity.is_signed:
            ends = ends * results.clock.factor(quantity.time)
            unit = results.clock.unit(quantity.length, quantity.time)
            label = f"Difference ({unit})" if unit else "Difference"
        elif is_known.any():
            panel.axvline(1, color=GREY, lw=0.7, ls=":", zorder=0)
        is_linear = quantity.is_signed and bool(is_known.any())
        ratio_axis(panel, "x", np.append(ends, [] if is_linear else [0.9, 1.1]), is_linear)
        open_intervals(panel, "x", places, ends, [colours[others[place]] for place in places])
        if not is_known.any():
            panel.set_xticks([])
        title(panel, quantity.label)
        panel.set_yticks(range(len(others)), list(map(name_of, others)))
        panel.set(ylim=(len(others) - 0.4, -0.6), xlabel=label)
    return figure
