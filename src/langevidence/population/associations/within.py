"""This module estimates how a cell's pace changes when its own measurement does.

A step's pace is its true root mean square. For the step t of cell i, it is modelled as

    pace² = cᵢ · g(t) · aₜ²,        aₜ = exp(β x̃ₜ)

Here cᵢ is the cell's own factor, g a smooth trend in time, and x̃ the regressor at the step's start,
less its cell's mean, its own trend, and the mean of its movie's cells in that frame. The products
of three steps (products.py) mix their paces:

    mean of near = cᵢ g [aₜ² + ρ₁ aₜ (aₜ₋₁ + aₜ₊₁)],        mean of far = cᵢ g ρ₂ aₜ₋₁ aₜ₊₁

With m the mean of `clean` that follows, over cᵢ g, β solves  Σ w x̃ (clean / g − cᵢ m) = 0. This is
linear in the products, so it holds whatever their distribution (Wooldridge 1999, Journal of
Econometrics 90:77). The weights w make slow and fast steps count alike. A series is the movies of
one condition that share a frame interval.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import quotients
from langevidence.population.associations.effect import WIDEST, Effect, ratio_of_sums, with_arrests
from langevidence.population.associations.products import Memory, Products
from langevidence.population.associations.regressors import Regressor
from langevidence.population.associations.sample import Sample

# A cell's weight is the inverse of its mean squared step, to which this many steps of a typical
# cell are added. The weight of a short track would otherwise follow its own noise.
_TYPICAL_STEPS = 10
# The trend of the pace takes this many rounds of Fisher's scoring, and each changes its logarithm
# by at most 1. That follows a fall of the speed to a twentieth.
_TREND_ROUNDS = 4
# The search for β ends after this many rounds, or once its step is under this share of the
# regressor's spread within cells, which is far below any standard error.
_MOST_ROUNDS, _TOLERANCE = 25, 1e-4
# The equation's sum counts as falling with β at no less than this share of Fisher's curvature. In
# tracks of a dozen points the share is about 0.85, and one far below that is noise.
_LEAST_RATE = 0.6
# A regressor changes within cells if more than this share of its sum of squares lies there. Less is
# the rounding of a constant.
_ROUNDING = 1e-12
# It can be told from time if its trend leaves more than this share of those changes. A smooth
# function of time alone leaves less.
_BEYOND_TREND = 1e-4
# The means of frames and of cells are taken off in turn this many times. Once is exact where all
# cells are seen throughout, and what twice leaves elsewhere is smooth, and so gone with the trend.
_SWEEPS = 2
# A regressor counts as shared by a movie's cells if that leaves under this share of its sum of
# squares, which allows for a noisy reading of a common stimulus.
_LEAST_APART = 0.03
# A step's weight stops growing where its true square falls under this share of what position error
# adds to it. The steps of an arrest, which hold only error, would otherwise outweigh all others.
_SHARE_OF_ERROR = 0.25


class Steady(NamedTuple):
    """This holds what all regressors share: the steps' products, and the pace's trend in time."""

    sample: Sample
    memory: Memory
    square: Array  # (steps,): the plain square of each step, in µm²
    clean: Array  # (steps,), in µm²
    trend: Array  # (steps,): g

    @classmethod
    def of(cls, sample: Sample, products: Products) -> "Steady":
        """Fit the pace's trend in time to these steps."""
        memory = products.memory(sample)
        clean, trend = products.clean(sample, memory), np.ones(len(sample.steps))
        gain = sample.of_series(memory.gain)
        for _ in range(_TREND_ROUNDS):
            weights = sample.of_cells(cell_weights(sample, products.square / trend))
            trend *= np.exp(sample.trend(weights * clean / trend / gain).clip(-1, 1))
        return cls(sample, memory, products.square, clean, trend)

    def where(self, is_kept: Array) -> "Steady":
        """Keep the steps that a (steps,) mask marks."""
        if is_kept.all():
            return self
        arrays = (each[is_kept] for each in (self.square, self.clean, self.trend))
        return Steady(self.sample.where(is_kept), self.memory, *arrays)


