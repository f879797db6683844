"""This module measures the statistics by which simulated tracks are held to real ones.

Each cell comes in several versions, which share their missed frames: its real track, and those
that were simulated for it. A statistic is a curve, and a place on it is a lag or a bin. Every
statistic is measured for each version of each cell by itself, in a form that gives fast cells no
more weight than slow ones. A step joins two adjacent frames, so none is taken across a gap.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import offsets_of, reduce_groups
from langevidence.models.observation import LINE, PLANE

# Each lag is about this many times the one before. Closer lags would say the same twice.
_LAG_FACTOR = 2**0.5
# Steps are correlated up to this share of a typical track's length, beyond which few pairs are
# left. The MSD is followed over the whole length, since a weak trap shows most clearly there.
_LONGEST_CORRELATION = 0.55
# Steps are sorted between these multiples of their own track's root-mean-square step. The bins are
# narrowest near 1, where a steady speed shows.
STEP_EDGES = (0.0, 0.25, 0.5, 0.8, 1.2, 1.6, 2.5, np.inf)
# Turns are sorted between these angles in degrees. The bins widen with the angle, so that a narrow
# peak shows as well as the tails do.
TURN_EDGES = (0.0, 10.0, 25.0, 50.0, 90.0, 135.0, 180.0)
# Along one axis a cell can only go on or reverse.
_REVERSAL_EDGES = (90.0, 180.0)
# A version's MSD counts as at least this share of the median of the cell's versions. A track that
# happens to return to its start would otherwise dominate the mean of the logarithms.
_LEAST_MSD = 0.01
# This is added to a divisor that is zero for a cell that stands still, so that the ratio is zero.
_TINY = 1e-100


class Measured(NamedTuple):
    """This is one statistic at one place, for every version of every cell."""

    statistic: str
    start: float  # This is the lag in frames, or the lower edge of the bin.
    end: float  # This is the upper edge of the bin, or the lag again.
    values: Array  # The shape is (cells, versions).
    counts: Array  # Each cell's value is a mean of this many terms. The shape is (cells,).


class _Pairs(NamedTuple):
    """These are all pairs of rows that lie in one cell, a given lag apart, and both hold data."""

    first: Array  # These are the earlier rows, of shape (pairs,).
    lag: int
    offsets: Array  # Cell i has the pairs from offsets[i] up to offsets[i + 1].

    @classmethod
    def among(cls, has_data: Array, cell_offsets: Array, lag: int) -> "_Pairs":
        """Find the pairs. Cell i has the rows from cell_offsets[i] up to cell_offsets[i + 1]."""
        ends = np.repeat(cell_offsets[1:], np.diff(cell_offsets))
        first = np.flatnonzero(has_data & (np.arange(len(ends)) + lag < ends))
        first = first[has_data[first + lag]]
        return cls(first, lag, first.searchsorted(cell_offsets))

    def of(self, values: Array) -> tuple[Array, Array]:
        """Take the earlier and the later of each pair from values of shape (..., rows)."""
        return values.take(self.first, axis=-1), values.take(self.first + self.lag, axis=-1)

    @property
    def counts(self) -> Array:
        return np.diff(self.offsets)

    def mean(self, terms: Array) -> Array:
        """Average terms of shape (versions, pairs) within each cell, into (cells, versions). A
        cell that has no pair gets 0."""
        sums = reduce_groups(np.add, np.asarray(terms, float).T, self.offsets, empty=0)
        return sums / np.maximum(self.counts, 1)[:, None]

    def at_lag(self, statistic: str, values: Array) -> Measured:
        return Measured(statistic, self.lag, self.lag, values, self.counts)


def measure(cells: Sequence[Array]) -> list[Measured]:
    """Measure every statistic at every place that the tracks reach.

    Each of `cells` has the shape (versions, frames, axes), in µm, with NaN for missed frames.
    """
    lengths = np.array([cell.shape[1] for cell in cells])
    offsets, span = offsets_of(lengths), _typical_length(lengths) - 1
    positions = np.concatenate(cells, axis=1).transpose(2, 0, 1).copy()
    is_seen = ~np.isnan(positions[0, 0])
    lags = [*_lags_up_to(span / _LAG_FACTOR**0.5), span]
    found = [_log_msd(positions, _Pairs.among(is_seen, offsets, lag)) for lag in sorted(set(lags))]
    has_step = np.zeros_like(is_seen)
    has_step[_Pairs.among(is_seen, offsets, 1).first] = True
    steps = np.where(has_step, np.roll(positions, -1, axis=-1) - positions, 0)
    lags = [0, *_lags_up_to(_LONGEST_CORRELATION * span)]
    found += _of_steps(steps, [_Pairs.among(has_step, offsets, lag) for lag in lags], lengths)
    return [each for each in found if each.counts.any()]


def _typical_length(lengths: Array) -> int:
    """Return the length of the track that the median frame lies in."""
    ordered = np.sort(lengths)
    return int(ordered[ordered.cumsum().searchsorted(ordered.sum() / 2)])


def _lags_up_to(longest: float) -> list[int]:
    """List lags in frames that grow from 1 by about _LAG_FACTOR."""
    powers = range(1 + int(math.log(max(longest, 1), _LAG_FACTOR)))
    return sorted({round(_LAG_FACTOR**power) for power in powers})


def _log_msd(positions: Array, pairs: _Pairs) -> Measured:
    """Measure ln of each track's mean squared displacement (MSD) in µm², from positions of shape
    (axes, versions, rows)."""
    before, after = pairs.of(positions)
    msd = pairs.mean(_dot(after - before, after - before))
    least = _LEAST_MSD * np.median(msd, axis=1, keepdims=True) + _TINY
    return pairs.at_lag("msd", np.log(np.maximum(msd, least)))


def _of_steps(steps: Array, by_lag: Sequence[_Pairs], lengths: Array) -> Iterator[Measured]:
    """Measure the statistics of steps, which have the shape (axes, versions, rows). `by_lag` holds
    their pairs at each lag from 0 on, and `lengths` each cell's number of rows."""
    single, adjacent = by_lag[:2]

    def own_mean(values: Array) -> Array:
        """Give each of (versions, rows) values the mean over the steps of its own track."""
        return np.repeat(single.mean(single.of(values)[0]).T, lengths, axis=1)

    steps = steps / np.sqrt(own_mean(_dot(steps, steps)) + _TINY)
    sizes = np.sqrt(_dot(steps, steps))
    headings = steps / (sizes + _TINY)
    surges = sizes - own_mean(sizes)
    surges /= np.sqrt(own_mean(surges**2) + _TINY)

    yield from _shares("step", single.of(sizes)[0], single, STEP_EDGES)
    turns = np.degrees(np.arccos(_dot(*adjacent.of(headings)).clip(-1, 1)))
    yield from _shares(
        "turn", turns, adjacent, TURN_EDGES if len(steps) > LINE else _REVERSAL_EDGES
    )
    for pairs in by_lag[1:]:
        yield pairs.at_lag("velocity_correlation", pairs.mean(_dot(*pairs.of(steps))))
        yield pairs.at_lag("speed_correlation", pairs.mean(np.multiply(*pairs.of(surges))))
        if len(steps) > LINE:
            yield from _of_directions(*pairs.of(headings), pairs)


