"""Likelihood × prior as a function on a box of coordinates, for the estimators.

It is that of one track, or of several that share a kernel. Its functions are called as kernels are,
and give a column for each point. The first lines are DENSITY, PEAK and LIKELIHOOD, and the last
ones hold the point in the box.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators import scale
from langevidence.estimators.coordinates import Space, from_logits, to_logits
from langevidence.estimators.priors import Axis, Prior
from langevidence.estimators.scale import Integrand
from langevidence.filters.charts import Hints, straight
from langevidence.filters.lanes.arguments import ByTrack, together
from langevidence.filters.lanes.kernel import DOUBLE, SINGLE, Kernel, kernel
from langevidence.filters.lanes.value import Lanes
from langevidence.models.formula import Formula, log_likelihood
from langevidence.models.model import Likelihood, Model

DENSITY = 0  # its logarithm, in the coordinates or in their logits
PEAK = 1  # ln of the density in θ, which the MAP maximises
LIKELIHOOD = 2  # its logarithm, with a parameter that is integrated out at its MAP
_BEST_SCALE, _INTEGRAND = 3, slice(4, 4 + len(Integrand._fields))
_PAST_A_WALL = 0.01  # in ln D


class Function(Protocol):
    def __call__(
        self, rows: Array, tracks: Array | None = None, counts: Array | None = None
    ) -> Array: ...


class Posterior:
    """Its coordinates are the prior's."""

    hints = Hints()
    _strength_range: tuple[float, ...] = ()
    _twins: Callable[[Array], list[Array]] | None = None

    def __init__(
        self,
        known: Likelihood | list[Formula],
        prior: Prior,
        twins: Callable[[Array], list[Array]] | None = None,
    ) -> None:
        self._known, self.prior, self._twins = known, prior, twins
        self.lower, self.upper = prior.box
        self.is_normal = prior.is_normal
        if isinstance(known, list) and prior.free.all() and not known[0].scaling:
            self.hints = known[0].hints

    @property
    def tracks(self) -> int:
        return len(self._known) if isinstance(self._known, list) else 1

    @cached_property
    def box(self) -> Array:
        return np.array([self.lower, self.upper]).T

    def evaluate(self, points: Array) -> Array:
        """Here the points are rows. Everywhere else they are columns."""
        return self.in_box(points.T)

    @cached_property
    def in_box(self) -> Function:
        return self._function(as_logits=False)

    @cached_property
    def in_logits(self) -> Function:
        return self._function(as_logits=True)

    @cached_property
    def quickly(self) -> Function:
        """`in_logits` with 32 bits, where that pays."""
        is_dear = isinstance(self._known, list) and self._known[0].is_dear
        return self._function(as_logits=True, bits=32) if is_dear else self.in_logits

    def points(self, values: Array) -> Array:
        return values[len(values) - len(self.lower) :]

    def twins(self, points: Array) -> Array | None:
        """The model's, moved into the box, if it has any."""
        size, tracks, _ = points.shape
        if not self._twins or not (twins := self._twins(self._rows_at(points))):
            return None
        with np.errstate(divide="ignore"):
            found = [np.clip(self.prior.points(rows), self.lower, self.upper) for rows in twins]
        return np.concatenate([each.T.reshape(size, tracks, -1) for each in found], axis=2)

    def twins_in_logits(self, logits: Array) -> Array | None:
        """Under a chart there are none, since a chart has no inverse; its `reach` stands in."""
        if not self._twins or self.hints.chart is not straight:
            return None
        if (points := self.twins(self._straight_points(logits))) is None:
            return None
        return to_logits(((points.T - self.lower) / (self.upper - self.lower)).T)

    def best_rows(self, values: Array) -> Array:
        """Whole parameter rows, with any parameter that was integrated out at its MAP."""
        return self.prior.rows(self.points(values).T)

    def sample_rows(
        self, values: Array, numbers: Array, rng: np.random.Generator, track: int
    ) -> Array:
        """The same of some columns of one track's, with any such parameter drawn."""
        return self.prior.rows(self.points(values).take(numbers, 1).T)

    def _rows_at(self, points: Array) -> Array:
        return self.prior.rows(points.reshape(len(points), math.prod(points.shape[1:])).T)

    def _space(self, as_logits: bool) -> Space:
        hints = [each.hints for each in self._known] if isinstance(self._known, list) else [Hints()]
        landmarks = ByTrack(
            np.array([[(*each.landmarks, *self._strength_range)] for each in hints])
        )
        chart, prior = self.hints.chart, self.prior
        return Space(float(as_logits), self.box, chart, landmarks, prior.table, prior.shapes)

    @cached_property
    def _arguments(self) -> tuple[Any, ...]:
        """The kernel's, after its Space."""
        assert isinstance(self._known, list)
        return together([each.packed() for each in self._known])

    def _straight_points(self, logits: Array) -> Array:
        return np.array(from_logits(list(logits), self.box.tolist(), straight, [])[0])

    def _function(self, as_logits: bool, bits: int = 64) -> Function:
        size, known, space = len(self.lower), self._known, self._space(as_logits)
        if isinstance(known, list):
            style = known[0].style._replace(bits=bits)
            return Kernel(_with_formula, size, style, *space, *self._arguments)
        complete = Kernel(_with_likelihood, size + 1, DOUBLE, *space)

        def evaluate(
            rows: Array, tracks: Array | None = None, counts: Array | None = None
        ) -> Array:
            given = rows if counts is None else rows[..., : counts.item()]
            values = np.zeros((1, *rows.shape[1:]))
            with np.errstate(all="ignore"):
                if count := given.shape[-1]:
                    points = self._straight_points(given) if as_logits else given
                    values[..., :count] = known(self._rows_at(points))
                return complete(np.concatenate([rows, values]))

        return evaluate


