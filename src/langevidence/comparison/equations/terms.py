"""This module lists the candidate terms of a force, and works out their coefficients' units.

A term is a function of the position x and the velocity v, which are vectors in µm and µm/s, and
gives a vector. Its coefficient turns that into an acceleration, in µm/s².
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.units import unit_label
from langevidence.filters.lanes.recording import Recording, place_of_function, record
from langevidence.models.observation import LINE

# All subsets of the terms are weighed, so each further term doubles that work. With this many it
# takes about a second.
_MOST_TERMS = 16
# A term's degree in x or in v is sought among these.
_POWERS = np.arange(-4, 10)

ON_A_LINE: dict[str, Callable[..., Any]] = {
    "1": lambda x: np.ones(len(x)),
    "x": lambda x: x,
    "v": lambda v: v,
    "x^2": lambda x: x * x,
    "x*v": lambda x, v: x * v,
    "v^2": lambda v: v * v,
    "x^3": lambda x: x * x * x,
    "x^2*v": lambda x, v: x * x * v,
    "x*v^2": lambda x, v: x * (v * v),
    "v^3": lambda v: v * v * v,
}
"""These are the monomials up to degree 3."""
ISOTROPIC: dict[str, Callable[..., Any]] = {
    "x": lambda x: x,
    "v": lambda v: v,
    "|x|^2*x": lambda x: (x @ x) * x,
    "|x|^2*v": lambda x, v: (x @ x) * v,
    "(x.v)*x": lambda x, v: (x @ v) * x,
    "(x.v)*v": lambda x, v: (x @ v) * v,
    "|v|^2*x": lambda x, v: (v @ v) * x,
    "|v|^2*v": lambda v: (v @ v) * v,
}
"""These are all the vectors up to degree 3 that turn and reflect as x and v do."""


class Term(NamedTuple):
    """This is a candidate term, on a fixed number of axes."""

    name: str
    function: Callable[..., Any]
    recording: Recording  # This is the function of x and v as one flat list.
    # The term grows with x and with v to these whole powers. This is None if it has no such powers.
    degrees: tuple[int, int] | None

    @property
    def dimensions(self) -> tuple[int, int]:
        """The coefficient holds µm and s to these powers. A term without degrees counts as a pure
        number."""
        in_x, in_v = self.degrees or (0, 0)
        return 1 - in_x - in_v, in_v - 2

    @property
    def unit(self) -> str:
        """This is the coefficient's unit."""
        return unit_label(*self.dimensions) + ("" if self.degrees else " per unit of the term")

    def at(self, states: Array) -> Array:
        """Evaluate the term at states of shape (2·axes, points), whose lines are x and then v. The
        result has the shape (axes, points)."""
        with np.errstate(all="ignore"):
            return np.array(
                np.broadcast_arrays(*self.recording(list(states)), states[0])[:-1], float
            )


def candidate_terms(given: Mapping[str, Callable[..., Any]] | None, axes: int) -> list[Term]:
    """Check a user's terms on this many axes, or return the default ones if there are none."""
    if given is None:
        given = ON_A_LINE if axes == LINE else ISOTROPIC
    if not isinstance(given, Mapping) or not 0 < len(given) <= _MOST_TERMS:
        raise InputError(
            f"terms must map from 1 to {_MOST_TERMS} names to functions of x and v, as in "
            "{'v': lambda v: v, 'tanh x': lambda x: np.tanh(x / 10)}."
        )
    terms = []
    for name, function in given.items():
        term = Term(str(name), function, recorded_term(name, function, axes), None)
        terms.append(term._replace(degrees=_degrees(term, axes)))
    return terms


def recorded_term(name: str, function: Callable[..., Any], axes: int) -> Recording:
    """Record a term's function on this many axes, or raise an InputError that says why not."""
    recording = record(function, {"x": (axes,), "v": (axes,)}, f"The term {name}")
    if len(recording.outputs) != axes:
        raise InputError(
            f"The term {name} ({place_of_function(function)}) must return a number for each axis, "
            f"but on {axes} axes its result has the shape {recording.shape}."
        )
    return recording


def _degrees(term: Term, axes: int) -> tuple[int, int] | None:
    """Find the whole powers with which a term grows when x, or v, is doubled. They must hold at
    states of any size from 10⁻³ to 10³."""
    states = np.sin(np.arange(1.0, 2 * axes + 1))[:, None] * np.logspace(-3, 3, 13)
    states = np.hstack([states, -states])
    values, degrees = term.at(states), []
    for factors in ([2, 1], [1, 2]):
        doubled = term.at(states * np.repeat(factors, axes)[:, None])
        expected = 2.0 ** _POWERS[:, None, None] * values
        fits = np.isclose(doubled, expected, rtol=1e-9, atol=0, equal_nan=True).all(axis=(1, 2))
        degrees.append(int(_POWERS[fits.argmax()]) if fits.any() else None)
    in_x, in_v = degrees
    return None if in_x is None or in_v is None else (in_x, in_v)
