"""What the figures of an analysis share."""

import math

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
from langevidence.population.quantities import MOVING, QUANTITIES
from langevidence.population.results import Results
from langevidence.tracks.track import Track

_CONTROL_COLOUR = "#555555"
_DISTINCT = 7  # colours of seaborn's palette for colour blindness, up to its own grey


def palette(results: Results) -> dict[str, str]:
    """A colour for each condition. Among several, the control is grey."""
    others = results.names[1:] or results.names
    colours = sns.color_palette("colorblind" if len(others) <= _DISTINCT else "husl", len(others))
    return {results.control: _CONTROL_COLOUR} | dict(zip(others, colours.as_hex(), strict=True))


def drawn_labels(results: Results) -> list[str]:
    """The user's words that the figures may hold."""
    flawed = results.tables["flaws"]
    return [*results.names, *flawed["replicate"], *flawed["movie"]]


def name_of(label: str, width: int = 22) -> str:
    return without_tex(shortened(label, width))


def telling(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """Without the moving share where every track moves."""
    return table if results.cohort.still else table[table["quantity"] != MOVING]


def axis_label(results: Results, name: str) -> str:
    quantity = QUANTITIES[name]
    return with_unit(quantity.label, results.clock.unit(quantity.length, quantity.time))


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
