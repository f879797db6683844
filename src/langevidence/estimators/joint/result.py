"""This module defines what goes into the evidence of many cells, and what comes out.

A row holds one value for each of a model's parameters, in µm and s. A cell's factors are the
logarithms of how it differs from the typical cell, as `Model.variation` describes.
"""

from typing import NamedTuple

from langevidence.core.arrays import Array
from langevidence.core.flags import Flags
from langevidence.models.model import Model


class CellTrack(NamedTuple):
    """This is one cell's track, as a likelihood takes it."""

    # The shape is (frames, axes), in µm, with NaN for a missed frame. The first and last frames
    # were seen. Positions count from the cell's target, or else from its movie's mean position.
    positions: Array
    dt: float  # This is the frame interval, in s.


class JointFit(NamedTuple):
    """This is the fit of one model to many cells together."""

    model: Model
    log_z: float
    error: float  # This is the standard error of `log_z`.
    # The next four have the shape (parameters,). They are the typical cell's posterior median, the
    # ends of its central 95% interval, and the standard deviation of its logarithm over cells.
    median: Array
    low: Array
    high: Array
    spread: Array
    # These are equally likely draws of the typical cell's row, of shape (draws, parameters).
    typical_rows: Array
    # These are equally likely draws of each cell's own row from the posterior, of shape (draws,
    # cells, parameters). Within a draw, the cells share θ and Σ.
    cell_rows: Array
    # This is each cell's ln L at the posterior's mode, with its factors integrated out, of shape
    # (cells,).
    cell_log_likelihoods: Array
    # At the mode, a cell's ln L is about shiftᵀ·u − uᵀ·precision·u/2 plus a constant, as a function
    # of its factors u. The shapes are (cells, factors) and (cells, factors, factors).
    factor_shifts: Array
    factor_precisions: Array
    factor_covariance: Array  # This is Σ at the mode, of shape (factors, factors).
    flags: Flags  # These say why the fit may not be trusted.
