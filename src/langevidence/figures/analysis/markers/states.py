"""Each line is a state: a level of a label, or running or resting as the motion shows it. The
panels give the share of time that cells spend in it, and the mean duration of a bout, which is one
unbroken stay. Bars are 95% intervals, and each condition has its own colour. The durations allow
for the bouts that a track's ends cut off.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from langevidence.figures.analysis.shared import name_of, palette, panels_for
from langevidence.figures.analysis.shared.captions import letter_of, on_featured, paragraph
from langevidence.figures.common.panels import open_intervals, ratio_axis
from langevidence.figures.common.style import legend_of
from langevidence.population.results import Results
from langevidence.population.states.estimates import DURATION, SHARE
from langevidence.population.states.shown import (
    STATE,
    commonest_levels,
    name_of_state,
    shown_states,
)
from langevidence.storage.tables import rows_with

EMPTY = "The tracks have no label, and the cells are not seen to run and rest in turn."
# At most this many marks stand under one another, which fill about a page.
_MOST_MARKS = 60
# The marks of one state spread over this share of the distance between two states.
_SPREAD = 0.7


def numbers(results: Results) -> pd.DataFrame:
    """Give the rows of `states` that are drawn."""
    table = commonest_levels(shown_states(results.states))
    table = table.merge(table[STATE].drop_duplicates()[: _MOST_MARKS // len(results.featured)])
    return table[table["condition"].isin(results.featured) & table["median"].notna()]


def draw(results: Results) -> Figure:
    """Draw a panel of shares and, unless no state has any, one of durations."""
    table, colours = numbers(results), palette(results)
    lines, count = table.drop_duplicates(STATE), len(results.featured)
    ranks = table["condition"].map(results.featured.index)
    line = table.groupby(STATE, sort=False).ngroup()
    table = table.assign(place=line + _SPREAD * ((ranks + 0.5) / count - 0.5))
    measures = [each for each in (SHARE, DURATION) if each in set(table["measure"])]
    height = 0.5 + len(lines) * (0.15 + 0.09 * count)
    figure, panels = panels_for(len(measures), 2, height, sharey=True)
    for panel, measure in zip(panels, measures, strict=True):
        rows = rows_with(table, measure=measure)
        ends = rows[["median", "low", "high"]].to_numpy(float)
        if measure == SHARE:
            ends = 100 * ends
            panel.set(xlim=(-3, 103), xlabel="Share of time (%)")
        else:
            clock = results.clock.for_axis(ends[:, 0].min())
            ends = ends / clock.seconds
            ratio_axis(panel, "x", ends.ravel(), is_signed=False)
            panel.set_xlabel(f"Mean duration of a bout ({clock.name})")
        marks = list(rows["condition"].map(colours))
        open_intervals(panel, "x", rows["place"].to_numpy(), ends, marks)
        for between in np.arange(0.5, len(lines) - 1):
            panel.axhline(between, color="0.9", lw=0.5, zorder=0)
    names = [name_of(name_of_state(row), 34) for row in lines.itertuples()]
    panels[0].set_yticks(range(len(lines)), names)
    panels[0].set_ylim(len(lines) - 0.5, -0.5)
    if count > 1:
        legend_of(figure, colours)
    return figure


def caption(results: Results) -> str:
    table = numbers(results)
    drawn, in_all = (len(each.groupby(STATE)) for each in (table, shown_states(results.states)))
    has_durations = (table["measure"] == DURATION).any()
    return paragraph(
        letter_of(0) if has_durations else "The figure",
        "shows the share of time that cells spend in each state.",
        has_durations
        and f"{letter_of(1)} shows the mean duration of a bout, which is one unbroken stay in it.",
        "Bars are 95% intervals.",
        np.isinf(table["high"]).any()
        and "A hollow mark with an arrow is only a bound, since no such bout was seen to end.",
        drawn < in_all and f"Of {in_all:,} states, {drawn} are shown.",
        on_featured(results),
    )
