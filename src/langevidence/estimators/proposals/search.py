"""The search for a posterior's modes: a fixed scan of the whole prior, and a climb from each hill.

No random number enters, so every seed finds the same modes.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import NoSupportError
from langevidence.estimators.coordinates import FARTHEST
from langevidence.estimators.posterior import DENSITY, PEAK, Function, Posterior
from langevidence.estimators.proposals.climb import SPACING, Peaks, climb, differences, far_apart
from langevidence.estimators.proposals.mixture import Component, Mixture, lattice
from langevidence.filters.lanes import triangles
from langevidence.filters.lanes.functions import dot
from langevidence.filters.lanes.kernel import SELDOM, kernel
from langevidence.filters.lanes.triangles import Triangle
from langevidence.filters.lanes.value import Lanes

# The prior's own scale in the logits: for a uniform coordinate, and for a normal one.
_UNIFORM_SCALE, _NORMAL_SCALE = 1.6, 0.5
_RELEVANT = 8.0  # nats below the best within which a mode can matter
_STEPS, _MANY_CLIMBS = 8, 9
_CLOSE = 2.5  # nats for each coordinate, by which a mode may stand above the scan
_NEAR, _ARRIVED, _MOST_STEPS = (
    0.1,
    1e-3,
    60,
)  # nats from a mode and from the MAP; steps of a long climb
_ROUNDING = 0.005  # nats at a mode, within which 32 bits will do
_MOST_HILLS = 128
_SPAN = 6.0  # of a coordinate, when the distances between hills are measured
_LEAST_PRECISION = 0.3  # of a mode's component, in any direction


class Scan(NamedTuple):
    mixture: Mixture  # close to the prior; its share is the number of points
    logits: Array
    density: Array
    places: Array  # in the unit cube
    neighbours: Array  # the numbers of each point's, or its own where the wall leaves it fewer

    def hills(self, values: Array, count: int) -> Array:
        """The logits of points that are higher than their neighbours, and far from higher ones."""
        tops = (values >= values.take(self.neighbours).max(axis=0)) & (values > -np.inf)
        found = tops.nonzero()[0]
        found = found.take(np.argsort(values.take(found))[-_MOST_HILLS:])
        found = found.take(far_apart(_SPAN * self.places.take(found, 1), values.take(found), count))
        return self.logits.take(found, 1)


@cache
def scan_of(is_normal: tuple[bool, ...], count: int) -> Scan:
    size = len(is_normal)
    prior = Mixture.about_zero([_NORMAL_SCALE if each else _UNIFORM_SCALE for each in is_normal])
    places = (lattice(size, count) + 0.5 / count) % 1
    logits = prior.at(np.vstack([np.zeros(count), places]), np.zeros(size + 1))
    # In a lattice, every point's nearest ones lie at the same offsets in number.
    distances = np.square((lattice(size, count) + 0.5) % 1 - 0.5).sum(axis=0)
    offsets = np.argsort(distances[: count // 2])[1 : size + 2]
    own = np.arange(count)
    neighbours = (own + np.append(offsets, -offsets)[:, None]).clip(0, count - 1)
    is_across = (np.abs(places[:, neighbours] - places[:, None]) > 0.5).any(axis=0)
    prior.table[0, 0] = count
    counted = prior._replace(total=float(count))
    return Scan(
        counted, logits, counted.density(logits), places, np.where(is_across, own, neighbours)
    )


def search(posterior: Posterior, scan: Scan, climbs: int) -> tuple[Function, Array, Peaks]:
    """The quickest of the posterior's functions that is right at its modes; its values on the scan;
    and the modes."""
    modes = None
    if (values := posterior.quickly(scan.logits))[DENSITY].max() > -np.inf:
        modes = _modes(posterior, scan, values[DENSITY], climbs)
        if modes.values[0] < values[DENSITY].max() - 1:  # the scan's highest point was false
            modes = None
        elif np.abs(posterior.quickly(modes.points)[DENSITY] - modes.values).max() < _ROUNDING:
            return posterior.quickly, values, modes
    if (values := posterior.in_logits(scan.logits))[DENSITY].max() == -np.inf:
        raise NoSupportError
    return posterior.in_logits, values, modes or _modes(posterior, scan, values[DENSITY], climbs)


def _modes(posterior: Posterior, scan: Scan, densities: Array, climbs: int) -> Peaks:
    """In the logits. Where the scan has come close, a few short climbs will do, since the draws go
    on from there. Where it has not, a higher mode could hide as well, so more hills are climbed."""

    def climbed(starts: Array, steps: int) -> Peaks:
        box = np.full((len(starts), 2), [-FARTHEST, FARTHEST])
        return climb(
            lambda x: posterior.in_logits(x)[DENSITY], starts, box, _NEAR, _RELEVANT, steps
        )

    modes, size = climbed(scan.hills(densities, climbs), _STEPS), len(scan.logits)
    if modes.values[0] > densities.max() + _CLOSE * size:
        starts = scan.hills(densities, max(climbs, _MANY_CLIMBS))
        modes = climbed(np.hstack([modes.points, starts[:, climbs:]]), _MOST_STEPS)
    if (twins := posterior.twins_in_logits(modes.points)) is None:
        return modes
    return climbed(np.hstack([modes.points, twins]), _STEPS)


def highest_peak(posterior: Posterior, values: Array, climbs: int) -> Array:
    """The posterior's values at the MAP, from those at some high points."""
    if (twins := posterior.twins(posterior.points(values))) is not None:
        values = np.hstack([values, posterior.in_box(twins)])
    points = posterior.points(values)
    starts = points.take(far_apart(points, values[PEAK], climbs), 1)
    peaks = climb(
        lambda x: posterior.in_box(x)[PEAK], starts, posterior.box, _ARRIVED, 0.0, _MOST_STEPS
    )
    return posterior.in_box(peaks.points[:, :1])


def laplace(peaks: Peaks) -> Mixture:
    """Laplace's approximations, with shares that go as the fourth root of their masses."""
    size = len(peaks.points)
    rows = np.concatenate([peaks.points, peaks.around])
    return Mixture.from_lanes(_laplace(rows, size, float(peaks.values[0])), size)


@kernel(SELDOM)
def _laplace(row: list[Lanes], size: int, highest: Lanes) -> Component:
    """The precision is factorised as Uᵀ U from its last line up, so that U is a component's
    inverse. Each pivot is made positive, since a climb may have stopped short."""
    point, values = row[:size], row[size:]
    _, hessian = differences(values, size, SPACING)
    inverse: Triangle = []
    for i in reversed(range(size)):
        below = [line[i] for line in inverse]
        pivot = np.sqrt(abs(hessian[i][i] + dot(below, below)) + _LEAST_PRECISION)
        rest = [-dot(below, [line[j] for line in inverse], hessian[i][j]) for j in range(i)]
        inverse.insert(0, [*(each / pivot for each in rest), pivot])
    component = Component.of(1.0, point, triangles.inverted(inverse))
    return component._replace(share=np.exp((values[0] - highest) / 4) / component.root_of_peak)
