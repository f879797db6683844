"""This module gives the distribution of a cell's velocity at the first frame of its track.

The built-in laws take that velocity from their stationary state, and an equation must do the same
if its evidence is to be compared with theirs. So the velocity is normal, with the stationary mean
and variance wherever those can be had without simulating. `Lanes` annotates a number that may
differ between sets of parameters; read it as one float. A `Vector` has one for each axis.
"""

from typing import NamedTuple

import numpy as np

from langevidence.filters.cubature.dynamics import BoundDynamics, Dependence, Dynamics, Vector
from langevidence.filters.lanes.functions import where
from langevidence.filters.lanes.loops import fold
from langevidence.filters.lanes.tables import Entry, KernelTable
from langevidence.filters.lanes.value import Lanes

# The stationary speed is integrated over 0.3·sinh(t) times the track's own speed, at these t. The
# nodes reach from a twentieth of that speed to fifty times it, and give a normal velocity's
# variance to 0.1%.
_ANGLES = 0.3 * (np.arange(20) + 0.5)
NODES = np.column_stack([0.3 * np.sinh(_ANGLES), np.cosh(_ANGLES)])
"""Each line holds a speed, in units of the track's own, and its weight in the integral."""
# This share of a speed or a step stands in for zero, where a force such as v/|v| has no value.
NEARLY_ZERO = 1e-7
# The mean velocity is kept within this many times the track's own speed. A linear response to a
# constant force would exceed that only where it is wrong.
_FASTEST_MEAN = 3.0


class _Sums(NamedTuple):
    """These are the running sums over speeds u, for the density exp(exponent)·u^(axes − 1)/G."""

    speed: Lanes  # This is the last u.
    slope: Lanes  # This is 2·force/G there.
    exponent: Lanes  # This is the slope's integral, less the highest value that it has reached.
    mass: Lanes
    squares: Lanes


def first_velocity(
    dynamics: Dynamics, bound: BoundDynamics, position: Vector, speed: Lanes, nodes: KernelTable
) -> tuple[Vector, Vector]:
    """Return the mean and the variance of the first velocity along each axis.

    position: where the cell is.
    speed: the root mean square of the track's secant velocities along one axis.
    nodes: the table NODES.

    An equation may have a parameter for the velocity's standard deviation, which then holds.

    If the friction or the noise depends on the position, as on a limit cycle, the velocity has no
    stationary state of its own, and its variance is speed². Otherwise it is the stationary one. The
    mean is then the response to a constant force, by Einstein's relation, or zero if the force
    depends on the position, as for a cell at equilibrium in a well.
    """
    axes, of_force = range(dynamics.axes), dynamics.dependence(dynamics.force)
    if bound.first_speed is not None:
        return [0.0 for _ in axes], [bound.first_speed**2 for _ in axes]
    if Dependence.MIXED in of_force or Dependence.ON_X in dynamics.dependence(dynamics.noise):
        return [0.0 for _ in axes], [speed * speed for _ in axes]
    variances = [_stationary_variance(bound, position, axis, speed, nodes) for axis in axes]
    if Dependence.ON_X in of_force:
        return [0.0 for _ in axes], variances
    means, limit = [], _FASTEST_MEAN * speed
    for axis in axes:
        constant, _, intensity = bound.along(position, axis, NEARLY_ZERO * speed)
        means.append(
            np.minimum(np.maximum(2 * constant * variances[axis] / intensity, -limit), limit)
        )
    return means, variances


def _stationary_variance(
    bound: BoundDynamics, position: Vector, axis: int, speed: Lanes, nodes: KernelTable
) -> Lanes:
    """Return the stationary variance of the velocity along one axis, which is ⟨u²⟩/axes.

    If the force f and the noise's intensity G were alike in all directions, the speed u would have
    the density u^(axes − 1)·exp(∫ 2f/G du)/G (Gardiner 2009, Stochastic Methods). Here f and G are
    those along this axis.
    """

    def add_node(sums: _Sums, node: Entry) -> _Sums:
        u = speed * node[0]
        _, force, intensity = bound.along(position, axis, u)
        slope = 2 * force / intensity
        exponent = sums.exponent + (u - sums.speed) * (slope + sums.slope) / 2
        # All terms are counted relative to the largest so far, so that none overflows.
        smaller = np.exp(-abs(exponent))
        earlier, own, exponent = where(exponent > 0, (smaller, 1.0, 0.0), (1.0, smaller, exponent))
        weight = own * node[1] * node[0] ** (len(position) - 1) / intensity
        mass, squares = earlier * sums.mass + weight, earlier * sums.squares + weight * u * u
        return _Sums(u, slope, exponent, mass, squares)

    # The exponent starts afresh at the first node, however far it has fallen from zero speed.
    first = add_node(_Sums(speed * nodes[0][0], 0.0, 0.0, 0.0, 0.0), nodes[0])
    sums = fold(add_node, first, nodes[1:])
    return sums.squares / (len(position) * sums.mass)
