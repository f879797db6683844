"""Each row shows one condition's chosen equation. In the first two panels the colour is its force
over position and velocity, and the lines are a few real tracks, or their simulated twins. In the
plane, that is the force along x on a cell that lies on the x axis and moves along it. The last two
panels show two of the tracks over time, or all as paths in the plane. A twin is the typical
cell, and starts where its real track does. If the force does not depend on the position, all
tracks are moved to start at the origin."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from langevidence.core.arrays import Array
from langevidence.core.units import Clock, with_unit
from langevidence.figures.common.style import INK, grid, shortened, title, without_tex
from langevidence.storage.tables import Tables, rows_with

TABLES = ("equation_force", "equation_tracks")
_SOURCES = ("real", "simulated")
# The colours span this share of the grid's forces. The rest lie in corners that no cell reaches.
_SPANNED = 0.9
_OVER_TIME = 2  # Only this many tracks are drawn over time, since more would hide each other.
_LEVELS = 10  # The force is drawn in about this many bands of colour.


def draw(tables: Tables) -> Figure:
    conditions = tables["equation_force"]["condition"].unique()
    figure, panels = grid(len(conditions), 4, height=1.85)
    for condition, row in zip(conditions, panels, strict=True):
        force, tracks = (rows_with(tables[name], condition=condition) for name in TABLES)
        clock = Clock.for_frames(tracks["time"].diff().median())
        _draw_force(figure, row[:2], force, tracks)
        _draw_tracks(row[2:], tracks, clock)
        for panel, source in zip(row, ("Real tracks", "Simulated") * 2, strict=True):
            title(panel, source)
        if len(conditions) > 1:
            name = without_tex(shortened(condition, 24))
            row[0].set_ylabel(f"{name}\n{row[0].get_ylabel()}")
    return figure


def _draw_force(figure: Figure, panels: Array, force: pd.DataFrame, tracks: pd.DataFrame) -> None:
    """Draw the force under the real tracks in one panel, and under the simulated in the other."""
    table = force.pivot(index="v_x", columns="x", values="force")
    x, v = table.columns.to_numpy(), table.index.to_numpy()
    reach = np.nanquantile(abs(table.to_numpy()), _SPANNED) or 1.0
    levels = MaxNLocator(_LEVELS, symmetric=True).tick_values(-reach, reach)
    for panel, source in zip(panels, _SOURCES, strict=True):
        bands = panel.contourf(x, v, table, levels, cmap="RdBu_r", extend="both", alpha=0.75)
        for _, track in rows_with(tracks, source=source).groupby("track"):
            panel.plot(track["x"], track["v_x"], color=INK, lw=0.3, alpha=0.7)
        panel.set(xlim=x[[0, -1]], ylim=v[[0, -1]], xlabel="x (µm)")
    panels[0].set_ylabel("Velocity along x (µm/s)")
    panels[1].tick_params(labelleft=False)
    label = "Fitted force (µm/s²)"
    figure.colorbar(bands, ax=panels[1], label=label, ticks=MaxNLocator(4, symmetric=True))


def _draw_tracks(panels: Array, tracks: pd.DataFrame, clock: Clock) -> None:
    """Draw the real tracks in one panel and the simulated in the other, on the same scales."""
    if tracks["y"].isna().all():
        tracks = tracks[tracks["track"].isin(tracks["track"].unique()[:_OVER_TIME])]
    real = rows_with(tracks, source="real")
    for panel, source in zip(panels, _SOURCES, strict=True):
        for _, track in rows_with(tracks, source=source).groupby("track"):
            panel.plot(*_coordinates(track, clock), lw=0.6)
        _label(panel, real, clock)
    # The scales take in the simulated tracks too, unless they have run away.
    for setter, own, all_of in zip(
        ("set_xlim", "set_ylim"),
        _coordinates(real, clock),
        _coordinates(tracks, clock),
        strict=True,
    ):
        extent = own.max() - own.min()
        low, high = max(all_of.min(), own.min() - extent), min(all_of.max(), own.max() + extent)
        for panel in panels:
            getattr(panel, setter)(low - 0.04 * extent, high + 0.04 * extent)
    panels[1].set_ylabel("")
    panels[1].tick_params(labelleft=False)


def _coordinates(tracks: pd.DataFrame, clock: Clock) -> tuple[pd.Series, pd.Series]:
    """Return the time and x for cells on a line, and otherwise x and y."""
    if tracks["y"].isna().all():
        return tracks["time"] / clock.seconds, tracks["x"]
    return tracks["x"], tracks["y"]


def _label(panel: Axes, tracks: pd.DataFrame, clock: Clock) -> None:
    """Label a panel's axes for what `_coordinates` gives."""
    if tracks["y"].isna().all():
        panel.set(xlabel=with_unit("Time", clock.name), ylabel="x (µm)")
    else:
        panel.set(xlabel="x (µm)", ylabel="y (µm)")
