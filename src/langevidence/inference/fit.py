"""One model's evidence and posterior for one track."""

from dataclasses import dataclass, field

import numpy as np

from langevidence.arrays import Array
from langevidence.inference.priors import Prior
from langevidence.inference.weights import Estimate
from langevidence.models.model import Model

_EDGE = 0.01  # the outer part of a prior's range, in logarithms
_PILED = 0.05  # posterior mass there that counts as a pile: five times the prior's


@dataclass(frozen=True)
class Fit:
    model: str
    log_z: float
    error: float  # standard error of log_z
    ess: float
    map: dict[str, float]
    median: dict[str, float]
    interval: dict[str, tuple[float, float]]  # central 95%
    derived: dict[str, float]  # further quantities at the MAP
    priors: dict[str, tuple[float, float]]
    flags: tuple[str, ...]
    samples: Array = field(repr=False, compare=False)  # posterior rows, in the order of `map`


def summarise(model: Model, prior: Prior, dt: float, estimate: Estimate) -> Fit:
    low, median, high = np.quantile(estimate.rows, [0.025, 0.5, 0.975], axis=0).tolist()
    best = np.clip(estimate.best, prior.lower, prior.upper)
    flags = [] if estimate.converged else ["unconverged"]
    flags += [f"prior_edge:{name}" for name in _piled(prior, estimate.rows)]
    flags += [flag for flag, rows in model.doubts(estimate.rows, dt).items() if rows.mean() > 0.5]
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
    )


def _piled(prior: Prior, rows: Array) -> list[str]:
    free = prior.free
    place = np.log(rows[:, free] / prior.lower[free]) / np.log(
        prior.upper[free] / prior.lower[free]
    )
    mass = np.maximum((place < _EDGE).mean(axis=0), (place > 1 - _EDGE).mean(axis=0))
    return np.array(prior.names)[free][mass > _PILED].tolist()
