"""The linear mixed model that leads from the values of movies to those of conditions.

    movie's value = condition's value + replicate effect + sample effect + movie effect + error

A replicate is one repeat of the experiment, such as a day, and a sample is one condition in one
replicate. The three effects are random and normal, and the error has a known variance. An effect
is left out if the design cannot show it, as a movie effect is where each sample has one movie.

The effects' standard deviations are unknown, and are integrated over on a grid. At each point of
the grid, called a node, the conditions' values are jointly normal. So their posterior is a mixture
of normal distributions, with one component for each node.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from langevidence.core.arrays import Array
from langevidence.population.design import Design

# The tables report these quantiles of a posterior: its median, and the ends of its central 95%.
LEVELS = {"median": 0.5, "low": 0.025, "high": 0.975}

# The grid has so many nodes on each axis, by the number of its axes. More axes get fewer each,
# which keeps the whole grid under about 1,400 nodes.
_NODES = {0: 1, 1: 41, 2: 19, 3: 11}
# The first grid spans these multiples of the prior's scale, which hold over 99% of the prior.
_RANGE = (0.01, 30.0)
# The grid is narrowed to the posterior's bulk at most so many times. Each time costs one more fit.
_ZOOMS = 2
# The grid is narrowed again only if some axis would shrink to less than this share of its length.
_WORTH_A_ZOOM = 0.7
# A node is dropped if its log density is so many nats below the peak, or 2e-5 of its height.
_NEGLIGIBLE = 11.0
# The search for a quantile stops after so many steps. Bisection alone would by then have narrowed
# its bracket by 1e-12.
_MOST_STEPS = 40
# That search ends once the probability below the quantile is this close to its level, which is far
# finer than any digit that is reported.
_TOLERANCE = 1e-8
# A matrix of weights with up to this many entries stays dense, since making it sparse would take
# longer than its products do.
_MOST_DENSE = 4096


class NormalMixtures(NamedTuple):
    """These are several mixtures of normal distributions, which share their components' weights."""

    chances: Array  # (nodes,): the weight of each component
    means: Array  # (mixtures, nodes)
    deviations: Array  # (mixtures, nodes): the standard deviations

    def below(self, values: Array) -> Array:
        """Give the probability that each mixture lies below its own entry of `values`."""
        return ndtr((values[:, None] - self.means) / self.deviations) @ self.chances

    def above(self, values: Array) -> Array:
        """Give the probability that each mixture lies above its entry, exactly also in the tail."""
        return self._replace(means=-self.means).below(-values)

    def quantiles(self) -> Array:
        """Give each mixture's median, 2.5% and 97.5% quantile, with shape (mixtures, 3)."""
        return np.transpose([self._quantile(level) for level in LEVELS.values()])

    def _quantile(self, level: float) -> Array:
        """Find the value below which each mixture has the probability `level`.

        It lies between the least and the greatest of the components' own quantiles. The search uses
        Newton's method, and bisects wherever a step would leave that bracket.
        """
        own = self.means + ndtri(level) * self.deviations
        low, high, found = own.min(axis=1), own.max(axis=1), own @ self.chances
        for _ in range(_MOST_STEPS):
            scores = (found[:, None] - self.means) / self.deviations
            excess = ndtr(scores) @ self.chances - level
            if np.abs(excess).max(initial=0) < _TOLERANCE:
                break
            low, high = np.where(excess < 0, (found, high), (low, found))
            density = np.exp(-(scores**2) / 2) / self.deviations @ self.chances / np.sqrt(2 * np.pi)
            trial = found - excess / (density + 1e-300)
            found = np.where((low <= trial) & (trial <= high), trial, (low + high) / 2)
        return found


