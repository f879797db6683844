"""A numba number type that holds WIDTH floats and computes on all of them at once.

A filter is sequential in time, so its speed has to come from running many parameter rows side by
side. With this type a kernel reads like scalar code, while its state stays in vector registers.
Each `intrinsic` returns its signature, and a function `emit` that writes its LLVM instructions.
"""

import math
import operator
import os
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from langevidence.core.arrays import Array

FEATURES = os.environ.get("NUMBA_CPU_FEATURES") or binding.get_host_cpu_features().flatten()
WIDEST = 16
WIDTH = WIDEST if "+avx512f" in FEATURES else 8  # with narrower registers, more would spill
Lanes: TypeAlias = Any

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023  # of a float64
_WHOLE = 2.0**_MANTISSA_BITS  # from which on a float's low bits hold a whole number
_LN2, _TERMS = math.log(2), 10  # of the exponential's series


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_lanes = _LanesType()


def by_lanes(*columns: Array | float) -> Array:
    """Stack one value a row for each quantity, padded with the last row to whole blocks."""
    count = np.size(columns[0])
    table = np.empty((len(columns), -(-count // WIDTH) * WIDTH))
    for row, column in enumerate(columns):
        table[row, :count] = column
    if count % WIDTH:
        table[:, count:] = table[:, count - 1 : count]
    return table


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _FLOATS.as_pointer())


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    kind = ir.FunctionType(result, [_FLOATS])
    function = builder.module.declare_intrinsic(f"llvm.{name}.v{WIDTH}f64", fnty=kind)
    return builder.call(function, [value])


def _is_row(array: Any) -> bool:
    return bool(array.ndim == 1 and array.layout == "C" and array.dtype == types.float64)


@intrinsic
def load(_: Any, row: Any, start: Any) -> Any:
    """row[start : start + WIDTH], unchecked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_lanes(row, types.intp), emit) if _is_row(row) else None


@intrinsic
def store(_: Any, row: Any, start: Any, value: Any) -> Any:
    """row[start : start + WIDTH] = value, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (types.void(row, types.intp, _lanes), emit) if _is_row(row) else None


@intrinsic
def fill(_: Any, number: Any) -> Any:
    """The number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _widen(context, builder, arguments[0], number)

    return _lanes(number), emit


@intrinsic
def first(_: Any, value: Any) -> Any:
    """The number in the first lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], ir.IntType(32)(0))

    return types.float64(_lanes), emit


def _llvm_function(name: str, returns: Any, llvm_returns: Any) -> Callable[[Lanes], Any]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, name, llvm_returns, arguments[0])

    @intrinsic
    def apply(_: Any, value: Any) -> Any:
        return returns(_lanes), emit

    return apply


sqrt = _llvm_function("sqrt", _lanes, _FLOATS)
log = _llvm_function("log", _lanes, _FLOATS)
magnitude = _llvm_function("fabs", _lanes, _FLOATS)
largest = _llvm_function("vector.reduce.fmax", types.float64, ir.DoubleType())


@intrinsic
def split(_: Any, value: Any) -> Any:
    """|value| as (mantissa, power of two): a long product then needs a single logarithm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def constant(number: int) -> Any:
            return _INTEGERS([number] * WIDTH)

        bits = builder.bitcast(arguments[0], _INTEGERS)
        fraction = builder.and_(bits, constant(2**_MANTISSA_BITS - 1))
        mantissa = builder.or_(fraction, constant(_EXPONENT_BIAS << _MANTISSA_BITS))
        exponent = builder.lshr(bits, constant(_MANTISSA_BITS))
        biased = builder.and_(exponent, constant(2 * _EXPONENT_BIAS + 1))  # without the sign
        # Read as the low bits of 2⁵², an integer converts without an instruction that AVX2 lacks.
        whole = constant((_EXPONENT_BIAS + _MANTISSA_BITS) << _MANTISSA_BITS)
        shifted = builder.bitcast(builder.or_(biased, whole), _FLOATS)
        power = builder.fsub(shifted, _FLOATS([_WHOLE + _EXPONENT_BIAS] * WIDTH))
        parts = [builder.bitcast(mantissa, _FLOATS), power]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_lanes, 2)(_lanes), emit


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        a, b = (_widen(context, builder, value, kind) for value, kind in pairs)
        return builder.select(builder.fcmp_ordered(">", a, b), b, a)

    return _lanes(left, right), emit


@intrinsic
def decay(_: Any, value: Any) -> Any:
    """exp(−value) to 13 digits, for values from 0 to 700. LLVM's own calls exp for each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def apply(instruction: str, *operands: Any) -> Any:
            lanes = (_FLOATS([x] * WIDTH) if isinstance(x, float) else x for x in operands)
            # With a flag of its own, numba adds none that would let the rounding below cancel.
            return getattr(builder, instruction)(*lanes, flags=["contract"])

        # Added to 2⁵², the power of two is rounded to a whole number, which stands in the low bits.
        shift, halvings = _WHOLE + _EXPONENT_BIAS, apply("fmul", arguments[0], 1 / _LN2)
        shifted = apply("fsub", shift, halvings)
        rest = apply("fsub", apply("fsub", shift, shifted), halvings)
        series = _LN2**_TERMS / math.factorial(_TERMS)
        for k in reversed(range(_TERMS)):
            series = apply("fadd", apply("fmul", series, rest), _LN2**k / math.factorial(k))
        power = builder.shl(
            builder.bitcast(shifted, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * WIDTH)
        )
        return builder.fmul(series, builder.bitcast(power, _FLOATS))

    return _lanes(_lanes), emit


def _define(instruction: str, *operators: Any) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        operands = [_widen(context, builder, value, kind) for value, kind in pairs]
        return getattr(builder, instruction)(*operands, flags=["contract"])

    def result_type(left: Any, right: Any) -> Any:
        return _lanes if _lanes in (left, right) else None

    for symbol in operators:
        type_callable(symbol)(lambda _: result_type)
        for kinds in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
            lower_builtin(symbol, *kinds)(emit)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
