"""This module sums the products of two cells' steps, by the distance between the cells.

The steps are first made into innovations: what is new in each step, beyond the step before it and
beyond the mean step of its frame. So a cue that all cells follow leaves no trace, whenever it acts.
Nor does an innovation depend on where its cell has got to, whereas the steps of independent cells
that have left one crowded place side by side are alike. Time is divided into blocks, and two
cells have one distance in each block.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_means, less_group_means, members_of
from langevidence.population.neighbours.pairs import snapshots_of
from langevidence.tracks.points import Points
from langevidence.tracks.statistics import dot_products

# A cue is strong if the frames' mean steps hold this share of the squared steps. A flow that leaves
# some pairs unrelated cannot reach that.
_STRONG_CUE = 0.5
# Cells clearly differ in pace if its logarithm has this standard deviation. Clusters differ by less
# through chance, and a drift that went with such paces would be their real common motion.
_UNEQUAL_PACES = 0.2
# A block lasts this share of a usual track. Longer blocks would show a slow flow more fully, but
# give fewer looks at it.
_SHARE_OF_A_TRACK = 1 / 3
# A block has between so many frames. It needs two halves, and in a longer one the cells would
# change their neighbours.
_BLOCK_FRAMES = (2, 40)
# At most this many blocks of a movie are used, evenly spread. They give its correlation to a tenth.
_MOST_BLOCKS = 12
# About this many pairs of cells are used in a movie, which is all of them for up to 400 cells.
_MOST_PAIRS = 500_000
# However many cells a block has, this many are paired with all others. That keeps the work linear.
# With fewer, a huge field has too few near pairs to give the correlation to a fifth.
_FEWEST_ANCHORS = 72
# Distances fall into this many bins, each √2 times as far as the one before. The last ends at the
# diagonal of the field, and the first at a 3,000th of that.
_BINS = 24


class Innovations(NamedTuple):
    """These are one movie's innovations, in the order of their cells and frames."""

    cells: Array  # (steps,): the number of each one's cell
    frames: Array  # (steps,)
    places: Array  # (steps, axes): where the step starts, in µm
    values: Array  # (steps, axes of the moves), with a mean squared length of 1


class PairSums(NamedTuple):
    """These are sums over the pairs of cells in each bin of distance, and over all blocks.

    Products are taken at two time scales. The fast one adds up the products of a pair's innovations
    frame by frame. The slow one multiplies their totals over a block. Either is scaled so that its
    sum over `overlaps` is a correlation.
    """

    distances: Array  # (bins,): the middle of each bin, in µm
    neighbours: Array  # (bins,): how many other cells a cell has there in one frame, on average
    overlaps: Array  # (bins,): the frames in which both cells of a pair make a step
    products: Array  # (2, bins): the fast products, and the slow ones
    chance_variances: Array  # (2, bins): the variances of those sums for independent cells
    # (bins,): the variance of the fast correlation between pairs. It is the covariance of a block's
    # two halves, so the noise of measuring it adds nothing.
    between_pairs: Array
    # (bins, bins): for a cell of a pair in the row's bin, the share of all cells in the column's
    surroundings: Array
    blocks: int
    block_frames: int


class _BlockSums(NamedTuple):
    """These are sums over the pairs of one block. They are (bins,) unless a comment says
    otherwise."""

    overlaps: Array
    all_overlaps: Array  # These also count the pairs that were not sampled.
    fast: Array
    fast_squares: Array
    slow: Array
    slow_squares: Array
    across_halves: Array  # the fast product in the first half, times that in the second
    half_overlaps: Array  # the overlap in the first half, times that in the second
    around: Array  # (bins, bins): over anchors, their neighbours in one bin times those in another
    squared_totals: float  # over cells, the square of their total innovation


def innovations_of(points: Points, moves: Array) -> Iterator[Innovations]:
    """Yield the innovations of each movie in turn, given the table's adjacent steps as (steps,
    axes)."""
    steps, movies = points.adjacent_steps, len(points.tracks_by_movie)
    movie, frames = points.movie_of_track[steps.track], steps.start
    moves = _own_steps(np.nan_to_num(moves), steps.track, snapshots_of(movie, frames), movie)
    later = np.flatnonzero(steps.joins_next) + 1
    now, before, movie = moves[later], moves[later - 1], movie[later]
    kept = _mean_products(movie, now, before)
    values, rows = _with_unit_squares(now - kept * before, movie), steps.row[later]
    cells = points.cell_of_track[steps.track[later]]
    order = np.lexsort((frames[later], cells, movie))
    for own in np.split(order, np.bincount(movie, minlength=movies).cumsum()[:-1]):
        places = np.nan_to_num(points.positions[rows[own]])
        yield Innovations(cells[own], points.frames[rows[own]], places, values[own])


