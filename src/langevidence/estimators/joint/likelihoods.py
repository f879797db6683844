"""This module evaluates one model's likelihood for many cells at once, each at rows of its own.

A row holds a value for each of the model's parameters. A model that has a Formula is compiled into
a kernel that serves a batch of tracks in one call. Any other is asked track by track.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.result import CellTrack
from langevidence.filters.lanes.arguments import MOST_TRACKS, options_of, together
from langevidence.filters.lanes.kernel import Kernel
from langevidence.models.formula import Formula, log_likelihood
from langevidence.models.model import Likelihood, Model

# This stands for the ln L of a track that is impossible or cannot be computed. It is below any true
# value that matters, yet sums and differences of it stay finite.
IMPOSSIBLE = -1e12
# The tracks of a batch are stored at the length of the longest. That is at most this many times the
# length of the shortest, so that memory stays in proportion to the points.
_PADDING = 16


class CellLikelihoods(NamedTuple):
    """These are the likelihoods of some cells under one model."""

    # Each function serves one batch. It maps rows of shape (parameters, tracks, rows), and those
    # tracks' places in the batch, to ln L of shape (1, tracks, rows).
    functions: list[Callable[[Array, Array], Array]]
    batches: Array  # This is the number of each cell's batch.
    places: Array  # This is each cell's place in its batch.

    @classmethod
    def of(cls, model: Model, cells: Sequence[CellTrack]) -> "CellLikelihoods":
        """Prepare each track, and put those that can share a kernel into batches."""
        found = cls([], np.empty(len(cells), int), np.empty(len(cells), int))
        for number, (members, function) in enumerate(_batches(model, cells)):
            found.functions.append(function)
            found.batches[members], found.places[members] = number, range(len(members))
        return found

    @property
    def cells(self) -> int:
        return len(self.batches)

    def part(self, chosen: Array | slice) -> "CellLikelihoods":
        """Return the likelihoods of the chosen cells."""
        return CellLikelihoods(self.functions, self.batches[chosen], self.places[chosen])

    def __call__(self, rows: Array) -> Array:
        """Map rows of shape (parameters, cells, ...) to ln L, of shape (cells, ...)."""
        by_cell = rows.reshape(len(rows), self.cells, -1)
        if len(self.functions) == 1 and self.cells <= MOST_TRACKS:
            found = self.functions[0](by_cell, self.places)[0]
        else:
            found = np.empty(by_cell.shape[1:])
            for members in self._calls():
                function = self.functions[self.batches[members[0]]]
                found[members] = function(by_cell.take(members, axis=1), self.places[members])[0]
        is_sound = (found > IMPOSSIBLE) & (found < np.inf)
        return np.where(is_sound, found, IMPOSSIBLE).reshape(rows.shape[1:])

    def _calls(self) -> Iterator[Array]:
        """Yield the cells that each call serves. A part may hold a cell several times, and so
        need several calls for one batch."""
        order = np.argsort(self.batches, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(self.batches[order])) + 1):
            for start in range(0, len(members), MOST_TRACKS):
                yield members[start : start + MOST_TRACKS]


def _batches(
    model: Model, cells: Sequence[CellTrack]
) -> Iterator[tuple[list[int], Callable[[Array, Array], Array]]]:
    """Yield the numbers of the cells in each batch, with the function that serves it."""
    kinds: dict[Hashable, dict[int, Formula]] = defaultdict(dict)
    for i in sorted(range(len(cells)), key=lambda i: len(cells[i].positions)):
        if (formula := model.formula(*cells[i])) is None:
            yield [i], partial(_of_one_track, model.likelihood(*cells[i]))
        else:
            kinds[options_of(formula.packed()), formula.style][i] = formula
    for formulas in kinds.values():
        for members in _of_like_length(list(formulas), cells):
            arguments = together([formulas[i].packed() for i in members])
            # Finite differences need all 64 bits.
            style = formulas[members[0]].style._replace(bits=64)
            yield members, Kernel(log_likelihood, len(model.names), style, *arguments)


def _of_one_track(likelihood: Likelihood, rows: Array, _places: Array) -> Array:
    """Call one track's likelihood with the shapes of a batch."""
    return np.reshape(likelihood(rows.reshape(len(rows), -1).T), (1, *rows.shape[1:]))


def _of_like_length(numbers: list[int], cells: Sequence[CellTrack]) -> Iterator[list[int]]:
    """Split the numbers of some cells, which come in order of rising length, into batches."""
    batch: list[int] = []
    for i in numbers:
        if batch and (
            len(batch) == MOST_TRACKS
            or len(cells[i].positions) > _PADDING * len(cells[batch[0]].positions)
        ):
            yield batch
            batch = []
        batch.append(i)
    yield batch
