"""The bars show the share of each condition's cells that follows each law of motion, with its 95%
interval. The shares are estimated from a sample of the longer tracks. A track that fits several
laws about equally well counts in part for each. Where an interval is wide, the tracks are too short
or too few to tell that law from another."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from langevidence.figures.analysis.shared import name_of, palette, panels_for
from langevidence.figures.analysis.shared.captions import paragraph
from langevidence.figures.common.style import GREY, INK
from langevidence.population.ranking import MANY
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = "No track was compared under the laws of motion."
_ALL = "Mean of the conditions"


def numbers(results: Results) -> pd.DataFrame:
    """Give each law's share of the cells in each condition, with its interval."""
    return results.tables["law_shares"]


def draw(results: Results) -> Figure:
    """Draw a panel of bars for each condition, or among very many one panel of their mean."""
    table, colours = numbers(results), palette(results)
    if len(results.names) > MANY:
        # Each condition then has too few sampled cells to be shown by itself.
        table = table.groupby("law", sort=False)[["share"]].mean().reset_index()
        table = table.assign(condition=_ALL, low=np.nan, high=np.nan)
        colours = {_ALL: GREY}
    names = [name for name in colours if name in set(table["condition"])]
    figure, panels = panels_for(len(names), 3, 1.8, sharey=True)
    for panel, name in zip(panels, names, strict=True):
        rows = rows_with(table, condition=name)
        places = np.arange(len(rows))
        panel.barh(places, 100 * rows["share"], 0.7, color=colours[name], alpha=0.7)
        panel.hlines(places, 100 * rows["low"], 100 * rows["high"], INK, lw=0.8)
        panel.set_yticks(places, rows["law"])
        panel.set_title(name_of(name, 30), loc="right")
        panel.set(xlim=(0, 100), ylim=(len(rows) - 0.4, -0.6), xlabel="Share of cells (%)")
    return figure


def caption(results: Results) -> str:
    is_averaged = len(results.names) > MANY
    return paragraph(
        "The bars show the share of cells that follows each law of motion,",
        f"as a mean over {numbers(results)['condition'].nunique():,} conditions."
        if is_averaged
        else "with its 95% interval.",
        "The shares are estimated from a sample of the longer tracks. A track that fits several "
        "laws about equally well counts in part for each.",
        not is_averaged
        and "Where an interval is wide, the tracks are too short or too few to tell that law from "
        "another.",
    )
