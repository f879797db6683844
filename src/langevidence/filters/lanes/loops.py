"""The tables that a kernel reads and writes, and its loops."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from llvmlite import ir

from langevidence.filters.lanes.value import (
    INDEX,
    LANE,
    Lanes,
    Trace,
    Value,
    leaves,
    mapped,
    trace_of,
)

State = TypeVar("State")  # numbers, in any nest of lists and tuples
Entry = list[Lanes]


@dataclass(frozen=True)
class Table:
    """An array of shape (entries, columns), which all rows share; or (entries, columns, rows), with
    numbers for each row. An index must be the same in all lanes, and is not checked."""

    trace: Trace
    address: Any
    columns: int
    start: Any
    stop: Any
    rows: Any = None  # their number, if each has its own numbers

    @property
    def length(self) -> Lanes:
        builder = self.trace.builder
        count = builder.sub(self.stop, self.start)
        return self.trace.spread(builder.sitofp(count, self.trace.number))

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice):
            return self.read(self._position(index))
        start = self.start if index.start is None else self._position(index.start)
        stop = self.stop if index.stop is None else self._position(index.stop)
        return replace(self, start=start, stop=stop)

    def read(self, position: Any) -> Entry:
        trace, builder = self.trace, self.trace.builder
        if self.rows is None:
            return [trace.spread(builder.load(at)) for at in self._addresses(position)]
        loaded = [builder.load(at, align=8) for at in self._addresses(position)]
        narrowed = (
            loaded if trace.bits == 64 else [builder.fptrunc(x, trace.floats) for x in loaded]
        )
        return [Value(trace, each) for each in narrowed]

    def write(self, position: Any, values: Any) -> None:
        trace, builder = self.trace, self.trace.builder
        for value, at in zip(leaves(values), self._addresses(position), strict=True):
            vector = trace.lift(value)
            widened = vector if trace.bits == 64 else builder.fpext(vector, self._stored)
            builder.store(widened, at, align=8)

    @property
    def _stored(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.trace.width)

    def _position(self, index: Lanes) -> Any:
        builder = self.trace.builder
        if not isinstance(index, Value):
            return builder.add(self.start, INDEX(index))
        whole = builder.fptosi(builder.extract_element(index.vector, LANE(0)), INDEX)
        return builder.add(self.start, whole)

    def _addresses(self, position: Any) -> list[Any]:
        builder, step = self.trace.builder, INDEX(1) if self.rows is None else self.rows
        first = builder.mul(builder.mul(position, INDEX(self.columns)), step)
        found = [builder.gep(self.address, [first])]
        while len(found) < self.columns:
            found.append(builder.gep(found[-1], [step]))
        if self.rows is None:
            return found
        return [builder.bitcast(each, self._stored.as_pointer()) for each in found]


def fold(step: Callable[..., State], state: State, *tables: Table) -> State:
    """for entries in zip(*tables): state = step(state, *entries)"""
    return scan(lambda *arguments: (step(*arguments), ()), state, *tables, into=None)


def scan(
    step: Callable[..., tuple[State, Any]], state: State, *tables: Table, into: Table | None
) -> State:
    """As `fold`, for a step that also returns an entry for the table `into`."""
    trace, builder = tables[0].trace, tables[0].trace.builder

    def advance(state: State, count: Any) -> State:
        entries = [table.read(builder.add(table.start, count)) for table in tables]
        state, output = step(state, *entries)
        if into:
            into.write(builder.add(into.start, count), output)
        return state

    length = builder.sub(tables[0].stop, tables[0].start)
    return loop(trace, advance, state, lambda _, count: builder.icmp_signed("<", count, length))


def repeat(
    step: Callable[[State], State], state: State, proceeds: Callable[[State], Lanes]
) -> State:
    """while proceeds(state): state = step(state). The first lane decides for all."""
    trace = trace_of(state)

    def in_first_lane(state: State, _: Any) -> Any:
        return trace.builder.extract_element(proceeds(state).vector, LANE(0))

    return loop(trace, lambda state, _: step(state), state, in_first_lane)


def loop(
    trace: Trace,
    step: Callable[[State, Any], State],
    state: State,
    proceeds: Callable[[State, Any], Any],
) -> State:
    """Both functions also get the number of rounds so far, as one of LLVM's integers."""
    builder = trace.builder
    before = builder.block
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)

    def variable(first: Any) -> Any:
        phi = builder.phi(first.type)
        phi.add_incoming(first, before)
        return phi

    count = variable(INDEX(0))
    state = mapped(lambda first: Value(trace, variable(trace.lift(first))), state)
    builder.cbranch(proceeds(state, count), body, after)
    builder.position_at_end(body)
    later = step(state, count)
    mapped(lambda old, new: old.vector.add_incoming(trace.lift(new), builder.block), state, later)
    count.add_incoming(builder.add(count, INDEX(1)), builder.block)
    builder.branch(test)
    builder.position_at_end(after)
    return state
