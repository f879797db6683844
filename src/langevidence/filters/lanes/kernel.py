"""Compiling a function of one row, and calling it on arrays."""

import ctypes
import threading
from collections.abc import Callable, Hashable
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import langevidence.filters.lanes.functions  # noqa: F401  It teaches numpy's functions to a Value.
from langevidence.core.arrays import Array
from langevidence.filters.lanes.loops import Table, loop
from langevidence.filters.lanes.machine import REGISTER_BITS, compile_text
from langevidence.filters.lanes.trace import Trace
from langevidence.filters.lanes.value import Value, leaves

_BLOCK = np.arange(64)
_FLOATS = {64: np.dtype(float), 32: np.dtype(np.float32)}
_LLVM = threading.Lock()
_address: Any = (ctypes.c_char * 0).from_buffer  # of a contiguous array; it refuses any other


class Style(NamedTuple):
    """How a kernel is compiled."""

    bits: int = 64  # of a float; 32 are twice as fast
    registers: int = 1  # for each number; two are faster where every step waits for the last
    width: int = 0  # the number of lanes instead, where they work together
    optimised: bool = True  # or else quick to compile, for a kernel that gets few rows

    @property
    def lanes(self) -> int:
        return self.width or self.registers * REGISTER_BITS // self.bits


DOUBLE, SINGLE, SELDOM, ONE_ROW = Style(), Style(32), Style(optimised=False), Style(width=1)


class _Compiled(NamedTuple):
    call: Callable[..., None]
    outputs: int


_NUMBER, _SHARED, _PER_ROW, _OPTION = range(4)  # the kinds of arguments
_Kinds = tuple[tuple[int, Hashable], ...]  # each with its number of columns, or the option itself
_COMPILED: dict[tuple[Any, ...], _Compiled] = {}


class Kernel:
    """`function(row, *arguments)` returns some numbers. The kernel takes an array with a line for
    each number in a row, and returns one with a line for each of the function's.

    The function sees a float among its arguments as a Value, and an array as a Table. Anything else
    is an option, which it sees as it is. Each set of options is compiled on its own.
    """

    def __init__(
        self, function: Callable[..., Any], lines: int, style: Style, *arguments: Any
    ) -> None:
        kinds, self._passed, self._rows = _passed(arguments, style)
        self.function, self._lines, self._lanes = function, lines, style.lanes
        if (compiled := _COMPILED.get(key := (function, lines, style, kinds))) is None:
            with _LLVM:
                compiled = _COMPILED[key] = _compile(*key)
        self._call, self._outputs = compiled

    def with_first(self, number: float) -> "Kernel":
        """The same, with this in place of its first argument."""
        other = copy(self)
        other._passed = [number, *self._passed[1:]]
        return other

    def __call__(self, rows: Array) -> Array:
        if (count := rows.shape[1]) >= self._lanes:
            return self.on_whole_blocks(rows)
        if not count:
            return np.empty((self._outputs, 0))
        return self.on_whole_blocks(rows.take(_BLOCK[: self._lanes], 1, mode="clip"))[:, :count]

    def on_whole_blocks(self, rows: Array) -> Array:
        """For at least as many rows as there are lanes."""
        lines, count = rows.shape
        assert lines == self._lines and count >= self._lanes and self._rows <= {count}
        if not rows.flags.carray or rows.dtype.char != "d":
            rows = rows.astype(float, "C")
        result = np.empty((self._outputs, count))
        self._call(count, _address(rows), _address(result), *self._passed)
        return result


def kernel(style: Style) -> Callable[[Callable[..., Any]], Callable[..., Array]]:
    """Turns function(row, *arguments) into function(rows, *arguments). See Kernel."""
    return lambda function: partial(run, function, style)


def run(function: Callable[..., Any], style: Style, rows: Array, *arguments: Any) -> Array:
    return Kernel(function, len(rows), style, *arguments)(rows)


def _passed(arguments: tuple[Any, ...], style: Style) -> tuple[_Kinds, list[Any], set[int]]:
    """Their kinds, what the machine code gets, and for how many rows any table has numbers."""
    kinds: list[tuple[int, Hashable]]
    passed: list[Any]
    kinds, passed, rows = [], [], set()
    for each in arguments:
        if isinstance(each, float):
            kinds.append((_NUMBER, None))
            passed.append(each)
        elif not isinstance(each, np.ndarray):
            kinds.append((_OPTION, each))
        elif each.ndim == 2:
            kinds.append((_SHARED, each.shape[1]))
            shared = each.astype(_FLOATS[style.bits], "C")
            passed += _address(shared), len(each)
        else:
            assert each.dtype == float
            kinds.append((_PER_ROW, each.shape[1]))
            passed += _address(each), len(each)
            rows.add(each.shape[2])
    return tuple(kinds), passed, rows


def _compile(function: Callable[..., Any], lines: int, style: Style, kinds: _Kinds) -> _Compiled:
    trace = Trace(style.lanes, style.bits)
    of_kind = {
        _NUMBER: ["double"],
        _SHARED: [f"{trace.number}*", "i64"],
        _PER_ROW: ["double*", "i64"],
    }
    types = [
        "i64",
        "double*",
        "double*",
        *(each for kind, _ in kinds for each in of_kind.get(kind, [])),
    ]
    names = [f"%{trace.new_name()}" for _ in types]
    outputs = _write(function, lines, kinds, trace, names)
    text = trace.text([f"{kind} {name}" for kind, name in zip(types, names, strict=True)])
    address = compile_text(function.__name__.strip("_<>"), text, style.optimised)
    in_c: dict[str, Any] = {"i64": ctypes.c_int64, "double": ctypes.c_double}
    signature = ctypes.CFUNCTYPE(None, *(in_c.get(each, ctypes.c_void_p) for each in types))
    return _Compiled(signature(address), outputs)


def _write(
    function: Callable[..., Any], lines: int, kinds: _Kinds, trace: Trace, names: list[str]
) -> int:
    """The loop over blocks of rows, whose last overlaps the one before. Returns how many numbers
    the function gives."""
    (count, rows, result, *parameters), emit, outputs = names, trace.emit, 0

    def start_of(number: str) -> str:
        return emit(f"mul i64 {number}, {trace.width}")

    def block(state: tuple[()], number: str) -> tuple[()]:
        nonlocal outputs
        first, last = start_of(number), emit(f"sub i64 {count}, {trace.width}")
        first = emit(f"select i1 {emit(f'icmp slt i64 {first}, {last}')}, i64 {first}, i64 {last}")

        def per_row(address: str, columns: Any, length: str) -> Table:
            own = emit(f"getelementptr double, double* {address}, i64 {first}")
            return Table(trace, own, columns, "0", length, count)

        def argument(kind: int, detail: Any) -> Any:
            if kind == _NUMBER:
                double = next(given)
                own = double if trace.bits == 64 else emit(f"fptrunc double {double} to float")
                return Value(trace, trace.spread(own))
            if kind == _SHARED:
                return Table(trace, next(given), detail, "0", next(given))
            return per_row(next(given), detail, next(given)) if kind == _PER_ROW else detail

        given, row = iter(parameters), per_row(rows, lines, "1")[0]
        returned = leaves(function(row, *[argument(*each) for each in kinds]))
        outputs = len(returned)
        per_row(result, outputs, "1").write("0", returned)
        return state

    loop(trace, block, (), lambda _, number: emit(f"icmp slt i64 {start_of(number)}, {count}"))
    return outputs
