"""Each track's sums over pairs of its points, or of its steps, that lie so many frames apart.

That distance in frames is the lag. Mean squared displacements, velocity correlations and variograms
are all such sums. A pair may span missed frames, but never a break, which is a step that is no
measure of the cell's motion. A piece is the stretch of a track between two breaks.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.tracks.points import Points

# Whole tracks are worked through in blocks of about this many points. A block's arrays fit into the
# processor's cache, which makes the sums much faster than over all points at once.
_POINTS_AT_ONCE = 1 << 15


class LaggedSums(NamedTuple):
    """Sums of some terms over each track's pairs at each lag."""

    sums: Array  # (terms, tracks, lags)
    pairs: Array  # (tracks, lags): This counts the pairs in each sum.

    @property
    def means(self) -> Array:
        """These are the means over pairs, (terms, tracks, lags), or NaN where there is none."""
        return self.sums / np.where(self.pairs > 0, self.pairs, np.nan)


class Timeline(NamedTuple):
    """This places some rows of a table in time, so that a row's partner at a lag can be found.

    The rows are numbered from 0 by their place among those chosen. Without a gap, the partner at a
    lag of k frames lies k places on. Otherwise it is found by a search in `ticks`.
    """

    ticks: Array  # (n,): These advance as the frames do within a piece, and rise between pieces.
    last_of_piece: Array  # (n,): the place of the last row of each row's piece
    before_gap: Array  # the places of the rows whose piece lacks some later frame

    @classmethod
    def of(cls, points: Points, rows: Array) -> "Timeline":
        """Place these (n,) rows of the table, which must be in order."""
        piece_offsets = rows.searchsorted(points.piece_offsets)
        last = np.repeat(piece_offsets[1:] - 1, np.diff(piece_offsets))
        ticks = np.diff(points.frames[rows], prepend=0).clip(1).cumsum()
        return cls(ticks, last, np.flatnonzero(ticks[last] - ticks > last - np.arange(len(rows))))


def lagged_sums(
    points: Points,
    rows: Array,
    values: Array,
    lags: Array,
    terms_of: Callable[[Array, Array], Sequence[Array]],
) -> LaggedSums:
    """Sum terms of pairs of values, for each track and each of the `lags` in frames.

    `rows`, (n,), lists in order the rows of the table that have a value, and `values`, (..., n),
    holds those values, which must be finite. `terms_of(earlier, later)` gets two arrays like
    `values`, and returns a sequence of (n,) terms. The memory needed is in proportion to n, however
    long the lags and the gaps.
    """
    first_tracks = points.offsets.searchsorted(np.arange(0, len(points.frames), _POINTS_AT_ONCE))
    blocks = []
    for first, stop in pairwise(np.unique([*first_tracks, len(points)])):
        block = points.select_tracks(np.arange(first, stop))
        own = slice(*rows.searchsorted(points.offsets[[first, stop]]))
        own_rows = rows[own] - points.offsets[first]
        blocks.append(_sums_of_block(block, own_rows, values[..., own], lags, terms_of))
    sums, pairs = zip(*blocks, strict=True)
    return LaggedSums(np.concatenate(sums, axis=1), np.concatenate(pairs))


def _sums_of_block(
    points: Points,
    rows: Array,
    values: Array,
    lags: Array,
    terms_of: Callable[[Array, Array], Sequence[Array]],
) -> LaggedSums:
    """Do the work of `lagged_sums`, with the same arguments, on all of a table's tracks at once."""
    track_offsets = rows.searchsorted(points.offsets)
    has_values = np.diff(track_offsets) > 0
    starts = track_offsets[:-1][has_values]
    ticks, last_of_piece, before_gap = Timeline.of(points, rows)
    frames_left = ticks[last_of_piece] - ticks

    totals = []
    for lag in lags:
        # A value's partner lies `lag` places on, and needs a search only if a gap lies ahead.
        partners = np.concatenate([values[..., lag:], values[..., :lag]], axis=-1)
        has_partner = (frames_left >= lag).astype(float)
        if len(before_gap):
            wanted = ticks[before_gap] + lag
            found = ticks.searchsorted(wanted).clip(max=len(ticks) - 1)
            partners[..., before_gap] = values.take(found, axis=-1)
            has_partner[before_gap] *= ticks[found] == wanted
        terms = [term * has_partner for term in terms_of(values, partners)]
        totals.append([np.add.reduceat(each, starts) for each in (*terms, has_partner)])
    of_tracks = np.zeros((len(totals[0]), len(points), len(lags)))
    of_tracks[:, has_values] = np.moveaxis(np.array(totals), 0, -1)
    return LaggedSums(of_tracks[:-1], of_tracks[-1].astype(int))


def displacement_sums(
    points: Points, lags: Array, terms_of: Callable[[Array], Sequence[Array]]
) -> LaggedSums:
    """Sum terms of each track's displacements in x and y over each of the `lags` in frames.

    `terms_of` gets the displacements as (2, n) in µm, and returns a sequence of (n,) terms.
    """
    rows, positions = np.arange(len(points.frames)), points.positions[:, :2].T.copy()
    return lagged_sums(points, rows, positions, lags, lambda start, end: terms_of(end - start))


def step_product_sums(points: Points, lags: Array) -> LaggedSums:
    """Sum the dot products, in x and y, of each track's steps that lie `lags` frames apart.

    Only steps from one frame to the very next count. The one term is in µm².
    """
    steps = points.adjacent_steps
    moves = steps.moves[:, :2].T.copy()
    return lagged_sums(
        points, steps.row, moves, lags, lambda one, other: [dot_products(one, other)]
    )


def dot_products(vectors: Array, others: Array) -> Array:
    """Give the dot products of the columns of two (axes, n) arrays, as (n,)."""
    return np.einsum("an,an->n", vectors, others)
