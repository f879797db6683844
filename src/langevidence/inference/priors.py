"""Independent log-uniform priors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from langevidence.arrays import Array
from langevidence.errors import InputError
from langevidence.models.model import SIGMA, Model
from langevidence.models.user import UserModel

Bounds: TypeAlias = Mapping[str, float | Sequence[float]]
"""For each parameter named, (lower, upper), or one number that fixes it."""

BENCHMARK_DT = 0.1  # the paper's benchmarks sit here, at speeds near 1


@dataclass(frozen=True)
class Prior:
    names: tuple[str, ...]
    lower: Array
    upper: Array

    @property
    def free(self) -> Array:
        return self.lower < self.upper

    @property
    def log_volume(self) -> float:
        return float(np.log(np.log(self.upper[self.free] / self.lower[self.free])).sum())

    def bounds(self) -> dict[str, tuple[float, float]]:
        pairs = zip(self.lower.tolist(), self.upper.tolist(), strict=True)
        return dict(zip(self.names, pairs, strict=True))


def make_prior(
    model: Model, given: Bounds | None = None, scale: tuple[float, float] | None = None
) -> Prior:
    """The model's own bounds, with the user's in their place where given.

    With `scale` = (Δt, typical secant speed), a built-in model's bounds are read in the units in
    which Δt is 0.1 and that speed is 1. A user's model keeps its bounds, except for sigma's.
    """
    given = given or {}
    if unknown := set(given) - set(model.names):
        raise InputError(
            f"{model.name} has no parameter {', '.join(sorted(unknown))} to put a prior on; "
            f"it has {', '.join(model.names)}."
        )
    limits = []
    for parameter in model.parameters:
        unit = 1.0
        if scale and (parameter == SIGMA or not isinstance(model, UserModel)):
            time = scale[0] / BENCHMARK_DT
            unit = (scale[1] * time) ** parameter.length * time**parameter.time
        bounds = given.get(parameter.name, [unit * bound for bound in parameter.bounds])
        limits.append(_checked(model, parameter.name, bounds))
    return Prior(model.names, *np.array(limits).T)


def widened(model: Model, bounds: Bounds, decades: float) -> Bounds:
    """Each bound of a parameter with units moved outwards, or inwards if `decades` is negative,
    but never into the middle third. Ratios such as MK's u define their model, and stay."""
    prior = make_prior(model, bounds)
    moved = prior.free & [bool(parameter.unit) for parameter in model.parameters]
    factor = np.ones(len(moved))
    factor[moved] = np.maximum(10.0**decades, (prior.lower[moved] / prior.upper[moved]) ** (1 / 3))
    return Prior(prior.names, prior.lower / factor, prior.upper * factor).bounds()


def _checked(model: Model, name: str, bounds: Any) -> tuple[float, float]:
    try:
        lower, upper = map(float, [bounds] * 2 if np.ndim(bounds) == 0 else bounds)
    except (TypeError, ValueError):
        lower = upper = math.nan
    if not (0 < lower <= upper < math.inf or (name == SIGMA.name and lower == upper == 0)):
        raise InputError(
            f"The prior of {name} in {model.name} is {bounds!r}. Give [lower, upper] with "
            "0 < lower < upper, or one positive number to fix it."
        )
    return lower, upper
