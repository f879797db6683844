"""The cells' mean velocity toward the target, and their speed, are shown against their distance
from it. Each point holds about the same number of steps. The speed includes position error. The 95%
bands come from the scatter between cells, and do not include that between replicates."""

import pandas as pd
from matplotlib.figure import Figure

from langevidence.core.units import with_unit
from langevidence.figures.analysis.shared import axis_label, palette, panels_for
from langevidence.figures.analysis.shared.captions import paragraph
from langevidence.figures.analysis.time import on_profiles, profile
from langevidence.figures.common.style import GREY, legend_of
from langevidence.population.designs.profiles import BY_DISTANCE, STEP_SPEED
from langevidence.population.quantities import TOWARD
from langevidence.population.results import Results

EMPTY = (
    "The tracks have no target, and none was found. Give one in the columns target_x and target_y, "
    "or in one of them for a line."
)


def numbers(results: Results) -> pd.DataFrame:
    """Give the drift toward the target and the speed in each band of distances, for the conditions
    that are shown."""
    parts = [results.tables[name].assign(quantity=each) for name, each in BY_DISTANCE.items()]
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return table[table["condition"].isin(results.featured)]


def draw(results: Results) -> Figure:
    """Draw a panel for each of the two, with a line and a band for each condition."""
    table, colours = numbers(results), palette(results)
    figure, panels = panels_for(table["quantity"].nunique(), 2, 2.6)
    for panel, (name, own) in zip(panels, table.groupby("quantity", sort=False), strict=True):
        for condition, rows in own.groupby("condition"):
            profile(panel, results, rows["distance"].to_numpy(), rows, colours[condition])
        if name == STEP_SPEED:
            label = with_unit("Step speed", results.clock.unit(1, -1))
            panel.set(ylabel=label, ylim=(0, 1.08 * panel.dataLim.y1))
        else:
            panel.axhline(0, color=GREY, lw=0.7, ls=":", zorder=0)
            panel.set_ylabel(axis_label(results, TOWARD))
        panel.set_xlabel("Distance from the target (µm)")
        panel.set_xlim(left=0)
    if len(colours) > 1:
        legend_of(figure, {name: colours[name] for name in table["condition"].unique()})
    return figure


def caption(results: Results) -> str:
    has_speed = len(results.tables["speed_by_distance"]) > 0
    return paragraph(
        "The cells' mean velocity toward the target is shown against their distance from it.",
        has_speed and "So is their speed, which includes position error.",
        len(results.tables["flow_targets"]) > 0 and "The target was found from the tracks.",
        "Each point holds about the same number of steps.",
        on_profiles(results),
    )
