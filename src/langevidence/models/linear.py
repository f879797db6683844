"""What BM, OU and MK share: Gaussian steps, exact with position error and missed frames."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from langevidence.arrays import Array
from langevidence.models.kalman import (
    Spectrum,
    filter_steps,
    simulate_component,
    standardised_steps,
)
from langevidence.models.model import (
    SIGMA,
    Parameter,
    ScaledModel,
    ScaleForm,
    observe,
    steps_between,
)


@dataclass(frozen=True)
class ExponentialModel(ScaledModel):
    """A model whose VACF is a sum of at most two exponentials and a spike at zero."""

    law: ClassVar[str]
    dynamics: ClassVar[tuple[Parameter, ...]]
    noisy: bool = False

    @abstractmethod
    def spectrum(self, shapes: Array) -> Spectrum:
        """The VACF at D = 1, from rows of the parameters after D."""

    @property
    def name(self) -> str:
        return self.law + "+noise" * self.noisy

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.dynamics + (SIGMA,) * self.noisy

    def with_noise(self) -> Self:
        return replace(self, noisy=True)

    def scale_form(self, positions: Array, dt: float) -> Callable[[Array], ScaleForm]:
        steps = steps_between(positions)
        count = float(np.count_nonzero(~np.isnan(steps[:, 0])))

        def form(shapes: Array) -> ScaleForm:
            log_det, squares = filter_steps(self.spectrum(shapes), self._sigma(shapes), steps, dt)
            constant = -log_det - count * np.log(2 * np.pi)
            return ScaleForm(constant, count, squares / 2, np.zeros(len(shapes)))

        return form

    def innovations(self, row: Array, positions: Array, dt: float) -> Array:
        sigma = self._sigma(row[None])
        return standardised_steps(self._scaled(row), sigma, steps_between(positions), dt)

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        moves = np.sqrt(2 * self._scaled(row).diffusion * dt) * rng.standard_normal((steps, 2))
        for rate, variance in self._components(row):
            moves += simulate_component(rate, variance, dt, steps, rng)
        return observe(moves, self._sigma(row[None])[0], rng)

    def msd(self, row: Array, lags: Array) -> Array:
        total = 4 * self._scaled(row).diffusion * lags + 4 * self._sigma(row[None]) ** 2 * (
            lags > 0
        )
        for rate, variance in self._components(row):
            total += 4 * variance / rate**2 * _ramp(rate * lags)
        return total

    def vacf(self, row: Array, lags: Array) -> Array:
        """Of the true velocity, summed over x and y; zero for BM, which has none."""
        terms = [2 * size * np.exp(-rate * np.abs(lags)) for rate, size in self._components(row)]
        return sum(terms, np.zeros(np.shape(lags)))

    def step_covariance(self, row: Array, dt: float, count: int) -> Array:
        """The first row of the paper's Toeplitz matrix Σ."""
        covariance = np.zeros(count)
        covariance[0] = self.msd(row, np.array([dt]))[0] / 2
        covariance[1:2] = -(self._sigma(row[None]) ** 2)
        for rate, variance in self._components(row):
            reach = np.expm1(-rate * dt) / rate
            covariance[1:] += variance * reach**2 * np.exp(-rate * dt * np.arange(count - 1))
        return covariance

    def _sigma(self, rows: Array) -> Array:
        return rows[:, -1] if self.noisy else np.zeros(len(rows))

    def _scaled(self, row: Array) -> Spectrum:
        slow, slow_size, fast, fast_size, diffusion = self.spectrum(row[None, 1:])
        return Spectrum(slow, row[0] * slow_size, fast, row[0] * fast_size, row[0] * diffusion)

    def _components(self, row: Array) -> list[tuple[float, float]]:
        pairs = np.reshape(self._scaled(row)[:4], (2, 2))
        return [(rate, variance) for rate, variance in pairs if variance > 0]


def _ramp(x: Array) -> Array:
    """e⁻ˣ + x − 1, without cancellation near zero."""
    series = x**2 / 2 * (1 - x / 3 * (1 - x / 4 * (1 - x / 5 * (1 - x / 6 * (1 - x / 7)))))
    return np.where(x < 0.01, series, np.expm1(-x) + x)
