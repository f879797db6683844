"""Contrasts between conditions, with their intervals, p-values and q-values.

A contrast is a weighted sum of the conditions' values, such as one condition less the control. A
positive quantity is summed as its logarithm, so its contrast is a ratio. That of a signed quantity
is a difference. An end of an interval is open if the data do not set it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.population.conditions.fitted import ANY_LAG
from langevidence.population.conditions.mixed import LEVELS, ConditionPosterior
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.quantities import QUANTITIES
from langevidence.storage.tables import Tables, names_of
from langevidence.storage.upgrade import sampled_posteriors

COLUMNS = ["quantity", "kind", *LEVELS, "p_value"]
# A user's weights must add up to 0 within this share of their total size. That lets thirds be
# written as 0.333.
_WEIGHT_TOLERANCE = 1e-3


def declared_bounds() -> dict[str, tuple[float, float]]:
    """Give the least and the greatest possible value of each quantity that has such bounds."""
    return {name: each.bounds for name, each in QUANTITIES.items() if each.bounds}


@dataclass(frozen=True)
class Contrasts:
    """This holds the posteriors of an experiment's conditions, and computes any contrast."""

    conditions: list[str]
    intervals: Array  # (conditions,): each condition's longest frame interval, in s
    # These are filed by the quantity's name, and then by the lag (in s) at which it was taken.
    posteriors: dict[str, dict[float, ConditionPosterior]]
    # For each quantity, this (conditions, 2) array says if the lower and the upper end are open.
    open_ends: dict[str, Array]
    # For the quantities that have them, these are the least and the most that a condition can have.
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=declared_bounds)

    @classmethod
    def from_tables(cls, tables: Tables) -> "Contrasts":
        """Rebuild the posteriors of a stored analysis, by fitting the model of the conditions again
        to its movies' estimates. An analysis that holds draws in their place gives those."""
        table, posteriors = tables["conditions"], dict[str, dict[float, ConditionPosterior]]()
        names = list(table["condition"].unique())
        for (name, lag), rows in tables["movie_estimates"].groupby(["quantity", "lag"], sort=False):
            posteriors.setdefault(name, {})[lag] = MovieEstimates.from_table(rows).posterior()
        for name, (chances, means, loadings) in sampled_posteriors(tables).items():
            spreads, diagonal = np.zeros_like(chances), np.zeros_like(means)
            sampled = ConditionPosterior(chances, spreads, means, diagonal, loadings)
            posteriors[name] = {ANY_LAG: sampled}
        is_open = {
            name: rows[["low", "high"]].to_numpy() == QUANTITIES[name].open_interval
            for name, rows in table.groupby("quantity")
        }
        intervals = tables["movies"].query("kept > 0").groupby("condition")["frame_interval"].max()
        return cls(names, intervals[names].to_numpy(), posteriors, is_open)

    def weights_of(self, given: Mapping[str, Any]) -> Array:
        """Check a user's weights, given by the conditions' names, and return them with the shape
        (1, conditions). The positive ones are scaled a little so that all cancel exactly."""
        if not all(isinstance(each, Real) and np.isfinite(float(each)) for each in given.values()):
            raise InputError('A contrast gives each condition a number, as in {"ko": 1, "wt": -1}.')
        weights = np.array([float(given.get(name, 0)) for name in self.conditions])
        if not weights.any() or abs(weights.sum()) > _WEIGHT_TOLERANCE * np.abs(weights).sum():
            raise InputError(
                f"The weights of a contrast must cancel, and not all be 0. These add up to "
                f"{weights.sum():g}."
            )
        positive = weights.clip(0)
        return (weights - positive * weights.sum() / positive.sum())[None]

    def of(self, weights: Array) -> pd.DataFrame:
        """Compute the contrasts whose weights have the shape (contrasts, conditions).

        The table has COLUMNS, and a row for each contrast and quantity. Its index is the number of
        the contrast. Its values are ratios, or differences in µm and s.
        """
        table = self.on_their_scales(weights)
        ends = table[[*LEVELS]].to_numpy(copy=True)
        for name in self.posteriors:
            own = (table["quantity"] == name).to_numpy()
            ends[own] = QUANTITIES[name].to_natural_scale(ends[own])
            if name in self.bounds:
                ends[own] = _possible(ends[own], weights[table.index[own]], self.bounds[name])
        return table.assign(**dict(zip(LEVELS, ends.T, strict=True)))

    def on_their_scales(self, weights: Array) -> pd.DataFrame:
        """Compute the same table as `of` does, but leave each ratio as its logarithm.

        A p-value is twice the posterior probability that the contrast has the other sign.
        """
        parts = []
        for name in self.posteriors:
            found = np.empty((len(weights), len(LEVELS) + 2))
            lags = self.lags_for(name, weights != 0)
            for lag in np.unique(lags):
                sums = self.posteriors[name][lag].of_sums(weights[lags == lag])
                zeros = np.zeros(len(sums.means))
                found[lags == lag] = np.c_[sums.quantiles(), sums.below(zeros), sums.above(zeros)]
            median, low, high, below, above = found.T
            # A condition with a negative weight opens the opposite end of the sum.
            ends = self.open_ends[name]
            is_open = (weights > 0) @ ends | (weights < 0) @ ends[:, ::-1]
            # Nothing speaks against a value beyond an open end, so that tail counts as certain.
            p_values = np.minimum(2 * np.where(is_open, 1, np.c_[below, above]).min(axis=1), 1)
            low, high = np.where(is_open, [-np.inf, np.inf], np.c_[low, high]).T
            values = name, QUANTITIES[name].kind, median, low, high, p_values
            parts.append(pd.DataFrame(dict(zip(COLUMNS, values, strict=True))))
        return pd.concat(parts).sort_index(kind="stable")

    def lags_for(self, name: str, is_used: Array) -> Array:
        """Choose the lag at which each contrast takes the named quantity, with shape (contrasts,).

        `is_used` marks each contrast's conditions, with shape (contrasts, conditions). A quantity
        that depends on the lag is compared at the longest frame interval among those conditions.
        """
        lags = np.sort([*self.posteriors[name]])
        return lags.take(lags.searchsorted((is_used * self.intervals).max(axis=1)), mode="clip")

    def against(self, control: str) -> pd.DataFrame:
        """Build the table `contrasts`, which sets every other condition against the control."""
        others = np.array([name for name in self.conditions if name != control], object)
        is_control = np.equal(self.conditions, control)
        table = self.of(np.eye(len(is_control))[~is_control] - is_control)
        table = table.assign(condition=others[table.index], control=control)
        return with_q_values(table)[names_of("contrasts")]


