"""Figures that set the conditions side by side, with a panel for each quantity, and their captions.

Up to twelve conditions are drawn as a SuperPlot (Lord, Velle, Mullins and Fritz-Laylin 2020,
Journal of Cell Biology 219:e202001064): small dots for cells and large ones for replicates,
coloured by replicate, beside each condition's interval. More conditions are drawn as one interval
each, in order of size. `table` is always one that `levels.values_by_level` has made. An interval is
unresolved if the data set neither of its ends.
"""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from langevidence.core.arrays import Array
from langevidence.core.prose import counted, in_a_row
from langevidence.core.seeds import stream
from langevidence.figures.analysis.shared import (
    COLOURS,
    TILTED,
    ends_drawn,
    in_units_shown,
    name_of,
    open_ends,
    palette,
    panels_for,
)
from langevidence.figures.analysis.shared.captions import (
    letter_of,
    on_open_ends,
    on_the_exponent,
    paragraph,
    quantities_shown,
)
from langevidence.figures.analysis.shared.estimates import quantity_axis
from langevidence.figures.common.panels import (
    limits_holding,
    look_of_points,
    open_intervals,
    say_unresolved,
)
from langevidence.figures.common.style import GREY, INK, RED, legend_of
from langevidence.population.quantities import is_signed
from langevidence.population.ranking import MANY, is_significant
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

# This share of the cells at either end may fall outside a panel, so that a few extreme ones do not
# squeeze the rest.
_OUTLIERS = 0.005
# Conditions lie 1 apart. Each one's cells and replicates fill a strip of this width, which leaves
# room for its interval.
_STRIP_WIDTH = 0.56
# The strip starts this far to the left of its condition's place.
_STRIP_START = 0.36
# A replicate's cells are scattered to either side by this share of its part of the strip. That is
# under a half, so that a gap parts the replicates.
_JITTER = 0.42
# The interval stands this far to the right of its condition's place, unless it stands alone.
_INTERVAL_OFFSET = 0.3
# So many characters of the conditions' names fit under each inch of a panel without a tilt.
_CHARACTERS_AN_INCH = 15
# A panel's y axis takes about so many inches, with its numbers and its label.
_AXIS_INCHES = 0.6


def draw_quantities(results: Results, table: pd.DataFrame) -> Figure:
    """Draw a panel for each quantity in the table."""
    names, count = table["quantity"].unique(), len(results.names)
    if count > MANY:
        return _ranked(results, table)
    labels, most = list(map(name_of, results.names)), 4 if count < 3 else 3 if count < 5 else 2
    figure, panels = panels_for(len(names), most, 2.2)
    columns = panels[0].get_gridspec().ncols
    inches = figure.get_figwidth() / columns - _AXIS_INCHES
    is_crowded = max(map(len, labels)) * count > _CHARACTERS_AN_INCH * inches and count > 1
    samples = _samples(results)
    for panel, name in zip(panels, names, strict=True):
        _panel(panel, results, in_units_shown(results, table, name), samples)
        panel.set_xticks(range(count), labels, **TILTED if is_crowded else {})
        panel.set_xlim(-0.5, count - 0.5)
    # Tilted names take much room, so only the lowest panel of each column has them.
    for panel in panels[:-columns] if is_crowded else ():
        panel.tick_params(labelbottom=False)
    if _are_named(samples) and (table["level"] != "condition").any():
        legend_of(figure, dict(zip(samples["replicate"], samples["colour"], strict=True)))
    return figure


