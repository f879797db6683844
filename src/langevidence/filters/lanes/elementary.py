"""This module records powers and elementary functions in a kernel.

A kernel is a function of one row of numbers that is compiled to run on many rows at once, one row
in each lane of a vector register. While it is traced, a `Value` (annotated `Lanes`) stands for a
float in each lane, and arithmetic on it records instructions. So the functions here read as
ordinary formulas for one number.

The functions that the filters need (exp, expm1, log, tanh and erf) are series, which all lanes work
out together. The others call the C library for one lane after another, which is slower but right at
any argument. A "normal" float is one that is neither zero, denormal, infinite nor NaN.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from langevidence.filters.lanes.arithmetic import where
from langevidence.filters.lanes.value import NUMPY, Lanes, Value, as_value, name_of, trace_of


class _Format(NamedTuple):
    """This describes an IEEE 754 float, and how many terms a series needs to fill its digits."""

    mantissa_bits: int
    bias: int  # The exponent's bits hold the power of two plus this.
    exp_terms: int
    log_terms: int


# The formats are listed by a float's number of bits.
_FORMATS = {64: _Format(52, 1023, 12, 10), 32: _Format(23, 127, 6, 4)}
_LN2 = math.log(2)
# Scaling by 2 to this power takes any denormal number, or any near overflow, into the normal range.
_LIFT = 60
# Beyond this size of x, eˣ − 1 rounds to eˣ or to −1, with either number of bits.
_EXPM1_SATURATES = 40.0
# A power up to this one is multiplied out. Higher ones would gather rounding errors.
_HIGHEST_PRODUCT = 8
# The error function follows formula 7.1.26 of Abramowitz and Stegun (1964).
_ERF_SLOPE = 0.3275911
_ERF_SERIES = (0.0, 0.254829592, -0.284496736, 1.421413741, -1.453152027, 1.061405429)
# That formula gives 10⁻⁹ at 0, so below this x the function's tangent takes its place.
_ERF_LINEAR = 1e-6

_IN_THE_C_LIBRARY = {
    np.sin: "sin",
    np.cos: "cos",
    np.tan: "tan",
    np.arcsin: "asin",
    np.arccos: "acos",
    np.arctan: "atan",
    np.arctan2: "atan2",
    np.sinh: "sinh",
    np.cosh: "cosh",
    np.arcsinh: "asinh",
    np.arccosh: "acosh",
    np.arctanh: "atanh",
    np.exp2: "exp2",
    np.log2: "log2",
    np.log10: "log10",
    np.log1p: "log1p",
    np.cbrt: "cbrt",
    np.hypot: "hypot",
    np.fmod: "fmod",
    special.erfc: "erfc",
}


def polynomial(x: Lanes, coefficients: Sequence[Lanes]) -> Lanes:
    """Evaluate a polynomial by Horner's rule. The constant term comes first."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _on_bits(value: Value, *steps: tuple[str, int]) -> Value:
    """Treat a float's bits as an integer, apply each (LLVM instruction, constant) to it in turn,
    and read the result as a float again."""
    trace = value.trace
    bits = trace.emit(f"bitcast {trace.floats} {value.name} to {trace.integers}")
    for instruction, constant in steps:
        constants = trace.repeated(f"i{trace.bits} {constant}")
        bits = trace.emit(f"{instruction} {trace.integers} {bits}, {constants}")
    return Value(trace, trace.emit(f"bitcast {trace.integers} {bits} to {trace.floats}"))


def _power_of_two(value: Value) -> Lanes:
    """Give ⌊log₂ value⌋ of a positive normal float."""
    bits, bias, *_ = _FORMATS[value.trace.bits]
    # Read as the low bits of 2^bits, an integer converts without an instruction that AVX2 lacks.
    return _on_bits(value, ("lshr", bits), ("or", (bias + bits) << bits)) - (2.0**bits + bias)


def rescaled(value: Value) -> tuple[Lanes, Lanes]:
    """Give m and n such that value = m·2ⁿ exactly. For a normal float, |m| lies from ½ to 8.

    The scale's exponent is the opposite of the value's, but for its last two bits, which are always
    01. So the scale is never 0 or infinite, and a zero, an infinity or a NaN stays what it is.
    """
    bits, bias, *_ = _FORMATS[value.trace.bits]
    leading = (2 * bias + 1) & ~0b11
    scale = _on_bits(value, ("and", leading << bits), ("xor", (leading | 0b01) << bits))
    return value * scale, -_power_of_two(scale)


def _exp_parts(x: Value, lift: Lanes = None) -> tuple[Lanes, Lanes]:
    """Return 2ⁿ and eʳ − 1, where x = n ln 2 + r with n whole and |r| ≤ ½ ln 2.

    Then eˣ = 2ⁿ·(eʳ − 1) + 2ⁿ. If `lift` is given, the first result is 2^(n + lift) instead, which
    lets the caller keep it a normal float.
    """
    bits, bias, terms, _ = _FORMATS[x.trace.bits]
    offset = 1.5 * 2**bits + bias
    shifted = x * (1 / _LN2) + offset  # This rounds n, and leaves it in the low bits.
    rest = x - (shifted - offset) * _LN2
    series = rest * polynomial(rest, [1 / math.factorial(k + 1) for k in range(terms)])
    return _on_bits(shifted if lift is None else shifted + lift, ("shl", bits)), series


