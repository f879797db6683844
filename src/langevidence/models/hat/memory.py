"""This module defines the Hat-memory law, in which a cell has a preferred speed, and a briefer
velocity on top:

    dr/dt = v + w + drift
    dv/dt = −γ v (|v|² − v_r²) + √(2D) ξ
    dw/dt = −γ_brief w + v_brief √γ_brief ξ′

It is a law of the plane, and ξ and ξ′ are independent white noises. w is an Ornstein-Uhlenbeck
velocity with ⟨|w|²⟩ = v_brief². Over short times the motion has two memories, as under the memory
kernel. Over longer ones w averages away, and the ring of v shows. With v_brief = 0 it is the Hat.

`values` maps each parameter's name to a number, and `Lanes` annotates a number that may differ
between sets of parameters in compiled code. `dt` is the frame interval, and units are µm and s.
"""

from dataclasses import replace

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.questions import Question
from langevidence.filters.kalman import Spectrum
from langevidence.filters.lanes.value import Lanes
from langevidence.filters.ou_frame import one_frame, simulate_component
from langevidence.filters.ring.mixture import Additions
from langevidence.models.hat.mixture import RingLaw
from langevidence.models.observation import PLANE
from langevidence.models.parameters import WIDE, Parameter, Values
from langevidence.models.traits import of_spectrum

_D, _GAMMA, _V_R = RingLaw.dynamics


class HatMemory(RingLaw):
    """This is a Hat plus a velocity of the typical size `v_brief`, which fades at the rate
    `gamma_brief`."""

    law = "Hat-memory"
    # Scaled to the data, each part is at least a fifth of the cells' speed, since a fainter one
    # would leave a simpler law in all but name. The brief one lasts from 0.1 to 5 frames. A Hat at
    # the cells' speed keeps its direction for about a frame or more, or the two could swap roles.
    dynamics = (
        replace(_D, when_scaled=(1e-3, 10.0)),
        _GAMMA,
        replace(_V_R, when_scaled=(0.2, 30.0)),
        Parameter("v_brief", (1e-2, 1e2), length=1, time=-1, when_scaled=(0.2, 10.0)),
        Parameter("gamma_brief", WIDE, time=-1, when_scaled=(2.0, 100.0)),
    )

    def additions(self, values: Values, dt: Lanes) -> Additions:
        """Add the brief velocity to the position error and the drift."""
        return super().additions(values, dt)._replace(brief=one_frame(*_brief(values), dt))

    def moves(self, values: Values, dt: float, steps: int, rng: np.random.Generator) -> Array:
        """Draw the true steps without the drift, of shape (steps, 2), as the sum of both parts."""
        lasting = super().moves(values, dt, steps, rng)
        return lasting + simulate_component(*_brief(values), dt, steps, PLANE, rng)

    def derived(self, row: Array) -> dict[str, tuple[float, str]]:
        """Add the time for which the brief velocity lasts to what describes the Hat."""
        brief_time = 1 / float(self.named(row)["gamma_brief"])
        return super().derived(row) | {"brief_time": (brief_time, "s")}

    def traits(self, rows: Array, dt: float) -> dict[Question, Array | bool]:
        """Answer the yes-or-no questions about a cell for each row, with the Hat's part taken as
        the Ornstein-Uhlenbeck velocity that has its speed and diffusion."""
        values = self.named(rows)
        ou = self.ring(values).matched_ou()
        spectrum = Spectrum(ou["gamma"], ou["D"] / ou["gamma"], *_brief(values))
        return super().traits(rows, dt) | of_spectrum(spectrum, dt)


def _brief(values: Values) -> tuple[Lanes, Lanes]:
    """Return the brief velocity's rate, in 1/s, and its variance along one axis, in µm²/s²."""
    return values["gamma_brief"], values["v_brief"] ** 2 / PLANE
