"""Likelihood × prior as a function on a box of log-parameters, for the estimators."""

import numpy as np

from langevidence.arrays import Array
from langevidence.inference import scale
from langevidence.inference.priors import Prior
from langevidence.models.model import Likelihood, Model, ScaledModel, ScaleForm


class Posterior:
    """Its coordinates are the logarithms of the free parameters."""

    def __init__(self, likelihood: Likelihood, prior: Prior) -> None:
        self._likelihood, self._prior = likelihood, prior
        self.lower, self.upper = np.log(prior.lower[prior.free]), np.log(prior.upper[prior.free])

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """ln of the density in the coordinates, and of that in θ, which the MAP maximises."""
        with np.errstate(all="ignore"):
            density = _finite(self._likelihood(self.best_rows(points))) - self._prior.log_volume
        return density, density - points.sum(axis=1)

    def peak_density(self, points: Array) -> Array:
        return self.evaluate(points)[1]

    def best_rows(self, points: Array) -> Array:
        """Whole parameter rows, with any parameter that was integrated out at its MAP."""
        rows = np.tile(self._prior.lower, (len(points), 1))
        rows[:, self._prior.free] = np.exp(points)
        return rows

    def sample_rows(self, points: Array, rng: np.random.Generator) -> Array:
        """Whole parameter rows, with any parameter that was integrated out drawn."""
        return self.best_rows(points)


class ScaleFreePosterior(Posterior):
    """D is integrated out. The coordinate for sigma is ln(sigma/√D), so its bounds limit D."""

    def __init__(self, model: ScaledModel, positions: Array, dt: float, prior: Prior) -> None:
        self._form, self._powers = model.scale_form(positions, dt), model.scale_powers
        self._log_lower, self._log_upper = np.log(prior.lower), np.log(prior.upper)
        self._log_volume = prior.log_volume
        self._tilt = 1 + self._powers.sum()  # Π 1/θ holds D to this power
        self.lower = self._log_lower[1:] - self._powers * self._log_upper[0]
        self.upper = self._log_upper[1:] - self._powers * self._log_lower[0]

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        form, lower, upper = self._conditional(points)
        integral = scale.integrate(form.power, form.quadratic, form.ring, lower, upper)
        density = _finite(form.constant + integral) - self._log_volume
        return density, self._peak(points, form, lower, upper)

    def peak_density(self, points: Array) -> Array:
        return self._peak(points, *self._conditional(points))

    def best_rows(self, points: Array) -> Array:
        return self._rows(points, self._best_scale(*self._conditional(points)))

    def sample_rows(self, points: Array, rng: np.random.Generator) -> Array:
        form, lower, upper = self._conditional(points)
        log_scale = scale.sample(form.power, form.quadratic, form.ring, lower, upper, rng)
        return self._rows(points, log_scale)

    def _conditional(self, points: Array) -> tuple[ScaleForm, Array, Array]:
        lower, upper = (np.full(len(points), x[0]) for x in (self._log_lower, self._log_upper))
        for i in np.flatnonzero(self._powers):
            lower = np.maximum(lower, (self._log_lower[i + 1] - points[:, i]) / self._powers[i])
            upper = np.minimum(upper, (self._log_upper[i + 1] - points[:, i]) / self._powers[i])
        if points.size:
            return self._form(np.exp(points)), lower, upper
        # With D the only parameter, every row is the same.
        constant, power, quadratic, ring = self._form(points[:1])
        constant, quadratic, ring = (x.repeat(len(points)) for x in (constant, quadratic, ring))
        return ScaleForm(constant, power, quadratic, ring), lower, upper

    def _best_scale(self, form: ScaleForm, lower: Array, upper: Array) -> Array:
        return scale.maximise(form.power + self._tilt, form.quadratic, form.ring, lower, upper)

    def _peak(self, points: Array, form: ScaleForm, lower: Array, upper: Array) -> Array:
        log_scale = self._best_scale(form, lower, upper)
        with np.errstate(all="ignore"):
            value = form.at(np.exp(log_scale)) - self._tilt * log_scale - points.sum(axis=1)
        return _finite(value) - self._log_volume

    def _rows(self, points: Array, log_scale: Array) -> Array:
        return np.exp(np.column_stack([log_scale, points + self._powers * log_scale[:, None]]))


def make_posterior(model: Model, positions: Array, dt: float, prior: Prior) -> Posterior:
    if isinstance(model, ScaledModel) and prior.free.all():
        return ScaleFreePosterior(model, positions, dt, prior)
    return Posterior(model.likelihood(positions, dt), prior)


def _finite(values: Array) -> Array:
    """A likelihood that rounding has broken counts as zero."""
    return np.where(np.isfinite(values), values, -np.inf)
