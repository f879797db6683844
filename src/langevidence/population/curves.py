"""Measured curves of the tracks beside those of their fit, by which a reader can judge the fit.

The curves are the mean squared displacement (MSD), the velocity autocorrelation, and the
distributions of step sizes and turning angles. Each is taken in x and y, for the tracks of one
condition and frame interval. A lag is a time difference in frames. Fast cells leave the field
early, so at each lag the fitted curve is that of the cells that reach this lag.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.groups import members_of, numbered
from langevidence.core.seeds import stream
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.groups import Group
from langevidence.population.dependence.effects import Effects
from langevidence.population.movie.law import Motion
from langevidence.population.time.lags import displacement_sums, dot_products, step_product_sums
from langevidence.storage.tables import from_rows
from langevidence.tracks.paths import spans_of
from langevidence.tracks.points import Points
from langevidence.tracks.statistics import spaced_lags
from langevidence.tracks.track import Track

# An MSD is given at up to this many lags, which draws a smooth curve on logarithmic axes.
_MSD_LAG_COUNT = 14
# The velocity autocorrelation is given at lag 0 and up to this many more, over its shorter range.
_VELOCITY_LAG_COUNT = 10
# Its longest lag is this many frames. Longer ones would squeeze the decay into a figure's corner.
_LONGEST_VELOCITY_LAG = 30
# Step sizes are given at these quantiles, of which the last shows a heavy tail.
_STEP_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
# Turning angles are counted in bins with these edges, in degrees.
_ANGLE_EDGES = np.linspace(0, 180, 7)
# So many pairs of Gaussian steps are simulated, which gives each bin's share to better than 0.01.
_SIMULATED_PAIRS = 5000

# This turns the cells' measured and fitted values at one lag into the rest of a row of `curves`.
_Means = Callable[[Array, Array], tuple[float, float, int, float, float]]


class _FittedMotion:
    """The fitted motion of the cells of one condition and frame interval, in the cohort's order."""

    def __init__(self, groups: Sequence[Group]) -> None:
        """Gather the cells from the groups in which they were fitted.

        A cell may be in two groups, and then counts in the one that speaks for it.
        """
        self._groups, self.is_on_lines = groups, groups[0].cells.axes == 1
        numbers = np.concatenate([group.members for group in groups])
        spoken_for = np.flatnonzero(np.concatenate([group.speaks_for for group in groups]))
        self._rows = spoken_for[np.argsort(numbers[spoken_for])]
        # These are (cells, axes) in µm a frame, and their squares in the plane are (cells, 1).
        self.drifts = np.vstack([group.cells.drift.fitted for group in groups])[self._rows]
        self.drift_squares = np.square(self.drifts[:, :2]).sum(axis=1, keepdims=True)

    def moment(self, of_motion: Callable[[Motion], Array]) -> Array:
        """Evaluate a moment of each cell's motion along x, as (cells, lags) in µm and frames."""
        return np.vstack([group.cells.as_tracked(of_motion) for group in self._groups])[self._rows]


def curves_of(cohort: Cohort, groups: Sequence[Group], seed: int) -> pd.DataFrame:
    """Build the table `curves`, with the measured and the fitted value at each place of each curve.

    `groups` holds the fits of the cohort's cells, and `seed` sets the simulated Gaussian steps.
    """
    rows = []
    for members, points in _by_condition_and_interval(cohort.fitted):
        key = points.labels.condition[0], float(points.labels.frame_interval[0])
        fitted = _FittedMotion([group for group in groups if group.members[0] in members])
        lags, means = (
            _msd_lags(points),
            partial(_means_over_cells, cohort.dependence.effects, members),
        )
        own = [
            *_msd_rows(points, fitted, lags, key[1], means),
            *_velocity_rows(points, fitted, lags[-1], key[1], means),
            *_distribution_rows(points, fitted, stream(seed, "curves", *key)),
        ]
        rows += [(*key, *row) for row in own]
    return from_rows("curves", rows)


