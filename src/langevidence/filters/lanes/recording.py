"""This module records a user's function of numbers and arrays, so that a kernel can replay it.

A kernel is compiled once for each set of options, so an option must not be a function that may read
a global variable. A `Recording` is the list of operations that the function performed, with every
such variable as a constant. Two are equal if they compute the same, so one is safe as an option.
`Lanes` annotates a number that may differ between a kernel's rows; read it as one float.
"""

import inspect
import math
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from langevidence.core.errors import InputError
from langevidence.core.prose import did_you_mean
from langevidence.filters.lanes.symbols import Step, Symbol, SymbolArray, Tape
from langevidence.filters.lanes.value import Lanes, TracingError

# An error is blamed on the innermost line that lies in none of these packages.
_LIBRARIES = ("langevidence", "numpy", "scipy")


@dataclass(frozen=True)
class Recording:
    """A Recording is a function of some numbers, as a list of steps that begins with those inputs.

    `outputs` holds the places of the steps that give the result, which is an array of this `shape`,
    in C order.
    """

    steps: tuple[Step, ...]
    outputs: tuple[int, ...]
    shape: tuple[int, ...]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """The hash is kept, since every call of a kernel asks for it."""
        return hash((self.steps, self.outputs))

    def __call__(self, inputs: Sequence[Lanes]) -> list[Lanes]:
        """Replay the function on a flat list of inputs, and return its result as a flat list.

        The inputs may be a kernel's values, floats, or arrays that broadcast together. An output
        that depends on none of them is a float.
        """
        return self.given(inputs, 0)([])

    def given(self, last: Sequence[Lanes], first: int) -> Callable[[Sequence[Lanes]], list[Lanes]]:
        """Fix all inputs but the `first` few, and return the function of those.

        What depends on the fixed inputs alone is worked out here, once, and so outside any loop.
        """
        constants = [step.constant for step in self.steps[first + len(last) :]]
        known = self._completed([*[None] * first, *last, *constants])

        def replay(inputs: Sequence[Lanes]) -> list[Lanes]:
            results = self._completed([*inputs, *known[first:]])
            return [results[place] for place in self.outputs]

        return replay

    def _completed(self, results: list[Lanes]) -> list[Lanes]:
        """Fill in each step's result that is None, if its operands are known."""
        for place, (function, operands, _) in enumerate(self.steps):
            if function is not None and results[place] is None:
                values = [results[each] for each in operands]
                if not any(each is None for each in values):
                    results[place] = function(*values)
        return results


def record(
    function: Callable[..., Any], shapes: Mapping[str, tuple[int, ...]], title: str
) -> Recording:
    """Call a user's function with placeholders, and return what it did.

    shapes: the shape of each argument that the function may name, which is () for a number. The
        Recording's inputs are the numbers of all of these, in this order.
    title: how an error calls the function, such as "The force of Mine".

    If the function cannot be recorded, an InputError names its file and line, and the remedy.
    """
    wanted = _arguments_of(function, tuple(shapes), title)
    tape, start, arguments = Tape(sum(map(math.prod, shapes.values()))), 0, dict[str, Any]()
    for name, shape in shapes.items():
        symbols = [Symbol(tape, start + i) for i in range(math.prod(shape))]
        start += len(symbols)
        if name in wanted and shape:
            arguments[name] = np.fromiter(symbols, object).reshape(shape).view(SymbolArray)
        elif name in wanted:
            arguments[name] = symbols[0]
    try:
        returned = function(**arguments)
    except Exception as error:
        raise InputError(_explained(error, function, title)) from error
    try:
        result = np.asarray(returned, object)
        outputs = tuple(map(tape.place_of, result.flat))
    except (TypeError, ValueError):
        raise InputError(
            f"{title} ({place_of_function(function)}) must return numbers: one, or a list or an "
            "array of them whose rows are equally long."
        ) from None
    return Recording(tuple(tape.steps), outputs, result.shape)


def place_of_function(function: Callable[..., Any]) -> str:
    """Say where a function is defined, as in "mine.py, line 3"."""
    code = getattr(inspect.unwrap(getattr(function, "func", function)), "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else type(function).__name__


def _arguments_of(function: Callable[..., Any], names: tuple[str, ...], title: str) -> set[str]:
    """Return those of the names that a function takes. Raise an InputError if it needs another."""
    if not callable(function):
        raise InputError(f"{title} must be a function of {', '.join(names)}, not {function!r}.")
    taken = set()
    for each in _signature(function):
        if each.kind == each.VAR_KEYWORD:
            return set(names)
        if each.name in names and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            taken.add(each.name)
        elif each.default is each.empty:
            raise InputError(
                f"{title} ({place_of_function(function)}) takes {each.name}, but it can only be "
                f"given {', '.join(names)}, by name. {did_you_mean(each.name, names)}".rstrip()
            )
    return taken


def _signature(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """List a function's arguments. Those of a plain function are kept, as they are slow to find."""
    find = _kept_signature if inspect.isfunction(function) else inspect.signature
    return list(find(function).parameters.values())


_kept_signature = lru_cache(64)(inspect.signature)


def _explained(error: Exception, function: Callable[..., Any], title: str) -> str:
    """Word an error that a user's function raised, with the user's own line and the remedy."""
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES
    ]
    place = place_of_function(function)
    if frames:
        (summary,) = traceback.StackSummary.extract(frames[-1:])
        source = f": {summary.line}" if summary.line else ""
        place = f"{Path(summary.filename)}, line {summary.lineno}{source}"
    # numpy reports some failures as errors of its own, with the first as their cause.
    cause = error.__cause__ if isinstance(error.__cause__, TracingError) else error
    if isinstance(cause, TracingError):
        return f"{title} cannot be compiled ({place}). {cause}"
    return (
        f"{title} cannot be compiled ({place}). It raised {type(error).__name__}: "
        f"{str(error).rstrip('.')}. Write it with operators and numpy's elementwise functions, "
        "sums and products."
    )
