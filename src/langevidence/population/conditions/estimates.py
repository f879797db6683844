"""The tables of estimates for conditions, movies and cells, built from the declared quantities.

Nothing here knows any quantity by name. Quantities are estimated on their estimation scale, which
is the logarithm unless they are signed, and the tables hold them in µm and s. An end of an interval
is open if the data do not set it. A table then holds 0 or an infinity in its place.
"""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from langevidence.core.arrays import Array
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.contrasts import Contrasts
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.groups import groups_of
from langevidence.population.conditions.mixed import LEVELS
from langevidence.population.conditions.quantity import Family, Quantity
from langevidence.population.conditions.summaries import Summary
from langevidence.population.movie.stage import fit_movie
from langevidence.population.quantities import QUANTITIES
from langevidence.storage.tables import Tables, names_of

# These columns of `conditions` hold the value for all cells together, and its interval.
POOLED = ["pooled", "pooled_low", "pooled_high"]
# A normal distribution has its median and the ends of its central 95% at these standard scores.
_NORMAL_SCORES = ndtri([*LEVELS.values()])


class Estimates:
    """These are the estimates of all quantities of some families, for one cohort of tracks."""

    def __init__(self, data: FittedCohort, families: Collection[Family]) -> None:
        self.data, self.cohort = data, data.cohort
        self.quantities = [
            quantity
            for quantity in QUANTITIES.values()
            if quantity.family in families and data.summaries(quantity.name)
        ]

    def summaries(self) -> dict[str, dict[float, Summary]]:
        """Give the summaries by the quantity's name, and then by lag."""
        return {each.name: self.data.summaries(each.name) for each in self.quantities}

    @cached_property
    def open_ends(self) -> dict[str, Array]:
        """This says by each quantity's name whether its lower and its upper end are open, with
        shape (conditions, 2). Both are open in a condition where it could not be measured."""
        found = {}
        for each in self.quantities:
            low, high = each.open_ends(self.data) if each.open_ends else (False, False)
            is_unmeasured = self.data.by_condition(
                each.name, lambda summary: summary.movies.is_unmeasured()
            )
            found[each.name] = np.column_stack(
                [is_unmeasured | np.asarray(low), is_unmeasured | np.asarray(high)]
            )
        return found

    def conditions(self) -> pd.DataFrame:
        """Build the table `conditions`, which has a row for each condition and quantity."""
        data, parts = self.data, []
        for quantity in self.quantities:
            name, typical = quantity.name, data.intervals(quantity.name)
            ends = [
                _as_reported(quantity, intervals, self.open_ends[name])
                for intervals in (typical, self._pooled(quantity, typical))
            ]
            if quantity.family is Family.SPATIAL:
                # A condition that lacks the pattern must not borrow a value from those with it.
                # A signed quantity keeps its prior's median, and a length has none to keep.
                for each in ends:
                    each[self.open_ends[name].all(axis=1), 0] = 0 if quantity.is_signed else np.nan
            columns: dict[str, Any] = dict(zip([*LEVELS, *POOLED], np.hstack(ends).T, strict=True))
            columns.update(condition=data.design.conditions, quantity=name, unit=quantity.unit)
            columns["cell_spread"] = data.by_condition(name, lambda summary: summary.cell_spreads)
            columns["replicate_spread"] = data.by_condition(name, self._replicate_spreads)
            parts.append(pd.DataFrame(columns))
        table = pd.concat(parts).sort_index(kind="stable")
        return table[names_of("conditions")].reset_index(drop=True)

    def cells(self) -> pd.DataFrame:
        """Build the table `cells`, with a row for each track and each quantity that it has."""
        ends = np.stack([self.intervals_of_tracks(each) for each in self.quantities], axis=1)
        track, number = np.nonzero(~np.isnan(ends[..., 0]))
        declared = pd.DataFrame(
            [(each.name, each.unit) for each in self.quantities], columns=["quantity", "unit"]
        )
        parts = (
            self.data.labels[["track", "condition", "replicate"]].take(track),
            declared.take(number),
            pd.DataFrame(ends[track, number], columns=[*LEVELS]),
        )
        return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)

    def intervals_of_tracks(self, quantity: Quantity) -> Array:
        """Give each kept track's median and 95% interval in µm and s, with shape (tracks, 3).

        A track without a value has NaN. A still track among moving ones was not fitted, and has 0
        for each quantity that only fitted tracks have.
        """
        means, variances = self.data.of_cells(quantity.name)
        rows = self.rows_of_cells(quantity.name)
        intervals = means[:, None] + np.outer(np.sqrt(variances), _NORMAL_SCORES)
        is_open = self.open_ends[quantity.name][self._condition_of_track[rows]]
        ends = np.zeros((len(self.data.labels), len(LEVELS)))
        ends[rows] = _as_reported(quantity, intervals, is_open)
        return ends

    def rows_of_cells(self, name: str) -> Array:
        """Give the number, among the kept tracks, of each cell that a quantity's summary covers."""
        summary, *_ = self.data.summaries(name).values()
        return np.arange(len(self.data.points)) if summary.covers_still_tracks else self._fitted

    def contrasts(self) -> Contrasts:
        """Give the object that computes any contrast between the conditions."""
        posteriors = {
            name: {lag: summary.conditions for lag, summary in by_lag.items()}
            for name, by_lag in self.summaries().items()
        }
        design = self.data.design
        return Contrasts(design.conditions, design.intervals, posteriors, self.open_ends)

    def movies(self) -> pd.DataFrame:
        """Build the table `movie_estimates`, which has a row for each quantity, lag and movie."""
        parts = (
            summary.movies.table().assign(quantity=name, lag=lag)
            for name, by_lag in self.summaries().items()
            for lag, summary in by_lag.items()
        )
        return pd.concat(parts, ignore_index=True)[names_of("movie_estimates")]

    @cached_property
    def _fitted(self) -> Array:
        """These are the numbers of the fitted tracks among all that were kept."""
        return np.flatnonzero(self.data.points.labels.are_among(self.cohort.fitted.labels.id))

    @cached_property
    def _condition_of_track(self) -> Array:
        return pd.Index(self.data.design.conditions).get_indexer(self.data.labels["condition"])

    def _replicate_spreads(self, summary: Summary) -> Array:
        """Give the standard deviation between replicates, which is the same for each condition. It
        is NaN where each condition has one movie, since nothing then shows it."""
        design = self.data.design
        spread = summary.conditions.median_spread() if any(design.shown) else np.nan
        return np.full(len(design.conditions), spread)

    def _widenings(self, summary: Summary) -> Array:
        """Give the factor by which cells that move together raise each condition's variances."""
        ones = np.ones(len(self.data.design.conditions))
        return ones if summary.widenings is None else summary.widenings

    def _pooled(self, quantity: Quantity, typical: Array) -> Array:
        """Give each condition's pooled value and its interval, on the estimation scale.

        `typical` holds the typical cell's intervals, with the same shape (conditions, 3). Each is
        moved to the pooled value, and is widened by the error that pooling adds.
        """
        if quantity.pooled is None:
            return typical
        values, extra_variances = quantity.pooled(self.data)
        extra_variances = extra_variances * self.data.by_condition(quantity.name, self._widenings)
        squares = (typical - typical[:, :1]) ** 2 + np.outer(extra_variances, _NORMAL_SCORES**2)
        centres = values if quantity.is_signed else np.log(values)
        return centres[:, None] + np.sign(_NORMAL_SCORES) * np.sqrt(squares)


