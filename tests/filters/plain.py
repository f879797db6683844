"""This module runs a kernel's function in plain numpy, which gives the answer that the compiled
code must match.

A kernel is a function of one row of numbers, which the tracer in `filters/lanes/` compiles to work
on a block of rows at once, one in each lane of a vector register. Nothing here uses the tracer's
arithmetic. Each of the tracer's own constructs has a twin of a few lines, and `in_plain_numpy` puts
the twins in their place. A `kind` is a numpy float type.
"""

import sys
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from typing import ClassVar, NamedTuple
from unittest.mock import patch

import numpy as np

from langevidence.filters.lanes import functions, loops
from langevidence.filters.lanes.value import is_zero, leaves, mapped

FLOATS = {64: np.float64, 32: np.float32}


def special_numbers(kind):
    """Return NaN, and with both signs zero, denormal numbers, the extreme normal ones and
    infinity."""
    limits = np.finfo(kind)
    sizes = [0, limits.smallest_subnormal, limits.tiny / 3, limits.tiny, limits.max, np.inf]
    return np.array([np.nan, *sizes, *np.negative(sizes)], kind)


def awkward_numbers(kind, count, rng):
    """Draw special numbers, whole and half ones, moderate ones and some of any size, as doubles."""
    limits = np.finfo(kind)
    powers = rng.uniform(limits.minexp - limits.nmant, limits.maxexp - 1, count)
    choices = [
        rng.choice(special_numbers(kind), count),
        rng.integers(-6, 7, count) / 2,
        rng.normal(0, 3, count),
        rng.choice([-1, 1], count) * 2**powers,
    ]
    return np.choose(rng.choice(4, count, p=[0.2, 0.25, 0.4, 0.15]), choices).astype(kind) * 1.0


def is_identical(found, expected):
    """Compare to the last bit, with the sign of zero. Only the sign of a NaN means nothing."""
    is_same = (found == expected) & (np.signbit(found) == np.signbit(expected))
    return is_same | (np.isnan(found) & np.isnan(expected))


def assert_everywhere(holds, what, **arrays):
    """On failure, show each array at the first few places where the condition does not hold."""
    shown = {name: np.broadcast_to(x, holds.shape)[~holds][:6] for name, x in arrays.items()}
    assert holds.all(), f"{what} fails at {np.argwhere(~holds)[:6].tolist()}: {shown}"


class Numbers(np.ndarray):
    """This is an array of the shape (blocks, lanes). Like a traced value, it keeps its number of
    bits, never changes in place, and sums or rolls within each block."""

    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__
    __imul__, __itruediv__ = np.ndarray.__mul__, np.ndarray.__truediv__
    kind = np.float64
    zero_cancels = False  # If it does, a constant 0 times anything is 0, as in a sparse function.
    ufuncs_used: ClassVar[set] = set()

    @staticmethod
    def rounded(result):
        """A test replaces this to see what follows if exp and log round otherwise."""
        return result

    @property
    def trace(self):
        return SimpleNamespace(bits=np.finfo(self.kind).bits)

    def __array_ufunc__(self, ufunc, method, *operands, **options):
        self.ufuncs_used.add(ufunc)
        if self.zero_cancels and ufunc is np.multiply and any(map(is_zero, operands)):
            return 0.0
        result = getattr(ufunc, method)(*map(_bare, operands), **options)
        return _numbers(self.rounded(result) if ufunc in (np.exp, np.expm1, np.log) else result)

    def __array_function__(self, function, _, arguments, options):
        if function in (np.sum, np.max, np.min):
            options = {"axis": -1, "keepdims": True}
        elif function is np.roll:
            options = {"axis": -1}
        return _numbers(function(*map(_bare, arguments), **options))


def _bare(values):
    """Turn an operand into an ordinary array, with floats in the precision under test."""
    array = np.asarray(values)
    return array if array.dtype == bool or isinstance(values, int) else array.astype(Numbers.kind)


