"""Learning a posterior round by round, until a proposal is good enough for the estimate."""

import math
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.posterior import DENSITY, PEAK, Posterior
from langevidence.estimators.proposals.mixture import Mixture, blend
from langevidence.estimators.proposals.pool import Pool
from langevidence.estimators.proposals.search import laplace, scan_of, search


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
    2: _Plan(1024, 12, 256, 0, 3, 0.9),
    3: _Plan(1024, 9, 512, 1, 3),
    4: _Plan(1024, 7, 512, 1, 3),
    5: _Plan(1024, 4, 640, 3, 2, 1.1),
}
_LARGER = _Plan(512, 1, 112, 4, 1, 1.2)  # its round is for each coordinate
_USUAL_ERROR, _MOST_EFFORT = 0.02, 4  # for a smaller error, the search is more thorough too
_MOST_ROUNDS, _MOST_ROUNDS_IF_LOST = 12, 48
# How many of the largest weights a fit clips. More make it wider: safer, and less efficient.
_CLIPPED_IN_THE_SCAN, _CLIPPED_WHILE_EXPLORING, _CLIPPED_AT_THE_END = 24, 8, 2
_TEMPERATURE = 1.5  # while exploring; a warmer posterior joins its peaks and shows its thin arms
_FITTED_SHARE = 0.88  # of the final draws; the rest guard against what the fit has missed
_OPTIMISM = 1.1  # a proposal looks this much better on the points that it was fitted to
_USUAL_INEFFICIENCY = 1.5  # draws for each effective one, which further rounds seldom improve on
_WORTH_REFINING = 2  # rounds' worth of final draws that a better proposal must be able to save
_POINTS_TO_JUDGE = 3  # effective ones for each of a component's parameters
_SURPRISE = 2.0  # nats above every earlier point, at which a value from 32 bits is checked


class Explorer:
    def __init__(
        self, posterior: Posterior, rng: np.random.Generator, error: float, budget: int
    ) -> None:
        self._posterior, self._rng, self._budget = posterior, rng, budget
        self.plan = _plan(len(posterior.lower), error, budget)
        scan = scan_of(tuple(posterior.is_normal.tolist()), self.plan.scan)
        self._evaluate, values, modes = search(posterior, scan, self.plan.climbs)
        self._rounds = 0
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
            self._explore(warm, 1.1, pool.patches(warm))
        while True:
            mixture = pool.fit(_CLIPPED_AT_THE_END, rng)
            inefficiency, effective, patches = pool.judge(mixture, _FITTED_SHARE)
            avoidable = (inefficiency - _USUAL_INEFFICIENCY) / error**2
            is_known = effective > _POINTS_TO_JUDGE * math.comb(size + 2, 2)
            is_good = is_known and avoidable < _WORTH_REFINING * self.plan.round
            is_late = self._rounds > (_MOST_ROUNDS if is_known else _MOST_ROUNDS_IF_LOST)
            if is_good or is_late or pool.spent > self._budget / 2:
                break
            self._explore(mixture, 1.3, patches)
        guards = (0.08, pool.earlier_proposals(rng)), (0.04, patches), *self._reaching(0.3, mixture)
        proposal = blend((_FITTED_SHARE, mixture), *guards)
        return proposal, (_OPTIMISM * proposal.total * inefficiency - 1) / error**2

    def _explore(self, mixture: Mixture, inflation: float, patches: Mixture) -> None:
        wider = mixture.inflated(inflation)
        self._extend((0.35, mixture), (0.5, wider), (0.15, patches), *self._reaching(0.4, mixture))

    def _extend(self, *parts: tuple[float, Mixture]) -> None:
        logits, values = self.draw(mixture := blend(*parts), self.plan.round)
        self.pool.add(mixture, logits, values[DENSITY])
        self._rounds += 1

    def _reaching(self, share: float, mixture: Mixture) -> list[tuple[float, Mixture]]:
        reach = self._posterior.reach
        return [(share, mixture.widened(reach))] if reach else []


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