def describe_quantities(results: Results, table: pd.DataFrame, dots: str, mark: str) -> str:
    """Write the caption of the figure that `draw_quantities` makes of the table.

    `dots` ends the sentence "Small dots are cells, each with …", and `mark` names what a
    condition's mark stands for, as in "the condition's estimate".
    """
    names = list(table["quantity"].unique())
    if len(results.names) > MANY:
        return paragraph(
            quantities_shown(results, names),
            _describe_ranked(results, table),
            on_the_exponent(names),
        )
    cells, replicates = (rows_with(table, level=level) for level in ("cell", "replicate"))
    typical, samples = rows_with(table, level="condition"), _samples(results)
    dotted = set(cells["quantity"])
    bare = [letter_of(number) for number, name in enumerate(names) if name not in dotted]
    beyond = sum(_beyond_the_axis(rows_with(table, quantity=name)) for name in dotted)
    return paragraph(
        quantities_shown(results, names),
        dotted
        and f"Small dots are cells ({_count_of(results, cells['track'])}), each with {dots}.",
        beyond and f"The axes leave out {counted(beyond, 'extreme dot')}.",
        dotted and bare and f"Single cells have no measured value in {in_a_row(bare)}.",
        len(replicates)
        and "Large dots are the estimates of replicates, which the colours tell apart.",
        _shared_replicates(replicates.merge(samples))
        and "A grey line joins a replicate that neighbouring conditions share.",
        f"The black diamond is {mark}, with its 95% interval.",
        on_the_exponent(names),
        on_open_ends(typical, is_written=True),
    )


def _count_of(results: Results, tracks: pd.Series) -> str:
    """Say how many cells the tracks with these ids follow."""
    log = results.tables["cleaning"]
    cells = log.loc[log["track"].isin(tracks), "cell"]
    again = ", shown in each condition that they were in" if cells.duplicated().any() else ""
    return f"{cells.nunique():,} in all{again}"


def _samples(results: Results) -> pd.DataFrame:
    """Give a row for each condition and replicate, with its colour and its place on the x axis.

    `place` numbers the condition. The replicates share its strip equally, so that each has a part
    of the width `width` with its middle at `x`. With one replicate each, conditions keep the
    colours that they have in other figures.
    """
    samples = results.tables["movies"].query("kept > 0")[["condition", "replicate"]]
    samples = samples.drop_duplicates()
    replicates = list(samples["replicate"].unique())
    samples = samples.assign(
        place=samples["condition"].map(results.names.index),
        number=samples["replicate"].map(replicates.index),
    ).sort_values(["place", "number"])
    own = samples.groupby("place")["replicate"]
    width = _STRIP_WIDTH / own.transform("size")
    x = samples["place"] - _STRIP_START + (own.cumcount() + 0.5) * width
    if len(samples) == len(results.names):
        colours = samples["condition"].map(palette(results))
    else:
        colours = samples["replicate"].map(dict(zip(replicates, cycle(COLOURS))))
    return samples.assign(x=x, width=width, colour=colours)


def _are_named(samples: pd.DataFrame) -> bool:
    """Tell whether a legend should name the replicates: each has a colour of its own, and some
    condition has several."""
    return bool(samples["place"].duplicated().any()) and samples["number"].max() < len(COLOURS)


def _panel(panel: Axes, results: Results, rows: pd.DataFrame, samples: pd.DataFrame) -> None:
    """Draw one quantity's cells, replicates and intervals. The axis is logarithmic, unless the
    quantity has a sign."""
    cells, means = (rows_with(rows, level=level).merge(samples) for level in ("cell", "replicate"))
    quantity_axis(panel, results, rows["quantity"].iloc[0], _on_the_axis(rows))
    if len(cells):
        jitter = stream(results.settings.seed, "shown").uniform(-_JITTER, _JITTER, len(cells))
        x = cells["x"] + jitter * cells["width"]
        look = look_of_points(cells["place"].value_counts().max(), most_opaque=0.4)
        for colour, own in cells.groupby("colour"):
            panel.scatter(x[own.index], own["median"], color=colour, zorder=1, **look)
    panel.add_collection(
        LineCollection(_shared_replicates(means), colors=GREY, lw=0.5, zorder=2), autolim=False
    )
    if len(means):
        # The dots shrink where there are so many replicates that they would hide each other.
        size = np.clip(300 / len(samples), 9, 28)
        panel.scatter(means["x"], means["median"], size, means["colour"], ec=INK, lw=0.5, zorder=3)
    typical = rows_with(rows, level="condition")
    places, ends = typical["condition"].map(results.names.index).to_numpy(), ends_drawn(typical)
    has_dots = np.isin(places, [*cells["place"].unique(), *means["place"]])
    places = places + _INTERVAL_OFFSET * has_dots
    open_intervals(panel, "y", places, ends, [INK] * len(ends))
    say_unresolved(panel, "y", places[np.isnan(ends[:, 0])])


