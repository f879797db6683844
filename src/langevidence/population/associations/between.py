"""This module estimates how cells differ with their means of a measurement.

Each cell's value is regressed on its mean of the regressor, beside a constant for each movie and
the times at which the cell was seen. The pace is taken at that mean, by the model of within.py, so
what happens within cells does not count again (Mundlak 1978, Econometrica 46:69). A series is the
movies of one condition that share a frame interval.
"""

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import quotients
from langevidence.population.associations.effect import Effect, ratio_of_sums
from langevidence.population.associations.sample import TIME_DEGREE
from langevidence.population.associations.within import WithinFit

# A cell of this many steps has half the weight of a very long one. Its mean pace then errs by about
# as much as cells usually differ, which is 30%.
_HALF_WEIGHT = 10
# A series needs this many cells for each term in time, so that a few cells are not spent on those.
_CELLS_FOR_A_TERM = 6
# A term in time is left out if its variance between cells is under this. The terms run from −1 to
# 1, so the cells were then all seen at much the same times.
_SAME_TIMES = 1e-3
# A track's mean age is allowed for only if this share of the regressor's changes within cells is a
# trend. That age is half the track's length, which the speed itself affects where cells leave.
_TRENDING = 0.1
# A regressor differs between a movie's cells if its variance exceeds this. Less is rounding.
_ROUNDING = 1e-12
# The cells' means can be told from their times if those leave this share of their variance.
_BEYOND_TIME = 1e-4
# The function ψ bends at this many times the mean square. Position error seldom carries a cell that
# far, and about a tenth of ordinary cells lie beyond.
_BEND = 2.0
# The mean of r ψ′(r) is about 0.9. It counts as at least this where the squares are mostly noise.
_LEAST_RATE = 0.3
# The fit ends after this many rounds, or once no logarithm moves by more than the tolerance. The
# working values take it one round further.
_MOST_ROUNDS, _TOLERANCE = 15, 0.01
# A movie's constant stays within this much of the logarithm of its squares' mean size. It would
# fall without end in a small movie whose squares are negative on average.
_DEEPEST = 3.0