class ScaleFreePosterior(Posterior):
    """D is integrated out. The coordinate for sigma is ln(sigma/√D), so its bounds limit D."""

    def __init__(self, formulas: list[Formula], prior: Prior) -> None:
        scalings = [each.scaling for each in formulas if each.scaling]
        self._known = self._formulas = formulas
        self.prior, self.hints = prior, formulas[0].hints
        self._powers, strength = np.array(scalings[0].powers), scalings[0].strength
        self._power_by_track = [float(each.power) for each in scalings]
        self._others = np.arange(len(self._powers)) != strength
        start, end = prior.box
        self._strength_range = start[strength], end[strength]
        self.lower = (start - self._powers * end[strength])[self._others]
        self.upper = (end - self._powers * start[strength])[self._others]
        self.is_normal = prior.is_normal[self._others]

    def best_rows(self, values: Array) -> Array:
        return self._rows(self.points(values), values[_BEST_SCALE])

    def sample_rows(
        self, values: Array, numbers: Array, rng: np.random.Generator, track: int
    ) -> Array:
        integrands, power = values[_INTEGRAND].take(numbers, 1), self._power_by_track[track]
        rows = np.concatenate([integrands, rng.random((1, len(numbers)))])
        (log_scale,) = _draw_scale(rows, power, bool(Integrand(*integrands[:, 0]).ring))
        return self._rows(self.points(values).take(numbers, 1), log_scale)

    def _function(self, as_logits: bool, bits: int = 64) -> Function:
        log_gammas = np.array([math.lgamma(each) for each in self._power_by_track])
        last = log_gammas, scale.RULE, *self._arguments
        style = self._formulas[0].style._replace(bits=bits)
        return Kernel(_without_strength, len(self.lower), style, *self._space(as_logits), *last)

    def _rows(self, points: Array, log_scale: Array) -> Array:
        whole = self._powers[:, None] * log_scale
        whole[self._others] += points
        return self.prior.rows(whole.T)


def make_posterior(model: Model, positions: Array, dt: float, prior: Prior) -> Posterior:
    """Of one track."""
    formula = model.formula(positions, dt)
    return posterior_of(model, [formula] if formula else model.likelihood(positions, dt), dt, prior)


def posterior_of(
    model: Model, known: Likelihood | list[Formula], dt: float, prior: Prior
) -> Posterior:
    """The formulas must have the same `kind`."""
    if isinstance(known, list) and known[0].scaling and prior.free.all():
        return ScaleFreePosterior(known, prior)
    return Posterior(known, prior, lambda rows: model.twins(rows, dt))


def _with_formula(given: list[Lanes], *arguments: Any) -> list[Any]:
    space, formula = _parted(arguments)
    return _values(given, space, lambda row: log_likelihood(row, *formula))


def _with_likelihood(given: list[Lanes], *space: Any) -> list[Any]:
    """`given` ends with ln L."""
    return _values(given[:-1], Space(*space), lambda _: given[-1])


def _values(given: list[Lanes], space: Space, of_row: Callable[[list[Lanes]], Lanes]) -> list[Any]:
    point, log_stretch = space.point(given)
    row, log_prior, log_jacobian = space.parameters(point)
    likelihood = of_row(row)
    density, peak = likelihood + (log_prior + log_stretch), likelihood + (log_prior - log_jacobian)
    return [_finite(density), _finite(peak), _finite(likelihood), point]


def _without_strength(given: list[Lanes], *arguments: Any) -> list[Any]:
    space, (log_gamma, rule, function, powers, power, *track) = _parted(arguments)
    point, log_stretch = space.point(given)
    whole = [*point[: powers.index(1)], 0.0, *point[powers.index(1) :]]
    row, log_prior, log_jacobian = space.parameters(whole)
    form = function(row, *track)
    lower, upper = -np.inf, np.inf  # of ln D, to keep every parameter within its bounds
    for i in np.flatnonzero(powers).tolist():
        axis = Axis(*space.axes[i])
        lower = np.maximum((axis.start - whole[i]) / powers[i], lower)
        upper = np.minimum((axis.end - whole[i]) / powers[i], upper)
    integrand = Integrand(form.quadratic, form.ring, lower, upper)
    integral = form.constant + scale.log_integral(integrand, power, log_gamma, rule)
    best, height = scale.highest(integrand, power + sum(powers))  # Π 1/θ holds D to that sum
    # Two position errors can ask for ranges of D that do not meet; a finite difference past a wall
    # must still see the slope.
    height = np.where(lower <= upper + _PAST_A_WALL, _finite(form.constant + height), -np.inf)
    density, peak = integral + (log_prior + log_stretch), height + (log_prior - log_jacobian)
    return [_finite(density), peak, height + sum(powers) * best, best, integrand, point]


@kernel(SINGLE)
def _draw_scale(row: list[Lanes], power: Lanes, has_ring: bool) -> Lanes:
    *given, uniform = row
    integrand = Integrand(*given)
    return scale.sample(integrand if has_ring else integrand._replace(ring=0.0), power, uniform)


def _parted(arguments: tuple[Any, ...]) -> tuple[Space, tuple[Any, ...]]:
    return Space(*arguments[: len(Space._fields)]), arguments[len(Space._fields) :]


def _finite(value: Lanes) -> Lanes:
    """A likelihood that rounding has broken counts as zero."""
    return np.where(value < np.inf, value, -np.inf)
