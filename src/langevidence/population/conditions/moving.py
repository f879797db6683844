"""The share of each condition's tracks that move."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from langevidence.population.conditions.mixed import Posterior, posterior_of
from langevidence.population.design import Design

_SPREAD = 0.2  # the scale of the prior on how movies differ, over the spread of one track's 0 or 1


def moving_shares(movies: pd.DataFrame, conditions: Sequence[str]) -> Posterior:
    """From the table `movies`. Two tracks of each kind are added for the variance, as by Agresti
    and Coull, so that a movie without a still track is not taken for certain."""
    movies = movies.assign(tracks=movies["moving"] + movies["still"]).query("tracks > 0")
    movies = movies.sort_values("condition", key=lambda c: c.map(conditions.index), kind="stable")
    totals = movies.groupby("condition")[["moving", "tracks"]].transform("sum")
    eased = ((totals["moving"] + 2) / (totals["tracks"] + 4)).to_numpy()
    of_a_track, counts = eased * (1 - eased), movies["tracks"].to_numpy()
    shares, scale = movies["moving"].to_numpy() / counts, _SPREAD * np.sqrt(of_a_track.max())
    return posterior_of(Design(movies), shares, of_a_track / counts, scale)
