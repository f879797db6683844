"""For kernels: from logits to a point in the prior's box, and from there to the parameters.

Logits stretch the box over all of space, so that no draw falls outside, and a posterior that is
pressed against a wall has a width near 1. These are linear over the middle of the box, where the
plain logit would bend every slanted ridge.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.priors import Axis
from langevidence.filters.charts import Chart, Range
from langevidence.filters.lanes.functions import where
from langevidence.filters.lanes.value import Lanes
from langevidence.models.parameters import Shape

FARTHEST = 16.0  # logit
_FLAT = 4.0  # the linear part's half-width, in units of the tails' width
_WALL = 0.02  # of a coordinate's range


class Space(NamedTuple):
    """A kernel's arguments. One kernel serves both logits and points, to be compiled only once."""

    as_logits: Lanes  # 1 or 0
    box: Any
    chart: Chart
    landmarks: Any
    axes: Any  # the prior's table
    shapes: tuple[str | None, ...]

    def point(self, given: list[Lanes]) -> tuple[list[Lanes], Lanes]:
        """And ln |d point / d given|."""
        bounds = [self.box[i] for i in range(len(given))]
        point, stretch = from_logits(given, bounds, self.chart, self.landmarks[0])
        return (
            where(self.as_logits > 0, (point, np.log(stretch)), (given, 0.0))
            if given
            else ([], 0.0)
        )

    def parameters(self, point: list[Lanes]) -> tuple[list[Lanes], Lanes, Lanes]:
        """And the prior's ln density in the coordinates, and ln |dθ/d coordinates|."""
        row, free = [], iter(point)
        log_density, log_jacobian, volume, stretch = 0.0, 0.0, 1.0, 1.0
        for i, shape in enumerate(self.shapes):
            axis, x = Axis(*self.axes[i]), next(free) if shape else 0.0
            if shape == Shape.LOG_UNIFORM:
                row.append(np.exp(x))
                log_jacobian += x
            else:
                row.append(axis.origin + axis.stretch * x)
                stretch *= axis.stretch if shape else 1.0
            if shape == Shape.NORMAL:
                log_density, volume = log_density - x * x / 2, volume * math.sqrt(2 * math.pi)
            elif shape:
                volume *= axis.end - axis.start
        return row, log_density - np.log(volume), log_jacobian + np.log(stretch)


def from_logits(
    logits: list[Lanes], bounds: list[Range], chart: Chart, landmarks: list[Lanes]
) -> tuple[list[Lanes], Lanes]:
    """The point, and |d point / d logits|. A fraction of the box is the distribution function of a
    uniform variable plus a logistic one."""
    fractions, slopes, steepness = [], [], _steepness()
    for x in logits:
        odds = np.exp(steepness * np.minimum(np.maximum(x, -FARTHEST), FARTHEST))
        ahead, behind = 1 + math.exp(_FLAT) * odds, 1 + math.exp(-_FLAT) * odds
        fractions.append(np.log(ahead / behind) / (2 * _FLAT))
        slopes.append(steepness * math.sinh(_FLAT) / _FLAT * (odds / ahead) / behind)
    point, stretch = chart(fractions, bounds, landmarks)
    return point, math.prod(slopes, start=stretch)


def to_logits(fractions: Array) -> Array:
    """A fraction beyond a wall is put near it."""
    grown = np.exp(2 * _FLAT * np.clip(fractions, _WALL, 1 - _WALL))
    return np.log((grown - 1) / (math.exp(_FLAT) - grown * math.exp(-_FLAT))) / _steepness()


def _steepness() -> float:
    """So that a uniform prior has the spread that it has in plain logits."""
    return math.hypot(1, _FLAT / math.pi)
