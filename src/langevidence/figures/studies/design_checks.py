"""This figure tests the answers to each experimental design on simulated experiments, each with its
own law, persistence, position error and spreads. A point says how often a 95% interval holds the
truth, or how often nothing is reported where there is nothing. Its bar is two standard errors, and
the band is 90% to 99%."""

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from langevidence.figures.common.categories import facets, finish_facets
from langevidence.figures.common.style import GREY, RED
from langevidence.storage.tables import Tables

TABLES = ("design_checks",)


def draw(tables: Tables) -> Figure:
    table = tables["design_checks"]
    answers = table["design"] + ": " + table["estimate"] + ", " + table["quantity"]
    rates = pd.DataFrame({"answer": answers.str.replace("_", " "), "rate": 100 * table["is_right"]})
    panels = facets(rates, 0.8 + 0.17 * answers.nunique())
    look = {"color": RED, "linestyle": "none", "markersize": 3, "err_kws": {"lw": 1}}
    panels.map_dataframe(sns.pointplot, x="rate", y="answer", errorbar=("se", 2), **look)
    panels.ax.axvspan(90, 99, color=GREY, alpha=0.25, lw=0, zorder=0)
    panels.set(xlabel="Right (%)", ylabel="")
    return finish_facets(panels, {})
