"""This module evaluates one model's likelihood for many cells at once, each at rows of its own.

A row holds a value for each of the model's parameters. A model that has a Formula is compiled into
a kernel that serves many tracks in one call. Any other is asked track by track.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial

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
# The tracks of one kernel call are stored at the length of the longest. That is at most this many
# times the length of the shortest, so that memory stays in proportion to the points.
_PADDING = 8


class CellLikelihoods:
    """This is a function from rows of shape (parameters, cells, ...) to each cell's ln L at each of
    its rows, of shape (cells, ...)."""

    def __init__(self, model: Model, cells: Sequence[CellTrack]) -> None:
        self.cells = len(cells)
        # Each part pairs some cells' numbers with a function of those cells' rows.
        self._parts: list[tuple[list[int], Callable[[Array], Array]]] = []
        kinds: dict[Hashable, dict[int, Formula]] = defaultdict(dict)
        for i in sorted(range(len(cells)), key=lambda i: len(cells[i].positions)):
            if (formula := model.formula(*cells[i])) is None:
                self._parts.append(([i], partial(_of_one_track, model.likelihood(*cells[i]))))
            else:
                kinds[options_of(formula.packed()), formula.style][i] = formula
        for formulas in kinds.values():
            for batch in _batches(list(formulas), cells):
                arguments = together([formulas[i].packed() for i in batch])
                # Finite differences need all 64 bits.
                style = formulas[batch[0]].style._replace(bits=64)
                kernel = Kernel(log_likelihood, len(model.names), style, *arguments)
                self._parts.append((batch, kernel))

    def __call__(self, rows: Array) -> Array:
        by_cell = rows.reshape(len(rows), self.cells, -1)
        found = np.empty(by_cell.shape[1:])
        for batch, function in self._parts:
            found[batch] = function(by_cell.take(batch, axis=1))[0]
        found[~((found > IMPOSSIBLE) & (found < np.inf))] = IMPOSSIBLE
        return found.reshape(rows.shape[1:])


def _of_one_track(likelihood: Likelihood, rows: Array) -> Array:
    """Call one track's likelihood as a kernel is called: from (parameters, 1, rows) to (1, 1,
    rows)."""
    return likelihood(rows[:, 0].T)[None, None]


def _batches(numbers: list[int], cells: Sequence[CellTrack]) -> Iterator[list[int]]:
    """Split the numbers of some cells, in order of rising length, into those for each kernel."""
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
