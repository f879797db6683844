"""This module measures how strongly, and how far, the cells of each movie move together.

The correlation of two cells' steps is fitted as a function of their distance r:

    ρ(r) = A exp(−(r / L)^p) + c

The constant c takes up all that the cells have in common at any distance, such as a cue or a
shaking stage. The rest is called their coupling. A mean over coupled cells varies 1 + Σρ times as
much as one over independent cells, where the sum runs over one cell's neighbours (the design effect
of Kish 1965, Survey Sampling). For squares and products of Gaussian steps the factor is 1 + Σρ².
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.dependence.pairs import (
    Innovations,
    PairSums,
    innovations_of,
    pair_sums,
)
from langevidence.tracks.points import Points

# A movie needs this many cells, or it has too few pairs to tell near ones from far ones.
_FEWEST_CELLS = 6
# These powers p are tried: a long tail, a smooth flow, and clusters with an edge.
_POWERS = np.array([2.0, 1.0, 4.0])
# This many lengths L are tried, which puts them a fifth apart.
_LENGTHS = 48
# No curve is tried whose mean over all pairs exceeds this share of its height. The field would hold
# too few far pairs to tell it from the constant.
_WIDEST = 0.5
# Coupling is clear at this many standard errors, in the fast products or in the slow ones. Many
# lengths are tried, and the slow products are few and skewed. Together these bars pass about one
# movie of independent cells in a hundred.
_CLEAR = np.array([3.8, 5.0])
# A Σρ under this is ignored, since it would widen no interval by a tenth.
_LEAST_SUM = 0.2
# However many pairs a bin holds, its correlation is taken to be uncertain by this share of A,
# because one movie shows only a few patterns of its flow.
_PATTERN_ERROR = 0.1
# The reach is the distance at which the curve has fallen to this share of its height.
_AT_REACH = 0.3
# Pairs count as far where the curve is under this share of its height.
_FAR = 0.05
# This share of the pairs always counts as far, however wide the curve.
_FARTHEST = 0.25
# The slow correlation counts as at most this many times the fast one, where differences between
# pairs are scaled from one to the other. A larger factor would mostly magnify their noise.
_MOST_DILUTION = 3.0
# Near pairs differ among themselves only as far as they exceed this many times the far pairs'
# variance, which a few cells that follow a cue keenly make uncertain.
_BEYOND_FAR = 1.5
# They must also exceed it by this many standard errors.
_BEYOND_CHANCE = 2.0


class Coupling(NamedTuple):
    """This says how one movie's cells move together. The defaults are for independent cells."""

    correlation: float = 0.0  # This is the mean of ρ over all pairs of cells in one frame.
    squared_correlation: float = 0.0  # This is the mean of ρ².
    freedom: float = np.inf  # These are the degrees of freedom with which they are known.
    reach: float = 0.0  # in µm
    block_frames: int = 0  # The slow correlation is that of sums over so many frames.


class _Shape(NamedTuple):
    """This is the shape of ρ(r) in the bins of distance, for a height of 1."""

    curve: Array  # (bins,)
    seen: Array  # (bins,): the curve as it looks once each frame has lost its mean step
    weights: Array  # (2, bins): how much each bin counts in a fit of the fast and slow products
    reach: float  # The curve has fallen to `_AT_REACH` at this distance, in µm.


def couplings_of(points: Points, moves: Array, is_one_field: Array) -> list[Coupling]:
    """Measure each movie's coupling. `moves` holds the table's adjacent steps as (steps, axes).

    Steps count only along x and y, though distances include z. Errors in z are often shared by
    neighbours, as where the focus wavers, and would pass for common motion.
    """
    cells = np.bincount(points.movie_of_track)
    is_tried = is_one_field & (cells >= _FEWEST_CELLS)
    if not is_tried.any() or not len(moves):
        return [Coupling()] * len(cells)
    innovations = innovations_of(points, moves[:, :2])
    return [
        _coupling_of(each) if is_wanted and len(each.cells) else Coupling()
        for is_wanted, each in zip(is_tried, innovations, strict=True)
    ]


def _coupling_of(innovations: Innovations) -> Coupling:
    """Give the weaker of the couplings by where cells enter each block, and by where they are
    midway.

    Independent cells that share a wall or a trap turn back alike from where they enter, but not
    from where they are midway. Those that leave a crowded place are alike only midway. A flow shows
    in both.
    """
    axes = innovations.values.shape[1]
    if not (at_entry := _fitted(pair_sums(innovations, is_midway=False), axes)).correlation:
        return at_entry
    midway = _fitted(pair_sums(innovations, is_midway=True), axes)
    return min(at_entry, midway, key=lambda each: (each.correlation, each.squared_correlation))


