"""This module sums the products of two cells' steps, by the distance between the cells.

The steps are first made into innovations: what is new in each step, beyond the step before it and
beyond the mean step of its frame. So a cue that all cells follow leaves no trace, whenever it acts.
Nor does an innovation depend on where its cell has got to, whereas the steps of independent cells
that have left one crowded place side by side are alike. Time is divided into blocks, and the
distance of two cells is taken where they enter a block.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums, members_of
from langevidence.tracks.points import Points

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
_FEWEST_ANCHORS = 24
# Distances fall into this many bins, each √2 times as far as the one before. The last ends at the
# diagonal of the field, and the first at a 3,000th of that.
_BINS = 24


class Innovations(NamedTuple):
    """These are one movie's innovations, in the order of their tracks and frames."""

    cells: Array  # (steps,): the number of each one's cell
    frames: Array  # (steps,)
    places: Array  # (steps, axes): where the step starts, in µm
    values: Array  # (steps, axes), with a mean squared length of 1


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
    # (bins,): the mean of a pair's fast correlation in one half of a block times that in the other,
    # which is the mean of its squared correlation without the noise of measuring it
    mean_squares: Array
    # (bins, bins): for a cell of a pair in the row's bin, the share of all cells in the column's
    surroundings: Array
    blocks: int
    block_frames: int


def innovations_of(points: Points, moves: Array) -> Iterator[Innovations]:
    """Yield the innovations of each movie in turn, given the table's adjacent steps as (steps,
    axes). Each track's steps are divided by their root mean square, so that no fast cell rules."""
    steps, movies = points.adjacent_steps, len(points.tracks_by_movie)
    movie, frames = points.movie_of_track[steps.track], steps.start - steps.start.min(initial=0)
    _, snapshot = np.unique(movie * (frames.max(initial=0) + 1) + frames, return_inverse=True)
    moves = np.nan_to_num(moves)
    moves = _with_unit_squares(moves - _means(snapshot, moves), steps.track)
    later = np.flatnonzero(steps.joins_next) + 1
    now, before, movie = moves[later], moves[later - 1], movie[later]
    kept = _means(movie, np.einsum("sa,sa->s", now, before)[:, None])
    values, rows = _with_unit_squares(now - kept * before, movie), steps.row[later]
    cells, order = points.cell_of_track[steps.track[later]], np.argsort(movie, kind="stable")
    for own in np.split(order, np.bincount(movie, minlength=movies).cumsum()[:-1]):
        places = np.nan_to_num(points.positions[rows[own]])
        yield Innovations(cells[own], points.frames[rows[own]], places, values[own])


def _means(sets: Array, values: Array) -> Array:
    """Give each row of (rows, columns) values the mean of its set."""
    sizes = np.bincount(sets)
    return (group_sums(sets, values, len(sizes)) / sizes.clip(1)[:, None])[sets]


def _with_unit_squares(moves: Array, sets: Array) -> Array:
    """Scale the (steps, axes) moves of each set to a mean squared length of 1, unless all are 0."""
    squares = _means(sets, np.einsum("sa,sa->s", moves, moves)[:, None])
    return moves / np.sqrt(np.where(squares > 0, squares, 1))


