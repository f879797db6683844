"""This module sums, for each track, the products of its steps that lie a given lag apart.

The mean of those products is C(k), the covariance of two steps k frames apart. Only steps from one
frame to the very next count, and a pair never spans a break, such as a pause in filming. The drift
is taken out of the steps first. Long lags are summed in bins, so that the work grows only with the
logarithm of the longest lag.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums, numbered, reduce_groups
from langevidence.population.time.lags import Timeline
from langevidence.tracks.points import Points

# Each bin of lags ends at about this many times the lag at which the one before ends. So lags of up
# to 8 frames have a bin each, and C(k) changes little within any bin.
_BIN_GROWTH = 1.15
# A movie has a drift of its own if its tracks last this many horizons together. Taking out its mean
# velocity then removes at most a tenth of the motility, and that loss is made up for.
_HORIZONS_FOR_A_DRIFT = 20
# A drift that changes with time is taken frame by frame wherever this many cells make a step. With
# fewer, their mean would add more noise than it takes away.
_CELLS_FOR_A_FRAME = 5


class StepProducts(NamedTuple):
    """These are each track's sums over its pairs of steps, in bins of the lag between them.

    The first bin holds the lag 0, and bin j the lags above ends[j − 1] up to ends[j] frames.
    """

    ends: Array  # (bins,)
    sums: Array  # (tracks, bins): the dot products of the steps, in µm²
    pairs: Array  # (tracks, bins): the number of products in each sum

    def of_tracks(self, tracks: Array) -> "StepProducts":
        return StepProducts(self.ends, self.sums[tracks], self.pairs[tracks])


def bin_ends(longest: int) -> Array:
    """Return the last lag of each bin, for bins that cover the lags from 0 to `longest` frames."""
    ends = [0]
    while ends[-1] < longest:
        ends.append(min(max(ends[-1] + 1, round(ends[-1] * _BIN_GROWTH)), longest))
    return np.array(ends)


def drift_groups(points: Points, horizon: float) -> Array:
    """Number the sets of tracks that share a drift, and return each track's number.

    Such a set is a movie. The movies of a condition that are too small to show a drift of their own
    form one set together.
    """
    movies, intervals = points.movie_of_track, points.labels.frame_interval
    times = np.bincount(points.adjacent_steps.track, minlength=len(points)) * intervals
    is_large = np.bincount(movies, times)[movies] >= _HORIZONS_FOR_A_DRIFT * horizon
    return numbered(points.labels.condition, intervals, np.where(is_large, movies, -1))


def less_drift(points: Points, moves: Array, groups: Array, is_changing: Array) -> Array:
    """Subtract from each step the mean step of its track's group, and return the result as (steps,
    axes).

    `moves` holds the table's adjacent steps, and `groups` each track's number. For the tracks that
    `is_changing` marks, the drift is known to change with time, as when a cue is switched on. Their
    steps lose the group's mean step in the same frame. The mean of n cells takes 1 / n of their own
    variance with it, which is given back.
    """
    steps = points.adjacent_steps
    residuals, _ = _about_their_means(moves, groups[steps.track])
    if len(own := np.flatnonzero(is_changing[steps.track])):
        _, frames = np.unique(steps.start[own], return_inverse=True)
        _, sets = np.unique(groups[steps.track[own]] * len(own) + frames, return_inverse=True)
        in_frames, cells = _about_their_means(moves[own], sets)
        restored = in_frames * np.sqrt(cells / (cells - 1).clip(1))
        residuals[own] = np.where(cells >= _CELLS_FOR_A_FRAME, restored, residuals[own])
    return residuals


def _about_their_means(moves: Array, sets: Array) -> tuple[Array, Array]:
    """Return each of the (steps, axes) moves less the mean of its set, and that set's size as
    (steps, 1). `sets` holds the number of each step's set."""
    sizes = np.bincount(sets)[:, None]
    return moves - (group_sums(sets, moves, len(sizes)) / sizes.clip(1))[sets], sizes[sets]


def step_products(points: Points, moves: Array, longest: int) -> StepProducts:
    """Sum each track's products of steps for the lags from 0 to `longest` frames.

    `moves` holds the table's adjacent steps as (steps, axes). A step's products with all steps of
    one bin add up to its product with their sum, and that sum is a difference of running totals.
    """
    rows, ends = points.adjacent_steps.row, bin_ends(longest)
    track_offsets = rows.searchsorted(points.offsets)
    ticks, last_of_piece, before_gap = Timeline.of(points, rows)
    columns, first = moves.T.copy(), np.arange(len(rows))
    totals = columns.cumsum(axis=1)

    # For each bin's end, these are the sums over all lags from 1 up to it.
    sums, pairs = [], []
    for end in ends:
        # A step's last partner lies `end` places on, and needs a search only if a gap lies ahead.
        last = first + end
        last[before_gap] = ticks.searchsorted(ticks[before_gap] + end, "right") - 1
        last = np.minimum(last, last_of_piece)
        products = np.einsum("an,an->n", columns, totals.take(last, axis=1) - totals)
        sums.append(reduce_groups(np.add, products, track_offsets, 0))
        pairs.append(reduce_groups(np.add, last - first, track_offsets, 0))
    squares = reduce_groups(np.add, np.einsum("an,an->n", columns, columns), track_offsets, 0)
    return StepProducts(
        ends,
        np.column_stack([squares, np.diff(sums, axis=0).T]),
        np.column_stack([np.diff(track_offsets), np.diff(pairs, axis=0).T]),
    )
