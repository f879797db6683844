"""A parameter, with its unit and the shape of its prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeAlias

from langevidence.core.errors import InputError
from langevidence.core.units import unit_label

Values: TypeAlias = Mapping[str, Any]
"""By parameter name: one number, or an array with one for each row."""

WIDE = (1e-4, 1e2)  # the paper's usual bounds


class Shape(StrEnum):
    LOG_UNIFORM = "log-uniform"
    UNIFORM = "uniform"
    NORMAL = "normal"


@dataclass(frozen=True)
class Parameter:
    """A parameter in µm^length s^time.

    Its prior is "log-uniform" or "uniform" between the bounds, or "normal" with the bounds two
    standard deviations either side of the mean. Only a log-uniform parameter must be positive.
    """

    name: str
    bounds: tuple[float, float]
    length: int = 0
    time: int = 0
    shape: str = Shape.LOG_UNIFORM
    when_scaled: tuple[float, float] | None = None  # other bounds, for units that suit the data

    def __post_init__(self) -> None:
        if self.shape not in list(Shape):
            raise InputError(
                f"The prior of {self.name} has the shape {self.shape!r}; use {', '.join(Shape)}."
            )

    @property
    def unit(self) -> str:
        return unit_label(self.length, self.time)

    @property
    def is_positive(self) -> bool:
        return self.shape == Shape.LOG_UNIFORM


VELOCITY_NOISE = Parameter("D", WIDE, length=2, time=-3)
