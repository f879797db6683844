"""This module tells which movies' tracks were filmed in one field of view.

Only there does the distance between two tracks say how near the cells were. Tracks that share a
file need not share a field: each may have been moved to a common origin, or separate movies may
have been pooled. That tracks pass through each other is not taken for a sign of either, since
simulated cells do so too, and real ones do in a projection.
"""

from enum import IntEnum

import numpy as np
from scipy.special import pdtrc

from langevidence.core.arrays import Array
from langevidence.core.groups import group_quantiles, group_sums
from langevidence.tracks.points import Points
from langevidence.tracks.statistics import lengths_of

# Tracks share an origin if they start within this many mean steps of it. Position error scatters
# such starts by less than one step, and real cells are too large to be packed so closely.
_ORIGIN_STEPS = 2.0
# At least this share of a movie's tracks must do so. More would miss a file in which only some
# tracks were moved, and fewer might be one small cluster.
_SHARE_AT_ORIGIN = 0.25
# It takes this many tracks to share an origin or an end, since two may do so by chance.
_FEWEST_ALIKE = 3
# The usual rate at which tracks end is taken from this many frames on either side, over which it
# hardly changes.
_FRAMES_AROUND = 10
# Tracks end as a batch if so many would end in one frame by chance less often than this. The value
# is low because every frame is tested.
_CHANCE_OF_BATCH = 0.001
# Tracks that start within this many frames after a batch may be its cells, found again.
_FRAMES_TO_RETURN = 3
# Pooled movies must show this many batches before the last frame. One movie may have one or two,
# as when the focus is lost.
_FEWEST_BATCHES = 3
# The batches must hold this share of the tracks, which a tracker's lapses do not reach.
_SHARE_IN_BATCHES = 0.25


class Filming(IntEnum):
    """This says what the positions of a movie's tracks show about how they were filmed."""

    ONE_FIELD = 0
    ALONE = 1  # The movie has a single cell.
    ONE_ORIGIN = 2  # Many tracks start at one point, or are centred on it.
    POOLED = 3  # The tracks end in batches, as those of separate movies of unequal length do.


def filming_of(points: Points) -> Array:
    """Give the `Filming` of each movie, as (movies,) in the order of `points.movie_of_track`. No
    track may be empty."""
    if not len(points):
        return np.empty(0, np.int64)
    movie, cell = points.movie_of_track, points.cell_of_track
    first_tracks = np.unique(movie, return_index=True)[1]
    is_alone = np.bincount(movie, cell != cell[first_tracks][movie]) == 0
    starts = points.positions[points.offsets[:-1]]
    centres = points.sum_by_track(points.positions) / points.lengths[:, None]
    has_origin = _are_gathered(points, starts) | _are_gathered(points, centres)
    kinds = [Filming.ALONE, Filming.ONE_ORIGIN, Filming.POOLED]
    return np.select([is_alone, has_origin, _end_in_batches(points)], kinds, Filming.ONE_FIELD)


def share_a_field(points: Points) -> Array:
    """Say for each movie whether it has several cells that were filmed in one field of view."""
    return filming_of(points) == Filming.ONE_FIELD


def _are_gathered(points: Points, places: Array) -> Array:
    """Say for each movie whether many of these (tracks, axes) places lie at one point. The points
    that are tried are zero and the places' median."""
    movie, steps = points.movie_of_track, points.steps
    tracks = np.bincount(movie)
    of_step = movie[steps.track]
    paths = group_sums(of_step, lengths_of(steps.moves) / (steps.end - steps.start), len(tracks))
    radii = _ORIGIN_STEPS * paths / np.bincount(of_step, minlength=len(tracks)).clip(1)
    medians = np.column_stack([group_quantiles(movie, axis, len(tracks), 0.5) for axis in places.T])
    near_zero, near_median = (
        np.bincount(movie, lengths_of(offsets) <= radii[movie])
        for offsets in (places, places - medians[movie])
    )
    least = np.maximum(_SHARE_AT_ORIGIN * tracks, np.minimum(_FEWEST_ALIKE, tracks))
    return np.maximum(near_zero, near_median) >= least


def _end_in_batches(points: Points) -> Array:
    """Say for each movie whether its tracks end in batches before its last frame.

    A batch is a set of tracks that end in one frame, are not replaced by new ones, and are too many
    for the rate at which tracks end in the frames around.
    """
    movie, tracks = points.movie_of_track, np.bincount(points.movie_of_track)
    # These times count frames, and keep the movies so far apart that no count reaches into another.
    origin = points.frames.min()
    span = int(points.frames.max() - origin) + 2 * _FRAMES_AROUND
    starts, ends = (
        np.sort(movie * span + frames - origin)
        for frames in (points.first_frames, points.last_frames)
    )
    times, ending = np.unique(ends, return_counts=True)

    def count(events: Array, first: int, last: int) -> Array:
        """Count the events from `first` to `last` frames after each of the times."""
        return events.searchsorted(times + last, "right") - events.searchsorted(times + first)

    lost = ending - count(starts, 0, _FRAMES_TO_RETURN)
    rates = (count(ends, -_FRAMES_AROUND, _FRAMES_AROUND) - ending + 1) / (2 * _FRAMES_AROUND)
    of_time = times // span
    is_early = np.append(np.diff(of_time) == 0, False)
    is_batch = is_early & (lost >= _FEWEST_ALIKE) & (pdtrc(lost - 1, rates) < _CHANCE_OF_BATCH)
    batches, members = (np.bincount(of_time, each) for each in (is_batch, is_batch * lost))
    return (batches >= _FEWEST_BATCHES) & (members >= _SHARE_IN_BATCHES * tracks)