class CellRegression:
    """This is the weighted regression over each series' cells, for one regressor.

    `offsets` holds each cell's mean of the regressor, less what its movie and its times explain.
    `varies` says for each series whether those means differ within movies at all.
    """

    def __init__(self, fit: WithinFit) -> None:
        sample = fit.steady.sample
        self.cells = cells = sample.cells
        counts = sample.counts * (sample.sums(fit.steady.square) > 0)
        self.weights = weights = counts / (counts + _HALF_WEIGHT)
        # Movies of one cell share a constant, as each would otherwise use up its own.
        is_alone = np.bincount(cells.movie, counts > 0)[cells.movie] < 2
        self._constant = np.where(is_alone, len(cells.series_of_movie) + cells.series, cells.movie)
        self._totals = np.bincount(self._constant, weights)[self._constant]
        self._terms: list[Array] = []
        squares = cells.totals(weights * self.residuals(fit.changes.means) ** 2)
        self.varies = squares > _ROUNDING * cells.totals(weights)

        room = cells.totals(counts > 0) // _CELLS_FOR_A_TERM
        ages = (
            sample.term_means[TIME_DEGREE:-1] * (fit.changes.trend_shares > _TRENDING)[cells.series]
        )
        for term in (*sample.term_means[: TIME_DEGREE - 1], *ages):
            term = self.residuals(term)
            norms = cells.totals(weights * term**2)
            is_used = (norms > _SAME_TIMES * cells.totals(weights)) & (room > 0)
            room -= is_used
            if is_used.any():
                self._terms.append(term * quotients(is_used, np.sqrt(norms))[cells.series])

        self.offsets = self.residuals(fit.changes.means)
        left = cells.totals(weights * self.offsets**2)
        self.offsets *= (self.varies & (left > _BEYOND_TIME * squares))[cells.series]
        self._by_distance = cells.regions.correlations(np.sqrt(weights) * self.offsets, counts > 0)
        self._leverages = quotients(weights, self._totals) + weights * sum(
            t**2 for t in self._terms
        )

    def residuals(self, values: Array) -> Array:
        """Subtract from (cells,) values what the movie and the cells' times explain."""
        weights, series = self.weights, self.cells.series
        values = values - self._movie_means(values)
        for term in self._terms:
            values = values - term * self.cells.totals(weights * term * values)[series]
        return values

    def slope(self, values: Array) -> Effect:
        """Estimate the slope of (cells,) values on the cells' means of the regressor."""
        tilted, residuals = self.weights * self.offsets, self.residuals(values)
        information = tilted * self.offsets
        effect = ratio_of_sums(self.cells, tilted * residuals, information, information)
        misses = residuals - np.nan_to_num(effect.values)[self.cells.series] * self.offsets
        of_regions = self.cells.regions.factors(self._by_distance, np.sqrt(self.weights) * misses)
        # The constants and the terms in time also hide a share of each cell's scatter.
        left = 1 - self._leverages - effect.shares
        influences = effect.influences * np.sqrt(quotients(1 - effect.shares, left))
        influences -= effect.shares * self.cells.totals(influences)[self.cells.series]
        # With no cell to spare, the line passes through all of them and shows no error.
        has_spare = self.cells.totals(left * (self.weights > 0)) > 0.5
        return effect._replace(influences=influences, of_regions=of_regions).only(has_spare)

    def mean(self, values: Array) -> Effect:
        """Estimate each series' weighted mean of (cells,) values."""
        return ratio_of_sums(self.cells, self.weights * values, self.weights, self.weights)

    def log_link(self, squares: Array) -> tuple[Array, Array, Array]:
        """Fit the logarithm of the mean of (cells,) squared paces, which noise can make negative.

        The logarithms of noisy squares would be too low, the more so in dim cells and in short
        tracks. So with r a square over its fitted mean, the regression is made to leave no trend in
        ψ(r) − 1. ψ is r itself up to a bend, which makes noise harmless, and grows as a logarithm
        beyond, so that no fast cell rules. Give the fitted logarithms, the working values of
        Fisher's scoring, whose `slope` is the estimate (McCullagh and Nelder 1989, Generalized
        Linear Models), and for each series whether the fit has settled.
        """
        cells, weights, series = self.cells, self.weights, self.cells.series
        start = self._movie_means(np.abs(squares))
        start, tilted = np.log(np.where(start > 0, start, 1)), weights * self.offsets
        constants, rest = start, np.zeros(len(start))
        for _ in range(_MOST_ROUNDS):
            fitted = constants + rest
            ratios = np.where(weights > 0, squares * np.exp(-fitted), 1)
            inner = ratios.clip(-_BEND, _BEND)
            bent = inner * (1 + np.log(np.maximum(np.abs(ratios) / _BEND, 1)))
            # This is the mean of r ψ′(r), by which ψ falls as the fitted logarithm rises.
            rates = cells.ratios(weights * inner, weights).clip(_LEAST_RATE)
            misses = (bent - 1) / rates[series]
            slopes, shifts = (
                cells.ratios(tilted * misses, tilted * self.offsets),
                self._movie_means(misses),
            )
            in_time = misses - self.residuals(misses) - shifts
            steps = (in_time + slopes[series] * self.offsets) * (weights > 0)
            longest = np.zeros(len(slopes))
            np.maximum.at(longest, series, np.abs(steps))
            moved = np.maximum(constants + shifts.clip(-1, 1), start - _DEEPEST)
            if max(longest.max(), np.abs(moved - constants).max()) < _TOLERANCE:
                break
            # A series' steps are shortened together, which keeps its fit a straight line.
            constants, rest = moved, rest + steps / longest.clip(1)[series]
        return fitted, fitted + misses, longest < 1

    def _movie_means(self, values: Array) -> Array:
        """Give each cell the weighted mean of the (cells,) values that share its constant."""
        sums = np.bincount(self._constant, self.weights * values)[self._constant]
        return quotients(sums, self._totals)
