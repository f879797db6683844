"""The evidence of one model for one track."""

import numpy as np
from numpy.typing import ArrayLike

from langevidence.errors import InputError, NoSupportError, require_positive
from langevidence.inference.adaptive import adaptive_estimate
from langevidence.inference.fit import Fit, summarise
from langevidence.inference.posterior import Posterior, make_posterior
from langevidence.inference.priors import Bounds, make_prior
from langevidence.inference.sampled import sampled_estimate
from langevidence.models.api import checked_positions
from langevidence.models.catalogue import ModelLike, get_model
from langevidence.models.model import SampledModel
from langevidence.tracks.screening import require_fittable


def evidence(
    model: ModelLike,
    positions: ArrayLike,
    dt: float,
    seed: int | np.random.Generator = 0,
    *,
    priors: Bounds | None = None,
    estimator: str = "adaptive",
    target_error: float | None = None,
    budget: int | None = None,
    samples: int = 100_000,
) -> Fit:
    """ln Z with its standard error, and the posterior, for positions in µm and dt in s.

    priors: bounds, or a fixed value, for any of the parameters; the rest keep the paper's.
    estimator: "adaptive" works to `target_error` (0.02; 0.3 for Hat-exact) within about `budget`
        likelihood evaluations (10⁶; for Hat-exact 16,000 filters of 128 particles).
        "paper" is the paper's, with `samples` draws.
    """
    law, dt = get_model(model, priors or ()), require_positive("dt", dt)
    track, prior = checked_positions(law, positions), make_prior(law, priors)
    require_fittable(track)
    sampled = isinstance(law, SampledModel)
    default_error, default_budget = (0.3, 16_000) if sampled else (0.02, 1_000_000)
    error = require_positive(
        "target_error", default_error if target_error is None else target_error
    )
    budget = int(require_positive("budget", default_budget if budget is None else budget))
    rng = np.random.default_rng(seed)
    if estimator not in ("adaptive", "paper"):
        raise InputError(f"There is no estimator {estimator!r}; choose 'adaptive' or 'paper'.")
    if (sampled or estimator == "paper") and not prior.free.any():
        raise InputError(f"Every parameter of {law.name} is fixed; call log_likelihood instead.")
    if isinstance(law, SampledModel):
        if estimator == "paper":
            raise InputError(f"The paper's estimator cannot climb {law.name}; use 'adaptive'.")
        estimate = sampled_estimate(law, track, dt, prior, rng, error, budget)
    elif estimator == "paper":
        from langevidence.inference.paper import paper_estimate  # scipy.stats is slow to import

        posterior = Posterior(law.likelihood(track, dt), prior)
        estimate = paper_estimate(posterior, rng, int(require_positive("samples", samples)))
    else:
        estimate = adaptive_estimate(make_posterior(law, track, dt, prior), rng, error, budget)
    if not np.isfinite(estimate.integral.log_z):
        raise NoSupportError
    return summarise(law, prior, dt, estimate)
