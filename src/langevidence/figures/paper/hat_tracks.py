"""This figure shows the tracks that select the Hat model at the middle sampling interval, split
into a slower and a faster group by their preferred speed. (a, b) These are each track's most
probable (MAP) parameters. (c, d) These are the densities of the two groups' velocities, measured as
displacement over elapsed time. A true preferred speed shows as a ring."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from langevidence.figures.common.categories import stacked_histogram
from langevidence.figures.common.panels import VELOCITY, log_edges, points, velocity_plane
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
    # The nearest edge is moved onto the split, so that no bin holds tracks of both groups.
    edges *= split / edges[np.abs(np.log(edges / split)).argmin()]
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