def cell_msd(tracks: Sequence[Track]) -> pd.DataFrame:
    """Build the table `cell_msd`, with each track's time-averaged MSD in µm² at lags in s.

    Pairs of positions that overlap are not independent. So the standard error counts one pair in
    every `lag`, and is NaN if that leaves only one.
    """

    def squares_and_their_squares(displacements: Array) -> list[Array]:
        squares = dot_products(displacements, displacements)
        return [squares, squares**2]

    parts = []
    for members, points in _by_condition_and_interval(Points.of(tracks)):
        lags = _msd_lags(points)
        found = displacement_sums(points, lags, squares_and_their_squares)
        msd, fourth_moment = found.means
        independent = np.ceil(found.pairs / lags)
        freedom = np.where(independent > 1, independent - 1, np.nan)
        error = np.sqrt((fourth_moment - msd**2).clip(min=0) / freedom)
        reached = cells, places = np.nonzero(found.pairs)
        columns = {
            "track": points.labels.id[cells],
            "lag": lags[places] * points.labels.frame_interval[0],
            "msd": msd[reached],
            "count": found.pairs[reached],
            "error": error[reached],
        }
        parts.append(pd.DataFrame(columns, members[cells]))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _by_condition_and_interval(points: Points) -> Iterator[tuple[Array, Points]]:
    """Yield the numbers and the table of the tracks of each condition and frame interval."""
    for members in members_of(numbered(points.labels.condition, points.labels.frame_interval)):
        yield members, points.select_tracks(members)


