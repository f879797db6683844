"""The cells' mean velocity is mapped over the field of view, in x and y. Each arrow is the mean of
the steps in one square, and all panels have one scale. Dots show where the tracks start. A dashed
line or a cross marks the target, which the user has given or the analysis has found."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from langevidence.core.arrays import Array
from langevidence.core.units import rounded
from langevidence.figures.analysis.shared import name_of, palette, panels_for, some
from langevidence.figures.analysis.shared.captions import paragraph
from langevidence.figures.common.style import GREY, INK, legend_of
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with
from langevidence.tracks.track import Track

EMPTY = "The tracks have no target, and no mean flow was found."

# At most this many maps are drawn, since more would be too small to read.
_MOST_MAPS = 6
# A long arrow, which is one that nine in ten fall short of, spans this share of a panel's width.
_LONG_ARROW = 0.13
# A panel reaches this share of the widest field's width beyond the outermost dots and arrows.
_MARGIN = 0.1
# A map shows the starts of at most this many tracks. More would hide the arrows.
_MOST_DOTS = 1000
_MAP = ["condition", "movie"]


def numbers(results: Results) -> pd.DataFrame:
    """Give the squares of the maps that are drawn. Every condition gets one map before any gets a
    second."""
    table = results.tables["flow_map"]
    maps = table[table["condition"].isin(results.featured)][_MAP].drop_duplicates()
    turns = maps.groupby("condition").cumcount().sort_values(kind="stable")
    return table.merge(maps.loc[turns.index[:_MOST_MAPS]])


def draw(results: Results) -> Figure:
    """Draw a panel for each map."""
    table, colours = numbers(results), palette(results)
    maps, factor = table.groupby(_MAP, sort=False), results.clock.factor(-1)
    figure, panels = panels_for(len(maps), 3, 3.2 if len(maps) < 3 else 2.4)
    long = factor * np.hypot(table["drift_x"], table["drift_y"]).quantile(0.9) or 1.0
    key = float(f"{long:.1g}")
    tracks = {names: _tracks_in(results, *map(str, names)) for names, _ in maps}
    starts = {names: _starts_of(own, results) for names, own in tracks.items()}
    fields = {names: np.vstack([starts[names], rows[["x", "y"]]]) for names, rows in maps}
    reach = (0.5 + _MARGIN) * max(np.ptp(each, axis=0).max() for each in fields.values()) or 1.0
    keys = {}
    for panel, (names, rows) in zip(panels, maps, strict=True):
        (condition, movie), places = map(str, names), rows[["x", "y"]].to_numpy()
        (dots,) = panel.plot(*starts[names].T, ".", color=GREY, alpha=0.7, ms=3.5, mew=0, zorder=0)
        mark = _mark_target(panel, results, tracks[names][0], movie)
        keys["Start of a track"] = dots
        keys["Target line" if mark.get_linestyle() == "--" else "Target point"] = mark
        arrows = panel.quiver(
            *places.T,
            *factor * rows[["drift_x", "drift_y"]].to_numpy().T,
            color=colours[condition],
            angles="xy",
            scale=long / _LONG_ARROW,
            scale_units="width",
            pivot="middle",
            width=0.007,
        )
        middle = (fields[names].min(axis=0) + fields[names].max(axis=0)) / 2
        label = f"{rounded(key, 1)} {results.clock.unit(1, -1)}"
        panel.quiverkey(arrows, 0.2, 0.04, key, label, labelpos="E", color=INK)
        limits = middle[:, None] + [-reach, reach]
        panel.set(xlim=limits[0], ylim=limits[1], xlabel="x (µm)", ylabel="y (µm)", aspect="equal")
        if len(maps) > 1 or len(colours) > 1:
            panel.set_title(name_of(movie or condition, 30), loc="right")
    for text, handle in keys.items():
        handle.set_label(text)
    legend_of(figure, {}, *keys.values())
    return figure


def _tracks_in(results: Results, condition: str, movie: str) -> list[Track]:
    """List the tracks that a map holds. An empty `movie` stands for all."""
    return [t for t in results.tracks if t.condition == condition and movie in ("", t.movie)]


def _starts_of(tracks: list[Track], results: Results) -> Array:
    """Give the first x and y of some of these tracks, as (tracks, 2) in µm."""
    return np.array([tracks[each].positions[0] for each in some(len(tracks), _MOST_DOTS, results)])


def _mark_target(panel: Axes, results: Results, track: Track, movie: str) -> Line2D:
    """Mark the target of a map, given its first track, and return the mark. An empty `movie` stands
    for all."""
    names = {"condition": track.condition} | ({"movie": movie} if movie else {})
    if len(found := rows_with(results.tables["flow_targets"], **names)):
        x, y, angle = found[["target_x", "target_y", "target_angle"]].to_numpy(float)[0]
    else:
        assert track.target
        x, y = track.target[:2]
        angle = np.nan if track.target_angle is None else track.target_angle
    if math.isnan(angle):
        return panel.plot(x, y, "+", color=INK, ms=10)[0]
    further = x + math.cos(math.radians(angle)), y + math.sin(math.radians(angle))
    return panel.axline((x, y), further, color=INK, lw=0.9, ls="--")


def caption(results: Results) -> str:
    count = len(results.tables["flow_map"][_MAP].drop_duplicates())
    shown = len(numbers(results)[_MAP].drop_duplicates())
    origin = "that was found" if len(results.tables["flow_targets"]) else "that was given"
    return paragraph(
        "The cells' mean velocity is mapped over the field of view, in x and y. Each arrow is the "
        "mean of the steps in one square, and all panels have one scale. Dots show where the "
        f"tracks start. A dashed line or a cross marks the target {origin}, if it lies in view. "
        "Movies that share one share a map.",
        shown < count and f"These are {shown} of {count} maps; flow_map.csv has all.",
    )
