"""Tracks from a common origin, in x and y; of a large condition, 150 at random. The arrow is how
far the fitted drift carries a cell in the time given, and the cross is its 95% interval. Of over
twelve conditions, the control and the five that differ most clearly are drawn.
"""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from langevidence.figures.analysis.shared import name_of, outline, palette, panels_for, some
from langevidence.figures.common.style import INK, RED
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = ""
_TRACKS, _POINTS = 150, 200  # of a condition, and of a track


def numbers(results: Results) -> pd.DataFrame:
    parts = []
    for condition in results.featured:
        tracks = [track for track in results.cohort.tracks if track.condition == condition]
        for track in (tracks[i] for i in some(len(tracks), _TRACKS, results)):
            frames, x, y = outline(track, _POINTS)
            time = frames * track.frame_interval
            columns = {"condition": condition, "track": track.id, "time": time, "x": x, "y": y}
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def draw(results: Results) -> Figure:
    table, colours = numbers(results), palette(results)
    duration = table.groupby("track")["time"].max().quantile(0.75)
    reach = 1.1 * table[["x", "y"]].abs().max(axis=1).quantile(0.997) or 1
    figure, panels = panels_for(len(colours), 3, 3.2 if len(colours) < 3 else 2.4)
    for panel, (condition, colour) in zip(panels, colours.items(), strict=True):
        tracks = rows_with(table, condition=condition).groupby("track", sort=False)
        paths = [rows[["x", "y"]].to_numpy() for _, rows in tracks]
        alpha = float(np.clip(5 / np.sqrt(len(paths)), 0.4, 1))
        panel.add_collection(LineCollection(paths, colors=colour, linewidths=0.6, alpha=alpha))
        drifts = rows_with(results.conditions, condition=condition).set_index("quantity")
        x, y = duration * drifts.loc[["drift_x", "drift_y"], ["median", "low", "high"]].to_numpy()
        mark = INK if colour.upper() == RED else RED
        arrow = {"arrowstyle": "-|>", "color": mark, "lw": 1.5, "shrinkA": 0, "shrinkB": 0}
        if np.hypot(x[0], y[0]) > reach / 20:
            panel.annotate("", (x[0], y[0]), (0, 0), arrowprops=arrow, annotation_clip=False)
        panel.plot(x[1:], y[[0, 0]], x[[0, 0]], y[1:], color=mark, lw=0.9)
        note = f"Drift over {results.clock.duration(duration)}"
        panel.text(0.03, 0.03, note, color=mark, fontsize=7, transform=panel.transAxes)
        panel.set_title(name_of(condition, 30), loc="right")
        panel.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="x (µm)", ylabel="y (µm)")
        panel.set_aspect("equal")
    return figure