def _msd_lags(points: Points) -> Array:
    """Choose lags in frames, up to half the span that a quarter of the tracks reach."""
    return spaced_lags(max(2, int(np.quantile(spans_of(points), 0.75)) // 2), _MSD_LAG_COUNT)


def _msd_rows(
    points: Points, fitted: _FittedMotion, lags: Array, interval: float, means: _Means
) -> Iterator[tuple[Any, ...]]:
    """Yield a row of `curves` for the MSD at each lag, given the frame `interval` in s.

    The motion was fitted to the tracks less their drift v. So the fitted MSD at lag k gets back
    what that took from each track, which is the mean of |d|² − |d − kv|² over its displacements d.
    """
    found = displacement_sums(points, lags, lambda moves: [dot_products(moves, moves), *moves])
    measured, mean_x, mean_y = found.means
    along_drift = fitted.drifts[:, :1] * mean_x + fitted.drifts[:, 1:2] * mean_y
    without_drift = 2 * fitted.moment(lambda motion: motion.seen_msd(lags))
    expected = without_drift + 2 * lags * along_drift - lags**2 * fitted.drift_squares
    # A track that runs against its fitted drift must still have a positive MSD.
    expected = np.maximum(expected, without_drift / 100)
    for column, lag in enumerate(lags):
        yield "msd", lag * interval, *means(measured[:, column], expected[:, column])


def _velocity_rows(
    points: Points, fitted: _FittedMotion, longest_lag: int, interval: float, means: _Means
) -> Iterator[tuple[Any, ...]]:
    """Yield a row of `curves` for the velocity autocorrelation at each lag, in (µm/s)².

    It is the mean dot product of two steps, with the drift, over the squared frame `interval` in s.
    """
    lags = np.append(0, spaced_lags(min(longest_lag, _LONGEST_VELOCITY_LAG), _VELOCITY_LAG_COUNT))
    measured = step_product_sums(points, lags).means[0] / interval**2
    covariances = 2 * fitted.moment(lambda motion: motion.step_covariance(lags))
    expected = (covariances + fitted.drift_squares) / interval**2
    for column, lag in enumerate(lags):
        yield "vacf", lag * interval, *means(measured[:, column], expected[:, column])


def _distribution_rows(
    points: Points, fitted: _FittedMotion, rng: np.random.Generator
) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of `curves` for step sizes, turning angles and, in 3-D, the mean step in z.

    The fit says nothing of distributions. So the fitted values are those of simulated Gaussian
    steps with the fitted covariance, from cells drawn in proportion to their numbers of steps.
    """
    steps = points.adjacent_steps
    if not len(steps.row):
        return
    counts = np.bincount(steps.track, minlength=len(points))
    cells = rng.choice(len(counts), _SIMULATED_PAIRS, p=counts / counts.sum())
    first, second = _gaussian_step_pairs(fitted, cells, rng)
    moves = steps.moves[:, 0] + 1j * steps.moves[:, 1]

    def row(statistic: str, place: float, measured: Any, gaussian: Any) -> tuple[Any, ...]:
        return statistic, place, measured, np.nan, 0, gaussian, np.nan

    sizes = (np.quantile(np.abs(each), _STEP_QUANTILES) for each in (moves, first))
    for values in zip(_STEP_QUANTILES, *sizes, strict=True):
        yield row("step", *values)
    joins_next = steps.joins_next
    turns = _turn_counts(moves[:-1][joins_next], moves[1:][joins_next])
    if turns.any():
        middles = (_ANGLE_EDGES[1:] + _ANGLE_EDGES[:-1]) / 2
        gaussian = _turn_counts(first, second) / _SIMULATED_PAIRS
        for values in zip(middles, turns / turns.sum(), gaussian, strict=True):
            yield row("turn", *values)
    if points.axes > 2:
        deviations = np.sqrt(fitted.moment(Motion.z_step_variance)[cells, 0])
        gaussian = np.abs(rng.normal(fitted.drifts[cells, 2], deviations))
        yield row("z_step", 0.0, np.abs(steps.moves[:, 2]).mean(), gaussian.mean())


def _gaussian_step_pairs(fitted: _FittedMotion, cells: Array, rng: np.random.Generator) -> Array:
    """Simulate two consecutive steps for each of these cell numbers, as (2, cells) of x + iy in µm.

    They have the cell's fitted variance, correlation and drift. Cells on lines step along x.
    """
    variance, covariance = fitted.moment(lambda motion: motion.step_covariance(np.arange(2)))[
        cells
    ].T
    axes = [np.sqrt(2), 0j] if fitted.is_on_lines else [1, 1j]
    first, fresh = np.sqrt(variance) * (rng.standard_normal((2, len(cells), 2)) @ axes)
    correlation = (covariance / variance).clip(-1, 1)
    second = correlation * first + np.sqrt(1 - correlation**2) * fresh
    drifts = fitted.drifts[cells, :2] @ [1, 1j]
    return np.array([first, second]) + (np.abs(drifts) if fitted.is_on_lines else drifts)


def _turn_counts(before: Array, after: Array) -> Array:
    """Count the unsigned angles between pairs of steps, given as x + iy, in each bin of angle."""
    return np.histogram(np.abs(np.angle(after * before.conj(), deg=True)), _ANGLE_EDGES)[0]


def _means_over_cells(
    effects: Effects, tracks: Array, measured: Array, fitted: Array
) -> tuple[float, float, int, float, float]:
    """Average the (cells,) values at one lag over the cells whose `measured` value is not NaN.
    `tracks` holds their numbers among the fitted tracks.

    Give the measured mean, its standard error, the number of cells, the fitted mean, and the
    standard error of measured less fitted. Both errors allow for cells that move together.
    """
    reached = ~np.isnan(measured)
    measured, fitted, count = measured[reached], fitted[reached], int(reached.sum())
    if not count:
        return np.nan, np.nan, 0, np.nan, np.nan
    error, error_of_gap = (
        each.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
        for each in (measured, measured - fitted)
    )
    widening = float(effects.errors(tracks[reached], measured - measured.mean()))
    return measured.mean(), widening * error, count, fitted.mean(), widening * error_of_gap
