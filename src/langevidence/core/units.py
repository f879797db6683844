"""This module writes units, times and rounded numbers for people to read.

Once tracks are read, all lengths are in µm and all times in s. A unit is given by its powers of
length and time: a speed has length 1 and time −1.
"""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# No unit is read with a higher power than this. The built-in laws go up to 3.
_HIGHEST_POWER = 6
_HOUR = 3600  # This is in seconds.
# An axis or a span that reaches beyond this many hours is labelled in hours, which keeps its
# numbers short.
_MANY_HOURS = 8
# A time scale is written in the first of these units in which it is a short number. Each comes with
# its length in s, and with the least time in s for which it is used.
_UNITS_OF_TIME = (("h", 3600, 3 * 3600), ("min", 60, 60), ("s", 1, 0))


@cache
def unit_label(length: int, time: int) -> str:
    """Write the unit µm^length s^time as text, such as "µm² s⁻³"."""
    factors = [(symbol, power) for symbol, power in (("µm", length), ("s", time)) if power]
    return " ".join(_raised(symbol, power) for symbol, power in factors)


def _raised(symbol: str, power: int) -> str:
    return symbol if power == 1 else symbol + str(power).translate(_RAISED)


@cache
def powers_of(unit: str) -> tuple[int, int] | None:
    """Read the powers of length and of time from a text that `unit_label` wrote. Any other text
    gives None."""
    powers = range(-_HIGHEST_POWER, _HIGHEST_POWER + 1)
    return next((each for each in product(powers, powers) if unit_label(*each) == unit), None)


def with_unit(label: str, unit: str) -> str:
    """Put the unit in brackets after the label, as in "Speed (µm/min)", unless it is empty."""
    return f"{label} ({unit})" if unit else label


class Clock(NamedTuple):
    """A clock is the unit of time in which results are shown, with its name and its length in
    seconds."""

    name: str
    seconds: float

    @classmethod
    def for_frames(cls, frame_interval: float) -> "Clock":
        """Choose the unit for movies whose frames are this many seconds apart. Minutes suit cells
        that crawl, and seconds suit swimmers, which are filmed at over two frames a second."""
        return cls("s", 1.0) if frame_interval < 0.5 else cls("min", 60.0)

    def factor(self, time: int) -> float:
        """Return the factor that converts a value from s to this unit, if it holds time to the
        power `time`. For a speed (time −1) in minutes, that is 60."""
        return self.seconds**-time

    def unit(self, length: int, time: int) -> str:
        """Write the unit with these powers of µm and of this clock's unit, such as "µm/min"."""
        factors = ("µm", length), (self.name, time)
        above = " ".join(_raised(symbol, power) for symbol, power in factors if power > 0)
        below = " ".join(_raised(symbol, -power) for symbol, power in factors if power < 0)
        if not below:
            return above
        return f"{above or 1}/{f'({below})' if ' ' in below else below}"

    def converted(self, unit: str) -> tuple[str, float]:
        """Give this clock's form of a unit in µm and s, and the factor that converts to it. A unit
        that `unit_label` did not write stays as it is."""
        if (powers := powers_of(unit)) is None:
            return unit, 1.0
        return self.unit(*powers), self.factor(powers[1])

    def duration(self, seconds: float) -> str:
        """Write a duration to two digits, in seconds, in this unit or in hours, whichever suits its
        size."""
        if not seconds:
            return "0"
        if seconds >= 3 * _HOUR:
            return f"{rounded(seconds / _HOUR, 2)} h"
        if seconds < self.seconds:
            return f"{rounded(seconds, 2)} s"
        return f"{rounded(seconds / self.seconds, 2)} {self.name}"

    def for_axis(self, longest: float) -> "Clock":
        """Return the clock for an axis that reaches `longest` seconds: hours if that is long, and
        otherwise this one."""
        return Clock("h", _HOUR) if longest > _MANY_HOURS * _HOUR else self

    def instant(self, seconds: float) -> str:
        """Write a time within a movie to four digits, as in "12.5 min"."""
        clock = self.for_axis(seconds)
        return f"{seconds / clock.seconds:.4g} {clock.name}"

    def span(self, start: float, end: float) -> str:
        """Write the span between two times that are given in seconds, as in "30 to 60 min"."""
        clock = self.for_axis(end)
        return f"{start / clock.seconds:.4g} to {end / clock.seconds:.4g} {clock.name}"


def rounded(value: float, digits: int = 3) -> str:
    """Write a number to so many significant digits, with no exponent and with a true minus sign.
    Infinity is written ∞, and NaN gives an empty text."""
    if not math.isfinite(value) or not value:
        return {math.inf: "∞", -math.inf: "−∞", 0: "0"}.get(value, "")
    value = float(f"{value:.{digits}g}")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}".replace("-", "−")


def time_scale(seconds: float) -> str:
    """Write a time that was set and not estimated, such as a frame interval, as in "1 min" or
    "80 s". It gets at most three digits, in a unit in which those are exact if there is one."""
    written = [
        (float(f"{seconds / length:.3g}"), unit, seconds / length)
        for unit, length, least in _UNITS_OF_TIME
        if seconds >= least
    ]
    exact = [each for each in written if math.isclose(each[0], each[2], rel_tol=1e-6)]
    number, unit, _ = (exact or written)[0]
    return f"{number:g} {unit}"
