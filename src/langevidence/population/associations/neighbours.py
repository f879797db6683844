"""This module finds how much less certain effects are where neighbouring cells move together.

An effect holds each cell's influence on an estimate, and one within cells also each step's score,
which is its part of that influence. The package `dependence` says by what factor likeness between
neighbours widens their sum's variance. To spare it time, the scores are first summed over
stretches: a few steps where a movie's cells move together, and otherwise all the steps of a cell.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.associations.sample import Sample
from langevidence.population.dependence.errors import Dependence

# A stretch lasts this share of the time over which cells were seen to move together, which is as
# finely as `dependence` divides time.
_SHARE_OF_A_BLOCK = 0.25


class Neighbours(NamedTuple):
    """These (movies,) arrays say what cells that move together do to an error over cells."""

    ratios: Array | float = 1.0  # The variance is this many times that of independent cells.
    freedoms: Array | float = math.inf  # It has at most these degrees of freedom.


class ScoredStretches:
    """This divides a sample's steps into stretches, and hands their scores to `dependence`."""

    def __init__(self, sample: Sample, dependence: Dependence) -> None:
        self._sample, self._dependence = sample, dependence
        blocks = np.array([each.block_frames for each in dependence.couplings])
        lengths = np.where(
            dependence.is_coupled, np.ceil(_SHARE_OF_A_BLOCK * blocks), len(sample.rows)
        )
        places = np.arange(len(sample.rows)) - sample.of_cells(sample.offsets[:-1])
        is_first = (
            places % sample.of_cells(lengths.astype(np.int64).clip(1)[sample.cells.movie]) == 0
        )
        self._starts = np.flatnonzero(is_first)

    def sums(self, scores: Array, is_used: Array) -> Array:
        """Sum over each stretch the scores of the steps that a mask marks."""
        of_all = np.zeros(len(is_used))
        of_all[is_used] = scores
        return np.add.reduceat(of_all, self._starts)

    def within(self, sums: Sequence[Array]) -> list[Neighbours]:
        """Allow for neighbours in each of these (stretches,) sums of scores."""
        return self._of_columns(self._sample.rows[self._starts], sums)

    def between(self, influences: Sequence[Array]) -> list[Neighbours]:
        """Allow for neighbours in each of these (cells,) influences. A cell counts as being where
        it was in the middle of its steps."""
        sample, has_steps = self._sample, self._sample.counts > 0
        middles = (sample.offsets[:-1] + sample.counts // 2)[has_steps]
        return self._of_columns(sample.rows[middles], [each[has_steps] for each in influences])

    def _of_columns(self, rows: Array, columns: Sequence[Array]) -> list[Neighbours]:
        if not columns:
            return []
        found = self._dependence.of_sums(rows, np.transpose(columns))
        return list(map(Neighbours, found.ratios.T, found.freedom.T))
