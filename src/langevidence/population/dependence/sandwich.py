"""This module gives the variance of a sum of scores that may be alike in neighbouring cells.

A score is what one step or point adds to the error of an estimate. The variance of the scores' sum
is the sum of their products over all pairs that may be related: those of one cell at any two times,
and those of two cells that are near in both space and time (Conley 1999, Journal of Econometrics
92:1). Space and time are cut into boxes, and near means in the same box or in adjoining ones, so
the work is linear at any reach. A stay is the part of one cell's track within one box of time.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums

# A field is cut into at least this many boxes along its longest side, so that some are not near.
_FEWEST_BOXES = 3
# It is cut into at most this many, which keeps the numbers of all boxes within 64 bits.
_MOST_BOXES = 2000
# Where the steps show no coupling, the scores are still tried in this many boxes along that side,
# over the whole movie. That finds regions which differ, such as in a marker and in speed alike.
_REGIONAL_BOXES = 6
# Such regions count if the products of neighbours lie this many standard errors above 0. The sum is
# skewed, so chance does that in about one movie of a hundred.
_CLEAR = 3.5
# The ratio that brief stretches of time show counts for this many neighbourhoods beside the real
# ones. It is precise, but blind to scores that agree only over many frames.
_STEADYING = 6
# No more than this share of all pairs counts as near, since the variance is divided by the rest.
_MOST_NEAR = 0.8


class Scores(NamedTuple):
    """These are one movie's scores, in the order of their cells and frames."""

    cells: Array  # (rows,), numbered from 0
    frames: Array  # (rows,), counted from 0
    places: Array  # (rows, axes), in µm from the corner of the field
    values: Array  # (rows, columns), which add up to 0


class _Products(NamedTuple):
    """These are sums of products of scores, as (columns,), and the near pairs' share of all."""

    own: Array  # These are the products of a cell with itself, at near times.
    between: Array  # These are the products of different cells that are near each other.
    share: float


def coupled_variances(
    scores: Scores, over_cells: Array, reach: float, frames: int
) -> tuple[Array, float]:
    """Give the variance of each column's sum in a movie whose cells move together, and its degrees
    of freedom.

    `over_cells`, (columns,), is the sum of the squares of the cells' totals. A box is `reach` µm
    wide and lasts so many `frames`. Scores that add up to 0 lack the share of their variance that
    the near pairs have among all pairs, and that is given back. A few neighbourhoods give a noisy
    sum, so it is blended with what the products within halves of a box of time imply.
    """
    width = min(reach, scores.places.max() / _FEWEST_BOXES)
    lasting = _near_products(scores, width, scores.frames // frames)
    # Times that are 2 apart never adjoin.
    at_once = _near_products(scores, width, 2 * (2 * scores.frames // frames))
    own = np.where(at_once.own > 0, at_once.own, np.inf)
    implied = over_cells + at_once.between / own * lasting.own.clip(0)
    measured = (over_cells + lasting.between) / (1 - lasting.share)
    count = 1 / lasting.share - 1
    return (count * measured + _STEADYING * implied) / (count + _STEADYING), count + _STEADYING


def regional_variances(scores: Scores, over_cells: Array) -> tuple[Array, float]:
    """Give the same for a movie whose cells move independently. A column gets 0 unless the totals
    of neighbouring cells are clearly alike."""
    width, times = scores.places.max() / _REGIONAL_BOXES, np.zeros_like(scores.frames)
    starts = np.flatnonzero(np.diff(scores.cells, prepend=-1))
    totals = np.add.reduceat(scores.values, starts)
    both = Scores._make([*(each[starts] for each in scores[:3]), np.hstack([totals, totals**2])])
    found = _near_products(both, width, times[starts])
    between, chance = np.split(found.between, 2)
    is_clear = between + found.share * over_cells > _CLEAR * np.sqrt(2 * chance.clip(0))
    variances = (over_cells + between) / (1 - found.share)
    return np.where(is_clear & (between > 0), variances, 0.0), 1 / found.share - 1


def _near_products(scores: Scores, width: float, times: Array) -> _Products:
    """Sum the products of scores in adjoining boxes, which are `width` µm wide. `times`, (rows,),
    numbers each score's box of time. A stay lies in the box where it begins."""
    is_new_cell = np.diff(scores.cells, prepend=-1) != 0
    starts = np.flatnonzero(is_new_cell | (np.diff(times, prepend=-1) != 0))
    # A last column of ones counts the pairs.
    stays = np.add.reduceat(np.column_stack([scores.values, np.ones(len(times))]), starts)
    width = max(width, scores.places.max() / _MOST_BOXES) * (1 + 1e-9) or 1.0
    boxes = np.column_stack([times[starts], (scores.places[starts] / width).astype(np.int64)])
    goes_on = ~is_new_cell[starts][1:] & (np.abs(np.diff(boxes, axis=0)) <= 1).all(axis=1)
    own = np.square(stays).sum(axis=0) + 2 * (stays[:-1] * stays[1:])[goes_on].sum(axis=0)

    # One empty box at the end of each axis keeps a row of boxes from adjoining the next row.
    strides = np.append(np.cumprod(boxes.max(axis=0)[:0:-1] + 2)[::-1], 1)
    keys, box = np.unique(boxes @ strides, return_inverse=True)
    sums = group_sums(box, stays, len(keys))
    near = np.square(sums).sum(axis=0)
    for shift in np.array(list(product((-1, 0, 1), repeat=len(strides)))) @ strides:
        if shift > 0:
            others = keys.searchsorted(keys + shift).clip(max=len(keys) - 1)
            exists = keys[others] == keys + shift
            near += 2 * np.einsum("bc,bc->c", sums[exists], sums[others[exists]])
    of_cells = np.square(np.bincount(scores.cells)).sum()
    share = min((near[-1] - own[-1] + of_cells) / len(times) ** 2, _MOST_NEAR)
    return _Products(own[:-1], (near - own)[:-1], float(share))
