"""Likelihood × prior as a function on a box of coordinates, for the estimators."""

from collections.abc import Callable

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators import scale
from langevidence.estimators.priors import Prior
from langevidence.models.model import STRENGTH, Likelihood, Model, ScaledModel, ScaleForm

_PAST_A_WALL = 0.01  # in ln D


class Posterior:
    """Its coordinates are the prior's."""

    _twins: Callable[[Array], list[Array]] | None = None

    def __init__(
        self,
        likelihood: Likelihood,
        prior: Prior,
        twins: Callable[[Array], list[Array]] | None = None,
    ) -> None:
        self._likelihood, self.prior, self._twins = likelihood, prior, twins
        self.lower, self.upper = prior.box
        self.is_normal = prior.is_normal

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """ln of the density in the coordinates, and of that in θ, which the MAP maximises."""
        with np.errstate(all="ignore"):
            likelihood = _finite(self._likelihood(self.best_rows(points)))
        density = likelihood + self.prior.log_density(points)
        return density, density - self.prior.log_jacobian(points)

    def peak_density(self, points: Array) -> Array:
        return self.evaluate(points)[1]

    def twins(self, points: Array) -> list[Array]:
        """The model's, as points, which may lie outside the box."""
        with np.errstate(divide="ignore"):
            return (
                list(map(self.prior.points, self._twins(self.best_rows(points))))
                if self._twins
                else []
            )

    def best_rows(self, points: Array) -> Array:
        """Whole parameter rows, with any parameter that was integrated out at its MAP."""
        return self.prior.rows(points)

    def sample_rows(self, points: Array, rng: np.random.Generator) -> Array:
        """Whole parameter rows, with any parameter that was integrated out drawn."""
        return self.best_rows(points)


class ScaleFreePosterior(Posterior):
    """D is integrated out. The coordinate for sigma is ln(sigma/√D), so its bounds limit D."""

    def __init__(self, model: ScaledModel, positions: Array, dt: float, prior: Prior) -> None:
        self._form, self.prior = model.scale_form(positions, dt), prior
        self._others = np.array([name != STRENGTH for name in model.names])
        self._powers = model.scale_powers
        self._scaled = np.flatnonzero(self._powers)
        self._tilt = self._powers.sum()  # Π 1/θ holds D to this power
        start, end = prior.box
        least, most = start[~self._others], end[~self._others]  # ln D
        self.lower = (start - self._powers * most)[self._others]
        self.upper = (end - self._powers * least)[self._others]
        self.is_normal = prior.is_normal[self._others]

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        whole = self._at_unit_strength(points)
        form, lower, upper = self._conditional(whole)
        integral = scale.integrate(form.power, form.quadratic, form.ring, lower, upper)
        prior = self.prior.log_density(whole)
        density = _finite(form.constant + integral) + prior
        return density, self._peak(whole, form, lower, upper) + prior

    def peak_density(self, points: Array) -> Array:
        whole = self._at_unit_strength(points)
        return self._peak(whole, *self._conditional(whole)) + self.prior.log_density(whole)

    def best_rows(self, points: Array) -> Array:
        whole = self._at_unit_strength(points)
        return self._rows(whole, self._best_scale(*self._conditional(whole)))

    def sample_rows(self, points: Array, rng: np.random.Generator) -> Array:
        whole = self._at_unit_strength(points)
        is_new = np.append(True, (whole[1:] != whole[:-1]).any(axis=1))  # resampling repeats them
        form, *limits = self._conditional(whole[is_new])
        source = np.cumsum(is_new) - 1
        quadratic, ring, lower, upper = (x[source] for x in (form.quadratic, form.ring, *limits))
        gammas = rng.standard_gamma(form.power, len(whole))
        log_scale = scale.sample(form.power, quadratic, ring, lower, upper, gammas, rng)
        return self._rows(whole, log_scale)

    def _at_unit_strength(self, points: Array) -> Array:
        whole = np.zeros((len(self._others), len(points)))
        whole[self._others] = points.T
        return whole.T

    def _conditional(self, whole: Array) -> tuple[ScaleForm, Array, Array]:
        """The form, and the range of ln D that keeps every parameter within its bounds."""
        start, end = self.prior.box
        lower, upper = np.full(len(whole), -np.inf), np.full(len(whole), np.inf)
        for i in self._scaled:
            lower = np.maximum(lower, (start[i] - whole[:, i]) / self._powers[i])
            upper = np.minimum(upper, (end[i] - whole[:, i]) / self._powers[i])
        if len(self.lower):
            return self._form(self.prior.rows(whole)), lower, upper
        # With D the only parameter, every row is the same.
        constant, power, quadratic, ring = self._form(self.prior.rows(whole[:1]))
        constant, quadratic, ring = (x.repeat(len(whole)) for x in (constant, quadratic, ring))
        return ScaleForm(constant, power, quadratic, ring), lower, upper

    def _best_scale(self, form: ScaleForm, lower: Array, upper: Array) -> Array:
        return scale.maximise(form.power + self._tilt, form.quadratic, form.ring, lower, upper)

    def _peak(self, whole: Array, form: ScaleForm, lower: Array, upper: Array) -> Array:
        """The peak density without the prior's in the coordinates."""
        log_scale = self._best_scale(form, lower, upper)
        with np.errstate(all="ignore"):
            height = form.at(np.exp(log_scale)) - self._tilt * log_scale
        # Two position errors can ask for ranges of D that do not meet; a finite difference past a
        # wall must still see the slope.
        possible = lower <= upper + _PAST_A_WALL
        return np.where(possible, _finite(height) - self.prior.log_jacobian(whole), -np.inf)

    def _rows(self, whole: Array, log_scale: Array) -> Array:
        return self.prior.rows(whole + self._powers * log_scale[:, None])


def make_posterior(model: Model, positions: Array, dt: float, prior: Prior) -> Posterior:
    if isinstance(model, ScaledModel) and prior.free.all():
        return ScaleFreePosterior(model, positions, dt, prior)
    return Posterior(model.likelihood(positions, dt), prior, lambda rows: model.twins(rows, dt))


def _finite(values: Array) -> Array:
    """A likelihood that rounding has broken counts as zero."""
    return np.where(np.isfinite(values), values, -np.inf)
