"""This module measures by simulation how the filter's approximations bias the fit of an equation.

The filter takes a cell's position and velocity to be normal. Under a strong, nonlinear force and
much noise they are skewed, and the fit then gains false terms, such as x³ on a van der Pol cycle.
An exact likelihood's score, which is its gradient, has the mean zero at the true parameters. So the
mean score of tracks that are simulated from the fit is the filter's error, and can be taken off the
real tracks' score (Kuk 1995, Journal of the Royal Statistical Society B 57, 395).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.comparison.equations.scoring import MixedFit, Scoring
from langevidence.core.arrays import Array
from langevidence.core.flags import Flag, Flags, Kind
from langevidence.core.seeds import stream
from langevidence.estimators.joint.result import CellTrack
from langevidence.filters.cubature.filtering import FilterInput
from langevidence.filters.cubature.simulation import simulate_twin

# Each cell gets at least this many simulated twins. Their scatter then adds at most a quarter to
# the variance of an estimate.
_FEWEST_TWINS = 4
# Small datasets get more, up to this many steps in all, which take about a tenth of a second.
_TWIN_STEPS = 24_000
_MOST_TWINS = 32  # With this many for each cell, their scatter no longer counts.
# A twin takes this many substeps for each of the filter's, which leaves it a sixteenth of the
# filter's error from them.
_FINER = 4
# An equation runs away if more than this share of the twins do, or break the filter.
_MOST_LOST = 0.05

# A bias is too large to be taken off by one linear step if it is worth more than this many nats for
# each step of the tracks. That is as much as a noise that is wrong by a third. One more nat
# for each parameter is left to chance.
_LARGEST = 0.03


class ScoreBias(NamedTuple):
    """This is the error in the gradient of the log posterior, with the cells' factors integrated
    out."""

    gradient: Array  # The shape is (parameters,).
    variance: Array  # This is its covariance matrix, from the scatter of the twins.
    flags: Flags  # If there is a flag, the error could not be measured, and is given as zero.

    @classmethod
    def none(cls, size: int, *kinds: str) -> "ScoreBias":
        return cls(np.zeros(size), np.zeros((size, size)), tuple(map(Flag, kinds)))


def measure_bias(
    scoring: Scoring, fit: MixedFit, cells: Sequence[CellTrack], substeps: int
) -> ScoreBias:
    """Simulate twins of each cell at its own fitted parameters, and return their mean score.

    That is shrunk toward zero by as much of it as chance explains (James and Stein 1961, Fourth
    Berkeley Symposium 1, 361), so that an unbiased fit gains next to no scatter.
    """
    dynamics, rng, size = scoring.layout.dynamics, stream(0, "twins"), len(fit.point)
    rows, _ = scoring.layout.cell_rows(fit.point, fit.factors)
    marginal = scoring.marginal(fit)
    kept = scoring.left_by_factors(fit, marginal)
    total, scatter, lost = np.zeros(size), np.zeros((size, size)), 0
    steps = scoring.tracks.steps_seen.sum()
    count = int(np.clip(_TWIN_STEPS // steps, _FEWEST_TWINS, _MOST_TWINS))
    for _ in range(count):
        twins = [
            FilterInput.of(
                simulate_twin(dynamics, row, *cell, _FINER * substeps, rng), cell.dt, substeps
            )
            for row, cell in zip(rows, cells, strict=True)
        ]
        found = scoring.expand(scoring.tracks.like(twins), fit.point, fit.factors)
        is_sound = found.log_likelihood > -np.inf
        total += np.einsum("cp,cpq->q", found.score[is_sound], kept[is_sound])
        scatter += (kept[is_sound].mT @ found.scatter[is_sound] @ kept[is_sound]).sum(axis=0)
        lost += int(np.count_nonzero(~is_sound))
    if lost > _MOST_LOST * count * len(cells):
        return ScoreBias.none(size, Kind.RUNS_AWAY)
    chi_square = float(total @ np.linalg.solve(scatter + np.eye(size), total))
    weight = (1 - size / max(chi_square, size)) / count
    gain = weight**2 * total @ np.linalg.solve(marginal.precision, total) / 2
    if gain > _LARGEST * steps + size:
        return ScoreBias.none(size, Kind.FILTER_BIASED)
    return ScoreBias(weight * total, weight**2 * scatter, ())
