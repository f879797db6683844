"""Stacks of 2 × 2 matrices, which np.linalg would take one at a time."""

import numpy as np

from langevidence.core.arrays import Array


def inverse_of(matrices: Array) -> Array:
    determinant = (
        matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    )
    adjugate = matrices[..., ::-1, ::-1].swapaxes(-1, -2) * [[1, -1], [-1, 1]]
    return adjugate / determinant[..., None, None]


def root_of(covariances: Array) -> Array:
    """Cholesky's lower factor."""
    root = np.zeros_like(covariances)
    root[..., 0, 0] = np.sqrt(covariances[..., 0, 0])
    root[..., 1, 0] = covariances[..., 1, 0] / root[..., 0, 0]
    root[..., 1, 1] = np.sqrt(np.maximum(covariances[..., 1, 1] - root[..., 1, 0] ** 2, 1e-12))
    return root
