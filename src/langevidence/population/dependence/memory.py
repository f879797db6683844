"""This module tests whether the motion that neighbours share lasts as long as the cells' own.

A flow that outlasts the cells' own memory, or is briefer, gives their steps a second memory. Single
tracks show that poorly, since a movie holds few independent patterns of its flow. Neighbours show
it well. Let C(k) be the covariance of a cell's steps k frames apart, and X(k) that of its step with
its neighbours' earlier one. If what is shared lasts as long as the rest, X / C is the same at every
lag. From the lag 2 on, position error is in neither.
"""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_means, less_group_means
from langevidence.population.neighbours.pairs import SnapshotTree
from langevidence.tracks.columns import Steps
from langevidence.tracks.statistics import dot_products

# X / C is compared at these two lags, in frames. Longer ones would add more noise than signal.
_LAGS = (2, 4)
# The neighbours' step is the mean over this many, which averages out most of their own motion.
_NEIGHBOURS = 5
# The neighbours of about this many steps of a movie are looked up, which bounds the time.
_MOST_STEPS = 50_000


def memory_terms(steps: Steps, places: Array, reach: float) -> tuple[Array, Array]:
    """Give terms whose sum is positive if what one movie's neighbours share outlasts the rest.

    `steps` are the movie's adjacent steps, and `places`, (steps, axes), say where they start.
    Neighbours lie within `reach` µm. The result holds the rows of some steps, and a term for each.
    """
    early, late = _LAGS
    first = np.flatnonzero(steps.row[late:] - steps.row[:-late] == late)
    if not len(first):
        return first, np.empty(0)
    _, turn = np.unique(steps.track[first], return_inverse=True)
    first = first[turn % math.ceil(len(first) / _MOST_STEPS) == 0]
    # Each step loses its frame's mean, and each track gets one pace, so that no fast cell rules.
    frames = steps.start - steps.start.min()
    moves = less_group_means(frames, np.nan_to_num(steps.moves[:, :2]))
    squares = group_means(steps.track, dot_products(moves, moves))
    moves /= np.sqrt(np.where(squares > 0, squares, 1))[steps.track, None]

    tree = SnapshotTree(places, frames)
    distances, nearest = tree.nearest(places[first], frames[first], _NEIGHBOURS + 1)
    is_near = (distances > 0) & (distances <= reach)
    around = np.einsum("sn,sna->sa", is_near, moves[nearest]) / is_near.sum(axis=1).clip(1)[:, None]

    # The terms add up to C(2) [C(2) X(4) − C(4) X(2)]. Either factor has lost what the cell's own
    # step explains, which leaves that sum as it is and takes out most of its noise.
    own, sooner, later = moves[first], moves[first + early], moves[first + late]
    return steps.row[first], dot_products(
        np.vdot(own, sooner) * around - np.vdot(around, sooner) * own,
        np.vdot(own, sooner) * later - np.vdot(own, later) * sooner,
    )
