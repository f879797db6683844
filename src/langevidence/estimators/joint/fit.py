"""This module fits one model to many cells together, and sums up the result."""

from collections.abc import Sequence

import numpy as np

from langevidence.core.errors import InputError
from langevidence.core.flags import Flag, Kind
from langevidence.core.threads import one_thread
from langevidence.estimators.joint.cells import JointPosterior, cell_log_likelihoods, place
from langevidence.estimators.joint.prior import JointPrior
from langevidence.estimators.joint.result import CellTrack, JointFit
from langevidence.estimators.joint.sampling import sample
from langevidence.estimators.joint.search import find_modes
from langevidence.estimators.priors import Bounds, Scale, make_prior
from langevidence.estimators.weights import resample
from langevidence.models.model import Model, SampledModel


@one_thread()
def fit_jointly(
    model: Model,
    cells: Sequence[CellTrack],
    scale: Scale,
    rng: np.random.Generator,
    bounds: Bounds | None = None,
) -> JointFit:
    """Estimate one evidence for all the cells under a model, with the posterior of its parameters.

    The priors are the model's own, converted to `scale`, except where `bounds` gives others.
    """
    if isinstance(model, SampledModel):
        raise InputError(f"{model.name} has a random likelihood, and cannot fit cells together.")
    prior = JointPrior(make_prior(model, bounds, scale), model.variation())
    with np.errstate(all="ignore"):
        posterior = JointPosterior.of(model, cells, prior)
        modes = find_modes(model, cells, posterior, scale, rng)
        drawn = sample(posterior, modes, rng)
        mode, sites = modes[0].point[None], modes[0].sites
        of_cells = cell_log_likelihoods(posterior, sites, mode, 5)[:, 0]
        correction = (of_cells - cell_log_likelihoods(posterior, sites, mode, 3)[:, 0]).sum()
    weights = np.exp(drawn.log_weights - drawn.log_weights.max())
    points = drawn.points[rng.permutation(resample(weights, 200, rng))]
    rows = prior.rows(points)
    low, median, high = np.quantile(rows, [0.025, 0.5, 0.975], axis=0)
    normals = rng.standard_normal((prior.factors, len(cells), 1, 32))
    factors = place(prior, sites, points[:32], normals).factors
    spreads = np.linalg.norm(np.tensordot(prior.powers, prior.roots(points), 1), axis=1)
    root = prior.roots(mode)[..., 0]
    return JointFit(
        model=model,
        log_z=drawn.log_z + float(correction),
        error=drawn.error,
        median=median,
        low=low,
        high=high,
        spread=np.median(spreads, axis=1),
        typical_rows=rows,
        cell_rows=prior.cell_rows(points[:32], factors)[:, :, 0].T,
        cell_log_likelihoods=of_cells,
        factor_shifts=sites.shifts_at(mode)[..., 0].T,
        factor_precisions=sites.precisions,
        factor_covariance=root @ root.T,
        flags=(Flag(Kind.UNCONVERGED),) if drawn.error > 0.5 else (),
    )
