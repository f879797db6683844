"""The share of each condition's tracks that are of some kind, such as those that move."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from langevidence.population.conditions.summaries import Measured
from langevidence.population.design import Design

_SPREAD = 0.2  # the scale of the prior on how movies differ, over the spread of one track's 0 or 1


def shares_of(movies: pd.DataFrame, conditions: Sequence[str]) -> Measured:
    """From each movie's counts of `tracks` and of `hits` among them. Two tracks of each kind are
    added for the variance, as by Agresti and Coull, so that a movie of one kind alone is not taken
    for certain."""
    movies = movies[(movies["tracks"] > 0) & movies["condition"].isin(conditions)]
    places = {name: place for place, name in enumerate(conditions)}
    movies = movies.sort_values("condition", key=lambda names: names.map(places), kind="stable")
    totals = movies.groupby("condition")[["hits", "tracks"]].transform("sum")
    eased = ((totals["hits"] + 2) / (totals["tracks"] + 4)).to_numpy()
    of_a_track, counts = eased * (1 - eased), movies["tracks"].to_numpy()
    shares, scale = movies["hits"].to_numpy() / counts, _SPREAD * np.sqrt(of_a_track.max())
    unshared = np.zeros(len(conditions))
    return Measured(Design(movies), shares, of_a_track / counts, scale, unshared, unshared)
