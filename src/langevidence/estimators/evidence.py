"""The evidence of one model for one track."""

import math

import numpy as np
from numpy.typing import ArrayLike

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, NoSupportError, require_positive
from langevidence.estimators.adaptive import adaptive_estimate
from langevidence.estimators.fit import Fit, summarise
from langevidence.estimators.options import PAPER, USUAL, USUAL_IF_SAMPLED, Estimator
from langevidence.estimators.posterior import Posterior, make_posterior
from langevidence.estimators.priors import Bounds, Prior, make_prior
from langevidence.estimators.sampled import sampled_estimate
from langevidence.estimators.weights import Estimate
from langevidence.models.api import model_and_track
from langevidence.models.model import Model, ModelLike, SampledModel
from langevidence.tracks.fittable import require_fittable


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
    return fit_track(law, track, dt, prior, options, np.random.default_rng(seed))


def fit_track(
    model: Model,
    positions: Array,
    dt: float,
    prior: Prior,
    options: Estimator,
    rng: np.random.Generator,
) -> Fit:
    """The positions must have passed `require_fittable`."""
    estimate = _estimate(model, positions, dt, prior, options, rng)
    if not math.isfinite(estimate.integral.log_z):
        raise NoSupportError
    return summarise(model, prior, dt, estimate)


def _estimate(
    model: Model,
    positions: Array,
    dt: float,
    prior: Prior,
    options: Estimator,
    rng: np.random.Generator,
) -> Estimate:
    sampled = isinstance(model, SampledModel)
    if (sampled or options.estimator == PAPER) and not prior.free.any():
        raise InputError(f"Every parameter of {model.name} is fixed; call log_likelihood instead.")
    if options.estimator == PAPER:
        from langevidence.estimators.paper import paper_estimate  # scipy.stats is slow to import

        if sampled or not prior.is_log.all():
            raise InputError(f"The paper's estimator cannot climb {model.name}; use 'adaptive'.")
        posterior = Posterior(
            model.formula(positions, dt) or model.likelihood(positions, dt), prior
        )
        return paper_estimate(posterior, rng, int(options.samples))
    options = options.filled_from(USUAL_IF_SAMPLED if sampled else USUAL)
    assert options.target_error and options.budget
    error, budget = options.target_error, int(options.budget)
    if isinstance(model, SampledModel):
        return sampled_estimate(model, positions, dt, prior, rng, error, budget)
    return adaptive_estimate(make_posterior(model, positions, dt, prior), rng, error, budget)
