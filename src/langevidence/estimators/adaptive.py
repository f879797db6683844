"""The default estimator: adaptive importance sampling to a target standard error.

A scan of the whole prior finds its ridges and plateaus, and a climb from each of the scan's hills
adds the narrow modes. A mixture is fitted to both, and refined on its own draws. The estimate then
comes from fresh draws alone, with a share from the earlier, wider proposals.
"""

import math
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import NoSupportError
from langevidence.estimators import scale
from langevidence.estimators.posterior import DENSITY, PEAK, Posterior
from langevidence.estimators.proposals.mixture import Mixture, blend
from langevidence.estimators.proposals.pool import Pool
from langevidence.estimators.proposals.search import highest_peak, laplace, modes_of, scan_of
from langevidence.estimators.weights import (
    POSTERIOR_DRAWS,
    Estimate,
    Integral,
    estimate_of,
    integral_of,
)


class _Plan(NamedTuple):
    scan: int  # points
    climbs: int
    round: int  # draws
    fewest_rounds: int
    last_climbs: int  # to the MAP
    # On the error of independent draws. A lattice does far better than those in few dimensions,
    # and in many there are thin arms that no draw has reached.
    caution: float = 1.0


_PLANS = {  # by the number of coordinates
    1: _Plan(64, 3, 128, 0, 2, 0.6),
    2: _Plan(1024, 12, 256, 0, 3, 0.8),
    3: _Plan(1024, 12, 512, 1, 3),
    4: _Plan(768, 4, 512, 1, 2),
    5: _Plan(1024, 4, 640, 3, 2, 1.1),
}
_LARGER = _Plan(512, 1, 112, 4, 1, 1.2)  # its round is for each coordinate
_USUAL_ERROR, _MOST_EFFORT = 0.02, 4  # for a smaller error, the search is more thorough too
_MARGIN = 0.95  # aim below the target, since the error is itself an estimate
_BLOCK, _FEWEST_DRAWS, _LARGEST_BATCH = 256, 512, 32768  # of the final draws
_MOST_ROUNDS = 12
# How many of the largest weights a fit clips. More make it wider: safer, and less efficient.
_CLIPPED_IN_THE_SCAN, _CLIPPED_WHILE_EXPLORING, _CLIPPED_AT_THE_END = 24, 8, 2
_TEMPERATURE = 1.5  # while exploring; a warmer posterior joins its peaks and shows its thin arms
_FITTED_SHARE = 0.88  # of the final draws; the rest guard against what the fit has missed
_OPTIMISM = 1.1  # a proposal looks this much better on the points that it was fitted to
_USUAL_INEFFICIENCY = 1.5  # draws for each effective one, which further rounds seldom improve on
_WORTH_REFINING = 2  # rounds' worth of final draws that a better proposal must be able to save
_POINTS_TO_JUDGE = 3  # effective ones for each of a component's parameters
_PATIENCE = 4  # times the expected draws, beyond which a proposal is mended rather than drawn from
_ROUNDING = 0.005  # nats at a mode, within which 32 bits will do
_SURPRISE = 2.0  # nats above every earlier point, at which a value from 32 bits is checked
_ROUGH = 0.1  # the error for which a proposal is refined that another estimator only starts from


class Explorer:
    """Learns a posterior, round by round."""

    def __init__(
        self, posterior: Posterior, rng: np.random.Generator, error: float, budget: int
    ) -> None:
        self._posterior, self._rng, self._budget = posterior, rng, budget
        self.plan = _plan(len(posterior.lower), error, budget)
        scan = scan_of(tuple(posterior.is_normal.tolist()), self.plan.scan)
        self._evaluate, self._rounds = posterior.quickly, 0
        values = self._evaluate(scan.logits)
        if values[DENSITY].max() == -np.inf:
            raise NoSupportError
        modes = modes_of(posterior, scan.hills(values[DENSITY], self.plan.climbs))
        if not np.abs(self._evaluate(modes.points)[DENSITY] - modes.values).max() < _ROUNDING:
            self._evaluate = posterior.in_logits
            values = self._evaluate(scan.logits)
        self.bests = [values[:, values[PEAK].argmax()]]  # of each batch, for the MAP
        self._height = float(modes.values[0])
        self.pool = Pool(scan.mixture, scan.logits, values[DENSITY], scan.density)
        narrow, broad = laplace(modes), self.pool.fit(_CLIPPED_IN_THE_SCAN, rng, _TEMPERATURE)
        self._extend(
            (0.3, narrow), (0.2, narrow.inflated(2)), (0.1, narrow.inflated(4)), (0.4, broad)
        )

    def draw(self, mixture: Mixture, count: int) -> tuple[Array, Array]:
        """Logits, and the posterior's values there."""
        logits = mixture.sample(count, self._rng)
        values = self._evaluate(logits)
        if len(high := (values[DENSITY] > self._height + _SURPRISE).nonzero()[0]):
            values[:, high] = self._posterior.in_logits(logits.take(high, 1))
            self._height = max(self._height, values[DENSITY].max())
        self.bests.append(values[:, values[PEAK].argmax()])
        return logits, values

    def refine(self, error: float, fewest_rounds: int) -> tuple[Mixture, float]:
        """A proposal, and how many draws it should need."""
        pool, rng, size = self.pool, self._rng, len(self._posterior.lower)
        for _ in range(fewest_rounds):
            warm = pool.fit(_CLIPPED_WHILE_EXPLORING, rng, _TEMPERATURE)
            self._extend(
                (0.35, warm),
                (0.5, warm.inflated(1.1)),
                (0.15, pool.patches(warm)),
                *self._reaching(0.4, warm),
            )
        while True:
            mixture = pool.fit(_CLIPPED_AT_THE_END, rng)
            inefficiency, effective, patches = pool.judge(mixture, _FITTED_SHARE)
            avoidable = (inefficiency - _USUAL_INEFFICIENCY) / error**2
            is_known = effective > _POINTS_TO_JUDGE * math.comb(size + 2, 2)
            is_good = is_known and avoidable < _WORTH_REFINING * self.plan.round
            if (
                is_good
                or self._rounds > _MOST_ROUNDS * (1 if is_known else 4)
                or pool.spent > self._budget / 2
            ):
                break
            self._extend(
                (0.35, mixture),
                (0.5, mixture.inflated(1.3)),
                (0.15, patches),
                *self._reaching(0.4, mixture),
            )
        guards = (0.08, pool.earlier_proposals(rng)), (0.04, patches), *self._reaching(0.3, mixture)
        proposal = blend((_FITTED_SHARE, mixture), *guards)
        return proposal, (_OPTIMISM * proposal.total * inefficiency - 1) / error**2

    def _extend(self, *parts: tuple[float, Mixture]) -> None:
        logits, values = self.draw(mixture := blend(*parts), self.plan.round)
        self.pool.add(mixture, logits, values[DENSITY])
        self._rounds += 1

    def _reaching(self, share: float, mixture: Mixture) -> list[tuple[float, Mixture]]:
        reach = self._posterior.reach
        return [(share, mixture.widened(reach))] if reach else []


