"""Independent priors, and the coordinates in which the estimators explore them.

A coordinate is ln θ under a log-uniform prior, the number of standard deviations under a normal
one, and θ stretched to a fixed span under a uniform one. A step of 1 is then a large one in each.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.models.model import Model, is_position_error
from langevidence.models.parameters import Parameter, Shape

Bounds: TypeAlias = Mapping[str, float | Sequence[float]]
"""For each parameter named, (lower, upper), or one number that fixes it."""

BENCHMARK_DT = 0.1  # the paper's benchmarks sit here, at speeds near 1
_UNIFORM_SPAN = 8.0
_EDGE = 0.01  # the outer part of a prior's range
_NORMAL_REACH = 6.0  # standard deviations; two parts in 10⁹ of the prior lie beyond


class Scale(NamedTuple):
    """What a dataset's priors are scaled to."""

    dt: float
    speed: float

    def unit_of(self, parameter: Parameter) -> float:
        """Its unit in the system where dt is the benchmarks' and the speed is 1."""
        time = self.dt / BENCHMARK_DT
        return (self.speed * time) ** parameter.length * time**parameter.time


class Prior:
    """`points` hold coordinates of the free parameters only, and `rows` all parameters' values."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.names = tuple(each.name for each in parameters)
        self.lower, self.upper = np.array([each.bounds for each in parameters], float).T
        self.free = self.lower < self.upper
        free = [each for each, is_free in zip(parameters, self.free, strict=True) if is_free]
        self.is_log = np.array([each.shape == Shape.LOG_UNIFORM for each in free], bool)
        self.is_normal = np.array([each.shape == Shape.NORMAL for each in free], bool)
        self._origin, self._stretch, start, end = np.reshape(list(map(_axis, free)), (-1, 4)).T
        self.box = start, end
        self._range = [np.where(self.is_normal, edge / 2, edge) for edge in self.box]
        is_hard = [each.shape != Shape.NORMAL for each in parameters]
        self._hard = np.where(is_hard, [self.lower, self.upper], [[-np.inf], [np.inf]])
        self._fixed = [(column, self.lower[column]) for column in np.flatnonzero(~self.free)]
        self._axes = list(
            zip(np.flatnonzero(self.free), self.is_log, self._origin, self._stretch, strict=True)
        )

    @cached_property
    def shapes(self) -> tuple[str | None, ...]:
        """Of each parameter's prior; None where it is fixed."""
        pairs = zip(self.parameters, self.free, strict=True)
        return tuple(each.shape if is_free else None for each, is_free in pairs)

    @cached_property
    def table(self) -> Array:
        """For kernels: each parameter's Axis. A fixed one has its value as the origin."""
        pairs = zip(self.parameters, self.free, strict=True)
        return np.array(
            [_axis(each) if is_free else (each.bounds[0], 0, 0, 0) for each, is_free in pairs]
        )

    @cached_property
    def inner_range(self) -> Array:
        """Two rows, beyond which the edges lie."""
        start, end = self._range
        return self.rows(np.array([start + _EDGE * (end - start), end - _EDGE * (end - start)]))

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {each.name: each.bounds for each in self.parameters}

    def rows(self, points: Array) -> Array:
        """Each parameter's values lie together in memory, as the filters want them."""
        columns = np.empty((len(self.lower), len(points)))
        for column, value in self._fixed:
            columns[column] = value
        for axis, (column, is_log, origin, stretch) in enumerate(self._axes):
            if is_log:
                np.exp(points[:, axis], out=columns[column])
            else:
                columns[column] = origin + stretch * points[:, axis]
        return columns.T

    def points(self, rows: Array) -> Array:
        points = (rows.compress(self.free, axis=1) - self._origin) / self._stretch
        return np.log(points, out=points, where=self.is_log)

    def log_jacobian(self, points: Array) -> Array:
        """ln |dθ/d coordinates|"""
        return points @ self.is_log + np.log(self._stretch).sum()

    def within(self, row: Array) -> Array:
        """The row with any rounding past a hard bound undone."""
        return np.minimum(np.maximum(row, self._hard[0]), self._hard[1])

    def places(self, rows: Array) -> Array:
        """Where each free parameter lies in its range: from 0 to 1, and for a normal prior from
        three standard deviations below the mean to three above."""
        start, end = self._range
        return (self.points(rows) - start) / (end - start)


class Axis(NamedTuple):
    """A free parameter's coordinate x. Unless that is ln θ, θ = origin + stretch·x."""

    origin: Any
    stretch: Any
    start: Any
    end: Any


def _axis(parameter: Parameter) -> Axis:
    lower, upper = parameter.bounds
    if parameter.shape == Shape.NORMAL:
        return Axis((lower + upper) / 2, (upper - lower) / 4, -_NORMAL_REACH, _NORMAL_REACH)
    if parameter.shape == Shape.UNIFORM:
        return Axis(lower, (upper - lower) / _UNIFORM_SPAN, 0.0, _UNIFORM_SPAN)
    return Axis(0.0, 1.0, math.log(lower), math.log(upper))


def make_prior(model: Model, given: Bounds | None = None, scale: Scale | None = None) -> Prior:
    """The model's own bounds, scaled to the data where it allows that, or else those given."""
    given = given or {}
    if unknown := set(given) - set(model.names):
        raise InputError(
            f"{model.name} has no parameter {', '.join(sorted(unknown))} to put a prior on; "
            f"it has {', '.join(model.names)}."
        )
    parameters = []
    for parameter in model.parameters:
        usual: Sequence[float] = parameter.bounds
        if scale and parameter in model.scaled_to_data():
            usual = [scale.unit_of(parameter) * bound for bound in parameter.when_scaled or usual]
        bounds = given.get(parameter.name, usual)
        parameters.append(replace(parameter, bounds=_checked(model, parameter, bounds)))
    return _prior_of(tuple(parameters))


@lru_cache(64)
def _prior_of(parameters: tuple[Parameter, ...]) -> Prior:
    return Prior(parameters)


def widened(model: Model, bounds: Bounds, decades: float) -> Bounds:
    """Each prior of a parameter with units made wider, or narrower if `decades` is negative.
    Ratios such as MK's u define their model, and stay."""
    return {
        each.name: _widened(each, 10.0**decades) if each.unit else each.bounds
        for each in make_prior(model, bounds).parameters
    }


def _widened(parameter: Parameter, factor: float) -> tuple[float, float]:
    lower, upper = parameter.bounds
    if lower == upper or parameter.shape == Shape.UNIFORM:  # beyond its bounds it may mean nothing
        return lower, upper
    if parameter.shape == Shape.NORMAL:
        middle, reach = (lower + upper) / 2, factor * (upper - lower) / 2
        return middle - reach, middle + reach
    factor = max(factor, (lower / upper) ** (1 / 3))  # never into the middle third
    return lower / factor, upper * factor


def _checked(model: Model, parameter: Parameter, bounds: Any) -> tuple[float, float]:
    try:
        lower, upper = map(float, [bounds] * 2 if np.ndim(bounds) == 0 else bounds)
    except (TypeError, ValueError):
        lower = upper = math.nan
    floor = 0 if parameter.is_positive else -math.inf
    if floor < lower <= upper < math.inf or (
        is_position_error(parameter.name) and lower == upper == 0
    ):
        return lower, upper
    order, kind = ("0 < lower", "positive") if parameter.is_positive else ("lower", "finite")
    raise InputError(
        f"The prior of {parameter.name} in {model.name} is {bounds!r}. Give [lower, upper] with "
        f"{order} < upper, or one {kind} number to fix it."
    )
