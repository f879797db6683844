"""The transformed-Gaussian likelihood of dv/dt = f(v) + √(2D) ξ.

With secant velocities V, Q_i = V_{i+1} − V_i − Δt (f(V_i) + f(V_{i+1}))/2 is taken to be normal
with covariance 2D·Z, where Z is Δt/6 times the tridiagonal matrix (1, 4, 1).
"""

import math
from collections.abc import Callable

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.compiled import kernel
from langevidence.filters.lanes import WIDTH, by_lanes, fill, load, log, split, store

_RUN = 8  # factors multiplied between rescalings; safe while each is within 10^±38


class TransformedTrack:
    """The parts of the likelihood that do not depend on the parameters."""

    def __init__(self, positions: Array, dt: float) -> None:
        self.dt = dt
        self.velocities = np.diff(positions, axis=0) / dt
        self.count, self.axes = len(self.velocities) - 1, positions.shape[1]
        self.power = self.count * self.axes / 2  # of 1/D in the density of Q
        self._pivots = _pivots(self.count)
        log_det = np.log(self._pivots * dt / 6).sum()
        to_positions = -self.velocities.size * np.log(dt)
        self.constant = to_positions - self.power * np.log(4 * np.pi) - self.axes / 2 * log_det

    def whitened(self, drift: Array) -> Array:
        """(2Z)^(−1/2) Q, from f(V) of shape (steps, axes, rows)."""
        change = np.diff(self.velocities, axis=0)[..., None]
        return self._whiten(change - self._trapezoid(drift))

    def quadratic_form(self, *terms: Array) -> Callable[..., Array]:
        """For f = Σ coefficient·term: Qᵀ (2Z)⁻¹ Q / 2 from the coefficients, in O(1)."""
        columns = [np.diff(self.velocities, axis=0), *(-self._trapezoid(term) for term in terms)]
        whitened = self._whiten(np.stack(columns, axis=-1)).reshape(-1, len(columns))
        # The Gram matrix's triangular root keeps the form positive where the terms cancel.
        root = np.linalg.qr(whitened).R

        def form(*coefficients: Array) -> Array:
            return np.square(root[:, :1] + root[:, 1:] @ np.array(coefficients)).sum(axis=0) / 2

        return form

    def _trapezoid(self, drift: Array) -> Array:
        return self.dt / 2 * (drift[:-1] + drift[1:])

    def _whiten(self, values: Array) -> Array:
        flat = np.ascontiguousarray(values.reshape(self.count, self.axes * values.shape[-1]))
        return _solve(self._pivots, flat).reshape(values.shape) * np.sqrt(3 / self.dt)


def cubic_log_jacobian(rest: Array, h: Array, squared_speeds: Array) -> Array:
    """ln Π |(rest + h|V|²)(rest + 3h|V|²)| for each row: the Jacobian of a cubic drift in the
    plane, across the velocity and along it."""
    rests, hs = by_lanes(rest, h)
    return _cubic_log_jacobian(rests, hs, squared_speeds)[: len(rest)]


@kernel
def _cubic_log_jacobian(rests: Array, hs: Array, squared_speeds: Array) -> Array:
    result = np.empty(len(rests))
    for start in range(0, len(result), WIDTH):
        rest, h = load(rests, start), load(hs, start)
        tripled = 3.0 * h
        product, powers = fill(1.0), fill(0.0)
        for begin in range(0, len(squared_speeds), _RUN):
            for i in range(begin, min(begin + _RUN, len(squared_speeds))):
                product *= (rest + h * squared_speeds[i]) * (rest + tripled * squared_speeds[i])
            product, power = split(product)
            powers += power
        store(result, start, log(product) + math.log(2) * powers)
    return result


@kernel
def _pivots(count: int) -> Array:
    pivots = np.full(count, 4.0)
    for i in range(1, count):
        pivots[i] -= 1 / pivots[i - 1]
    return pivots


@kernel
def _solve(pivots: Array, values: Array) -> Array:
    """Forward substitution with the Cholesky factor of (1, 4, 1)."""
    solved = np.empty_like(values)
    carried = np.zeros(values.shape[1])
    for i in range(len(pivots)):
        scale = 1 / np.sqrt(pivots[i])
        for column in range(len(carried)):
            solved[i, column] = (values[i, column] - carried[column]) * scale
            carried[column] = solved[i, column] * scale
    return solved
