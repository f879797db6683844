"""The tracks are drawn from a common origin, in x and y. A large condition shows 150 of them,
chosen at random. The arrow is how far the fitted drift carries a cell in the time given, and the
cross is its 95% interval. With over twelve conditions, the control and the five that differ most
clearly are drawn."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from langevidence.core.arrays import Array
from langevidence.figures.analysis.shared import name_of, outline, palette, panels_for, some
from langevidence.figures.analysis.shared.captions import on_featured, paragraph
from langevidence.figures.common.style import INK, RED
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = ""
# At most so many tracks of a condition are drawn, since more would merge into a blot.
_TRACKS = 150
# A track is thinned to so many points, which is finer than a panel shows and keeps the files small.
_POINTS = 200
# An arrow under this share of a panel's half width is left out, since it would be all head.
_SHORTEST_ARROW = 0.05


def numbers(results: Results) -> pd.DataFrame:
    """Give the points that are drawn, with their time in s and their x and y in µm, each counted
    from the start of its track."""
    drawn = []
    for condition in results.featured:
        tracks = [track for track in results.cohort.tracks if track.condition == condition]
        drawn += [tracks[i] for i in some(len(tracks), _TRACKS, results)]
    frames, x, y = zip(*(outline(track, _POINTS) for track in drawn), strict=True)
    labels = [(track.condition, track.id, track.frame_interval) for track in drawn]
    table = pd.DataFrame(labels, columns=["condition", "track", "interval"])
    table = table.loc[table.index.repeat(list(map(len, frames)))].reset_index(drop=True)
    time = table.pop("interval") * np.concatenate(frames)
    return table.assign(time=time, x=np.concatenate(x), y=np.concatenate(y))


def draw(results: Results) -> Figure:
    """Draw a panel for each condition, with its tracks and its drift."""
    table, colours = numbers(results), palette(results)
    duration, half_width = _extent(table)
    figure, panels = panels_for(len(colours), 3, 3.2 if len(colours) < 3 else 2.4)
    for panel, (condition, colour) in zip(panels, colours.items(), strict=True):
        own = rows_with(table, condition=condition)
        paths = np.split(own[["x", "y"]].to_numpy(), np.flatnonzero(~own["track"].duplicated())[1:])
        alpha = float(np.clip(5 / np.sqrt(len(paths)), 0.4, 1))
        panel.add_collection(LineCollection(paths, colors=colour, linewidths=0.6, alpha=alpha))
        x, y = drift = duration * _drift(results, condition)
        mark = INK if colour.upper() == RED else RED
        arrow = {"arrowstyle": "-|>", "color": mark, "lw": 1.5, "shrinkA": 0, "shrinkB": 0}
        if _has_arrow(drift, half_width):
            panel.annotate("", (x[0], y[0]), (0, 0), arrowprops=arrow, annotation_clip=False)
        panel.plot(x[1:], y[[0, 0]], x[[0, 0]], y[1:], color=mark, lw=0.9)
        note = f"Drift over {results.clock.duration(duration)}"
        panel.text(0.03, 0.03, note, color=mark, fontsize=7, transform=panel.transAxes)
        panel.set_title(name_of(condition, 30), loc="right")
        panel.set(
            xlim=(-half_width, half_width),
            ylim=(-half_width, half_width),
            xlabel="x (µm)",
            ylabel="y (µm)",
        )
        panel.set_aspect("equal")
    return figure


def caption(results: Results) -> str:
    duration, half_width = _extent(numbers(results))
    drifts = (duration * _drift(results, name) for name in results.featured)
    counts = pd.Series(results.cohort.tracks.labels.condition).value_counts()[results.featured]
    return paragraph(
        "The tracks are drawn from a common origin, in x and y.",
        counts.max() > _TRACKS and f"A panel shows at most {_TRACKS} of them, chosen at random.",
        "The cross is the 95% interval of how far the fitted drift carries a cell in "
        f"{results.clock.duration(duration)}.",
        any(_has_arrow(drift, half_width) for drift in drifts)
        and "An arrow leads to it, where there is room.",
        on_featured(results),
    )


def _extent(table: pd.DataFrame) -> tuple[float, float]:
    """Return the time in s that a quarter of the drawn tracks last, over which the drift is shown,
    and the half width in µm of a panel that holds nearly all of their points."""
    duration = table.groupby("track")["time"].max().quantile(0.75)
    return duration, 1.1 * table[["x", "y"]].abs().max(axis=1).quantile(0.997) or 1


def _drift(results: Results, condition: str) -> Array:
    """Give a condition's drift in µm/s, with a row of median, low and high for x and for y."""
    rows = rows_with(results.conditions, condition=condition).set_index("quantity")
    return np.asarray(rows.loc[["drift_x", "drift_y"], ["median", "low", "high"]])


def _has_arrow(drift: Array, half_width: float) -> bool:
    """Tell whether a displacement by the drift, in µm, is long enough to be drawn as an arrow."""
    return bool(np.hypot(*drift[:, 0]) > _SHORTEST_ARROW * half_width)
