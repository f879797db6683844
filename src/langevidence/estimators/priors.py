"""This module gives a model's parameters θ their priors, and coordinates for the estimators.

The parameters are independent. Each has a log-uniform, uniform or normal prior, or is fixed by
equal bounds. The bounds of a normal prior lie two standard deviations either side of its mean.

A free parameter's coordinate is ln θ under a log-uniform prior, the number of standard deviations
from the mean under a normal one, and θ stretched to a fixed span under a uniform one. A step of 1
is then a large one in each. A point holds the coordinates of the free parameters, and a row holds
the values of all the parameters.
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
"""Bounds give each parameter that they name a pair (lower, upper), or one number that fixes it."""

# The paper's priors suit its simulated tracks, which have this frame interval and speeds near 1.
_BENCHMARK_DT = 0.1
# A uniform prior's coordinate runs from 0 to this, which is like the range of ln θ in a log-uniform
# one.
_UNIFORM_SPAN = 8.0
# This outer fraction of a prior's range, on each side, is its edge. A posterior that gathers there
# is probably cut off by the prior.
_EDGE = 0.01
# A normal prior is cut off at this many standard deviations. Two parts in 10⁹ of it lie beyond.
_NORMAL_CUTOFF = 6.0


class Scale(NamedTuple):
    """Priors can be scaled to a dataset's frame interval `dt`, in s, and typical `speed`, in
    µm/s."""

    dt: float
    speed: float

    def unit_of(self, parameter: Parameter) -> float:
        """Return the factor by which a parameter's bounds are multiplied, to suit this dataset.

        It is the parameter's unit, in µm and s, in the system of units in which the dataset has the
        frame interval of the paper's simulations and a speed of 1.
        """
        time = self.dt / _BENCHMARK_DT
        return (self.speed * time) ** parameter.length * time**parameter.time


class Prior:
    """This is the joint prior of a model's parameters.

    lower, upper, free: for each parameter, its bounds, and whether they differ.
    is_log, is_normal: for each free parameter, whether its prior is log-uniform, or normal.
    box: the lower and the upper ends of the free parameters' coordinates, as two arrays.
    """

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
        # The edges of a normal prior are taken at three standard deviations, not at its cutoff.
        self._range = [np.where(self.is_normal, edge / 2, edge) for edge in self.box]
        is_hard = [each.shape != Shape.NORMAL for each in parameters]
        self._hard_bounds = np.where(is_hard, [self.lower, self.upper], [[-np.inf], [np.inf]])
        self._fixed = [(column, self.lower[column]) for column in np.flatnonzero(~self.free)]
        self._free_columns = list(
            zip(np.flatnonzero(self.free), self.is_log, self._origin, self._stretch, strict=True)
        )

    @cached_property
    def shapes(self) -> tuple[str | None, ...]:
        """Each parameter's prior has this shape, which is None if the parameter is fixed."""
        pairs = zip(self.parameters, self.free, strict=True)
        return tuple(each.shape if is_free else None for each, is_free in pairs)

    @cached_property
    def axes(self) -> Array:
        """Each parameter's Axis is a row of this table. A fixed one has its value as the origin."""
        pairs = zip(self.parameters, self.free, strict=True)
        return np.array(
            [_axis(each) if is_free else (each.bounds[0], 0, 0, 0) for each, is_free in pairs]
        )

    @cached_property
    def inner_range(self) -> Array:
        """The prior's edges lie below the first of these two rows of values, and above the
        second."""
        start, end = self._range
        return self.rows(np.array([start + _EDGE * (end - start), end - _EDGE * (end - start)]))

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {each.name: each.bounds for each in self.parameters}

    def rows(self, points: Array) -> Array:
        """Turn points of shape (n, free parameters) into rows of shape (n, parameters).

        Each parameter's values lie together in memory, as the likelihoods want them.
        """
        columns = np.empty((len(self.lower), len(points)))
        for column, value in self._fixed:
            columns[column] = value
        for axis, (column, is_log, origin, stretch) in enumerate(self._free_columns):
            if is_log:
                np.exp(points[:, axis], out=columns[column])
            else:
                columns[column] = origin + stretch * points[:, axis]
        return columns.T

    def points(self, rows: Array) -> Array:
        """Turn rows of shape (n, parameters) into points of shape (n, free parameters)."""
        points = (rows.compress(self.free, axis=1) - self._origin) / self._stretch
        return np.log(points, out=points, where=self.is_log)

    def log_jacobian(self, points: Array) -> Array:
        """Return ln |dθ / d coordinates| at each of some points of shape (n, free parameters)."""
        return points @ self.is_log + np.log(self._stretch).sum()

    def within(self, row: Array) -> Array:
        """Clip a row to the bounds, which rounding may have crossed. A normal prior clips
        nothing."""
        return np.minimum(np.maximum(row, self._hard_bounds[0]), self._hard_bounds[1])