def _on_the_axis(rows: pd.DataFrame) -> Array:
    """List the values of one quantity that its axis must hold, which are all but the most extreme
    cells'."""
    cells = rows_with(rows, level="cell")["median"].to_numpy(float)
    extreme = int(_OUTLIERS * len(cells))
    bulk = np.sort(cells)[extreme : len(cells) - extreme]
    ends = ends_drawn(rows_with(rows, level="condition")).ravel()
    return np.concatenate([ends, rows_with(rows, level="replicate")["median"], bulk])


def _beyond_the_axis(rows: pd.DataFrame) -> int:
    """Count the cells of one quantity that its axis leaves out."""
    limits = limits_holding(_on_the_axis(rows), is_signed(rows["quantity"].iloc[0]))
    return int((~rows_with(rows, level="cell")["median"].between(*limits)).sum())


def _shared_replicates(means: pd.DataFrame) -> list[Array]:
    """List the lines that join a replicate's dots in neighbouring conditions. Each is a (2, 2)
    array with the x and y of its two ends. `means` holds replicates' rows, joined to `_samples`."""
    following = means.assign(place=means["place"] - 1)
    pairs = means.merge(following, on=["quantity", "replicate", "place"], suffixes=("", "_next"))
    return list(pairs[["x", "median", "x_next", "median_next"]].to_numpy(float).reshape(-1, 2, 2))


def _changed(results: Results, rows: pd.DataFrame) -> Array:
    """Tell for each row of the table `conditions` whether its contrast has a significant
    q-value."""
    keys = ["condition", "quantity"]
    changed = results.contrasts[is_significant(results.contrasts, by_q=True)]
    return pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(changed[keys]))


def _ranked(results: Results, table: pd.DataFrame) -> Figure:
    """Draw a panel for each quantity, with the conditions in order of their values. Those whose
    interval is unresolved are left out."""
    names = table["quantity"].unique()
    figure, panels = panels_for(len(names), 3, 1.9)
    for panel, name in zip(panels, names, strict=True):
        rows = in_units_shown(results, table, name).sort_values("median")
        rows = rows[~open_ends(rows).all(axis=1)]
        ranks, ends, is_red = 1 + np.arange(len(rows)), ends_drawn(rows), _changed(results, rows)
        quantity_axis(panel, results, name, ends.ravel())
        _, low, high = ends.clip(*panel.get_ylim()).T
        width = min(1.2, 120 / len(results.names))
        panel.vlines(ranks, low, high, np.where(is_red, "#EAAE80", "0.82"), lw=width)
        panel.scatter(ranks, ends[:, 0], 4, np.where(is_red, RED, INK), lw=0, zorder=3)
        for value in rows_with(rows, condition=results.control)["median"]:
            panel.axhline(value, color=INK, lw=0.6)
        if rows.empty:
            say_unresolved(panel, "x", [0.5])
        panel.set_xlabel("Conditions, by rank")
    return figure


def _describe_ranked(results: Results, table: pd.DataFrame) -> str:
    """Describe the marks of the figure that `_ranked` draws."""
    is_drawn, is_bound = ~open_ends(table).all(axis=1), open_ends(table).sum(axis=1) == 1
    return paragraph(
        f"Each of the {len(results.names):,} conditions is one point with its 95% interval, in "
        "order of size. The black line is the control.",
        _changed(results, table[is_drawn]).any()
        and "Red marks a change from it with a q-value under 0.05.",
        is_bound.any() and "An interval that reaches a panel's edge is only a bound.",
        not is_drawn.all()
        and "A condition is left out where the data set no limit on either side.",
    )
