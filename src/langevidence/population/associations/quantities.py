"""This module estimates all that one regressor goes with: speed, persistence, drift and error.

A regressor is a number, or one level of a label. Its scope is "within" for one cell at different
times, and "between" for the cells' means. The frame speed comes from within.py and between.py.
Each other quantity is a straight line in the regressor, through what that fit leaves over.
products.py explains `near`, `far` and the memory. A series is the movies of one condition that
share a frame interval.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from langevidence.core.arrays import Array
from langevidence.core.groups import quotients
from langevidence.population.associations.between import CellRegression
from langevidence.population.associations.effect import (
    WIDEST,
    Effect,
    on_a_scale,
    ratio_of_sums,
    with_arrests,
)
from langevidence.population.associations.neighbours import Neighbours
from langevidence.population.associations.pooling import pooled
from langevidence.population.associations.products import (
    MEMORIES,
    Memory,
    Products,
    log_persistence,
)
from langevidence.population.associations.regressors import Regressor
from langevidence.population.associations.sample import Sample
from langevidence.population.associations.within import Steady, fit_within
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.flow.approach import LEAST_ALIGNMENT, approaches_of
from langevidence.population.flow.random_steps import random_steps
from langevidence.population.ranking import LEVEL

WITHIN, BETWEEN = "within", "between"
SPEED, PERSISTENCE, ERROR = "frame_speed", "persistence_time", "position_error"

# An arrest can show between cells only if their shares of time at a level have at least this
# standard deviation. A huge effect from closer shares is only the noise of a long extrapolation.
_WIDE_SHARES = 0.15
# An axis shows a drift if some series' p-value, times the number of series, is below this.
_CLEAR = 0.01
# Movies are expected to differ in a drift, and in an effect on it, by this share of the plain step
# speed.
_DRIFT_SCALE = 0.03
# An axis has a part in a cue if its cosine with it exceeds this. Less is the rounding of a zero.
_ALONG = 1e-6


class SampledMotion(NamedTuple):
    """This holds what all regressors need of the steps. Its arrays are (steps,)."""

    steady: Steady
    random: Products  # These are the products of the steps without their drift.
    memory: Memory  # This is that of `random`.
    velocities: dict[str, Array]  # These are in µm/s, by the name of the drift that they measure.
    drift_scale: float  # Movies are expected to differ in a drift by this much, in µm/s.

    @classmethod
    def of(cls, data: FittedCohort, sample: Sample) -> "SampledMotion":
        """Form the products and velocities of a sample's steps."""
        steps = data.points.adjacent_steps
        random = Products.of(data.shared(random_steps).steps.moves, sample.steps)
        steady = Steady.of(sample, Products.of(steps.moves, sample.steps))
        speeds = np.sqrt(steady.square) / sample.of_series(sample.cells.interval_of_series)
        scale = _DRIFT_SCALE * float(speeds.mean())
        velocities = drift_velocities(data, sample, scale)
        return cls(steady, random, random.memory(sample), velocities, scale)

    def where(self, is_kept: Array) -> "SampledMotion":
        """Keep the steps that a (steps,) mask marks."""
        if is_kept.all():
            return self
        return self._replace(
            steady=self.steady.where(is_kept),
            random=Products(*(each[is_kept] for each in self.random)),
            velocities={name: each[is_kept] for name, each in self.velocities.items()},
        )


