"""The default estimator: adaptive importance sampling to a target standard error.

A mixture closes in on the posterior from the whole prior, which keeps ridges and plateaus. Climbs
from many starts add the peaks that are too narrow to be hit. The estimate then comes from fresh
draws alone, with a share from the earlier, wider proposals and from the prior.
"""

import numpy as np

from langevidence.arrays import Array
from langevidence.errors import NoSupportError
from langevidence.estimators import scale
from langevidence.estimators.climb import Peaks, climb, spread_starts
from langevidence.estimators.mixture import Mixture, blend
from langevidence.estimators.pool import (
    LEVELLED_AFTER_A_MISS,
    LEVELLED_AT_THE_END,
    LEVELLED_WHILE_REFINING,
    LEVELLED_WHILE_SEARCHING,
    ONE_FROM_THE_PRIOR,
    Draws,
    Pool,
    draw,
)
from langevidence.estimators.posterior import Posterior
from langevidence.estimators.weights import (
    POSTERIOR_DRAWS,
    Estimate,
    Integral,
    integral_of,
    posterior_points,
)

_MARGIN = 0.7  # aim below the target, since the error is itself an estimate
_BATCH, _SMALLEST_BATCH = 4096, 256  # draws at once; fewer cost more overhead, more overshoot
_ROUND_PER_DIMENSION = 512  # draws; fewer are quicker, and more often miss a narrow ridge
_MOST_ROUNDS = 25  # of closing in
_CLOSED_IN = 10  # closing in ends once a round's worth of draws over this is effective
_HOPED_INEFFICIENCY = 4  # draws for each effective one, which sizes the first batch
_WORST_INEFFICIENCY = 8  # beyond this the proposal is mended rather than drawn from for longer
_MISSES = 8  # heaviest draws at which a mended proposal looks
_STARTS_PER_DIMENSION = 3  # scattered climbs; more find more separate peaks
# The least distance between starts: from the first scan, from the closed-in pool, and near the top.
_FAR_APART, _APART, _DISTINCT = 2.0, 1.0, 0.1
_LATE_STARTS = 4
# A climb's step costs the dimension squared. Above this, the mixture alone has to find the peaks.
_MOST_CLIMBED = 5
_ROUND_WITHOUT_CLIMBS, _REFINEMENTS_WITHOUT_CLIMBS = 1024, 3


