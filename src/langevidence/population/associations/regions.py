"""This module finds how much less a comparison between cells is worth where regions differ.

A marker may be brighter in one part of the field, and cells may be faster in some part too, without
either having to do with the other. The cells are then worth only as many samples as there are such
patches. With n cells, the variance of a slope grows by the factor

    1 + Σ pairs · ρ(regressor) · ρ(residual) / n

The sum is over classes of distance, and each ρ is the correlation among a class's ordered pairs of
cells (Clifford, Richardson and Hémon 1989, Biometrics 45:123). The factor is near 1 unless both
correlations are there. A field is cut into boxes, and a pair's distance is that of its boxes.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import offsets_of, quotients, reduce_groups

# A field is cut into this many boxes along its longer side. Patches far smaller than a box are so
# many that they cost little.
_BOXES = 10
# Regions are sought only among this many cells, since the factor is mostly noise among fewer.
_FEWEST_CELLS = 20

_CORNERS = np.indices((_BOXES, _BOXES)).reshape(2, -1).T
_DISTANCES = np.linalg.norm(_CORNERS[:, None] - _CORNERS, axis=2).round()
# This says which pairs of boxes each class has, as (classes, boxes, boxes). Distances beyond half
# the field form one class, since their pairs are few.
_CLASSES = 1.0 * (_DISTANCES.clip(max=_BOXES // 2 + 1) == np.arange(_BOXES // 2 + 2)[:, None, None])


class Regions(NamedTuple):
    """This places the cells in boxes, in those movies in which regions are sought."""

    is_sought: Array  # (movies,)
    cells: Array  # (placed cells,): each one's number, in the order of their movies
    boxes: Array  # (placed cells,): each one's box, with the movies' boxes numbered in a row

    @classmethod
    def of(cls, movie: Array, places: Array, is_one_field: Array) -> "Regions":
        """Place the cells, given each one's movie and its (cells, 2) place, which is NaN for one
        without steps. `is_one_field` says for each movie whether its cells were filmed together."""
        is_placed = ~np.isnan(places).any(axis=1)
        counts = np.bincount(movie[is_placed], minlength=len(is_one_field))
        is_sought = is_one_field & (counts >= _FEWEST_CELLS)
        cells = np.flatnonzero(is_placed & is_sought[movie])
        cells, counts = cells[np.argsort(movie[cells], kind="stable")], counts[is_sought]
        field, offsets = np.repeat(np.arange(len(counts)), counts), offsets_of(counts)
        low, high = (
            np.column_stack([reduce_groups(end, x, offsets, empty=0) for x in places[cells].T])
            for end in (np.minimum, np.maximum)
        )
        sides = (high - low).max(axis=1, keepdims=True).clip(1e-9)
        x, y = (
            (_BOXES * (places[cells] - low[field]) / sides[field])
            .astype(int)
            .T.clip(max=_BOXES - 1)
        )
        return cls(is_sought, cells, (field * _BOXES + x) * _BOXES + y)

    def products(self, values: Array) -> Array:
        """Sum the products of (cells,) values over each class's pairs, as a share of the sum of
        their squares. The result has the shape (movies sought, classes)."""
        own, shape = values[self.cells], (np.count_nonzero(self.is_sought), _BOXES**2)
        sums, squares = (
            np.bincount(self.boxes, each, shape[0] * shape[1]).reshape(shape)
            for each in (own, own**2)
        )
        products, squares = np.vecdot(sums @ _CLASSES, sums).T, squares.sum(axis=1)
        products[:, 0] -= squares
        return quotients(products, squares[:, None])

    def correlations(self, values: Array, is_used: Array) -> Array:
        """Give the correlation of (cells,) values among each class's pairs of the cells that a mask
        marks, shaped as `products`. The values of all other cells must be 0."""
        pairs = self.products(is_used.astype(float))
        return quotients(self.products(values), pairs)

    def factors(self, of_regressor: Array, residuals: Array) -> Array:
        """Give each movie's factor, which is at least 1, from the regressor's `correlations` and
        the (cells,) residuals."""
        factors = np.ones(len(self.is_sought))
        factors[self.is_sought] += np.vecdot(of_regressor, self.products(residuals)).clip(0)
        return factors