def _own_steps(moves: Array, track: Array, snapshot: Array, movie: Array) -> Array:
    """Take from (steps, axes) moves what all cells of a frame share, and divide each track's by
    their root mean square, so that no fast cell rules. The other arrays number each step's track,
    its frame within all movies, and its movie."""
    # Slow cells count most in the mean step. They would otherwise all be left with the fast cells'
    # noise, and seem to move together wherever they lie together.
    squares = _mean_products(track, moves, moves)
    weights = 1 / np.where(squares > 0, squares, np.inf)
    common = group_means(snapshot, weights * moves) / group_means(snapshot, weights).clip(1e-300)
    common = common[snapshot]
    # Cells follow a strong cue unequally, and the keen ones end up together at the front. So each
    # track then loses its own multiple of the mean step.
    along, power = (_mean_products(track, each, common) for each in (moves, common))
    is_strong = (_mean_products(movie, weights, power) > _STRONG_CUE) & (power > 0)
    keenness = np.divide(along, power, np.ones_like(along), where=is_strong)
    moves = _with_unit_squares(moves - keenness * common, track)
    return _less_drift_by_pace(less_group_means(snapshot, moves), squares, movie)


def _less_drift_by_pace(moves: Array, squares: Array, movie: Array) -> Array:
    """Take from (steps, axes) moves any steady drift that goes with their tracks' mean `squares`.

    Fast cells follow a cue faster than slow ones, and would seem to move together wherever they lie
    together.
    """
    paces = less_group_means(movie, np.log(np.where(squares > 0, squares, 1)) / 2)
    variances = _mean_products(movie, paces, paces)
    variances = np.where(variances > _UNEQUAL_PACES**2, variances, np.inf)
    return moves - paces * group_means(movie, paces * moves)[movie] / variances


def _mean_products(sets: Array, some: Array, others: Array) -> Array:
    """Give each step the mean dot product of two (steps, axes) arrays in its set, as (steps, 1)."""
    return group_means(sets, dot_products(some, others))[sets, None]


def _with_unit_squares(moves: Array, sets: Array) -> Array:
    """Scale the (steps, axes) moves of each set to a mean squared length of 1, unless all are 0."""
    squares = _mean_products(sets, moves, moves)
    return moves / np.sqrt(np.where(squares > 0, squares, 1))


