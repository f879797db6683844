"""Effective sample sizes on the simulated identification tracks, as stacked histograms. The paper's
estimator (top) spends a fixed number of draws. The default (bottom) stops at its target error;
its BM evidence is a quadrature, whose ESS is the number of independent posterior draws.
"""

from matplotlib.figure import Figure

from langevidence.figures.paper.ess import ess_figure
from langevidence.storage.tables import Tables

PLACE = "synthetic"
READS = ("paper_estimator", "adaptive_estimator")
IN_PAPER = "S7"
TABLES = ("evidence",)


def draw(tables: Tables) -> Figure:
    evidence = tables["evidence"].assign(marked=lambda t: t["model"] == t["generator"])
    evidence["estimator"] = evidence["estimator"].map({"paper": "paper's", "adaptive": "default"})
    return ess_figure(evidence, "estimator", ("Generating model", "Another model"))
