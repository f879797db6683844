"""A sample of tracks fitted again with the bounds of every parameter that has units moved inwards
and outwards. Selections that change with the prior are not settled by the data.
"""

import pandas as pd
from matplotlib.figure import Figure

from langevidence.figures.common.panels import stacked_bars
from langevidence.figures.common.style import colours, grid, heading, model_legend, seconds, title
from langevidence.storage.tables import Tables

PLACE = "protocol"
READS = (
    "datasets/{dataset}/{protocol}/sensitivity.h5",
    "datasets/{dataset}/{protocol}/comparison.h5",
)
WHEN = "priors_varied"
TABLES = ("sensitivity", "counts")


def draw(tables: Tables) -> Figure:
    table = tables["sensitivity"]
    models, intervals = list(tables["counts"]["model"].unique()), table.groupby("interval")
    figure, panels = grid(intervals.ngroups, 1, 1.4)
    for panel, (interval, rows) in zip(panels.flat, intervals, strict=True):
        counts = pd.crosstab(rows["priors"], rows["best"])
        stacked_bars(
            panel,
            counts.reindex(index=rows["priors"].unique(), columns=models, fill_value=0),
            colours(models),
        )
        panel.set_ylabel("Priors")
        changed = rows.groupby("track")["changed"].any()
        title(
            panel, f"Δt = {seconds(interval)}: {changed.sum()} of {len(changed)} selections change"
        )
    heading(figure, tables["counts"])
    model_legend(figure, models)
    return figure
