"""From movies to conditions: a mixed model, whose few variances are integrated on a grid.

A movie's value is its condition's, plus a random effect of each level of the design, plus an error
of known variance. At given variances the conditions are normal, so the posterior is a mixture.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from langevidence.core.arrays import Array
from langevidence.population.design import Design

LEVELS = {"median": 0.5, "low": 0.025, "high": 0.975}

_NODES = {0: 1, 1: 41, 2: 19, 3: 11}  # on each axis of the grid, by the number of its axes
_RANGE = (0.01, 30.0)  # of a standard deviation, over the scale of its prior
_ZOOMS, _NEGLIGIBLE = 2, 11.0  # nats below the peak
_HALVINGS = 30


class Posterior(NamedTuple):
    """At each node of the grid, the conditions' covariance is diagonal + loadings @ loadings.T."""

    chances: Array  # (nodes,)
    spreads: Array  # (nodes,): the standard deviation between movies, all levels together
    means: Array  # (nodes, conditions)
    diagonal: Array  # (nodes, conditions)
    loadings: Array  # (nodes, conditions, sources of error that conditions share)

    def quantiles(self, weights: Array) -> Array:
        """(rows, LEVELS) of the sums of conditions that the rows of `weights` give."""
        means = self.means @ weights.T
        variances = self.diagonal @ weights.T**2 + np.square(weights @ self.loadings).sum(axis=2)
        means, deviations = means[..., None], np.sqrt(variances)[..., None]
        low, high = (means - 3 * deviations).min(axis=0), (means + 3 * deviations).max(axis=0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            below = np.tensordot(self.chances, ndtr((middle - means) / deviations), 1)
            is_short = below < [*LEVELS.values()]
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return (low + high) / 2

    def median_spread(self) -> float:
        order = np.argsort(self.spreads)
        reached = self.chances[order].cumsum() - self.chances[order] / 2
        return float(np.interp(0.5, reached, self.spreads[order]))

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Of the conditions, (count, conditions), and of the spread."""
        nodes = rng.choice(len(self.chances), count, p=self.chances)
        values = rng.normal(self.means[nodes], np.sqrt(self.diagonal[nodes]))
        shared = rng.standard_normal((count, self.loadings.shape[2], 1))
        return values + (self.loadings[nodes] @ shared)[..., 0], self.spreads[nodes]


def posterior_of(design: Design, values: Array, variances: Array, prior_scale: float) -> Posterior:
    """`values` and `variances` are the movies'. Each level's standard deviation has half a
    Student's t as its prior, with 4 degrees of freedom and that scale."""
    count = sum(design.shown)
    bounds = np.tile(np.log(_RANGE), (count, 1))
    for _ in range(_ZOOMS + 1):
        axes = [np.linspace(low, high, _NODES[count]) for low, high in bounds]
        logs = np.reshape(np.meshgrid(*axes), (count, _NODES[count] ** count)).T
        level_variances = np.zeros((len(logs), len(design.shown)))
        level_variances[:, design.shown] = np.square(prior_scale * np.exp(logs))
        heights, *normal = _at_variances(design, values, variances, level_variances)
        heights += (logs - 2.5 * np.log1p(np.exp(2 * logs) / 4)).sum(axis=1)
        kept = heights > heights.max() - _NEGLIGIBLE
        spacing = (bounds[:, 1] - bounds[:, 0]) / max(_NODES[count] - 1, 1)
        closer = np.column_stack([logs[kept].min(0) - spacing, logs[kept].max(0) + spacing])
        if (np.diff(closer) > 0.7 * np.diff(bounds)).all():
            break
        bounds = closer
    chances = np.exp(heights[kept] - heights.max())
    spreads = np.sqrt(level_variances[kept].sum(axis=1))
    return Posterior(chances / chances.sum(), spreads, *(each[kept] for each in normal))


class _Merged(NamedTuple):
    means: Array  # (nodes, groups)
    variances: Array
    log_likelihood: Array  # (nodes,): of the members' scatter about their groups' means


def _merged(values: Array, variances: Array, groups: Array) -> _Merged:
    weights, members = 1 / variances, np.eye(groups.max() + 1)[groups]
    totals = weights @ members
    means = (weights * values) @ members / totals
    misfit = weights * (values - means[:, groups]) ** 2 + np.log(variances)
    return _Merged(means, 1 / totals, -(misfit.sum(axis=1) + np.log(totals).sum(axis=1)) / 2)


def _at_variances(
    design: Design, values: Array, variances: Array, level_variances: Array
) -> tuple[Array, Array, Array, Array]:
    """The log likelihood at each node, and the means, diagonal and loadings of Posterior. A sample
    is one condition in one replicate."""
    of_replicates, of_samples, of_movies = level_variances.T[..., None]
    samples = _merged(values, variances + of_movies, design.sample_of_movie)
    sample_variances = samples.variances + of_samples
    conditions = _merged(samples.means, sample_variances, design.condition_of_sample)
    heights = samples.log_likelihood + conditions.log_likelihood
    if not design.is_paired:
        return (
            heights,
            conditions.means,
            conditions.variances,
            np.zeros((*conditions.means.shape, 0)),
        )

    places = slice(None), design.condition_of_sample, design.replicate_of_sample
    count = design.replicate_of_sample.max() + 1
    weights, residuals = np.zeros((2, *conditions.means.shape, count))
    weights[places] = 1 / sample_variances
    residuals[places] = samples.means - conditions.means[places[:2]]
    shares = weights * conditions.variances[..., None]  # of each replicate in a condition's mean
    precision = np.eye(count) * (weights.sum(axis=1) + 1 / of_replicates)[:, None]
    root = np.linalg.cholesky(precision - weights.transpose(0, 2, 1) @ shares)
    whitener = np.linalg.inv(root)
    white = whitener @ (weights * residuals).sum(axis=1)[..., None]
    heights += np.square(white).sum(axis=(1, 2)) / 2
    heights -= np.log(np.diagonal(root, axis1=1, axis2=2) * np.sqrt(of_replicates)).sum(axis=1)
    loadings = shares @ whitener.transpose(0, 2, 1)
    return heights, conditions.means - (loadings @ white)[..., 0], conditions.variances, loadings
