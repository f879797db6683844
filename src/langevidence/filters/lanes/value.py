"""The stand-in for a number in each lane, and its arithmetic."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir

Lanes: TypeAlias = Any
"""A Value while a kernel is traced. Most functions of these also take numbers and arrays."""

NUMPY: dict[Any, Callable[..., Any]] = {}
"""What each of numpy's functions does with a Value; functions.py fills it."""

INDEX, LANE = ir.IntType(64), ir.IntType(32)


@dataclass
class Trace:
    """A kernel that is being written."""

    builder: Any
    width: int
    bits: int  # of a float
    _constants: dict[float, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.number = ir.DoubleType() if self.bits == 64 else ir.FloatType()
        self.floats = ir.VectorType(self.number, self.width)
        self.integers = ir.VectorType(ir.IntType(self.bits), self.width)

    def lift(self, value: Lanes) -> Any:
        """LLVM's vector for a Value or a constant."""
        if isinstance(value, Value):
            return value.vector
        if value not in self._constants:
            self._constants[value] = self.floats([self.number(float(value))] * self.width)
        return self._constants[value]

    def spread(self, scalar: Any) -> "Value":
        """One of LLVM's floats, in every lane."""
        first = self.builder.insert_element(self.floats(ir.Undefined), scalar, LANE(0))
        order = ir.VectorType(LANE, self.width)(None)
        return Value(self, self.builder.shuffle_vector(first, first, order))

    def apply(self, instruction: str, left: Lanes, right: Lanes) -> "Value":
        emit = getattr(self.builder, instruction)
        return Value(self, emit(self.lift(left), self.lift(right), flags=["contract"]))

    def compare(self, relation: str, left: Lanes, right: Lanes) -> "Value":
        return Value(self, self.builder.fcmp_ordered(relation, self.lift(left), self.lift(right)))

    def call(self, intrinsic: str, value: "Value") -> "Value":
        name, kind = f"llvm.{intrinsic}.v{self.width}f{self.bits}", self.floats
        function = self.builder.module.declare_intrinsic(name, fnty=ir.FunctionType(kind, [kind]))
        return Value(self, self.builder.call(function, [value.vector]))


def _is(value: Lanes, constant: float) -> bool:
    return not isinstance(value, Value) and bool(value == constant)


def is_zero(value: Lanes) -> bool:
    """Whether it is known to be, in every row that the kernel will ever get."""
    return _is(value, 0)


class Value:
    """A float in each lane, or the truth of a comparison. A constant 0 or 1 leaves no instruction,
    so a sparse matrix costs only its other entries."""

    def __init__(self, trace: Trace, vector: Any) -> None:
        self.trace, self.vector = trace, vector

    def __add__(self, other: Lanes) -> Lanes:
        return self if _is(other, 0) else self.trace.apply("fadd", self, other)

    def __sub__(self, other: Lanes) -> Lanes:
        return self if _is(other, 0) else self.trace.apply("fsub", self, other)

    def __rsub__(self, other: Lanes) -> Lanes:
        return -self if _is(other, 0) else self.trace.apply("fsub", other, self)

    def __mul__(self, other: Lanes) -> Lanes:
        if _is(other, 0):
            return 0.0
        return self if _is(other, 1) else self.trace.apply("fmul", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Lanes) -> Lanes:
        if isinstance(other, Value):
            return self.trace.apply("fdiv", self, other)
        return self * (1 / other)

    def __rtruediv__(self, other: Lanes) -> Lanes:
        return 0.0 if _is(other, 0) else self.trace.apply("fdiv", other, self)

    def __pow__(self, power: Lanes) -> Lanes:
        if isinstance(power, Value) or 2 * power % 1:
            return np.exp(power * np.log(self))
        if power < 0:
            return 1 / self**-power
        return math.prod([self] * int(power), start=np.sqrt(self) if power % 1 else 1.0)

    def __neg__(self) -> Lanes:
        return Value(self.trace, self.trace.builder.fneg(self.vector))

    def __abs__(self) -> Lanes:
        return self.trace.call("fabs", self)

    def __lt__(self, other: Lanes) -> Lanes:
        return self.trace.compare("<", self, other)

    def __le__(self, other: Lanes) -> Lanes:
        return self.trace.compare("<=", self, other)

    def __gt__(self, other: Lanes) -> Lanes:
        return self.trace.compare(">", self, other)

    def __ge__(self, other: Lanes) -> Lanes:
        return self.trace.compare(">=", self, other)

    def __and__(self, other: Lanes) -> Lanes:
        return Value(self.trace, self.trace.builder.and_(self.vector, other.vector))

    def __or__(self, other: Lanes) -> Lanes:
        return Value(self.trace, self.trace.builder.or_(self.vector, other.vector))

    def __invert__(self) -> Lanes:
        return Value(self.trace, self.trace.builder.not_(self.vector))

    def __bool__(self) -> bool:
        raise TypeError("A kernel cannot branch on a value; use np.where.")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any) -> Any:
        return NUMPY[ufunc](*inputs)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return NUMPY[function](*arguments, **options)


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