class Association:
    """An association holds the fits of the motion to one regressor, at the steps where it is known.

    `errors` holds what position error adds to each step's square, in µm², and `log_paces` each
    cell's ln pace, as the working value of the regression between cells.
    """

    def __init__(self, motion: SampledMotion, regressor: Regressor) -> None:
        rows = motion.steady.sample.rows
        is_used = ~np.isnan(regressor.values[rows])
        if (is_third := regressor.is_third_level) is not None:
            # The pace at a third level is no part of the model, but would enter the products.
            is_used &= ~is_third[rows - 1] & ~is_third[rows + 1]
        self.regressor, self.is_used, self.motion = regressor, is_used, motion.where(is_used)
        self.sample, self.cells = self.motion.steady.sample, motion.steady.sample.cells
        self.fit = fit_within(self.motion.steady, regressor)
        self.regression = CellRegression(self.fit)
        self.errors = self.fit.steady.square - self.fit.true_squares()
        self._predicted, working, self._is_settled = self.regression.log_link(self.fit.factors)
        self.log_paces = working / 2

    def varies(self, scope: str) -> Array:
        """Tell for each series whether the regressor has more than one value in this scope."""
        return self.fit.changes.varies if scope == WITHIN else self.regression.varies

    def effects(self, scope: str) -> dict[str, Effect]:
        """Estimate the effect on each quantity, by its name. A ratio is given as its logarithm."""
        velocities, sample = self.motion.velocities, self.sample
        if scope == WITHIN:
            speed, memory, error = self.fit.effect, self._memory_within(), self._error_within()
            drifts = {name: self._slope_within(each) for name, each in velocities.items()}
        else:
            speed, memory, error = self.speed_between, self._memory_between(), self._error_between()
            slope = self.regression.slope
            drifts = {name: slope(sample.means(each)) for name, each in velocities.items()}
        # The error's level within cells is a weighted one, so its centre must be weighted alike.
        weights = self.regression.weights
        of_error = self.fit.weights * sample.counts if scope == WITHIN else weights
        of_memory = MEMORIES[0], MEMORIES[-1]
        return {
            SPEED: speed,
            PERSISTENCE: on_a_scale(
                self.cells, *memory, self._centres(weights), log_persistence, of_memory
            ),
            **drifts,
            ERROR: on_a_scale(
                self.cells, *error, self._centres(of_error), _log_root, (0.0, np.inf)
            ),
        }

    def step_scores(self) -> dict[str, Array]:
        """Give what each step adds to the error of the effects within cells on the frame speed and
        the drifts, up to a factor for each series."""
        own, scores = self.fit.changes.own, {SPEED: self.fit.scores}
        for name, velocities in self.motion.velocities.items():
            slopes = self.sample.of_series(np.nan_to_num(self._slope_within(velocities).values))
            scores[name] = own * (self.sample.centred(velocities) - slopes * own)
        return scores

    def plain_ratios(self, scope: str) -> Array:
        """Give each series' ratio of plain step lengths, which include the position error."""
        lengths, sample = np.sqrt(self.fit.steady.square), self.sample
        if scope == BETWEEN:
            means = sample.means(lengths)
            slopes = self.regression.slope(np.log(np.where(means > 0, means, 1))).values
            return np.exp(np.where(np.abs(slopes) < WIDEST, slopes, np.nan))
        slopes = self._slope_within(lengths).values
        # Only the cells in which the regressor changes show the effect, so they set the level too.
        weights, cells = self.fit.changes.information, self.cells
        levels = cells.ratios(weights * sample.means(lengths), weights)
        if not self.regressor.is_label:
            return np.exp(quotients(slopes, levels))
        at_baseline = levels - slopes * cells.ratios(weights * self.fit.changes.means, weights)
        return (1 + quotients(slopes, at_baseline)).clip(0)

    @cached_property
    def speed_between(self) -> Effect:
        """This is the effect on ln frame speed between cells."""
        effect = self.regression.slope(self.log_paces)
        if not self.regressor.is_label:
            return effect.only(self._is_settled)
        weights, offsets = self.regression.weights, self.regression.offsets
        is_shown = self.cells.ratios(weights * offsets**2, weights) > _WIDE_SHARES**2
        # The fit to a level that does not move cannot settle, but shows which way it goes.
        is_known = self._is_settled | is_shown & (np.abs(effect.values) > WIDEST)
        return with_arrests(self.cells, effect.only(is_known), is_shown)

    def _centres(self, weights: Array) -> Array | None:
        """Give a label's mean in each series, under these weights of cells. A number has none."""
        means = self.fit.changes.means
        return self.cells.ratios(weights * means, weights) if self.regressor.is_label else None

    def _slope_within(self, values: Array) -> Effect:
        """Estimate the slope of (steps,) values on the regressor within cells, by least squares."""
        changes = self.fit.changes
        sums = self.sample.sums(changes.own * values)
        return ratio_of_sums(self.cells, sums, changes.information, changes.information)

    def _error_within(self) -> tuple[Effect, Effect]:
        """Estimate the level of `errors`, and their slope on the regressor at a step's two ends."""
        sample, changes, weights = self.sample, self.fit.changes, self.fit.weights
        at_ends = sample.sums(changes.own * (changes.own + changes.after)) / 2
        sums, counts = sample.sums(changes.own * self.errors), weights * sample.counts
        return (
            ratio_of_sums(self.cells, weights * sample.sums(self.errors), counts, counts),
            ratio_of_sums(self.cells, weights * sums, weights * at_ends, changes.information),
        )

    def _error_between(self) -> tuple[Effect, Effect]:
        """Estimate the level of the cells' mean `errors`, and their slope between cells."""
        means = self.sample.means(self.errors)
        return self.regression.mean(means), self.regression.slope(means)

    @cached_property
    def _memory(self) -> tuple[Effect, Array, Array]:
        """This is each series' memory q, and two weighted (steps,) arrays: the excess of `far` over
        what q and `near` predict, and the model's mean of `near` for a cell's factor of 1."""
        sample, paces, memory = self.sample, self.fit.paces, self.motion.memory
        weights = paces.weights / self.fit.steady.trend
        near, far = weights * self.motion.random.near, weights * self.motion.random.far
        of_near = paces.weights * (paces.own + sample.of_series(memory.correlation) * paces.beside)
        of_far = paces.weights * paces.across * sample.of_series(memory.gain)
        # A changing pace lowers `far` more than `near`, which must not pass for a shorter memory.
        mixing = quotients(sample.sums(of_far), sample.sums(of_near))
        above, below = sample.sums(far), sample.sums(near) * mixing
        of_cells = self.fit.weights
        level = ratio_of_sums(self.cells, of_cells * above, of_cells * below, sample.counts)
        factors = sample.of_cells(quotients(sample.sums(near), sample.sums(of_near)))
        predicted = near + factors * (of_far - of_near)
        return level, far - sample.of_series(np.nan_to_num(level.values)) * predicted, of_near

    def _memory_within(self) -> tuple[Effect, Effect]:
        """Estimate the level of the memory, and its slope within cells."""
        (level, excess, of_near), fit, changes = self._memory, self.fit, self.fit.changes
        # A velocity is forgotten all the way from the middle of one outer step to that of the
        # other, so the step between them counts twice.
        along = (changes.before + 2 * changes.own + changes.after) / 4
        above = fit.weights * self.sample.sums(changes.own * excess)
        below = fit.weights * self._random_factors * self.sample.sums(changes.own * along * of_near)
        return level, ratio_of_sums(self.cells, above, below, changes.information)

    def _memory_between(self) -> tuple[Effect, Effect]:
        """Estimate the level of the memory, and its slope between cells.

        A cell's excess is measured against the pace that the regression predicts for it. Its own
        pace has the same noise as the excess, which would bias the memory of dim cells.
        """
        (level, excess, of_near), regression, cells = self._memory, self.regression, self.cells
        predicted = np.exp(self._predicted)
        weights = regression.weights
        predicted *= cells.ratios(weights * self._random_factors / predicted, weights)[cells.series]
        memories = quotients(self.sample.sums(excess), predicted * self.sample.sums(of_near))
        return level, regression.slope(memories).only(self._is_settled)

    @cached_property
    def _random_factors(self) -> Array:
        """These are the cells' true squared paces without their drift, in µm²."""
        near = self.fit.paces.weights / self.fit.steady.trend * self.motion.random.near
        return quotients(self.sample.sums(near), self.sample.sums(self._memory[2]))


