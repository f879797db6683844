"""A kernel as it is written down, in LLVM's assembly language.

llvmlite's own builder of that text takes as long as LLVM takes to compile it.
"""

import struct
from itertools import count

import numpy as np
from llvmlite.binding import llvm_version_info

_HAS_SPLAT = llvm_version_info >= (19,)  # which is far quicker to parse than a list


class Trace:
    """Its methods take and give LLVM's names for values."""

    def __init__(self, width: int, bits: int) -> None:
        self.width, self.bits, self.number = width, bits, "double" if bits == 64 else "float"
        self.floats, self.integers = self.vector(self.number), self.vector(f"i{bits}")
        self.lines, self.declarations, self.block = ["start:"], set[str](), "start"
        self._numbers, self._in_this_block = count(), dict[str, str]()

    def vector(self, kind: str) -> str:
        return f"<{self.width} x {kind}>"

    def new_name(self) -> str:
        return f"v{next(self._numbers)}"

    def emit(self, instruction: str) -> str:
        """What a block has already computed is not written again."""
        name = self._in_this_block.get(instruction)
        if name is None or instruction.startswith(("phi", "load")):
            name = self._in_this_block[instruction] = f"%{self.new_name()}"
            self.lines.append(f"{name} = {instruction}")
        return name

    def begin_block(self, label: str) -> None:
        self.lines.append(f"{label}:")
        self.block, self._in_this_block = label, {}

    def constant(self, number: float) -> str:
        """In every lane. LLVM takes a float's bits as those of a double."""
        rounded = number if self.bits == 64 else float(np.float32(number))
        return self.repeated(f"{self.number} 0x{struct.pack('>d', rounded).hex()}")

    def repeated(self, element: str) -> str:
        return f"splat ({element})" if _HAS_SPLAT else self.listed([element] * self.width)

    def listed(self, elements: list[str]) -> str:
        return f"<{', '.join(elements)}>"

    def spread(self, scalar: str) -> str:
        """One float in every lane."""
        first = self.emit(f"insertelement {self.floats} undef, {self.number} {scalar}, i32 0")
        return self.shuffled(first, [0] * self.width)

    def shuffled(self, vector: str, sources: list[int]) -> str:
        order = self.listed([f"i32 {i}" for i in sources]) if any(sources) else "zeroinitializer"
        given = f"{self.floats} {vector}, {self.floats} undef"
        return self.emit(f"shufflevector {given}, {self.vector('i32')} {order}")

    def element(self, kind: str, array: str, index: str) -> str:
        address = self.emit(f"getelementptr {kind}, {kind}* {array}, i64 {index}")
        return self.emit(f"load {kind}, {kind}* {address}")

    def least(self, integer: str, other: str) -> str:
        is_less = self.emit(f"icmp slt i64 {integer}, {other}")
        return self.emit(f"select i1 {is_less}, i64 {integer}, i64 {other}")

    def call(self, intrinsic: str, vector: str) -> str:
        function = f"{self.floats} @llvm.{intrinsic}.v{self.width}f{self.bits}"
        self.declarations.add(f"declare {function}({self.floats})")
        return self.emit(f"call {function}({self.floats} {vector})")

    def text(self, parameters: list[str]) -> str:
        head = f"define void @kernel({', '.join(parameters)}) {{"
        return "\n".join([*sorted(self.declarations), head, *self.lines, "ret void", "}"])
