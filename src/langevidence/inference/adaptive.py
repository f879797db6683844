"""The default estimator: adaptive importance sampling to a target standard error.

A mixture closes in on the posterior from the whole prior, which keeps ridges and plateaus. Climbs
from many starts add the peaks that are too narrow to be hit. The estimate then comes from fresh
draws alone, with a share from the earlier, wider proposals and from the prior.
"""

import numpy as np

from langevidence.arrays import Array
from langevidence.errors import NoSupportError
from langevidence.inference import scale
from langevidence.inference.climb import Peaks, climb, spread_starts
from langevidence.inference.mixture import Mixture, blend
from langevidence.inference.pool import Draws, Pool, draw
from langevidence.inference.posterior import Posterior
from langevidence.inference.weights import (
    POSTERIOR_DRAWS,
    Estimate,
    Integral,
    integral_of,
    posterior_points,
)

_MARGIN = 0.7  # aim below the target, since the error is itself an estimate
_BATCH = 4096
_MOST_ROUNDS = 25


def adaptive_estimate(
    posterior: Posterior, rng: np.random.Generator, target_error: float, budget: int
) -> Estimate:
    if not len(posterior.lower):
        return _without_sampling(posterior, rng)
    pool, peaks = explore(posterior, rng, budget // 2)
    allowed = max(4 * _BATCH, int(8 / (_MARGIN * target_error) ** 2))
    while True:
        left = budget - pool.spent
        draws = _fresh_draws(pool, rng, _MARGIN * target_error, min(allowed, left))
        integral = integral_of(draws.log_weights)
        pool.spent += len(draws.points)
        if integral.error <= target_error or left < 3 * allowed:
            break
        # The proposal missed something: look there, and start the estimate again.
        heaviest = draws.points[np.argsort(draws.log_weights)[-8:]]
        pool.extend(pool.fit(20).moved_to(heaviest), _BATCH)
        _refine(pool, _BATCH, rounds=2)
        allowed *= 2
    best = _highest(pool, peaks, draws)
    rows = posterior.sample_rows(posterior_points(draws.points, draws.log_weights, rng), rng)
    return Estimate(integral, posterior.best_rows(best)[0], rows, integral.error <= target_error)


def explore(posterior: Posterior, rng: np.random.Generator, budget: int) -> tuple[Pool, Peaks]:
    size = len(posterior.lower)
    count = min(512 * size, max(budget // 8, 128))
    pool = Pool(posterior, count, rng)
    if not np.isfinite(pool.log_density).any():
        raise NoSupportError
    scattered = spread_starts(pool.points, pool.peak_density, 3 * size + 1, separation=2.0)
    _close_in(pool, count, budget)
    promising = spread_starts(pool.points, pool.peak_density, size + 1, separation=1.0)
    starts = np.vstack([scattered, promising])
    peaks = climb(posterior.peak_density, starts, posterior.lower, posterior.upper)
    roots = np.linalg.cholesky(np.linalg.inv(peaks.precisions))
    laplace = Mixture(np.ones(len(roots)), peaks.points, roots)
    pool.extend(blend([(0.3, laplace), (0.2, laplace.inflated(3)), (0.5, pool.fit(40))]), count)
    _close_in(pool, count, budget)
    _refine(pool, count, rounds=1 if size == 1 else 2)
    return pool, peaks


def _close_in(pool: Pool, count: int, budget: int) -> None:
    enough = count // 10
    for _ in range(_MOST_ROUNDS):
        if pool.ess >= enough or pool.spent > budget:
            return
        pool.extend(pool.fit(enough), count)


def _refine(pool: Pool, count: int, rounds: int) -> None:
    for _ in range(rounds):
        mixture = pool.fit(10)
        parts = [(0.5, mixture), (0.25, mixture.inflated(2.5)), (0.25, pool.scouts(mixture, 6))]
        pool.extend(blend(parts), count)


def _fresh_draws(pool: Pool, rng: np.random.Generator, error: float, allowed: int) -> Draws:
    mixture = pool.fit(3)
    proposal = blend([(0.8, mixture), (0.05, pool.scouts(mixture, 6)), (0.15, pool.history)])
    count, batches = int(np.clip(min(allowed, 4 / error**2), 256, _BATCH)), []
    while True:
        batches.append(draw(pool.posterior, proposal, count, count // 32, rng))
        weights = np.concatenate([batch.log_weights for batch in batches])
        if integral_of(weights).error <= error or len(weights) + 256 > allowed:
            return Draws(*map(np.concatenate, zip(*batches, strict=True)))
        count = min(max(_BATCH // 2, len(weights) // 4), allowed - len(weights)) // 32 * 32


def _highest(pool: Pool, peaks: Peaks, draws: Draws) -> Array:
    """The MAP's point: the best peak, unless a later draw shows that a higher one was missed."""
    points = np.vstack([pool.points, draws.points])
    heights = np.concatenate([pool.peak_density, draws.peak_density])
    if heights.max() <= peaks.values[0]:
        return peaks.points[:1]
    posterior, starts = pool.posterior, spread_starts(points, heights, 4, separation=0.1)
    return climb(posterior.peak_density, starts, posterior.lower, posterior.upper).points[:1]


def _without_sampling(posterior: Posterior, rng: np.random.Generator) -> Estimate:
    """Nothing is left to integrate; the posterior draws are independent, so they are the ESS."""
    points = np.empty((POSTERIOR_DRAWS, 0))
    integral = Integral(float(posterior.evaluate(points[:1])[0][0]), scale.ACCURACY, len(points))
    return Estimate(
        integral, posterior.best_rows(points[:1])[0], posterior.sample_rows(points, rng), True
    )
