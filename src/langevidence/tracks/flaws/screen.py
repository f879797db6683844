"""This module is the screen: it lists the flaws of each movie, and takes them out of the tracks.

The list is the table `flawed_steps`, with a row for each flaw of each track. A flawed position is
taken out by dropping its row. A flawed step is taken out by making it a break, which is a step that
no estimate uses.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.tracks.bouts.splitting import with_only_pauses
from langevidence.tracks.flaws.field import field_flaws, pauses_of, steps_over_shared_gaps
from langevidence.tracks.flaws.outliers import outliers_of
from langevidence.tracks.flaws.steps import Flaw, Kind
from langevidence.tracks.flaws.still import still_tracks
from langevidence.tracks.flaws.tally import FILLS, flawed_steps
from langevidence.tracks.grid import Grid, dithered, find_grids
from langevidence.tracks.points import Points

# Rounded positions are dithered with this fixed seed, so that no flaw depends on the user's seed.
_SEED = 0
# These kinds of flaw cost a position. A still track costs nothing, and the other kinds cost a step.
_OF_POSITIONS = (Kind.SPIKE, *FILLS)


def with_pauses(points: Points) -> Points:
    """Make a break of each step over frames in which no cell of its movie was filmed."""
    rows = [np.empty(0, np.int64)]
    for numbers in points.tracks_by_movie:
        if len(own := steps_over_shared_gaps(points.select_tracks(numbers))):
            rows.append(points.rows_of(numbers)[own])
    return points.with_breaks(np.concatenate(rows))


def find_flaws(points: Points) -> pd.DataFrame:
    """Build the table `flawed_steps` for tracks that have been through `with_pauses`.

    A row has the track's id, the kind of flaw, its frame, the x and y of the track's first point
    from that frame on, and the flaw's size.
    """
    grids, rows = find_grids(points), list[tuple[object, ...]]()
    paused = with_only_pauses(points)
    for numbers in points.tracks_by_movie:
        movie = points.select_tracks(numbers)
        pauses = pauses_of(movie if paused is points else paused.select_tracks(numbers))
        if flaws := [*pauses, *_flaws_of(movie, grids)]:
            tracks, kinds, frames, sizes = map(np.array, zip(*flaws, strict=True))
            places = np.maximum(movie.rows_at(tracks, frames - 1) + 1, movie.offsets[tracks])
            x, y = movie.positions[places, :2].T
            rows += zip(movie.labels.id[tracks], kinds.tolist(), frames, x, y, sizes, strict=True)
    return flawed_steps(rows)


def screened(points: Points, flawed: pd.DataFrame) -> Points:
    """Take out the steps and positions that rows of the table `flawed_steps` list. Rows of other
    tracks are ignored."""
    if flawed.empty:
        return points
    numbers = {str(id): number for number, id in enumerate(points.labels.id)}
    flawed = flawed.assign(number=flawed["track"].map(numbers)).dropna(subset="number")
    tracks, frames = (flawed[name].to_numpy(np.int64) for name in ("number", "frame"))
    return _without(points, tracks, flawed["kind"].tolist(), frames)


def _flaws_of(movie: Points, grids: Mapping[str, list[Grid]]) -> Iterator[Flaw]:
    """Yield one movie's flaws of the whole field, spikes and hops, and still tracks.

    Each search sees the tracks without what the earlier ones have found. It sees them dithered,
    that is with positions that were rounded to a grid moved at random within its spacing.
    """
    name = movie.labels.movie[0]
    searched = dithered(movie, {name: grids[name]}, _SEED)
    for search in (field_flaws, outliers_of):
        is_repeat = (movie.steps.moves[:, 0] == 0) & (movie.steps.moves[:, 1] == 0)
        if flaws := search(searched.steps, is_repeat):
            yield from flaws
            tracks, kinds, frames, _ = zip(*flaws, strict=True)
            movie, searched = (
                _without(each, np.array(tracks), kinds, np.array(frames))
                for each in (movie, searched)
            )
    yield from still_tracks(searched)


def _without(points: Points, tracks: Array, kinds: Sequence[str], frames: Array) -> Points:
    """Take flaws out of a table, given each one's track number, kind and frame.

    For a flawed step, the step into that frame becomes a break. For a flawed position, the point in
    that frame is dropped if it is still there.
    """
    is_position = np.array([kind in _OF_POSITIONS for kind in kinds], bool)
    is_step = ~is_position & np.array([kind != Kind.STILL for kind in kinds], bool)
    starts = points.rows_at(tracks[is_step], frames[is_step] - 1)
    wrong = points.rows_at(tracks[is_position], frames[is_position])
    is_kept = np.ones(len(points.frames), bool)
    is_kept[wrong[(wrong >= 0) & (points.frames[wrong] == frames[is_position])]] = False
    return points.with_breaks(starts[starts >= 0]).select_rows(is_kept)
