"""This module fits the mean flow toward a target, as a function of the distance from it.

The flow at a cell is a speed times its bearing, which is the unit vector to the target. The speed
is one number, unless it clearly varies. Then it is a broken straight line in the distance, with
corners that are called knots, and each side of a target that is a line has its own. Earlier
positions are the instruments of both fits, for the reason that approach.py gives.
"""

import numpy as np
from scipy.special import chdtrc

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.population.flow.approach import LEAST_ALIGNMENT, Approach, normal_of
from langevidence.tracks.points import Points

# The knots lie at these quantiles of the distance. They are closer near the target, where the
# cells of a wound's edge lead, or stop as they arrive.
_KNOTS = (0, 0.12, 0.35, 0.65, 1)
# The speed varies if a constant one is refused at this significance. A false alarm costs only a
# little noise.
_SIGNIFICANCE = 0.01
# The speed of fewer tracks than this is always constant, since each knot needs a few.
_FEWEST_TRACKS = 20
# The prior on how far the speed at a knot lies from the constant one has this standard deviation,
# as a share of the root-mean-square step. It only steadies knots that few cells pass.
_PRIOR_SPREAD = 0.5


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

    normals = np.nan_to_num(normal_of(points.labels.target_angle.astype(float)))[steps.track]
    present = _KnotWeights(approach.distances, approach.bearings, normals)
    earlier = _KnotWeights(approach.earlier_distances, approach.earlier_bearings, normals)
    moments = earlier.sums(residuals)
    overlaps = earlier.products(earlier, approach.earlier_distances > 0)
    precision = np.linalg.pinv(noise * overlaps, hermitian=True)
    freedom = max(np.count_nonzero(overlaps.diagonal()) - 1, 1)
    if chdtrc(freedom, moments @ precision @ moments) > _SIGNIFICANCE:
        return speeds
    # This is two-stage least squares with a normal prior. `slopes` says how far the speed at each
    # knot moves each moment.
    slopes = earlier.products(present, cosines)
    prior = np.eye(len(moments)) / (_PRIOR_SPREAD**2 * np.vecdot(velocities, velocities).mean())
    weighted = slopes.T @ precision
    return speeds + present.interpolated(
        np.linalg.solve(weighted @ slopes + prior, weighted @ moments)
    )


class _KnotWeights:
    """Each step lies between two knots. These are their numbers and its weights on them."""

    count = 2 * len(_KNOTS)

    def __init__(self, distances: Array, bearings: Array, normals: Array) -> None:
        """Place the steps by their (steps,) distances. Their bearings, and the (steps, 2) normals
        of their lines, say which side they are on. The normal of a point is 0."""
        knots = np.quantile(distances, _KNOTS)
        places = np.interp(distances, knots, np.arange(len(knots)))
        below = np.minimum(places.astype(int), len(knots) - 2)
        first = below + len(knots) * (np.vecdot(bearings[:, :2], normals) < 0)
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
