"""This module defines the Mexican hat under the ring filter, and the base of the laws that extend
it.

The law is dr/dt = v + drift, dv/dt = −γ v (|v|² − v_r²) + √(2D) ξ in the plane, with ξ white noise.
The ring filter (`filters/ring/`) predicts each step by a mixture of blurred rings. It is smooth,
takes position error, gaps and a drift, and is accurate enough to weigh many cells together.

A `row` is an array with a value for each of the model's parameters, and `rows` has the shape (rows,
parameters). Positions are in µm, of shape (frames, 2), with NaN for a missed frame, and `dt` is the
frame interval in s. `Lanes` annotates a number that may differ from row to row in compiled code.
"""

import math
from dataclasses import replace

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.flags import Kind
from langevidence.core.questions import Question
from langevidence.filters.lanes.loops import KernelTable
from langevidence.filters.lanes.value import Lanes
from langevidence.filters.ring.mixture import Additions, log_likelihood, step_table
from langevidence.filters.ring.planar import Planar
from langevidence.models.formula import Formula
from langevidence.models.hat.branches import RingShape, ring_steps
from langevidence.models.hat.dynamics import HatLaw, Ring
from langevidence.models.model import FormulaLaw
from langevidence.models.observation import Observation, steps_between
from langevidence.models.parameters import Values
from langevidence.models.traits import is_persistent

# Scaled to the data, a frame lasts 0.1 and the speed is 1. These bounds then reach from a memory of
# a thousand frames to a hundredth of one, and from no ring to a speed that is steady within 2%.
_SCALED_BOUNDS = {"D": (1e-2, 1e3), "gamma": (1e-2, 1e4), "v_r": (0.1, 30.0)}
# Above this sharpness the speed is steady within 6%, and the filter loses 0.01 to 0.02 nats a step.
_THIN = 8.0
# It loses as much from this sharpness on, if the turning is above _BENT and the masking below
# _PRECISE (see RingShape). Such precise positions show how each bend has shortened its step.
_CLEAR, _BENT, _PRECISE = 2.0, 0.2, 0.05**2
# Above this turning the steps are nearly normal, and the filter loses little whatever the ring.
_TANGLED = 4.0


class RingLaw(FormulaLaw):
    """This is the base of the laws whose velocity is a Hat's, perhaps with something added."""

    dynamics = tuple(replace(p, when_scaled=_SCALED_BOUNDS[p.name]) for p in HatLaw.dynamics)
    richest = Observation(noise=True, drift=True)

    def ring(self, values: Values) -> Ring:
        """Pick D, gamma and v_r out of the parameters."""
        return Ring(*(values[name] for name in Ring._fields))

    def formula(self, positions: Array, dt: float) -> Formula:
        """Return this track's ln L under the ring filter, as a function to be compiled."""
        return Formula(_log_likelihood, (self, step_table(steps_between(positions)), float(dt)))

    def filtered(self, values: Values, steps: KernelTable, dt: Lanes) -> Lanes:
        """Return ln L of a track's table of steps, for the parameters by name. This is compiled."""
        added = self.additions(values, dt)
        return log_likelihood(ring_steps(self.ring(values), dt, added.masking), added, steps)

    def additions(self, values: Values, dt: Lanes) -> Additions:
        """Return what the filter has to add to the Hat's own steps. This is compiled."""
        sigma = self.observation.errors_by_axis(values)[0]
        return Additions(sigma, Planar(*self.observation.drifts_by_axis(values)) * dt)

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw the observed positions of a stationary track, of shape (steps + 1, 2)."""
        values = self.named(row)
        moves = self.moves(values, dt, steps, rng) + dt * self.observation.drifts(values)
        return self.observation.positions(moves, values, rng)

    def moves(self, values: Values, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw the true steps without the drift, in µm, of shape (steps, 2)."""
        return self.ring(values).quick_steps(dt, steps, rng)

    def derived(self, row: Array) -> dict[str, tuple[float, str]]:
        """Describe the Hat's velocity by its root mean square, and by the times for which its
        direction and its speed are remembered, each with its unit."""
        ring = self.ring(self.named(row))
        return {
            "rms_speed": (math.sqrt(ring.mean_square_speed), "µm s⁻¹"),
            "direction_time": (1 / float(ring.matched_ou()["gamma"]), "s"),
            "speed_time": (1 / float(ring.relaxation_rate), "s"),
            "sharpness": (float(ring.sharpness), ""),
        }

    def doubts(self, rows: Array, dt: float) -> dict[str, Array]:
        """Mark the rows at which the filter loses about 0.01 nats a step or more, under their
        flag's name."""
        ring = self.ring(values := self.named(rows))
        shape = RingShape.of(ring, dt, self.additions(values, dt).masking)
        is_bent = (ring.sharpness > _CLEAR) & (shape.turning > _BENT) & (shape.masking < _PRECISE)
        return {Kind.RING_LOW: (is_bent | (ring.sharpness > _THIN)) & (shape.turning < _TANGLED)}

    def traits(self, rows: Array, dt: float) -> dict[Question, Array | bool]:
        """Answer the yes-or-no questions about a cell for each row. It is persistent if the
        Ornstein-Uhlenbeck law with the Hat's speed and diffusion is."""
        persistent = is_persistent(self.ring(self.named(rows)).matched_ou()["gamma"], dt)
        return super().traits(rows, dt) | {Question.PERSISTENT: persistent}


class MixtureHat(RingLaw):
    """This is the Mexican hat itself, under the ring filter."""

    law = "Hat-mixture"


def _log_likelihood(row: list[Lanes], law: RingLaw, steps: KernelTable, dt: Lanes) -> Lanes:
    """Return a law's ln L for one row."""
    return law.filtered(law.named(row), steps, dt)
