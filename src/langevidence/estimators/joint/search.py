"""This module finds the modes of the posterior of many cells.

It scans many rows of parameters on a pilot, which is a small part of the data. It climbs from the
best few on the pilot, and carries the distinct modes on to ever larger parts. A point holds the
coordinates of the typical parameters and of the covariance of the cells' factors.
"""

import math
from collections.abc import Sequence

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior
from langevidence.estimators.joint.climb import ClimbState, climb, init
from langevidence.estimators.joint.prior import JointPrior
from langevidence.estimators.joint.result import CellTrack
from langevidence.estimators.priors import Scale
from langevidence.models.model import Model, is_position_error

# The pilot has about this many points, which fix a law's main parameters to some 15%.
_PILOT_POINTS = 600
# Each later part of the data has up to this many times the points of the one before.
_GROWTH = 12
# A part takes whole tracks unless that would leave it fewer cells than this.
_FEWEST_CELLS = 6
# The scan tries this many rows that suit the data's scale, and as many from the whole prior.
_SCANNED = 48
# The former have time scales between these numbers of frames.
_TIME_SCALES = (0.7, 20.0)
# They have a position error of about this many steps.
_USUAL_ERROR = 0.2
# A climb starts with factors of this standard deviation, which is usual among cells.
_USUAL_SPREAD = 0.3
# So many climbs start from the scan.
_STARTS = 3
# A climb on a part of the data takes at most this many steps, and ends at this gain in nats.
_ROUGH_STEPS, _ROUGH_TOLERANCE = 12, 0.5
# A mode is dropped if it lies this many nats below the best, and so holds no weight.
_HOPELESS = 10.0
# Two points belong to one mode if they are closer than this many of its standard deviations.
_SAME_MODE = 3.0


def find_modes(
    model: Model,
    cells: Sequence[CellTrack],
    posterior: JointPosterior,
    scale: Scale,
    rng: np.random.Generator,
) -> list[ClimbState]:
    """Return the ends of climbs to the distinct modes that matter, the highest first. `posterior`
    is that of all the cells."""
    prior, points = posterior.prior, None
    shuffled = [cells[i] for i in rng.permutation(len(cells))]
    total, size = sum(len(cell.positions) for cell in cells), _PILOT_POINTS
    while True:
        is_all = 2 * size > total
        part = posterior if is_all else JointPosterior.of(model, _part(shuffled, size), prior)
        if points is None:
            points = _starts(model, cells, part, scale, rng)
        if is_all:
            return _distinct([climb(part, init(part, point)) for point in points])
        ends = [
            climb(part, init(part, point), _ROUGH_STEPS, tolerance=_ROUGH_TOLERANCE)
            for point in points
        ]
        points, size = [each.point for each in _distinct(ends)], size * _GROWTH


def _part(cells: Sequence[CellTrack], size: int) -> list[CellTrack]:
    """Return the first cells, or the beginnings of their tracks, with about `size` points in
    all."""
    longest, chosen = size // min(len(cells), _FEWEST_CELLS), []
    for positions, dt in cells:
        seen = np.flatnonzero(~np.isnan(positions[:, 0]))[:longest]
        chosen.append(CellTrack(positions[: seen[-1] + 1], dt))
        if (size := size - len(chosen[-1].positions)) <= 0:
            break
    return chosen


def _starts(
    model: Model,
    cells: Sequence[CellTrack],
    pilot: JointPosterior,
    scale: Scale,
    rng: np.random.Generator,
) -> list[Array]:
    """Return the points from which to climb: the model's own guesses, and the best of a scan."""
    prior = pilot.prior
    points = np.r_[_plausible(model, prior, scale, rng), _anywhere(prior, rng)]
    rows = np.repeat(prior.rows(points).T[:, None], pilot.likelihoods.cells, axis=1)
    best = np.argsort(-pilot.likelihoods(rows).sum(axis=0))[:_STARTS]
    guesses = model.guesses([cell.positions for cell in cells], [cell.dt for cell in cells])
    guessed = [_with_values(prior, points[best[0]], guess) for guess in guesses]
    return [*guessed, *points[best]]


def _with_values(prior: JointPrior, point: Array, values: dict[str, float]) -> Array:
    """Return a point near this one, at which the named parameters have the given values."""
    row = prior.rows(point[None])[0]
    row = np.array([values.get(name, x) for name, x in zip(prior.typical.names, row, strict=True)])
    found = prior.points(prior.typical.within(row)[None], _USUAL_SPREAD)[0]
    return np.where(np.isfinite(found), _off_the_bounds(prior, found), point)


def _anywhere(prior: JointPrior, rng: np.random.Generator) -> Array:
    """Draw points with typical parameters from all over the prior. Those with a normal prior stay
    near its mean, since the data usually fix them far more closely."""
    typical, shape = prior.typical, (_SCANNED, prior.free)
    near_mean = rng.standard_normal(shape) * rng.random((_SCANNED, 1)) ** 4
    drawn = np.where(typical.is_normal, near_mean, rng.uniform(*typical.box, shape))
    return _off_the_bounds(prior, prior.points(typical.rows(drawn), _USUAL_SPREAD))


def _plausible(model: Model, prior: JointPrior, scale: Scale, rng: np.random.Generator) -> Array:
    """Draw points at which each positive parameter with a unit is about what that unit makes of the
    cells' speed and of a time scale of some frames."""
    points = _anywhere(prior, rng)
    points[:, : prior.free][:, prior.typical.is_normal] = 0
    times = scale.dt * np.exp(rng.uniform(*np.log(_TIME_SCALES), _SCANNED))
    free = [
        each for each, is_free in zip(model.parameters, prior.typical.free, strict=True) if is_free
    ]
    for i, parameter in enumerate(free):
        if parameter.is_positive and parameter.unit:
            by_pace, by_time = parameter.scaling_powers
            time = _USUAL_ERROR * scale.dt if is_position_error(parameter.name) else times
            usual = by_pace * math.log(scale.speed) + by_time * np.log(time)
            points[:, i] = usual + rng.standard_normal(_SCANNED) / 2
    return _off_the_bounds(prior, points)


def _off_the_bounds(prior: JointPrior, points: Array) -> Array:
    """Move points inside the box, far enough from its bounds for a climb to leave them quickly."""
    margin = 0.02 * (prior.upper - prior.lower)
    return np.clip(points, prior.lower + margin, prior.upper - margin)


def _distinct(states: list[ClimbState]) -> list[ClimbState]:
    """Keep the highest state of each mode that is not hopeless, in falling order."""
    kept: list[ClimbState] = []
    for state in sorted(states, key=lambda state: -state.height):
        if kept and state.height < kept[0].height - _HOPELESS:
            break
        gaps = [(state.point - each.point, each.precision) for each in kept]
        if all(gap @ precision @ gap > _SAME_MODE**2 for gap, precision in gaps):
            kept.append(state)
    return kept