class Axis(NamedTuple):
    """This describes a free parameter's coordinate x, which runs from `start` to `end`.

    Under a log-uniform prior θ = exp(x), and under the others θ = origin + stretch·x.
    """

    origin: Any
    stretch: Any
    start: Any
    end: Any


def _axis(parameter: Parameter) -> Axis:
    """Return the coordinate that suits the shape and the bounds of this parameter's prior."""
    lower, upper = parameter.bounds
    if parameter.shape == Shape.NORMAL:
        return Axis((lower + upper) / 2, (upper - lower) / 4, -_NORMAL_CUTOFF, _NORMAL_CUTOFF)
    if parameter.shape == Shape.UNIFORM:
        return Axis(lower, (upper - lower) / _UNIFORM_SPAN, 0.0, _UNIFORM_SPAN)
    return Axis(0.0, 1.0, math.log(lower), math.log(upper))


def make_prior(model: Model, given: Bounds | None = None, scale: Scale | None = None) -> Prior:
    """Build a model's prior, or raise InputError if the given bounds are not valid for it.

    A parameter that `given` names takes those bounds as they are. Any other keeps the model's own,
    which are converted to `scale` if there is one and the model allows it for that parameter.
    """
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
        parameters.append(replace(parameter, bounds=_checked_bounds(model, parameter, bounds)))
    return _cached_prior(tuple(parameters))


@lru_cache(64)
def _cached_prior(parameters: tuple[Parameter, ...]) -> Prior:
    """Build a Prior once for these parameters, so that repeated fits share its tables."""
    return Prior(parameters)


def widened(model: Model, bounds: Bounds, decades: float) -> Bounds:
    """Return the bounds with each end moved outward by so many powers of ten, or inward if
    negative.

    Only parameters with a unit are changed. A pure number, such as the ratio of two rates, is part
    of what defines its model.
    """
    return {
        each.name: _widened(each, 10.0**decades) if each.unit else each.bounds
        for each in make_prior(model, bounds).parameters
    }


def _widened(parameter: Parameter, factor: float) -> tuple[float, float]:
    """Return one parameter's bounds, widened by a factor.

    A log-uniform prior has each end moved by the factor, but keeps at least the middle third of its
    range. A normal prior has its width multiplied by it. A uniform prior stays, since its parameter
    may mean nothing beyond the bounds, and so does a fixed value.
    """
    lower, upper = parameter.bounds
    if lower == upper or parameter.shape == Shape.UNIFORM:
        return lower, upper
    if parameter.shape == Shape.NORMAL:
        middle, half_width = (lower + upper) / 2, factor * (upper - lower) / 2
        return middle - half_width, middle + half_width
    factor = max(factor, (lower / upper) ** (1 / 3))
    return lower / factor, upper * factor


def _checked_bounds(model: Model, parameter: Parameter, bounds: Any) -> tuple[float, float]:
    """Return a user's pair or single number as (lower, upper), or raise InputError if it is not
    valid.

    A log-uniform prior must be positive, except that a position error may be fixed at zero.
    """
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
    may_be_signed = parameter.is_positive and parameter not in model.scaled_to_data() and lower <= 0
    signed = ' A parameter that may be 0 or negative needs shape="uniform".' * may_be_signed
    raise InputError(
        f"The prior of {parameter.name} in {model.name} is {bounds!r}. Give [lower, upper] with "
        f"{order} < upper, or one {kind} number to fix it.{signed}"
    )
