"""This module prepares the steps on which all statistics of neighbours rest.

They are the steps from one frame to the very next, in the movies that were filmed in one field,
without their drift, any mean flow and any shake of the stage. A true step is one without position
error. Movies are numbered as in the design that includes still tracks. A field holds one movie or,
if the condition changes along the cells' paths, one for each condition. A snapshot is one frame of
one field, and a field's sides are the thirds of its tracks at either end.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_means, less_group_means, members_of, numbered
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.measuring import movies_with_still_tracks
from langevidence.population.design import Design
from langevidence.population.flow.random_steps import random_steps
from langevidence.population.horizon.spreading import spreadings
from langevidence.population.neighbours.field import filming_of, show_neighbours
from langevidence.population.neighbours.pairs import snapshots_of
from langevidence.population.neighbours.true_steps import true_shares
from langevidence.tracks.columns import Steps
from langevidence.tracks.flaws.shared_motion import is_shaken, sides_of, sums_by_side
from langevidence.tracks.movies import recordings_of
from langevidence.tracks.points import Points
from langevidence.tracks.statistics import dot_products

# The true steps must have at least this share of the measured steps' variance. With less, they are
# lost in the position error.
_LEAST_TRUE_SHARE = 0.05
# The mean step of a movie is taken to have removed at most this share of the common motion. Beyond
# that, the movie is too short for the loss to be made up.
_MOST_LOST = 0.5


class FieldMotion(NamedTuple):
    """These are the prepared steps, and what is known of each movie's steps as a whole."""

    design: Design
    steps: Steps
    # (steps, axes): These are the steps' midpoints in µm. The position errors at a step's ends
    # enter it as their sum and the step as their difference, and those are uncorrelated.
    places: Array
    movie: Array  # (steps,)
    snapshot: Array  # (steps,): These numbers rise with time within a field.
    # (steps,): Taking out the drift or shake has lowered a step's covariances by this many µm².
    lost: Array
    field_of_movie: Array  # (movies,)
    true_squares: Array  # (movies,): This is the mean square of the true steps, in µm².
    doubts: Array  # (movies,): The unknown position error makes that uncertain by this share.
    # (movies,): This is the sum of the true steps' correlations over all lags, both ways. It is a
    # number of frames, and twice the persistence time for a velocity that fades exponentially.
    memories: Array
    is_shaken: Array  # (movies,)
    # (movies,): Each frame has lost its mean step, since the stage shakes or the drift changes.
    is_centred: Array


def filming_of_tracks(data: FittedCohort) -> Array:
    """Give the `Filming` of each track's movie, as (tracks,)."""
    return filming_of(data.points)[data.points.movie_of_track]


def motion_of(data: FittedCohort) -> FieldMotion | None:
    """Prepare the steps. The result is None if no movie has moving cells in one field."""
    points, (design, movie_of_track) = data.points, data.shared(movies_with_still_tracks)
    in_field = show_neighbours(data.whole.shared(filming_of_tracks))
    is_used = points.labels.are_among(data.whole.points.labels.id[in_field]) & (movie_of_track >= 0)
    is_used &= ~np.isin(points.labels.condition, data.cohort.still_conditions)
    if not is_used[points.adjacent_steps.track].any():
        return None
    random, count = data.shared(random_steps), len(design.movies)
    has_movie = movie_of_track >= 0
    fields = _spread_to(movie_of_track[has_movie], recordings_of(points)[has_movie], count)
    steps = random.steps.where(is_used[random.steps.track])
    points, movie_of_track = points.select_tracks(is_used), movie_of_track[is_used]
    measured = points.adjacent_steps
    movie = movie_of_track[measured.track]
    field = fields[movie]
    snapshot = snapshots_of(field, measured.start)
    of_snapshot = _spread_to(snapshot, field)

    sides, shaken = _sides_and_shaken(points, fields[movie_of_track], fields.max() + 1)
    places, moves = points.positions.take(measured.row, axis=0) + measured.moves / 2, steps.moves
    if shaken.any():
        shakes = group_means(snapshot, moves) * shaken[of_snapshot, None]
        places -= (shakes.cumsum(axis=0) - shakes / 2).take(snapshot, axis=0)
        moves = moves - shakes.take(snapshot, axis=0)
    moves = _less_expansion(moves, places, field, snapshot)

    # One movie may be too small to show its position error, so those that are alike share it.
    alike = numbered(design.condition_of_movie, design.interval_of_movie)
    found = true_shares(points, moves, alike[movie_of_track])
    shares, variances = (each.take(alike, mode="clip") for each in found)
    true_squares = shares * group_means(movie, dot_products(moves, moves), count)
    is_kept = ((shares >= _LEAST_TRUE_SHARE) & (true_squares > 0))[movie]
    if not is_kept.any():
        return None
    frames = spans_of(movie, snapshot, count)[1]
    memories = _memories(data, design, true_squares, frames)

    # Small movies share one drift, which is then a mean over the frames of them all.
    groups = _spread_to(movie_of_track, random.groups[is_used], count)
    taken = np.minimum(memories / np.bincount(groups, frames)[groups].clip(1), _MOST_LOST)
    is_centred = shaken[fields] | design.movies["condition"].isin(random.changing_axes).to_numpy()
    sums, counts = sums_by_side(snapshot, sides[measured.track], moves)
    lost = np.where(
        is_centred[movie],
        _lost_with_frame_means(sums, counts, of_snapshot)[snapshot],
        _lost_with_drift(sums, counts, of_snapshot)[snapshot] * (taken / (1 - taken))[movie],
    )
    true_squares += group_means(movie, lost, count).clip(0)
    doubts = np.sqrt(variances) / shares.clip(_LEAST_TRUE_SHARE)
    by_step = places[is_kept], movie[is_kept], snapshot[is_kept], lost[is_kept]
    by_movie = fields, true_squares, doubts, memories, shaken[fields], is_centred
    return FieldMotion(design, steps._replace(moves=moves).where(is_kept), *by_step, *by_movie)


