"""One quantity over a whole experiment: its value in each cell, movie and condition."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.population.conditions.groups import Group
from langevidence.population.conditions.mixed import Posterior, posterior_of
from langevidence.population.design import Design
from langevidence.population.movie.shrinkage import Estimate

ALIKE = 0.75  # the correlation between conditions of an error that repeats in every movie


class Measured(NamedTuple):
    """What the mixed model gets. All is in µm and s, and positive quantities are logarithms."""

    design: Design
    values: Array  # (movies,)
    variances: Array
    prior_scale: float
    shared_variances: Array  # (conditions,): of an error that a condition's movies share
    biases: Array  # likewise: the size of one that repeats in every movie

    def posterior(self) -> Posterior:
        found = posterior_of(self.design, self.values, self.variances, self.prior_scale)
        bias = np.broadcast_to(self.biases, found.means.shape)
        return found._replace(
            diagonal=found.diagonal + self.shared_variances + (1 - ALIKE) * bias**2,
            loadings=np.dstack([found.loadings, np.sqrt(ALIKE) * bias]),
        )

    def table(self) -> pd.DataFrame:
        """Rows of `movie_estimates`."""
        condition = self.design.condition_of_movie
        return self.design.movies.assign(
            value=self.values,
            variance=self.variances,
            prior_scale=self.prior_scale,
            shared_variance=self.shared_variances[condition],
            bias=self.biases[condition],
        )

    @classmethod
    def from_table(cls, rows: pd.DataFrame) -> "Measured":
        values, variances = rows[["value", "variance"]].to_numpy().T
        shared = rows.drop_duplicates("condition")[["shared_variance", "bias"]].to_numpy().T
        return cls(Design(rows), values, variances, rows["prior_scale"].iloc[0], *shared)


class Summary(NamedTuple):
    cells: Array
    cell_variances: Array
    cell_spreads: Array  # (conditions,)
    influences: Array  # (cells,): how far each moves its movie's value
    movies: Measured
    conditions: Posterior


def summary_of(
    design: Design, groups: Sequence[Group], estimates: Sequence[Estimate], prior_scale: float
) -> Summary:
    """`estimates` holds that of each group."""
    cells, cell_variances, spreads, biases, of_law = np.zeros((5, len(design.movie_of_cell)))
    weights, measured = np.zeros((2, len(cells)))
    totals, sums = np.zeros((2, len(design.condition_of_movie)))
    for group, estimate in zip(groups, estimates, strict=True):
        movie_of_cell, own = design.movie_of_cell[group.members], group.speaks_for
        numbers = group.members[own]
        cells[numbers], cell_variances[numbers] = estimate.cells[own], estimate.cell_variances[own]
        weights[numbers], measured[numbers] = estimate.weights[own], estimate.measured[own]
        if (movie_of_cell == movie_of_cell[0]).all():
            totals[movie_of_cell[0]] += 1 / estimate.variance
            sums[movie_of_cell[0]] += estimate.typical / estimate.variance
        else:  # the movies differ as their cells do, and the law's error is common to them
            np.add.at(totals, movie_of_cell[own], estimate.weights[own])
            np.add.at(sums, movie_of_cell[own], (estimate.weights * estimate.measured)[own])
            of_law[numbers] = max(0.0, estimate.variance - 1 / estimate.weights.sum())
        spreads[numbers], biases[numbers] = estimate.spread, np.sqrt(estimate.bias_variance)
    shared = (mean_by_condition(design, each) for each in (of_law, biases))
    movies = Measured(design, sums / totals, 1 / totals, prior_scale, *shared)
    spreads = np.sqrt(mean_by_condition(design, spreads**2))
    influences = _influences(design.movie_of_cell, weights, measured)
    return Summary(cells, cell_variances, spreads, influences, movies, movies.posterior())


def _influences(movie: Array, weights: Array, measured: Array) -> Array:
    shares = weights / np.bincount(movie, weights)[movie]
    return shares * (measured - np.bincount(movie, shares * measured)[movie])


def mean_by_condition(design: Design, of_cells: Array) -> Array:
    return np.bincount(design.condition_of_cell, of_cells) / np.bincount(design.condition_of_cell)


def gap_variances(design: Design, logs: Array, variances: Array, power: float) -> Array:
    """For each condition, the variance of ln of its cells' power mean about their mean logarithm.
    Each cell's posterior is normal in its logarithm."""
    condition, counts = design.condition_of_cell, np.bincount(design.condition_of_cell)
    deviations = power * (logs - mean_by_condition(design, logs)[condition])
    terms = np.exp(deviations + power**2 * variances / 2)
    gap = np.log(means := mean_by_condition(design, terms))
    influences = terms / means[condition] - 1 - deviations
    # Cells that lean toward their mean hide how uncertain their spread is.
    seen = mean_by_condition(design, deviations**2)
    reliability = (seen / (seen + mean_by_condition(design, power**2 * variances))).clip(0.2)
    variance = np.maximum(mean_by_condition(design, influences**2), 2 * gap**2 / reliability**2)
    return variance / counts / power**2
