"""Times at which a condition's cells clearly change their pace or their drift.

The pace is the root-mean-square step, and the drift is the mean velocity. Time is divided into
bins, and a cut is an edge between two bins. Each track is compared with itself before and after a
cut, so cells that come and go make no change. Cells that move together count as fewer, so the
eddies of a flow make none either.

Position error that grows lengthens the measured steps too. So a change of pace must also show in
each step's product with the sum of itself and its two neighbours, in which the errors cancel
(Vestergaard, Blainey and Flyvbjerg 2014, Physical Review E). Where the error is known to grow,
changes of pace are sought and measured in those error-free products alone.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from langevidence.core.arrays import Array
from langevidence.population.cohort import Cohort
from langevidence.population.dependence.effects import DesignEffect
from langevidence.storage.tables import from_rows
from langevidence.tracks.flaws.steps import Kind
from langevidence.tracks.movies import origins_of
from langevidence.tracks.points import Points

# A change of pace has this as its quantity in the table.
STEP = "step"

# Time has at most this many bins, each of whole frames. That places a change to 1% of the movie,
# and bounds the memory for each track.
_MOST_BINS = 100
# Each stretch of time is cut again this many times, which finds up to seven changes.
_DEPTH = 3
# A track counts only with this many steps on each side of a cut, since fewer give a wild mean.
_FEWEST_STEPS = 3
# A change must rest on this many tracks, counted by their weights, for Student's t to hold.
_FEWEST_CELLS = 10
# A change is clear if its p-value is under this. It is small because many times are tried.
_CLEAR = 1e-5
# An interval at this significance is one standard error either way, which is enough for a hint.
_HINT = 0.32
# The intervals that are reported have this significance.
_USUAL = 0.05
# The pace must change by this factor. Many cells make even a trivial change clear.
_LEAST_RATIO = 1.25
# The drift must change by this share of a track's pace, for the same reason.
_LEAST_DRIFT = 0.2
# This share of a track's mean squared step is added to each, or short ones would rule a logarithm.
_SQUARE_FLOOR = 0.05


class _Sides(NamedTuple):
    """Each track's mean of a value before and after a cut. The arrays are (cells,)."""

    before: Array
    after: Array
    # With m and n steps on the two sides this is mn / (m + n), or 0 if either side has too few.
    weights: Array


class _Series(NamedTuple):
    """Running totals of a value over each track's steps up to each cut, as (cuts, cells)."""

    counts: Array
    sums: Array

    def either_side(self, start: int, cut: int, stop: int) -> _Sides:
        """Compare each track's steps from `start` to `cut` with those from `cut` to `stop`."""
        early, late = self.counts[cut] - self.counts[start], self.counts[stop] - self.counts[cut]
        before, after = self.sums[cut] - self.sums[start], self.sums[stop] - self.sums[cut]
        has_enough = np.minimum(early, late) >= _FEWEST_STEPS
        early, late = np.maximum(early, 1), np.maximum(late, 1)
        return _Sides(before / early, after / late, early * late / (early + late) * has_enough)

    def strongest_cut(self, start: int, stop: int) -> int:
        """Find the cut between `start` and `stop` with the largest (Σ w d)² / Σ w over tracks.

        Here d is a track's mean after the cut less that before, and w is its weight in `_Sides`.
        The product w d is a cumulative sum: the steps before the cut times the mean of the whole
        stretch, less their total. That is far quicker than `either_side` at every cut.
        """
        counts = np.maximum(self.counts[stop] - self.counts[start], 1)
        means = (self.sums[stop] - self.sums[start]) / counts
        early = self.counts[start + 1 : stop] - self.counts[start]
        has_enough = (early >= _FEWEST_STEPS) & (early <= counts - _FEWEST_STEPS)
        early *= has_enough
        totals = np.vecdot(self.sums[start + 1 : stop] - self.sums[start], has_enough)
        weights = np.vecdot(early * (counts - early), 1 / counts)
        return start + 1 + int(np.argmax((np.vecdot(early, means) - totals) ** 2 / weights.clip(1)))


class _Cells(NamedTuple):
    """These are the cells over which one kind of change is averaged."""

    movies: Array  # (cells,): the number of each one's movie
    effect: Callable[[Array], DesignEffect]  # This takes their (cells,) influences on a mean.

    def interval(
        self, values: Array, weights: Array, significance: float = _USUAL
    ) -> tuple[float, float, float]:
        """Give the weighted mean of (cells,) values, and the low and high end of its interval.

        The standard error is from the weighted residuals, and Student's t has one degree of freedom
        less than the effective number of cells. Both allow for cells that move together.
        """
        mean, freedom = np.average(values, weights=weights), max(_effective_count(weights) - 1, 1)
        influences = weights * (values - mean) / weights.sum()
        factor, freedom_together = self.effect(influences)
        error = np.linalg.norm(influences) * np.sqrt((1 + 1 / freedom) * factor)
        half_width = stdtrit(min(freedom, float(freedom_together)), 1 - significance / 2) * error
        return mean, mean - half_width, mean + half_width


