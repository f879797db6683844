"""The effective sample size behind each evidence, as stacked histograms split by whether the model
was selected. A small value means an uncertain evidence. A model whose only parameter is D needs
no sampling, and shows its number of posterior draws.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from langevidence.figures.panels import (
    ess_histogram,
)
from langevidence.figures.style import (
    GREY,
    RED,
    grid,
    heading,
    seconds,
    title,
)
from langevidence.models.names import law_of
from langevidence.tables import Tables

TABLES = ("evidence",)


def draw(tables: Tables) -> Figure:
    evidence = tables["evidence"]
    evidence = evidence.assign(marked=evidence["selected"], row=evidence["interval"].map(seconds))
    figure = ess_figure(evidence, "row", ("Selected", "Not selected"))
    heading(figure, evidence)
    return figure


def ess_figure(evidence: pd.DataFrame, row: str, labels: tuple[str, str]) -> Figure:
    """A row of panels for each value in the column `row`; the column `marked` splits the bars."""
    names, models = evidence[row].unique(), evidence["model"].unique()
    figure, panels = grid(len(names), len(models), 1.5, sharex=True, sharey="row")
    fitted = evidence[evidence["ess"] > 0]
    for (i, j), panel in np.ndenumerate(panels):
        rows = fitted[(fitted[row] == names[i]) & (fitted["model"] == models[j])]
        span = fitted["ess"].min(), fitted["ess"].max()
        ess_histogram(panel, rows["ess"].to_numpy(), rows["marked"].to_numpy(), span)
        title(panel, f"{law_of(models[j])}, {names[i]}")
        panel.set(xlabel="ESS" if i == len(names) - 1 else "", ylabel="" if j else "Tracks")
    handles = [Patch(color=RED, label=labels[0]), Patch(color=GREY, label=labels[1])]
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
    return figure
