"""Effective sample sizes on the identification tracks, for each estimator."""

from matplotlib.figure import Figure

from langevidence.figures.ess import ess_figure
from langevidence.tables import Tables

TABLES = ("evidence",)


def draw(tables: Tables) -> Figure:
    evidence = tables["evidence"].assign(marked=lambda t: t["model"] == t["generator"])
    evidence["estimator"] = evidence["estimator"].map({"paper": "paper's", "adaptive": "default"})
    return ess_figure(evidence, "estimator", ("Generating model", "Another model"))
