"""Each row of panels is a level of a label. It shows the speed of cells before and after the
moments when that state begins, and when it ends, over each cell's own mean speed. A step counts
only while the cell has not changed its state again. The speeds are plain steps, which include the
position error, and the 95% bands come from the scatter between cells. A change of speed that comes
before the dashed line leads the label, and one that comes after it follows.
"""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from langevidence.figures.analysis.markers.keys import add_key, band_key
from langevidence.figures.analysis.shared import BAND, name_of, palette
from langevidence.figures.analysis.shared.captions import on_featured, paragraph
from langevidence.figures.common.style import GREY, INK, grid
from langevidence.population.ranking import FEW
from langevidence.population.results import Results
from langevidence.population.states.estimates import DURATION
from langevidence.population.states.shown import LABEL, STATE, name_of_level, telling_levels
from langevidence.population.states.transitions import BEGINS, COLUMNS, ENDS, speeds_around
from langevidence.storage.tables import rows_with

EMPTY = "No label changes from one frame to the next in enough cells to show the speed around that."
# At most this many states are drawn, which fill about a page.
_MOST_STATES = 4


def numbers(results: Results) -> pd.DataFrame:
    """Give the points of the curves, for the conditions that the figures show."""
    states = _states(results)[:_MOST_STATES]
    if states.empty:
        return pd.DataFrame(columns=COLUMNS)
    points = results.cohort.tracks
    curves = pd.concat(
        speeds_around(points, str(name), list(own["level"]))
        for name, own in states.groupby("measurement", sort=False)
    )
    return curves[curves["condition"].isin(results.featured)].reset_index(drop=True)


def draw(results: Results) -> Figure:
    """Draw a row for each state, with a panel for its beginnings and one for its ends."""
    table, colours = numbers(results), palette(results)
    states, clock = table.groupby(STATE, sort=False), results.clock.for_axis(table["time"].max())
    figure, panels = grid(len(states), 2, 1.8, sharex=True, sharey="row")
    for pair, ((measurement, level), rows) in zip(panels, states, strict=True):
        for panel, event in zip(pair, (BEGINS, ENDS), strict=True):
            own = rows_with(rows, event=event)
            for condition, curve in own.groupby("condition", sort=False):
                x, y, colour = curve["time"] / clock.seconds, curve["speed"], colours[condition]
                panel.plot(x, y, "o-", color=colour, ms=2.5)
                if len(colours) <= FEW:
                    margin = BAND * curve["error"]
                    panel.fill_between(x, y - margin, y + margin, color=colour, alpha=0.18, lw=0)
            if own.empty:
                panel.text(0.25, 0.7, "Too few cells", ha="center", transform=panel.transAxes)
            panel.axhline(1, color=GREY, lw=0.7, ls=":", zorder=0)
            panel.axvline(0, color=INK, lw=0.8, ls="--")
            panel.set_title(f"{name_of(name_of_level(measurement, level), 34)} {event}")
        pair[0].set_ylabel("Speed over the cell's mean")
    for panel in panels[-1]:
        panel.set_xlabel(f"Time from the change ({clock.name})")
    change = Line2D([], [], color=INK, lw=0.8, ls="--", label="First frame after the change")
    add_key(figure, colours, *band_key(colours), change)
    return figure


def caption(results: Results) -> str:
    count = len(_states(results))
    return paragraph(
        "The panels show the speed that goes with the beginning of a state (left) and with its end "
        "(right), over each cell's own mean speed. The dashed line is the first frame after the "
        "change. A step counts only while the cell has not changed its state again, and includes "
        "the position error. If the label is set by the cell's place, as a contact is, the last "
        "step before a change is long for that reason alone.",
        len(results.featured) <= FEW
        and "The 95% bands come from the scatter between cells, and not that between replicates.",
        count > _MOST_STATES and f"Of {count:,} states, the first {_MOST_STATES} were examined.",
        on_featured(results),
    )


def _states(results: Results) -> pd.DataFrame:
    """List the measurement and the level of each state of a label that changes along tracks. The
    labels take turns, each with its commonest levels first."""
    table = rows_with(results.states, source=LABEL, measure=DURATION)
    rows = [
        (name, level, turn)
        for name, own in table.groupby("measurement", sort=False)
        for turn, level in enumerate(telling_levels(own))
    ]
    return pd.DataFrame(rows, columns=[*STATE, "turn"]).sort_values("turn", kind="stable")
