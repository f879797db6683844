"""Evidence from a likelihood that is itself an unbiased estimate.

Such an estimate can stand in the importance weights as it is, and their scatter then includes its
noise. Each evaluation is dear, so the proposal starts from the model's cheap stand-ins.
"""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import NoSupportError
from langevidence.estimators.adaptive import learn
from langevidence.estimators.posterior import DENSITY, Posterior
from langevidence.estimators.priors import Prior
from langevidence.estimators.proposals.em import fit_mixture
from langevidence.estimators.proposals.mixture import Mixture, blend
from langevidence.estimators.proposals.pool import Pool
from langevidence.estimators.proposals.search import scan_of
from langevidence.estimators.weights import Estimate, estimate_of, integral_of, resample, resampled
from langevidence.models.model import SampledModel

_ROUND, _BATCH = 96, 48
_MOST_ROUNDS = 24
_FIRST_SCAN = 32  # draws from the whole prior
_ENOUGH = 16  # effective draws at which the estimate can begin
_CLIPPED_EARLY, _CLIPPED_LATE = 16, 12  # more than usual, since noise makes weights heavy
_LUCKY = 3
_PROBES = 16  # posterior points at which the filter's noise is measured
_STAND_IN_BUDGET = 30_000  # evaluations spent on exploring each cheap likelihood
_MOST_EFFORT = 32
_BOLDEST = 6  # factor by which the effort grows at once
_GOOD_SPREAD, _WORST_SPREAD = 1.15, 2.0  # of ln L; past the second, error bars mean little
_CAUTION = 1.3  # on the error, as measured: noisy weights are skewed, so theirs reads low
_MARGIN = 0.35  # of the target
_FEWEST_BATCHES = 4
_CLEARLY = 3.3  # errors of the whole: twice that of a third less the rest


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

    def extend(mixture: Mixture, count: int = _ROUND) -> tuple[Array, Array]:
        """The new draws' values and ln weights, against this mixture alone."""
        values = posterior.in_logits(logits := mixture.sample(count, rngs))
        pool.add(mixture, logits, values[DENSITY])
        return values[:, 0], (values[DENSITY] - mixture.log_density(logits))[0]

    posterior, scan = posterior_at(1), scan_of(tuple(prior.is_normal.tolist()), _FIRST_SCAN)
    rngs, (whole_prior, logits) = [rng], scan.for_each(1)
    pool = Pool.of(whole_prior, logits, posterior.in_logits(logits)[DENSITY], scan.density)
    extend(_starting_proposal(model, positions, dt, prior, rng), 2 * _ROUND)
    if pool.heights[0] == -np.inf:
        raise NoSupportError
    for _ in range(_MOST_ROUNDS):
        mixture = pool.fit(_CLIPPED_EARLY, rngs)
        extend(blend((0.75, mixture), (0.25, mixture.inflated(2))))
        # The few heaviest draws may owe their weight to noise.
        if pool.effective_without(_LUCKY)[0] > _ENOUGH:
            break

    typical, effort = pool.typical(_PROBES, rngs)[:, 0], 1
    while (spread := _spread(posterior, typical)) > _GOOD_SPREAD and effort < _MOST_EFFORT:
        effort = math.ceil(min(effort * min(spread**2, _BOLDEST), _MOST_EFFORT))
        posterior = posterior_at(effort)

    # Each batch is weighed against its own proposal, which only earlier draws have shaped. So its
    # draws can go on improving the proposal.
    batches, spent = [], 0
    while True:
        mixture = pool.fit(_CLIPPED_LATE, rngs)
        batches.append(
            extend(
                blend((0.87, mixture), (0.1, pool.earlier_proposals(rngs)), (0.03, whole_prior)),
                _BATCH,
            )
        )
        values, log_weights = (np.concatenate(each, -1) for each in zip(*batches, strict=True))
        integral = integral_of(log_weights)
        integral = integral._replace(error=_CAUTION * integral.error)
        reached = integral.error <= _MARGIN * target_error and len(batches) >= _FEWEST_BATCHES
        spent += _BATCH * effort
        unripe = _too_early(log_weights, integral.error) // _BATCH if reached else 0
        if (reached and not unripe) or spent >= budget:
            break
        del batches[:unripe]
    converged = integral.error <= target_error and spread <= _WORST_SPREAD
    best = _smoothed_peak(posterior, values, log_weights, rng)
    return estimate_of(
        posterior, integral, best, resampled(posterior, values, log_weights, rng), converged
    )


def _too_early(log_weights: Array, error: float) -> int:
    """How many draws to give up: the first third, if it falls clearly short of the rest. Its
    proposals had then not yet found a part of the posterior."""
    third = len(log_weights) // 3
    first, rest = (integral_of(each).log_z for each in np.split(log_weights, [third]))
    return third if rest - first > _CLEARLY * error else 0


def _starting_proposal(
    model: SampledModel, positions: Array, dt: float, prior: Prior, rng: np.random.Generator
) -> Mixture:
    parts = []
    for likelihood in model.stand_ins(positions, dt):
        mixture = learn(Posterior(likelihood, prior), rng, _STAND_IN_BUDGET)
        parts += [(1.0, mixture.inflated(1.5)), (0.5, mixture.inflated(4))]
    return blend(*parts)


def _spread(posterior: Posterior, logits: Array) -> float:
    """The standard deviation of ln L between repeats, pooled over the points that have any."""
    repeats = np.array([posterior.in_logits(logits)[DENSITY] for _ in range(2)])
    if not np.isfinite(repeats).all():
        return math.inf
    variances = repeats.var(axis=0, ddof=1)
    return math.sqrt(variances.sum() / max(1, np.count_nonzero(variances > 1e-12)))


def _smoothed_peak(
    posterior: Posterior, values: Array, log_weights: Array, rng: np.random.Generator
) -> Array:
    """A noisy likelihood cannot be climbed, so the MAP is that of a smooth fit to the draws."""
    weights = np.exp(log_weights - log_weights.max())
    kept = np.unique(resample(weights, 4 * len(weights), rng))
    points = posterior.points(values).take(kept, 1)
    smooth = fit_mixture(points[:, None], weights[None, kept], np.array([len(kept)]), [rng])
    heights = smooth.log_density(points) - posterior.prior.log_jacobian(points.T)
    return values[:, [kept[heights.argmax()]]]
