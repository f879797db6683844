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
from langevidence.estimators.joint.climb import ClimbState, climb, init, is_below
from langevidence.estimators.joint.modes import Mode, finish
from langevidence.estimators.joint.quadrature import Quadrature
from langevidence.estimators.joint.result import CellTrack
from langevidence.estimators.joint.starts import scan, with_values
from langevidence.estimators.priors import Scale
from langevidence.models.model import Model

# The pilot has about this many points, which fix a law's main parameters to some 15%.
_PILOT_POINTS = 600
# Each later part of the data has this many times the points of the one before.
_GROWTH = 12
# A part is at least this many times smaller than the data, or it would save no time.
_SMALLER = 3
# A part has at least this many cells if the data have, so that it shows how cells differ. Their
# tracks are cut short if need be.
_FEWEST_CELLS = 12
# The search ends once this many starts in a row, at most, have led to no new mode.
_MOST_PATIENCE = 3
# It ends after this many of the scan's starts in any case.
_MOST_STARTS = 6
# A climb on a part of the data has this tolerance, in nats, since a later one will finish it.
_ROUGH_TOLERANCE = 1.0
# A mode is dropped if it lies this many nats below the best on a part of the data. The other cells
# have been seen to overturn a lead of half as much.
_OUTRANKED = 25.0
# A mode is also dropped if it lies this many nats below the best on all the data, since it then
# adds next to nothing to the evidence.
_WEIGHTLESS = 7.0
# The search keeps at most this many of the posterior's highest modes, as each has to be sampled.
_MOST_MODES = 3
# A mode lies at the prior's edge if it is within this share of the box's width from a bound.
_EDGE = 0.05


def find_modes(
    model: Model, cells: Sequence[CellTrack], posterior: JointPosterior, scale: Scale
) -> list[Mode]:
    """Return the distinct modes that hold any weight, the highest first. `posterior` is that of all
    the cells."""
    parts = [JointPosterior.of(model, part, posterior.prior) for part in _parts(cells)]
    pilot, *larger = parts or [posterior]
    ends = _from_scan(model, cells, pilot, scale)
    for part in larger:
        earlier, ends = ends, []
        for end in earlier:
            ends = _with_climb(part, ends, end.point)
    modes: list[Mode] = []
    for end in ends:
        modes = _with_mode(posterior, modes, init(posterior, end.point) if parts else end)
    for twin in _twins(model, posterior, modes[0].state.point, scale.dt):
        modes = _with_mode(posterior, modes, init(posterior, twin))
    return modes


def _from_scan(
    model: Model, cells: Sequence[CellTrack], pilot: JointPosterior, scale: Scale
) -> list[ClimbState]:
    """Climb from the model's guesses, and from the scan's starts while those find new modes.

    The more parameters a law has besides those that set its pace and time scale, the more modes it
    may have, and the more starts in a row may fail before the search ends.
    """
    guesses = model.guesses([cell.positions for cell in cells], [cell.dt for cell in cells])
    starts = [*(scan(pilot, scale, guess)[0] for guess in guesses), *scan(pilot, scale, {})]
    further = len(model.parameters) - len(model.observation.parameters) - pilot.prior.factors
    patience, fruitless = min(1 + further, _MOST_PATIENCE), 0
    ends: list[ClimbState] = []
    for number, start in enumerate(starts[: len(guesses) + _MOST_STARTS]):
        before, ends = ends, _with_climb(pilot, ends, start)
        fruitless = fruitless + 1 if ends is before else 0
        if fruitless >= patience and number >= len(guesses):
            break
    return ends


def _with_climb(part: JointPosterior, ends: list[ClimbState], start: Array) -> list[ClimbState]:
    """Climb roughly from a start, and rank its end among the earlier ones. The result is the very
    same list if that end is not worth keeping."""
    states = [*ends, climb(part, init(part, start), _ROUGH_TOLERANCE, ends)]
    kept = _ranking(states, _OUTRANKED)
    return [states[i] for i in kept] if len(ends) in kept else ends


def _with_mode(posterior: JointPosterior, modes: list[Mode], state: ClimbState) -> list[Mode]:
    """Take a climb on all the cells to its end, and rank that among the modes unless it is one."""
    known = [mode.state for mode in modes]
    state = climb(posterior, state, known=known)
    if any(is_below(state, each) for each in known):
        return modes
    # Cells that have no rivals at one mode seldom have any at another, and the search is costly.
    has_rivals = not modes or any(mode.quadrature.has_rival.any() for mode in modes)
    mode = finish(posterior, state) if has_rivals else Mode(state, Quadrature.plain(state.sites))
    modes = [*modes, mode]
    return [modes[i] for i in _ranking([mode.state for mode in modes], _WEIGHTLESS)]


def _ranking(states: list[ClimbState], depth: float) -> list[int]:
    """Return the indices of the highest distinct modes, down to `depth` nats below the best. The
    last state is new, and the others are known to be distinct."""
    *earlier, new = states
    if any(is_below(new, each) for each in earlier):
        return list(range(len(earlier)))
    distinct = [i for i, each in enumerate(states) if each is new or not is_below(each, new)]
    ranked = sorted(distinct, key=lambda i: -states[i].height)[:_MOST_MODES]
    return [i for i in ranked if states[i].height >= states[ranked[0]].height - depth]


def _twins(model: Model, posterior: JointPosterior, point: Array, dt: float) -> list[Array]:
    """Return the model's twins of a mode that lies at the prior's edge. The bound there may only
    break a symmetry of the law, and the best mode may lie across it."""
    prior = posterior.prior
    places = ((point - prior.lower) / (prior.upper - prior.lower))[: prior.free]
    if (np.abs(places - 1 / 2) < 1 / 2 - _EDGE).all():
        return []
    twins = model.twins(prior.rows(point[None]), dt)
    return [with_values(prior, point[None], model.named(rows[0]))[0] for rows in twins]


def _parts(cells: Sequence[CellTrack]) -> Iterator[list[CellTrack]]:
    """Yield ever larger parts of the data, but none near its own size. Each has cells of all
    speeds."""
    total, size = sum(len(cell.positions) for cell in cells), _PILOT_POINTS
    if _SMALLER * size > total:
        return
    seen = [np.flatnonzero(~np.isnan(cell.positions[:, 0])) for cell in cells]
    speeds = [
        np.abs(np.diff(positions[frames], axis=0)).sum() / (frames[-1] * dt)
        for (positions, dt), frames in zip(cells, seen, strict=True)
    ]
    by_speed = np.argsort(speeds, kind="stable")
    while _SMALLER * size <= total:
        count = min(max(size * len(cells) // total, _FEWEST_CELLS), len(cells))
        chosen = by_speed[((np.arange(count) + 1 / 2) * len(cells) / count).astype(int)]
        longest = size // min(count, _FEWEST_CELLS)
        yield [
            CellTrack(cells[i].positions[: seen[i][:longest][-1] + 1], cells[i].dt) for i in chosen
        ]
        size *= _GROWTH
