"""Tracks that select BM at the coarsest interval. (a) D fitted to their few points, and D fitted to
a long simulation of each track's MK fit at the finest interval. (b) The MSD that each predicts,
against the mean TAMSD.
"""

import seaborn as sns
from matplotlib.figure import Figure

from langevidence.figures.common.panels import log_edges
from langevidence.figures.common.style import (
    INK,
    MODEL_COLOURS,
    grid,
    heading,
    logarithmic,
    say_empty,
    seconds,
)
from langevidence.storage.tables import Tables

PLACE = "protocol"
READS = ("datasets/{dataset}/{protocol}/predictions.h5",)
IN_PAPER = "9"
WHEN = "published"
TABLES = ("diffusion_fits", "diffusion_curves")
_SOURCES = {
    "data": (MODEL_COLOURS["BM"], "-.", "BM fitted to the data"),
    "simulation": (MODEL_COLOURS["MK"], "--", "BM fitted to long MK simulations"),
}


def draw(tables: Tables) -> Figure:
    figure, ((spread, growth),) = grid(1, 2, 2.6)
    fits, curves = tables["diffusion_fits"], tables["diffusion_curves"]
    heading(figure, curves, f"{len(fits)} BM tracks at {seconds(curves['interval'].iloc[0])}")
    if fits.empty:
        for panel in figure.axes:
            say_empty(panel, "No track selects BM")
        return figure
    edges = log_edges(fits[["D_from_data", "D_from_simulation"]].stack().dropna().to_numpy())
    growth.plot(curves["lag"], curves["tamsd"], "o-", color=INK, label="Measured mean TAMSD")
    for source, (colour, line, label) in _SOURCES.items():
        sns.histplot(
            fits, x=f"D_from_{source}", bins=list(edges), color=colour, alpha=0.6, lw=0, ax=spread
        )
        growth.plot(curves["lag"], curves[f"msd_from_{source}"], line, color=colour, label=label)
    logarithmic(spread, "x")
    spread.set(xlabel="$D$ (µm² s⁻¹)", ylabel="Tracks")
    spread.locator_params(axis="y", integer=True)
    growth.set(xlabel="Lag τ (s)", ylabel="MSD (µm²)", xlim=(0, None), ylim=(0, None))
    figure.legend(*growth.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
