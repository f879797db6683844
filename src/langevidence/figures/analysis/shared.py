"""What the figures of an analysis share."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from langevidence.core.arrays import Array
from langevidence.core.seeds import stream
from langevidence.core.units import with_unit
from langevidence.figures.common.style import (
    WIDTH,
    grid,
    shortened,
    without_tex,
)
from langevidence.population.quantities import MOVING, QUANTITIES, TOWARD
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with
from langevidence.tracks.track import Track

_CONTROL_COLOUR = "#555555"
_DISTINCT = 7  # colours of seaborn's palette for colour blindness, up to its own grey
_FURTHER = ["#56B4E9", "#5D3A9B", "#B8A800", "#7A1C3B"]


def palette(results: Results) -> dict[str, str]:
    """A colour for each condition that is featured. Among several, the control is grey."""
    others = results.featured[1:] or results.featured
    return {results.control: _CONTROL_COLOUR} | distinct_colours(others)


def distinct_colours(names: Sequence[str]) -> dict[str, str]:
    colours = sns.color_palette("colorblind").as_hex()[:_DISTINCT] + _FURTHER
    return dict(zip(names, colours[: len(names)], strict=True))


def drawn_labels(results: Results) -> list[str]:
    """The user's words that the figures may hold."""
    flawed = results.tables["flaws"]
    factors = [word for own in results.levels.values() for item in own.items() for word in item]
    return [*results.names, *flawed["replicate"], *flawed["movie"], *dict.fromkeys(factors)]


def in_units_shown(results: Results, table: pd.DataFrame, name: str) -> pd.DataFrame:
    """That quantity's rows."""
    rows = rows_with(table, quantity=name).copy()
    rows[["median", "low", "high"]] *= results.clock.factor(QUANTITIES[name].time)
    return rows


def name_of(label: str, width: int = 22) -> str:
    return without_tex(shortened(label, width))


def telling(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """Without the moving share where nearly every track moves."""
    return table if results.partly_still else table[table["quantity"] != MOVING]


def axis_label(results: Results, name: str) -> str:
    quantity = QUANTITIES[name]
    label = quantity.short_label if name == TOWARD else quantity.label
    return with_unit(label, results.clock.unit(quantity.length, quantity.time))


def panels_for(count: int, most: int, height: float, **options: object) -> tuple[Figure, Array]:
    """That many panels, in even rows of at most `most`."""
    rows = math.ceil(count / most)
    columns = math.ceil(count / rows)
    figure, panels = grid(rows, columns, height, WIDTH * min(1, columns / 2 + 0.1), **options)
    for spare in panels.flat[count:]:
        spare.remove()
    return figure, panels.flat[:count]


def some(count: int, most: int, results: Results) -> Array:
    """The numbers of a random sample, in order."""
    chosen = stream(results.settings.seed, "shown").permutation(count)[:most]
    chosen.sort()
    return chosen


def outline(track: Track, most: int) -> tuple[Array, Array, Array]:
    """The frames, x and y of at most so many evenly spread points, counted from the first. The
    path is closed up over each break."""
    rows = np.linspace(0, len(track) - 1, min(len(track), most)).round().astype(int)
    leaps = np.diff(track.positions, axis=0) * ~track.measured()[:, None]
    x, y = (track.positions - track.positions[0] - np.vstack([[0, 0], leaps.cumsum(axis=0)]))[
        rows
    ].T
    return track.frames[rows] - track.frames[0], x, y