class _BinnedSteps:
    """One condition's steps between adjacent frames, each placed in a bin of time."""

    def __init__(self, points: Points, origins: Array) -> None:
        """Bin the steps. `origins`, (tracks,), holds the start of each track's movie in s."""
        steps = points.adjacent_steps
        intervals = points.labels.frame_interval[steps.track]
        times, frame = steps.start * intervals - origins[steps.track], intervals.min()
        self.bin_width = frame * np.ceil((times.max() / frame + 1) / _MOST_BINS)  # in s
        next_cuts = (times / self.bin_width + 1e-6).astype(int) + 1
        self._shape = next_cuts.max() + 1, len(points)
        self._places, self._joins_next = next_cuts * len(points) + steps.track, steps.joins_next
        self._counts = self._running_totals(np.ones(len(times)))
        self.velocities = steps.moves[:, :2].T / intervals  # (2, steps), in µm/s
        self.squares = self.velocities[0] ** 2 + self.velocities[1] ** 2
        totals = np.bincount(steps.track, self.squares, len(points))
        # This gives each step the mean squared velocity of its own track.
        self.mean_squares = (totals / self._counts[-1].clip(1))[steps.track] + 1e-300

    def series(self, values: Array) -> _Series:
        """Total a (steps,) value over each track's steps, up to each cut."""
        return _Series(self._counts, self._running_totals(values))

    def squares_and_products(self) -> tuple[_Series, _Series]:
        """Total the squared steps and their error-free products, for steps with both neighbours.

        The product is v(t) · [v(t − 1) + v(t) + v(t + 1)]. Both are over the track's mean square.
        """
        has_both = np.append(False, self._joins_next) & np.append(self._joins_next, False)
        velocities, counts = self.velocities, self._running_totals(has_both)
        around = velocities + np.roll(velocities, 1, axis=1) + np.roll(velocities, -1, axis=1)
        squares, products = (
            _Series(counts, self._running_totals(values * has_both / self.mean_squares))
            for values in (self.squares, (velocities * around).sum(axis=0))
        )
        return squares, products

    def _running_totals(self, values: Array) -> Array:
        sums = np.bincount(self._places, values, self._shape[0] * self._shape[1])
        return sums.reshape(self._shape).cumsum(axis=0)


def changes_of(cohort: Cohort) -> pd.DataFrame:
    """Build the table `changes`, with the time and the size of each change in each condition."""
    rows, origins = [], origins_of(cohort.fitted)
    flaws = cohort.prepared["flaws"]
    with_growing_error = set(flaws["condition"][flaws["kind"] == Kind.GROWING_ERROR])
    for number, condition in enumerate(cohort.design.conditions):
        members = np.flatnonzero(cohort.design.condition_of_cell == number)
        if condition in cohort.still_conditions or len(members) < _FEWEST_CELLS:
            continue
        points = cohort.fitted.select_tracks(members)
        if not len(points.adjacent_steps.row):
            continue
        steps = _BinnedSteps(points, origins[members])
        pace_changes = (
            _error_free_pace_changes if condition in with_growing_error else _pace_changes
        )
        for_pace, for_drift = (
            _Cells(
                points.movie_of_track,
                partial(cohort.dependence.effects.of, members, is_directed=is_directed),
            )
            for is_directed in (False, True)
        )
        found = [*pace_changes(steps, for_pace), *_drift_changes(steps, for_drift)]
        rows += [(condition, *row) for row in sorted(found, key=lambda row: row[1])]
    numbers = dict.fromkeys(["time", "median", "low", "high"], float)
    return from_rows("changes", rows).astype(numbers)


def _pace_changes(steps: _BinnedSteps, cells: _Cells) -> Iterator[tuple[Any, ...]]:
    """Yield (quantity, time in s, kind, ratio, low, high) for each change of pace.

    Changes are sought in ln step length, which heavy tails disturb least, and are measured in the
    squared steps. Those that a change of the position error could explain are dropped.
    """
    relative = steps.squares / steps.mean_squares
    log_lengths = steps.series(np.log(relative + _SQUARE_FLOOR) / 2)
    if not (found := _binary_segmentation(log_lengths, cells, np.log(_LEAST_RATIO))):
        return
    measured, (squares, products) = steps.series(relative), steps.squares_and_products()
    for start, cut, stop in found:
        if not _may_be_error(
            cells, *(each.either_side(start, cut, stop) for each in (squares, products))
        ):
            ratio = _pace_ratio(cells, measured.either_side(start, cut, stop))
            yield STEP, cut * steps.bin_width, "ratio", *ratio


