"""This module finds tracks that never move beyond their position error, such as those of debris
and dead cells.

The positions of such a track scatter about one point, so each is uncorrelated with the next. Any
motion makes that correlation positive. A living cell may also rest for as long as its track lasts.
So tracks count as still only where they are far commoner than equally quiet stretches are in the
tracks that move. Only x and y are used. A piece is a stretch of a track between its breaks, which
are steps that do not measure motion.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.tracks.columns import Breaks
from langevidence.tracks.flaws.steps import Flaw, Kind
from langevidence.tracks.points import Points

# A track moves if its correlation is above this value, and clearly above 0. A lower correlation can
# come from a position error that itself changes slowly.
_MOVING_CORRELATION = 0.4
# "Clearly" means by this many standard errors, which 1 in 10,000 still tracks reaches by chance.
_CLEAR_ERRORS = 3.7
# In a movie that seems still as a whole, a track must reach this many standard errors to show that
# something moves. The bar is higher because any one of many tracks may reach it.
_CLEAR_ERRORS_AMONG_MANY = 4.5
# A movie's pooled correlation counts as zero below this value, however small its error is.
_NO_CORRELATION = 0.1
# A quiet track is compared with stretches of moving tracks that have this share of its length. A
# shorter stretch is more often quiet, so this errs toward calling the track a resting cell.
_STRETCH_SHARE = 0.75
# The stretches' lengths are rounded down to powers of this factor, so that few have to be tried.
_LENGTH_FACTOR = 1.25
# A stretch is as quiet as a track if its variance is under this many times the track's. The margin
# allows for position errors that differ between cells.
_AS_QUIET = 2.0
# This share of the tracks that are called still may be resting cells: the false discovery rate.
_RESTING_SHARE = 0.2
# A random walk of n points has a correlation of 1 − 3 / (n + 1) about its own mean. So bouts with
# fewer points than this on average would make any cell seem still.
_FEWEST_POINTS_A_BOUT = 6


class _Scatter(NamedTuple):
    """These arrays describe how the positions of each track scatter about their mean."""

    variance: Array  # µm², on one axis
    correlation: Array  # between a position and the next
    information: Array  # 1 over the variance that this correlation has if the track is still

    def pooled(self, tracks: Array) -> tuple[float, float]:
        """Give the mean correlation of the tracks with these numbers, and its standard error."""
        weights = self.information[tracks]
        return float(self.correlation[tracks] @ weights / weights.sum()), weights.sum() ** -0.5


def still_tracks(movie: Points) -> list[Flaw]:
    """Find the still tracks of one movie. The size of each flaw is its position error in µm."""
    pieces = _with_brief_bouts_joined(movie).pieces()
    means = pieces.sum_by_track(pieces.positions[:, :2]) / pieces.lengths[:, None]
    x, y = (movie.positions[:, :2] - means.take(pieces.track_of_row, axis=0)).T
    scatter = _scatter_of(movie, x, y)
    scores = scatter.correlation * np.sqrt(scatter.information)
    is_correlated = scatter.correlation > _MOVING_CORRELATION

    still = np.arange(len(movie))
    correlation, error = scatter.pooled(still)
    are_all_still = (
        correlation < max(_NO_CORRELATION, 3 * error)
        and correlation + 3 * error < _MOVING_CORRELATION
        and not (is_correlated & (scores > _CLEAR_ERRORS_AMONG_MANY)).any()
    )
    if not are_all_still:
        moves = is_correlated & (scores > _CLEAR_ERRORS)
        if moves.all() or not moves.any():
            return []
        rows, quiet = moves[movie.track_of_row], np.flatnonzero(~moves)
        chances = _chances_of_resting(
            movie.lengths[quiet],
            scatter.variance[quiet],
            x[rows],
            y[rows],
            pieces.track_of_row[rows],
        )
        still = quiet[_discoveries(chances, len(movie))]
        if len(still) and sum(scatter.pooled(still)) > _MOVING_CORRELATION:
            return []
    errors, first_frames = np.sqrt(scatter.variance), movie.first_frames
    return [Flaw(i, Kind.STILL, int(first_frames[i]), errors[i]) for i in still.tolist()]


def _with_brief_bouts_joined(movie: Points) -> Points:
    """Drop the breaks of the tracks that hold a cell's many brief bouts in one condition, so that
    such a track is judged about the mean of all its points."""
    is_brief = movie.lengths < _FEWEST_POINTS_A_BOUT * np.bincount(movie.track_of_piece)
    is_kept = ~(is_brief & (movie.labels.cell != ""))[movie.track_of_row[movie.breaks.rows]]
    if is_kept.all():
        return movie
    return replace(movie, breaks=Breaks(*(each[is_kept] for each in movie.breaks)))


def _scatter_of(movie: Points, x: Array, y: Array) -> _Scatter:
    """Measure each track's scatter, given each point's x and y about the mean of its piece.

    The correlation is 1 − Σ|step|² / (2 Σ|position|²), which comes from the ratio of von Neumann
    (1941, Annals of Mathematical Statistics 12, 367).
    """
    axes = max(1, sum(np.abs(axis).max() > 1e-9 for axis in (x, y)))
    steps = np.maximum(movie.sum_by_track(movie.starts_step), 2)
    squares = movie.sum_by_track(x**2 + y**2)
    step_squares = np.diff(x, append=0) ** 2 + np.diff(y, append=0) ** 2
    changes = movie.sum_by_track(step_squares * movie.starts_step)
    # The tiny terms give a track that never changes a correlation of 0, and not 0/0.
    correlation = 1 - (changes + 2e-300) / (2 * squares + 2e-300)
    return _Scatter(squares / steps / axes, correlation, axes * steps * (steps + 2) / (steps - 1))


def _chances_of_resting(
    lengths: Array, variances: Array, x: Array, y: Array, piece_of_row: Array
) -> Array:
    """Give, for each quiet track, the share of the stretches of moving tracks that are about as
    long and as quiet. That is the p-value of its being a resting cell.

    `lengths` and `variances` are the quiet tracks' numbers of points and variances in µm². The
    other arrays have an entry for each point of the tracks that clearly move.
    """
    piece_lengths = np.bincount(piece_of_row)
    wanted = _STRETCH_SHARE * np.minimum(
        lengths, np.quantile(piece_lengths[piece_lengths > 0], 0.9)
    )
    widths = np.maximum(_LENGTH_FACTOR ** (np.log(wanted) // np.log(_LENGTH_FACTOR)), 2).astype(int)
    running = [np.append(0, each.cumsum()) for each in (x, y, x**2 + y**2)]
    chances = np.empty(len(lengths))
    for width in np.unique(widths):
        sum_x, sum_y, squares = (sums[width:] - sums[:-width] for sums in running)
        of_stretches = (squares - (sum_x**2 + sum_y**2) / width) / (2 * width - 2)
        of_stretches = of_stretches[piece_of_row[width - 1 :] == piece_of_row[: 1 - width]]
        as_quiet = np.sort(of_stretches).searchsorted(_AS_QUIET * variances[widths == width])
        chances[widths == width] = as_quiet / len(of_stretches)
    return chances


def _discoveries(chances: Array, tests: int) -> Array:
    """List in rising order the indices of the p-values that pass, out of this many tests.

    The rule is that of Benjamini and Hochberg (1995, Journal of the Royal Statistical Society B 57,
    289). The tests whose p-values are not given have failed.
    """
    # scipy.stats has this rule, but importing it would take longer than preparing most experiments.
    order = np.argsort(chances, kind="stable")
    passes = chances[order] <= _RESTING_SHARE * np.arange(1, len(chances) + 1) / tests
    return np.sort(order[: 1 + np.flatnonzero(passes).max(initial=-1)])
