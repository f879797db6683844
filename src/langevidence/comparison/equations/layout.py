"""This module lays out the parameters of an equation with all its candidate terms, and scales
their priors to the tracks, so that no probability depends on the units.

A row holds the parameters' values in µm and s: the terms' coefficients, the growth of the noise
with speed, the centre from which x counts, the first velocity's standard deviation, the strength D
of the noise, the position errors, and any drift.

A point holds a coordinate z for each parameter, whose prior is standard normal. A signed parameter
is width·z, and a positive one is usual·exp(width·z). The growth is like a signed one, but keeps
only the positive half of its prior.

Each cell has three factors u of its own, the logarithms of its pace, its time scale and its noise.
Its row is the typical cell's times exp(variation·u).
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from langevidence.comparison.equations.terms import Term
from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.estimators.joint.result import CellTrack
from langevidence.filters.cubature.dynamics import Dynamics
from langevidence.filters.lanes.recording import record
from langevidence.models.model import STRENGTH
from langevidence.models.observation import Observation
from langevidence.models.parameters import VELOCITY_NOISE, WIDE, Parameter, Shape
from langevidence.models.user.equation import observed_places

GROWTH = "growth"  # The noise's strength is D plus this parameter times |v|².
# These parameters give the point from which the terms count x.
CENTRE = ("centre_x", "centre_y", "centre_z")
# The prior of D is centred on the noise that changes the velocity's variance by this share of its
# mean square in a frame, as under a memory of about eight frames.
_USUAL_NOISE = 0.25
# The prior of ln D has this standard deviation, so that it reaches a factor of 400 either way.
_NOISE_WIDTH = 3.0
# A track's first velocity is normal with this standard deviation along each axis. It grows with the
# cell's pace and noise. If it did not, short tracks of fast cells would suggest a false force in v³
# (the problem of initial conditions; Wooldridge 2005, Journal of Applied Econometrics 20, 39).
FIRST_SPEED = Parameter("first_speed", WIDE, length=1, time=-1)
# Its prior is centred on the tracks' secant speed, and its logarithm has this standard deviation.
_FIRST_SPEED_WIDTH = 1.0
# The prior of a position error is centred on this share of a step, as is usual for tracked cells.
_USUAL_ERROR = 0.2
# The prior of its logarithm has this standard deviation, and so reaches from 0.01 to 4 steps.
_ERROR_WIDTH = 1.5


class Layout(NamedTuple):
    """This describes the parameters of the full equation for one group of cells.

    The arrays have an entry for each parameter, and `variation` a column for each factor.
    """

    terms: list[Term]
    parameters: list[Parameter]  # Their bounds lie two widths either side of the prior's middle.
    dynamics: Dynamics
    usual: Array  # This is 0 for a signed parameter.
    width: Array
    variation: Array

    @property
    def optional(self) -> int:
        """This many parameters, the coefficients and then the growth, may be left out as zero."""
        return len(self.terms) + 1

    @property
    def is_positive(self) -> Array:
        return self.usual > 0

    def rows(self, points: Array) -> Array:
        """Turn points into rows. The parameters run along the last axis of both."""
        scaled = self.width * points
        return np.where(self.is_positive, self.usual * np.exp(self.is_positive * scaled), scaled)

    def cell_rows(self, point: Array, factors: Array) -> tuple[Array, Array]:
        """Return each cell's own row, and its derivative by the point's coordinates. `factors` has
        the shape (cells, 3), and both results (cells, parameters)."""
        row, multiples = self.rows(point), np.exp(factors @ self.variation.T)
        return row * multiples, self.width * np.where(self.is_positive, row, 1) * multiples

    def shifts(self, point: Array) -> Array:
        """Return the change of the point that does to a cell's row what a unit of each factor does,
        to first order. The shape is (parameters, 3)."""
        return np.where(self.is_positive, 1 / self.width, point)[:, None] * self.variation


def lay_out(terms: list[Term], cells: Sequence[CellTrack]) -> Layout:
    """Give the full equation's parameters their priors, and prepare it for the filter.

    A coefficient's prior has the width at which its term, at its root mean square over the tracks,
    would change the velocity by a typical velocity in one frame. No stronger force can be resolved.
    """
    states, axes = secant_states(cells), cells[0].positions.shape[1]
    speed, dt = _root_mean_square(states[axes:]), float(np.median([cell.dt for cell in cells]))
    values = [term.at(states) for term in terms]
    # A constant term does what a drift would, so the two are not fitted together.
    has_constant = any(not np.ptp(each, axis=1).any() for each in values)
    observation = Observation(noise=True, drift=not has_constant, axes=axes)
    # A movie's mean position misses the true centre by its standard error. Without a parameter for
    # that, a symmetric force would gain false terms of even degree.
    means = np.array([np.nanmean(cell.positions, axis=0) for cell in cells])
    unsure = math.sqrt((means.var(axis=0).mean() + (speed * dt) ** 2) / len(cells))
    parameters = [
        *(
            _signed(coefficient_name(term), speed / dt / _size(term, each), *term.dimensions)
            for term, each in zip(terms, values, strict=True)
        ),
        _signed(GROWTH, 1 / (axes * dt), 0, -1),
        *(_signed(name, unsure, 1, 0) for name in CENTRE[:axes]),
        _positive(FIRST_SPEED, speed, _FIRST_SPEED_WIDTH),
        _positive(VELOCITY_NOISE, _USUAL_NOISE * speed**2 / (2 * dt), _NOISE_WIDTH),
        *(
            _positive(each, _USUAL_ERROR * speed * dt, _ERROR_WIDTH)
            if each.is_positive
            else _signed(each.name, speed, each.length, each.time)
            for each in observation.parameters
        ),
    ]
    # All cells share the centre, the position errors and the drift.
    of_noise = {STRENGTH: 1.0, FIRST_SPEED.name: 0.5}
    variation = np.array(
        [
            (*each.scaling_powers, of_noise.get(each.name, 0))
            if i <= len(terms) or each.name in of_noise
            else (0, 0, 0)
            for i, each in enumerate(parameters)
        ]
    )
    usual, width = np.array([_usual_and_width(each) for each in parameters]).T
    dynamics = _dynamics(terms, observation)
    return Layout(terms, parameters, dynamics, usual, width, variation)


def growing_noise(v: Any, D: Any, growth: Any) -> Any:
    """Return the noise √(2(D + growth·|v|²)).

    Many real cells have a noise that grows with their speed (Selmeczi et al. 2005, Biophysical
    Journal 89, 912), and so has any cell whose activity changes. Without this term, such cells
    would get a false force in v³.
    """
    return np.sqrt(2 * (D + growth * (v @ v)))


def coefficient_name(term: Term) -> str:
    """Name a term's coefficient, as in c[x^2*v]."""
    return f"c[{term.name}]"


