"""This module holds what the linear laws share: Brownian motion, Ornstein-Uhlenbeck motion and the
memory kernel.

Their steps are jointly Gaussian, so a Kalman filter gives the exact likelihood, also with position
error, a drift and missed frames. Each law only has to give its `Spectrum`: the rates and variances
in its velocity's autocorrelation function (VACF), and any Brownian motion. MSD is the mean squared
displacement, and D is the strength of the noise that drives the motion.

A `row` is an array with a value for each of the model's parameters, and `rows` has the shape (rows,
parameters). Positions are in µm, of shape (frames, axes), with NaN for a missed frame, and `dt` is
the frame interval in s. `Lanes` annotates a number that may differ from row to row in compiled
code; read it as one float.
"""

import math
from abc import abstractmethod
from functools import cache
from typing import Any

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.questions import Question
from langevidence.filters import kalman
from langevidence.filters.charts import (
    Chart,
    ChartPoint,
    Difficulty,
    Hints,
    Range,
    linear_chart,
    magnified,
)
from langevidence.filters.kalman import Axes, Spectrum
from langevidence.filters.lanes.functions import where
from langevidence.filters.lanes.kernel import ONE_ROW, Style, kernel
from langevidence.filters.lanes.loops import KernelTable
from langevidence.filters.lanes.value import Lanes
from langevidence.filters.ou_frame import simulate_component
from langevidence.models.formula import Formula, ScaleForm
from langevidence.models.model import STRENGTH, FormulaLaw, is_position_error
from langevidence.models.observation import FULL, log_step_of, steps_between
from langevidence.models.parameters import Shape, Values
from langevidence.models.traits import of_spectrum, ramp

# The search for a position error is centred on this value of ln(error/step), which is about a fifth
# of a step, as is usual for tracked cells.
_USUAL_LOG_ERROR = -1.5
# It is densest within this distance of the centre, in ln error: from 3% of a step to 1.6 steps.
_LOG_ERROR_WIDTH = 2.0
# Up to this product of a track's steps and a law's own parameters, computing in 32 bits saves less
# time than it costs.
_CHEAP = 120


