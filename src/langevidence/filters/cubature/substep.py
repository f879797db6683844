"""This module advances the equation dx = (v + drift) dt, dv = force dt + noise dW by one substep.

Heun's method alone fails once the friction's time is shorter than a substep. So a linear friction
−λv is solved exactly, and only the rest of the force is taken by Heun's method (exponential time
differencing; Cox and Matthews 2002, Journal of Computational Physics 176, 430). Any rate λ gives
the same limit of short substeps, and the true one makes a linear friction exact.

With h the substep's length and z = λh, the weights are φₖ(z) = Σⱼ (−z)ʲ/(j + k)!. `Lanes` annotates
a number that may differ between rows of parameters; read it as one float.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.filters.cubature.dynamics import BoundDynamics, Dependence, Dynamics, Vector
from langevidence.filters.lanes.functions import dot, polynomial, where
from langevidence.filters.lanes.value import Lanes, is_zero

# These are the coefficients of φ₃ in −z. They fill the digits of a double up to z = 1, beyond which
# the closed forms lose none.
_SERIES = [1 / math.factorial(j + 3) for j in range(16)]
# z is kept above zero by a corner that is rounded over this width, so that ln L stays smooth.
_ROUNDING = 0.01


class Substep(NamedTuple):
    """This holds the coefficients of one substep.

    The noise comes as two kicks, before and after the move. With G the intensity of the noise, each
    adds `kick`·G to the covariance of v. The second also adds `of_both`·G to that of x with v, and
    `of_position`·G to that of x. Together they give a linear friction its exact covariance.
    """

    h: Lanes  # This is in s.
    rate: Lanes  # This is λ, in 1/s.
    weights: tuple[Lanes, Lanes, Lanes]  # These are h·φ₁, h·φ₂ and h·φ₃.
    kick: Lanes
    of_both: Lanes
    of_position: Lanes

    def moved(self, bound: BoundDynamics, state: Sequence[Lanes]) -> list[Lanes]:
        """Advance (x, v) without noise.

        With f the force now, a first guess is x* = x + h·ẋ + h²φ₂·f and v* = v + hφ₁·f. With
        c = force(x*, v*) − f + λ(v* − v), the result is x* + h²φ₃·c and v* + hφ₂·c.
        """
        h, (first, second, third), axes = self.h, self.weights, range(len(bound.drift))
        x, v, now = state[: len(axes)], state[len(axes) :], bound.force(state)
        x = [x[i] + h * dot([1.0], [bound.drift[i]], v[i]) + h * second * now[i] for i in axes]
        v = [v[i] + first * now[i] for i in axes]
        later, kept = bound.force(x + v), 1 - dot([self.rate], [first])
        change = [later[i] - kept * now[i] for i in axes]
        return [
            *(x[i] + h * third * change[i] for i in axes),
            *(v[i] + second * change[i] for i in axes),
        ]


def substep_of(
    dynamics: Dynamics, bound: BoundDynamics, position: Vector, speed: Lanes, h: Lanes
) -> Substep:
    """Work out the coefficients of a substep of length h, for a cell at this position.

    λ is the friction at the cell's usual `speed`, averaged over the axes. It is zero if the
    friction depends on the position, since no one rate then holds along the track.
    """
    z: Lanes = 0.0
    if Dependence.MIXED not in dynamics.dependence(dynamics.force):
        odd = sum(bound.along(position, axis, speed)[1] for axis in range(dynamics.axes))
        z = -h * odd / (speed * dynamics.axes)
        z = (z + np.sqrt(z * z + _ROUNDING**2)) / 2
    (first, second, third), (first_doubled, _, third_doubled) = _phis(z), _phis(2 * z)
    # Over a substep, v keeps the share `decay` of itself, and moves x by `travel` times itself.
    decay, travel = 1 - z * first, h * first
    kick = h * first_doubled / (1 + decay * decay)
    of_both = 0.0 if is_zero(z) else travel * (travel / 2 - kick * decay)
    of_position = h**3 * (4 * third_doubled - 2 * third) - kick * travel * travel
    rate = 0.0 if is_zero(z) else z / h
    return Substep(h, rate, (travel, h * second, h * third), kick, of_both, of_position)


def _phis(z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return φ₁, φ₂ and φ₃, which obey φₖ = 1/k! − z·φₖ₊₁, for a z that is not negative."""
    if is_zero(z):
        return 1.0, 1 / 2, 1 / 6
    third = polynomial(-z, _SERIES)
    second = 1 / 2 - z * third
    closed = [-np.expm1(-z) / z]
    closed.append((1 - closed[0]) / z)
    closed.append((1 / 2 - closed[1]) / z)
    return where(z < 1, (1 - z * second, second, third), tuple(closed))