def secant_states(cells: Sequence[CellTrack]) -> Array:
    """Return the midpoint and the mean velocity between each two successive positions that were
    seen, in the shape (2·axes, steps)."""
    states = []
    for positions, dt in cells:
        frames = np.flatnonzero(~np.isnan(positions[:, 0]))
        earlier, later = positions[frames[:-1]], positions[frames[1:]]
        times = dt * (frames[1:] - frames[:-1])[:, None]
        states.append(np.hstack([(earlier + later) / 2, (later - earlier) / times]))
    return np.concatenate(states).T


def _dynamics(terms: list[Term], observation: Observation) -> Dynamics:
    """Record the full equation as a function of x, v and a row."""

    def force(x: Any, v: Any, coefficients: Any, centre: Any) -> list[Any]:
        vectors = [term.recording([*(x - centre), *v]) for term in terms]
        return [coefficients @ along_axis for along_axis in zip(*vectors, strict=True)]

    axes = observation.axes
    shapes: dict[str, tuple[int, ...]] = {"x": (axes,), "v": (axes,), "coefficients": (len(terms),)}
    shapes |= {GROWTH: (), "centre": (axes,), FIRST_SPEED.name: (), STRENGTH: ()}
    recordings = record(force, shapes, "The force"), record(growing_noise, shapes, "The noise")
    own = len(terms) + axes + 3
    errors, drifts = observed_places(observation, own)
    return Dynamics(*recordings, own, errors, drifts, first_speed=own - 2)


def _size(term: Term, values: Array) -> float:
    """Return the root mean square of a term's values on the tracks. A few may be missing, as those
    of v/|v| are where a cell rests, but otherwise an InputError is raised."""
    finite = values[np.isfinite(values)]
    if 2 * finite.size < 1.5 * values.size or not finite.any():
        raise InputError(
            f"The term {term.name} is zero, or has no value, over much of the tracks. x counts "
            "from the target or else from the movie's mean position, in µm, and v is in µm/s."
        )
    return _root_mean_square(finite)


def _root_mean_square(values: Array) -> float:
    return math.sqrt(np.mean(values**2))


def _signed(name: str, width: float, length: int, time: int) -> Parameter:
    """Make a parameter whose prior is normal about zero, with this standard deviation."""
    return Parameter(name, (-2 * width, 2 * width), length, time, Shape.NORMAL)


def _positive(like: Parameter, usual: float, width: float) -> Parameter:
    """Make a parameter whose logarithm lies within two of these widths of ln usual."""
    bounds = usual * math.exp(-2 * width), usual * math.exp(2 * width)
    return Parameter(like.name, bounds, like.length, like.time)


def _usual_and_width(parameter: Parameter) -> tuple[float, float]:
    """Recover the middle and the width of a prior from its bounds."""
    low, high = parameter.bounds
    return (
        (math.sqrt(low * high), math.log(high / low) / 4)
        if parameter.is_positive
        else (0, high / 2)
    )
