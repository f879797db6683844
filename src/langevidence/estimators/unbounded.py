"""A posterior's box stretched over all of space, by a logit of each coordinate.

A plateau that ends at a wall then has a bell's shape, and a posterior that is pressed against one
has a width near 1, so a few components fit either. No draw falls outside.
"""

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.climb import Peaks
from langevidence.estimators.mixture import Mixture
from langevidence.estimators.posterior import Posterior

_FARTHEST = 36.0  # beyond, a point is on the wall to rounding, and has no weight
_WALL = 0.02  # of a coordinate's range, at which a point beyond it is put
# The prior's own scale there: for a uniform coordinate, and for a normal one.
_UNIFORM_SCALE, _NORMAL_SCALE = 1.6, 0.33


class Unbounded:
    """`logits` are columns in the stretched space, and `points` rows in the box."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior = posterior
        self._lower = posterior.lower[:, None]
        self._widths = (posterior.upper - posterior.lower)[:, None]
        self._log_volume = np.log(self._widths).sum()
        scales = np.where(posterior.is_normal, _NORMAL_SCALE, _UNIFORM_SCALE)
        self.prior = Mixture(np.ones(1), np.zeros((1, len(scales))), np.diag(scales)[None])

    def points(self, logits: Array) -> Array:
        return (self._lower + self._widths / (1 + np.exp(-np.maximum(logits, -_FARTHEST)))).T

    def evaluate(self, logits: Array) -> tuple[Array, Array]:
        """ln of the density here, and the posterior's peak density."""
        odds = np.exp(-np.maximum(logits, -2 * _FARTHEST))
        fractions = 1 / (1 + odds)
        log_density, peak = self.posterior.evaluate((self._lower + self._widths * fractions).T)
        stretch = np.log((odds * fractions * fractions).prod(axis=0) + 1e-300)
        return log_density + (stretch + self._log_volume), peak

    def twins(self, logits: Array) -> Array | None:
        """The logits of all the model's twins of these, if it has any."""
        if not (points := self.posterior.twins(self.points(logits))):
            return None
        fractions = np.clip((np.vstack(points).T - self._lower) / self._widths, _WALL, 1 - _WALL)
        return np.log(fractions / (1 - fractions), order="C")

    def around(self, peaks: Peaks) -> Mixture:
        """Laplace's approximations, each moved off any wall by its own width."""
        lower, widths = self._lower.T, self._widths.T
        clearance = np.minimum(np.diagonal(peaks.precisions, 0, 1, 2) ** -0.5 / widths, 0.3)
        fractions = np.clip((peaks.points - lower) / widths, clearance, 1 - clearance)
        jacobians = widths * fractions * (1 - fractions)
        precisions = peaks.precisions * jacobians[:, None] * jacobians[..., None]
        precisions += np.eye(len(self._lower)) / (2 * _UNIFORM_SCALE) ** 2
        factors = np.linalg.cholesky(np.linalg.inv(precisions))
        return Mixture(np.ones(len(factors)), np.log(fractions / (1 - fractions)), factors)