def _error_free_pace_changes(steps: _BinnedSteps, cells: _Cells) -> Iterator[tuple[Any, ...]]:
    """Yield the same as `_pace_changes`, but from the error-free products alone."""
    _, products = steps.squares_and_products()
    mean_product = abs(products.sums[-1].sum()) / max(products.counts[-1].sum(), 1)
    least = 2 * np.log(_LEAST_RATIO) * mean_product  # The products go as the square of the pace.
    for start, cut, stop in _binary_segmentation(products, cells, least):
        ratio = _pace_ratio(cells, products.either_side(start, cut, stop))
        yield STEP, cut * steps.bin_width, "ratio", *ratio


def _drift_changes(steps: _BinnedSteps, cells: _Cells) -> Iterator[tuple[Any, ...]]:
    """Yield (quantity, time in s, kind, difference, low, high) for each change of drift in x or y.

    Changes are sought in each track's velocity over its own pace, and are measured in µm/s.
    """
    paces = np.sqrt(steps.mean_squares)
    for axis, velocities in zip("xy", steps.velocities, strict=True):
        relative = steps.series(velocities / paces)
        for start, cut, stop in _binary_segmentation(relative, cells, _LEAST_DRIFT):
            before, after, weights = steps.series(velocities).either_side(start, cut, stop)
            difference = cells.interval(after - before, weights)
            yield f"drift_{axis}", cut * steps.bin_width, "difference", *difference


def _may_be_error(cells: _Cells, squares: _Sides, products: _Sides) -> bool:
    """Say whether a change in the squared steps may be one of the position error alone.

    It may, unless the error-free `products` of the same steps change the same way. A change of pace
    moves both in proportion, and one of error leaves the products behind. At any hint of that, the
    products' change must be very clear.
    """
    weights = squares.weights
    if not weights.any():
        return False
    measured, true = squares.after - squares.before, products.after - products.before
    sign = np.sign(np.average(measured, weights=weights))
    proportion = weights @ (products.before + products.after)
    proportion /= weights @ (squares.before + squares.after)
    _, _, high = cells.interval(sign * (true - proportion * measured), weights, _HINT)
    _, low, _ = cells.interval(sign * true, weights, _CLEAR if high < 0 else _USUAL)
    return low < 0


def _binary_segmentation(
    series: _Series, cells: _Cells, least: float
) -> list[tuple[int, int, int]]:
    """Find the cuts at which a series changes clearly, and by more than `least`.

    Each stretch is cut at its best place, and then its halves are (Scott and Knott 1974,
    Biometrics). At the end each cut is sought again between its neighbours, and is moved or
    dropped. Give (previous cut, cut, next cut) for each change, where the ends of time count as
    cuts too.
    """

    @cache
    def best_between(start: int, stop: int) -> int | None:
        return _best_cut(series, cells, least, start, stop)

    cuts = [0, len(series.counts) - 1]
    for _ in range(_DEPTH):
        found = [best_between(start, stop) for start, stop in pairwise(cuts)]
        cuts = sorted(cuts + [cut for cut in found if cut])
    for cut in cuts[1:-1]:
        place = cuts.index(cut)
        moved = best_between(cuts[place - 1], cuts[place + 1])
        cuts[place : place + 1] = [moved] if moved else []
    return list(zip(cuts, cuts[1:], cuts[2:], strict=False))


def _best_cut(series: _Series, cells: _Cells, least: float, start: int, stop: int) -> int | None:
    """Give the cut between `start` and `stop` with the strongest change, or None if it is weak.

    It must rest on enough tracks, be clear, exceed `least`, and go the same way in most movies.
    """
    if stop - start < 2:
        return None
    cut = series.strongest_cut(start, stop)
    before, after, weights = series.either_side(start, cut, stop)
    differences = after - before
    if _effective_count(weights) < _FEWEST_CELLS:
        return None
    mean, low, high = cells.interval(differences, weights, _CLEAR)
    votes = np.sign(np.bincount(cells.movies, weights * differences) * mean)
    return cut if low * high > 0 and abs(mean) > least and votes.sum() > 0 else None


def _effective_count(weights: Array) -> float:
    """Give (Σ w)² / Σ w², the number of equally weighted cells whose mean would be as precise."""
    return float(weights.sum() ** 2 / np.square(weights).sum()) if weights.any() else 0.0


def _pace_ratio(cells: _Cells, squares: _Sides) -> Array:
    """Give the pace after a cut over that before, and its interval's ends, from mean squared steps.

    The interval is found for the logarithm of the ratio, by the delta method.
    """
    before, after, weights = squares
    early, late = (np.average(each, weights=weights) + 1e-12 for each in (before, after))
    if min(early, late) <= 1e-12:  # Error-free products can fall below 0 by chance.
        early, late = np.maximum([early, late], _SQUARE_FLOOR * max(early, late))
    return np.sqrt(late / early * np.exp(cells.interval(after / late - before / early, weights)))
