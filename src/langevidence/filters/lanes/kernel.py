"""Compiling a function of one row, and calling it on arrays."""

import ctypes
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import langevidence.filters.lanes.functions  # noqa: F401  It teaches numpy's functions to a Value.
from langevidence.core.arrays import Array
from langevidence.filters.lanes.arguments import (
    IN_TURN,
    MOST_TRACKS,
    UNLIMITED,
    Block,
    Kinds,
    address,
    integers,
    passed,
    types_of,
)
from langevidence.filters.lanes.loops import loop
from langevidence.filters.lanes.machine import REGISTER_BITS, compile_text
from langevidence.filters.lanes.trace import Trace
from langevidence.filters.lanes.value import leaves

_BLOCK = np.arange(64)
_LLVM = threading.Lock()


class Style(NamedTuple):
    """How a kernel is compiled."""

    bits: int = 64  # of a float; 32 are twice as fast
    registers: int = 1  # for each number; two are faster where every step waits for the last
    width: int = 0  # the number of lanes instead, where they work together
    optimised: bool = True  # or else quick to compile, for a kernel that gets few rows

    @property
    def lanes(self) -> int:
        return self.width or self.registers * REGISTER_BITS // self.bits


DOUBLE, SINGLE = Style(), Style(32)
SELDOM, ONE_ROW = Style(optimised=False), Style(width=1, optimised=False)


class _Compiled(NamedTuple):
    call: Callable[..., None]
    outputs: int


_COMPILED: dict[tuple[Any, ...], _Compiled] = {}


class Kernel:
    """`function(row, *arguments)` returns some numbers. The kernel takes an array with a line for
    each number in a row, and returns one with a line for each of the function's. Both have the
    shape (lines, rows) for one track, or (lines, tracks, rows).

    The function sees a float among its arguments as a Value, and an array as a Table; of those that
    differ by track, it sees its own track's. Anything else is an option, which it sees as it is.
    Each set of options is compiled on its own.
    """

    def __init__(
        self, function: Callable[..., Any], lines: int, style: Style, *arguments: Any
    ) -> None:
        kinds, self._passed, self._rows = passed(arguments, style.bits)
        self.function, self._lines, self._lanes = function, lines, style.lanes
        if (compiled := _COMPILED.get(key := (function, lines, style, kinds))) is None:
            with _LLVM:
                compiled = _COMPILED[key] = _compile(*key)
        self._call, self._outputs = compiled

    def __call__(
        self, rows: Array, tracks: Array | None = None, counts: Array | None = None
    ) -> Array:
        """tracks: their numbers among the arguments, unless they come in that order.
        counts: how many rows of each track to take; the others' results are left undefined."""
        if (count := rows.shape[-1]) >= self._lanes:
            return self.on_whole_blocks(rows, tracks, counts)
        if not count:
            return np.empty((self._outputs, *rows.shape[1:]))
        filled = rows.take(_BLOCK[: self._lanes], -1, mode="clip")
        return self.on_whole_blocks(filled, tracks, counts)[..., :count]

    def on_whole_blocks(self, rows: Array, tracks: Array | None, counts: Array | None) -> Array:
        """For at least as many rows as there are lanes."""
        lines, *shape = rows.shape
        groups, count = shape[0] if len(shape) > 1 else 1, shape[-1]
        assert lines == self._lines and groups <= MOST_TRACKS and self._rows <= {groups * count}
        if not rows.flags.carray or rows.dtype.char != "d":
            rows = rows.astype(float, "C")
        result = np.empty((self._outputs, *shape))
        self._call(
            groups,
            count,
            IN_TURN if tracks is None else integers(tracks),
            UNLIMITED if counts is None else integers(counts),
            address(rows),
            address(result),
            *self._passed,
        )
        return result


def kernel(style: Style) -> Callable[[Callable[..., Any]], Callable[..., Array]]:
    """Turns function(row, *arguments) into function(rows, *arguments). See Kernel."""
    return lambda function: partial(run, function, style)


def run(function: Callable[..., Any], style: Style, rows: Array, *arguments: Any) -> Array:
    return Kernel(function, len(rows), style, *arguments)(rows)


def _compile(function: Callable[..., Any], lines: int, style: Style, kinds: Kinds) -> _Compiled:
    trace = Trace(style.lanes, style.bits)
    types = ["i64", "i64", "i64*", "i64*", "double*", "double*", *types_of(kinds, trace)]
    names = [f"%{trace.new_name()}" for _ in types]
    outputs = _write(function, lines, kinds, trace, names)
    text = trace.text([f"{kind} {name}" for kind, name in zip(types, names, strict=True)])
    code = compile_text(function.__name__.strip("_<>"), text, style.optimised)
    in_c: dict[str, Any] = {"i64": ctypes.c_int64, "double": ctypes.c_double}
    signature = ctypes.CFUNCTYPE(None, *(in_c.get(each, ctypes.c_void_p) for each in types))
    return _Compiled(signature(code), outputs)


def _write(
    function: Callable[..., Any], lines: int, kinds: Kinds, trace: Trace, names: list[str]
) -> int:
    """The loops over tracks, and over each one's blocks of rows, whose last overlaps the one
    before. Returns how many numbers the function gives."""
    groups, room, tracks, counts, rows, result, *parameters = names
    emit, outputs = trace.emit, 0
    all_rows = emit(f"mul i64 {groups}, {room}")

    def start_of(number: str) -> str:
        return emit(f"mul i64 {number}, {trace.width}")

    def one_track(state: tuple[()], group: str) -> tuple[()]:
        track = trace.element("i64", tracks, group)
        count = trace.least(room, trace.element("i64", counts, group))
        last = emit(f"sub i64 {count}, {trace.least(count, str(trace.width))}")
        offset = emit(f"mul i64 {group}, {room}")

        def one_block(state: tuple[()], number: str) -> tuple[()]:
            nonlocal outputs
            first = emit(f"add i64 {offset}, {trace.least(start_of(number), last)}")
            block, given = Block(trace, track, first, all_rows), iter(parameters)
            arguments = [block.argument(kind, detail, given) for kind, detail in kinds]
            returned = leaves(function(block.by_row(rows, lines, "1")[0], *arguments))
            outputs = len(returned)
            block.by_row(result, outputs, "1").write("0", returned)
            return state

        return loop(
            trace,
            one_block,
            (),
            lambda _, number: emit(f"icmp slt i64 {start_of(number)}, {count}"),
        )

    loop(trace, one_track, (), lambda _, group: emit(f"icmp slt i64 {group}, {groups}"))
    return outputs
