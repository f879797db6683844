"""This module draws tables by category, through seaborn: as facets, strips of points and stacked
histograms. A panel is one of matplotlib's Axes.

seaborn takes most of a second to import, so the modules that every figure needs do without it.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from langevidence.core.arrays import Array
from langevidence.figures.common.panels import look_of_points
from langevidence.figures.common.style import (
    GREY,
    INK,
    RED,
    WIDTH,
    legend_of,
    letter,
    logarithmic,
    say_empty,
)

# seaborn shares out this width, in units of the distance between categories, among the strips of
# one category.
_STRIPS_WIDTH = 0.8


def facets(table: Any, height: float, **layout: Any) -> sns.FacetGrid:
    """Make lettered panels for the values of a table's columns, as seaborn's FacetGrid lays them
    out.

    seaborn draws these through pyplot, so they suit the workflow's figures and not those of a
    notebook.
    """
    mpl.use("agg")
    panels = sns.FacetGrid(table, legend_out=False, **layout)
    panels.figure.set_size_inches(WIDTH, len(panels.axes) * height + 0.4)
    letter(list(panels.axes.flat))
    return panels


def finish_facets(panels: sns.FacetGrid, palette: Mapping[str, str]) -> Figure:
    """Return the figure of these facets, with the shared layout and a legend of the palette in
    place of seaborn's."""
    panels.set_titles("")
    panels.figure.set_layout_engine("constrained")
    legend_of(panels.figure, palette)
    plt.close(panels.figure)
    return cast(Figure, panels.figure)


def strips(panel: Axes, table: pd.DataFrame, **layout: Any) -> None:
    """Draw each row of the table as a point in its category's strip. `layout` holds arguments of
    seaborn's stripplot, at least x, y and hue."""
    fullest = table.groupby(list({layout["x"], layout["hue"]})).size().max()
    look = look_of_points(fullest)
    with _repeatable_jitter():
        size = look.pop("s") ** 0.5
        sns.stripplot(table, ax=panel, size=size, jitter=0.2, legend=False, **look, **layout)
    panel.set(xlabel="", ylabel="")


@contextmanager
def _repeatable_jitter() -> Iterator[None]:
    """Seed numpy's global generator for a while, since seaborn takes its jitter from that and a
    figure must come out the same each time."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


def model_strips(
    panel: Axes, table: pd.DataFrame, x: str, y: str, palette: Mapping[str, str]
) -> None:
    """Draw the column `y` as a strip of points for each model at each value of the column `x`, and
    mark each strip's median and quartiles."""
    places, models = list(table[x].unique()), list(table["model"].unique())
    side_by_side = x != "model" and len(models) > 1
    table = table[np.isfinite(table[y])]
    if table.empty:
        return
    layout: dict[str, Any] = {"x": x, "y": y, "hue": "model", "order": places, "hue_order": models}
    strips(panel, table, palette=dict(palette), dodge=side_by_side, zorder=1, **layout)
    sns.pointplot(
        table,
        ax=panel,
        estimator="median",
        errorbar=("pi", 50),
        palette=[INK] * len(models),
        dodge=side_by_side and _STRIPS_WIDTH * (1 - 1 / len(models)),
        linestyle="none",
        marker="_",
        markersize=max(4, 36 / len(models)) if side_by_side else 14,
        markeredgewidth=1.2,
        err_kws={"linewidth": 0.7},
        legend=False,
        **layout,
    )
    panel.set(xlabel="", ylabel="")


def stacked_histogram(
    panel: Axes, values: Any, kinds: Any, edges: Array, palette: Mapping[Any, str]
) -> None:
    """Draw a histogram of tracks' values, stacked by each track's kind. The palette's first kind
    lies lowest."""
    # seaborn bins on the axis's own scale, so the edges are carried over to it.
    bins = list(panel.xaxis.get_transform().transform(edges))
    sns.histplot(
        x=np.asarray(values),
        hue=np.asarray(kinds),
        hue_order=list(palette)[::-1],
        palette=dict(palette),
        bins=bins,
        multiple="stack",
        element="step",
        alpha=1,
        linewidth=0,
        legend=False,
        ax=panel,
    )
    panel.set_ylabel("Tracks")


def ess_histogram(panel: Axes, ess: Array, marked: Array, span: Sequence[float]) -> None:
    """Draw a histogram of effective sample sizes on a logarithmic axis that covers `span`, with the
    `marked` ones in red."""
    edges = np.geomspace(0.8 * max(span[0], 1), 1.25 * max(span[1], 1), 26)
    if not len(ess):
        return say_empty(panel)
    stacked_histogram(panel, ess, marked, edges, {True: RED, False: GREY})
    logarithmic(panel, "x")
    panel.yaxis.set_major_locator(MaxNLocator(4, integer=True))
