"""What BM, OU and MK share: Gaussian steps, exact under any observation and with missed frames."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.questions import Question
from langevidence.filters import kalman
from langevidence.filters.kalman import Spectrum
from langevidence.filters.ou_frame import simulate_component
from langevidence.models.model import Law, ScaledModel, ScaleForm
from langevidence.models.observation import FULL, steps_between
from langevidence.models.parameters import Values
from langevidence.models.traits import of_spectrum, ramp


class LinearLaw(Law, ScaledModel):
    """A law whose VACF is a sum of at most two exponentials and a spike at zero."""

    richest = FULL

    @abstractmethod
    def spectrum(self, values: Values) -> Spectrum: ...

    def scale_form(self, positions: Array, dt: float) -> Callable[[Array], ScaleForm]:
        steps = steps_between(positions)
        power = np.count_nonzero(~np.isnan(steps)) / 2

        def form(rows: Array) -> ScaleForm:
            log_det, squares = kalman.filter_steps(*self._parts(rows), steps, dt)
            constant = -log_det / 2 - power * np.log(2 * np.pi)
            return ScaleForm(constant, power, squares / 2, np.zeros(len(rows)))

        return form

    def innovations(self, row: Array, positions: Array, dt: float) -> Array:
        return kalman.standardised_steps(*self._parts(row[None]), steps_between(positions), dt)

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        spectrum, _, drift = self._parts(row)
        axes = self.observation.axes
        moves = np.sqrt(2 * spectrum.diffusion * dt) * rng.standard_normal((steps, axes))
        for rate, variance in spectrum.components():
            moves += simulate_component(rate, variance, dt, steps, axes, rng)
        return self.observation.positions(moves + drift * dt, self.named(row), rng)

    def msd(self, row: Array, lags: Array) -> Array:
        spectrum, errors, drift = self._parts(row)
        blur = np.where(lags > 0, 2 * errors @ errors, 0)
        return self.observation.axes * axis_msd(spectrum, lags) + (drift @ drift) * lags**2 + blur

    def vacf(self, row: Array, lags: Array) -> Array:
        """Of the true velocity, summed over the axes. Brownian motion adds nothing to it."""
        spectrum, _, drift = self._parts(row)
        total = np.full(np.shape(lags), drift @ drift)
        for rate, variance in spectrum.components():
            total += self.observation.axes * variance * np.exp(-rate * np.abs(lags))
        return total

    def traits(self, rows: Array, dt: float) -> dict[Question, Array | bool]:
        return super().traits(rows, dt) | of_spectrum(self.spectrum(self.named(rows)), dt)

    def step_covariance(self, row: Array, dt: float, count: int) -> Array:
        """Of the steps along x: the first row of the paper's Toeplitz matrix Σ."""
        spectrum, (error, *_), _ = self._parts(row)
        covariance = np.zeros(count)
        covariance[0] = axis_msd(spectrum, np.array(dt)) + 2 * error**2
        covariance[1:2] = -(error**2)
        for rate, variance in spectrum.components():
            reach = np.expm1(-rate * dt) / rate
            covariance[1:] += variance * reach**2 * np.exp(-rate * dt * np.arange(count - 1))
        return covariance

    def _parts(self, rows: Array) -> tuple[Spectrum, Array, Array]:
        values = self.named(rows)
        seen = self.observation
        return self.spectrum(values), seen.errors(values), seen.drifts(values)


def axis_msd(spectrum: Spectrum, lags: Array) -> Array:
    """Along one axis, without position error or drift."""
    total = 2 * spectrum.diffusion * np.asarray(lags, float)
    for rate, variance in spectrum.components():
        total = total + 2 * variance / rate**2 * ramp(rate * lags)
    return total
