"""The default estimator: adaptive importance sampling to a target standard error.

A scan of the whole prior finds its ridges and plateaus, and a climb from each of the scan's hills
adds the narrow modes. A mixture is fitted to both, and refined on its own draws. The estimate then
comes from fresh draws alone, with a share from the earlier, wider proposals.
"""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators import scale
from langevidence.estimators.posterior import DENSITY, Posterior
from langevidence.estimators.proposals.explorer import Explorer
from langevidence.estimators.proposals.mixture import Mixture
from langevidence.estimators.proposals.search import highest_peak
from langevidence.estimators.weights import (
    POSTERIOR_DRAWS,
    Estimate,
    Integral,
    estimate_of,
    integral_of,
)

_MARGIN = 0.95  # aim below the target, since the error is itself an estimate
_BLOCK, _FEWEST_DRAWS, _LARGEST_BATCH = 256, 512, 32768  # of the final draws
_PATIENCE = 4  # times the expected draws, beyond which a proposal is mended rather than drawn from
_ROUGH = 0.1  # the error for which a proposal is refined that another estimator only starts from
_CLIPPED = 8  # of the largest weights, which widens that proposal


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
    return explorer.pool.fit(_CLIPPED, rng)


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
