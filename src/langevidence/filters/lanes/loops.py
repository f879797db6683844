"""The tables that a kernel reads and writes, and its loops."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, TypeVar

from langevidence.filters.lanes.trace import Trace
from langevidence.filters.lanes.value import Lanes, Value, leaves, mapped, name_of, trace_of

State = TypeVar("State")  # numbers, in any nest of lists and tuples
Entry = list[Lanes]
_UNROLLED = 4


@dataclass(frozen=True)
class Table:
    """An array of shape (entries, columns), which all rows share; or (entries, columns, rows), with
    numbers for each row. An index must be the same in all lanes, and is not checked."""

    trace: Trace
    address: str
    columns: int
    start: str
    stop: str
    rows: str = ""  # their number, if each has its own numbers; those are always doubles

    @property
    def length(self) -> Lanes:
        trace = self.trace
        count = trace.emit(f"sub i64 {self.stop}, {self.start}")
        return Value(trace, trace.spread(trace.emit(f"sitofp i64 {count} to {trace.number}")))

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice):
            return self.read(self._offset(index))
        start, stop = (
            own if end is None else self.trace.emit(f"add i64 {self.start}, {self._offset(end)}")
            for own, end in ((self.start, index.start), (self.stop, index.stop))
        )
        return replace(self, start=start, stop=stop)

    def read(self, offset: str) -> Entry:
        trace, doubles, entry = self.trace, self.trace.vector("double"), []
        for address in self._addresses(offset):
            if not self.rows:
                loaded = trace.spread(trace.emit(f"load {trace.number}, {trace.number}* {address}"))
            else:
                loaded = trace.emit(f"load {doubles}, {doubles}* {address}, align 8")
                if trace.bits != 64:
                    loaded = trace.emit(f"fptrunc {doubles} {loaded} to {trace.floats}")
            entry.append(Value(trace, loaded))
        return entry

    def write(self, offset: str, values: Any) -> None:
        trace, doubles = self.trace, self.trace.vector("double")
        for value, address in zip(leaves(values), self._addresses(offset), strict=True):
            stored = name_of(value, trace)
            if trace.bits != 64:
                stored = trace.emit(f"fpext {trace.floats} {stored} to {doubles}")
            trace.lines.append(f"store {doubles} {stored}, {doubles}* {address}, align 8")

    def _offset(self, index: Lanes) -> str:
        if not isinstance(index, Value):
            return str(index)
        first = self.trace.emit(f"extractelement {self.trace.floats} {index.name}, i32 0")
        return self.trace.emit(f"fptosi {self.trace.number} {first} to i64")

    def _addresses(self, offset: str) -> list[str]:
        emit, kind, step = (
            self.trace.emit,
            "double" if self.rows else self.trace.number,
            self.rows or 1,
        )
        columns = emit(f"mul i64 {emit(f'add i64 {self.start}, {offset}')}, {self.columns}")
        address, move, found = self.address, emit(f"mul i64 {columns}, {step}"), []
        for _ in range(self.columns):
            found.append(address := emit(f"getelementptr {kind}, {kind}* {address}, i64 {move}"))
            move = str(step)
        if not self.rows:
            return found
        return [emit(f"bitcast double* {each} to {self.trace.vector('double')}*") for each in found]


def fold(step: Callable[..., State], state: State, *tables: Table) -> State:
    """for entries in zip(*tables): state = step(state, *entries)"""
    return scan(lambda *arguments: (step(*arguments), ()), state, *tables, into=None)


def fold_unrolled(step: Callable[[State, Entry], State], state: State, table: Table) -> State:
    """As `fold`, for a short step. Its state then stays in registers for a few entries."""
    trace, emit = table.trace, table.trace.emit
    rounds = emit(f"sdiv i64 {emit(f'sub i64 {table.stop}, {table.start}')}, {_UNROLLED}")

    def after(count: str) -> Table:
        passed = emit(f"mul i64 {count}, {_UNROLLED}")
        return replace(table, start=emit(f"add i64 {table.start}, {passed}"))

    def advance(state: State, count: str) -> State:
        rest = after(count)
        return reduce(step, (rest[i] for i in range(_UNROLLED)), state)

    state = loop(trace, advance, state, lambda _, count: emit(f"icmp slt i64 {count}, {rounds}"))
    return fold(step, state, after(rounds))


def fold_nonzero(step: Callable[[State, Entry, Lanes], State], state: State, table: Table) -> State:
    """As `fold`, past the entries that begin with a zero. The step also gets the entry's number."""
    trace, emit = table.trace, table.trace.emit

    def advance(state: State, count: str) -> State:
        first = emit(f"mul i64 {emit(f'add i64 {table.start}, {count}')}, {table.columns}")
        is_used = emit(
            f"fcmp one {trace.number} {trace.element(trace.number, table.address, first)}, 0.0"
        )
        before, body, after = trace.block, trace.new_name(), trace.new_name()
        trace.lines.append(f"br i1 {is_used}, label %{body}, label %{after}")
        trace.begin_block(body)
        number = Value(trace, trace.spread(emit(f"sitofp i64 {count} to {trace.number}")))
        later, last = step(state, table.read(count), number), trace.block
        trace.lines.append(f"br label %{after}")
        trace.begin_block(after)

        def joined(old: Value, new: Lanes) -> Value:
            sources = f"[{old.name}, %{before}], [{name_of(new, trace)}, %{last}]"
            return Value(trace, emit(f"phi {trace.floats} {sources}"))

        return mapped(joined, state, later)

    length = emit(f"sub i64 {table.stop}, {table.start}")
    return loop(trace, advance, state, lambda _, count: emit(f"icmp slt i64 {count}, {length}"))


