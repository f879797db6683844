"""numpy's functions for a Value. LLVM's own exp and log would call the C library for each lane."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from langevidence.filters.lanes.value import NUMPY, Lanes, Value, mapped, name_of


class _Format(NamedTuple):
    mantissa_bits: int
    bias: int  # of the exponent
    exp_terms: int
    log_terms: int


_FORMATS = {64: _Format(52, 1023, 12, 10), 32: _Format(23, 127, 6, 4)}
_LN2 = math.log(2)
# Abramowitz and Stegun's 7.1.26
_ERF_SLOPE = 0.3275911
_ERF_SERIES = (0.0, 0.254829592, -0.284496736, 1.421413741, -1.453152027, 1.061405429)


def polynomial(x: Lanes, coefficients: Sequence[Lanes]) -> Lanes:
    """From the constant term on."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def dot(left: Sequence[Lanes], right: Sequence[Lanes], start: Lanes = 0.0) -> Lanes:
    return sum((a * b for a, b in zip(left, right, strict=True)), start)


def where(condition: Value, chosen: Any, otherwise: Any) -> Any:
    """Also for whole nested lists and tuples."""
    trace = condition.trace

    def select(a: Lanes, b: Lanes) -> Lanes:
        if a is b:
            return a
        options = ", ".join(f"{trace.floats} {name_of(each, trace)}" for each in (a, b))
        return Value(trace, trace.emit(f"select {trace.vector('i1')} {condition.name}, {options}"))

    return mapped(select, chosen, otherwise)


class Product(NamedTuple):
    """mantissa·2^power: a long product that needs a single logarithm."""

    mantissa: Lanes = 1.0
    power: Lanes = 0.0

    def times(self, factor: Lanes) -> "Product":
        mantissa, power = _split(self.mantissa * factor)
        return Product(mantissa, self.power + power)

    def log(self) -> Lanes:
        """Of the magnitude."""
        return np.log(abs(self.mantissa)) + _LN2 * self.power


def _on_bits(value: Value, *steps: tuple[str, int]) -> Value:
    """Integer instructions, each with a constant, on a float's bits."""
    trace = value.trace
    bits = trace.emit(f"bitcast {trace.floats} {value.name} to {trace.integers}")
    for instruction, constant in steps:
        constants = trace.repeated(f"i{trace.bits} {constant}")
        bits = trace.emit(f"{instruction} {trace.integers} {bits}, {constants}")
    return Value(trace, trace.emit(f"bitcast {trace.integers} {bits} to {trace.floats}"))


def _split(value: Value) -> tuple[Lanes, Lanes]:
    """|value| as a mantissa from 1 to 2, and a power of two."""
    bits, bias, *_ = _FORMATS[value.trace.bits]
    mantissa = _on_bits(value, ("and", 2**bits - 1), ("or", bias << bits))
    # Read as the low bits of 2^bits, an integer converts without an instruction that AVX2 lacks.
    shifted = _on_bits(abs(value), ("lshr", bits), ("or", (bias + bits) << bits))
    return mantissa, shifted - (2.0**bits + bias)


def _exp_parts(x: Value) -> tuple[Lanes, Lanes]:
    """(2ⁿ, eʳ − 1) with x = n ln 2 + r."""
    bits, bias, terms, _ = _FORMATS[x.trace.bits]
    shifted = x * (1 / _LN2) + (2.0**bits + bias)  # this rounds n, and leaves it in the low bits
    rest = x - (shifted - (2.0**bits + bias)) * _LN2
    series = rest * polynomial(rest, [1 / math.factorial(k + 1) for k in range(terms)])
    return _on_bits(shifted, ("shl", bits)), series


def _within_range(x: Value) -> Lanes:
    bias = _FORMATS[x.trace.bits].bias
    return _minimum(_maximum(x, (2 - bias) * _LN2), (bias - 1) * _LN2)


def exp_within_range(x: Value) -> Lanes:
    """For an x whose exponential is a normal float. np.exp moves any other x to the range's end."""
    scale, series = _exp_parts(x)
    return scale * series + scale


def _expm1(x: Value) -> Lanes:
    scale, series = _exp_parts(_within_range(x))
    return scale * series + (scale - 1)


def _log(x: Value) -> Lanes:
    """By the series of 2 artanh((m − 1)/(m + 1)) for a mantissa m near 1."""
    mantissa, power = _split(x)
    mantissa, power = where(mantissa > math.sqrt(2), (mantissa / 2, power + 1), (mantissa, power))
    ratio, terms = (mantissa - 1) / (mantissa + 1), _FORMATS[x.trace.bits].log_terms
    series = ratio * polynomial(ratio * ratio, [2 / (2 * k + 1) for k in range(terms)])
    beyond = where(x < 0, math.nan, where(x <= 0, -math.inf, x))
    return where((x > 0) & (x < math.inf), series + _LN2 * power, beyond)


def _erf(x: Value) -> Lanes:
    """To within 1.5·10⁻⁷."""
    size = 1 - polynomial(1 / (1 + _ERF_SLOPE * abs(x)), _ERF_SERIES) * np.exp(-x * x)
    return where(x < 0, -size, size)


def _minimum(left: Lanes, right: Lanes) -> Lanes:
    """A NaN on the left stays."""
    return where(right < left, right, left)


def _maximum(left: Lanes, right: Lanes) -> Lanes:
    return where(right > left, right, left)


def _across_lanes(combine: Callable[[Lanes, Lanes], Lanes]) -> Callable[[Value], Lanes]:
    """Every lane gets the result."""

    def reduce(value: Value) -> Lanes:
        trace = value.trace
        for bit in reversed(range(trace.width.bit_length() - 1)):
            swapped = trace.shuffled(value.name, [i ^ 1 << bit for i in range(trace.width)])
            value = combine(value, Value(trace, swapped))
        return value

    return reduce


def _roll(value: Value, shift: int) -> Lanes:
    trace = value.trace
    return Value(trace, trace.shuffled(value.name, np.roll(range(trace.width), shift).tolist()))


def _with_plain_numbers(function: Callable[..., Lanes]) -> Callable[..., Lanes]:
    """A number of numpy's on an operator's left calls the ufunc."""
    return lambda *inputs: function(*(x if isinstance(x, Value) else float(x) for x in inputs))


NUMPY |= {
    np.add: _with_plain_numbers(operator.add),
    np.subtract: _with_plain_numbers(operator.sub),
    np.multiply: _with_plain_numbers(operator.mul),
    np.divide: _with_plain_numbers(operator.truediv),
    np.sqrt: lambda x: Value(x.trace, x.trace.call("sqrt", x.name)),
    np.isnan: lambda x: ~(x >= -math.inf),
    np.square: lambda x: x * x,
    np.absolute: abs,
    special.erf: _erf,
    special.ndtr: lambda x: (1 + _erf(x / math.sqrt(2))) / 2,
    np.exp: lambda x: exp_within_range(_within_range(x)),
    np.expm1: _expm1,
    np.log: _log,
    np.minimum: _minimum,
    np.maximum: _maximum,
    np.where: where,
    np.roll: _roll,
    np.sum: _across_lanes(operator.add),
    np.max: _across_lanes(_maximum),
}
