"""This module sums up one model's fit to one track: its evidence, and its posterior."""

from dataclasses import dataclass, field

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.flags import Flag, Flags, Kind
from langevidence.estimators.priors import Prior
from langevidence.estimators.weights import Estimate
from langevidence.models.model import Model

# A posterior presses against its prior if it has this much mass in the outer 1% of the prior's
# range on one side. That is five times what the prior itself has there.
_EDGE_MASS = 0.05
EDGE_QUANTILES = (_EDGE_MASS, 1 - _EDGE_MASS)
# These quantiles give the 95% interval and the median, and then the two that test the edges.
_QUANTILES = np.array([0.025, 0.5, 0.975, *EDGE_QUANTILES])
# The model is asked at up to this many posterior draws whether its likelihood can be trusted. That
# is enough to tell whether most of them are in doubt.
_CHECKED_DRAWS = 500


@dataclass(frozen=True)
class Fit:
    """A Fit holds one model's evidence and posterior for one track. `evidence` returns it.

    model: the model's name.
    log_z, error: the log evidence ln Z, and its standard error.
    ess: the effective number of draws behind them.
    map, median: by parameter, the posterior's maximum (the MAP) and its median.
    interval: by parameter, the same as `credible_range`.
    derived: further quantities at the MAP, such as MK's crossover time.
    priors: by parameter, the bounds that were used.
    flags: doubts about the result, as docs/results.md lists them.
    samples: draws from the posterior, with a row for each draw and the columns in the order of
        `map`.
    likeliest: the row with the highest likelihood, among the MAP and some of the samples.
    """

    model: str
    log_z: float
    error: float
    ess: float
    map: dict[str, float]
    median: dict[str, float]
    interval: dict[str, tuple[float, float]]
    derived: dict[str, float]
    priors: dict[str, tuple[float, float]]
    flags: Flags
    samples: Array = field(repr=False, compare=False)
    likeliest: Array = field(repr=False, compare=False, default_factory=lambda: np.empty(0))

    @property
    def credible_range(self) -> dict[str, tuple[float, float]]:
        """The central 95% of each parameter's posterior lies between these two values."""
        return self.interval


def summarise(model: Model, prior: Prior, dt: float, estimate: Estimate) -> Fit:
    """Turn an estimator's result, for a track with `dt` seconds between frames, into a Fit. It is
    flagged if the estimate did not converge, and as `posterior_flags` says."""
    ranks = (_QUANTILES * (len(estimate.rows) - 1) + 0.5).astype(int)
    quantiles = np.sort(estimate.rows.T).take(ranks, 1).T
    low, median, high = quantiles[:3].tolist()
    best = prior.within(estimate.best)
    flags = [] if estimate.converged else [Flag(Kind.UNCONVERGED)]
    flags += posterior_flags(model, prior, dt, estimate.rows, quantiles[3:])
    return Fit(
        model.name,
        *estimate.integral,
        map=dict(zip(model.names, best.tolist(), strict=True)),
        median=dict(zip(model.names, median, strict=True)),
        interval=dict(zip(model.names, zip(low, high, strict=True), strict=True)),
        derived={name: value for name, (value, _) in model.derived(best).items()},
        priors=prior.bounds(),
        flags=tuple(flags),
        samples=estimate.rows,
        likeliest=estimate.likeliest,
    )


def posterior_flags(model: Model, prior: Prior, dt: float, rows: Array, tails: Array) -> list[Flag]:
    """Flag each parameter whose posterior has much mass at an edge of the prior's range, and each
    of the model's own doubts that holds at over half the posterior's draws `rows`.

    `tails` has the shape (2, parameters), and holds each posterior's quantiles at EDGE_QUANTILES.
    """
    columns = zip(prior.names, *tails.tolist(), *prior.inner_range.tolist(), strict=True)
    at_edge = [name for name, low, high, start, end in columns if low < start or high > end]
    checked = rows[:: 1 + len(rows) // _CHECKED_DRAWS]
    doubts = model.doubts(checked, dt).items()
    flags = [Flag(Kind.PRIOR_EDGE, name) for name in at_edge]
    return flags + [
        Flag(kind) for kind, held in doubts if np.count_nonzero(held) > len(checked) / 2
    ]
