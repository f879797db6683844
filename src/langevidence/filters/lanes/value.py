"""The stand-in for a number in each lane, and its arithmetic."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from langevidence.filters.lanes.trace import Trace

Lanes: TypeAlias = Any
"""A Value while a kernel is traced. Most functions of these also take numbers and arrays."""

NUMPY: dict[Any, Callable[..., Any]] = {}
"""What each of numpy's functions does with a Value; functions.py fills it."""


def _is(value: Lanes, constant: float) -> bool:
    return not isinstance(value, Value) and bool(value == constant)


def is_zero(value: Lanes) -> bool:
    """Whether it is known to be, in every row that the kernel will ever get."""
    return _is(value, 0)


class Value:
    """A float in each lane, or the truth of a comparison. A constant 0 or 1 leaves no instruction,
    so a sparse matrix costs only its other entries."""

    def __init__(self, trace: Trace, name: str) -> None:
        self.trace, self.name = trace, name

    def _emit(self, instruction: str, kind: str, *operands: Lanes) -> "Value":
        names = ", ".join(name_of(each, self.trace) for each in operands)
        return Value(self.trace, self.trace.emit(f"{instruction} {kind} {names}"))

    def _apply(self, instruction: str, *operands: Lanes) -> "Value":
        return self._emit(f"{instruction} contract", self.trace.floats, *operands)

    def _compare(self, relation: str, other: Lanes) -> "Value":
        return self._emit(f"fcmp o{relation}", self.trace.floats, self, other)

    def _combine(self, instruction: str, other: "Value") -> "Value":
        return self._emit(instruction, self.trace.vector("i1"), self, other)

    def __add__(self, other: Lanes) -> Lanes:
        return self if _is(other, 0) else self._apply("fadd", self, other)

    def __sub__(self, other: Lanes) -> Lanes:
        return self if _is(other, 0) else self._apply("fsub", self, other)

    def __rsub__(self, other: Lanes) -> Lanes:
        return -self if _is(other, 0) else self._apply("fsub", other, self)

    def __mul__(self, other: Lanes) -> Lanes:
        if _is(other, 0):
            return 0.0
        return self if _is(other, 1) else self._apply("fmul", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Lanes) -> Lanes:
        if isinstance(other, Value):
            return self._apply("fdiv", self, other)
        return self * (1 / other)

    def __rtruediv__(self, other: Lanes) -> Lanes:
        return 0.0 if _is(other, 0) else self._apply("fdiv", other, self)

    def __pow__(self, power: Lanes) -> Lanes:
        if isinstance(power, Value) or 2 * power % 1:
            return np.exp(power * np.log(self))
        if power < 0:
            return 1 / self**-power
        return math.prod([self] * int(power), start=np.sqrt(self) if power % 1 else 1.0)

    def __neg__(self) -> Lanes:
        return self._apply("fneg", self)

    def __abs__(self) -> Lanes:
        return Value(self.trace, self.trace.call("fabs", self.name))

    def __lt__(self, other: Lanes) -> Lanes:
        return self._compare("lt", other)

    def __le__(self, other: Lanes) -> Lanes:
        return self._compare("le", other)

    def __gt__(self, other: Lanes) -> Lanes:
        return self._compare("gt", other)

    def __ge__(self, other: Lanes) -> Lanes:
        return self._compare("ge", other)

    def __and__(self, other: Lanes) -> Lanes:
        return self._combine("and", other)

    def __or__(self, other: Lanes) -> Lanes:
        return self._combine("or", other)

    def __invert__(self) -> Lanes:
        return self._combine("xor", Value(self.trace, self.trace.repeated("i1 true")))

    def __bool__(self) -> bool:
        raise TypeError("A kernel cannot branch on a value; use np.where.")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any) -> Any:
        return NUMPY[ufunc](*inputs)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return NUMPY[function](*arguments, **options)


def name_of(value: Lanes, trace: Trace) -> str:
    """LLVM's, for a Value or a constant."""
    return value.name if isinstance(value, Value) else trace.constant(float(value))


def mapped(function: Callable[..., Any], first: Any, *others: Any) -> Any:
    """The function of the matching numbers in nested lists and tuples."""
    if not isinstance(first, list | tuple):
        return function(first, *others)
    items = [mapped(function, *each) for each in zip(first, *others, strict=True)]
    return first._make(items) if hasattr(first, "_make") else type(first)(items)


def leaves(nested: Any) -> list[Lanes]:
    if not isinstance(nested, list | tuple):
        return [nested]
    return [leaf for each in nested for leaf in leaves(each)]


def trace_of(*values: Any) -> Trace:
    return next(each.trace for each in leaves(values) if isinstance(each, Value))
