"""The first panel shows the cells' speed against the density of the cells around them, as a
multiple of their movie's speed. The dashed lines take the density at the same place but at another
time. The second panel shows how cells behave after a meeting, against pairs of cells from
different times. Bars are 95% intervals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from langevidence.figures.analysis.shared import BAND, palette, panels_for
from langevidence.figures.analysis.shared.captions import letter_of, on_featured, paragraph
from langevidence.figures.common.style import GREY, INK, legend_of, logarithmic
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = "The tracks have too few cells in one field to show what goes with their neighbours."
# These are the units of density by the number of axes, with the µm along each axis of their volume.
_UNITS = {1: ("mm", 1000), 2: ("mm²", 1000), 3: ("(100 µm)³", 100)}
# These are the effects of a meeting, with their labels and the value that stands for no effect.
_OF_MEETINGS = {
    "meeting_speed": ("Speed\n(ratio − 1)", 1),
    "meeting_turning": ("Turning away\n(share)", 0),
    "meeting_following": ("Following\n(cosine)", 0),
}
# The marks of one effect spread over this share of the distance between two effects.
_SPREAD = 0.6


def _curves(results: Results) -> pd.DataFrame:
    """Select the featured conditions' points of speed against density that share the most axes."""
    table = results.tables["speed_by_density"]
    table = table[table["condition"].isin(results.featured)]
    return table[table["axes"] == table["axes"].max()]


def _meetings(results: Results) -> pd.DataFrame:
    table = results.tables["neighbour_effects"]
    return table[table["condition"].isin(results.featured) & table["effect"].isin(_OF_MEETINGS)]


def numbers(results: Results) -> pd.DataFrame:
    """Give the points of speed against density, followed by the effects of meetings."""
    parts = [each for each in (_curves(results), _meetings(results)) if len(each)]
    return pd.concat(parts or [_curves(results)], ignore_index=True)


def draw(results: Results) -> Figure:
    """Draw a panel on density and one on meetings, each if it has anything to show."""
    tables = ((_draw_curves, _curves(results)), (_draw_meetings, _meetings(results)))
    drawn, colours = [(way, table) for way, table in tables if len(table)], palette(results)
    figure, panels = panels_for(len(drawn), 2, 2.6)
    for panel, (way, table) in zip(panels, drawn, strict=True):
        way(panel, table, colours)
    if len(colours) > 1:
        legend_of(figure, colours)
    return figure


def _draw_curves(panel: Axes, table: pd.DataFrame, colours: dict[str, str]) -> None:
    """Draw each condition's speed against the density at the same time, and at another."""
    axes = int(table["axes"].iloc[0])
    unit, side = _UNITS[axes]
    for name, colour in colours.items():
        same, other = (rows_with(table, condition=name, time=time) for time in ("same", "other"))
        margins = BAND * same["error"].fillna(0)
        panel.errorbar(
            side**axes * same["density"], same["speed"], margins, marker="o", color=colour
        )
        panel.plot(side**axes * other["density"], other["speed"], ls="--", lw=0.8, color=colour)
    panel.axhline(1, color=GREY, lw=0.7, ls=":", zorder=0)
    panel.set(xlabel=f"Local density (cells per {unit})", ylabel="Speed relative to the movie's")
    logarithmic(panel, "x")
    keys = [
        Line2D([], [], color=INK, marker="o", label="Density at the time"),
        Line2D([], [], color=INK, ls="--", lw=0.8, label="At another time"),
    ]
    panel.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def _draw_meetings(panel: Axes, table: pd.DataFrame, colours: dict[str, str]) -> None:
    """Draw each condition's three effects of a meeting, with their intervals."""
    for rank, (name, colour) in enumerate(colours.items()):
        rows = rows_with(table, condition=name)
        places = np.array([list(_OF_MEETINGS).index(effect) for effect in rows["effect"]])
        no_effect = np.array([_OF_MEETINGS[effect][1] for effect in rows["effect"]])
        median, low, high = rows[["median", "low", "high"]].to_numpy(float).T - no_effect
        shift = _SPREAD * ((rank + 0.5) / len(colours) - 0.5)
        panel.errorbar(places + shift, median, [median - low, high - median], fmt="o", color=colour)
    panel.axhline(0, color=GREY, lw=0.7, ls=":", zorder=0)
    panel.set_xticks(range(len(_OF_MEETINGS)), [label for label, _ in _OF_MEETINGS.values()])
    panel.set(xlim=(-0.5, len(_OF_MEETINGS) - 0.5), ylabel="Difference after a meeting")


def caption(results: Results) -> str:
    has_curves, has_meetings = len(_curves(results)) > 0, len(_meetings(results)) > 0
    first, second = map(letter_of, (0, 1)) if has_curves and has_meetings else ["The figure"] * 2
    return paragraph(
        has_curves
        and f"{first} shows the cells' speed against the density of the cells around them, with "
        "a fifth of the steps in each point. A dashed line takes the density at the same place but "
        "at another time, and so shows what goes with the place alone.",
        has_meetings
        and f"{second} shows how cells behave after a meeting, less what pairs of cells from "
        "different times do.",
        "Bars are 95% intervals.",
        on_featured(results),
    )