def pair_sums(innovations: Innovations) -> PairSums:
    """Sum the products of one movie's innovations over pairs of cells. There must be some."""
    cells, frames, places, _ = innovations
    lengths, frames = np.bincount(cells - cells.min()), frames - frames.min()
    usual = np.ceil(_SHARE_OF_A_TRACK * (lengths @ lengths) / lengths.sum())
    length = int(np.clip(usual, *_BLOCK_FRAMES))
    blocks = [rows for rows in members_of(frames // length) if len(rows)]
    blocks = blocks[:: -(-len(blocks) // _MOST_BLOCKS)]
    diagonal = float(np.linalg.norm(np.ptp(places, axis=0))) or 1.0
    scaled = innovations._replace(frames=frames % length, places=(places - places[0]) / diagonal)

    sums, slow_squares, steps = np.zeros((8 + _BINS, _BINS)), 0.0, sum(map(len, blocks))
    for rows in blocks:
        block = Innovations(*(each[rows] for each in scaled))
        of_block, squares = _block_sums(block, length, _MOST_PAIRS // len(blocks))
        sums, slow_squares = sums + of_block, slow_squares + squares
    all_overlaps, overlaps, fast, slow, fast_chance, slow_chance, halves, half_overlaps = sums[:8]
    around = sums[8:]
    slow_scale = slow_squares / steps or 1.0
    slow_chance = slow_chance * _repetition(innovations, frames // length) / slow_scale**2
    return PairSums(
        distances=diagonal * np.sqrt(2) ** (np.arange(_BINS) + 0.5 - _BINS),
        neighbours=2 * all_overlaps / steps,
        overlaps=overlaps,
        products=np.array([fast, slow / slow_scale]),
        chance_variances=np.array([fast_chance, slow_chance]),
        mean_squares=halves / half_overlaps.clip(1),
        surroundings=around / around.sum(axis=1, keepdims=True).clip(1e-300),
        blocks=len(blocks),
        block_frames=length,
    )


def _block_sums(block: Innovations, length: int, most_pairs: int) -> tuple[Array, float]:
    """Sum eight terms over the pairs of one block by bin, in the order in which `pair_sums` names
    them, and put the (bins, bins) counts of surrounding cells below. Also give the sum over cells
    of their squared total innovation.

    The block's frames count from its start, and its places are in diagonals of the field. In a
    large block only some cells, the anchors, are paired with all the others.
    """
    _, entries, cell = np.unique(block.cells, return_index=True, return_inverse=True)
    count = len(entries)
    anchors = min(count, max(most_pairs // count, _FEWEST_ANCHORS))
    # Tracks are often numbered by their place, so the anchors are spread over all numbers.
    order = np.argsort(np.arange(count) % (count // anchors), kind="stable")
    values, is_seen = np.zeros((count, length, block.values.shape[1])), np.zeros((count, length))
    values[cell, block.frames], is_seen[cell, block.frames] = block.values, 1
    is_pair = np.arange(anchors)[:, None] < np.arange(count)

    def products(of_cells: Array) -> Array:
        rows = of_cells.reshape(count, -1)[order]
        return (rows[:anchors] @ rows.T)[is_pair]

    places = block.places[entries[order]]
    squares = np.square(places).sum(axis=1)
    squares = squares[:anchors, None] + squares - 2 * places[:anchors] @ places.T
    bins = (np.log2(squares.clip(2.0**-_BINS)) + _BINS).astype(int).clip(0, _BINS - 1)
    around = np.bincount(
        (bins + _BINS * np.arange(anchors)[:, None]).ravel(), None, anchors * _BINS
    )
    around, bins = around.reshape(anchors, _BINS).astype(float), bins[is_pair]
    around[:, 0] -= 1  # An anchor is not its own neighbour.
    totals, half = values.sum(axis=1), length // 2
    early, late, slow = products(values[:, :half]), products(values[:, half:]), products(totals)
    seen_early, seen_late = products(is_seen[:, :half]), products(is_seen[:, half:])
    fast = early + late
    terms = seen_early + seen_late, fast, slow, fast**2, slow**2, early * late
    sums = [np.bincount(bins, each, _BINS) for each in (*terms, seen_early * seen_late)]
    all_overlaps = sums[0] * count * (count - 1) / 2 / max(len(bins), 1)
    return np.vstack([all_overlaps, *sums, around.T @ around]), float(np.square(totals).sum())


def _repetition(innovations: Innovations, blocks: Array) -> float:
    """Give the factor by which chance varies more because a pair meets in several blocks.

    Cells that each keep a heading of their own give the same product in every block. With r the
    correlation of a cell's totals in two successive blocks, and b its blocks, it is 1 + (b − 1) r².
    """
    is_new_cell = np.diff(innovations.cells, prepend=-1) != 0
    starts = np.flatnonzero(is_new_cell | (np.diff(blocks, prepend=-1) != 0))
    totals, goes_on = np.add.reduceat(innovations.values, starts), ~is_new_cell[starts][1:]
    earlier, later = totals[:-1][goes_on], totals[1:][goes_on]
    norms = np.linalg.norm(earlier) * np.linalg.norm(later)
    correlation = np.vdot(earlier, later) / norms if norms else 0.0
    return float(1 + (min(len(starts) / is_new_cell.sum(), _MOST_BLOCKS) - 1) * correlation**2)
