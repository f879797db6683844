"""Evidence from a likelihood that is itself an unbiased estimate.

Such an estimate can stand in the importance weights as it is, and their scatter then includes its
noise. Each evaluation is dear, so the proposal starts from the model's cheap stand-ins.
"""

import math

import numpy as np

from langevidence.arrays import Array
from langevidence.errors import NoSupportError
from langevidence.inference.adaptive import explore
from langevidence.inference.mixture import Mixture, blend, fit_mixture
from langevidence.inference.pool import Draws, Pool, draw
from langevidence.inference.posterior import Posterior
from langevidence.inference.priors import Prior
from langevidence.inference.weights import Estimate, integral_of, posterior_points
from langevidence.models.model import SampledModel

_ROUND = 256
_MOST_ROUNDS = 8
_FIRST_EFFORT, _MOST_EFFORT = 2, 32
_GOOD_SPREAD, _WORST_SPREAD = 0.9, 2.0  # of ln L; past the second, error bars mean little
_MARGIN = 0.33  # noisy weights are skewed, so their error reads low


def sampled_estimate(
    model: SampledModel,
    positions: Array,
    dt: float,
    prior: Prior,
    rng: np.random.Generator,
    target_error: float,
    budget: int,
) -> Estimate:
    def posterior_at(effort: int) -> Posterior:
        return Posterior(model.sampled_likelihood(positions, dt, rng, effort), prior)

    pool = Pool(posterior_at(_FIRST_EFFORT), 32, rng)
    start = _starting_proposal(model, positions, dt, prior, rng)
    pool.extend(start, 2 * _ROUND)
    if not np.isfinite(pool.log_density).any():
        raise NoSupportError
    for _ in range(_MOST_ROUNDS):
        mixture = pool.fit(30)
        pool.extend(blend([(0.7, mixture), (0.3, mixture.inflated(2))]), _ROUND)
        if pool.ess > 50:
            break

    typical = posterior_points(pool.points, pool.log_weights, rng)[64::128]
    effort, spread = _FIRST_EFFORT, _spread(pool.posterior, typical)
    while spread > _GOOD_SPREAD and effort < _MOST_EFFORT:
        effort *= 2
        spread = _spread(posterior_at(effort), typical)

    proposal = blend([(0.85, pool.fit(15)), (0.15, pool.history)])
    posterior, batches = posterior_at(effort), []
    while True:
        batches.append(draw(posterior, proposal, _ROUND, _ROUND // 32, rng))
        draws = Draws(*map(np.concatenate, zip(*batches, strict=True)))
        integral = integral_of(draws.log_weights)
        if integral.error <= _MARGIN * target_error or len(draws.points) * effort >= budget:
            break
    # A noisy likelihood cannot be climbed, so the MAP is that of a smooth fit to the draws.
    points = posterior_points(draws.points, draws.log_weights, rng)
    smooth = fit_mixture(points, np.ones(len(points)), rng)
    best = points[[np.argmax(np.log(smooth.density(points)) - points.sum(axis=1))]]
    converged = integral.error <= target_error and spread <= _WORST_SPREAD
    return Estimate(integral, posterior.best_rows(best)[0], posterior.best_rows(points), converged)


def _starting_proposal(
    model: SampledModel, positions: Array, dt: float, prior: Prior, rng: np.random.Generator
) -> Mixture:
    parts = []
    for likelihood in model.stand_ins(positions, dt):
        mixture = explore(Posterior(likelihood, prior), rng, budget=30_000)[0].fit(10)
        parts += [(1.0, mixture.inflated(1.5)), (0.5, mixture.inflated(4))]
    return blend((share / sum(share for share, _ in parts), part) for share, part in parts)


def _spread(posterior: Posterior, points: Array) -> float:
    """The standard deviation of ln L between repeats, pooled over the points that have any."""
    repeats = np.array([posterior.evaluate(points)[0] for _ in range(3)])
    if not np.isfinite(repeats).all():
        return math.inf
    variances = repeats.var(axis=0, ddof=1)
    return math.sqrt(variances.sum() / max(1, np.count_nonzero(variances > 1e-12)))
