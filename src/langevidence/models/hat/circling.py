"""This module defines the Circling law, in which a cell has a preferred speed and turns at a steady
rate:

    dr/dt = v + drift,  dv/dt = −γ v (|v|² − v_r²) ± ω (−v_y, v_x) + √(2D) ξ

It is a law of the plane, and ξ is white noise. Each cell keeps one sense, clockwise or
anticlockwise with equal chance. Neither the force nor the noise favours a direction, so v is a
Hat's velocity, turned by the angle ±ωt. With ω = 0 the law is the Hat.

`values` maps each parameter's name to a number, and `Lanes` annotates a number that may differ
between sets of parameters in compiled code. `dt` is the frame interval, and units are µm and s.
"""

import math
from collections.abc import Sequence

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.flags import Kind
from langevidence.filters.lanes.loops import KernelTable
from langevidence.filters.lanes.value import Lanes
from langevidence.filters.ring.mixture import Turn, log_likelihood
from langevidence.filters.ring.planar import Planar
from langevidence.models.hat.branches import RingShape, ring_steps
from langevidence.models.hat.mixture import RingLaw
from langevidence.models.parameters import Parameter, Values

# Within a frame the heading changes, on average, by this multiple of the angle between the step and
# its best prediction. That is 3(2 − √3), for a heading that diffuses.
_CHANGE_PER_SURPRISE = 0.804
# At this turning, the blur from the turn is half of its limit for long frames. The value gives the
# blur its right size for short ones, 0.011·(ω·dt)²·turning.
_HALF_BLURRED = 3.75
# A simulation turns the Hat's displacement in each of this many parts of a frame as a whole. Up to
# half a turn in a frame, that changes the steps by less than 1%.
_PARTS = 8
# A fit is flagged above this turn in a frame, in radians. The filter treats the turn to first
# order, and at 2 radians it makes D about 10% too high.
_FASTEST = 1.5


class Circling(RingLaw):
    """This is a Hat whose velocity also turns at the rate `omega`, in radians a second."""

    law = "Circling"
    # Scaled to the data, the turn lies between a degree and just under half a circle in a frame.
    # Beyond that it would look like a slower turn in the other sense.
    dynamics = (
        *RingLaw.dynamics,
        Parameter("omega", (1e-4, 1e1), time=-1, when_scaled=(0.2, 30.0)),
    )

    def filtered(self, values: Values, steps: KernelTable, dt: Lanes) -> Lanes:
        """Return the logarithm of the mean of the two senses' likelihoods."""
        ring, added = self.ring(values), self.additions(values, dt)
        motion = ring_steps(ring, dt, added.masking)
        turn = _turn(values["omega"] * dt, RingShape.of(ring, dt))
        one, other = (
            log_likelihood(motion, added._replace(turn=each), steps)
            for each in (turn, turn.mirrored)
        )
        return np.maximum(one, other) + np.log((1 + np.exp(-abs(one - other))) / 2)

    def moves(self, values: Values, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw the true steps without the drift, of shape (steps, 2), by turning a Hat's."""
        angle = rng.choice([-1, 1]) * values["omega"] * dt / _PARTS
        parts = super().moves(values, dt / _PARTS, steps * _PARTS, rng) @ [1, 1j]
        parts *= np.sinc(angle / (2 * np.pi)) * np.exp(1j * angle * np.arange(len(parts)))
        moves = parts.reshape(steps, _PARTS).sum(axis=1)
        return np.column_stack([moves.real, moves.imag])

    def doubts(self, rows: Array, dt: float) -> dict[str, Array]:
        """Mark the rows that the Hat marks, and those that turn too far in a frame."""
        is_fast = self.named(rows)["omega"] * dt > _FASTEST
        return {Kind.RING_LOW: super().doubts(rows, dt)[Kind.RING_LOW] | is_fast}

    def guesses(
        self, tracks: Sequence[Array], intervals: Sequence[float]
    ) -> list[dict[str, float]]:
        """Guess omega as the median over cells of the mean angle between successive steps."""
        rates = []
        for positions, dt in zip(tracks, intervals, strict=True):
            steps = np.diff(positions @ [1, 1j])
            rates.append(abs(np.angle(np.nansum(steps[1:] * steps[:-1].conj()))) / dt)
        return [{"omega": rate}] if (rate := float(np.median(rates))) > 0 else []

    def derived(self, row: Array) -> dict[str, tuple[float, str]]:
        """Add the time for one circle, and its radius, to what describes the Hat."""
        of_hat, omega = super().derived(row), float(self.named(row)["omega"])
        radius = of_hat["rms_speed"][0] / omega
        return of_hat | {"period": (2 * math.pi / omega, "s"), "radius": (radius, "µm")}


def _turn(angle: Lanes, shape: RingShape) -> Turn:
    """Say how a turn by this angle in each frame changes the Hat's step, ∫ v dt.

    With t from −½ to ½, the step becomes ∫ exp(i·angle·t) v dt. A steady v gives the chord of an
    arc, sin(angle/2)/(angle/2) times as long. A v that changes by Δv adds i·Δv·sin(angle/2)/6,
    nearly. The step predicts part of Δv, which gives the sway, and the rest of it is the blur.
    """
    half = Planar(np.cos(angle / 2), np.sin(angle / 2))
    chord = half.y / (angle / 2)
    blur = (1 - chord**2) / 2 * shape.turning / (shape.turning + _HALF_BLURRED)
    return Turn(half * half, chord, _CHANGE_PER_SURPRISE * half.y / 6, blur)