def _as_reported(quantity: Quantity, intervals: Array, is_open: Array) -> Array:
    """Convert rows of median, low and high from the estimation scale to what a table holds.

    `is_open` has the shape (rows, 2), and says whether each row's lower and upper end are open.
    """
    ends = quantity.to_possible_values(intervals)
    ends[:, 1:] = np.where(is_open, quantity.open_interval, ends[:, 1:])
    if quantity.is_unbounded:
        ends[quantity.is_unbounded(ends[:, 0], ends[:, 2]), 2] = np.inf
    return ends


def estimates_of(
    cohort: Cohort,
    fits: Mapping[str, Tables],
    families: Collection[Family] = (Family.FITTED,),
    whole: Estimates | None = None,
) -> Estimates:
    """Estimate the quantities of these families for a cohort whose movies have been fitted.

    `fits` holds what `fit_movie` gave, by each movie's key. If the cohort is a window of time,
    `whole` holds the estimates of the experiment that it was cut from.
    """
    data = FittedCohort(cohort, groups_of(cohort, fits), QUANTITIES, whole.data if whole else None)
    return Estimates(data, families)


def fit_and_estimate(cohort: Cohort) -> Estimates:
    """Fit a cohort's movies in this process, and estimate the quantities of the fitted model."""
    return estimates_of(cohort, {key: fit_movie(movie) for key, movie in cohort.movies.items()})
