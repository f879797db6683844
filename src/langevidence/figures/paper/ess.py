"""This figure shows the effective sample size (ESS) behind each evidence, as stacked histograms
split by whether the model was selected. A small ESS means an uncertain evidence. A model whose only
parameter is D needs no sampling, and shows its number of posterior draws."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from langevidence.figures.common.categories import ess_histogram
from langevidence.figures.common.style import (
    GREY,
    RED,
    grid,
    heading,
    seconds,
    short_name,
    title,
)
from langevidence.storage.tables import Tables

TABLES = ("evidence",)
# With more models than this, their panels would be too narrow for one line, and are broken into
# lines of four.
_MOST_COLUMNS = 6


def draw(tables: Tables) -> Figure:
    evidence = tables["evidence"]
    evidence = evidence.assign(marked=evidence["selected"], row=evidence["interval"].map(seconds))
    figure = ess_figure(evidence, "row", ("Selected", "Not selected"))
    heading(figure, evidence)
    return figure


def ess_figure(evidence: pd.DataFrame, row: str, labels: tuple[str, str]) -> Figure:
    """Draw a histogram of the ESS for each model and each value of the column `row`. The column
    `marked` splits the bars into two colours, which the two `labels` name."""
    names, models = evidence[row].unique(), evidence["model"].unique()
    columns = len(models) if len(models) <= _MOST_COLUMNS else 4
    # Each value of `row` takes this many lines of panels.
    lines = -(-len(models) // columns)
    height = 1.5 if lines == 1 else 1.1
    figure, panels = grid(lines * len(names), columns, height, sharex=True, sharey="row")
    fitted = evidence[evidence["ess"] > 0]
    span = fitted["ess"].min(), fitted["ess"].max()
    for (i, j), panel in np.ndenumerate(panels):
        name, place = names[i // lines], i % lines * columns + j
        if place >= len(models):
            panel.remove()
            continue
        rows = fitted[(fitted[row] == name) & (fitted["model"] == models[place])]
        ess_histogram(panel, rows["ess"].to_numpy(), rows["marked"].to_numpy(), span)
        title(panel, (", " if lines == 1 else "\n").join([short_name(models[place]), name]))
        panel.set(xlabel="ESS" if i == len(panels) - 1 else "", ylabel="" if j else "Tracks")
    handles = [Patch(color=RED, label=labels[0]), Patch(color=GREY, label=labels[1])]
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
    return figure