class ConditionPosterior(NamedTuple):
    """This is the joint posterior of one quantity's values in all conditions.

    At each node the values are normal, with the covariance  diag(diagonal) + loadings @ loadings.T.
    """

    chances: Array  # (nodes,): the posterior probability of each node
    spreads: Array  # (nodes,): the standard deviation between movies, from all effects together
    means: Array  # (nodes, conditions)
    diagonal: Array  # (nodes, conditions): the variance of each condition's independent error
    loadings: Array  # (nodes, conditions, sources of error that several conditions share)

    def of_sums(self, weights: Array) -> NormalMixtures:
        """Give the posteriors of weighted sums of the conditions' values, such as differences.

        `weights` has the shape (sums, conditions).
        """
        nodes, _, sources = self.loadings.shape
        matrix = weights if weights.size <= _MOST_DENSE else csr_array(weights)
        loadings = matrix @ self.loadings.transpose(1, 0, 2).reshape(weights.shape[1], -1)
        shared = np.square(loadings.reshape(len(weights), nodes, sources)).sum(axis=2)
        variances = matrix**2 @ self.diagonal.T + shared
        return NormalMixtures(self.chances, matrix @ self.means.T, np.sqrt(variances))

    def quantiles(self, weights: Array) -> Array:
        """Give the median and the 95% interval of each weighted sum, with shape (sums, 3)."""
        return self.of_sums(weights).quantiles()

    def normals(self, conditions: Array, count: int) -> tuple[Array, Array]:
        """Approximate the posterior of the numbered conditions by `count` equally likely normals.

        These are the nodes at evenly spaced quantiles of the spread between movies. Their means
        have the shape (count, conditions), and their covariances (count, conditions, conditions).
        """
        order = np.argsort(self._rounded_spreads(), kind="stable")
        nodes = order[self.chances[order].cumsum().searchsorted((np.arange(count) + 0.5) / count)]
        means, diagonal, loadings = (
            each[nodes][:, conditions] for each in (self.means, self.diagonal, self.loadings)
        )
        return means, loadings @ loadings.mT + diagonal[..., None] * np.eye(len(conditions))

    def median_spread(self) -> float:
        """Give the posterior median of the standard deviation between movies."""
        spreads, places = np.unique(self._rounded_spreads(), return_inverse=True)
        chances = np.bincount(places, self.chances)
        return float(np.interp(0.5, chances.cumsum() - chances / 2, spreads))

    def _rounded_spreads(self) -> Array:
        """Give the spreads without their last digits. Nodes that swap two effects' variances have
        the same spread, and their order must not depend on how the processor rounds or sorts."""
        return self.spreads.astype(np.float32)

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw independently from the posterior. Give the conditions' values, with shape
        (count, conditions), and the standard deviation between movies, with shape (count,)."""
        nodes = rng.choice(len(self.chances), count, p=self.chances)
        values = rng.normal(self.means[nodes], np.sqrt(self.diagonal[nodes]))
        shared = rng.standard_normal((count, self.loadings.shape[2], 1))
        return values + (self.loadings[nodes] @ shared)[..., 0], self.spreads[nodes]


def posterior_of(
    design: Design, values: Array, variances: Array, prior_scale: float
) -> ConditionPosterior:
    """Fit the mixed model to the movies' values and their errors' variances, both (movies,)."""
    if not any(design.shown):  # Each condition is one movie, so there is nothing to integrate.
        no_loadings = np.zeros((1, len(values), 0))
        return ConditionPosterior(
            np.ones(1), np.zeros(1), values[None], variances[None], no_loadings
        )
    return integrated(partial(_at_variances, design, values, variances), design.shown, prior_scale)


def integrated(
    solve: Callable[[Array], tuple[Array, Array, Array, Array]],
    shown: Sequence[bool],
    prior_scale: float,
) -> ConditionPosterior:
    """Integrate a model over the sizes of those of its three effects that `shown` marks.

    `solve` takes the effects' variances at each node, and gives what `_at_variances` gives.
    The conditions' values have flat priors. Each effect's standard deviation has half a Student's t
    as its prior, with 4 degrees of freedom and the scale `prior_scale` (Gelman 2006, Bayesian
    Analysis 1:515). The grid is even in the logarithms of those standard deviations.
    """
    count = sum(shown)
    bounds = np.tile(np.log(_RANGE), (count, 1))
    for _ in range(_ZOOMS + 1):
        axes = [np.linspace(low, high, _NODES[count]) for low, high in bounds]
        logs = np.reshape(np.meshgrid(*axes), (count, _NODES[count] ** count)).T
        effect_variances = np.zeros((len(logs), len(shown)))
        effect_variances[:, shown] = np.square(prior_scale * np.exp(logs))
        log_likelihood, *normal = solve(effect_variances)
        log_density = log_likelihood + (logs - 2.5 * np.log1p(np.exp(2 * logs) / 4)).sum(axis=1)
        kept = log_density > log_density.max() - _NEGLIGIBLE
        spacing = (bounds[:, 1] - bounds[:, 0]) / max(_NODES[count] - 1, 1)
        closer = np.column_stack([logs[kept].min(0) - spacing, logs[kept].max(0) + spacing])
        if (np.diff(closer) > _WORTH_A_ZOOM * np.diff(bounds)).all():
            break
        bounds = closer
    chances = np.exp(log_density[kept] - log_density.max())
    spreads = np.sqrt(effect_variances[kept].sum(axis=1))
    return ConditionPosterior(chances / chances.sum(), spreads, *(each[kept] for each in normal))


class _WeightedMeans(NamedTuple):
    """These are precision-weighted means of sets of values, at each node of the grid."""

    means: Array  # (nodes, sets)
    variances: Array  # (nodes, sets), of those means
    log_likelihood: Array  # (nodes,), of the members' scatter about the means of their sets


def _weighted_means(values: Array, variances: Array, set_of_member: Array) -> _WeightedMeans:
    """Average the members of each set, such as the movies of a sample, by their precisions.

    `variances` has the shape (nodes, members), and `values` broadcasts to that. `set_of_member`
    holds the number of each member's set.
    """
    count = len(set_of_member)
    if count**2 <= _MOST_DENSE:
        membership = np.eye(set_of_member.max() + 1)[set_of_member]
    else:
        membership = csr_array((np.ones(count), (range(count), set_of_member)))
    weights = 1 / variances
    totals = weights @ membership
    means = (weights * values) @ membership / totals
    misfit = weights * (values - means[:, set_of_member]) ** 2 + np.log(variances)
    return _WeightedMeans(means, 1 / totals, -(misfit.sum(axis=1) + np.log(totals).sum(axis=1)) / 2)


def _at_variances(
    design: Design, values: Array, variances: Array, effect_variances: Array
) -> tuple[Array, Array, Array, Array]:
    """Solve the mixed model at each node, where the effects' variances are known.

    `values` and `variances` are the movies'. `effect_variances` has the shape (nodes, 3), for
    replicates, samples and movies. Give each node's log likelihood, with the conditions' values
    integrated out, and then the `means`, `diagonal` and `loadings` of the conditions' posterior.
    """
    of_replicates, of_samples, of_movies = effect_variances.T[..., None]
    samples = _weighted_means(values, variances + of_movies, design.sample_of_movie)
    sample_variances = samples.variances + of_samples
    conditions = _weighted_means(samples.means, sample_variances, design.condition_of_sample)
    log_likelihood = samples.log_likelihood + conditions.log_likelihood
    if not design.is_paired:
        no_loadings = np.zeros((*conditions.means.shape, 0))
        return log_likelihood, conditions.means, conditions.variances, no_loadings

    # Conditions that were filmed in one replicate share its effect. These effects are estimated
    # from the samples' residuals, which are laid out as (nodes, conditions, replicates).
    places = slice(None), design.condition_of_sample, design.replicate_of_sample
    count = design.replicate_of_sample.max() + 1
    weights, residuals = np.zeros((2, *conditions.means.shape, count))
    weights[places] = 1 / sample_variances
    residuals[places] = samples.means - conditions.means[places[:2]]
    shares = weights * conditions.variances[..., None]  # of each replicate in a condition's mean
    precision = np.eye(count) * (weights.sum(axis=1) + 1 / of_replicates)[:, None]
    root = np.linalg.cholesky(precision - weights.transpose(0, 2, 1) @ shares)
    whitener = np.linalg.inv(root)
    whitened = whitener @ (weights * residuals).sum(axis=1)[..., None]
    log_likelihood += np.square(whitened).sum(axis=(1, 2)) / 2
    diagonal = np.diagonal(root, axis1=1, axis2=2)
    log_likelihood -= np.log(diagonal * np.sqrt(of_replicates)).sum(axis=1)
    loadings = shares @ whitener.transpose(0, 2, 1)
    means = conditions.means - (loadings @ whitened)[..., 0]
    return log_likelihood, means, conditions.variances, loadings
