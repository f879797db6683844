"""This module gives the typical cell's parameters θ and the covariance Σ of the cells' factors u
one prior, and one set of coordinates.

A point holds the coordinates of the free parameters, as `estimators/priors.py` defines them, then
one for the standard deviation of each factor, and then, if there are exactly two factors, one for
their correlation. Every coordinate is uniform or standard normal within a box. `points` has the
shape (n, coordinates). A row holds a value for each of the model's parameters, in µm and s.
"""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.priors import Prior

# A factor's standard deviation has a half-normal prior of this scale. Cells of one kind usually
# differ by 20% to 60% in pace, and a factor of three costs only 2.4 nats.
_SPREAD_SCALE = 0.5
# That prior is cut off at this many times its scale, where cells would differ 400-fold.
_SPREAD_CUTOFF = 12.0
# The correlation of two factors is uniform up to this size. At 1, Σ would be singular.
_LARGEST_CORRELATION = 0.99
# The correlation's coordinate is this multiple of it, so that a step of 1 is a large one, as it is
# in the other coordinates.
_CORRELATION_STRETCH = 2.0


class JointPrior:
    """This is the prior of θ and Σ together.

    typical: the prior of θ.
    powers: the matrix A of `Model.variation`, of shape (parameters, factors).
    factors, free, size: the numbers of factors, of free parameters, and of all coordinates.
    lower, upper, is_normal: for each coordinate, its bounds, and whether its prior is normal.
    """

    def __init__(self, typical: Prior, powers: Array) -> None:
        self.typical, self.powers = typical, np.asarray(powers, float)
        self.factors, self.free = self.powers.shape[1], int(typical.free.sum())
        self._is_correlated = self.factors == 2
        widest = [_LARGEST_CORRELATION * _CORRELATION_STRETCH] * self._is_correlated
        self.lower = np.r_[typical.box[0], np.zeros(self.factors), np.negative(widest)]
        self.upper = np.r_[typical.box[1], np.full(self.factors, _SPREAD_CUTOFF), widest]
        self.size = len(self.lower)
        self.is_normal = np.zeros(self.size, bool)
        self.is_normal[: self.free + self.factors] = [*typical.is_normal, *[True] * self.factors]
        volumes = np.where(self.is_normal, math.sqrt(2 * math.pi), self.upper - self.lower)
        self._log_volume = np.log(volumes).sum() - self.factors * math.log(2)

    def contains(self, points: Array) -> Array:
        """Tell which points lie inside the box."""
        return ((self.lower < points) & (points < self.upper)).all(axis=-1)

    def log_density(self, points: Array) -> Array:
        """Return the prior's ln density at points inside the box."""
        return -np.square(points[..., self.is_normal]).sum(axis=-1) / 2 - self._log_volume

    def rows(self, points: Array) -> Array:
        """Return the typical cell's row at each point, in the shape (n, parameters)."""
        return self.typical.rows(points[:, : self.free])

    def roots(self, points: Array) -> Array:
        """Return the lower triangle L with Σ = L·Lᵀ at each point, as (factors, factors, n)."""
        spreads = _SPREAD_SCALE * points.T[self.free : self.free + self.factors]
        roots = np.eye(self.factors)[..., None] * spreads
        if self._is_correlated:
            correlation = points[:, -1] / _CORRELATION_STRETCH
            roots[1] = spreads[1] * np.array([correlation, np.sqrt(1 - correlation**2)])
        return roots

    def factor_precision(self, point: Array) -> Array:
        """Return the inverse of Σ at one point."""
        inverse = np.linalg.inv(self.roots(point[None])[..., 0])
        return inverse.T @ inverse

    def uncorrelated(self, typical: Array, spread: float) -> Array:
        """Return the points with these coordinates of θ, of shape (n, free parameters), at which
        the factors are uncorrelated and each has the standard deviation `spread`."""
        points = np.zeros((len(typical), self.size))
        points[:, : self.free] = typical
        points[:, self.free : self.free + self.factors] = spread / _SPREAD_SCALE
        return points

    def cell_rows(self, points: Array, factors: Array) -> Array:
        """Return the rows θ·exp(A·u) of cells with the factors u, of shape (factors, ..., n), at n
        points. The result has the shape (parameters, ..., n)."""
        rows = np.empty((len(self.powers), *factors.shape[1:]))
        for row, typical, powers in zip(rows, self.rows(points).T, self.powers, strict=True):
            row[...] = typical
            if powers.any():
                row *= np.exp(sum(a * u for a, u in zip(powers, factors, strict=True) if a))
        return rows
