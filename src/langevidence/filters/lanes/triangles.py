"""Small lower-triangular matrices, as lists of their lines. Also half of a symmetric matrix."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypeAlias

import numpy as np

from langevidence.filters.lanes.functions import dot
from langevidence.filters.lanes.value import Lanes

Triangle: TypeAlias = list[list[Lanes]]
_SMALLEST_PIVOT = 1e-6  # of its diagonal element, so that rounding cannot make it negative


def taken(values: Iterator[Lanes], size: int) -> Triangle:
    return [list(islice(values, i + 1)) for i in range(size)]


def times(matrix: Triangle, vector: Sequence[Lanes], plus: Sequence[Lanes] = ()) -> list[Lanes]:
    return [dot(line, vector[: i + 1], plus[i] if plus else 0.0) for i, line in enumerate(matrix)]


def product(left: Triangle, right: Triangle) -> Triangle:
    return [
        [dot(line[j:], [right[k][j] for k in range(j, i + 1)]) for j in range(i + 1)]
        for i, line in enumerate(left)
    ]


def inverted(matrix: Triangle) -> Triangle:
    inverse: Triangle = []
    for i, line in enumerate(matrix):
        last = 1 / line[i]
        left = [-last * dot(line[j:i], [inverse[k][j] for k in range(j, i)]) for j in range(i)]
        inverse.append([*left, last])
    return inverse


def cholesky(symmetric: Triangle) -> Triangle:
    factor: Triangle = []
    for i, entries in enumerate(symmetric):
        line: list[Lanes] = []
        for j in range(i):
            line.append((entries[j] - dot(line, factor[j][:j])) / factor[j][j])
        pivot = np.maximum(entries[i] - dot(line, line), _SMALLEST_PIVOT * entries[i])
        factor.append([*line, np.sqrt(pivot)])
    return factor
