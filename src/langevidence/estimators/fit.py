"""One model's evidence and posterior for one track."""

from dataclasses import dataclass, field

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.flags import Flag, Flags, Kind
from langevidence.estimators.priors import Prior
from langevidence.estimators.weights import Estimate
from langevidence.models.model import Model

_PILED = 0.05  # posterior mass at a prior's edge that counts as a pile: five times the prior's
_RANKS = np.array([0.025, 0.5, 0.975, _PILED, 1 - _PILED])
_JUDGED = 500  # samples at which the model's doubts are asked


@dataclass(frozen=True)
class Fit:
    """What `evidence` returns.

    log_z, error: ln Z, and its standard error.
    ess: the effective number of draws behind them.
    map, median: by parameter, the posterior's peak and its median.
    derived: further quantities at the peak, such as MK's crossover time.
    priors: the bounds that were used.
    flags: doubts about the result, as docs/results.md lists them.
    samples: rows drawn from the posterior, in the order of `map`.
    likeliest: the row with the highest likelihood, of the MAP and some of the samples.
    """

    model: str
    log_z: float
    error: float
    ess: float
    map: dict[str, float]
    median: dict[str, float]
    interval: dict[str, tuple[float, float]]  # the released name of `credible_range`
    derived: dict[str, float]
    priors: dict[str, tuple[float, float]]
    flags: Flags
    samples: Array = field(repr=False, compare=False)
    likeliest: Array = field(repr=False, compare=False, default_factory=lambda: np.empty(0))

    @property
    def credible_range(self) -> dict[str, tuple[float, float]]:
        """The central 95% of each parameter's posterior."""
        return self.interval


def summarise(model: Model, prior: Prior, dt: float, estimate: Estimate) -> Fit:
    ranks = (_RANKS * (len(estimate.rows) - 1) + 0.5).astype(int)
    quantiles = np.sort(estimate.rows.T).take(ranks, 1).T
    low, median, high = quantiles[:3].tolist()
    best, some = prior.within(estimate.best), estimate.rows[:: 1 + len(estimate.rows) // _JUDGED]
    flags = [] if estimate.converged else [Flag(Kind.UNCONVERGED)]
    flags += [Flag(Kind.PRIOR_EDGE, name) for name in _piled(prior, quantiles[3:])]
    doubts = model.doubts(some, dt).items()
    flags += [Flag(kind) for kind, rows in doubts if np.count_nonzero(rows) > len(some) / 2]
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


def _piled(prior: Prior, quantiles: Array) -> list[str]:
    """From the rows of quantiles beyond which a pile's mass lies."""
    columns = zip(prior.names, *quantiles.tolist(), *prior.inner_range.tolist(), strict=True)
    return [name for name, low, high, start, end in columns if low < start or high > end]