def exp_within_range(x: Value) -> Lanes:
    """Give eˣ more quickly than np.exp, for an x at which it is known to be a normal float."""
    scale, series = _exp_parts(x)
    return scale * series + scale


def _exp(x: Lanes) -> Lanes:
    """Return eˣ for any x. The power of two is moved toward 1 and moved back by a last
    multiplication, so that overflow and underflow round as in numpy."""
    bits, bias, *_ = _FORMATS[x.trace.bits]
    lift, undone = where(x < 0, (_LIFT, 2.0**-_LIFT), (-_LIFT, 2.0**_LIFT))
    x = np.clip(x, -(bias + bits + 2) * _LN2, (bias + 2) * _LN2)  # The ends give 0 and infinity.
    scale, series = _exp_parts(x, lift)
    return (scale * series + scale) * undone


def _expm1(x: Lanes) -> Lanes:
    """Return eˣ − 1 for any x, without losing digits near zero."""
    lift, undone = where(x > _EXPM1_SATURATES, (-2.0, 4.0), (0.0, 1.0))
    highest = (_FORMATS[x.trace.bits].bias + 2) * _LN2
    scale, series = _exp_parts(np.clip(x, -_EXPM1_SATURATES, highest), lift)
    return np.copysign((scale * series + (scale - 1)) * undone, x)


def _tanh(x: Lanes) -> Lanes:
    """Return tanh x = ±(1 − e⁻²ᵃ)/(1 + e⁻²ᵃ), where a = |x|."""
    less_one = _expm1(-2 * abs(x))
    return np.copysign(less_one / (2 + less_one), x)


def _log(x: Value) -> Lanes:
    """Return ln x = n ln 2 + ln m, where x = m·2ⁿ and m lies between 1/√2 and √2.

    ln m is the series of 2 artanh((m − 1)/(m + 1)). As in numpy, 0 gives −∞ and a negative x NaN.
    """
    bits, bias, _, terms = _FORMATS[x.trace.bits]
    normal, lift = where(x < 1, (x * 2.0**_LIFT, _LIFT), (x, 0.0))
    mantissa = _on_bits(normal, ("and", 2**bits - 1), ("or", bias << bits))
    power = _power_of_two(normal) - lift
    mantissa, power = where(mantissa > math.sqrt(2), (mantissa / 2, power + 1), (mantissa, power))
    ratio = (mantissa - 1) / (mantissa + 1)
    series = ratio * polynomial(ratio * ratio, [2 / (2 * k + 1) for k in range(terms)])
    beyond = where(x < 0, math.nan, where(x <= 0, -math.inf, x))
    return where((x > 0) & (x < math.inf), series + _LN2 * power, beyond)


def _erf(x: Value) -> Lanes:
    """Give the error function to within 1.5·10⁻⁷."""
    bias = _FORMATS[x.trace.bits].bias
    bell = exp_within_range(np.maximum(-x * x, -bias / 2 * _LN2))  # Denormal numbers are slow.
    size = 1 - polynomial(1 / (1 + _ERF_SLOPE * abs(x)), _ERF_SERIES) * bell
    return where(abs(x) < _ERF_LINEAR, 2 / math.sqrt(math.pi) * x, np.copysign(size, x))


def _from_library(function: str, *operands: Lanes) -> Value:
    """Record a call of the C library's function of this name, for each lane in turn."""
    trace = trace_of(*operands)
    return Value(trace, trace.lane_by_lane(function, *(name_of(x, trace) for x in operands)))


def _power(base: Lanes, exponent: Lanes) -> Lanes:
    """Return base ** exponent. A small whole exponent that is constant is multiplied out, and ½ is
    a square root. Any other goes to the C library."""
    if isinstance(exponent, Value):
        return _from_library("pow", base, exponent)
    if exponent == 0.5:  # numpy takes the root too, which differs from pow at −0 and −∞.
        return np.sqrt(base)
    if not (exponent.is_integer() and abs(exponent) <= _HIGHEST_PRODUCT):
        return _from_library("pow", base, exponent)
    if not exponent:
        return 1.0 if base.trace.is_sparse else as_value(1.0, base.trace)
    product = math.prod([base] * int(abs(exponent)))
    return product if exponent > 0 else 1 / product


def _divmod(*operands: Lanes) -> tuple[Lanes, Lanes]:
    """Give a // b and a % b as numpy does, so that the remainder has the sign of b."""
    a, b = (as_value(each, trace_of(*operands)) for each in operands)
    rest = np.fmod(a, b)
    is_across = (rest != 0) & ((b < 0) != (rest < 0))
    nearly_whole = (a - rest) / b - is_across
    whole = np.floor(nearly_whole)
    whole = where(nearly_whole == 0, np.copysign(0.0, a / b), whole + (nearly_whole - whole > 0.5))
    remainder = where(rest == 0, np.copysign(0.0, b), where(is_across, rest + b, rest))
    return where(b == 0, a / b, whole), remainder


NUMPY |= {ufunc: partial(_from_library, name) for ufunc, name in _IN_THE_C_LIBRARY.items()}
NUMPY |= {
    np.exp: _exp,
    np.expm1: _expm1,
    np.log: _log,
    np.tanh: _tanh,
    np.power: _power,
    np.divmod: _divmod,
    np.floor_divide: lambda a, b: _divmod(a, b)[0],
    np.remainder: lambda a, b: _divmod(a, b)[1],
    special.erf: _erf,
    special.ndtr: lambda x: (1 + _erf(x / math.sqrt(2))) / 2,
}
