"""One quantity over a whole experiment: its value in each cell, movie and condition."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.conditions.groups import Group
from langevidence.population.conditions.mixed import Posterior, posterior_of
from langevidence.population.design import Design
from langevidence.population.movie.shrinkage import Estimate

_ALIKE = 0.75  # the correlation between conditions of an error that repeats in every movie


class Summary(NamedTuple):
    """In µm and s. Positive quantities are logarithms."""

    cells: Array
    cell_variances: Array
    cell_spreads: Array  # (conditions,)
    conditions: Posterior


def summary_of(
    design: Design, groups: Sequence[Group], estimates: Sequence[Estimate], prior_scale: float
) -> Summary:
    """`estimates` holds that of each group."""
    cells, cell_variances, spreads, biases, of_law = np.zeros((5, len(design.movie_of_cell)))
    totals, sums = np.zeros((2, len(design.condition_of_movie)))
    for group, estimate in zip(groups, estimates, strict=True):
        movie_of_cell, own = design.movie_of_cell[group.members], group.speaks_for
        numbers = group.members[own]
        cells[numbers], cell_variances[numbers] = estimate.cells[own], estimate.cell_variances[own]
        if (movie_of_cell == movie_of_cell[0]).all():
            totals[movie_of_cell[0]] += 1 / estimate.variance
            sums[movie_of_cell[0]] += estimate.typical / estimate.variance
        else:  # the movies differ as their cells do, and the law's error is common to them
            np.add.at(totals, movie_of_cell[own], estimate.weights[own])
            np.add.at(sums, movie_of_cell[own], (estimate.weights * estimate.measured)[own])
            of_law[numbers] = max(0.0, estimate.variance - 1 / estimate.weights.sum())
        spreads[numbers], biases[numbers] = estimate.spread, np.sqrt(estimate.bias_variance)
    posterior = posterior_of(design, sums / totals, 1 / totals, prior_scale)
    bias = np.broadcast_to(mean_by_condition(design, biases), posterior.means.shape)
    posterior = posterior._replace(
        diagonal=posterior.diagonal + mean_by_condition(design, of_law) + (1 - _ALIKE) * bias**2,
        loadings=np.dstack([posterior.loadings, np.sqrt(_ALIKE) * bias]),
    )
    spreads = np.sqrt(mean_by_condition(design, spreads**2))
    return Summary(cells, cell_variances, spreads, posterior)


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
