"""This module gives compiled code complex numbers, for motion in the plane.

A vector (x, y) is the number x + iy, and multiplying by a complex number stretches and turns it.
The covariance of two vectors a and b that favours no direction is the one number ⟨a·b*⟩/2, where b*
is the conjugate. For a = b it is the variance along each axis.

`Lanes` annotates a quantity with one number for each set of parameters; read it as one float.
Within a function that is marked `sparse`, an imaginary part that is the constant 0 costs nothing.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from langevidence.filters.lanes.value import Lanes


class Planar(NamedTuple):
    """This is the complex number x + iy. It may be multiplied by a real number on its right."""

    x: Lanes
    y: Lanes = 0.0

    def __add__(self, other: "Planar") -> "Planar":  # type: ignore[override]
        return Planar(self.x + other.x, self.y + other.y)

    def __sub__(self, other: "Planar") -> "Planar":
        return Planar(self.x - other.x, self.y - other.y)

    def __mul__(self, other: Lanes) -> "Planar":  # type: ignore[override]
        if not isinstance(other, Planar):
            return Planar(self.x * other, self.y * other)
        return Planar(self.x * other.x - self.y * other.y, self.x * other.y + self.y * other.x)

    @property
    def conjugate(self) -> "Planar":
        return Planar(self.x, -self.y)

    @property
    def square(self) -> Lanes:
        """This is the squared length, x² + y²."""
        return self.x * self.x + self.y * self.y


ZERO = Planar(0.0)
Column: TypeAlias = list[Planar]
# A Hermitian matrix is a list of its lines, and line i holds the i + 1 elements up to the diagonal.
Hermitian: TypeAlias = list[list[Planar]]


def hermitian(size: int, element: Callable[[int, int], Planar]) -> Hermitian:
    """Build a Hermitian matrix from a function that gives its element (i, j) for j ≤ i. The
    diagonal is real, so its imaginary parts are dropped."""
    return [[*(element(i, j) for j in range(i)), Planar(element(i, i).x)] for i in range(size)]


def real_part(matrix: Hermitian) -> Hermitian:
    """Return the real part of a Hermitian matrix, which is symmetric."""
    return [[Planar(each.x) for each in line] for line in matrix]


def column_of(matrix: Hermitian, j: int) -> Column:
    """Return the whole of a Hermitian matrix's column j."""
    return [line[j] if j <= i else matrix[j][i].conjugate for i, line in enumerate(matrix)]


def plus_outer(matrix: Hermitian, column: Column, factor: Lanes) -> Hermitian:
    """Return matrix + factor·column·column†, where † transposes and conjugates."""
    return hermitian(
        len(matrix), lambda i, j: matrix[i][j] + column[i] * column[j].conjugate * factor
    )


def plus_multiple(column: Column, other: Column, factor: Lanes) -> Column:
    """Return column + factor·other, for a real or a complex factor."""
    return [a + b * factor for a, b in zip(column, other, strict=True)]


def mapped_by(lines: Sequence[Column], column: Column) -> Column:
    """Return F·column, for the matrix F with these lines."""
    return [sum((a * b for a, b in zip(line, column, strict=True)), ZERO) for line in lines]


def carried_by(lines: Sequence[Column], matrix: Hermitian) -> Hermitian:
    """Return F·matrix·F†, which is the covariance of F·x if `matrix` is that of x. The square
    matrix F has these lines."""
    size = len(matrix)
    columns = [mapped_by(lines, column_of(matrix, k)) for k in range(size)]
    return hermitian(
        size, lambda i, j: sum((columns[k][i] * lines[j][k].conjugate for k in range(size)), ZERO)
    )


def blended(matrices: Sequence[Hermitian], weights: Sequence[Lanes]) -> Hermitian:
    """Return the sum of some Hermitian matrices, each times a real weight."""
    pairs = list(zip(matrices, weights, strict=True))
    return hermitian(len(matrices[0]), lambda i, j: sum((m[i][j] * w for m, w in pairs), ZERO))
