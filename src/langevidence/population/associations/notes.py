"""This module warns of measurements whose associations cannot be read at face value.

A regressor is a number, or one level of a label. A series is the movies of one condition that share
a frame interval.
"""

from collections.abc import Iterator

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.associations.effect import FEWEST_CELLS
from langevidence.population.associations.quantities import BETWEEN, WITHIN, Association

# A number that is correlated this closely with the length of single steps was computed from them.
# A step's length scatters about its pace, so even a marker that set the pace would stay below this.
_FROM_STEPS = 0.9
# One that is constant within cells was, if it is correlated this closely with their mean steps.
_FROM_CELLS = 0.97
# Fewer cells than this could reach that correlation by chance.
_FEWEST_CELLS = 10
# A regressor mostly follows time if its trend is this share of its changes within cells.
_MOSTLY_TIME = 0.7
# A regressor changes along a cell if its sum of squares there exceeds this. Less is rounding.
_ROUNDING = 1e-12


def is_derived(association: Association, lengths: Array) -> bool:
    """Tell whether a number seems to be a speed that was computed from the tracks themselves.
    `lengths` holds that of each of the table's adjacent steps."""
    sample, regressor = association.sample, association.regressor
    if regressor.is_label or np.count_nonzero(sample.counts) < _FEWEST_CELLS:
        return False
    if not association.varies(WITHIN).any():
        means = association.fit.changes.means, sample.means(lengths[sample.steps])
        return _correlation(*(each[sample.counts > 0] for each in means)) > _FROM_CELLS
    # Trackers give a point the speed of the step before it, of the one after it, or of both.
    before, after, values = (
        lengths[sample.steps - 1],
        lengths[sample.steps],
        regressor.values[sample.rows],
    )
    return any(_correlation(values, each) > _FROM_STEPS for each in (before, after, before + after))


def _correlation(first: Array, second: Array) -> float:
    """Give Pearson's correlation of two arrays, or 0 if either is constant."""
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / (np.sqrt((first @ first) * (second @ second)) or 1))


def notes_on(name: str, associations: list[Association], derived: bool) -> Iterator[str]:
    """Yield the warnings on the named measurement, given the fits to its regressors and whether
    it seems to be `derived` from the steps."""
    within, between = (
        any(each.varies(scope).any() for each in associations) for scope in (WITHIN, BETWEEN)
    )
    if not any(each.sample.counts.any() for each in associations):
        yield (
            f"{name} is known at no step of a moving cell that has a step before and after it, so "
            "the motion is not set against it."
        )
    elif not (within or between):
        yield (
            f"{name} is the same for all moving cells of a movie, so it cannot be told from the "
            "movie, and the motion is not set against it. Unless the conditions already follow "
            "it, make it a factor (--factors) to compare the movies by it."
        )
    elif derived:
        yield (
            f"{name} follows the length of the steps so closely that it seems to have been "
            "computed from them. That it goes with the speed then says nothing of the cells."
        )
    elif within and all(_most_changing(each) < FEWEST_CELLS for each in associations):
        yield (
            f"{name} changes along fewer than {FEWEST_CELLS} moving cells of any condition. Its "
            "effects within cells are left open, since their errors come from how cells differ."
        )
    elif within and _share_of_time(associations[0]) > _MOSTLY_TIME:
        yield (
            f"{name} changes mostly with time, in all cells alike. What follows time smoothly is "
            "left out of its effects, as bleaching would be. If it marks a treatment that all "
            "cells got at once, compare windows of time instead (--windows)."
        )
    elif any(each.fit.changes.is_shared.any() for each in associations):
        yield (
            f"{name} changes in all cells of a movie at once, so its effects within cells cannot "
            "be told from anything else that happens at those times."
        )


def _share_of_time(association: Association) -> float:
    """Give the mean share that the trend has of a regressor's changes within cells."""
    shares = association.fit.changes.trend_shares[association.varies(WITHIN)]
    return float(shares.mean()) if len(shares) else 0.0


def _most_changing(association: Association) -> float:
    """Count the cells along which a regressor changes, in the series that has the most."""
    sample = association.sample
    centred = sample.centred(association.regressor.values[sample.rows])
    return association.cells.totals(sample.sums(centred**2) > _ROUNDING).max()
