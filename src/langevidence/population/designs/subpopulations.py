"""This module finds the conditions whose moving cells fall into clear groups by their speed, and
estimates the motion of each group by itself."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from langevidence.population.cohort import Subcohort
from langevidence.population.conditions.estimates import Estimates, estimates_of
from langevidence.population.conditions.mixed import LEVELS
from langevidence.population.conditions.quantity import Family
from langevidence.population.conditions.shares import share_widenings, shares_of
from langevidence.population.designs.mixture import groups_among
from langevidence.population.movie.stage import fit_movie
from langevidence.population.quantities import FITTED_MOTION, HEADLINE, in_family_order
from langevidence.storage.tables import Tables, from_rows, names_of
from langevidence.tracks.movies import MOVIE, labels_of

# A group's share of its condition's moving cells is listed under this name among the quantities.
SHARE = "share"


def subpopulations_of(estimates: Estimates) -> Tables:
    """Build the tables `subpopulations`, with each group's share and motion, and `cell_groups`,
    with each cell's group. Both hold only the conditions that have more than one group."""
    cells = labels_of(estimates.cohort.fitted).assign(group=1 + groups_by_cell(estimates))
    cells = cells[cells.groupby("condition")["group"].transform("max") > 1]
    table = from_rows("subpopulations", [])
    if len(cells):
        parts = (
            part
            for group in sorted(cells["group"].unique())
            for part in _group(estimates, cells, group)
        )
        table = pd.concat(each[names_of("subpopulations")] for each in parts)
        table = table.iloc[pd.factorize(table["condition"])[0].argsort(kind="stable")]
    found = {"subpopulations": table, "cell_groups": cells[names_of("cell_groups")]}
    return {name: each.reset_index(drop=True) for name, each in found.items()}


def groups_by_cell(estimates: Estimates) -> np.ndarray:
    """Return the number of each fitted cell's group within its condition, from 0 for the slowest.
    The speed over one frame decides, since every movie shows it."""
    design, (log_speeds, _) = estimates.cohort.design, estimates.data.of_cells("frame_speed")
    groups, effects = np.zeros(len(log_speeds), int), estimates.data.fitted_dependence.effects
    for number, condition in enumerate(design.conditions):
        if condition not in estimates.cohort.still_conditions:
            own = np.flatnonzero(design.condition_of_cell == number)
            effect = effects.of(own, log_speeds[own] - log_speeds[own].mean()).factors
            groups[own] = groups_among(log_speeds[own], design.movie_of_cell[own], float(effect))
    return groups


def _group(whole: Estimates, cells: pd.DataFrame, group: int) -> Iterator[pd.DataFrame]:
    """Yield two tables for the group with this number in each condition that has one: its share of
    the cells, and its estimates from a fit to its cells alone. `whole` holds the estimates of the
    experiment, whose horizon the group shares."""
    members = set(cells["track"][cells["group"] == group])
    part = Subcohort(
        whole.cohort, lambda points: points.select_tracks(points.labels.are_among(members))
    )
    names = part.design.conditions
    counts = (
        cells[MOVIE].assign(tracks=1, hits=cells["group"] == group).groupby(MOVIE, sort=False).sum()
    )
    movies, dependence = shares_of(counts.reset_index(), names), whole.data.fitted_dependence
    factors = share_widenings(dependence, dependence.points.labels.are_among(members))
    variances = movies.variances * dependence.in_order_of(movies.design, factors)
    shares = movies._replace(variances=variances).posterior().quantiles(np.eye(len(names)))
    yield pd.DataFrame(shares.clip(0, 1), columns=[*LEVELS]).assign(
        condition=names, group=group, quantity=SHARE, unit=""
    )
    fits = {key: fit_movie(movie) for key, movie in part.movies.items()}
    table = estimates_of(part, fits, (Family.FITTED, Family.CORRECTED), whole).conditions()
    table = in_family_order(table[table["quantity"].isin([*FITTED_MOTION, *HEADLINE])])
    yield table.assign(group=group)
