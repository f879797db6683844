"""This module defines the law `Run-and-tumble`, the motion of swimming bacteria.

The cell runs straight at a steady speed. At the times of a Poisson process it tumbles: it takes a
new direction, uniformly at random (Lovely and Dahlquist 1975, Journal of Theoretical Biology 50,
477). On one axis the new direction is either way with equal chance, so half of the tumbles reverse
the cell. The likelihood is the mixture filter of `filters/tumbles/`.

A `row` is an array with a value for each of the model's parameters, and `rows` has the shape (rows,
parameters). Positions are in µm, of shape (frames, axes), with NaN for a missed frame, and `dt` is
the frame interval in s. `Lanes` annotates a number that may differ from row to row in compiled
code; read it as one float.
"""

from typing import Any

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.flags import Kind
from langevidence.core.questions import Question
from langevidence.filters.lanes.value import Lanes, sparse
from langevidence.filters.ou_frame import simulate_component
from langevidence.filters.tumbles import mixture
from langevidence.models.formula import Formula
from langevidence.models.model import FormulaLaw
from langevidence.models.observation import FULL, SIGMA, SIGMA_Z, steps_between
from langevidence.models.parameters import WIDE, Parameter, Values
from langevidence.models.traits import is_persistent, ramp

# Beyond this many tumbles in a frame, the simulator draws normal steps with the same covariance, so
# that its time is bounded. A step is then the sum of so many runs that it is all but normal.
_MOST_TUMBLES = 100
# The filter is flagged as poor where the position error is below this share of a frame's run.
_SHARPEST = 0.04
# It is also flagged between these numbers of tumbles in a frame. Most steps then hold several
# tumbles, but too few to make them normal.
_FREQUENT = (1.0, 10.0)


class RunAndTumble(FormulaLaw):
    """In this law, dr/dt = speed·e, and the unit vector e is drawn anew at the rate `tumble_rate`.

    On three axes, z has the same position error as x and y, since the filter relies on that.
    """

    law = "Run-and-tumble"
    dynamics = (
        # Scaled to the data, the speed lies within a factor of 20 of the tracks' typical one.
        Parameter("speed", WIDE, length=1, time=-1, when_scaled=(0.05, 20.0)),
        # There are then from 0.002 to 5 tumbles in a frame. With more, the law is Brownian motion.
        Parameter("tumble_rate", WIDE, time=-1, when_scaled=(0.02, 50.0)),
    )
    richest = FULL

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(each for each in super().parameters if each != SIGMA_Z)

    def formula(self, positions: Array, dt: float) -> Formula:
        """Return this track's ln L under the mixture filter, as a function to be compiled."""
        track = mixture.prepare(steps_between(positions))
        return Formula(_log_likelihood, (self, float(dt), *track))

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw the observed positions of a stationary track, of shape (steps + 1, axes), with no
        error from a time step."""
        values, axes = self._values(row), self.observation.axes
        speed, rate = values["speed"], values["tumble_rate"]
        if rate * dt > _MOST_TUMBLES:
            moves = simulate_component(rate, speed**2 / axes, dt, steps, axes, rng)
        else:
            moves = speed * dt * _unit_steps(rate * dt, steps, axes, rng)
        return self.observation.positions(moves + dt * self.observation.drifts(values), values, rng)

    def msd(self, row: Array, lags: Array) -> Array:
        """Return the mean squared displacement of observed positions in µm², at lags τ in s.

        With the speed v and the rate λ it is 2 (v/λ)² (exp(−λτ) + λτ − 1), plus |drift|²·τ², plus
        twice each axis's error variance at any lag above 0.
        """
        values = self._values(row)
        rate = values["tumble_rate"]
        errors, drift = self.observation.errors(values), self.observation.drifts(values)
        blur = np.where(lags > 0, 2 * errors @ errors, 0)
        return (
            2 * (values["speed"] / rate) ** 2 * ramp(rate * lags) + drift @ drift * lags**2 + blur
        )

    def vacf(self, row: Array, lags: Array) -> Array:
        """Return the true velocity's autocorrelation, v² exp(−λτ) + |drift|², in µm²/s² at lags τ
        in s."""
        values = self._values(row)
        drift = self.observation.drifts(values)
        return values["speed"] ** 2 * np.exp(-values["tumble_rate"] * np.abs(lags)) + drift @ drift

    def derived(self, row: Array) -> dict[str, tuple[float, str]]:
        """Return the mean duration and the mean length of a run."""
        values = self.named(row)
        duration = float(1 / values["tumble_rate"])
        return {
            "run_time": (duration, "s"),
            "run_length": (float(values["speed"] * duration), "µm"),
        }

    def doubts(self, rows: Array, dt: float) -> dict[str, Array]:
        """Flag the rows at which the filter understates ln L, and may misjudge the rate."""
        values, (fewest, most) = self.named(rows), _FREQUENT
        tumbles = values["tumble_rate"] * dt
        is_sharp = values.get(SIGMA.name, 0.0) < _SHARPEST * values["speed"] * dt
        return {Kind.TUMBLES_LOW: (is_sharp | (tumbles > fewest)) & (tumbles < most)}

    def traits(self, rows: Array, dt: float) -> dict[Question, Array | bool]:
        """Answer the yes-or-no questions about a cell, which is persistent if its runs last."""
        lasts = is_persistent(self.named(rows)["tumble_rate"], dt)
        return super().traits(rows, dt) | {Question.PERSISTENT: lasts}

    def _values(self, row: Array) -> Values:
        """Map each parameter's name to its value, and give z the position error of x and y."""
        values = self.named(row)
        return {**values, SIGMA_Z.name: values.get(SIGMA.name, 0.0)}


@sparse
def _log_likelihood(row: list[Lanes], law: RunAndTumble, dt: Lanes, *track: Any) -> Lanes:
    """Return ln L for one row. `track` is the result of `mixture.prepare`."""
    values = law.named(row)
    run, rate = values["speed"] * dt, values["tumble_rate"] * dt
    shift = [dt * drift for drift in law.observation.drifts_by_axis(values)]
    return mixture.log_likelihood(run, rate, values.get(SIGMA.name, 0.0), shift, *track)


def _unit_steps(rate: float, steps: int, axes: int, rng: np.random.Generator) -> Array:
    """Draw the true steps, of shape (steps, axes), of a cell that runs a length of 1 in a frame and
    tumbles `rate` times in it on average."""
    tumbles = rng.uniform(0, steps, rng.poisson(rate * steps))
    times = np.concatenate([[0], np.sort(tumbles), [steps]])
    headings = rng.standard_normal((axes, len(times) - 1))
    runs = headings * (np.diff(times) / np.linalg.norm(headings, axis=0))
    corners = np.hstack([np.zeros((axes, 1)), runs.cumsum(axis=1)])
    return np.diff([np.interp(np.arange(steps + 1), times, each) for each in corners]).T