def _of_directions(before: Array, after: Array, pairs: _Pairs) -> Iterator[Measured]:
    """Measure two statistics of the angle φ between pairs of unit vectors, which have the shape
    (axes, versions, pairs).

    The alignment is the mean of cos 2φ. It lasts in cells that keep to an axis, or that run
    straight between sudden turns. The circling is the length of the mean cross product, which in
    the plane is |mean of sin φ|. It is large in cells that keep turning to one side, either side.
    """
    yield pairs.at_lag("alignment", pairs.mean(2 * _dot(before, after) ** 2 - 1))
    planes = [(0, 1)] if len(before) == PLANE else [(0, 1), (1, 2), (2, 0)]
    crossed = [pairs.mean(before[i] * after[j] - before[j] * after[i]) for i, j in planes]
    yield pairs.at_lag("circling", np.linalg.norm(crossed, axis=0))


def _shares(
    statistic: str, values: Array, pairs: _Pairs, edges: Sequence[float]
) -> Iterator[Measured]:
    """Measure the share of each track's (versions, pairs) values that lies in each bin."""
    for start, end in pairwise(edges):
        is_inside = (values > start) & (values <= end) if start else values <= end
        yield Measured(statistic, start, end, pairs.mean(is_inside), pairs.counts)


def _dot(first: Array, second: Array) -> Array:
    """Return the scalar products of vectors whose axes lie along the first dimension."""
    return np.einsum("a...,a...->...", first, second)
