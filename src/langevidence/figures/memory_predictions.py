"""Measured against predicted MSD and VACF, for the MK tracks at the finest interval."""

import numpy as np
from matplotlib.figure import Figure

from langevidence.figures.style import (
    GREY,
    INK,
    MODEL_COLOURS,
    grid,
    heading,
    logarithmic,
    say_empty,
    seconds,
)
from langevidence.tables import Tables

TABLES = ("memory_curves",)


def draw(tables: Tables) -> Figure:
    figure, ((msd, vacf),) = grid(1, 2, 2.5)
    curves = tables["memory_curves"]
    count, interval = curves["tracks"].iloc[0], curves["interval"].iloc[0]
    heading(figure, curves, f"{count} MK tracks at {seconds(interval)}")
    for panel, rows, measured, predicted, label in (
        (msd, curves[1:], "tamsd", "predicted_msd", "MSD (µm²)"),
        (vacf, curves, "vacf", "predicted_vacf", "VACF (µm² s⁻²)"),
    ):
        if not count:
            say_empty(panel, "No track selects MK")
            continue
        panel.plot(rows["lag"], rows[measured], color=INK, label="Measured")
        panel.plot(
            rows["lag"], rows[predicted], "--", color=MODEL_COLOURS["MK"], label="MK at the MAP"
        )
        panel.set(xlabel="Lag τ (s)", ylabel=label)
        panel.legend()
    if count:
        logarithmic(msd)
        vacf.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(interval)), linscale=0.5)
        vacf.set_xlim(left=0)
        vacf.axhline(0, color=GREY, lw=0.7, ls=":", zorder=0)
    return figure
