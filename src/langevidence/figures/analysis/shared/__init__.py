"""Colours, labels, layouts and samples that several figures of an analysis share.

`results` is always a finished analysis. Its featured conditions are those that figures show: all of
them or, among very many, the control and those that differ from it most clearly.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from langevidence.core.arrays import Array
from langevidence.core.seeds import stream
from langevidence.core.units import with_unit
from langevidence.figures.common.style import WIDTH, grid, shortened, without_tex
from langevidence.population.quantities import MOVING, QUANTITIES, leading_rows
from langevidence.population.ranking import spatial_shown
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with
from langevidence.tracks.track import Track

_CONTROL_COLOUR = "#555555"
# Twelve conditions need eleven colours beside the control's. The first seven are those of seaborn's
# palette for colour blindness, whose next one is a grey that would pass for the control.
COLOURS = [
    *("#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc", "#ca9161", "#fbafe4"),
    *("#56B4E9", "#5D3A9B", "#B8A800", "#7A1C3B"),
]
# A 95% band extends so many standard errors to either side.
BAND = 1.96
# These arguments of `set_xticks` tilt names that would overlap.
TILTED: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
# A label of more characters than this is abbreviated on an axis, since it would outgrow a panel.
_LONGEST_LABEL = 22


def palette(results: Results) -> dict[str, str]:
    """Give each featured condition a colour. The control is grey, unless it is the only one."""
    others = results.featured[1:] or results.featured
    return {results.control: _CONTROL_COLOUR} | distinct_colours(others)


def distinct_colours(names: Sequence[str]) -> dict[str, str]:
    """Give each of up to eleven names a colour that colour-blind readers can tell from the rest."""
    return dict(zip(names, COLOURS[: len(names)], strict=True))


def drawn_labels(results: Results) -> list[str]:
    """List the user's own words that may appear in figures, so that a font with all their
    characters can be chosen."""
    flawed, replicates = results.tables["flaws"], results.tables["movies"]["replicate"].unique()
    factors = [word for own in results.levels.values() for item in own.items() for word in item]
    of_states = [*results.states["measurement"], *results.states["level"]]
    measured = [*results.tracks[0].measurements, *of_states]
    return [*results.names, *replicates, *flawed["movie"], *dict.fromkeys(factors + measured)]


def in_units_shown(results: Results, table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Take a table's rows of the named quantity, and convert their medians and intervals from
    seconds to the report's unit of time."""
    rows = rows_with(table, quantity=name).copy()
    rows[["median", "low", "high"]] *= results.clock.factor(QUANTITIES[name].time)
    return rows


def open_ends(table: pd.DataFrame) -> Array:
    """Tell for each row of a table of estimates or contrasts whether its lower and its upper end
    are open, which means that the data do not set them. The shape is (rows, 2)."""
    marks = np.reshape([QUANTITIES[name].open_interval for name in table["quantity"]], (-1, 2))
    ends = table[["low", "high"]].to_numpy(float)
    return np.asarray((ends == marks) | np.isnan(ends))


def ends_drawn(table: pd.DataFrame) -> Array:
    """Give the median, low and high of each row, with the shape (rows, 3). They are NaN where both
    ends are open, since only the prior then sets the median."""
    ends = table[["median", "low", "high"]].to_numpy(float)
    return np.where(open_ends(table).all(axis=1, keepdims=True), np.nan, ends)


def name_of(label: str, width: int = 22) -> str:
    """Prepare a user's label for drawing: cut it to `width` characters, and keep it from being read
    as mathematics."""
    return without_tex(shortened(label, width))


def main_rows(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """Keep a table's rows of the quantities that the main figures show, with the headline first.

    Plain measures and the limits at zero and infinite lag have figures of their own. The moving
    share is left out where nearly every track moves, and a spatial quantity unless it is clear.
    """
    table = leading_rows(table, spatial_shown(results.tables))
    return table if results.partly_still else table[table["quantity"] != MOVING]


def axis_label(results: Results, name: str) -> str:
    """Write the named quantity's label for an axis, with the unit in which it is shown."""
    quantity = QUANTITIES[name]
    label = quantity.short_label if len(quantity.label) > _LONGEST_LABEL else quantity.label
    return with_unit(label, quantity.unit_shown(results.clock))


def panels_for(count: int, most: int, height: float, **options: object) -> tuple[Figure, Array]:
    """Make a figure with `count` panels, and return it with a flat array of them.

    The rows are about equally full, hold at most `most` panels, and are `height` inches high.
    """
    rows = math.ceil(count / most)
    columns = math.ceil(count / rows)
    figure, panels = grid(rows, columns, height, WIDTH * min(1, columns / 2 + 0.1), **options)
    for spare in panels.flat[count:]:
        spare.remove()
    return figure, panels.flat[:count]


def some(count: int, most: int, results: Results) -> Array:
    """Choose at most `most` of the numbers under `count` at random, and return them in order. The
    analysis's seed decides the choice."""
    chosen = stream(results.settings.seed, "shown").permutation(count)[:most]
    chosen.sort()
    return chosen


def outline(track: Track, most: int) -> tuple[Array, Array, Array]:
    """Thin a track to at most `most` evenly spread points, for drawing.

    Give their frames, and their x and y in µm, each counted from the first point. A step that is no
    measure of the cell's motion, such as one over a pause in filming, is taken out of the path.
    """
    rows = np.linspace(0, len(track) - 1, min(len(track), most)).round().astype(int)
    unmeasured = np.diff(track.positions, axis=0) * ~track.measured()[:, None]
    path = track.positions - track.positions[0] - np.vstack([[0, 0], unmeasured.cumsum(axis=0)])
    x, y = path[rows].T
    return track.frames[rows] - track.frames[0], x, y