def adaptive_estimate(
    posterior: Posterior, rng: np.random.Generator, target_error: float, budget: int
) -> Estimate:
    if not len(posterior.lower):
        return _without_sampling(posterior, rng)
    search = explore if len(posterior.lower) <= _MOST_CLIMBED else _explore_without_climbs
    pool, peaks = search(posterior, rng, budget // 2)
    allowed = max(4 * _BATCH, int(_WORST_INEFFICIENCY / (_MARGIN * target_error) ** 2))
    while True:
        left = budget - pool.spent
        draws = _fresh_draws(pool, rng, _MARGIN * target_error, min(allowed, left))
        integral = integral_of(draws.log_weights)
        pool.spent += len(draws.points)
        can_try_again = left >= 3 * allowed  # this try, and the next at twice the size
        if integral.error <= target_error or not can_try_again:
            break
        # The proposal missed something: look there, and start the estimate again.
        heaviest = draws.points[np.argsort(draws.log_weights)[-_MISSES:]]
        pool.extend(pool.proposal(LEVELLED_AFTER_A_MISS).moved_to(heaviest), _BATCH)
        _refine(pool, _BATCH, rounds=2)
        allowed *= 2
    best = _highest(pool, peaks, draws)
    rows = posterior.sample_rows(posterior_points(draws.points, draws.log_weights, rng), rng)
    return Estimate(integral, posterior.best_rows(best)[0], rows, integral.error <= target_error)


def explore(posterior: Posterior, rng: np.random.Generator, budget: int) -> tuple[Pool, Peaks]:
    size = len(posterior.lower)
    count = min(_ROUND_PER_DIMENSION * size, max(budget // 8, _SMALLEST_BATCH // 2))
    pool = Pool(posterior, count, rng)
    if not np.isfinite(pool.log_density).any():
        raise NoSupportError
    scattered = spread_starts(
        pool.points, pool.peak_density, _STARTS_PER_DIMENSION * size + 1, _FAR_APART
    )
    _close_in(pool, count, budget)
    promising = spread_starts(pool.points, pool.peak_density, size + 1, _APART)
    starts = np.vstack([scattered, promising])
    peaks = climb(posterior.peak_density, starts, posterior.lower, posterior.upper)
    roots = np.linalg.cholesky(np.linalg.inv(peaks.precisions))
    laplace = Mixture(np.ones(len(roots)), peaks.points, roots)
    broad = pool.proposal(LEVELLED_WHILE_SEARCHING)
    pool.extend(blend([(0.3, laplace), (0.2, laplace.inflated(3)), (0.5, broad)]), count)
    _close_in(pool, count, budget)
    _refine(pool, count, rounds=1 if size == 1 else 2)
    return pool, peaks


def _explore_without_climbs(
    posterior: Posterior, rng: np.random.Generator, budget: int
) -> tuple[Pool, None]:
    count = min(_ROUND_WITHOUT_CLIMBS, max(budget // 8, _SMALLEST_BATCH // 2))
    pool = Pool(posterior, count, rng)
    if not np.isfinite(pool.log_density).any():
        raise NoSupportError
    for _ in range(2):  # twice the rounds, since each is smaller
        _close_in(pool, count, budget)
    _refine(pool, count, _REFINEMENTS_WITHOUT_CLIMBS)
    return pool, None


def _close_in(pool: Pool, count: int, budget: int) -> None:
    enough = count // _CLOSED_IN
    for _ in range(_MOST_ROUNDS):
        if pool.ess >= enough or pool.spent > budget:
            return
        pool.extend(pool.proposal(levelled=enough), count)


def _refine(pool: Pool, count: int, rounds: int) -> None:
    for _ in range(rounds):
        mixture = pool.proposal(LEVELLED_WHILE_REFINING)
        parts = [(0.5, mixture), (0.25, mixture.inflated(2.5)), (0.25, pool.scouts(mixture))]
        pool.extend(blend(parts), count)


def _fresh_draws(pool: Pool, rng: np.random.Generator, error: float, allowed: int) -> Draws:
    mixture = pool.proposal(LEVELLED_AT_THE_END)
    proposal = blend([(0.8, mixture), (0.05, pool.scouts(mixture)), (0.15, pool.history)])
    count = int(np.clip(min(allowed, _HOPED_INEFFICIENCY / error**2), _SMALLEST_BATCH, _BATCH))
    batches = []
    while True:
        batches.append(draw(pool.posterior, proposal, count, count // ONE_FROM_THE_PRIOR, rng))
        weights = np.concatenate([batch.log_weights for batch in batches])
        if integral_of(weights).error <= error or len(weights) + _SMALLEST_BATCH > allowed:
            return Draws(*map(np.concatenate, zip(*batches, strict=True)))
        count = min(max(_BATCH // 2, len(weights) // 4), allowed - len(weights))
        count -= count % ONE_FROM_THE_PRIOR  # so that every batch has the same share from it


def _highest(pool: Pool, peaks: Peaks | None, draws: Draws) -> Array:
    """The MAP's point: the best peak, unless a later draw shows that a higher one was missed."""
    points = np.vstack([pool.points, draws.points])
    heights = np.concatenate([pool.peak_density, draws.peak_density])
    if peaks and heights.max() <= peaks.values[0]:
        return peaks.points[:1]
    posterior, starts = (
        pool.posterior,
        spread_starts(points, heights, _LATE_STARTS if peaks else 1, _DISTINCT),
    )
    return climb(posterior.peak_density, starts, posterior.lower, posterior.upper).points[:1]


def _without_sampling(posterior: Posterior, rng: np.random.Generator) -> Estimate:
    """Nothing is left to integrate; the posterior draws are independent, so they are the ESS."""
    points = np.empty((POSTERIOR_DRAWS, 0))
    integral = Integral(float(posterior.evaluate(points[:1])[0][0]), scale.ACCURACY, len(points))
    return Estimate(
        integral, posterior.best_rows(points[:1])[0], posterior.sample_rows(points, rng), True
    )
