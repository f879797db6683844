"""How units are written. Lengths are in µm and times in s everywhere past the readers."""

import math
from functools import cache
from typing import NamedTuple

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_HOUR, _MANY_HOURS = 3600, 8


@cache
def unit_label(length: int, time: int) -> str:
    """µm^length s^time as text, such as "µm² s⁻³"."""
    factors = [(symbol, power) for symbol, power in (("µm", length), ("s", time)) if power]
    return " ".join(s if power == 1 else s + str(power).translate(_RAISED) for s, power in factors)


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


class Clock(NamedTuple):
    """The unit of time in which results are shown to people."""

    name: str
    seconds: float

    @classmethod
    def for_frames(cls, frame_interval: float) -> "Clock":
        """Minutes suit cells that crawl. Only swimmers are filmed faster than this."""
        return cls("s", 1.0) if frame_interval < 0.5 else cls("min", 60.0)

    def factor(self, time: int) -> float:
        """From µm and s, for a quantity that holds time to this power."""
        return self.seconds**-time

    def unit(self, length: int, time: int) -> str:
        space = unit_label(length, 0)
        rate = f"{space}/{self.name}"
        return {0: space, 1: self.name, -1: rate, -2: f"{rate}²"}[time]

    def duration(self, seconds: float) -> str:
        if not seconds:
            return "0"
        if seconds >= 3 * _HOUR:
            return f"{rounded(seconds / _HOUR, 2)} h"
        if seconds < self.seconds:
            return f"{rounded(seconds, 2)} s"
        return f"{rounded(seconds / self.seconds, 2)} {self.name}"

    def for_axis(self, longest: float) -> "Clock":
        """For times up to so many seconds."""
        return Clock("h", _HOUR) if longest > _MANY_HOURS * _HOUR else self

    def instant(self, seconds: float) -> str:
        clock = self.for_axis(seconds)
        return f"{seconds / clock.seconds:.4g} {clock.name}"

    def span(self, start: float, end: float) -> str:
        clock = self.for_axis(end)
        return f"{start / clock.seconds:.4g} to {end / clock.seconds:.4g} {clock.name}"


def rounded(value: float, digits: int = 3) -> str:
    """As prose has it: no exponent, and a true minus sign."""
    if not math.isfinite(value) or not value:
        return {math.inf: "∞", -math.inf: "−∞", 0: "0"}.get(value, "")
    value = float(f"{value:.{digits}g}")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}".replace("-", "−")
