"""This figure shows which law ``compare_laws`` gives to simulated populations whose law is known.
Each row is a true law, and each number counts populations. (a) shows the law with the highest
evidence. (b) shows the winner if the true law is left out. (c) shows how often the true law passes
the test of fit, how often its 95% intervals hold the true parameters, and how often the winner of
(b) is called a misfit. No law in the list describes the limit cycle."""

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from langevidence.comparison.all_cells.laws import LAWS
from langevidence.figures.common.style import grid, title
from langevidence.storage.tables import Tables

TABLES = ("known_evidence", "known_rates")


def draw(tables: Tables) -> Figure:
    evidence, rates = tables["known_evidence"], tables["known_rates"].set_index("generator")
    figure, panels = grid(1, 3, 3.2, sharey=True, width_ratios=[len(LAWS), len(LAWS), 4.5])
    with_true, without_true, tests = panels[0]
    others = evidence[evidence["law"] != evidence["generator"]]
    for panel, rows in ((with_true, evidence), (without_true, others)):
        best = rows.sort_values("log_z").drop_duplicates(["generator", "population"], keep="last")
        counts = pd.crosstab(best["generator"], best["law"]).reindex(rates.index, columns=[*LAWS])
        _draw_numbers(panel, counts.where(counts > 0), rates["populations"].max())
    is_listed = rates.index.isin([*LAWS])
    shares = {
        "True law fits": (rates["fits"] / rates["populations"]).where(is_listed),
        "Intervals hold": rates["holding"] / rates["intervals"],
        "(b) is a misfit": rates["rival_misfits"] / rates["populations"],
    }
    _draw_numbers(tests, 100 * pd.DataFrame(shares), 100)
    title(with_true, "Winner")
    title(without_true, "Winner among the others")
    title(tests, "Per cent")
    with_true.set_ylabel("True law")
    return figure


def _draw_numbers(panel: Axes, table: pd.DataFrame, most: float) -> None:
    """Write a table's numbers in squares, which are the darker the nearer a number is to `most`."""
    sns.heatmap(
        table,
        ax=panel,
        vmin=0,
        vmax=most,
        cmap="Blues",
        cbar=False,
        annot=True,
        fmt=".0f",
        annot_kws={"fontsize": 7},
        linewidths=0.4,
        linecolor="0.9",
        xticklabels=True,
        yticklabels=True,
    )
    panel.set(xlabel="", ylabel="")
    panel.tick_params(length=0)
    panel.tick_params(axis="x", rotation=90)
    panel.tick_params(axis="y", rotation=0)
