"""The default estimator: adaptive importance sampling to a target standard error.

A mixture closes in on the posterior from the whole prior, which keeps ridges and plateaus. Where
the posterior is narrow, climbs from many starts add the peaks that could be missed. The estimate
then comes from fresh draws alone, with a share from the earlier, wider proposals and the prior.
"""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import NoSupportError
from langevidence.estimators import scale
from langevidence.estimators.climb import Peaks, climb, spread_starts
from langevidence.estimators.mixture import Mixture, blend
from langevidence.estimators.pool import (
    CLIPPED_AFTER_A_MISS,
    CLIPPED_AT_THE_END,
    CLIPPED_WHILE_REFINING,
    CLIPPED_WHILE_SEARCHING,
    Draws,
    Pool,
    draw,
    joined,
)
from langevidence.estimators.posterior import Posterior
from langevidence.estimators.unbounded import Unbounded
from langevidence.estimators.weights import (
    POSTERIOR_DRAWS,
    Estimate,
    Integral,
    integral_of,
    posterior_points,
)
from langevidence.filters.lanes import WIDEST

_MARGIN = 0.85  # aim below the target, since the error is itself an estimate
_SMALLEST_BATCH, _LARGEST_BATCH = 1024, 16384  # of the final draws
_ROUND_PER_DIMENSION, _LARGEST_ROUND = 128, 768  # fewer draws are quicker, and miss more
_MOST_ROUNDS = 60  # of closing in
_CLOSED_IN = 6  # closing in ends once a round's worth of draws over this is effective
_MOST_REFINEMENTS, _SEARCHES_WITHOUT_CLIMBS = 6, 3  # rounds
_TEMPERATURE = 2.0  # while refining; a warmer posterior joins its peaks and shows its thin arms
_OPTIMISM = 1.1  # a proposal looks this much better on the points that it was fitted to
_FITTED_SHARE = 0.85  # of the final draws; the rest come from the earlier proposals
_USUAL_INEFFICIENCY = 2.0  # draws for each effective one, which further rounds seldom improve on
_WORTH_REFINING = 4  # rounds' worth of final draws that a better proposal must be able to save
_WORST_INEFFICIENCY = 8  # beyond this the proposal is mended rather than drawn from for longer
_MISSES = 8  # heaviest draws at which a mended proposal looks
# A climb's step costs the dimension squared. Above this, the mixture alone has to find the peaks.
_MOST_CLIMBED = 5
_NARROW = 9.0  # nats that the data add to the prior, beyond which a peak could hide from the scan
_STARTS_PER_DIMENSION = 3  # scattered climbs; more find more separate peaks
# The least distance between starts: from the first scan, from the closed-in pool, and near the top.
_FAR_APART, _APART, _DISTINCT = 2.0, 1.0, 0.1
_LATE_STARTS = 4
_ROUGH = 0.05  # the error for which a proposal is refined that another estimator only starts from


