"""This module finds whether a number changes before a cell's speed does, or after it.

At each lag, the step that many frames later is regressed on the number within cells, free of
position error and of trends in time. That slope is s(lag), and its peak is where it is largest in
size. The number leads if the slopes at positive lags outweigh those at negative ones. A step lasts
from its own frame to the next, so slopes that are symmetric about either 0 or −½ show no order.
A series is the movies of one condition that share a frame interval.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from langevidence.core.arrays import Array
from langevidence.core.groups import longest_of_each, offsets_of, quotients, reduce_groups
from langevidence.population.associations.effect import Effect, ratio_of_sums
from langevidence.population.associations.neighbours import Neighbours
from langevidence.population.associations.pooling import pooled
from langevidence.population.associations.quantities import Association
from langevidence.population.associations.sample import CellLayout
from langevidence.population.associations.within import Steady, cell_weights
from langevidence.population.ranking import LEVEL

LEADS, FOLLOWS = "leads", "follows"
# The lags reach this many frames either way. Each costs a pass over all steps, and a longer delay
# still shows as a curve that rises toward one end.
_MOST_LAGS = 12
# They also stay under this share of a typical cell's steps, since few pairs are further apart.
_SHARE_OF_A_TRACK = 0.25
# They reach at least this many frames, which is the fewest that can show either order.
_FEWEST_LAGS = 2
# Movies are expected to differ by this much in the imbalance, which is a small part of an effect.
_SCALE = 0.02
# A slope of a few steps can take any size, and is cut at this one so that its ratio stays finite.
_WILD = 10.0


class StepTimeline(NamedTuple):
    """A timeline lays the cells end to end, with a place for each frame and `reach` empty places
    between cells. A shift of up to `reach` places then pairs only steps of the same cell."""

    reach: int
    offsets: Array  # (cells + 1,): cell i has the places from offsets[i] up to offsets[i + 1]
    places: Array  # (steps,)
    speeds: Array  # (places + 2 reach,): each step's relative change of speed, and 0 elsewhere
    levels: Array  # (places + 2 reach,): what a change of 1 would add to `speeds` at each step

    @classmethod
    def of(cls, steady: Steady, frames: Array) -> "StepTimeline":
        """Lay out the steps, given the frame of each row of the table of points."""
        sample, frames = steady.sample, frames[steady.sample.rows]
        typical = np.median(sample.of_cells(sample.counts))
        reach = int(np.clip(_SHARE_OF_A_TRACK * typical, _FEWEST_LAGS, _MOST_LAGS))
        # A gap or a pause of more than the reach is shortened, which keeps the arrays small.
        strides = np.diff(frames, prepend=0)
        strides[(strides < 1) | (strides > reach)] = reach + 1
        strides[sample.offsets[:-1][sample.counts > 0]] = reach + 1
        weights = sample.of_cells(cell_weights(sample, steady.square / steady.trend))
        squares = weights * steady.clean / steady.trend
        changes, places = sample.centred(squares), strides.cumsum() - 1
        speeds, levels = np.zeros((2, places[-1] + 1 + 2 * reach))
        speeds[places + reach] = changes - sample.trend(changes)
        # A square changes by twice the share by which its root does.
        levels[places + reach] = 2 * sample.of_cells(sample.means(squares))
        return cls(reach, offsets_of(sample.sums(strides)), places, speeds, levels)


class Lagged(NamedTuple):
    """This holds one number's slopes s(lag), which are effects on ln frame speed."""

    cells: CellLayout
    lags: Array  # (lags,), in frames
    slopes: list[Effect]

    @classmethod
    def of(cls, timeline: StepTimeline, association: Association) -> "Lagged":
        """Regress the steps at each lag on the number."""
        reach, changes = timeline.reach, association.fit.changes
        numbers = np.zeros(timeline.offsets[-1])
        numbers[timeline.places[association.is_used]] = changes.own
        squares, lags, slopes = numbers**2, np.arange(-reach, reach + 1), []
        for lag in lags:
            later = slice(reach + lag, reach + lag + len(numbers))
            above, below = (
                reduce_groups(np.add, products, timeline.offsets, empty=0)
                for products in (numbers * timeline.speeds[later], squares * timeline.levels[later])
            )
            slopes.append(ratio_of_sums(association.cells, above, below, changes.information))
        return cls(association.cells, lags, slopes)

    def curves(self) -> Iterator[tuple[int, Array]]:
        """Yield each condition's number and curve, as (lags, 4): the lag in s, the ratio of speeds,
        and the ends of Student's 95% band over cells."""
        for condition, series, values, errors, freedom in self._by_condition():
            ends = values + np.outer([0, -1, 1], stdtrit(freedom, 0.975) * errors)
            seconds = self.lags * self.cells.interval_of_series[series]
            yield condition, np.vstack([seconds, np.exp(ends.clip(-_WILD, _WILD))]).T[errors > 0]

    def orders(self) -> Iterator[tuple[int, float, float, str, float]]:
        """Yield each condition's number, the lag in s and the ratio of its peak, the order that the
        peak suggests, and the p-value of that order.

        The p-value is the larger of two: that of the peak, times the number of lags, and that of
        the imbalance between the two sides, which allows for replicates.
        """
        each_alone = np.eye(len(self.cells.design.conditions))

        @cache
        def imbalances(order: str) -> Array:
            return pooled(self.cells, self._imbalance(order), Neighbours(), each_alone, _SCALE)

        for condition, series, values, errors, freedom in self._by_condition():
            peak = np.argmax(np.where(errors > 0, np.abs(values), -1))
            lag, height, p_value = self.lags[peak], values[peak], 1.0
            if order := LEADS if lag > 0 else FOLLOWS if lag < -1 else "":
                p_value = min(2 * len(values) * stdtr(freedom, -abs(height) / errors[peak]), 1)
            if p_value < LEVEL:
                excess, *_, of_imbalance = imbalances(order)[condition]
                p_value = max(p_value, of_imbalance) if excess * height > 0 else 1.0
            seconds = lag * self.cells.interval_of_series[series]
            yield condition, seconds, np.exp(height.clip(-_WILD, _WILD)), order, p_value

    def _by_condition(self) -> Iterator[tuple[int, int, Array, Array, float]]:
        """Yield each condition's number, its series with the most cells, that series' slopes and
        their standard errors by lag, and their degrees of freedom. An unknown slope has the
        error 0."""
        cells = self.cells
        values = np.array([each.values for each in self.slopes]).T
        errors = np.sqrt([each.variances(cells) for each in self.slopes]).T * ~np.isnan(values)
        freedoms = self.slopes[0].freedoms(cells)
        for condition, own in enumerate(longest_of_each(cells.condition_of_series, freedoms)):
            if errors[own].any():
                yield condition, own, values[own], errors[own], freedoms[own]

    def _imbalance(self, order: str) -> Effect:
        """Give the mean slope on the side that speaks for this order, less that on the other.

        To lead, the number must do so about a lag of 0, and to follow, about one of −½.
        """
        distances = self.lags if order == LEADS else -self.lags - 0.5
        # Near lags count most, since the noise of their slopes largely cancels between the sides.
        weights = quotients(np.sign(distances), np.ceil(np.abs(distances)))
        weights[distances < -distances.max()] = 0
        weights /= weights.clip(0).sum()
        values = weights @ np.nan_to_num([each.values for each in self.slopes])
        influences = weights @ np.array([each.influences for each in self.slopes])
        at_zero = self.slopes[len(self.lags) // 2]
        return Effect(values, influences, at_zero.shares).only(~np.isnan(at_zero.values))
