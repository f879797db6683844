"""Tracks that select the Hat at the middle interval, split by their preferred speed. (a, b) MAP
estimates. (c, d) The secant velocities of the slower and the faster group. A true preferred
speed shows as a ring.
"""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from langevidence.figures.common.panels import (
    VELOCITY,
    log_edges,
    points,
    stacked_histogram,
    velocity_plane,
)
from langevidence.figures.common.style import (
    GREY,
    RED,
    SKY,
    grid,
    heading,
    logarithmic,
    say_empty,
    seconds,
)
from langevidence.storage.tables import Tables

PLACE = "protocol"
READS = ("datasets/{dataset}/{protocol}/predictions.h5",)
IN_PAPER = "8"
WHEN = "published"
TABLES = ("hat_fits", "hat_velocities")


def draw(tables: Tables) -> Figure:
    figure, ((speeds, others), planes) = grid(2, 2, 2.4, width=6.4)
    fits, velocities = tables["hat_fits"], tables["hat_velocities"]
    split, interval = velocities["speed"].iloc[0], velocities["interval"].iloc[0]
    heading(figure, velocities, f"{len(fits)} Hat tracks at {seconds(interval)}")
    if fits.empty:
        for panel in figure.axes:
            say_empty(panel, "No track selects the Hat")
        return figure
    edges = log_edges(np.append(fits["v_r"], split))
    edges *= split / edges[np.abs(np.log(edges / split)).argmin()]  # no bin straddles the split
    clipped = fits["v_r"].clip(edges[0], edges[-1])
    stacked_histogram(speeds, clipped, fits["fast"], edges, {False: SKY, True: RED})
    legend = {}
    for plane, (fast, colour, sign) in zip(
        planes, ((False, SKY, "≤"), (True, RED, ">")), strict=True
    ):
        group, label = fits[fits["fast"] == fast], f"$v_r$ {sign} {split:g} {VELOCITY}"
        legend[label] = Patch(color=colour)
        points(others, group["gamma"].to_numpy(), group["D"].to_numpy(), colour)
        velocity_plane(plane, velocities[velocities["fast"] == fast])
        plane.set_title(f"{label} (n = {len(group)})", loc="right")
    speeds.axvline(split, color=GREY, ls="--", lw=0.8)
    logarithmic(speeds, "x")
    speeds.set(xlabel=f"$v_r$ ({VELOCITY})", ylabel="Tracks")
    speeds.locator_params(axis="y", integer=True)
    logarithmic(others)
    others.set(xlabel="$γ$ (µm⁻² s)", ylabel="$D$ (µm² s⁻³)")
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=2)
    return figure
