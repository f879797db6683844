"""This module finds the modes of the posterior of many cells.

It climbs from several starts on a pilot, which is a small part of the data, and carries the
distinct modes on to ever larger parts. It uses no random numbers, so every seed finds the same
modes. A point holds the coordinates of the typical parameters and of the covariance of the cells'
factors.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior
from langevidence.estimators.joint.climb import TOLERANCE, ClimbState, init, step
from langevidence.estimators.joint.result import CellTrack
from langevidence.estimators.joint.starts import scan, with_values
from langevidence.estimators.priors import Scale
from langevidence.models.model import Model

# The pilot has about this many points, which fix a law's main parameters to some 15%.
_PILOT_POINTS = 600
# Each later part of the data has this many times the points of the one before.
_GROWTH = 12
# A part has at least this many cells if the data have, so that it shows how cells differ. Their
# tracks are cut short if need be.
_FEWEST_CELLS = 12
# The search ends once this many starts in a row have led to no new mode, or after the second
# number of starts.
_PATIENCE, _MOST_STARTS = 2, 8
# A climb on a part of the data ends at this promise, in nats, since a later one will finish it.
_ROUGH_TOLERANCE = 0.5
# A climb ends after this many steps in any case. Few need a quarter of them.
_MOST_STEPS = 60
# A mode is dropped if it lies this many nats below the best, and so holds no weight.
_HOPELESS = 10.0
# At most this many modes are kept, the highest ones.
_MOST_MODES = 3
# A point belongs to a mode if it is within this many of the mode's standard deviations, and none of
# its typical parameters' coordinates differs by more than the second number.
_SAME_MODE, _SAME_VALUE = 4.0, 1.0
# A mode lies at the prior's edge if it is within this share of the box's width from a bound.
_EDGE = 0.05


def find_modes(
    model: Model, cells: Sequence[CellTrack], posterior: JointPosterior, scale: Scale
) -> list[ClimbState]:
    """Return the ends of climbs to the distinct modes that matter, the highest first. `posterior`
    is that of all the cells."""
    parts = [JointPosterior.of(model, part, posterior.prior) for part in _parts(cells)]
    stages = [*((part, _ROUGH_TOLERANCE) for part in parts), (posterior, TOLERANCE)]
    pilot, tolerance = stages[0]
    starts, modes, fruitless = scan(pilot, scale), [], 0
    for start in starts[:_MOST_STARTS]:
        before, modes = modes, _with_climb(pilot, modes, start, tolerance)
        if (fruitless := fruitless + 1 if modes is before else 0) == _PATIENCE:
            break
    for guess in model.guesses([cell.positions for cell in cells], [cell.dt for cell in cells]):
        modes = _with_climb(pilot, modes, with_values(pilot.prior, starts[0], guess), tolerance)
    for part, tolerance in stages[1:]:
        earlier, modes = modes, []
        for mode in earlier:
            modes = _with_climb(part, modes, mode.point, tolerance)
    for twin in _twins(model, posterior, modes[0].point, scale.dt):
        modes = _with_climb(posterior, modes, twin, TOLERANCE)
    return modes


def climb(
    posterior: JointPosterior,
    state: ClimbState,
    tolerance: float = TOLERANCE,
    known: Sequence[ClimbState] = (),
) -> ClimbState:
    """Step until the climb is done, or has arrived below one of the known modes."""
    for _ in range(_MOST_STEPS):
        if state.is_done or any(_is_below(posterior, state, mode) for mode in known):
            break
        state = step(posterior, state, tolerance)
    return state


def _with_climb(
    posterior: JointPosterior, modes: list[ClimbState], start: Array, tolerance: float
) -> list[ClimbState]:
    """Climb from a start, and return the modes with the one that it leads to. They are the very
    same list if that mode is known or hopeless."""
    state = climb(posterior, init(posterior, start), tolerance, modes)
    if any(_is_below(posterior, state, mode) for mode in modes):
        return modes
    if modes and state.height < modes[0].height - _HOPELESS:
        return modes
    rest = [mode for mode in modes if not _is_below(posterior, mode, state)]
    ranked = sorted([state, *rest], key=lambda mode: -mode.height)[:_MOST_MODES]
    return [mode for mode in ranked if mode.height >= ranked[0].height - _HOPELESS]


def _is_below(posterior: JointPosterior, state: ClimbState, mode: ClimbState) -> bool:
    """Tell whether a climb stands near a mode, and not markedly higher."""
    gap = state.point - mode.point
    return bool(
        state.height < mode.height + 1
        and gap @ mode.precision @ gap < _SAME_MODE**2
        and np.abs(gap[: posterior.prior.free]).max(initial=0) < _SAME_VALUE
    )


def _twins(model: Model, posterior: JointPosterior, point: Array, dt: float) -> list[Array]:
    """Return the model's twins of a mode that lies at the prior's edge. The bound there may only
    break a symmetry of the law, and the best mode may lie across it."""
    prior = posterior.prior
    places = ((point - prior.lower) / (prior.upper - prior.lower))[: prior.free]
    if (np.abs(places - 1 / 2) < 1 / 2 - _EDGE).all():
        return []
    twins = model.twins(prior.rows(point[None]), dt)
    return [with_values(prior, point, model.named(rows[0])) for rows in twins]


def _parts(cells: Sequence[CellTrack]) -> Iterator[list[CellTrack]]:
    """Yield ever larger parts of the data, up to half of it. Each has cells of all speeds."""
    total, size = sum(len(cell.positions) for cell in cells), _PILOT_POINTS
    if 2 * size > total:
        return
    seen = [np.flatnonzero(~np.isnan(cell.positions[:, 0])) for cell in cells]
    speeds = [
        np.abs(np.diff(positions[frames], axis=0)).sum() / (frames[-1] * dt)
        for (positions, dt), frames in zip(cells, seen, strict=True)
    ]
    by_speed = np.argsort(speeds, kind="stable")
    while 2 * size <= total:
        count = min(max(size * len(cells) // total, _FEWEST_CELLS), len(cells))
        chosen = by_speed[((np.arange(count) + 1 / 2) * len(cells) / count).astype(int)]
        longest = size // min(count, _FEWEST_CELLS)
        yield [
            CellTrack(cells[i].positions[: seen[i][:longest][-1] + 1], cells[i].dt) for i in chosen
        ]
        size *= _GROWTH
