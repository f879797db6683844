"""One quantity's values and errors in each movie, from which those of the conditions follow.

Values are in µm and s, and a positive quantity is held as its logarithm. A design says which
condition and replicate each movie belongs to. The mixed model (mixed.py) does the estimating.
"""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.population.conditions.mixed import ConditionPosterior, posterior_of
from langevidence.population.design import Design
from langevidence.population.same_cells.model import posterior_of_recordings

# This is the correlation between two conditions' biases, such as the pull of a prior on every fit.
# Conditions that are filmed alike are biased alike, so most of a bias cancels in a contrast. The
# value is below 1 because their cells differ, and so a part of it stays.
BIAS_CORRELATION = 0.75
# A movie without a value enters the mixed model with this many times the largest variance in play,
# which leaves it no weight worth speaking of.
_VARIANCE_OF_NO_VALUE = 1e4


class MovieEstimates(NamedTuple):
    """These are one quantity's values and errors in each movie, as the mixed model takes them."""

    design: Design
    values: Array  # (movies,); NaN for a movie in which the quantity cannot be measured
    variances: Array  # (movies,), of the values' independent errors
    prior_scale: float  # This is the scale of the prior on how much movies truly differ.
    # (conditions,): the variance of an error that a condition's movies have in common.
    shared_variances: Array
    # (conditions,): the standard deviation of a bias, which is similar in all conditions.
    biases: Array
    # (movies, conditions): where conditions share cells, each movie's error has these correlations
    # with the errors of the same film's other conditions. All other entries are NaN.
    correlations: Array | None = None

    def posterior(self) -> ConditionPosterior:
        """Fit the mixed model, and add the errors that no number of movies averages out."""
        values, variances = self.values, self.variances
        if not (is_known := ~np.isnan(values)).all():
            largest = variances[is_known].max(initial=self.prior_scale**2)
            values = np.where(is_known, values, values[is_known].mean() if is_known.any() else 0.0)
            variances = np.where(is_known, variances, _VARIANCE_OF_NO_VALUE * largest)
        if self.correlations is None:
            found = posterior_of(self.design, values, variances, self.prior_scale)
        else:
            # A movie without a value must say nothing of the errors of those with one.
            correlations = self.correlations * is_known[:, None]
            found = posterior_of_recordings(
                self.design, values, variances, correlations, self.prior_scale
            )
        bias = np.broadcast_to(self.biases, found.means.shape)
        return found._replace(
            diagonal=found.diagonal + self.shared_variances + (1 - BIAS_CORRELATION) * bias**2,
            loadings=np.dstack([found.loadings, np.sqrt(BIAS_CORRELATION) * bias]),
        )

    def is_unmeasured(self) -> Array:
        """Tell for each condition whether none of its movies has a value."""
        return np.bincount(self.design.condition_of_movie, ~np.isnan(self.values)) == 0

    def table(self) -> pd.DataFrame:
        """Give a row for each movie, as the table `movie_estimates` stores it."""
        condition = self.design.condition_of_movie
        return self.design.movies.assign(
            value=self.values,
            variance=self.variances,
            prior_scale=self.prior_scale,
            shared_variance=self.shared_variances[condition],
            bias=self.biases[condition],
            correlations=self._correlations_as_text(),
        )

    @classmethod
    def from_table(cls, rows: pd.DataFrame) -> "MovieEstimates":
        """Read back the rows of `movie_estimates` that belong to one quantity at one lag."""
        values, variances = rows[["value", "variance"]].to_numpy().T
        shared = rows.drop_duplicates("condition")[["shared_variance", "bias"]].to_numpy().T
        design = Design(rows)
        found = cls(design, values, variances, rows["prior_scale"].iloc[0], *shared)
        if not any(rows.get("correlations", ())):
            return found
        by_name = [json.loads(text or "{}") for text in rows["correlations"]]
        table = pd.DataFrame(by_name, range(len(rows)), design.conditions, float)
        return found._replace(correlations=table.to_numpy())

    def _correlations_as_text(self) -> list[str] | str:
        """Write each movie's correlations as JSON by condition, or "" if it has none."""
        if self.correlations is None:
            return ""
        rows = (pd.Series(row, self.design.conditions).dropna() for row in self.correlations)
        return [json.dumps(row.to_dict()) if len(row) else "" for row in rows]
