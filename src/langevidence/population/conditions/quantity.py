"""How a quantity is declared.

A quantity is a number that an analysis reports for every condition of an experiment, such as the
speed. Each file in `population/quantities/` declares one or a few. All tables, contrasts, figures
and reference pages follow from these declarations.

A positive quantity is estimated as its logarithm, and conditions are contrasted by their ratio. A
signed one is estimated as it is, and contrasted by their difference. The logarithm or the plain
value, whichever applies, is called the estimation scale.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from langevidence.core.arrays import Array
from langevidence.core.units import Clock, unit_label

if TYPE_CHECKING:
    from langevidence.population.conditions.fitted import FittedCohort
    from langevidence.population.conditions.summaries import Summary

# An end of an interval is open if the data do not set it, so that only the prior would. This pair
# says whether the lower end is open, and whether the upper one is. Each is one truth value for all
# conditions, or one for each condition.
OpenEnds: TypeAlias = tuple[ArrayLike, ArrayLike]

# exp() of a number beyond about ±709 leaves the range of a float, so logarithms are cut just short.
_LARGEST_LOGARITHM = 700


class Family(IntEnum):
    """A family holds the quantities that are obtained in the same way.

    Tables list the families in this order, one block of rows after another. A correction for
    testing several quantities at once stays within a family. So a quantity that is added to one
    family moves no row of an earlier family, and changes no number of any other.
    """

    FITTED = 0  # These come from the model of motion that is fitted to each movie.
    PLAIN = 1  # These are read straight off the tracks, so position error biases them.
    CORRECTED = 2  # These are measured from the points in a way in which position error cancels.
    # These say how the motion is arranged in space, and are 0 or absent in most experiments. So the
    # report shows one only where it is clear (see population/ranking.py).
    SPATIAL = 3


class PooledValues(NamedTuple):
    """These are a quantity's values for all cells of each condition taken together."""

    values: Array  # (conditions,), in µm and s
    # This is added to the variance of the typical cell's estimate, on the estimation scale.
    extra_variances: Array | float = 0.0


@dataclass(frozen=True)
class Quantity:
    """A quantity's declaration says what it is called, what it means, and how it is estimated."""

    name: str  # This stands in the column `quantity` of the tables.
    label: str  # This heads it in the report and its figures.
    meaning: str  # This ends the sentence "<label> is …", in the report and in the reference.
    # This function gives the estimates of movies and cells. A quantity that depends on the frame
    # interval gives them for each interval (in s) instead. None leaves the quantity out, as the
    # drift along z is left out for planar tracks.
    estimate: "Callable[[FittedCohort], Summary | dict[float, Summary] | None]"
    _: KW_ONLY
    family: Family
    length: int = 0  # This is the power of µm in its unit.
    time: int = 0  # This is the power of s in its unit.
    other_unit: str = ""  # This is the unit of one that is no length or time, such as an angle.
    is_signed: bool = False
    # A signed quantity may be confined between two values, as a share is between 0 and 1.
    bounds: tuple[float, float] | None = None
    # This function says in which conditions an end of the interval is open. By default none is.
    open_ends: "Callable[[FittedCohort], OpenEnds] | None" = None
    # This function opens the upper end of single intervals, given their medians and upper ends. It
    # is for those of cells and pooled values, which can be vaguer than their condition's.
    is_unbounded: Callable[[Array, Array], Array] | None = None
    # This function gives the values for all cells together. By default they equal the estimates.
    pooled: "Callable[[FittedCohort], PooledValues] | None" = None
    # This is false for a property of whole tracks, which cannot change between windows of time.
    changes_over_time: bool = True
    # A spatial quantity's value or contrast makes no finding if it is smaller than this, on the
    # estimation scale. Very many cells would otherwise make any trace of an effect clear.
    negligible: float = 0.0
    abbreviation: str = ""  # This replaces the label where room is short.
    # The quantities of a family are listed by rising rank, and those without a rank come last.
    rank: float = math.inf

    @property
    def is_plain(self) -> bool:
        return self.family == Family.PLAIN

    @property
    def kind(self) -> str:
        """This is the kind of its contrasts, as the column `kind` of the tables has it."""
        return "difference" if self.is_signed else "ratio"

    @property
    def unit(self) -> str:
        """This is its unit in the tables, which keep to µm and s."""
        return self.other_unit or unit_label(self.length, self.time)

    def unit_shown(self, clock: Clock) -> str:
        """Write its unit for the report, which counts time in the unit of `clock`."""
        return self.other_unit or clock.unit(self.length, self.time)

    @property
    def short_label(self) -> str:
        """This is its abbreviation if it has one, and otherwise its label."""
        return self.abbreviation or self.label

    @property
    def open_interval(self) -> tuple[float, float]:
        """These are the values that stand in a table for an open lower and an open upper end."""
        return -math.inf if self.is_signed else 0.0, math.inf

    def to_natural_scale(self, values: Array) -> Array:
        """Convert values from the estimation scale to µm and s. An open end stays open."""
        if self.is_signed:
            return values
        finite = values.clip(-_LARGEST_LOGARITHM, _LARGEST_LOGARITHM)
        return np.exp(np.where(np.isinf(values), values, finite))

    def to_possible_values(self, values: Array) -> Array:
        """Convert values from the estimation scale to µm and s, and cut them at the bounds.

        The true value of a share may lie on a bound, where a logit has none. So a bounded quantity
        is estimated as it is and then cut, which takes no possible value from an interval.
        """
        return self.to_natural_scale(values).clip(*self.bounds or self.open_interval)
