"""This module chooses the points from which to climb to the posterior's modes.

A point holds the coordinates of the typical cell's parameters, and of the covariance of the cells'
factors, as `prior.py` defines them. A row holds the value of each parameter, in µm and s.
"""

import math
from collections.abc import Mapping
from itertools import compress

import numpy as np
from scipy.special import ndtri

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior
from langevidence.estimators.joint.prior import JointPrior
from langevidence.estimators.priors import Scale
from langevidence.estimators.proposals.lattice import lattice
from langevidence.models.model import is_position_error

# The scan tries this many rows that suit the data's scale, and as many from the whole prior.
_SCANNED = 48
# The former have time scales between these numbers of frames, which covers most tracked cells.
_TIME_SCALES = (0.7, 20.0)
# They have a position error of about this many steps, which is usual for tracked cells.
_USUAL_ERROR = 0.2
# Their parameters' logarithms scatter about those values with this standard deviation.
_SCATTER = 0.5
# A climb starts with factors of this standard deviation, which is usual among real cells.
_USUAL_SPREAD = 0.4
# A start keeps this share of the box's width from its bounds, which a climb is slow to leave.
_MARGIN = 0.02
# Starts are chosen among this many of the best rows. Worse ones take long climbs.
_SHORTLIST = 10


def scan(pilot: JointPosterior, scale: Scale, values: Mapping[str, float]) -> Array:
    """Return points that fit the pilot's cells fairly well, and at which the named parameters have
    the given values.

    The best comes first. Each further one is the most unlike all before it, and so the likeliest to
    lead to another mode. Points that differ only as cells do, such as in their pace, count as
    alike.
    """
    prior = pilot.prior
    fractions = (lattice(prior.free + 1, _SCANNED).T + 1 / (2 * _SCANNED)) % 1
    points = np.r_[_plausible(prior, scale, fractions), _anywhere(prior, fractions)]
    points = with_values(prior, points, values)
    rows = np.repeat(prior.rows(points).T[:, None], pilot.likelihoods.cells, axis=1)
    points = points[np.argsort(-pilot.likelihoods(rows).sum(axis=0), kind="stable")[:_SHORTLIST]]
    powers = prior.powers[prior.typical.free] * prior.typical.is_log[:, None]
    shapes = points[:, : prior.free] @ (np.eye(prior.free) - powers @ np.linalg.pinv(powers))
    distances = np.linalg.norm(shapes[:, None] - shapes, axis=-1)
    chosen = [0]
    while (nearest := distances[chosen].min(axis=0)).any():
        chosen.append(int(nearest.argmax()))
    return points[chosen]


def with_values(prior: JointPrior, points: Array, values: Mapping[str, float]) -> Array:
    """Return starts like these points, but at which the named parameters have the given values, as
    far as the prior allows."""
    rows, found = prior.rows(points), points.copy()
    for name, value in values.items():
        rows[:, prior.typical.names.index(name)] = value
    found[:, : prior.free] = prior.typical.points(prior.typical.within(rows))
    margin = _MARGIN * (prior.upper - prior.lower)
    found = np.where(np.isfinite(found), found, points)
    return np.clip(found, prior.lower + margin, prior.upper - margin)


def _anywhere(prior: JointPrior, fractions: Array) -> Array:
    """Map fractions, of shape (n, 1 + free parameters), to points all over the prior.

    Most keep the parameters with a normal prior near its mean, since a sum of forces with large
    random coefficients seldom fits anything.
    """
    (lower, upper), first, rest = prior.typical.box, fractions[:, :1], fractions[:, 1:]
    typical = np.where(
        prior.typical.is_normal, ndtri(rest) * first**4, lower + rest * (upper - lower)
    )
    return prior.uncorrelated(typical, _USUAL_SPREAD)


def _plausible(prior: JointPrior, scale: Scale, fractions: Array) -> Array:
    """Map fractions to points at which each positive parameter that has a unit is about what that
    unit makes of the cells' speed and of a time scale of some frames."""
    points = _anywhere(prior, fractions)
    points[:, np.flatnonzero(prior.typical.is_normal)] = 0
    times = scale.dt * np.exp(np.interp(fractions[:, 0], (0, 1), np.log(_TIME_SCALES)))
    for i, parameter in enumerate(compress(prior.typical.parameters, prior.typical.free)):
        if parameter.is_positive and parameter.unit:
            by_pace, by_time = parameter.scaling_powers
            time = _USUAL_ERROR * scale.dt if is_position_error(parameter.name) else times
            usual = by_pace * math.log(scale.speed) + by_time * np.log(time)
            points[:, i] = usual + _SCATTER * ndtri(fractions[:, i + 1])
    return points