class LinearLaw(FormulaLaw):
    """This is a law whose VACF is a sum of at most two exponentials, plus Brownian motion."""

    richest = FULL

    @abstractmethod
    def spectrum(self, values: Values) -> Spectrum:
        """Return the motion along one axis, given the parameters by name. This is compiled, so it
        must not branch on a value, and its variances and diffusion must be in proportion to D."""

    def formula(self, positions: Array, dt: float) -> Formula:
        """Return this track's exact ln L under the Kalman filter, as a function to be compiled."""
        steps = steps_between(positions)
        power = np.count_nonzero(~np.isnan(steps)) / 2
        arguments = self, power * math.log(2 * math.pi), *kalman.prepare(steps, dt)
        chart = _error_chart(self)
        difficulty = (
            Difficulty.USUAL if chart is linear_chart or self.observation.drift else Difficulty.EASY
        )
        return Formula(
            _scale_form,
            arguments,
            Style(registers=2),
            scaling=self.scaling(power),
            is_costly=len(steps) * len(self.dynamics) > _CHEAP,
            hints=Hints(chart, (float(dt), log_step_of(steps)), difficulty),
        )

    def innovations(self, row: Array, positions: Array, dt: float) -> Array:
        """Return the filter's prediction errors over their standard deviations, of shape (observed
        steps, axes)."""
        steps = steps_between(positions)
        _standardise(row[:, None], self, steps, float(dt), record := np.empty((*steps.shape, 1)))
        return record[~np.isnan(steps[:, 0]), :, 0]

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw the observed positions of a stationary track, of shape (steps + 1, axes), with no
        error from a time step."""
        spectrum, _, drift = self._spectrum_and_observation(row)
        axes = self.observation.axes
        moves = np.sqrt(2 * spectrum.diffusion * dt) * rng.standard_normal((steps, axes))
        for rate, variance in spectrum.components():
            moves += simulate_component(rate, variance, dt, steps, axes, rng)
        return self.observation.positions(moves + drift * dt, self.named(row), rng)

    def msd(self, row: Array, lags: Array) -> Array:
        """Return the MSD of observed positions in µm², summed over the axes, at lags in s."""
        values, seen = self.named(row), self.observation
        return seen.msd(seen.axes * axis_msd(self.spectrum(values), lags), values, lags)

    def vacf(self, row: Array, lags: Array) -> Array:
        """Return the VACF of the true velocity in µm²/s², summed over the axes, at lags in s. A
        drift adds its square, and Brownian motion adds nothing."""
        spectrum, _, drift = self._spectrum_and_observation(row)
        total = np.full(np.shape(lags), drift @ drift)
        for rate, variance in spectrum.components():
            total += self.observation.axes * variance * np.exp(-rate * np.abs(lags))
        return total

    def traits(self, rows: Array, dt: float) -> dict[Question, Array | bool]:
        """Answer the yes-or-no questions about a cell, such as whether it is persistent, for each
        row."""
        return super().traits(rows, dt) | of_spectrum(self.spectrum(self.named(rows)), dt)

    def step_covariance(self, row: Array, dt: float, count: int) -> Array:
        """Return the covariance in µm² of observed steps along x that are 0 to count − 1 frames
        apart.

        This is the first line of the steps' Toeplitz covariance matrix. Position error adds 2σ² at
        a lag of 0 frames and −σ² at a lag of 1.
        """
        spectrum, (error, *_), _ = self._spectrum_and_observation(row)
        covariance = np.zeros(count)
        covariance[0] = axis_msd(spectrum, np.array(dt)) + 2 * error**2
        covariance[1:2] = -(error**2)
        for rate, variance in spectrum.components():
            travel = np.expm1(-rate * dt) / rate
            covariance[1:] += variance * travel**2 * np.exp(-rate * dt * np.arange(count - 1))
        return covariance

    def _spectrum_and_observation(self, rows: Array) -> tuple[Spectrum, Array, Array]:
        """Return the spectrum, the position errors and the drifts, for one row or several. The last
        two have the axes last."""
        values = self.named(rows)
        seen = self.observation
        return self.spectrum(values), seen.errors(values), seen.drifts(values)


@cache
def _error_chart(law: LinearLaw) -> Chart:
    """Return the coordinates in which the estimator should sample this law's posterior.

    A chart maps fractions from 0 to 1 onto the prior's coordinates. With D integrated out, the
    position error's coordinate is ln(σ/√D). But a track fixes σ in proportion to its steps, not to
    √D, and the two differ by a function of the law's other parameters. With two or more of those,
    that bends the posterior, so this chart follows the bend. For other laws the chart is linear.
    """
    parameters = [each for each in law.parameters if each.name != STRENGTH]
    errors = [i for i, each in enumerate(parameters) if is_position_error(each.name)]
    others = parameters[: len(law.dynamics) - 1]
    if not (errors and len(others) > 1) or any(each.shape != Shape.LOG_UNIFORM for each in others):
        return linear_chart

    def chart(
        fractions: list[Lanes], bounds: list[Range], track_constants: list[Lanes]
    ) -> ChartPoint:
        """Return the point in the prior's coordinates, and the Jacobian's determinant.

        D is estimated from the track's typical step at the other parameters' values. Each error's
        coordinate is then concentrated where σ is a usual share of that step.
        """
        (dt, log_step, *log_d_range), (point, stretch) = (
            track_constants,
            linear_chart(fractions, bounds),
        )
        values = {each.name: np.exp(x) for each, x in zip(others, point, strict=False)}
        variance = _rough_step_variance(law.spectrum(values | {STRENGTH: 1.0}), dt)
        lowest, highest = log_d_range
        log_d = _clipped(2 * log_step - np.log(variance), lowest, highest)
        for i in errors:  # Beyond its bounds no D fits the prior, and the density is zero.
            (lower, upper), span = bounds[i], bounds[i][1] - bounds[i][0]
            least, most = lower + highest / 2, upper + lowest / 2  # These bound ln σ.
            middle = _clipped(log_step + _USUAL_LOG_ERROR, least, most) - log_d / 2
            place, slope = magnified(
                fractions[i], (middle - span, middle + span), middle, _LOG_ERROR_WIDTH
            )
            # Steps beyond any error press the posterior into a corner, which is straight as it is.
            point[i], slope = where(log_step > most, (point[i], span), (place, slope))
            stretch *= slope / span
        return point, stretch

    return chart


def _clipped(value: Lanes, lower: Lanes, upper: Lanes) -> Lanes:
    return np.minimum(np.maximum(value, lower), upper)


def _rough_step_variance(spectrum: Spectrum, dt: Lanes) -> Lanes:
    """Approximate the variance of a true step along one axis. It is exact for frames that are far
    shorter or far longer than each velocity's memory."""
    slow_rate, slow_variance, fast_rate, fast_variance, diffusion = spectrum
    slow = slow_variance / (1 + slow_rate * dt / 2)
    fast = fast_variance / (1 + fast_rate * dt / 2)
    return (slow + fast) * dt**2 + 2 * diffusion * dt


def _filter_arguments(row: list[Lanes], law: LinearLaw) -> tuple[Spectrum, list[Axes]]:
    """Turn a row into what the Kalman filter takes: the spectrum, and the groups of axes that share
    a position error."""
    values, seen = law.named(row), law.observation
    groups = kalman.groups_of(seen.errors_by_axis(values), seen.drifts_by_axis(values))
    return law.spectrum(values), groups


def _scale_form(row: list[Lanes], law: LinearLaw, log_norm: Lanes, *track: Any) -> ScaleForm:
    """Filter a track for one row at D = 1, and return the parts of ln L = constant − power·ln D −
    quadratic/D.

    `log_norm` is ½ ln 2π for each observed number, and `track` is the result of `kalman.prepare`.
    """
    spectrum, groups = _filter_arguments(row, law)
    results = [kalman.filter_steps(spectrum, axes, *track) for axes in groups]
    log_det, squares = map(sum, zip(*results, strict=True))
    return ScaleForm(-log_det / 2 - log_norm, squares / 2)


@kernel(ONE_ROW)
def _standardise(
    row: list[Lanes], law: LinearLaw, steps: KernelTable, dt: Lanes, into: KernelTable
) -> tuple[()]:
    """Write each step's prediction error over its standard deviation into the table `into`."""
    kalman.standardise(*_filter_arguments(row, law), steps, dt, into)
    return ()


def axis_msd(spectrum: Spectrum, lags: Array) -> Array:
    """Return the true MSD along one axis, without drift, at lags τ in s:

    2·diffusion·τ + Σ 2·variance/rate² · (exp(−rate·τ) + rate·τ − 1)
    """
    total = 2 * spectrum.diffusion * np.asarray(lags, float)
    for rate, variance in spectrum.components():
        total = total + 2 * variance / rate**2 * ramp(rate * lags)
    return total
