"""This module gives the errors of estimates from cells that may move together.

An error over cells takes each cell for an independent sample. `Dependence` says by what factor such
a variance is too small, and with how many degrees of freedom the right one is known. For
independent cells, and for tracks that were not filmed in one field, the factor is exactly 1.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums, members_of
from langevidence.population.dependence.coupling import Coupling, couplings_of
from langevidence.population.dependence.effects import Effects
from langevidence.population.dependence.memory import memory_terms
from langevidence.population.dependence.sandwich import (
    Scores,
    coupled_variances,
    regional_variances,
)
from langevidence.population.design import Design
from langevidence.population.neighbours.field import share_a_field
from langevidence.tracks.movies import MOVIE
from langevidence.tracks.points import Points

# Regions are sought only among this many cells. Fewer could not show them beyond chance.
_CELLS_FOR_REGIONS = 30
# What neighbours share clearly lasts unlike the rest at this many standard errors.
_CLEARLY_UNLIKE = 2.0


class SumVariances(NamedTuple):
    """These describe the sum of each column of scores in each movie, as (movies, columns)."""

    variances: Array
    freedom: Array  # These are the degrees of freedom for Student's t, and are at least 1.
    ratios: Array  # This is the variance over the one that independent cells would give.


class Dependence:
    """This holds how the cells of each movie in a table of points move together.

    `couplings` has an entry for each movie, in the order of `points.movie_of_track`, and
    `is_one_field` says for each whether its cells were filmed together. `moves` is as in `of`.
    """

    def __init__(
        self,
        points: Points,
        couplings: list[Coupling],
        is_one_field: Array,
        moves: Array | None = None,
    ) -> None:
        self.points, self.couplings, self.is_one_field = points, couplings, is_one_field
        self._moves = moves

    @classmethod
    def of(cls, points: Points, moves: Array | None = None) -> "Dependence":
        """Measure the dependence among whole tracks, which should be those of moving cells.

        A drift that is the same everywhere never counts. To leave out a mean flow too, such as that
        toward a target, give the adjacent steps without it as (steps, axes) `moves`.
        """
        moves = points.adjacent_steps.moves if moves is None else moves
        is_one_field = share_a_field(points)
        return cls(points, couplings_of(points, moves, is_one_field), is_one_field, moves)

    def on(self, points: Points) -> "Dependence":
        """Carry this over to another table of the same movies, such as a window of time."""
        if points is self.points:
            return self
        numbers = {key: number for number, key in enumerate(_movie_keys(self.points))}
        found = [numbers.get(key, -1) for key in _movie_keys(points)]
        couplings, is_one_field = [*self.couplings, Coupling()], np.append(self.is_one_field, False)
        return Dependence(points, [couplings[number] for number in found], is_one_field[found])

    def in_order_of(self, design: Design, factors: Array) -> Array:
        """Sort (movies,) factors into the order of a design's movies. Any other movie gets 1."""
        by_key = dict(zip(_movie_keys(self.points), factors, strict=True))
        keys = design.movies.itertuples(index=False, name=None)
        return np.array([by_key.get(key, 1.0) for key in keys])

    @property
    def is_coupled(self) -> Array:
        """This says for each movie whether its cells clearly move with their neighbours."""
        return np.array([each.correlation > 0 for each in self.couplings], bool)

    @cached_property
    def effects(self) -> Effects:
        """This gives the design effect of an estimate for which only whole tracks' influences are
        known. `of_sums` is for one that has a score for each step or point."""
        return Effects(self.points, self.couplings)

    @cached_property
    def memory_scores(self) -> Array:
        """This says for each movie by how many standard errors the motion that neighbours share
        outlasts the rest. It is negative where that is briefer, and 0 unless either is clear."""
        points, steps = self.points, self.points.adjacent_steps
        steps = steps if self._moves is None else steps._replace(moves=self._moves)
        scores, movie_of_step = np.zeros(len(self.couplings)), points.movie_of_track[steps.track]
        for movie in np.flatnonzero(self.is_coupled):
            own = steps.where(movie_of_step == movie)
            places = np.nan_to_num(points.positions[own.row])
            rows, terms = memory_terms(own, places, self.couplings[movie].reach)
            if terms.any():
                variance = self.of_sums(rows, terms[:, None]).variances[movie, 0]
                scores[movie] = terms.sum() / np.sqrt(variance or np.inf)
        return np.where(np.abs(scores) > _CLEARLY_UNLIKE, scores, 0.0)

    def of_sums(self, rows: Array, scores: Array) -> SumVariances:
        """Give the variance of the sum of (rows, columns) scores in each movie.

        `rows` holds each score's row in the table of points. That of a step is its start, and a
        row may come more than once. Each movie's mean score is taken off first. For a ratio of sums
        Σy / Σw, the score is (y − ratio · w) / Σw.
        """
        points, count = self.points, len(self.couplings)
        track = points.track_of_row[rows]
        movie, cell = points.movie_of_track[track], points.cell_of_track[track]
        sizes = np.bincount(movie, minlength=count).clip(1)[:, None]
        scores = scores - (group_sums(movie, scores, count) / sizes)[movie]
        keys, cell = np.unique(movie * len(points) + cell, return_inverse=True)
        movie_of_cell = keys // len(points)
        squares = group_sums(movie_of_cell, group_sums(cell, scores, len(keys)) ** 2, count)
        cells = np.bincount(movie_of_cell, minlength=count)
        over_cells = squares * (cells / (cells - 1).clip(1))[:, None]
        variances = over_cells.copy()
        freedom = np.ones_like(squares) * (cells - 1).clip(1)[:, None]

        is_tried = self.is_coupled & (cells > 1) | self.is_one_field & (cells >= _CELLS_FOR_REGIONS)
        by_movie = members_of(movie) if is_tried.any() else []
        for number in np.flatnonzero(is_tried):
            own, coupling = by_movie[number], self.couplings[number]
            own = own[np.lexsort((points.frames[rows[own]], cell[own]))]
            frames, places = points.frames[rows[own]], np.nan_to_num(points.positions[rows[own]])
            from_0 = [each - each.min(axis=0) for each in (cell[own], frames, places)]
            found = Scores._make([*from_0, scores[own]])
            if coupling.correlation:
                box = coupling.reach, (coupling.block_frames + 1) // 2
                wider, fewer = coupled_variances(found, squares[number], *box)
            else:
                wider, fewer = regional_variances(found, squares[number])
            is_wider = wider > over_cells[number]
            variances[number, is_wider] = wider[is_wider]
            freedom[number, is_wider] = np.clip(fewer, 1, cells[number] - 1)
        ratios = np.divide(variances, over_cells, np.ones_like(squares), where=over_cells > 0)
        return SumVariances(variances, freedom, ratios)


def _movie_keys(points: Points) -> list[tuple[object, ...]]:
    """List the labels that tell the movies apart, in the order of the movies."""
    labels = points.labels.take(np.unique(points.movie_of_track, return_index=True)[1])
    return list(zip(*(getattr(labels, name) for name in MOVIE), strict=True))