def adaptive_estimate(
    posterior: Posterior, rng: np.random.Generator, target_error: float, budget: int
) -> Estimate:
    if not len(posterior.lower):
        return _without_sampling(posterior, rng)
    pool, peaks = _explore(posterior, rng, budget // 2)
    error, count = _MARGIN * target_error, _round_size(posterior, budget)
    allowed = max(_LARGEST_BATCH // 2, int(_WORST_INEFFICIENCY / error**2))
    while True:
        proposal, wanted = _refine(pool, count, error, budget // 2)
        left = budget - pool.spent
        draws = _fresh_draws(pool.space, proposal, wanted, min(allowed, left), error, rng)
        integral = integral_of(draws.log_weights)
        pool.spent += len(draws.log_weights)
        can_try_again = left >= 3 * allowed  # this try, and the next at twice the size
        if integral.error <= target_error or not can_try_again:
            break
        # The proposal missed something: look there, and start the estimate again.
        heaviest = draws.logits[:, np.argsort(draws.log_weights)[-_MISSES:]]
        count, allowed = 2 * count, 2 * allowed
        pool.start_again(proposal, draws)
        pool.extend(pool.proposal(CLIPPED_AFTER_A_MISS).moved_to(heaviest), count)
    best = _highest(pool.space, peaks, joined([pool.draws, draws]))
    points = posterior_points(pool.space.points(draws.logits), draws.log_weights, rng)
    rows = posterior.sample_rows(points, rng)
    return Estimate(integral, posterior.best_rows(best)[0], rows, integral.error <= target_error)


def learn(posterior: Posterior, rng: np.random.Generator, budget: int) -> Pool:
    """Draws that cover the posterior well, for another estimator to start from."""
    pool, _ = _explore(posterior, rng, budget)
    _refine(pool, _round_size(posterior, 2 * budget), _ROUGH, budget)
    return pool


def _explore(
    posterior: Posterior, rng: np.random.Generator, budget: int
) -> tuple[Pool, Peaks | None]:
    size, count = len(posterior.lower), _round_size(posterior, 2 * budget)
    pool = Pool(space := Unbounded(posterior), count, rng)
    if not np.isfinite((scan := pool.draws).log_density).any():
        raise NoSupportError
    _close_in(pool, count, budget)
    if size > _MOST_CLIMBED or _information(pool) < _NARROW:
        return pool, None
    starts = [
        spread_starts(space.points(each.logits), each.peak_density, number, apart)
        for each, number, apart in (
            (scan, _STARTS_PER_DIMENSION * size + 1, _FAR_APART),
            (pool.draws, size + 1, _APART),
        )
    ]
    peaks = climb(posterior.peak_density, np.vstack(starts), posterior.lower, posterior.upper)
    laplace, broad = space.around(peaks), pool.proposal(CLIPPED_WHILE_SEARCHING)
    pool.extend(blend([(0.3, laplace), (0.2, laplace.inflated(3)), (0.5, broad)]), count)
    _close_in(pool, count, budget)
    return pool, peaks


def _round_size(posterior: Posterior, budget: int) -> int:
    wanted = min(_ROUND_PER_DIMENSION * (len(posterior.lower) + 1), _LARGEST_ROUND)
    return _whole_blocks(min(wanted, max(budget // 16, _ROUND_PER_DIMENSION)))


def _whole_blocks(count: float) -> int:
    return WIDEST * math.ceil(count / WIDEST)


def _close_in(pool: Pool, count: int, budget: int) -> None:
    enough = count // _CLOSED_IN
    for _ in range(_MOST_ROUNDS):
        if pool.ess >= enough or pool.spent > budget:
            return
        pool.extend(pool.proposal(clipped=enough), count)


def _information(pool: Pool) -> float:
    """How far the posterior's density exceeds the prior's, at its heaviest point."""
    draws = pool.draws
    at = draws.log_weights.argmax()
    prior = pool.space.prior.density(draws.logits[:, [at] * WIDEST].copy())[0]
    log_z = integral_of(draws.log_weights).log_z + math.log(len(draws.log_weights))
    return float(draws.log_density[at] - log_z - math.log(prior))


def _refine(pool: Pool, count: int, error: float, budget: int) -> tuple[Mixture, float]:
    """The final proposal, and how many draws it should need."""
    size = len(pool.draws.logits)
    fewest = min(size - 1, 1) if size <= _MOST_CLIMBED else _SEARCHES_WITHOUT_CLIMBS
    pool.prune()
    for round in range(_MOST_REFINEMENTS + 1):
        mixture = pool.proposal(CLIPPED_WHILE_REFINING if round < fewest else CLIPPED_AT_THE_END)
        inefficiencies = pool.inefficiency(mixture, _FITTED_SHARE)
        patches = pool.patches(mixture, inefficiencies)
        avoidable = inefficiencies.sum() - _USUAL_INEFFICIENCY
        good = avoidable / error**2 < _WORTH_REFINING * count or pool.spent > budget
        if round == _MOST_REFINEMENTS or (round >= fewest and good):
            break
        tempered = pool.proposal(CLIPPED_WHILE_REFINING, _TEMPERATURE)
        parts = [(0.25, mixture), (0.5, tempered.inflated(1.15)), (0.15, patches)]
        if twins := pool.twins(mixture):
            parts.append((0.3, twins))
        pool.extend(blend(parts), count)
    core = blend([(_FITTED_SHARE, mixture), (1 - _FITTED_SHARE, pool.earlier_proposals())])
    wanted = (_OPTIMISM * inefficiencies.sum() - 1) / error**2
    return blend([(0.94, core), (0.05, patches), (0.01, pool.space.prior)]), wanted


def _fresh_draws(
    space: Unbounded,
    proposal: Mixture,
    wanted: float,
    allowed: int,
    error: float,
    rng: np.random.Generator,
) -> Draws:
    batches, drawn = [], 0
    wanted = max(wanted, _SMALLEST_BATCH)
    while True:
        count = _whole_blocks(
            max(min(wanted, allowed - drawn, _LARGEST_BATCH), _ROUND_PER_DIMENSION)
        )
        batches.append(draw(space, proposal, count, rng))
        drawn += count
        reached = integral_of(np.concatenate([batch.log_weights for batch in batches])).error
        if reached <= error / math.sqrt(_MARGIN) or drawn >= allowed:
            return joined(batches)
        wanted = min(drawn * ((reached / error) ** 2 - 1), drawn)


def _highest(space: Unbounded, peaks: Peaks | None, draws: Draws) -> Array:
    """The MAP's point: the best peak, unless a draw shows that a higher one was missed."""
    if peaks and draws.peak_density.max() <= peaks.values[0]:
        return peaks.points[:1]
    posterior, best = space.posterior, np.argsort(draws.peak_density)[-_SMALLEST_BATCH // 8 :]
    points, count = space.points(draws.logits[:, best]), _LATE_STARTS if peaks else 1
    starts = spread_starts(points, draws.peak_density[best], count, _DISTINCT)
    return climb(posterior.peak_density, starts, posterior.lower, posterior.upper).points[:1]


def _without_sampling(posterior: Posterior, rng: np.random.Generator) -> Estimate:
    """Nothing is left to integrate; the posterior draws are independent, so they are the ESS."""
    points = np.empty((POSTERIOR_DRAWS, 0))
    integral = Integral(float(posterior.evaluate(points[:1])[0][0]), scale.ACCURACY, len(points))
    return Estimate(
        integral, posterior.best_rows(points[:1])[0], posterior.sample_rows(points, rng), True
    )
