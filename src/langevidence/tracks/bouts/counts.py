"""Counting cells and movies where a cell may have a track in each of several conditions.

The table `movies` then has a row for each movie and condition. Its column `shared` counts the kept
tracks whose cells also have one in another condition.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.groups import numbered
from langevidence.core.notices import Notice
from langevidence.core.prose import counted, in_a_row
from langevidence.tracks.bouts.changing import SAME_CELLS, advice_on_changing
from langevidence.tracks.movies import MOVIE
from langevidence.tracks.points import Points
from langevidence.tracks.track import Track


def count_cells(tracks: Iterable[Track]) -> int:
    """Count the cells that these tracks follow."""
    return len({(track.cell, "" if track.cell else track.id) for track in tracks})


def cell_names(points: Points) -> Array:
    """Name each track's cell. A track that names none stands for it with its id."""
    return np.where(points.labels.cell == "", points.labels.id, points.labels.cell)


def are_shared(log: pd.DataFrame, conditions: pd.Series) -> Array:
    """Say for each row of the table `cleaning` whether its track is kept, and its cell is kept in
    another condition too. `conditions` holds each track's."""
    is_kept = (log["outcome"] == "kept").to_numpy()
    if (log["cell"] == log["track"]).all():
        return np.zeros(len(log), bool)
    counts = conditions.where(is_kept).groupby(log["cell"].to_numpy()).transform("nunique")
    return is_kept & (counts > 1).to_numpy()


def recording_of_rows(movies: pd.DataFrame) -> Array:
    """Number the true movie of each row of the table `movies`. Rows that differ only in their
    condition are one movie if any of them shares cells."""
    shares = movies.groupby(MOVIE[1:], sort=False)["shared"].transform("any").to_numpy(bool)
    conditions = np.where(shares, np.array(None), movies["condition"].to_numpy(object))
    return numbered(conditions, *(movies[name].to_numpy() for name in MOVIE[1:]))


def count_movies(movies: pd.DataFrame) -> int:
    """Count the true movies in rows of the table `movies`."""
    return len(np.unique(recording_of_rows(movies)))


def notes_on_shared_cells(points: Points, said: Sequence[Notice]) -> Iterator[str]:
    """Yield a note if some of these tracks' cells are in several conditions. It advises reading
    the column as a measurement, unless one of the notices `said` does."""
    cell, labels = points.cell_of_track, points.labels
    if not (is_shared := np.bincount(cell)[cell] > 1).any():
        return
    tracks = pd.DataFrame(labels.factors[is_shared].tolist())
    changing = tracks.groupby(cell[is_shared]).nunique().max() > 1
    columns = list(changing.index[changing])
    is_advised = any(notice.warning.startswith(SAME_CELLS) for notice in said)
    yield (
        f"The conditions share {counted(len(np.unique(cell[is_shared])), 'cell')}, along whose "
        f"paths {in_a_row(columns, 'or') if columns else 'the condition'} changes. So the "
        "contrasts compare the same cells at different times, and hold whatever else differs "
        "between those times."
    ) + ("" if is_advised else f" {advice_on_changing(columns)}")
