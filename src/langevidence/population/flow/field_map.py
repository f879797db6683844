"""This module maps the cells' mean velocity over the field of view, in x and y.

The field is divided into squares. A step belongs to the square in which its cell lay some time
earlier, since by its present place a cell that leaves a crowd at random would seem to flow. A
square that a wound runs through is split there, or its two sides would cancel.
"""

import numpy as np
import pandas as pd

from langevidence.core.groups import group_sums, members_of, numbered
from langevidence.population.flow.approach import approaches_of, earlier_rows, sides_of
from langevidence.storage.tables import from_rows
from langevidence.tracks.points import Points

# The squares are so large that this many cells would start in each, if the cells filled the field.
# That leaves an arrow about a third of the noise of one cell's mean velocity.
_CELLS_IN_A_SQUARE = 8
# The longer side of the field has at least and at most this many squares. Fewer would show no
# pattern, and more arrows could not be told apart.
_SQUARES = 4, 16
# A square is mapped only if this many cells have passed through it, or chance would set its arrow.
_FEWEST_CELLS = 3


def flow_map(points: Points) -> pd.DataFrame:
    """Build the table `flow_map` from tracks that have targets. A condition gets one map if all its
    tracks have the same target, and otherwise one for each movie."""
    maps = []
    for tracks in members_of(numbered(points.labels.condition)):
        own = points.select_tracks(tracks)
        is_alike = not numbered(own.labels.target, own.labels.target_angle).any()
        for part in [own] if is_alike else own.movies():
            movie = "" if is_alike else part.labels.movie[0]
            maps += [(own.labels.condition[0], movie, *row) for row in _squares(part)]
    return from_rows("flow_map", maps)


def _squares(points: Points) -> list[tuple[float, ...]]:
    """List each square's mean x and y in µm, its mean velocity in µm/s, and its number of cells."""
    steps, places = points.steps, points.positions[earlier_rows(points), :2]
    widths = np.ptp(places, axis=0) + 1e-9
    side = np.sqrt(widths.prod() * _CELLS_IN_A_SQUARE / len(points))
    side = side.clip(widths.max() / _SQUARES[1], widths.max() / _SQUARES[0])
    counts = (widths / side).round().clip(1).astype(int)
    indices = ((places - places.min(axis=0)) / widths * counts).astype(int)
    sides, size = sides_of(points, approaches_of(points).earlier_bearings), 2 * counts.prod()
    square = np.ravel_multi_index((*indices.T, sides), (*counts, 2), mode="clip")
    cells = np.bincount(np.unique(steps.track * size + square) % size, minlength=size)
    times = (steps.end - steps.start) * points.labels.frame_interval[steps.track]
    sums = np.column_stack([times[:, None] * points.positions[steps.row, :2], steps.moves[:, :2]])
    is_mapped = cells >= _FEWEST_CELLS
    means = group_sums(square, sums, size)[is_mapped]
    means /= group_sums(square, times, size)[is_mapped, None]
    return list(zip(*means.T, cells[is_mapped], strict=True))