def spans_of(groups: Array, snapshots: Array, count: int) -> tuple[Array, Array]:
    """Give the first snapshot of each of `count` groups of steps, and the number of snapshots from
    that to its last. A group without steps has none."""
    first, last = np.full(count, snapshots.max() + 1), np.zeros(count, np.int64)
    np.minimum.at(first, groups, snapshots)
    np.maximum.at(last, groups, snapshots)
    return first, (last - first + 1).clip(0)


def _sides_and_shaken(points: Points, field_of_track: Array, count: int) -> tuple[Array, Array]:
    """Give each track's side of its field, and say for each of `count` fields whether it shakes."""
    sides, shaken = np.zeros(len(points), np.int64), np.zeros(count, bool)
    for number, tracks in enumerate(members_of(field_of_track)):
        if len(tracks):
            sides[tracks] = sides_of(own := points.select_tracks(tracks))
            shaken[number] = is_shaken(own, sides[tracks])
    return sides, shaken


def _spread_to(groups: Array, numbers: Array, count: int = 0) -> Array:
    """Give each group the whole number that all its members have, and 0 to one without any."""
    found = np.zeros(max(groups.max() + 1, count), np.int64)
    found[groups] = numbers
    return found


def _less_expansion(moves: Array, places: Array, field: Array, snapshot: Array) -> Array:
    """Take out of the (steps, axes) moves the expansion of each field's crowd of cells.

    Independent cells that leave a crowded place all head outward on average, and so would seem to
    align. In a Gaussian crowd that mean step is a constant times r / ⟨r²⟩, where r leads from the
    crowd's centre to the cell. The constant is fitted by least squares.
    """
    offsets = less_group_means(snapshot, places)
    squares = group_means(snapshot, dot_products(offsets, offsets))
    # A frame with a few cells that happen to be close is not a tight crowd, and must not decide.
    cells = np.bincount(snapshot)
    scales = (1 - 1 / cells) ** 2 / np.where(squares > 0, squares, np.inf)
    outward = offsets * scales[snapshot, None]
    along, sizes = (np.bincount(field, dot_products(outward, each)) for each in (moves, outward))
    return moves - outward * (along / np.where(sizes > 0, sizes, 1))[field, None]


def _lost_with_drift(sums: Array, counts: Array, of_snapshot: Array) -> Array:
    """Give each snapshot the mean square of its field's mean steps in single frames.

    A drift that is a mean over T frames has taken the share memory / T of that from every
    covariance. The arguments are those of `_lost_with_frame_means`.
    """
    totals, cells = sums.sum(axis=0), counts.sum(axis=0)
    squares = np.bincount(of_snapshot, dot_products(totals, totals) / cells)
    return (squares / np.bincount(of_snapshot, cells).clip(1))[of_snapshot]


def _lost_with_frame_means(sums: Array, counts: Array, of_snapshot: Array) -> Array:
    """Give what each snapshot's covariances have lost with its mean step, in µm².

    The two sides of the field are taken to have been unrelated, so the loss is minus their
    covariance. Each snapshot keeps its own part of that, so that its noise counts in the errors.
    `sums` and `counts` are the steps' by side and snapshot, and `of_snapshot` numbers the fields.
    """
    products, pairs = dot_products(sums[0], sums[2]), counts[0] * counts[2]
    usual = group_means(of_snapshot, pairs)[of_snapshot]
    usual[usual == 0] = np.inf
    covariances = group_means(of_snapshot, products)[of_snapshot] / usual
    return -covariances - (products - covariances * pairs) / usual


def _memories(data: FittedCohort, design: Design, true_squares: Array, frames: Array) -> Array:
    """Give each movie's memory in frames: 2 D Δt over the true steps' variance along one axis, with
    D the motility at the horizon. Tracks that reach no horizon may remember for the whole movie."""
    rates = {
        name: 2 * each.axes * each.diffusion.at(each.horizon)[0]
        for name, each in data.shared(spreadings).items()
    }
    condition = design.condition_of_movie
    spread = np.array([rates.get(name, np.inf) for name in design.conditions])[condition]
    usual = np.bincount(condition, frames * true_squares) / np.bincount(condition, frames).clip(1)
    memories = spread * design.interval_of_movie / np.where(usual > 0, usual, 1)[condition]
    return memories.clip(1, frames.clip(1))