def scan(
    step: Callable[..., tuple[State, Any]], state: State, *tables: Table, into: Table | None
) -> State:
    """As `fold`, for a step that also returns an entry for the table `into`."""
    trace = tables[0].trace

    def advance(state: State, count: str) -> State:
        state, output = step(state, *[table.read(count) for table in tables])
        if into:
            into.write(count, output)
        return state

    length = trace.emit(f"sub i64 {tables[0].stop}, {tables[0].start}")
    return loop(
        trace, advance, state, lambda _, count: trace.emit(f"icmp slt i64 {count}, {length}")
    )


def repeat(
    step: Callable[[State], State], state: State, proceeds: Callable[[State], Lanes]
) -> State:
    """while proceeds(state): state = step(state). The first lane decides for all."""
    trace = trace_of(state)

    def in_first_lane(state: State, _: str) -> str:
        return trace.emit(f"extractelement {trace.vector('i1')} {proceeds(state).name}, i32 0")

    return loop(trace, lambda state, _: step(state), state, in_first_lane)


def loop(
    trace: Trace,
    step: Callable[[State, str], State],
    state: State,
    proceeds: Callable[[State, str], str],
) -> State:
    """Both functions also get the number of rounds so far. `proceeds` gives one of LLVM's bits."""
    before, (test, body, after) = trace.block, (trace.new_name() for _ in range(3))
    trace.lines.append(f"br label %{test}")
    trace.begin_block(test)
    first_line = len(trace.lines)  # each variable's line is completed once its next value is known

    def variable(first: Lanes) -> Value:
        return Value(trace, trace.emit(f"phi {trace.floats} [{name_of(first, trace)}, %{before}]"))

    count, state = trace.emit(f"phi i64 [0, %{before}]"), mapped(variable, state)
    trace.lines.append(f"br i1 {proceeds(state, count)}, label %{body}, label %{after}")
    trace.begin_block(body)
    later = leaves(mapped(lambda _, new: name_of(new, trace), state, step(state, count)))
    for line, name in enumerate([trace.emit(f"add i64 {count}, 1"), *later], first_line):
        trace.lines[line] += f", [{name}, %{trace.block}]"
    trace.lines.append(f"br label %{test}")
    trace.begin_block(after)
    return state
