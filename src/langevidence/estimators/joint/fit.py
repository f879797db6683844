"""This module fits one model to many cells together, and sums up the result.

The steps are to find the posterior's modes (`search.py`), and to draw weighted points around them
(`sampling.py`). A point holds the coordinates of the typical parameters and of the covariance of
the cells' factors. A row holds a value for each of the model's parameters, in µm and s.
"""

import math
from collections.abc import Sequence

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.flags import Flag, Kind
from langevidence.core.threads import one_thread
from langevidence.estimators.fit import EDGE_QUANTILES, posterior_flags
from langevidence.estimators.joint.cells import JointPosterior, place
from langevidence.estimators.joint.likelihoods import IMPOSSIBLE
from langevidence.estimators.joint.prior import JointPrior
from langevidence.estimators.joint.quadrature import cell_values
from langevidence.estimators.joint.result import CellTrack, JointFit
from langevidence.estimators.joint.sampling import JointSample, evidence_of, sample
from langevidence.estimators.joint.search import find_modes
from langevidence.estimators.priors import Bounds, Scale, make_prior
from langevidence.estimators.weights import Integral, resample
from langevidence.models.model import Model, SampledModel

# Data with fewer points than this get more draws, in inverse proportion. Their posterior is the
# farthest from normal, and their draws cost next to nothing.
_FEW_POINTS = 500
# They get at most this many times the usual number, which about doubles the time of a fit.
_MOST_EFFORT = 6
# A fit keeps this many draws of the typical cell's row, which leaves five beyond each end of a 95%
# interval.
_TYPICAL_DRAWS = 200
# It keeps this many draws of every cell's row, enough for the replicas of a test of fit.
_CELL_DRAWS = 32
# An evidence is flagged as unconverged if its standard error is above this many nats. That is a
# third of a decisive lead.
_LARGEST_ERROR = 1.0
# It is also flagged if its draws are worth fewer than this many independent ones, since an error
# that is estimated from so few may be far too small.
_FEWEST_EFFECTIVE = 5.0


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
    _require_fittable(model, cells)
    prior = JointPrior(make_prior(model, bounds, scale), model.variation())
    points = sum(len(cell.positions) for cell in cells)
    effort = min(max(_FEW_POINTS // points, 1), _MOST_EFFORT)
    # The search visits absurd parameters, and treats whatever overflows there as impossible.
    with one_thread(), np.errstate(all="ignore"):
        posterior = JointPosterior.of(model, cells, prior)
        drawn = sample(posterior, find_modes(model, cells, posterior, scale), effort, rng)
        evidence = evidence_of(posterior, drawn, rng)
        if evidence.log_z < IMPOSSIBLE / 2:
            evidence = Integral(-math.inf, math.inf, 0.0)
        return _summary(model, posterior, drawn, evidence, scale.dt, rng)


def _require_fittable(model: Model, cells: Sequence[CellTrack]) -> None:
    """Raise an InputError if the model cannot be fitted to these cells together."""
    if isinstance(model, SampledModel):
        raise InputError(
            f"{model.name} estimates its likelihood by simulation, which is too slow and noisy for "
            "fitting all cells together. Use its approximate form, or fit single tracks."
        )
    if not cells:
        raise InputError(f"There are no tracks to fit {model.name} to.")
    if not model.allows_gaps and any(np.isnan(cell.positions).any() for cell in cells):
        raise InputError(f"{model.name} cannot take missed frames. Cut the tracks at their gaps.")


def _summary(
    model: Model,
    posterior: JointPosterior,
    drawn: JointSample,
    evidence: Integral,
    dt: float,
    rng: np.random.Generator,
) -> JointFit:
    """Sum up the weighted draws. The centre of the patch with the most weight stands for the mode.
    `dt` is the usual frame interval, in s."""
    prior = posterior.prior
    centre, _, quadrature = drawn.patches[np.bincount(drawn.sources, drawn.weights()).argmax()]
    mode, root = centre[None], prior.roots(centre[None])[..., 0]
    chosen = rng.permutation(resample(drawn.weights(), _TYPICAL_DRAWS, rng))
    rows, roots = prior.rows(drawn.points[chosen]), prior.roots(drawn.points[chosen])
    quantiles = prior.rows(_quantiles(drawn, [0.025, 0.5, 0.975, *EDGE_QUANTILES]))
    low, median, high = quantiles[:3]

    is_converged = evidence.error <= _LARGEST_ERROR and evidence.ess >= _FEWEST_EFFECTIVE
    flags = [] if is_converged else [Flag(Kind.UNCONVERGED)]
    flags += [Flag(Kind.SEVERAL_MODES)] if quadrature.has_rival.any() else []
    flags += posterior_flags(model, prior.typical, dt, rows, quantiles[3:])
    return JointFit(
        model=model,
        log_z=evidence.log_z,
        error=evidence.error,
        median=median,
        low=low,
        high=high,
        spread=np.median(np.linalg.norm(np.tensordot(prior.powers, roots, 1), axis=1), axis=1),
        typical_rows=rows,
        cell_rows=_cell_rows(prior, drawn, chosen[:_CELL_DRAWS], rng),
        cell_log_likelihoods=cell_values(posterior, quadrature, mode)[:, 0],
        factor_shifts=quadrature.sites.shifts_at(mode)[..., 0].T,
        factor_precisions=quadrature.sites.precisions,
        factor_covariance=root @ root.T,
        flags=tuple(flags),
    )


def _quantiles(drawn: JointSample, shares: list[float]) -> Array:
    """Return the posterior's quantiles of each coordinate, of shape (shares, coordinates).

    Each draw's weight is taken to be centred on it. The i-th of n equal draws then stands at the
    share (i − ½)/n, though on average i/(n + 1) of the posterior lies below it. The shares are
    moved outward by that difference, or intervals from few draws would be too narrow.
    """
    is_inside = np.isfinite(drawn.log_weights)
    points, weights = drawn.points[is_inside], drawn.weights()[is_inside]
    places = np.add(shares, np.subtract(shares, 1 / 2) * (weights @ weights))
    found = np.empty((len(shares), points.shape[1]))
    for i, order in enumerate(np.argsort(points.T)):
        below = weights[order].cumsum() - weights[order] / 2
        found[:, i] = np.interp(places, below, points[order, i])
    return found


def _cell_rows(
    prior: JointPrior, drawn: JointSample, chosen: Array, rng: np.random.Generator
) -> Array:
    """Draw each cell's row at each of the chosen points, as (points, cells, parameters)."""
    cells = len(drawn.patches[0].quadrature.has_rival)
    rows = np.empty((len(chosen), cells, len(prior.powers)))
    for source in np.unique(drawn.sources[chosen]):
        is_own = drawn.sources[chosen] == source
        points, sites = drawn.points[chosen[is_own]], drawn.patches[source].quadrature.sites
        normals = rng.standard_normal((prior.factors, cells, 1, len(points)))
        factors = place(prior, sites, points, normals).factors
        rows[is_own] = prior.cell_rows(points, factors)[:, :, 0].T
    return rows
