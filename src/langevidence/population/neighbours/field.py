"""This module tells which movies' tracks were filmed in one field of view.

Only there does the distance between two tracks say how near the cells were. Tracks that share a
file need not share a field: each may have been moved to a common origin, or separate movies may
have been pooled. That some tracks pass through each other is not taken for a sign of either, since
real cells do so in a projection. A recording is a movie or, if the condition changes along the
cells' paths, all the movies into which that has parted one film.

Three parts of an analysis rest on the positions, and each has a function here that says when:

                                                    ONE_FIELD  OVERLAID  POOLED  ONE_ORIGIN
    show_neighbours     statistics of neighbours    yes        no        no      no
    share_a_field       errors that allow for them  yes        yes       no      no
    keep_their_places   the search for a mean flow  yes        yes       yes     no
"""

from enum import IntEnum

import numpy as np
from scipy.special import pdtrc

from langevidence.core.arrays import Array
from langevidence.core.groups import group_means, group_quantiles, group_sums
from langevidence.population.neighbours.pairs import SnapshotTree
from langevidence.tracks.movies import recordings_of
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
# It takes this many cells in a frame to show that they lie on top of each other.
_FEWEST_OVERLAID = 10


class Filming(IntEnum):
    """This says what the positions of a movie's tracks show about how they were filmed."""

    ONE_FIELD = 0
    ALONE = 1  # The movie has a single cell.
    ONE_ORIGIN = 2  # Many tracks start at one point, or are centred on it.
    POOLED = 3  # The tracks end in batches, as those of separate movies of unequal length do.
    OVERLAID = 4  # Most cells lie within one step of another, where no tracker could follow them.


def filming_of(points: Points) -> Array:
    """Give the `Filming` of each movie, as (movies,) in the order of `points.movie_of_track`. No
    track may be empty."""
    if not len(points):
        return np.empty(0, np.int64)
    recording, cell = recordings_of(points), points.cell_of_track
    first_tracks = np.unique(recording, return_index=True)[1]
    is_alone = np.bincount(recording, cell != cell[first_tracks][recording]) == 0
    mean_steps = _undirected_steps(points, recording)

    by_start = np.argsort(points.first_frames, kind="stable")
    earliest = by_start[np.unique(cell[by_start], return_index=True)[1]]
    starts = points.positions[points.offsets[earliest]]
    sums = group_sums(cell, points.sum_by_track(points.positions), len(earliest))
    centres = sums / np.bincount(cell, points.lengths)[:, None]
    at_starts, at_centres = (
        _are_gathered(recording[earliest], places, _ORIGIN_STEPS * mean_steps)
        for places in (starts, centres)
    )
    signs = {
        Filming.ALONE: is_alone,
        Filming.ONE_ORIGIN: at_starts | at_centres,
        Filming.POOLED: _end_in_batches(points, recording),
        Filming.OVERLAID: _nearest_distances(points, recording) < mean_steps,
    }
    kinds = np.select([*signs.values()], [*signs], Filming.ONE_FIELD)
    return kinds[recording[np.unique(points.movie_of_track, return_index=True)[1]]]


def show_neighbours(filming: Array) -> Array:
    """Say for each `Filming` whether cells that are near in the tracks were surely neighbours."""
    return filming == Filming.ONE_FIELD


def share_a_field(points: Points) -> Array:
    """Say for each movie whether errors must allow for cells that move with their neighbours.
    Overlaid ones count, since errors would be far too small if they were tight clusters."""
    return np.isin(filming_of(points), [Filming.ONE_FIELD, Filming.OVERLAID])


def keep_their_places(filming: Array) -> Array:
    """Say for each `Filming` whether the tracks lie where they were filmed. Pooled ones count,
    since movies that were framed alike show their wound in one place."""
    return filming != Filming.ONE_ORIGIN


def _undirected_steps(points: Points, recording: Array) -> Array:
    """Give each recording's mean step in µm, or its mean change of step if that is shorter. A fast
    drift or outgrowth lengthens the steps, but not their changes."""
    steps, count = points.adjacent_steps, recording.max() + 1
    of_step, joins = recording[steps.track], np.flatnonzero(steps.joins_next)
    changes = lengths_of(steps.moves[joins + 1] - steps.moves[joins])
    return np.minimum(
        group_means(of_step, lengths_of(steps.moves), count),
        group_means(of_step[joins], changes, count),
    )


def _are_gathered(recording: Array, places: Array, radii: Array) -> Array:
    """Say for each recording whether many of its cells' (cells, axes) places lie within its radius
    of one point. The points that are tried are zero and the places' median."""
    cells = np.bincount(recording, minlength=len(radii))
    medians = np.column_stack([group_quantiles(recording, x, len(radii), 0.5) for x in places.T])
    near_zero, near_median = (
        np.bincount(recording, lengths_of(offsets) <= radii[recording], len(radii))
        for offsets in (places, places - medians[recording])
    )
    least = np.maximum(_SHARE_AT_ORIGIN * cells, np.minimum(_FEWEST_ALIKE, cells))
    return np.maximum(near_zero, near_median) >= least


def _nearest_distances(points: Points, recording: Array) -> Array:
    """Give each recording's median distance in µm from a cell to the nearest other, in its middle
    frame. That is infinite if the frame has too few cells."""
    steps, count = points.steps, recording.max() + 1
    of_step = recording[steps.track]
    is_middle = steps.start == np.rint(group_means(of_step, steps.start, count))[of_step]
    places, of_place = points.positions[steps.row[is_middle]], of_step[is_middle]
    if not (is_enough := np.bincount(of_place, minlength=count) >= _FEWEST_OVERLAID).any():
        return np.full(count, np.inf)
    places, of_place = places[is_enough[of_place]], of_place[is_enough[of_place]]
    distances = SnapshotTree(places, of_place).nearest(places, of_place, 2)[0][:, 1]
    # A cell at the very same place is a copy of the track, which another check names.
    medians = group_quantiles(of_place, np.where(distances > 0, distances, np.nan), count, 0.5)
    return np.where(is_enough, medians, np.inf)


def _end_in_batches(points: Points, recording: Array) -> Array:
    """Say for each recording whether its tracks end in batches before its last frame.

    A batch is a set of tracks that end in one frame, are not replaced by new ones, and are too many
    for the rate at which tracks end in the frames around.
    """
    # These times count frames, and keep the recordings so far apart that no count spans two.
    origin = points.frames.min()
    span = int(points.frames.max() - origin) + 2 * _FRAMES_AROUND
    starts, ends = (
        np.sort(recording * span + frames - origin)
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
    return (batches >= _FEWEST_BATCHES) & (members >= _SHARE_IN_BATCHES * np.bincount(recording))
