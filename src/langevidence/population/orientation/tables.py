"""This module builds the tables on the axis along which cells move, and on their directions. It
also passes on those on reference tracks.

A dish is a set of tracks that share an axis, usually one movie. Its vector's length is its
anisotropy, and its vector's angle is twice that of the axis (see dishes.py).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtri

from langevidence.core.arrays import Array
from langevidence.core.groups import members_of
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.orientation.dishes import Dishes, dishes_of
from langevidence.population.orientation.rose import rose_of
from langevidence.storage.tables import Tables, from_rows, names_of

# A vector shows an axis if it is this many standard errors long, which noise alone is 1 time in 20.
_SHOWS_AN_AXIS = np.sqrt(chdtri(2, 0.05))
# Dishes share an axis if their mean vector has this share of their mean length. Their axes then
# scatter by no more than about 10°, which is less than a sector of the rose.
_ALIGNED = 0.94
# They also share it unless noise would set them so far apart less often than this. The value is low
# because the rose is then drawn about each dish's own axis, which flatters the anisotropy a little.
_CHANCE_OF_DIFFERING = 0.001
# The rose's moves take this share of the anisotropy's lag, which is about one persistence time.
_SHARE_OF_LAG = 1 / 3


def orientation_tables(data: FittedCohort) -> Tables:
    """Build the tables `axes`, `movie_axes` and `rose`, and add `reference` and `stage_paths`."""
    tables = {name: from_rows(name, []) for name in ("axes", "movie_axes", "rose")}
    for name in ("reference", "stage_paths"):
        tables[name] = data.cohort.prepared.get(name, from_rows(name, []))
    if (dishes := data.shared(dishes_of)) is None:
        return tables
    axes = from_rows("axes", _axes_of_conditions(data, dishes))
    spans = dict(zip(axes["condition"], _SHARE_OF_LAG * axes["lag"], strict=True))
    is_turned = np.isin(data.design.conditions, axes["condition"][axes["by_movie"]])
    turns = np.where(is_turned[dishes.conditions], np.angle(dishes.vectors) / 2, np.nan)
    of_tracks = pd.Series(np.append(turns, np.nan)[dishes.of_track], data.points.labels.id)
    fitted = data.cohort.fitted
    rose = rose_of(fitted, spans, of_tracks.reindex(fitted.labels.id).to_numpy())
    return tables | {"axes": axes, "movie_axes": _axes_of_movies(data, dishes), "rose": rose}


def _axes_of_conditions(data: FittedCohort, dishes: Dishes) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of the table `axes`. A condition has an axis if its dishes agree on one."""
    for name, own in zip(data.design.conditions, members_of(dishes.conditions), strict=False):
        if not len(own := own[~np.isnan(dishes.vectors[own])]):
            continue
        vectors, variances = dishes.vectors[own], dishes.variances[own]
        shares = dishes.times[own] / dishes.times[own].sum()
        differ = _differ_in_axis(vectors, variances[:, 1], shares)
        mean = np.array([np.nan if differ else shares @ vectors])
        (angles,) = _with_interval(mean, shares[None] ** 2 @ variances)
        yield name, dishes.lags[own[0]], differ, *angles


def _differ_in_axis(vectors: Array, variances: Array, shares: Array) -> bool:
    """Tell whether dishes differ in their axes, by more than chance and by enough to matter.

    Each has its vector, its tangential variance and its share of the tracked time. A vector's miss
    is its distance from the ray along the mean vector, since lengths may differ on one axis too.
    """
    turned = vectors * np.exp(-1j * np.angle(shares @ vectors))
    misses = np.where(turned.real > 0, turned.imag, np.abs(turned))
    is_clear = np.sum(misses**2 / variances) > chdtri(len(vectors), _CHANCE_OF_DIFFERING)
    return bool(is_clear and shares @ turned.real < _ALIGNED * shares @ np.abs(vectors))


def _axes_of_movies(data: FittedCohort, dishes: Dishes) -> pd.DataFrame:
    """Build the table `movie_axes`, with a row for each movie that is a dish of its own."""
    tracks = np.flatnonzero(dishes.of_track >= 0)
    _, firsts = np.unique(data.points.movie_of_track[tracks], return_index=True)
    dish = dishes.of_track[firsts := tracks[firsts]]
    is_shown = (np.bincount(dish)[dish] == 1) & ~np.isnan(dishes.vectors[dish])
    axis, low, high = _with_interval(dishes.vectors, dishes.variances)[dish[is_shown]].T
    table = data.labels.take(firsts[is_shown]).assign(axis=axis, low=low, high=high)
    return table[names_of("movie_axes")].reset_index(drop=True)


def _with_interval(vectors: Array, variances: Array) -> Array:
    """Give the axis of each vector and the ends of its 95% interval in degrees, as (vectors, 3).

    `variances` holds the radial and the tangential ones. The interval has the axes from which the
    vector lies no farther than its tangential error allows (Fieller 1954, Journal of the Royal
    Statistical Society B 16:175). All three are NaN for a vector that noise could have made.
    """
    radial, tangential = np.sqrt(variances).T
    lengths = np.where(np.abs(vectors) > _SHOWS_AN_AXIS * radial, np.abs(vectors), np.nan)
    margins = np.degrees(np.arcsin((ndtri(0.975) * tangential / lengths).clip(max=1))) / 2
    axes = np.degrees(np.angle(vectors)) / 2 % 180
    return axes[:, None] + np.outer(margins, [0, -1, 1])
