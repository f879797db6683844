"""Each row holds a condition's best law to its cells. Points are measured on the real tracks, and
lines on tracks that were simulated from the fit, with the same lengths, gaps and position error.
Within a band, a difference is due to chance or is too small to matter. A red point lies outside it,
and the law then does not fit. The panels show the mean squared displacement (MSD), the correlation
of the velocity, the lengths of steps, the angles of turns, and whichever of the test's other curves
the law is furthest from."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from langevidence.comparison.all_cells.misses import STATISTICS
from langevidence.core.arrays import Array
from langevidence.core.units import Clock, time_scale
from langevidence.figures.common.style import (
    INK,
    RED,
    SKY,
    grid,
    logarithmic,
    say_empty,
    shortened,
    without_tex,
)
from langevidence.storage.tables import Tables, rows_with

TABLES = ("law_evidence", "law_curves")
# Every row shows these statistics, and then one other.
_ALWAYS = ("msd", "velocity_correlation", "step", "turn")
# Each statistic has this label on its y axis.
_LABELS = {
    "msd": "MSD (µm²)",
    "velocity_correlation": "Velocity correlation",
    "step": "Steps (%)",
    "turn": "Turns (%)",
    "speed_correlation": "Speed correlation",
    "alignment": "Alignment, ⟨cos 2φ⟩",
    "circling": "Circling, |⟨sin φ⟩|",
}
# A distribution has this label on its x axis.
_BINNED = {"step": "Length ÷ typical", "turn": "Angle (°)"}
# The caption explains the last panel of a row by these words.
_MEANINGS = {
    "speed_correlation": "The speed correlation says how alike the lengths of two steps are.",
    "alignment": "The alignment says how nearly two steps, at an angle φ, lie along one line.",
    "circling": "Circling says how steadily a cell turns to one side, by an angle φ in each lag.",
}
_LAW_COLOUR = "#0072B2"
# An experiment that names no conditions has this one, which a title need not mention.
_UNNAMED = "all"


def draw(tables: Tables) -> Figure:
    """Draw a row of panels for each condition and frame interval."""
    rows = _rows(tables)
    figure, panels = grid(max(len(rows), 1), len(_ALWAYS) + 1, 1.65)
    if not rows:
        for panel in panels.flat:
            say_empty(panel, "No law was tested")
        return figure
    clock = Clock.for_frames(min(curves["interval"].iloc[0] for curves in rows))
    clock = clock.for_axis(max(rows_with(each, statistic="msd")["start"].max() for each in rows))
    has_intervals = len(rows) > len({curves["condition"].iloc[0] for curves in rows})
    for row, curves in zip(panels, rows, strict=True):
        for panel, statistic in zip(row, (*_ALWAYS, _furthest_other(curves)), strict=True):
            _draw_curve(panel, rows_with(curves, statistic=statistic), clock)
        _head(row, curves, has_intervals)
    handles = [
        Line2D([], [], color=INK, marker="o", ls="", label="Cells"),
        Line2D([], [], color=_LAW_COLOUR, label="Simulated from the law"),
        Patch(color=SKY, alpha=0.35, lw=0, label="Chance, or too small to matter"),
        Line2D([], [], color=RED, marker="D", ls="", label="A miss"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


def caption(tables: Tables) -> str:
    """Describe the figure that `draw` makes of these tables."""
    rows = _rows(tables)
    others = {_furthest_other(curves) for curves in rows}
    has_misses = any((curves["miss"] > 1).any() for curves in rows)
    sentences = [
        f"{'Each row holds a condition’s' if len(rows) > 1 else 'The figure holds the'} best law "
        "to its cells. Points are measured on the real tracks, and lines on tracks that were "
        "simulated from the fit, with the same lengths, gaps and position error. Within a band, a "
        "difference is due to chance or is too small to matter.",
        "Red points lie outside it, and show where the law fails."
        if has_misses
        else "No point lies outside it.",
        "The mean squared displacement (MSD) is a geometric mean over cells. A step's length is "
        "divided by the root-mean-square step of its own track. The bins of lengths and of angles "
        "are drawn equally wide, though they are not. The last panel shows whichever of "
        "the test's other curves the law is furthest from.",
        *(words for name, words in _MEANINGS.items() if name in others),
    ]
    return " ".join(sentences)


def _rows(tables: Tables) -> list[pd.DataFrame]:
    """List the curves of each condition's best law, with a table for each frame interval."""
    evidence = tables["law_evidence"].dropna(subset="log_z")
    best = evidence.loc[evidence.groupby("condition", sort=False)["log_z"].idxmax()]
    curves = tables["law_curves"].merge(best[["condition", "law"]])
    return [own for _, own in curves.groupby(["condition", "interval"], sort=False)]


