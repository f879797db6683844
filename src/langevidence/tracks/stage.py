"""Removing the stage's shake from tracks that were filmed together."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from langevidence.core.arrays import Array
from langevidence.tracks.grid import find_grids
from langevidence.tracks.track import Track

SMOOTHING = 5.0  # frames
FEWEST_CELLS = 5  # the median step of fewer is mostly their own motion


def by_movie(tracks: Iterable[Track]) -> dict[str, list[Track]]:
    movies = defaultdict(list)
    for track in tracks:
        movies[track.movie].append(track)
    return movies


def correct_stage(tracks: Sequence[Track]) -> tuple[list[Track], list[str]]:
    """Subtract the fast part of each movie's cumulated median step; the slow part may be cells
    that move together. Also returns the movies that had too few cells to correct."""
    shakes = {movie: _shake(cells) for movie, cells in by_movie(tracks).items()}
    grids, corrected = find_grids(tracks), []
    for track in tracks:
        if found := shakes[track.movie]:
            first, shake = found
            x, y, _ = (grid.spacing if grid.only is None else 0.0 for grid in grids[track.movie])
            steadied = track.positions - shake[track.frames - first]
            track = replace(track, positions=steadied, grid=(x, y))
        corrected.append(track)
    return corrected, [movie for movie, found in shakes.items() if not found]


def _shake(tracks: Sequence[Track]) -> tuple[int, Array] | None:
    frames, steps = map(np.concatenate, zip(*(track.steps() for track in tracks), strict=True))
    by_frame = pd.DataFrame(steps).groupby(frames)
    medians = by_frame.median()[by_frame.size() >= FEWEST_CELLS]
    if medians.empty:
        return None
    seen = np.concatenate([track.frames for track in tracks])
    # Frames with too few cells move at the usual pace, and so add no shake.
    medians = medians.reindex(range(seen.min(), seen.max())).fillna(medians.mean())
    path = np.vstack([np.zeros(2), medians.cumsum()])
    # Point reflection continues a steady drift past the ends, so none of it is taken for shake.
    reach = int(5 * SMOOTHING)
    padded = np.pad(path, ((reach, reach), (0, 0)), mode="reflect", reflect_type="odd")
    return seen.min(), path - gaussian_filter1d(padded, SMOOTHING, axis=0)[reach:-reach]
