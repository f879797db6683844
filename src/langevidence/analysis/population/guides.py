"""A quadratic fit to each cell's ln L. It only shapes proposals, so its faults cost time alone.

It is the mean of local fits at the cell's recent draws. One wide fit would take any cliff for
curvature, and a few such cells are enough to stall the moves of their whole condition.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
from langevidence.estimators.climb import differences, stencil

_FIRST_CURVATURE = 10.0  # of ln L, as guessed before any is measured
_REACH = 0.3  # of a cell's posterior along each axis, over which its curvature is measured
_NUDGE = 1e-5
_STEEPEST = 25.0  # nats; a larger fall means that the filter broke down


class Guides(NamedTuple):
    """For each cell, ln L ≈ constant + linear·x − xᵀ·curvature·x/2."""

    linear: Array
    curvature: Array


class Survey:
    """Running means of what ln L is like where each cell has been. A `weight` is that of the new
    measurement in them."""

    def __init__(self, likelihood: Callable[[Array], Array], points: Array) -> None:
        self._likelihood, (count, size) = likelihood, points.shape
        self._centres, self._gradients = points.copy(), np.zeros_like(points)
        self._curvatures = self._concave = np.tile(_FIRST_CURVATURE * np.eye(size), (count, 1, 1))

    def measure_gradients(self, points: Array, values: Array, weight: float) -> None:
        ahead = [self._likelihood(points + _NUDGE * axis) for axis in np.eye(points.shape[1])]
        changes = np.transpose(ahead) - values[:, None]
        news = np.where(np.abs(changes) < _STEEPEST, changes / _NUDGE - self._gradients, 0)
        self._gradients += weight * news
        self._centres += weight * (points - self._centres)

    def measure_curvatures(self, points: Array, prior_variances: Array, weight: float) -> None:
        size = points.shape[1]
        spans = _REACH / np.sqrt(np.diagonal(self._concave, 0, 1, 2) + 1 / prior_variances)
        heights = np.column_stack([self._likelihood(points + spans * x) for x in stencil(size)[0]])
        heights = (heights - heights[:, :1]).clip(-_STEEPEST, _STEEPEST)
        found = differences(heights, size, 1.0)[2] / (spans[:, None] * spans[..., None])
        self._curvatures = self._curvatures + weight * (found - self._curvatures)
        self._concave = concave(self._curvatures)

    def guides(self) -> tuple[Guides, Guides]:
        """As measured, and made concave."""
        return self._with(self._curvatures), self._with(self._concave)

    def _with(self, curvatures: Array) -> Guides:
        return Guides(self._gradients + (curvatures @ self._centres[..., None])[..., 0], curvatures)


def concave(curvatures: Array) -> Array:
    rates, axes = np.linalg.eigh(curvatures)
    return (axes * np.maximum(rates, 0)[:, None]) @ axes.mT