def adaptive_estimate(
    posterior: Posterior, rng: np.random.Generator, target_error: float, budget: int
) -> Estimate:
    if not len(posterior.lower):
        return _without_sampling(posterior, rng)
    explorer = Explorer(posterior, rng, target_error, budget)
    plan, pool = explorer.plan, explorer.pool
    error, rounds = target_error / plan.caution, plan.fewest_rounds
    while True:
        proposal, wanted = explorer.refine(_MARGIN * error, rounds)
        wanted = max(wanted, _FEWEST_DRAWS)
        allowed = min(_PATIENCE * wanted, budget - pool.spent)
        logits, values, log_weights, integral = _fresh_draws(
            explorer, proposal, wanted, allowed, error
        )
        if integral.error <= error or pool.spent + 3 * allowed > budget:
            break
        # The proposal missed something: look there, and start the estimate again.
        pool.add(proposal, logits, values[DENSITY])
        rounds = 1
    best = highest_peak(posterior, np.array(explorer.bests).T, plan.last_climbs)
    integral = integral._replace(error=plan.caution * integral.error)
    return estimate_of(
        posterior, integral, best, values, log_weights, rng, integral.error <= target_error
    )


def learn(posterior: Posterior, rng: np.random.Generator, budget: int) -> Mixture:
    """A proposal that covers the posterior well, for another estimator to start from."""
    explorer = Explorer(posterior, rng, _ROUGH, budget)
    explorer.refine(_ROUGH, explorer.plan.fewest_rounds)
    return explorer.pool.fit(_CLIPPED_WHILE_EXPLORING, rng)


def _plan(size: int, error: float, budget: int) -> _Plan:
    plan = _PLANS.get(size) or _LARGER._replace(round=size * _LARGER.round)
    effort = min(max(int(_USUAL_ERROR / error), 1), _MOST_EFFORT)
    return _Plan(
        max(min(effort**2 * plan.scan, budget // 4), _PLANS[1].scan),
        effort * plan.climbs,
        max(min(effort * plan.round, budget // 16), _PLANS[1].round),
        plan.fewest_rounds + effort - 1,
        effort * plan.last_climbs,
        plan.caution,
    )


def _fresh_draws(
    explorer: Explorer, proposal: Mixture, wanted: float, allowed: float, error: float
) -> tuple[Array, Array, Array, Integral]:
    """Their logits, values and ln weights, and the integral."""
    drawn: list[Array] = []
    wanted = min(wanted, allowed)
    while True:
        count = _BLOCK * max(math.ceil(min(wanted, _LARGEST_BATCH) / _BLOCK), 1)
        logits, values = explorer.draw(proposal, count)
        batch = [
            logits,
            values,
            values[DENSITY] - np.log(proposal.density(logits) / proposal.total),
        ]
        drawn = (
            [np.concatenate(pair, -1) for pair in zip(drawn, batch, strict=True)]
            if drawn
            else batch
        )
        logits, values, log_weights = drawn
        integral, count = integral_of(log_weights), len(log_weights)
        if integral.error <= error or count >= allowed:
            return logits, values, log_weights, integral
        wanted = min(
            count * ((integral.error / (_MARGIN * error)) ** 2 - 1), count, allowed - count
        )


def _without_sampling(posterior: Posterior, rng: np.random.Generator) -> Estimate:
    """Nothing is left to integrate; the posterior draws are independent, so they are the ESS."""
    values = posterior.in_box(np.empty((0, 1)))
    integral = Integral(float(values[DENSITY, 0]), scale.ACCURACY, POSTERIOR_DRAWS)
    return estimate_of(posterior, integral, values, values, np.zeros(1), rng, True)
