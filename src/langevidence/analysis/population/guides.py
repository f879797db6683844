"""A quadratic fit to each cell's ln L. It only shapes proposals, so its faults cost time alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
from langevidence.estimators.climb import differences, stencil

_REACH = 1.2  # standard deviations of a cell's posterior, over which the fit is made
_NUDGE = 1e-5
_STEEPEST = 25.0  # nats; a larger fall would let one cliff decide the whole fit


class Guides(NamedTuple):
    """For each cell, ln L ≈ constant + linear·x − xᵀ·curvature·x/2."""

    linear: Array
    curvature: Array


def fit_guides(
    likelihood: Callable[[Array], Array], centres: Array, precisions: Array
) -> tuple[Guides, Guides]:
    """Around a normal law for each cell: the fits as they come, and made concave."""
    size, roots = centres.shape[1], np.linalg.cholesky(precisions)
    spans = np.linalg.inv(roots).mT
    heights = np.column_stack([likelihood(centres + spans @ x) for x in _REACH * stencil(size)[0]])
    heights = (heights - heights[:, :1]).clip(-_STEEPEST, _STEEPEST)
    _, slopes, bends = differences(heights, size, _REACH)
    slopes = (roots @ slopes[..., None])[..., 0]

    def guides(bends: Array) -> Guides:
        curvature = roots @ bends @ roots.mT
        return Guides(slopes + (curvature @ centres[..., None])[..., 0], curvature)

    return guides(bends), guides(concave(bends))


def corrected(
    guides: Guides, likelihood: Callable[[Array], Array], points: Array, weight: float
) -> Guides:
    """With each gradient moved by this much toward the true one at the points. Errors that all
    cells share would otherwise add up, and lead a large group astray."""
    here = likelihood(points)
    ahead = [likelihood(points + _NUDGE * axis) for axis in np.eye(points.shape[1])]
    true = (np.transpose(ahead) - here[:, None]) / _NUDGE
    error = true - guides.linear + (guides.curvature @ points[..., None])[..., 0]
    usable = np.abs(true) < _STEEPEST / _NUDGE  # not where the filter broke down
    return guides._replace(linear=guides.linear + weight * np.where(usable, error, 0))


def concave(curvatures: Array) -> Array:
    rates, axes = np.linalg.eigh(curvatures)
    return (axes * np.maximum(rates, 0)[:, None]) @ axes.mT
