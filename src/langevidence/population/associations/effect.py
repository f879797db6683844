"""This module defines an effect, which is a slope with each cell's influence on it.

A series is the movies of one condition that share a frame interval. A cell's influence is how far
its steps have moved its series' estimate, so the scatter of the influences gives the error (the
sandwich estimator; Liang and Zeger 1986, Biometrika 73:13). An end of an interval is open if the
data do not set it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import quotients
from langevidence.population.associations.sample import CellLayout

# A value is resolved from a bound if it lies this many standard errors from it.
RESOLVED = 2.0
# A number's effect is a derivative, which is taken over this many of its standard deviations.
_SMALL_SPAN = 0.01
# A level counts as an arrest if its pace is not resolved from 0, and is surely under this share of
# the other's. Otherwise a pace that is not resolved is merely uncertain.
_ARRESTED = 0.5
# No pace is taken as more than exp(this) times another of its cell's, or as less than the inverse.
# That is a factor of 20, beyond which the slow steps hold nothing but error.
WIDEST = 3.0
# It takes this many informative cells to give an effect, since fewer say nothing of its error.
FEWEST_CELLS = 3


class Effect(NamedTuple):
    """This is one estimate for each series. A ratio is held as its logarithm."""

    values: Array  # (series,); NaN where there is none
    influences: Array  # (cells,), which add up to 0 in each series
    shares: Array  # (cells,): each cell's share of its series' information
    # (series,): −1 where the lower end is open, 1 where the upper one is, and otherwise 0
    open_side: Array | int = 0
    # (movies,): the factor by which regions of the field widen the variance (regions.py)
    of_regions: Array | float = 1.0

    def variances(self, cells: CellLayout) -> Array:
        """Give the variance of each series' value, if its cells are independent.

        A cell pulls the estimate toward itself, which hides its share of its own scatter. That is
        given back (Bell and McCaffrey 2002, Survey Methodology 28:169).
        """
        return cells.totals(quotients(self.influences**2, 1 - self.shares))

    def freedoms(self, cells: CellLayout) -> Array:
        """Give the degrees of freedom of those variances: one less than the number of equally
        informative cells that would be worth as much, and at least 1."""
        squares = cells.totals(self.shares**2)
        return (quotients(np.ones(len(squares)), squares) - 1).clip(1)

    def only(self, is_known: Array) -> "Effect":
        """Keep the values of the series that a mask marks."""
        return self._replace(values=np.where(is_known, self.values, np.nan))


def ratio_of_sums(cells: CellLayout, above: Array, below: Array, information: Array) -> Effect:
    """Estimate Σ above / Σ below in each series. All three arrays are (cells,), and `information`
    is in proportion to what each cell can tell. It takes a few such cells to give a value."""
    totals, values = cells.totals(below), cells.ratios(above, below)
    influences = quotients(above - values[cells.series] * below, totals[cells.series])
    shares = quotients(information, cells.totals(information)[cells.series])
    # A share under a millionth is only the rounding of a cell in which nothing varies.
    has_enough = cells.totals(shares > 1e-6) >= FEWEST_CELLS
    return Effect(values, influences, shares).only((totals > 0) & has_enough)


def on_a_scale(
    cells: CellLayout,
    level: Effect,
    slope: Effect,
    centres: Array | None,
    scale: Callable[[Array], tuple[Array, Array]],
    bounds: tuple[float, float],
) -> Effect:
    """Turn the slope of a straight line into a change of some rising function of its height.

    The line has the height `level` at the regressor's mean. For a label, `centres` holds those
    means by series, and the change is that from 0 to 1. For a number it is None, and the change is
    the derivative. `scale` gives the function and its derivative, which hold within `bounds`. A
    height that is not resolved from a bound is moved until it is, which opens that end.
    """
    span, start = (_SMALL_SPAN, np.full_like(level.values, -_SMALL_SPAN / 2))
    if centres is not None:
        span, start = 1.0, -centres
    values, influences, sides = [], [], []
    for place in (start, start + span):
        height = level._replace(
            values=level.values + place * slope.values,
            influences=level.influences + place[cells.series] * slope.influences,
        )
        margin = RESOLVED * np.sqrt(height.variances(cells))
        low, high = bounds[0] + margin, bounds[1] - margin
        resolved = np.where(low < high, height.values.clip(low, high), np.nan)
        value, derivative = scale(resolved)
        values.append(value)
        influences.append(np.nan_to_num(derivative)[cells.series] * height.influences)
        sides.append(np.sign(height.values - resolved))
    changes, open_side = (values[1] - values[0]) / span, np.sign(sides[1] - sides[0])
    is_known = (sides[0] == 0) & (sides[1] == 0) | (open_side * changes > 0)
    moved = (influences[1] - influences[0]) / span
    found = slope._replace(values=changes, influences=moved, open_side=open_side).only(is_known)
    # The function's bend must not make a change clearer than the slope that it comes from.
    least = quotients(slope.variances(cells) * changes**2, slope.values**2)
    widening = np.sqrt(np.fmax(quotients(least, found.variances(cells)), 1))
    return found._replace(influences=moved * widening[cells.series])


def with_arrests(cells: CellLayout, effect: Effect, is_shown: Array | bool = True) -> Effect:
    """Open one end of a label's effect on ln pace where the slower level may not move at all.

    The ratio R of the two levels' squared paces then has an error that does not shrink with R, so
    that of ln R grows without bound and would hide the clearest of effects. R is raised to the
    least that would be resolved from 0, which keeps the interval's other end a bound. An
    effect beyond the widest is cut there, and has an open end too. Only the series in which an
    arrest `is_shown` by the steps themselves are changed.
    """
    sizes = np.abs(effect.values).clip(max=np.where(is_shown, WIDEST, np.inf))
    # The standard error of R is 2 R times that of β.
    raised = np.maximum(2 * RESOLVED * np.sqrt(effect.variances(cells)), 1.0)
    bounds = sizes - np.log(raised) / 2
    is_arrest = is_shown & (raised > 1) & (bounds > -np.log(_ARRESTED))
    signs = np.sign(effect.values)
    return effect._replace(
        values=np.where(is_arrest, bounds, sizes) * signs,
        influences=effect.influences / np.where(is_arrest, raised, 1)[cells.series],
        open_side=np.where(is_arrest | (sizes == WIDEST), signs, 0),
    )
