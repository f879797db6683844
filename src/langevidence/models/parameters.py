"""This module defines a model's parameter, with its unit and its prior distribution."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, TypeAlias

from langevidence.core.errors import InputError
from langevidence.core.units import unit_label

# Importing the tracer loads LLVM, which much of the work with this module does not need.
if TYPE_CHECKING:
    from langevidence.filters.lanes.value import Lanes

Values: TypeAlias = Mapping[str, "Lanes"]
"""Values map each parameter's name to one number, or to one for each of several parameter sets."""

# The paper gives most parameters these prior bounds, in µm and s.
WIDE = (1e-4, 1e2)


class Shape(StrEnum):
    """These are the distributions that a parameter's prior can have."""

    LOG_UNIFORM = "log-uniform"
    UNIFORM = "uniform"
    NORMAL = "normal"


@dataclass(frozen=True)
class Parameter:
    """A Parameter has a name, a unit of µm^length s^time, and a prior.

    Its prior's `shape` is "log-uniform" or "uniform" between the `bounds`, or "normal" with the
    bounds two standard deviations either side of the mean. Only a log-uniform parameter must be
    positive.
    """

    name: str
    bounds: tuple[float, float]
    length: int = 0
    time: int = 0
    shape: str = Shape.LOG_UNIFORM
    # If priors are scaled to the data, these bounds replace `bounds`, in the scaled units.
    when_scaled: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.shape not in list(Shape):
            raise InputError(
                f"The prior of {self.name} has the shape {self.shape!r}; use {', '.join(Shape)}."
            )

    @property
    def unit(self) -> str:
        return unit_label(self.length, self.time)

    @property
    def scaling_powers(self) -> tuple[int, int]:
        """The parameter grows with a cell's pace and with its time scale to these powers."""
        return self.length, self.length + self.time

    @property
    def is_positive(self) -> bool:
        return self.shape == Shape.LOG_UNIFORM


# This is the strength D of the white noise in dv/dt = … + √(2D) ξ.
VELOCITY_NOISE = Parameter("D", WIDE, length=2, time=-3)