def _log_root(variances: Array) -> tuple[Array, Array]:
    """Give the logarithm of the root of each variance, and its derivative by the variance."""
    positive = np.where(variances > 0, variances, np.nan)
    return np.log(positive) / 2, 1 / (2 * positive)


def drift_velocities(data: FittedCohort, sample: Sample, scale: float) -> dict[str, Array]:
    """Give the (steps,) velocities in µm/s, by the name of the drift that is their mean.

    Those are the drift toward a target, and that along each axis which has a part in a named cue or
    shows a clear drift. Rows on other axes would only make real effects harder to claim.
    `scale` says by how much movies are expected to differ in a drift.
    """
    points, cells = data.points, sample.cells
    intervals = sample.of_series(cells.interval_of_series)
    velocities = points.adjacent_steps.moves[sample.steps] / intervals[:, None]
    cue = np.zeros(points.axes) if data.direction is None else data.direction
    found = {
        f"drift_{letter}": along.copy()
        for letter, along, cosine in zip("xyz", velocities.T, cue, strict=False)
        if abs(cosine) > _ALONG or _has_a_mean(sample, along, scale)
    }
    if points.labels.target[0] is not None:
        approach, own = approaches_of(points), points.steps.row.searchsorted(sample.rows)
        earlier = approach.earlier_bearings[own]
        cosines = sample.sums(np.vecdot(earlier, approach.bearings[own]))
        alignments = cells.ratios(cosines, sample.counts).clip(LEAST_ALIGNMENT)
        found["drift_toward"] = np.vecdot(velocities, earlier) / sample.of_series(alignments)
    return found


def _has_a_mean(sample: Sample, values: Array, scale: float) -> bool:
    """Tell whether the mean of (steps,) values clearly differs from 0 in some series, and still
    does in some condition when its movies may differ by about `scale`."""
    cells = sample.cells
    means = ratio_of_sums(cells, sample.sums(values), sample.counts, sample.counts)
    errors = np.sqrt(means.variances(cells))
    scores = np.abs(means.values) / np.where(errors > 0, errors, np.inf)
    if not (2 * len(errors) * stdtr(means.freedoms(cells), -scores) < _CLEAR).any():
        return False
    each_alone = np.eye(len(cells.design.conditions))
    return bool((pooled(cells, means, Neighbours(), each_alone, scale)[:, 3] < LEVEL).any())
