"""This module sums, for each track, the products of its steps that lie a given lag apart.

The mean of those products is C(k), the covariance of two steps k frames apart. Only steps from one
frame to the very next count, and a pair never spans a break, such as a pause in filming. The drift
is taken out of the steps first. Long lags are summed in bins, so that the work grows only with the
logarithm of the longest lag.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import reduce_groups
from langevidence.population.time.lags import Timeline
from langevidence.tracks.points import Points

# Each bin of lags ends at about this many times the lag at which the one before ends. So lags of up
# to 8 frames have a bin each, and C(k) changes little within any bin.
_BIN_GROWTH = 1.15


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
