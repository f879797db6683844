"""How an experiment's cells are grouped: in movies, within conditions and replicates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from langevidence.arrays import Array
from langevidence.tracks.track import Track

MOVIE = ["condition", "replicate", "movie", "frame_interval"]  # what tells two movies apart


def labels_of(tracks: Sequence[Track]) -> pd.DataFrame:
    rows = [(t.id, t.condition, t.replicate, t.movie, t.frame_interval) for t in tracks]
    return pd.DataFrame(rows, columns=["track", *MOVIE])


class Design:
    """Conditions and movies are numbered in the order in which they appear.

    `levels` holds, for each source of variation between movies that the experiment can show, each
    movie's number within it. A replicate that several conditions share comes first, then a
    condition's own part in a replicate, then the movie. The last has a member for each movie.
    """

    def __init__(self, labels: pd.DataFrame) -> None:
        self.movie_of_cell = _numbered(labels, MOVIE)
        movies = labels.drop_duplicates(MOVIE)
        self.conditions = list(movies["condition"].unique())
        self.condition_of_movie = _numbered(movies, ["condition"])
        self.condition_of_cell = self.condition_of_movie[self.movie_of_cell]
        samples = movies.drop_duplicates(["condition", "replicate"])
        self.is_replicated = len(samples) > len(self.conditions)
        self.is_paired = self.is_replicated and samples["replicate"].duplicated().any()
        shown = (
            (self.is_paired, ["replicate"]),
            (self.is_replicated, ["condition", "replicate"]),
            (len(movies) > len(samples), MOVIE),
        )
        self.levels = [_numbered(movies, keys) for is_shown, keys in shown if is_shown]


def _numbered(table: pd.DataFrame, keys: list[str]) -> Array:
    return table.groupby(keys, sort=False).ngroup().to_numpy()


def sums_by(groups: Array, values: Array) -> Array:
    """The sum of each group's rows."""
    return np.column_stack([np.bincount(groups, column) for column in values.T])