def _numbers(values):
    """Turn values into Numbers, with floats in the precision under test."""
    array = np.asarray(values)
    return np.atleast_2d(array if array.dtype == bool else array.astype(Numbers.kind)).view(Numbers)


def _common(value):
    """Give the one number that all lanes hold."""
    (number,) = np.unique(np.asarray(value))
    return number


class Table:
    """This is the twin of a KernelTable. It views an array of the shape (entries, columns), or
    (entries, columns, blocks, lanes)."""

    def __init__(self, array):
        self.array, self.columns, self.length = array, array.shape[1], _numbers(len(array))

    def __getitem__(self, index):
        if not isinstance(index, slice):
            return [_numbers(each) for each in self.array[int(_common(index))]]
        ends = (None if end is None else int(_common(end)) for end in (index.start, index.stop))
        return Table(self.array[slice(*ends)])

    def entries(self):
        return (self[i] for i in range(len(self.array)))


def scan(step, state, *tables, into):
    """Carry a state through the tables' entries, and write each step's output into the table
    `into`."""
    state = mapped(_numbers, state)
    for i, entries in enumerate(zip(*(table.entries() for table in tables), strict=False)):
        state, output = step(state, *entries)
        state = mapped(_numbers, state)
        if into is not None:
            for column, value in enumerate(leaves(output)):
                into.array[i, column] = value
    return state


def fold(step, state, *tables):
    """Carry a state through the tables' entries, and return its final value."""
    return scan(lambda *given: (step(*given), ()), state, *tables, into=None)


def fold_nonzero(step, state, table):
    """Carry a state through those entries whose first column is not zero. The step also gets each
    entry's number."""
    state = mapped(_numbers, state)
    for i in np.flatnonzero(table.array[:, 0].astype(Numbers.kind)):
        state = mapped(_numbers, step(state, table[i], _numbers(i)))
    return state


def repeat(step, state, proceeds):
    """Apply the step for as long as the condition holds, which must be the same in all lanes of a
    block. A block that is done keeps its state while the others go on."""
    state = mapped(_numbers, state)
    while (goes_on := np.asarray(_numbers(proceeds(state)))).any():
        assert (goes_on == goes_on[:, :1]).all()
        later = mapped(_numbers, step(state))
        state = later if goes_on.all() else where(goes_on, later, state)
    return state


def where(condition, chosen, otherwise):
    """Choose between two equally nested lists of numbers, item by item and lane by lane."""
    return mapped(lambda a, b: np.where(_numbers(condition), a, b), chosen, otherwise)


class Product(NamedTuple):
    """This twin of the tracer's Product keeps a sum of logarithms."""

    logarithm: object = 0.0

    def times(self, factor):
        return Product(self.logarithm + np.log(abs(factor)))

    times_within_range = times

    def log(self):
        return self.logarithm


_TWINS = [
    (loops.scan, scan),
    (loops.fold, fold),
    (loops.fold_unrolled, fold),
    (loops.fold_nonzero, fold_nonzero),
    (loops.repeat, repeat),
    (functions.where, where),
    (functions.Product, Product),
    (functions.exp_within_range, np.exp),
    (functions.largest_in_block, np.max),
]


@contextmanager
def in_plain_numpy(bits, *modules):
    """Within the block, replace the tracer's constructs by their twins, in these modules and in the
    package's own. Yield the function that turns values into Numbers of this many bits."""
    own = [module for name, module in sys.modules.items() if name.startswith("langevidence.")]
    twins = {id(original): twin for original, twin in _TWINS}
    with ExitStack() as patches:
        patches.enter_context(patch.object(Numbers, "kind", FLOATS[bits]))
        for module in [*modules, *(each for each in own if ".lanes" not in each.__name__)]:
            for name, value in list(vars(module).items()):
                if id(value) in twins:
                    patches.enter_context(patch.object(module, name, twins[id(value)]))
        yield _numbers
