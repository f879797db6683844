"""This module fits the mean flow toward a target, as a function of the distance from it.

The flow at a cell is a speed times its bearing, which is the unit vector to the target. The speed
is one number, unless it clearly varies. Then it is a broken straight line in the distance, with
corners that are called knots. Earlier positions are the instruments of both fits, for the reason
that approach.py gives.
"""

import numpy as np
from scipy.special import chdtri

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums, members_of
from langevidence.population.flow.approach import (
    EARLIER,
    LEAST_ALIGNMENT,
    Approach,
    approaches_of,
    sides_of,
)
from langevidence.tracks.points import Points

# The knots lie at these quantiles of the distance. They are closer near the target, where the
# cells of a wound's edge lead, or stop as they arrive.
_KNOTS = (0, 0.1, 0.28, 0.46, 0.64, 0.82, 1)
# So many sets of steps have knots of their own. Cells lie on one side of a line or on the other,
# and have passed their target or not.
_SETS = 4
# The earlier position lies no further back than the flow needs for this share of the way, or it
# would say too little about the present distance. So strong a flow dwarfs the bias that this adds.
_WAY_BACK = 0.1
# The way is this quantile of the distances, which cells that have arrived do not shorten.
_FAR = 0.9
# It still lies this many positions back, which is beyond the reach of position error.
_LEAST_BACK = 3
# The speed varies if a constant one is refused at this significance. A false alarm costs only a
# little noise.
_SIGNIFICANCE = 0.01
# The speed of fewer tracks than this is always constant, since each knot needs a few.
_FEWEST_TRACKS = 20
# The prior on how far the speed at a knot lies from the constant one has this standard deviation,
# as a share of the root-mean-square step. It only steadies knots that few cells pass.
_PRIOR_SPREAD = 0.5


def mean_flow(points: Points, groups: Array) -> Array:
    """Give the part of each adjacent step that the flow toward its target explains, as (steps,
    axes) in µm. It is 0 for a track without a target. `groups`, (tracks,), numbers the sets of
    tracks that share a flow."""
    moves, has_target = np.zeros_like(points.positions), points.labels.target.astype(bool)
    for tracks in members_of(groups) if has_target.any() else ():
        if len(tracks := tracks[has_target[tracks]]):
            own = points.select_tracks(tracks)
            approach = approaches_of(own)
            flow = speeds_toward(own, approach)[:, None] * approach.bearings
            moves[points.rows_of(tracks)[own.steps.row]] = flow
    return moves[points.adjacent_steps.row]


def speeds_toward(points: Points, approach: Approach) -> Array:
    """Fit the flow of tracks that share a frame interval, and give its speed toward the target at
    each of `points.steps`, in µm a frame."""
    steps = points.steps
    velocities = steps.moves / (steps.end - steps.start)[:, None]
    headway, cosines = np.vecdot(approach.earlier_bearings, [velocities, approach.bearings])
    if not (count := np.count_nonzero(approach.earlier_distances)):
        return np.zeros(len(headway))
    constant = headway.sum() / max(cosines.sum(), LEAST_ALIGNMENT * count)
    speeds, residuals = np.full(len(headway), constant), headway - constant * cosines
    # This is the variance that one step adds to a long sum of residuals.
    noise = np.square(np.bincount(steps.track, residuals)).sum() / count
    if len(points) < _FEWEST_TRACKS or not noise:
        return speeds
    way = _WAY_BACK * np.quantile(approach.earlier_distances, _FAR)
    if way < EARLIER * abs(constant):
        approach = approaches_of(points, max(int(way / abs(constant)), _LEAST_BACK))
    return speeds + _deviations(points, approach, velocities, constant, noise)


def _deviations(
    points: Points, approach: Approach, velocities: Array, constant: float, noise: float
) -> Array | float:
    """Fit how far the speed at each step lies from the `constant` one, or give 0 unless it clearly
    varies. The method is two-stage least squares with a normal prior.

    The velocities are (steps, axes) in µm a frame. `noise` is the variance that a step adds to the
    sum of their components along the bearings.
    """
    track = points.steps.track
    headway, cosines = np.vecdot(approach.earlier_bearings, [velocities, approach.bearings])
    first = approach.earlier_bearings[track.searchsorted(track)]

    def weights(distances: Array, bearings: Array) -> _KnotWeights:
        has_passed = np.vecdot(bearings, first) < 0
        return _KnotWeights(distances, sides_of(points, bearings) + 2 * has_passed)

    earlier = weights(approach.earlier_distances, approach.earlier_bearings)
    moments = earlier.sums(headway - constant * cosines)
    overlaps = earlier.products(earlier, approach.earlier_distances > 0)
    precision = np.linalg.pinv(noise * overlaps, hermitian=True)
    freedom = max(np.count_nonzero(overlaps.diagonal()) - 1, 1)
    misfit, critical = moments @ precision @ moments, chdtri(freedom, _SIGNIFICANCE)
    if misfit <= critical:
        return 0.0
    present = weights(approach.distances, approach.bearings)
    # This says how far the speed at each knot moves each moment.
    slopes = earlier.products(present, cosines)
    prior = np.eye(len(moments)) / (_PRIOR_SPREAD**2 * np.vecdot(velocities, velocities).mean())
    weighted = slopes.T @ precision
    at_knots = np.linalg.solve(weighted @ slopes + prior, weighted @ moments)
    # A variation that barely passes the test is mostly chance, and is faded in. The persistence
    # would otherwise jump with the slightest change in the tracks.
    return (1 - (critical / misfit) ** 2) * present.interpolated(at_knots)


class _KnotWeights:
    """Each step lies between two knots. These are their numbers and its weights on them."""

    count = _SETS * len(_KNOTS)

    def __init__(self, distances: Array, sets: Array) -> None:
        """Place the steps by their (steps,) distances, among the knots of their `sets`."""
        knots = np.quantile(distances, _KNOTS)
        places = np.interp(distances, knots, np.arange(len(knots)))
        below = np.minimum(places.astype(int), len(knots) - 2)
        first = below + len(knots) * sets
        self.knots = np.array([first, first + 1])  # (2, steps)
        self.weights = np.array([below + 1 - places, places - below])  # (2, steps)

    def sums(self, values: Array) -> Array:
        """Share (steps,) values out among the knots, into (knots,)."""
        return group_sums(self.knots.ravel(), (self.weights * values).ravel(), self.count)

    def products(self, other: "_KnotWeights", values: Array) -> Array:
        """Share (steps,) values out among pairs of our knots and another's, into (knots, knots)."""
        pairs = self.knots[:, None] * self.count + other.knots
        shares = (self.weights * values)[:, None] * other.weights
        return group_sums(pairs.ravel(), shares.ravel(), self.count**2).reshape(self.count, -1)

    def interpolated(self, at_knots: Array) -> Array:
        """Interpolate (knots,) values at each step."""
        return (at_knots[self.knots] * self.weights).sum(axis=0)