def _furthest_other(curves: pd.DataFrame) -> str:
    """Name the statistic outside _ALWAYS that the law is furthest from, if there is any."""
    others = curves[~curves["statistic"].isin(_ALWAYS)]
    return str(others.loc[others["miss"].idxmax(), "statistic"]) if len(others) else ""


def _head(row: Array, curves: pd.DataFrame, has_intervals: bool) -> None:
    """Write the condition, its law and the verdict above a row of panels."""
    condition, law, interval = curves[["condition", "law", "interval"]].iloc[0]
    is_named = condition != _UNNAMED
    names = [
        shortened(condition, 40) * is_named,
        f"frames of {time_scale(interval)}" * has_intervals,
    ]
    subject = ", ".join(filter(None, names))
    verdict = f"{shortened(law, 30)} {'does not fit' if (curves['miss'] > 1).any() else 'fits'}"
    # The middle panel's own title makes the layout leave room for the words, whatever their width.
    row[len(row) // 2].set_title(without_tex(f"{subject}: " * bool(subject) + verdict) + "\n")


def _draw_curve(panel: Axes, curve: pd.DataFrame, clock: Clock) -> None:
    """Draw one statistic's rows of `law_curves`."""
    if curve.empty:
        say_empty(panel, "Too few steps\nin a row")
        return
    statistic = curve["statistic"].iloc[0]
    values = curve[["measured", "simulated", "low", "high"]].to_numpy().T
    if STATISTICS[statistic].is_by_lag:
        x, (measured, simulated, low, high) = curve["start"].to_numpy() / clock.seconds, values
        panel.fill_between(x, low, high, color=SKY, alpha=0.35, lw=0)
        panel.plot(x, simulated, color=_LAW_COLOUR)
        panel.set_xlabel(f"Lag ({clock.name})")
    else:
        # The bins are drawn equally wide, with their edges as the ticks.
        measured, simulated, low, high = 100 * values.clip(0, 1)
        edges, x = np.arange(len(curve) + 1), np.arange(len(curve)) + 0.5
        panel.stairs(high, edges, baseline=low, fill=True, color=SKY, alpha=0.35, lw=0)
        panel.stairs(simulated, edges, baseline=None, color=_LAW_COLOUR, lw=1.3)
        labels = [f"{edge:g}".replace("inf", "∞") for edge in (*curve["start"], curve["end"].max())]
        panel.set_xticks(edges, labels, rotation=90)
        panel.set(xlabel=_BINNED[statistic], ylim=np.array([-0.03, 1.08]) * max(*high, *measured))
    is_missed = curve["miss"].to_numpy() > 1
    panel.plot(x[~is_missed], measured[~is_missed], "o", color=INK, ms=2.5)
    panel.plot(x[is_missed], measured[is_missed], "D", color=RED, ms=3.5)
    panel.set_ylabel(_LABELS[statistic])
    if STATISTICS[statistic].is_by_lag:
        logarithmic(panel, "xy" if STATISTICS[statistic].is_logarithm else "x")
        # Minor ticks would crowd so small a panel, and take most of the time to draw it.
        panel.minorticks_off()
