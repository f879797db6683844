"""Metropolis moves that shift groups of cells, all groups in one pass of the filter.

Each of a group's coefficients adds itself, times a cell's covariate, to one coordinate of each of
its cells; a change of speed carries the other coordinates along their slopes. The proposal is a
Langevin step on the guides, and the true likelihood decides. Some steps ignore the guides' slope,
and so still move where cells have strayed from their guides.
"""

import math
from typing import NamedTuple

import numpy as np

from langevidence.analysis.population.guides import Guides, concave
from langevidence.arrays import Array
from langevidence.filters.compiled import helper, kernel

_ACCEPTANCE = np.array([0.25, 0.4])  # that the lengths of blind and of guided steps are tuned to
_TUNING = 0.25  # by how much one outcome changes the logarithm of a length
_SHORTEST = 1e-3
_BLIND = 0.15  # the share of steps that ignore the guides' slope


class Coefficients(NamedTuple):
    """Those of one kind of move. Each array has a column for each."""

    axes: Array  # the coordinate that it changes
    covariates: Array  # a row for each cell
    excess: Array  # a row for each group: how far it lies from its prior's mean
    widths: Array  # of that normal prior


class Proposal(NamedTuple):
    changes: Array  # of each group's coefficients
    points: Array
    prior_gain: Array  # for each group, in nats
    asymmetry: Array  # ln of the chance of the way back over that of the way there


class Shift:
    """One kind of move, with what it has learnt."""

    def __init__(self, groups: Array, is_concave: bool = False) -> None:
        self.groups, self.count, self._is_concave = groups, groups.max() + 1, is_concave
        # Of blind and of guided steps; 1 is a fresh draw from the guides' posterior.
        self._lengths = np.full((2, self.count), 0.3)

    def propose(
        self,
        points: Array,
        slopes: Array,
        guides: Guides,
        coefficients: Coefficients,
        rng: np.random.Generator,
    ) -> Proposal:
        axes, covariates, excess, widths = coefficients
        pulls, bends = _gather(self.groups, self.count, axes, covariates, slopes, points, *guides)
        precisions = np.ones_like(excess) / widths**2
        metrics = bends if self._is_concave else concave(bends)
        guided = (rng.random(self.count) > _BLIND).astype(int)
        pulls = guided[:, None] * pulls - precisions * excess
        bends = guided[:, None, None] * bends
        self._used = guided, np.arange(self.count)
        lengths = np.minimum(self._lengths[self._used] * rng.uniform(0.4, 1.6, self.count), 1)
        normals = rng.standard_normal(pulls.shape)
        changes, asymmetry = _step(pulls, bends, metrics, precisions, lengths, normals)
        prior_gain = -(precisions * changes * (excess + changes / 2)).sum(axis=1)
        moved = _moved(self.groups, axes, covariates, slopes, points, changes)
        return Proposal(changes, moved, prior_gain, asymmetry)

    def tune(self, accepted: Array) -> None:
        wanted = _ACCEPTANCE[self._used[0]]
        tuned = self._lengths[self._used] * np.exp(_TUNING * (accepted - wanted))
        self._lengths[self._used] = tuned.clip(_SHORTEST, 1.5)


@kernel
def _gather(
    groups: Array,
    count: int,
    axes: Array,
    covariates: Array,
    slopes: Array,
    points: Array,
    linear: Array,
    curvatures: Array,
) -> tuple[Array, Array]:
    """The guides' gradient and curvature in each group's coefficients."""
    size, terms = points.shape[1], len(axes)
    pulls, bends = np.zeros((count, terms)), np.zeros((count, terms, terms))
    pull, bend = np.empty(size), np.empty((size, size))
    for cell, group in enumerate(groups):
        for i in range(size):
            pull[i] = linear[cell, i]
            for j in range(size):
                bend[i, j] = curvatures[cell, i, j]
                pull[i] -= bend[i, j] * points[cell, j]
        for i in range(1, slopes.shape[1]):
            pull[0] += slopes[cell, i] * pull[i]
            for j in range(size):
                bend[0, j] += slopes[cell, i] * bend[i, j]
            for j in range(size):
                bend[j, 0] += slopes[cell, i] * bend[j, i]
        for a in range(terms):
            pulls[group, a] += covariates[cell, a] * pull[axes[a]]
            for b in range(terms):
                both = covariates[cell, a] * covariates[cell, b]
                bends[group, a, b] += both * bend[axes[a], axes[b]]
    return pulls, bends


@kernel
def _moved(
    groups: Array, axes: Array, covariates: Array, slopes: Array, points: Array, changes: Array
) -> Array:
    moved = points.copy()
    for cell, group in enumerate(groups):
        for a in range(len(axes)):
            moved[cell, axes[a]] += covariates[cell, a] * changes[group, a]
        for i in range(1, slopes.shape[1]):
            moved[cell, i] += slopes[cell, i] * (moved[cell, 0] - points[cell, 0])
    return moved


@kernel
def _step(
    pulls: Array, bends: Array, metrics: Array, precisions: Array, lengths: Array, normals: Array
) -> tuple[Array, Array]:
    """An autoregressive step toward the guides' peak, and its asymmetry."""
    count, size = pulls.shape
    changes, asymmetry = np.empty((count, size)), np.zeros(count)
    root, toward, step = np.empty((size, size)), np.empty(size), np.empty(size)
    for g in range(count):
        for i in range(size):
            for j in range(i + 1):
                rest = metrics[g, i, j] + (precisions[g, i] if i == j else 0.0)
                for k in range(j):
                    rest -= root[i, k] * root[j, k]
                root[i, j] = math.sqrt(rest) if i == j else rest / root[j, j]
            toward[i] = pulls[g, i]
        _whiten(root, toward)
        width = math.sqrt(lengths[g] * (2 - lengths[g]))
        for i in range(size - 1, -1, -1):
            rest = step[i] = lengths[g] * toward[i] + width * normals[g, i]
            for k in range(i + 1, size):
                rest -= root[k, i] * changes[g, k]
            changes[g, i] = rest / root[i, i]
        for i in range(size):
            toward[i] = pulls[g, i] - precisions[g, i] * changes[g, i]
            for j in range(size):
                toward[i] -= bends[g, i, j] * changes[g, j]
        _whiten(root, toward)
        for i in range(size):
            back = (step[i] + lengths[g] * toward[i]) / width
            asymmetry[g] += (normals[g, i] ** 2 - back**2) / 2
    return changes, asymmetry


@helper
def _whiten(root: Array, vector: Array) -> None:
    for i in range(len(vector)):
        for k in range(i):
            vector[i] -= root[i, k] * vector[k]
        vector[i] /= root[i, i]