def with_q_values(table: pd.DataFrame, keys: Sequence[str] = ("quantity",)) -> pd.DataFrame:
    """Add the column `q_value`, which adjusts `p_value` for the number of comparisons.

    The rows that agree in the columns `keys` are adjusted together, so as to control their false
    discovery rate (Benjamini and Hochberg 1995, Journal of the Royal Statistical Society B 57:289).
    """
    table = table.reset_index(drop=True)
    if not table.duplicated(list(keys)).any():
        return table.assign(q_value=table["p_value"])
    # This is written out, since scipy.stats takes longer to import than a small analysis to run.
    falling = table.dropna(subset="p_value").sort_values("p_value", ascending=False)
    groups = falling.groupby(list(keys))["p_value"]
    counts = groups.transform("size")
    scaled = falling["p_value"] * counts / (counts - groups.cumcount())
    return table.assign(q_value=scaled.groupby(groups.ngroup()).cummin())


def _possible(ends: Array, weights: Array, bounds: tuple[float, float]) -> Array:
    """Cut each contrast's median and interval to what a weighted sum of bounded values can be.

    `ends` has the shape (contrasts, 3), and `weights` (contrasts, conditions). Open ends stay.
    """
    terms = np.multiply.outer(bounds, weights)
    least, most = (each.sum(axis=1, keepdims=True) for each in np.sort(terms, axis=0))
    return np.where(np.isinf(ends), ends, ends.clip(least, most))