def _fitted(sums: PairSums, axes: int) -> Coupling:
    """Fit ρ(r) to one movie's pairs and sum it over a cell's neighbours, if near cells are clearly
    more alike than far ones.

    The height A is the larger of the two time scales', since errors over many frames follow the
    slow one, which is noisy.
    """
    if (shape := _clear_shape(sums)) is None:
        return Coupling()
    (fast, slow), others = _heights(sums, shape), sums.neighbours.sum()
    height = min(max(fast, slow), 1.0)
    if (total := height * shape.curve @ sums.neighbours) < _LEAST_SUM:
        return Coupling()
    squares = height**2 * shape.curve**2 @ sums.neighbours
    # The halves show the fast correlation, which position error dilutes.
    gain = min(height / (fast or np.inf), _MOST_DILUTION)
    squares += _between_pairs(sums, shape.curve) * gain**2
    return Coupling(
        correlation=min(total / others, _WIDEST),
        squared_correlation=min(min(squares, total) / others, _WIDEST),
        freedom=sums.blocks * axes / (shape.curve @ sums.overlaps / sums.overlaps.sum()),
        reach=shape.reach,
        block_frames=sums.block_frames,
    )


def _clear_shape(sums: PairSums) -> _Shape | None:
    """Choose the shape of ρ(r) at the time scale that shows it more clearly. The result is None
    unless either shows some shape clearly."""
    if np.count_nonzero(sums.overlaps) < 2:
        return None
    lengths = np.geomspace(sums.distances[0], sums.distances[-1], _LENGTHS)
    powers, lengths = (each.ravel() for each in np.meshgrid(_POWERS, lengths))
    curves = np.exp(-((sums.distances / lengths[:, None]) ** powers[:, None]))
    reaches = lengths * (-np.log(_AT_REACH)) ** (1 / powers)
    means = curves @ sums.overlaps / sums.overlaps.sum()
    # A curve must be at half its height for some pair, or its height would be a guess.
    is_tried = (means <= _WIDEST) & (curves[:, np.argmax(sums.overlaps > 0)] > 0.5)
    if not is_tried.any():
        return None
    curves, contrasts = curves[is_tried], (curves - means[:, None])[is_tried]
    errors = np.sqrt(contrasts**2 @ sums.chance_variances.T)
    clarity = contrasts @ sums.products.T / np.where(errors > 0, errors, np.inf) / _CLEAR
    first, scale = np.unravel_index(np.argmax(clarity), clarity.shape)
    if clarity[first, scale] < 1:
        return None

    rough = contrasts[first] @ sums.products[scale] / (contrasts[first] ** 2 @ sums.overlaps)
    chance = sums.chance_variances.sum(axis=1, keepdims=True) / sums.overlaps.sum()
    weights = sums.overlaps / (chance + sums.overlaps * (_PATTERN_ERROR * rough) ** 2)
    # Each frame's mean step has taken from a pair's ρ the mean ρ of either cell with all others.
    seen = curves - 2 * curves @ sums.surroundings.T
    heights, gains = _lines(seen, sums.products[scale] / sums.overlaps.clip(1), weights[scale])
    best = int(np.argmax(gains * np.sign(heights)))
    return _Shape(curves[best], seen[best], weights, reaches[is_tried][best])


def _heights(sums: PairSums, shape: _Shape) -> Array:
    """Fit the height A of a shape to the fast products, and to the slow ones."""
    scales = zip(sums.products / sums.overlaps.clip(1), shape.weights, strict=True)
    heights = np.array([_lines(shape.seen, *each)[0] for each in scales]).clip(0)
    # Each frame's mean step has taken the share (1 + Σρ) / cells of the variance, by which ρ was
    # divided.
    others = sums.neighbours.sum()
    return heights * others / (others + 1 + heights * (shape.curve @ sums.neighbours))


def _lines(curves: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """Fit (bins,) values as height · curve + constant, for each of the (..., bins) curves. Give the
    heights, and how much each fit lowers the weighted sum of squares."""
    weights = weights / weights.sum()
    centred = curves - (curves @ weights)[..., None]
    covariances = centred @ (weights * values)
    heights = covariances / (centred**2 @ weights)
    return heights, heights * covariances


def _between_pairs(sums: PairSums, curve: Array) -> float:
    """Give what the fast Σρ² clearly gains because pairs at one distance differ in ρ.

    They do so where groups mingle, so that only some of a cell's neighbours move with it. Pairs
    also differ where cells follow a cue unequally, but then the far pairs do so as much.
    """
    is_far = (curve < _FAR) | (sums.overlaps.cumsum() > (1 - _FARTHEST) * sums.overlaps.sum())
    far_overlaps, near = sums.overlaps * is_far, sums.neighbours * ~is_far
    usual = max(sums.between_pairs @ far_overlaps / far_overlaps.sum(), 0)
    # Either half of a block measures a pair's correlation with this variance.
    noise = 2 * sums.chance_variances[0].sum() / sums.overlaps.sum() / sums.block_frames
    by_chance = noise * np.sqrt(near**2 @ (sums.block_frames / sums.overlaps.clip(1)))
    excess = (sums.between_pairs - _BEYOND_FAR * usual) @ near
    return max(float(excess - _BEYOND_CHANCE * by_chance), 0.0)
