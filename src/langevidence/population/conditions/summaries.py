"""One quantity over a whole experiment: its value in each cell, each movie and each condition.

Values are in µm and s, and a positive quantity is held as its logarithm. A design says which movie
and condition each cell belongs to. A group is a set of cells that were fitted together: one movie,
or several small ones. The mixed model (mixed.py) turns the movies' values into the conditions'.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.conditions.groups import Group
from langevidence.population.conditions.mixed import ConditionPosterior
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.dependence.errors import Dependence
from langevidence.population.design import Design
from langevidence.population.movie.shrinkage import GroupEstimate

# The variance of a pooled value is divided by the square of the cells' reliability. This floor on
# that share keeps the interval finite where the tracks say almost nothing about single cells.
_LEAST_RELIABILITY = 0.2


class Summary(NamedTuple):
    """A summary holds all that has been estimated of one quantity.

    Its cells are the tracks that were fitted, in their order. With `covers_still_tracks` they are
    all tracks that were kept, including those that do not move.
    """

    cells: Array  # (cells,): each cell's value, or NaN if it has none
    cell_variances: Array  # (cells,), of those values' errors
    cell_spreads: Array  # (conditions,): the standard deviation between the cells of a movie
    influences: Array  # (cells,): how far each cell moves its movie's value
    movies: MovieEstimates
    conditions: ConditionPosterior
    covers_still_tracks: bool = False
    # (conditions,): the factor by which cells that move together have raised the movies' variances.
    # It is None until they have been allowed for, which `FittedCohort` then does.
    widenings: Array | None = None

    @classmethod
    def of_whole_movies(cls, movies: MovieEstimates, influences: Array) -> "Summary":
        """Summarise a quantity of which single cells have no value. `influences` has an entry for
        each kept track."""
        no_cells = np.full(len(influences), np.nan)
        no_spreads = np.full(len(movies.design.conditions), np.nan)
        posterior = movies.posterior()
        return cls(
            no_cells, no_cells, no_spreads, influences, movies, posterior, covers_still_tracks=True
        )

    def widened(self, dependence: Dependence, factors: Array) -> "Summary":
        """Multiply the movies' variances by `factors`, which has one for each movie of the table
        that `dependence` describes."""
        movies = self.movies
        factors = dependence.in_order_of(movies.design, factors)
        condition = movies.design.condition_of_movie
        means = np.bincount(condition, factors) / np.bincount(condition)
        movies = movies._replace(
            variances=movies.variances * factors, shared_variances=movies.shared_variances * means
        )
        return self._replace(movies=movies, conditions=movies.posterior(), widenings=means)


def summary_of(
    design: Design, groups: Sequence[Group], estimates: Sequence[GroupEstimate], prior_scale: float
) -> Summary:
    """Gather the groups' estimates of one quantity into values for cells, movies and conditions.

    `estimates` has an entry for each group. `prior_scale` says by how much movies are expected to
    differ. A movie's value is a mean in which each term is weighted by its precision: a mean of its
    groups' values or, if it shares a group with other movies, of its own cells' values.
    """
    cells, cell_variances, spreads, biases, common = np.zeros((5, len(design.movie_of_cell)))
    weights, measured = np.zeros((2, len(cells)))
    precisions, sums = np.zeros((2, len(design.condition_of_movie)))
    for group, estimate in zip(groups, estimates, strict=True):
        movie_of_cell, own = design.movie_of_cell[group.members], group.speaks_for
        numbers = group.members[own]
        cells[numbers], cell_variances[numbers] = estimate.cells[own], estimate.cell_variances[own]
        weights[numbers], measured[numbers] = estimate.weights[own], estimate.measured[own]
        if (movie_of_cell == movie_of_cell[0]).all():
            precisions[movie_of_cell[0]] += 1 / estimate.variance
            sums[movie_of_cell[0]] += estimate.typical / estimate.variance
        else:
            np.add.at(precisions, movie_of_cell[own], estimate.weights[own])
            np.add.at(sums, movie_of_cell[own], (estimate.weights * estimate.measured)[own])
            # The error that the cells' scatter does not explain is that of the fitted model, and
            # so is common to all movies of the group.
            common[numbers] = max(0.0, estimate.variance - 1 / estimate.weights.sum())
        spreads[numbers], biases[numbers] = estimate.spread, np.sqrt(estimate.bias_variance)
    shared = (mean_by_condition(design, each) for each in (common, biases))
    movies = MovieEstimates(design, sums / precisions, 1 / precisions, prior_scale, *shared)
    spreads = np.sqrt(mean_by_condition(design, spreads**2))
    influences = _influences(design.movie_of_cell, weights, measured)
    return Summary(cells, cell_variances, spreads, influences, movies, movies.posterior())


def _influences(movie_of_cell: Array, weights: Array, values: Array) -> Array:
    """Give how far each cell moves the weighted mean of its movie: its share of the movie's weight,
    times its distance from that mean. All arrays have an entry for each cell."""
    shares = weights / np.bincount(movie_of_cell, weights)[movie_of_cell]
    return shares * (values - np.bincount(movie_of_cell, shares * values)[movie_of_cell])


def mean_by_condition(design: Design, of_cells: Array) -> Array:
    """Average values of shape (cells,) within each condition, which gives (conditions,)."""
    return np.bincount(design.condition_of_cell, of_cells) / np.bincount(design.condition_of_cell)


def gap_variances(design: Design, logs: Array, variances: Array, power: float) -> Array:
    """Give, for each condition, the variance of the gap between its pooled and its typical value.

    The pooled value is the power mean of the cells' values x, and the typical one their geometric
    mean, so the gap is  ln(mean of x^power) / power − mean of ln x.  Each cell's ln x has a normal
    posterior, whose mean is in `logs` and whose variance is in `variances`; both are (cells,).
    """
    condition, counts = design.condition_of_cell, np.bincount(design.condition_of_cell)
    deviations = power * (logs - mean_by_condition(design, logs)[condition])
    terms = np.exp(deviations + power**2 * variances / 2)
    gap = np.log(means := mean_by_condition(design, terms))
    influences = terms / means[condition] - 1 - deviations
    # Estimates that are shrunk toward their mean hide how uncertain their spread is. So the
    # variance is at least that of a normal sample's variance, allowing for the cells' own errors.
    seen = mean_by_condition(design, deviations**2)
    reliability = seen / (seen + mean_by_condition(design, power**2 * variances))
    least = 2 * gap**2 / reliability.clip(_LEAST_RELIABILITY) ** 2
    return np.maximum(mean_by_condition(design, influences**2), least) / counts / power**2
