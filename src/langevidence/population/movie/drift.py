"""The drift of a movie's cells, which is their mean velocity, in µm a frame.

A cue's drift grows with a cell's pace, which is its root-mean-square step, and the drift of a
creeping stage does not. So the drift is fitted as a straight line in the pace. If the cells have a
target, such as a pipette's tip or the middle of a wound, a drift toward it is fitted first, in the
same way. A bearing is the unit vector from a cell to the nearest point of its target.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.population.flow.approach import LEAST_ALIGNMENT, approaches_of, on_the_way
from langevidence.population.flow.profile import speeds_toward
from langevidence.population.movie.spectra import step_velocities
from langevidence.tracks.points import Points
from langevidence.tracks.track import Track

# The line has an intercept from this many cells on. Fewer cannot set two coefficients well, so
# their drift is in proportion to their pace.
_CELLS_FOR_AN_INTERCEPT = 12
# No pace counts as less than this share of the mean pace, since weights divide by its square.
_LEAST_PACE = 1e-4


class Drift(NamedTuple):
    """The measured and the fitted drift of each cell, in µm a frame.

    The fit is linear: without a target, fitted = design @ solver @ measured.
    """

    measured: Array  # (cells, axes): This is each track's mean velocity.
    fitted: Array  # (cells, axes)
    leverage: Array  # (cells,): This is the weight of a cell's measurement in its own fitted value.
    design: Array  # (cells, terms): This is each cell's relative pace, and a 1 for any intercept.
    solver: Array  # (terms, cells): This is each measurement's weight in the line's coefficients.
    steps: Array  # (cells,): This counts each track's steps.
    toward: "Toward | None" = None


class Toward(NamedTuple):
    """The part of a Drift that points to the cells' targets."""

    drift: Drift  # This has one axis, which is the velocity along the bearing.
    vectors: Array  # (cells, axes): This is what it adds to each track's mean velocity.
    alignment: float  # This is the mean cosine between a step's bearing and its earlier one.
    # This is the length of the mean bearing: 1 if all cells lie on one side, 0 if they surround it.
    one_sidedness: float


def drift_of(tracks: Sequence[Track]) -> Drift:
    """Fit the drift of tracks that share a frame interval. Each must have at least one step."""
    points = Points.of(tracks)
    velocities, steps = step_velocities(points), np.bincount(points.steps.track)
    measured = _track_means(points, velocities)
    paces = np.sqrt(_track_means(points, np.einsum("sa,sa->s", velocities, velocities)[:, None]))
    paces = np.maximum(paces[:, 0] / paces.mean(), _LEAST_PACE)
    if not any(points.labels.target):
        return _line_in_pace(measured, steps, paces)
    toward = _drift_toward(points, velocities, steps, paces)
    rest = _line_in_pace(measured - toward.vectors, steps, paces)
    return rest._replace(measured=measured, fitted=rest.fitted + toward.vectors, toward=toward)


def _track_means(points: Points, values: Array) -> Array:
    """Average (steps, columns) values of `points.steps` over each track, into (tracks, columns)."""
    track = points.steps.track
    return group_sums(track, values, len(points)) / np.bincount(track)[:, None]


def _drift_toward(points: Points, velocities: Array, steps: Array, paces: Array) -> Toward:
    """Fit the drift toward the targets, given the (steps, axes) velocities of `points.steps`.

    A cell that wanders at random has mostly come from nearer the target, so along its present
    bearing it seems to flee. The earlier bearing knows nothing of its present velocity, and serves
    as an instrumental variable:

        mean drift = Σ velocity · earlier bearing / Σ bearing · earlier bearing

    Each cell's measurement is that mean plus its own residual, and a line in the pace is fitted to
    these. Cells that have reached a line are left out of it. `steps` and `paces` are (cells,).
    """
    approach = approaches_of(points)
    products = np.vecdot(approach.earlier_bearings, [velocities, approach.bearings])
    if any(angle is not None for angle in points.labels.target_angle):
        is_counted = on_the_way(points, approach)
        products *= is_counted / is_counted.mean()
    headway, cosines = _track_means(points, products.T).T
    alignment = max(np.average(cosines, weights=steps), LEAST_ALIGNMENT)
    mean = np.average(headway, weights=steps) / alignment
    residuals = headway - mean * cosines
    measured = mean + (residuals - np.average(residuals, weights=steps)) / alignment
    drift = _line_in_pace(measured[:, None], steps, paces)
    bearings = _track_means(points, approach.bearings)
    one_sidedness = float(np.linalg.norm(np.average(bearings, axis=0, weights=steps)))
    # A cell's velocity is the flow at its distance, plus what its pace adds to the mean.
    flows = _track_means(points, speeds_toward(points, approach)[:, None] * approach.bearings)
    by_pace = drift.fitted - np.average(drift.fitted[:, 0], weights=steps)
    return Toward(drift, flows + by_pace * bearings, alignment, one_sidedness)


def _line_in_pace(measured: Array, steps: Array, paces: Array) -> Drift:
    """Fit the `measured` velocities, (cells, axes), as slope · pace + intercept on each axis.

    Two estimating equations fix the line. Σ steps · residual = 0 keeps the mean right whatever the
    cells do. Σ steps / pace² · residual = 0 counts tracks by their precision, so that a cell that
    barely moves is not given the drift of the others. Few cells get only the slope, from the first.
    """
    design, equations = paces[:, None], steps[None] / steps.sum()
    if len(measured) >= _CELLS_FOR_AN_INTERCEPT:
        design = np.column_stack([paces, np.ones_like(paces)])
        equations = np.vstack([equations, steps / paces**2 / (steps @ paces**-2)])
    # The pseudo-inverse copes with cells that all have the same pace.
    solver = np.linalg.pinv(equations @ design, 1e-9) @ equations
    leverage = (design * solver.T).sum(axis=1).round(12).clip(0, 1)
    return Drift(measured, design @ (solver @ measured), leverage, design, solver, steps)
