"""This module says where each cell's target lies, as seen from the cell.

A target is a point, or a line that in 3-D reaches through all z. A bearing is the unit vector from
a cell to the nearest point of its target, and is 0 for a cell that has none.

A cell that wanders at random has mostly come from the more crowded side, so along its present
bearing it seems to drift. The bearing from an earlier position knows nothing of the present
velocity. It serves as an instrumental variable (Reiersøl 1941, Econometrica 9:1):

    drift toward the target = Σ velocity · earlier bearing / Σ bearing · earlier bearing
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import reduce_groups
from langevidence.tracks.points import Points

# The earlier bearing is taken this many positions back. That is long enough for most cells to
# forget their velocity, and short enough for the bearing to stay much the same.
EARLIER = 30
# The mean cosine between the two bearings counts as at least this. The drift is divided by it, and
# it nears 0 for cells that have arrived and mill about their target.
LEAST_ALIGNMENT = 0.2
# A cell is about to arrive once it could do so at this many times the mean drift, since some cells
# are faster than the mean.
_HASTE = 2.0
# The zone of arrival reaches at most this share of the median cell's first distance, so that most
# of the way is left to measure.
_WIDEST_ZONE = 0.5
# A place is written with at least this many significant digits, which is a µm in a usual field.
_DIGITS = 3


class Target(NamedTuple):
    """A target is held as in `Track`: a point in µm and, for a line through it, its direction in
    degrees from +x toward +y."""

    point: tuple[float, ...]
    angle: float | None = None


class Approach(NamedTuple):
    """This says where the target lies from the middle of each step, and from an earlier place."""

    bearings: Array  # (steps, axes)
    earlier_bearings: Array  # (steps, axes)
    distances: Array  # (steps,), in µm
    earlier_distances: Array  # (steps,), in µm


def normal_of(angle: Array | float) -> Array:
    """Give the unit vector across a line at each angle in degrees, as (..., 2)."""
    radians = np.radians(angle)
    return np.stack([np.sin(radians), -np.cos(radians)], axis=-1).round(15)


def in_words(point: Sequence[float], angle: float | None) -> str:
    """Write a target as in "the line x = 500 µm" or "the point (20, 35) µm"."""
    coordinates = [written(each) for each in point]
    if angle is None:
        return f"the point ({', '.join(coordinates)}) µm"
    if angle % 90:
        return f"the line at {angle:g}° through ({', '.join(coordinates[:2])}) µm"
    return f"the line {f'x = {coordinates[0]}' if angle % 180 else f'y = {coordinates[1]}'} µm"


def written(coordinate: float) -> str:
    """Write a coordinate in µm to three digits, or to the nearest µm where that takes more."""
    digits = max(_DIGITS, len(f"{abs(coordinate):.0f}"))
    return np.format_float_positional(coordinate, digits, fractional=False, trim="-")


def aimed_at(points: Points, targets: Iterable[Target | None]) -> Points:
    """Give each track the next of these targets, or none."""
    pairs = [each or (None, None) for each in targets]
    target, angle = (
        np.fromiter(column, object, len(points)) for column in zip(*pairs, strict=True)
    )
    return replace(points, labels=points.labels._replace(target=target, target_angle=angle))


def offsets_to_targets(points: Points) -> Array:
    """Give the vector in µm from each point to the nearest point of its target, as (points, axes).
    A target without a z is at the cell's own height."""
    labels, unknown = points.labels, (np.nan,) * points.axes
    targets = np.array([(*(target or ()), *unknown)[: points.axes] for target in labels.target])
    offsets = np.nan_to_num(np.repeat(targets, points.lengths, axis=0) - points.positions)
    angles = labels.target_angle.astype(float)
    if not (is_point := np.isnan(angles)).all():
        normals = np.pad(normal_of(angles), [(0, 0), (0, points.axes - 2)])[points.track_of_row]
        across = normals * np.vecdot(offsets, normals)[:, None]
        offsets = np.where(is_point[points.track_of_row, None], offsets, across)
    return offsets


def sides_of(points: Points, bearings: Array) -> Array:
    """Say on which side of its line each of `points.steps` lies, as 0 or 1, given its (steps, axes)
    bearing. A target that is a point has only the side 0."""
    normals = np.nan_to_num(normal_of(points.labels.target_angle.astype(float)))
    return (np.vecdot(bearings[:, :2], normals[points.steps.track]) < 0).astype(int)


def earlier_rows(points: Points, earlier: Array | int = EARLIER) -> Array:
    """Give for each of `points.steps` the row that lies `earlier` points before its start, or else
    its track's first. `earlier` is one number, or one for each track."""
    track = points.steps.track
    back = np.broadcast_to(earlier, len(points))[track]
    return np.maximum(points.steps.row - back, points.offsets[track])


def approaches_of(points: Points, earlier: Array | int = EARLIER) -> Approach:
    """Find the bearing and the distance of the target for each of `points.steps`, from the step's
    middle and from the position that `earlier_rows` gives."""
    to_target, rows = offsets_to_targets(points), points.steps.row
    from_middle = (to_target[rows] + to_target[rows + 1]) / 2
    offsets = np.array([from_middle, to_target[earlier_rows(points, earlier)]])
    distances = np.sqrt(np.vecdot(offsets, offsets))
    return Approach(*(offsets / (distances[..., None] + 1e-300)), *distances)


def on_the_way(points: Points, approach: Approach) -> Array:
    """Say for each of `points.steps` whether its cell has yet to reach the target.

    Cells that have arrived may stop, or run on beyond it, and either would bias the speed of
    closing. So a zone is drawn around the target, from the drift over the tracks' first steps. A
    cell that starts within it never counts. Any other counts until some time after it has entered,
    by which it cannot have crossed the zone. To stop at once would select on the cell's velocity.
    """
    steps, everywhere = points.steps, np.ones(len(approach.distances), bool)
    place = steps.row - points.offsets[steps.track]
    is_early = (place <= EARLIER) & (approach.earlier_distances > 0)
    headway = np.vecdot(steps.moves, approach.earlier_bearings)[is_early].sum()
    if headway <= 0:
        return everywhere
    per_step = _HASTE * headway / is_early.sum()
    zone = min(per_step * EARLIER, _WIDEST_ZONE * np.median(approach.earlier_distances[is_early]))
    ends = np.where(approach.distances < zone, place + zone / per_step, np.inf)
    ends[is_early & (approach.earlier_distances < zone)] = 0
    ends = reduce_groups(np.minimum, ends, steps.row.searchsorted(points.offsets), np.inf)
    return place < ends[steps.track]
