"""This figure shows what was read and what cleaning did with it. (a) The tracks are drawn as they
were read, moved to a common start. (b) The histogram gives the number of points in each track's
longest unbroken run, coloured by whether cleaning kept the track. (c) The bars count those outcomes
under each protocol. (d) The list names each kind of warning that was raised."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from langevidence.figures.common.categories import stacked_histogram
from langevidence.figures.common.panels import stacked_bars
from langevidence.figures.common.style import (
    INK,
    RED,
    SKY,
    grid,
    heading,
    title,
)
from langevidence.storage.tables import Tables
from langevidence.tracks.checks import CALIBRATION, POOLING, READING

TABLES = ("cleaning", "paths", "checks")
_OUTCOMES = {"kept": INK, "short": SKY, "immobile": RED}
# These kinds of warning concern the files, and have these headings.
_NOTES = {
    CALIBRATION: "FILES WHOSE UNITS MAY BE PLACEHOLDERS",
    POOLING: "SEVERAL CONDITIONS ARE POOLED",
    READING: "Notes from reading the files",
}
# These kinds of warning concern movies. Each text completes "In so many of the movies, …".
_ADVICE = {
    "stage_shake": "the stage shakes",
    "shared_drift": "cells drift together",
    "zero_steps": "many steps are exactly zero",
    "interpolated": "gaps seem interpolated",
    "smoothed": "tracks seem smoothed, or oscillate",
    "jumps": "some tracks jump",
    "flaws": "some steps seem flawed",
    "held": "held positions are taken as gaps",
    "placeholder": "placeholders are taken as gaps",
    "link_limit": "the tracker loses the longest steps",
    "growing_error": "the position error grows",
    "duplicates": "some tracks are duplicated",
}


def draw(tables: Tables) -> Figure:
    figure, ((paths, lengths), (dropped, notes)) = grid(2, 2, 2.2, height_ratios=[3, 2])
    cleaning = tables["cleaning"]
    lines = [rows[["x", "y"]].to_numpy() for _, rows in tables["paths"].groupby("number")]
    paths.add_collection(
        LineCollection(
            lines, lw=0.4, array=np.arange(len(lines)) % 9, cmap="cividis", rasterized=True
        )
    )
    paths.autoscale()
    paths.set(xlabel="x (µm)", ylabel="y (µm)")
    paths.set_aspect("equal", adjustable="datalim")
    title(paths, f"{len(lines)} of {cleaning['track'].nunique()} tracks, from a common start")

    protocol = cleaning["protocol"].iloc[0]
    first = cleaning[cleaning["protocol"] == protocol]
    edges = np.histogram_bin_edges(first["points"], 30)
    stacked_histogram(lengths, first["points"], first["outcome"], edges, _OUTCOMES)
    lengths.set(xlabel="Points in the longest run", ylabel="Tracks")
    title(lengths, f"Under {protocol}")

    counts = pd.crosstab(cleaning["protocol"], cleaning["outcome"])
    stacked_bars(
        dropped,
        counts.reindex(index=cleaning["protocol"].unique(), columns=list(_OUTCOMES), fill_value=0),
        _OUTCOMES,
    )
    title(dropped, "Cleaning")
    handles = [Patch(color=colour, label=outcome) for outcome, colour in _OUTCOMES.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)

    notes.set_axis_off()
    notes.text(0, 0.95, _warnings(tables["checks"]), va="top", linespacing=1.7)
    title(notes, "Warnings (in full in checks.csv)")
    heading(figure, tables["checks"])
    return figure


def _warnings(checks: pd.DataFrame) -> str:
    """List each kind of warning in the table `checks` on a line, with how often it was raised."""
    # Every movie has a row for this check, whether or not it raised a warning.
    movies = checks.loc[checks["check"] == "jumps", "movie"].nunique()
    raised = checks[checks["warning"] != ""]["check"].value_counts(sort=False)
    lines = [
        f"• {_NOTES[check]}" + ("" if check == POOLING else f": {count}")
        if check in _NOTES
        else f"• In {count} of {movies} movies, {_ADVICE[check]}"
        for check, count in raised.items()
    ]
    return "\n".join(lines) or "None."
