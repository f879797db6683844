"""Evidence from a likelihood that is itself an unbiased estimate.

Such an estimate can stand in the importance weights as it is, and their scatter then includes its
noise. Each evaluation is dear, so the proposal starts from the model's cheap stand-ins.
"""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import NoSupportError
from langevidence.estimators.adaptive import learn
from langevidence.estimators.mixture import Mixture, blend, fit_mixture
from langevidence.estimators.pool import CLIPPED_WHILE_REFINING, Pool, joined
from langevidence.estimators.posterior import Posterior
from langevidence.estimators.priors import Prior
from langevidence.estimators.unbounded import Unbounded
from langevidence.estimators.weights import POSTERIOR_DRAWS, Estimate, integral_of, posterior_points
from langevidence.models.model import SampledModel

_ROUND = 96
_MOST_ROUNDS = 24
_FIRST_SCAN = 32  # draws from the whole prior
_ENOUGH = 16  # effective draws at which the estimate can begin
_CLIPPED_EARLY, _CLIPPED_LATE = 24, 20  # more than usual, since noise makes weights heavy
_LUCKY = 3
_PROBES = 16  # posterior points at which the filter's noise is measured
_STAND_IN_BUDGET = 30_000  # evaluations spent on exploring each cheap likelihood
_MOST_EFFORT = 32
_GOOD_SPREAD, _WORST_SPREAD = 1.0, 2.0  # of ln L; past the second, error bars mean little
_MARGIN = 0.27  # noisy weights are skewed, so their error reads low
_FEWEST_BATCHES = 4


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

    pool = Pool(space := Unbounded(posterior_at(1)), _FIRST_SCAN, rng)
    pool.extend(_starting_proposal(model, positions, dt, prior, rng), 2 * _ROUND)
    if not np.isfinite(pool.draws.log_density).any():
        raise NoSupportError
    for _ in range(_MOST_ROUNDS):
        mixture = pool.proposal(_CLIPPED_EARLY)
        pool.extend(blend([(0.75, mixture), (0.25, mixture.inflated(2))]), _ROUND)
        if _is_closed_in(pool):
            break

    spacing = POSTERIOR_DRAWS // _PROBES
    typical = posterior_points(space.points(pool.draws.logits), pool.draws.log_weights, rng)
    typical = typical[spacing // 2 :: spacing]
    effort, spread = 1, _spread(space.posterior, typical)
    while spread > _GOOD_SPREAD and effort < _MOST_EFFORT:
        effort *= 2
        spread = _spread(posterior_at(effort), typical)

    # Each batch is weighed against its own proposal, which only earlier draws have shaped. So the
    # estimate has no bias, though its draws go on improving the proposal.
    posterior, batches = posterior_at(effort), []
    pool.space = Unbounded(posterior)
    while True:
        mixture = pool.proposal(_CLIPPED_LATE)
        parts = (0.87, mixture), (0.1, pool.earlier_proposals()), (0.03, space.prior)
        batches.append(pool.extend(blend(parts), _ROUND))
        draws = joined(batches)
        integral = integral_of(draws.log_weights)
        reached = integral.error <= _MARGIN * target_error and len(batches) >= _FEWEST_BATCHES
        if reached or len(draws.log_weights) * effort >= budget:
            break
    # A noisy likelihood cannot be climbed, so the MAP is that of a smooth fit to the draws.
    points = posterior_points(space.points(draws.logits), draws.log_weights, rng)
    columns = points.T.copy()
    smooth = fit_mixture(columns, np.ones(len(points)), rng)
    best = points[[np.argmax(np.log(smooth.density(columns)) - prior.log_jacobian(points))]]
    converged = integral.error <= target_error and spread <= _WORST_SPREAD
    return Estimate(integral, posterior.best_rows(best)[0], posterior.best_rows(points), converged)


def _starting_proposal(
    model: SampledModel, positions: Array, dt: float, prior: Prior, rng: np.random.Generator
) -> Mixture:
    parts = []
    for likelihood in model.stand_ins(positions, dt):
        pool = learn(Posterior(likelihood, prior), rng, _STAND_IN_BUDGET)
        mixture = pool.proposal(CLIPPED_WHILE_REFINING)
        parts += [(1.0, mixture.inflated(1.5)), (0.5, mixture.inflated(4))]
    return blend(parts)


def _is_closed_in(pool: Pool) -> bool:
    """Judged without the few heaviest draws, which may owe their weight to noise."""
    return integral_of(np.sort(pool.draws.log_weights)[:-_LUCKY]).ess > _ENOUGH


def _spread(posterior: Posterior, points: Array) -> float:
    """The standard deviation of ln L between repeats, pooled over the points that have any."""
    repeats = np.array([posterior.evaluate(points)[0] for _ in range(3)])
    if not np.isfinite(repeats).all():
        return math.inf
    variances = repeats.var(axis=0, ddof=1)
    return math.sqrt(variances.sum() / max(1, np.count_nonzero(variances > 1e-12)))
