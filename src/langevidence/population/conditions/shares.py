"""The share of each condition's tracks that are of some kind, such as those that move."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.dependence.effects import DesignEffect
from langevidence.population.dependence.errors import Dependence
from langevidence.population.design import Design

# The prior on how movies differ in a share p has this scale, in units of √(p(1 − p)). That is ten
# percentage points for an even split, and less near 0 or 1, where a share has less room to vary.
_PRIOR_SCALE = 0.2


def shares_of(movies: pd.DataFrame, conditions: Sequence[str]) -> MovieEstimates:
    """Give each movie's share and its binomial variance, ready for the model of the conditions.

    `movies` has a row for each movie, with its labels, its number of `tracks`, and the number of
    `hits` among those. Only movies of the named conditions are used, in the order of those names.

    The variance comes from the share in the whole condition, to which two tracks of each kind are
    added (Agresti and Coull 1998, The American Statistician 52:119). So a movie with tracks of one
    kind alone is not taken for certain.
    """
    movies = in_order_of(conditions, movies[movies["tracks"] > 0])
    totals = movies.groupby("condition")[["hits", "tracks"]].transform("sum")
    adjusted = ((totals["hits"] + 2) / (totals["tracks"] + 4)).to_numpy()
    track_variances, counts = adjusted * (1 - adjusted), movies["tracks"].to_numpy()
    shares, zeros = movies["hits"].to_numpy() / counts, np.zeros(len(conditions))
    scale = _PRIOR_SCALE * np.sqrt(track_variances.max())
    return MovieEstimates(Design(movies), shares, track_variances / counts, scale, zeros, zeros)


def share_widenings(dependence: Dependence, is_hit: Array) -> Array:
    """Give the factor on the variance of each movie's share, for cells that move together and are
    of one kind together. `is_hit`, (tracks,), is for the table that `dependence` describes."""
    if not dependence.is_coupled.any():
        return np.ones(len(dependence.couplings))
    found = dependence.of_sums(dependence.points.offsets[:-1], is_hit[:, None].astype(float))
    is_wider = (found.ratios[:, 0] > 1) & dependence.is_coupled
    effect = DesignEffect(found.ratios[:, 0], found.freedom[:, 0])
    return np.where(is_wider, effect.widening(), 1.0)


def in_order_of(conditions: Sequence[str], table: pd.DataFrame) -> pd.DataFrame:
    """Keep a table's rows that belong to these conditions, and sort them into that order."""
    places = {name: place for place, name in enumerate(conditions)}
    table = table[table["condition"].isin(conditions)]
    return table.sort_values("condition", key=lambda names: names.map(places), kind="stable")
