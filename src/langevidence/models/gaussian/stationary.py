"""This module holds what the laws share whose likelihood comes from their steps' autocovariance.

A `row` is an array with a value for each of the model's parameters, and `values` gives the same by
name. Positions are in µm, of shape (frames, axes), with NaN for a missed frame, and `dt` is the
frame interval in s. MSD is the mean squared displacement, and D the strength of the noise that
drives the motion. `Lanes` annotates a number that may differ from row to row in compiled code; read
it as one float.
"""

import math
from abc import abstractmethod

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.gaussian import semiseparable
from langevidence.filters.gaussian.semiseparable import StepCovariance
from langevidence.filters.kalman import Axes, groups_of
from langevidence.filters.lanes.kernel import ONE_ROW, kernel
from langevidence.filters.lanes.loops import KernelTable
from langevidence.filters.lanes.value import Lanes
from langevidence.models.formula import Formula, ScaleForm
from langevidence.models.model import FormulaLaw
from langevidence.models.observation import FULL, steps_between
from langevidence.models.parameters import Values


class StationaryLaw(FormulaLaw):
    """This is a law whose true steps are stationary, and normal along each axis of its motion.

    A subclass describes the motion without position error and drift, which are added here.
    """

    richest = FULL

    @abstractmethod
    def step_covariance(self, values: Values, dt: Lanes) -> StepCovariance:
        """Return the autocovariance of true steps along one axis. This is compiled, so it must not
        branch on a value, and it must be in proportion to D."""

    @abstractmethod
    def true_steps(self, values: Values, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw the steps of a stationary track, of shape (steps, axes)."""

    @abstractmethod
    def true_msd(self, values: Values, lags: Array) -> Array:
        """Return the MSD in µm², summed over the axes, at lags in s."""

    def filters(self, values: Values, dt: Lanes) -> list[tuple[StepCovariance, Axes]]:
        """List the filters to run: each is a motion, and the group of axes to which it applies."""
        seen, motion = self.observation, self.step_covariance(values, dt)
        groups = groups_of(seen.errors_by_axis(values), seen.drifts_by_axis(values))
        return [(motion, axes) for axes in groups]

    def formula(self, positions: Array, dt: float) -> Formula:
        """Return this track's ln L as a function to be compiled."""
        steps = steps_between(positions)
        power = np.count_nonzero(~np.isnan(steps)) / 2
        arguments = self, power * math.log(2 * math.pi), steps, float(dt)
        return Formula(_scale_form, arguments, scaling=self.scaling(power))

    def innovations(self, row: Array, positions: Array, dt: float) -> Array:
        """Return the filters' prediction errors over their standard deviations, with a line for
        each observed step and a column for each axis of each filter."""
        steps = steps_between(positions)
        columns = sum(len(axes.drifts) for _, axes in self.filters(self.named(row), dt))
        record = np.empty((len(steps), columns, 1))
        _write_innovations(row[:, None], self, steps, float(dt), record)
        return record[~np.isnan(steps[:, 0]), :, 0]

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw the observed positions of a stationary track, of shape (steps + 1, axes), with no
        error from a time step."""
        values = self.named(row.tolist())
        moves = self.true_steps(values, dt, steps, rng) + self.observation.drifts(values) * dt
        return self.observation.positions(moves, values, rng)

    def msd(self, row: Array, lags: Array) -> Array:
        """Return the MSD of observed positions in µm², summed over the axes, at lags in s."""
        values = self.named(row)
        return self.observation.msd(self.true_msd(values, np.abs(lags)), values, lags)


def _scale_form(
    row: list[Lanes], law: StationaryLaw, log_norm: Lanes, steps: KernelTable, dt: Lanes
) -> ScaleForm:
    """Filter a track for one row at D = 1, and return the parts of ln L = constant − power·ln D −
    quadratic/D. `log_norm` is ½ ln 2π for each observed number."""
    filters = law.filters(law.named(row), dt)
    terms = [semiseparable.log_det_and_squares(*each, steps, dt) for each in filters]
    log_dets, squares = zip(*terms, strict=True)
    return ScaleForm(-sum(log_dets) / 2 - log_norm, sum(squares) / 2)


@kernel(ONE_ROW)
def _write_innovations(
    row: list[Lanes], law: StationaryLaw, steps: KernelTable, dt: Lanes, into: KernelTable
) -> tuple[()]:
    """Write each step's prediction errors over their standard deviations into the table `into`."""
    semiseparable.write_innovations(law.filters(law.named(row), dt), steps, dt, into)
    return ()
