"""How an experiment's cells are grouped: in movies, within conditions and replicates."""

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.tracks.movies import MOVIE


class Design:
    """A sample is one condition in one replicate. All are numbered in the order of appearance.

    `shown` says which sources of variation the experiment can show: replicates that several
    conditions share, samples, and the movies of one sample.
    """

    def __init__(self, labels: pd.DataFrame) -> None:
        self.movies = movies = labels[MOVIE].drop_duplicates(ignore_index=True)
        samples = movies.drop_duplicates(["condition", "replicate"])
        self.conditions = list(samples["condition"].unique())
        self.movie_of_cell = _numbered(labels, MOVIE)
        self.sample_of_movie = _numbered(movies, ["condition", "replicate"])
        self.condition_of_sample = _numbered(samples, ["condition"])
        self.replicate_of_sample = _numbered(samples, ["replicate"])
        self.condition_of_movie = self.condition_of_sample[self.sample_of_movie]
        self.condition_of_cell = self.condition_of_movie[self.movie_of_cell]
        self.interval_of_movie = movies["frame_interval"].to_numpy(float)
        self.intervals = np.zeros(len(self.conditions))  # each condition's longest
        np.maximum.at(self.intervals, self.condition_of_movie, self.interval_of_movie)
        self.is_replicated = len(samples) > len(self.conditions)
        self.is_paired = bool(self.is_replicated and samples["replicate"].duplicated().any())
        self.shown = [self.is_paired, self.is_replicated, len(movies) > len(samples)]

    def cells_by_movie(self) -> list[Array]:
        order = np.argsort(self.movie_of_cell, kind="stable")
        return np.split(order, np.bincount(self.movie_of_cell).cumsum()[:-1])


def _numbered(table: pd.DataFrame, keys: list[str]) -> Array:
    return table.groupby(keys, sort=False).ngroup().to_numpy()
