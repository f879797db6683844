"""This module removes the shake of the microscope's stage from tracks that were filmed together.

When the stage moves, all cells of a movie seem to move with it. So the stage's path is estimated
by adding up the cells' median step in each frame. Only the fast part of that path is subtracted,
since the slow part may be cells that truly move together.

A fill is a position that the tracker wrote down although it had not seen the cell. It is either
held over from the last frame, or a placeholder such as (0, 0).
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.groups import members_of, nearest_marked, numbered
from langevidence.tracks.flaws.fills import Fills, fills_in, find_fillings
from langevidence.tracks.grid import Grid, find_grids
from langevidence.tracks.points import Points
from langevidence.tracks.track import Track

# A Gaussian with this standard deviation, in frames, separates the slow part of the stage's path
# from the shake. A wider one would remove slower shake, but also more of the cells' common motion.
SMOOTHING = 5.0
# A frame needs this many cells, since the median step of fewer is mostly their own motion.
FEWEST_CELLS = 5


def by_movie(tracks: Iterable[Track]) -> dict[str, list[Track]]:
    """Group tracks by the name of their movie."""
    movies = defaultdict(list)
    for track in tracks:
        movies[track.movie].append(track)
    return movies


def correct_stage(tracks: Sequence[Track]) -> tuple[list[Track], list[str]]:
    """Subtract each movie's shake from the x and y of its tracks.

    Return the tracks, and the names of the movies that had too few cells and were left as they
    were. The correction hides any grid of pixels, so a corrected track states it in `grid`.
    """
    points = Points.of(tracks)
    fills = fills_in(points, find_fillings(points))
    seen = points.select_rows(~fills.is_filled)
    grids = find_grids(seen)
    shifts, skipped = np.zeros_like(points.positions), []
    for numbers in members_of(numbered(points.labels.movie)):
        name, movie = points.labels.movie[numbers[0]], seen.select_tracks(numbers)
        if (shake := _shake_of(movie)) is None:
            skipped.append(name)
            continue
        rows = points.rows_of(numbers)
        shifts[rows, :2] = shake.take(points.frames[rows] - movie.frames.min(), axis=0, mode="clip")
    positions = points.positions - _sparing_fills(shifts, fills, points.offsets)
    moved = {name: own for name, own in grids.items() if name not in skipped}
    return with_grids_stated(points.with_positions(positions), moved).tracks, skipped


def with_grids_stated(points: Points, grids: Mapping[str, list[Grid]]) -> Points:
    """Write into the tracks of each named movie the spacings in x and y of these grids, on which
    they lay before they were shifted. A grid that holds only some positions is not stated."""
    spacings = {
        name: tuple(grid.spacing if grid.only is None else 0.0 for grid in own[:2])
        for name, own in grids.items()
    }
    stated = np.fromiter(map(spacings.get, points.labels.movie, points.labels.grid), object)
    return replace(points, labels=points.labels._replace(grid=stated))


def _sparing_fills(shifts: Array, fills: Fills, offsets: Array) -> Array:
    """Change (points, axes) shifts so that the fills can still be recognised after the correction.

    A held position gets the shift of the true one that it repeats, and a placeholder gets none.
    `offsets` says at which row each track begins.
    """
    held = np.flatnonzero(fills.is_held)
    before, after = nearest_marked(~fills.is_filled, offsets, held)
    spared = np.where(fills.is_placeholder[:, None], 0.0, shifts)
    spared[held] = shifts[np.where(before >= 0, before, after)]
    return spared


def _shake_of(movie: Points) -> Array | None:
    """Estimate the stage's shake in each of a movie's frames from the first on, as (frames, 2) in
    µm. Give None if no frame has enough cells."""
    from scipy.ndimage import gaussian_filter1d  # It is slow to import, and seldom needed.

    steps = movie.adjacent_steps
    by_frame = pd.DataFrame(steps.moves[:, :2]).groupby(steps.start)
    medians = by_frame.median()[by_frame.size() >= FEWEST_CELLS]
    if medians.empty:
        return None
    # Frames with too few cells move at the usual pace, and so add no shake.
    medians = medians.reindex(range(movie.frames.min(), movie.frames.max())).fillna(medians.mean())
    path = np.vstack([np.zeros(2), medians.cumsum()])
    # Point reflection continues a steady drift past the ends, so none of it is taken for shake.
    margin = int(5 * SMOOTHING)
    padded = np.pad(path, ((margin, margin), (0, 0)), mode="reflect", reflect_type="odd")
    return path - gaussian_filter1d(padded, SMOOTHING, axis=0)[margin:-margin]