def cell_weights(sample: Sample, squares: Array) -> Array:
    """Give each cell the inverse of its mean of these (steps,) squares, as (cells,)."""
    means, cells = sample.means(squares), sample.cells
    logs = np.log(np.where(means > 0, means, 1))
    typical = np.exp(cells.ratios(logs, means > 0))[cells.series]
    return (sample.counts + _TYPICAL_STEPS) / (sample.counts * means + _TYPICAL_STEPS * typical)


class Changes(NamedTuple):
    """This splits a regressor into its cells' means, its trend in time and the rest, which is x̃."""

    means: Array  # (cells,)
    own: Array  # (steps,): x̃
    before: Array  # (steps,): x̃ of the step before, about the same mean and trend
    after: Array  # (steps,): x̃ of the step after, likewise
    information: Array  # (cells,): the sum of x̃²
    varies: Array  # (series,): whether the regressor changes within cells at all
    trend_shares: Array  # (series,): the share of those changes that is the trend
    is_shared: Array  # (series,): whether the rest is nearly the same in all of a movie's cells

    @classmethod
    def of(cls, sample: Sample, regressor: Regressor) -> "Changes":
        """Split a regressor, which is known at the start of each of the sample's steps."""
        values, cells = regressor.values[sample.rows], sample.cells
        means = sample.means(values)
        centred = values - sample.of_cells(means)
        own = centred - sample.trend(centred)
        squares = sample.sums(centred**2)
        # Rounding must not make a cell informative whose regressor never changes.
        varies = cells.totals(squares) > _ROUNDING * cells.totals(sample.counts)
        left = np.where(varies, cells.ratios(sample.sums(own**2), squares), 1.0)
        if not (is_usable := varies & (left > _BEYOND_TREND)).all():
            own = own * sample.of_series(is_usable)
        # What a movie's cells share at one time, smooth or not, may share it with anything else. A
        # regressor that is nearly all of that kind, such as a field that is switched on, keeps it.
        apart = own
        for _ in range(_SWEEPS):
            apart = sample.centred(sample.beside_others(apart))
        of_apart, of_own = (cells.totals(sample.sums(each**2)) for each in (apart, own))
        is_shared = of_apart < _LEAST_APART * of_own
        own = np.where(sample.of_series(is_shared), own, apart)
        information = sample.sums(own**2)
        before, after = (
            _filled(regressor.values[sample.rows + shift] - values + own, own) for shift in (-1, 1)
        )
        return cls(means, own, before, after, information, varies, 1 - left, is_shared)


def _filled(neighbours: Array, own: Array) -> Array:
    """Put in place of each missing neighbour's x̃ what the step's own predicts. If no neighbour is
    ever known, the regressor is taken to change slowly."""
    if (is_known := ~np.isnan(neighbours)).all():
        return neighbours
    known = own[is_known]
    correlation = np.clip((known @ neighbours[is_known] + 1) / (known @ known + 1), -1, 1)
    return np.where(is_known, neighbours, correlation * own)


class Paces(NamedTuple):
    """These (steps,) arrays hold the model's terms at one value of β."""

    own: Array  # aₜ²
    beside: Array  # aₜ (aₜ₋₁ + aₜ₊₁)
    across: Array  # aₜ₋₁ aₜ₊₁
    weights: Array  # the inverse of the three steps' mean a²
    clean: Array  # m
    slopes: Array  # dm/dβ


class WithinFit(NamedTuple):
    """This is the fitted model of the pace within cells, for one regressor."""

    steady: Steady  # This holds only the steps at which the regressor is known.
    changes: Changes
    paces: Paces
    factors: Array  # (cells,): cᵢ in µm², which noise can make negative
    weights: Array  # (cells,), by which those of `paces` are multiplied
    scores: Array  # (steps,): the terms of the estimating equation
    effect: Effect  # This is β, the effect on ln frame speed.

    def true_squares(self) -> Array:
        """Give each step's true square in µm², as (steps,): the model's, plus the step's residual.
        It is free of position error in the mean, and of the neighbouring steps' paces."""
        steady, sample = self.steady, self.steady.sample
        levels = steady.trend * sample.of_cells(self.factors)
        residuals = steady.clean - levels * self.paces.clean
        return levels * self.paces.own + residuals / sample.of_series(steady.memory.gain)


