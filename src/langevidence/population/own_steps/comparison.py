"""Each track's measured displacements over one lag, set beside those that its fit expects.

The measure is ln of the track's mean squared displacement (MSD) as it was recorded, with the drift
and the position error, and summed over the axes. The fit's expectation includes both too, so
position error explains no part of a gap between the two. Lags are in frames.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.movie.estimates import FittedCells
from langevidence.population.movie.law import Motion, axes_weight
from langevidence.population.movie.two_by_two import cubature_nodes
from langevidence.population.time.lags import dot_products, lagged_sums
from langevidence.tracks.points import Points

# A track is measured at a lag only if it has this many pairs of points so far apart, which is one
# for each of its halves.
_FEWEST_PAIRS = 2
# Tracks count as alike in length within about this much in ln length. A narrower range would follow
# the lengths more closely, and average fewer tracks.
_LENGTH_BANDWIDTH = 0.5
# A gap is taken to have at least this share of the measure's variance by chance. The rest may be
# shared with the fit, but both variances are too rough to trust a smaller difference.
_LEAST_CHANCE_SHARE = 0.25
# No measure's variance is taken to be under this, so that perfectly steady tracks divide by no 0.
_LEAST_VARIANCE = 1e-6


class Comparison(NamedTuple):
    """How the tracks' ln MSDs at one lag differ from their fit's. All arrays are (cells,).

    The first four are NaN for a track that is too short for the lag, or that never moves.
    """

    gaps: Array  # This is the measured ln MSD, with `biases` added, less the expected one.
    biases: Array  # The logarithm of a noisy mean is too low by this much on average.
    variances: Array  # This is the variance of the measured ln MSD.
    chance_variances: Array  # This is the variance that a gap would have if the fit were right.
    expected: Array  # This is ln of the fit's MSD with drift and position error, in µm².
    # This is ln of the fit's MSD without drift or position error, over the lag in s, in µm²/s.
    log_rates: Array


def compared(points: Points, cells: FittedCells, lag: int) -> Comparison:
    """Compare the tracks in `points` with their fit `cells`, at a lag in frames.

    A fit that is right has used all that a track says, so its own error is uncorrelated with the
    gap. The gap's variance is then that of the measure less that of the fit (Hausman 1978,
    Econometrica). The measure's variance is twice its bias, as for any logarithm of a mean.
    """
    measured, biases = measured_log_msds(points, lag)
    fit = cells.fit
    nodes = cubature_nodes(fit.cells.T, np.moveaxis(fit.cell_covariances, 0, -1))
    motion = Motion(fit.law, nodes[:, 0], nodes[:, 1])
    true_msds = axes_weight(fit.law) * motion.msd(float(lag))
    errors = 2 * motion.error_variance()
    if "z_error" in fit.law:
        errors = errors + motion.error_variance("z_error")
    expected = np.log(true_msds + 2 * errors + lag**2 * cells.drift_squares.sum(axis=1))
    variances = np.maximum(2 * biases, _LEAST_VARIANCE)
    return Comparison(
        gaps=measured + biases - expected.mean(axis=0),
        biases=biases,
        variances=variances,
        chance_variances=np.maximum(
            variances - expected.var(axis=0), _LEAST_CHANCE_SHARE * variances
        ),
        expected=expected.mean(axis=0),
        log_rates=np.log(true_msds / (lag * cells.frame_interval)).mean(axis=0),
    )


def measured_log_msds(points: Points, lag: int) -> tuple[Array, Array]:
    """Give ln of each track's MSD in µm² at a lag, and how much too low that is on average.

    Both are (tracks,), and NaN for a track that is too short or never moves. Real displacements
    have heavy tails, so one leap can set a track's mean square. The squared mean length is steadier
    but hides true bouts. So the measure is the mean of the two logarithms, shifted so that its mean
    over tracks is that of the plain ln MSD.

    The bias is by the jackknife over a track's two halves (Quenouille 1949, Journal of the Royal
    Statistical Society B), which assumes no law of motion: it is ln of the mean of their MSDs, less
    the mean of their ln MSDs. It is averaged over tracks of similar length.
    """

    def terms_of(start: Array, end: Array) -> list[Array]:
        moves, is_late = end[1:] - start[1:], start[0]
        squares = dot_products(moves, moves)
        return [np.sqrt(squares), squares, squares * is_late, is_late]

    rows = np.arange(len(points.frames))
    middles = np.repeat(points.offsets[:-1] + (points.lengths - lag) / 2, points.lengths)
    values = np.vstack([rows >= middles, points.positions.T])
    found = lagged_sums(points, rows, values, np.array([lag]), terms_of)
    lengths, squares, late_squares, late_pairs = found.sums[..., 0]
    pairs = found.pairs[:, 0]

    is_split = (late_squares > 0) & (squares > late_squares) & (pairs > late_pairs)
    is_measured = (pairs >= _FEWEST_PAIRS) & (squares > 0)
    logs, biases = np.full((2, len(points)), np.nan)
    if not is_split.any():
        return logs, biases
    late = late_squares[is_split] / late_pairs[is_split]
    early = (squares - late_squares)[is_split] / (pairs - late_pairs)[is_split]
    own_biases = np.log((early + late) / 2) - np.log(early * late) / 2
    biases[is_measured] = _by_length(own_biases, pairs[is_split], pairs[is_measured])

    plain = np.log(squares[is_measured] / pairs[is_measured])
    by_tails = plain - 2 * np.log(lengths[is_measured] / pairs[is_measured])
    logs[is_measured] = plain - (by_tails - by_tails.mean()) / 2
    return logs, biases


def _by_length(biases: Array, lengths: Array, wanted_lengths: Array) -> Array:
    """Average tracks' `biases` over similar `lengths`, and give the value at each wanted length.

    A bias falls as 1 / length in long tracks, and is level in those that are shorter than the
    cells' memory. So it is its product with √length that is averaged, with normal weights in ln
    length.
    """
    known, of_track = np.unique(lengths, return_inverse=True)
    wanted, of_wanted = np.unique(wanted_lengths, return_inverse=True)
    exponents = np.square(np.log(wanted[:, None] / known) / _LENGTH_BANDWIDTH) / 2
    weights = np.exp(exponents.min(axis=1, keepdims=True) - exponents)
    sums = np.bincount(of_track, biases * np.sqrt(lengths))
    return (weights @ sums / (weights @ np.bincount(of_track)) / np.sqrt(wanted))[of_wanted]