def pair_sums(innovations: Innovations, is_midway: bool) -> PairSums:
    """Sum the products of one movie's innovations over pairs of cells. There must be some.

    A cell's place in a block is where it enters, or else midway between there and where it leaves.
    """
    cells, frames, places, _ = innovations
    lengths, frames = np.bincount(cells - cells.min()), frames - frames.min()
    usual = np.ceil(_SHARE_OF_A_TRACK * (lengths @ lengths) / lengths.sum())
    length = int(np.clip(usual, *_BLOCK_FRAMES))
    blocks = [rows for rows in members_of(frames // length) if len(rows)]
    blocks = blocks[:: math.ceil(len(blocks) / _MOST_BLOCKS)]
    diagonal = float(np.linalg.norm(np.ptp(places, axis=0))) or 1.0
    scaled = innovations._replace(frames=frames % length, places=(places - places[0]) / diagonal)
    of_blocks = [
        _block_sums(
            Innovations(*(each[rows] for each in scaled)),
            length,
            _MOST_PAIRS // len(blocks),
            is_midway,
        )
        for rows in blocks
    ]
    sums, steps = _BlockSums._make(map(sum, zip(*of_blocks, strict=True))), sum(map(len, blocks))

    slow_scale = sums.squared_totals / steps or 1.0
    correlations = sums.fast / sums.overlaps.clip(1)
    differences = sums.across_halves - correlations**2 * sums.half_overlaps
    # A pair's product in a whole block is the sum of two halves, so this share of its variance
    # lasts.
    lasting = np.clip(4 * differences.sum() / (sums.fast_squares.sum() or 1.0), 0, 1)
    meetings, of_totals = _meetings(innovations, frames // length)
    repeats = 1 + (meetings - 1) * np.array([[lasting], [max(lasting, of_totals)]])
    return PairSums(
        distances=diagonal * np.sqrt(2) ** (np.arange(_BINS) + 0.5 - _BINS),
        neighbours=2 * sums.all_overlaps / steps,
        overlaps=sums.overlaps,
        products=np.array([sums.fast, sums.slow / slow_scale]),
        chance_variances=repeats * [sums.fast_squares, sums.slow_squares / slow_scale**2],
        between_pairs=differences / sums.half_overlaps.clip(1),
        surroundings=sums.around / sums.around.sum(axis=1, keepdims=True).clip(1),
        blocks=len(blocks),
        block_frames=length,
    )


def _block_sums(block: Innovations, length: int, most_pairs: int, is_midway: bool) -> _BlockSums:
    """Sum over the pairs of one block, whose frames count from its start and whose places are in
    diagonals of the field. In a large block only some cells, the anchors, are paired with all."""
    _, entries, cell = np.unique(block.cells, return_index=True, return_inverse=True)
    exits = np.append(entries[1:], len(cell)) - 1 if is_midway else entries
    count = len(entries)
    anchors = min(count, max(most_pairs // count, _FEWEST_ANCHORS))
    # Tracks are often numbered by their place, so the anchors are spread over all numbers.
    order = np.argsort(np.arange(count) % (count // anchors), kind="stable")
    values, is_seen = np.zeros((count, length, block.values.shape[1])), np.zeros((count, length))
    values[cell, block.frames], is_seen[cell, block.frames] = block.values, 1
    is_pair = np.arange(anchors)[:, None] < np.arange(count)

    places = (block.places[entries] + block.places[exits])[order] / 2
    squares = np.square(places).sum(axis=1)
    squares = squares[:anchors, None] + squares - 2 * places[:anchors] @ places.T
    bins = np.minimum(np.log2(np.maximum(squares, 2.0**-_BINS)) + _BINS, _BINS - 1).astype(int)
    of_anchors = bins + _BINS * np.arange(anchors)[:, None]
    around = np.bincount(of_anchors.ravel(), None, anchors * _BINS).reshape(anchors, _BINS)
    around[:, 0] -= 1  # An anchor is not its own neighbour.
    bins = bins[is_pair]

    def products(of_cells: Array) -> Array:
        rows = of_cells.reshape(count, -1)[order]
        return (rows[:anchors] @ rows.T)[is_pair]

    def by_bin(of_pairs: Array) -> Array:
        return np.bincount(bins, of_pairs, _BINS)

    totals, half = values.sum(axis=1), length // 2
    early, late, slow = products(values[:, :half]), products(values[:, half:]), products(totals)
    seen_early, seen_late = products(is_seen[:, :half]), products(is_seen[:, half:])
    fast, overlaps = early + late, by_bin(seen_early + seen_late)
    return _BlockSums(
        overlaps=overlaps,
        all_overlaps=overlaps * count * (count - 1) / 2 / max(len(bins), 1),
        fast=by_bin(fast),
        fast_squares=by_bin(fast**2),
        slow=by_bin(slow),
        slow_squares=by_bin(slow**2),
        across_halves=by_bin(early * late),
        half_overlaps=by_bin(seen_early * seen_late),
        around=around.T @ around,
        squared_totals=float(np.square(totals).sum()),
    )


def _meetings(innovations: Innovations, blocks: Array) -> tuple[float, float]:
    """Give the number of blocks in which a pair meets, and the share of the variance of its slow
    product that lasts from one to the next. `blocks` numbers each innovation's.

    Independent cells that each keep a heading of their own give the same product in every block.
    The share is the squared correlation of one cell's totals in two successive blocks.
    """
    is_new_cell = np.diff(innovations.cells, prepend=-1) != 0
    starts = np.flatnonzero(is_new_cell | (np.diff(blocks, prepend=-1) != 0))
    totals, goes_on = np.add.reduceat(innovations.values, starts), ~is_new_cell[starts][1:]
    earlier, later = totals[:-1][goes_on], totals[1:][goes_on]
    norms = np.linalg.norm(earlier) * np.linalg.norm(later)
    correlation = np.vdot(earlier, later) / norms if norms else 0.0
    return min(len(starts) / is_new_cell.sum(), _MOST_BLOCKS), float(correlation**2)