def fit_within(steady: Steady, regressor: Regressor) -> WithinFit:
    """Solve the estimating equation for each series' β, by Fisher's scoring."""
    sample, cells, memory = steady.sample, steady.sample.cells, steady.memory
    changes = Changes.of(sample, regressor)
    clean, square = steady.clean / steady.trend, steady.square / steady.trend
    coefficients = [
        sample.of_series(each)
        for each in (
            memory.of_near,
            memory.of_near * memory.correlation,
            memory.slope * memory.ratio * memory.gain,
        )
    ]
    weights = cell_weights(sample, square)
    true_shares = (
        cells.ratios(weights * sample.sums(clean), weights * sample.sums(square)) / memory.gain
    )
    # Error never counts for more than the motion, so a step at its cell's pace keeps its weight.
    least = _SHARE_OF_ERROR * (1 / true_shares.clip(0.5, 1) - 1)[cells.series]
    spreads = np.sqrt(cells.ratios(changes.information, sample.counts))
    units = np.ones(len(spreads)) if regressor.is_label else 0.5 / spreads.clip(_ROUNDING)
    betas, steps, totals, falls = np.zeros((4, len(spreads)))
    damping = np.ones(len(spreads))
    for remaining in reversed(range(_MOST_ROUNDS)):
        paces = _paces(sample, changes, betas, least, coefficients)
        weights, tilted = cell_weights(sample, paces.weights * square), paces.weights * changes.own
        expected = sample.sums(paces.weights * paces.clean)
        factors = quotients(sample.sums(paces.weights * clean), expected)
        tilted_model = sample.sums(tilted * paces.clean)
        sums = weights * (sample.sums(tilted * clean) - factors * tilted_model)
        # The cell's factor takes up the mean of dm/dβ, which so tells nothing of β.
        taken_up = tilted_model * quotients(sample.sums(paces.weights * paces.slopes), expected)
        curvatures = weights * factors * (sample.sums(tilted * paces.slopes) - taken_up)
        earlier, totals = totals, cells.totals(sums)
        np.divide(earlier - totals, steps, out=falls, where=np.abs(steps) * spreads > _TOLERANCE)
        proposed = cells.ratios(sums, curvatures).clip(-units, units)
        damping[proposed * steps < -0.5 * steps**2] /= 2
        steps = (betas + damping * proposed).clip(-WIDEST * units, WIDEST * units) - betas
        if not remaining or (np.abs(steps) * spreads < _TOLERANCE).all():
            break
        betas += steps

    shares = quotients(changes.information, cells.totals(changes.information)[cells.series])
    # The cells' weights follow β too, so in short tracks the sum falls more slowly than Fisher's
    # curvature says. The errors take the rate at which it fell in the search's last step.
    rates = cells.totals(curvatures)
    rates = np.where(falls > 0, np.clip(falls, _LEAST_RATE * rates, rates), rates)
    effect = ratio_of_sums(cells, sums, shares * rates[cells.series], shares)
    effect = effect._replace(values=betas + steps).only(~np.isnan(effect.values))
    if regressor.is_label:
        effect = with_arrests(cells, effect)
    scores = sample.of_cells(weights) * tilted * (clean - sample.of_cells(factors) * paces.clean)
    return WithinFit(steady, changes, paces, factors, weights, scores, effect)


def _paces(
    sample: Sample, changes: Changes, betas: Array, least: Array, coefficients: list[Array]
) -> Paces:
    """Work out the model at each step, given each series' β and the (steps,) coefficients of the
    three terms of m. No weight heeds an a² under the share `least`, (cells,), of its cell's
    mean."""
    betas, (of_own, of_beside, of_across) = sample.of_series(betas), coefficients
    before, own, after = (
        np.exp((betas * each).clip(-WIDEST, WIDEST))
        for each in (changes.before, changes.own, changes.after)
    )
    square, beside, across = own * own, own * (before + after), before * after
    first, second, third = of_own * square, of_beside * beside, of_across * across
    slopes = (
        (2 * first + second) * changes.own
        + of_beside * own * (before * changes.before + after * changes.after)
        - third * (changes.before + changes.after)
    )
    around = (before * before + square + after * after) / 3
    weights = 1 / np.maximum(around, sample.of_cells(least * sample.means(around)))
    return Paces(square, beside, across, weights, first + second - third, slopes)
