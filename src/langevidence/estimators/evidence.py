"""The evidence of one model, for one track or for several together."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, NoSupportError, UnfitTrackError, require_positive
from langevidence.estimators.adaptive import adaptive_estimates
from langevidence.estimators.fit import Fit, summarise
from langevidence.estimators.options import PAPER, USUAL, USUAL_IF_SAMPLED, Estimator
from langevidence.estimators.posterior import Posterior, make_posterior, posterior_of
from langevidence.estimators.priors import Bounds, Prior, make_prior
from langevidence.estimators.sampled import sampled_estimate
from langevidence.estimators.weights import Estimate
from langevidence.models.api import model_and_track
from langevidence.models.formula import Formula
from langevidence.models.model import Model, ModelLike, SampledModel
from langevidence.tracks.fittable import require_fittable

TOGETHER = 32  # tracks; more would not stay in the processor's cache


class Case(NamedTuple):
    """A track to fit. Its positions must have passed `require_fittable`."""

    positions: Array
    dt: float
    rng: np.random.Generator


def evidence(
    model: ModelLike,
    positions: ArrayLike,
    dt: float,
    seed: int | np.random.Generator = 0,
    *,
    priors: Bounds | None = None,
    estimator: str = Estimator.estimator,
    target_error: float | None = None,
    budget: int | None = None,
    samples: int = Estimator.samples,
) -> Fit:
    """ln Z with its standard error, and the posterior.

    model: a name such as "OU+noise", the path of a model's file, or a Model.
    positions, dt: x, y and perhaps z in µm, and the seconds between them. NaN is a missed frame.
    seed: of the random numbers, or their generator.
    priors: bounds, or a fixed value, for any of the parameters; the rest keep the paper's.
    estimator: "adaptive", or "paper" for the paper's.
    target_error: the standard error to which "adaptive" works: 0.02, or 0.3 for Hat-exact.
    budget: about how many likelihoods it may evaluate: 10⁶, or for Hat-exact 16,000 filters of
        128 particles.
    samples: the draws of "paper".
    """
    law, track = model_and_track(model, positions, priors or ())
    options = Estimator(estimator, target_error, budget, samples)
    dt, prior = require_positive("dt", dt), make_prior(law, priors)
    require_fittable(track)
    return fit_track(law, Case(track, dt, np.random.default_rng(seed)), prior, options)


def fit_track(model: Model, case: Case, prior: Prior, options: Estimator) -> Fit:
    return _summarised(model, case, prior, _estimate(model, case, prior, options))


def fit_together(
    model: Model, cases: Sequence[Case], prior: Prior, options: Estimator
) -> list[Fit | UnfitTrackError]:
    """What `fit_track` gives or raises for each, sooner."""
    estimates = dict(_shared_estimates(model, cases, prior, options))
    fits: list[Fit | UnfitTrackError] = []
    for i, case in enumerate(cases):
        try:
            estimate = estimates.pop(i, None) or _estimate(model, case, prior, options)
            fits.append(_summarised(model, case, prior, estimate))
        except UnfitTrackError as error:
            fits.append(error)
    return fits


def _shared_estimates(
    model: Model, cases: Sequence[Case], prior: Prior, options: Estimator
) -> Iterator[tuple[int, Estimate]]:
    """Of the cases that can go through the adaptive estimator together, by their numbers."""
    if options.estimator == PAPER or isinstance(model, SampledModel):
        return
    alike = defaultdict[tuple[float, Hashable], dict[int, Formula]](dict)
    for i, (positions, dt, _) in enumerate(cases):
        if formula := model.formula(positions, dt):
            alike[dt, formula.kind][i] = formula
    for (dt, _), formulas in alike.items():
        for numbers in np.array_split(list(formulas), math.ceil(len(formulas) / TOGETHER)):
            posterior = posterior_of(model, [formulas[i] for i in numbers], dt, prior)
            rngs = [cases[i].rng for i in numbers]
            try:
                estimates = adaptive_estimates(posterior, rngs, *options.effort(USUAL))
            except NoSupportError:  # of one of them, before any random number is drawn
                continue
            yield from zip(numbers, estimates, strict=True)


def _summarised(model: Model, case: Case, prior: Prior, estimate: Estimate) -> Fit:
    if not math.isfinite(estimate.integral.log_z):
        raise NoSupportError
    return summarise(model, prior, case.dt, estimate)


def _estimate(model: Model, case: Case, prior: Prior, options: Estimator) -> Estimate:
    (positions, dt, rng), sampled = case, isinstance(model, SampledModel)
    if (sampled or options.estimator == PAPER) and not prior.free.any():
        raise InputError(f"Every parameter of {model.name} is fixed; call log_likelihood instead.")
    if options.estimator == PAPER:
        from langevidence.estimators.paper import paper_estimate  # scipy.stats is slow to import

        if sampled or not prior.is_log.all():
            raise InputError(f"The paper's estimator cannot climb {model.name}; use 'adaptive'.")
        formula = model.formula(positions, dt)
        posterior = Posterior([formula] if formula else model.likelihood(positions, dt), prior)
        return paper_estimate(posterior, rng, int(options.samples))
    if isinstance(model, SampledModel):
        effort = options.effort(USUAL_IF_SAMPLED)
        return sampled_estimate(model, positions, dt, prior, rng, *effort)
    posterior = make_posterior(model, positions, dt, prior)
    return adaptive_estimates(posterior, [rng], *options.effort(USUAL))[0]
