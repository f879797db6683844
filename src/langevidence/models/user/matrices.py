"""This module turns a linear model's drift and noise matrices into a form that can be compiled, and
finds the structure in them that saves work.

The model is dr/dt = (z₀, z₁), dz/dt = drift·z + noise·ξ. A `Recording` lists the operations by
which a function computes a matrix. Each entry is the result of one of its steps, so entries that
are always equal share a step, and those that are always zero have a constant one. `Lanes` annotates
a number that may differ between sets of parameters in compiled code; read it as one float.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.lanes.recording import Recording
from langevidence.filters.lanes.symbols import Step
from langevidence.filters.lanes.value import Lanes
from langevidence.filters.state_space.frame import Frame, one_frame
from langevidence.models.observation import PLANE

# This stands for a constant zero among the places of a Recording's steps.
_ZERO = -1


class Part(NamedTuple):
    """A part is a set of entries of z that move independently of the others."""

    variables: list[int]  # These are their places in z, with the velocity first.
    copies: tuple[tuple[int, ...], ...]  # The part serves these axes, as in `filtering.System`.


@dataclass(frozen=True)
class Matrices:
    """These are the recordings of a drift and a noise, which take the same inputs."""

    drift: Recording
    noise: Recording

    @classmethod
    def of_values(cls, drifts: Array, noises: Array) -> tuple["Matrices", Array]:
        """Describe stacks of matrices that were computed in Python, one for each row.

        Return recordings that only put their inputs in place, and those inputs, of shape (rows,
        inputs). Entries that are equal in all rows share an input, and zeros have none.
        """
        entries = np.hstack([each.reshape(len(each), -1) for each in (drifts, noises)]).T
        inputs = {each.tobytes(): each for each in entries if each.any()}
        numbers = {key: number for number, key in enumerate(inputs)}
        places = tuple(numbers.get(each.tobytes(), len(inputs)) for each in entries)
        steps, count = (*[Step(None)] * len(inputs), Step(None, constant=0.0)), drifts[0].size
        drift = Recording(steps, places[:count], drifts.shape[1:])
        noise = Recording(steps, places[count:], noises.shape[1:])
        return shared(drift, noise), np.reshape([*inputs.values()], (-1, len(drifts))).T

    def frames(self, inputs: Sequence[Lanes], dt: Lanes) -> list[Frame]:
        """Return each part's motion over a frame. This is called inside a kernel."""
        drift, noise = (
            np.fromiter(each(inputs), object).reshape(each.shape)
            for each in (self.drift, self.noise)
        )
        return [
            one_frame(drift[np.ix_(own, own)].tolist(), noise[own].tolist(), len(copies[0]), dt)
            for own, copies in self.parts
        ]

    @cached_property
    def parts(self) -> list[Part]:
        """These parts of z have to be filtered: all of it if x and y are coupled, else the part of
        each, and only that of x if y's follows the same equations."""
        drift, noise = _places(self.drift), _places(self.noise)
        size, is_driven = len(drift), noise != _ZERO
        links = (drift != _ZERO) | (drift.T != _ZERO) | is_driven @ is_driven.T
        with_y = np.linalg.matrix_power(links | np.eye(size, dtype=bool), size)[1]
        if with_y[0]:
            return [Part(list(range(size)), ((0, 1),))]
        of_x, of_y = np.flatnonzero(~with_y).tolist(), np.flatnonzero(with_y).tolist()

        def equations(own: list[int]) -> tuple[list[list[int]], list[list[int]]]:
            """Return a part's drift, and the columns of the noise that drive it, in any order."""
            columns = noise[own].T[is_driven[own].any(axis=0)]
            return drift[np.ix_(own, own)].tolist(), sorted(columns.tolist())

        if equations(of_x) == equations(of_y):
            return [Part(of_x, ((0,), (1,)))]
        return [Part(own, ((axis,),)) for axis, own in zip(range(PLANE), (of_x, of_y), strict=True)]

    @cached_property
    def strengths(self) -> list[int]:
        """These inputs only scale the covariance of the motion: the drift does not depend on them,
        and the noise grows as their square root."""
        inputs = [place for place, step in enumerate(self.noise.steps) if step == Step(None)]
        return [
            place
            for place in inputs
            if _degrees(self.drift, place) <= {0} and _degrees(self.noise, place) == {0.5}
        ]


@lru_cache(64)
def shared(drift: Recording, noise: Recording) -> Matrices:
    """Return one Matrices for all equal recordings, so that their structure is found only once."""
    return Matrices(drift, noise)


def _places(recording: Recording) -> Array:
    """Return the matrix of the places of the steps that give each entry, with _ZERO for a zero."""
    places = [_ZERO if recording.steps[i].constant == 0 else i for i in recording.outputs]
    return np.reshape(places, recording.shape)


def _degrees(recording: Recording, place: int) -> set[float | None]:
    """Return the powers of one positive input to which a matrix's nonzero entries are in
    proportion. None stands for an entry that is not known to be in proportion to any."""
    degrees: list[float | None] = []
    for number, (function, operands, _) in enumerate(recording.steps):
        match function, [degrees[each] for each in operands]:
            case None, _:
                degree: float | None = float(number == place)
            case _, known if all(each == 0 for each in known):
                degree = 0.0
            case np.multiply, [float(left), float(right)]:
                degree = left + right
            case np.divide, [float(left), float(right)]:
                degree = left - right
            case np.sqrt, [float(only)]:
                degree = only / 2
            case np.power, [float(base), _] if power := recording.steps[operands[1]].constant:
                degree = base * power
            case np.add | np.subtract | np.negative, known if len(set(known)) == 1:
                degree = known[0]
            case _:
                degree = None
        degrees.append(degree)
    return {degrees[each] for each in _places(recording).flat if each != _ZERO}
