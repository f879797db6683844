"""This module defines the placeholders with which a user's function is recorded.

A `Symbol` stands for one number. An operation on it computes nothing: it appends a step to a
`Tape`, and returns a Symbol for the result. A `SymbolArray` is a numpy array of Symbols and
constants, so indexing, broadcasting, sums and matrix products are numpy's own, and only the
operations on single numbers are recorded. A "truth" is the outcome of a comparison.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

import langevidence.filters.lanes.functions  # noqa: F401  It fills the tables of known functions.
from langevidence.filters.lanes.value import NUMPY, ON_TRUTHS, TracingError, is_truth, is_zero

_BITWISE = (np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.invert)
# These give a truth whatever their operands are.
_TESTS = {*ON_TRUTHS, np.isnan, np.isinf, np.isfinite, np.signbit} - {np.add, np.multiply}


class Step(NamedTuple):
    """A Step applies a numpy function to the results of earlier steps, which it names by their
    places. Without a function it is a constant, or else one of the recorded function's inputs."""

    function: Callable[..., Any] | None
    operands: tuple[int, ...] = ()
    constant: float | None = None


class Tape:
    """A Tape collects the steps of one function. The first `inputs` of them are its inputs."""

    def __init__(self, inputs: int) -> None:
        self.steps = [Step(None)] * inputs
        self._places: dict[Step, int] = {}

    def add(self, step: Step) -> int:
        """Append a step unless the tape has it already, and return its place."""
        place = self._places.setdefault(step, len(self.steps))
        if place == len(self.steps):
            self.steps.append(step)
        return place

    def place_of(self, number: Any) -> int:
        """Return the place of a Symbol's step, or of a step that holds this constant."""
        if not isinstance(number, Symbol):
            constant = bool(number) if is_truth(number) else float(number)
            return self.add(Step(None, constant=constant))
        if number.tape is not self:
            raise TracingError("It uses a value that was kept from an earlier call. Keep none.")
        return number.place


def _refused(message: str) -> Callable[..., Any]:
    """Make a method that raises a TracingError with this message."""

    def refuse(*_: Any) -> NoReturn:
        raise TracingError(message)

    return refuse


class Symbol(NDArrayOperatorsMixin):
    """A Symbol stands for the number, or the truth, that one step of a tape gives."""

    def __init__(self, tape: Tape, place: int, is_truth: bool = False) -> None:
        self.tape, self.place, self.is_truth = tape, place, is_truth

    __bool__ = _refused(
        "It decides by a value, as `if`, `and`, `or`, min() and max() do, and as a comparison of "
        "a whole np.array([...]) does. Use np.where(condition, a, b), & and |, np.minimum and "
        "np.maximum, and np.stack([...])."
    )
    __float__ = __int__ = __index__ = __round__ = __trunc__ = _refused(
        "It turns a value into a Python number, as the module `math`, float(), round(), an index "
        "and an array of floats do. Use numpy in place of `math`, such as np.exp for math.exp, and "
        "build an array with np.array([...]) or np.zeros_like(v)."
    )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        """Record a ufunc, such as np.exp or an operator. numpy calls this hook."""
        if options.get("out", [None])[0] is self:  # Like a float, a Symbol is replaced by `+=`.
            del options["out"]
        are_numbers = all(isinstance(each, Symbol | float | int) for each in operands)
        if are_numbers and method == "__call__" and not options:
            return _recorded(ufunc, *operands)
        return _on_arrays(ufunc, method, operands, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        """Record another numpy function, such as np.where, as on an array without axes."""
        return function(*map(_as_arrays, arguments), **options)

    def __getattr__(self, name: str) -> Any:
        """Offer each ufunc as a method, since that is how numpy applies one to the items of an
        ordinary array, such as np.array([a, b])."""
        if not isinstance(ufunc := vars(np).get(name), np.ufunc):
            raise AttributeError(f"A single number has no .{name} here")
        return partial(ufunc, self)


class SymbolArray(np.ndarray):
    """This is an array of Symbols and constants."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        return _on_arrays(ufunc, method, operands, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        """Record np.where and np.clip item by item, and leave any other function to numpy."""
        if function is np.where:
            choose = np.frompyfunc(partial(_recorded, np.where), 3, 1)
            return _wrapped(choose(*map(_plain, arguments)))
        if function is np.clip:
            return NUMPY[np.clip](*arguments, **options)
        return _wrapped(super().__array_function__(function, (SymbolArray,), arguments, options))


def _on_arrays(ufunc: np.ufunc, method: str, operands: Any, options: dict[str, Any]) -> Any:
    """Record a ufunc, or a method of it such as `reduce`, on arrays, item by item."""
    options.pop("dtype", None)
    (target,) = options.pop("out", [None])
    # A matrix product is left to numpy, which multiplies and adds the items.
    by_item = np.frompyfunc(partial(_recorded, ufunc), ufunc.nin, 1, identity=None)
    applied = getattr(ufunc if ufunc.signature else by_item, method)
    result = _wrapped(applied(*map(_plain, operands), **options))
    if target is None:
        return result
    target[...] = result
    return target


def _recorded(function: Any, *operands: Any) -> Any:
    """Record a numpy function of single numbers, and return a Symbol or a constant for its result.

    A product with a constant zero is that zero, so that a sparse matrix stays sparse.
    """
    symbols = [each for each in operands if isinstance(each, Symbol)]
    if not symbols:
        return np.asarray(function(*operands)).item()
    if function is np.conjugate:  # numpy's norms take the conjugate, and all numbers are real.
        return operands[0]
    if function is np.multiply and any(map(is_zero, operands)):
        return 0.0
    if function is np.add and any(map(is_zero, operands)) and not symbols[0].is_truth:
        return symbols[0]
    if function not in NUMPY or getattr(function, "nout", 1) != 1:
        raise TracingError(
            f"It calls {function.__name__}(), which cannot be compiled. Write that with operators "
            "and functions such as np.exp, np.log, np.sqrt, np.tanh, np.sin and np.where."
        )
    truths = [each.is_truth if isinstance(each, Symbol) else is_truth(each) for each in operands]
    if function in _BITWISE and not all(truths):
        raise TracingError(
            "It applies &, |, ^ or ~ to a number. Use ** for a power, and put comparisons in "
            "brackets."
        )
    if all(truths) and function not in (*ON_TRUTHS, np.where):
        raise TracingError("It does arithmetic on comparisons alone. Multiply them by 1.0 first.")
    tape = symbols[0].tape
    place = tape.add(Step(function, tuple(map(tape.place_of, operands))))
    gives_truth = function in _TESTS or all(truths[1:] if function is np.where else truths)
    return Symbol(tape, place, gives_truth)


def _plain(operand: Any) -> Any:
    """Turn an operand into an ordinary array of objects, on which numpy calls none of the hooks."""
    return np.asarray(operand, object)


def _as_arrays(argument: Any) -> Any:
    """Turn a Symbol, or each one in a list, into a SymbolArray without axes."""
    if isinstance(argument, list | tuple):
        return type(argument)(map(_as_arrays, argument))
    return _plain(argument).view(SymbolArray) if isinstance(argument, Symbol) else argument


def _wrapped(result: Any) -> Any:
    """Turn an array of objects into a SymbolArray, or into its one item if it has no axes."""
    if not isinstance(result, np.ndarray) or result.dtype != object:
        return result
    return result.view(SymbolArray) if result.ndim else result.item()
