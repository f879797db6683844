"""Each law of motion is fitted to all of a condition's cells together. Its bar shows how far its
log evidence lies behind the best law's, on an axis that is logarithmic beyond 3 nats. A law to the
right of the dashed line is decisively worse. A filled dot marks a law that passes the test of fit,
and a cross one whose simulated tracks do not look like the real ones."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from langevidence.comparison.protocols import DECISIVE
from langevidence.core.units import rounded
from langevidence.figures.common.style import (
    GREY,
    INK,
    RED,
    WIDTH,
    grid,
    plain_number,
    say_empty,
    shortened,
    title,
    without_tex,
)
from langevidence.storage.tables import Tables

TABLES = ("law_evidence", "law_verdicts")
# A row of the figure has at most this many panels, which leaves each room for the laws' names.
_COLUMNS = 3
# These are the marks of a law that fits and of one that does not.
_MARKS: dict[bool, dict[str, Any]] = {
    True: {"marker": "o", "color": "#0072B2", "label": "Fits"},
    False: {"marker": "x", "color": RED, "label": "Does not fit"},
}
# The axis reaches this many times as far as the last law, which leaves room for its number.
_ROOM_FOR_LABELS = 8
# A verdict above the figure is wrapped at this many characters, which fill its width.
_LINE = 115


def draw(tables: Tables) -> Figure:
    """Draw a panel for each condition. A figure of one of the workflow's datasets stands alone, so
    it also gets the verdict as its heading."""
    evidence = tables["law_evidence"]
    conditions = list(evidence.groupby("condition", sort=False))
    rows = max(1, math.ceil(len(conditions) / _COLUMNS))
    columns = max(1, math.ceil(len(conditions) / rows))
    height = 0.7 + 0.15 * evidence["law"].nunique()
    is_of_dataset = "dataset" in evidence
    width = WIDTH if columns > 1 or is_of_dataset else 0.6 * WIDTH
    figure, panels = grid(rows, columns, height + 0.5 * is_of_dataset, width)
    if not conditions:
        say_empty(panels[0, 0], "No law was fitted to all cells")
        return figure
    for panel, (condition, own) in zip(panels.flat, conditions, strict=False):
        _draw_condition(panel, own)
        title(panel, "" if condition == "all" else shortened(str(condition), 30))
    for spare in panels.flat[len(conditions) :]:
        spare.remove()
    handles = [Line2D([], [], linestyle="", **_MARKS[fits]) for fits in _MARKS]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    if is_of_dataset:
        verdict = textwrap.fill(tables["law_verdicts"]["verdict"].iloc[0], _LINE)
        figure.suptitle(without_tex(verdict), fontsize=8, x=0.01, ha="left")
    return figure


def _draw_condition(panel: Axes, evidence: pd.DataFrame) -> None:
    """Draw one condition's laws, with the best at the top."""
    behind, places = (
        (evidence["log_z"].max() - evidence["log_z"]).to_numpy(),
        np.arange(len(evidence)),
    )
    farthest = max(10 * DECISIVE, _ROOM_FOR_LABELS * behind.max())
    panel.hlines(places, 0, behind, GREY, lw=1)
    for fits, mark in _MARKS.items():
        own = (evidence["fits"] == fits).to_numpy()
        panel.plot(behind[own], places[own], linestyle="", markersize=4.5, **mark)
    for nats, place in zip(behind[1:], places[1:], strict=True):
        panel.annotate(
            rounded(nats, 2),
            (nats, place),
            (5, 0),
            textcoords="offset points",
            va="center",
            fontsize=6,
            color="0.35",
        )
    panel.axvline(DECISIVE, color=INK, lw=0.6, linestyle="--")
    panel.set_xscale("symlog", linthresh=DECISIVE, linscale=0.5)
    decades = 10.0 ** np.arange(1, math.log10(farthest), 1 + (farthest > 1e4))
    panel.set_xticks([0, DECISIVE, *decades], minor=False)
    panel.set_xticks([], minor=True)
    panel.xaxis.set_major_formatter(plain_number)
    panel.set_yticks(places, [without_tex(shortened(law, 20)) for law in evidence["law"]])
    panel.set(xlim=(-0.8, farthest), ylim=(len(places) - 0.4, -0.6))
    panel.set_xlabel("Nats behind the best law")
