"""Flaws of single tracks: a wrong detection (a spike), and a link to another cell (a hop).

A step is odd by its distance from the nearest of three things that a cell might do: rest, go on as
in the step before, or as in the step after. So no step of a fast run is odd. Cells differ in how
heavy their tails are, so there is no fixed limit. The oddest steps are flaws only if they far
outnumber what the tail of the others would give, were it to go on as a power law.
"""

from collections.abc import Iterator

import numpy as np

from langevidence.core.arrays import Array
from langevidence.tracks.flaws.steps import Flaw, Kind, Steps, lengths_of

_NEARBY = 3  # steps on either side, which show a cell's present pace
_MOST = 0.2  # of a movie's steps
_TAIL = 0.15, 0.03  # the shares beyond the two quantiles from which the tail is carried on
_USUAL_SLOPE, _SLOPE_STEPS = 0.4, 60  # of ln oddness on −ln share; the steps that it counts for
_FALSE, _CAUTION = 0.1, 0.09  # of k flaws, chance may explain _FALSE·k − _CAUTION
_BY_RUNS = 0.2  # odd steps to expect for each step of a run that is as large
_LEAST = 2.0  # usual steps
_HIDDEN, _AS_LARGE = 0.25, 0.5  # the most flaws that hide, over those that do not; and their size
_MANY = 20  # odd steps of a movie
_STRAIGHT = 0.8  # the cosine between two steps of one run


def outliers_of(steps: Steps) -> list[Flaw]:
    if len(steps.cell) < 10:
        return []
    velocities = steps.velocities
    sizes = lengths_of(velocities)
    usual, neighbours = steps.usual_sizes(sizes), _neighbours(steps)
    beside = _at(velocities, neighbours[[_NEARBY - 1, _NEARBY]])
    oddness = np.fmin(sizes, np.fmin(*lengths_of(velocities - beside)))
    nearby = np.nan_to_num(_median(_at(sizes, neighbours)))
    relative = oddness / np.sqrt((usual**2 + nearby**2) / 2)
    limit = _limit(relative[~steps.is_stuck], (sizes / usual)[oddness < sizes / 2])
    is_odd = (relative >= limit) & (oddness > sizes / 2)
    hidden = _hidden(steps, is_odd, sizes / usual, limit)
    return list(_named(steps, is_odd | hidden, limit * usual, is_odd.sum() > _MANY))


def _hidden(steps: Steps, is_odd: Array, sizes: Array, limit: float) -> Array:
    """Where flaws are many, some lie so close that they pass for each other's pace. Steps that are
    as large count as flaws too, unless they are too many for that."""
    if not is_odd.any():
        return is_odd
    is_large = sizes > max(limit, _AS_LARGE * np.quantile(sizes[is_odd], 0.25))
    hidden = is_large & ~is_odd
    return hidden & (hidden.sum() < _HIDDEN * is_odd.sum())


def _neighbours(steps: Steps) -> Array:
    """(2·_NEARBY, steps): the rows of the steps around each in its track, or −1."""
    lags = np.delete(np.arange(-_NEARBY, _NEARBY + 1), _NEARBY)
    rows = np.arange(len(steps.cell)) + lags[:, None]
    return np.where(steps.cell.take(rows, mode="wrap") == steps.cell, rows, -1).clip(
        -1, len(steps.cell)
    )


def _at(values: Array, rows: Array) -> Array:
    return np.concatenate([values, np.full_like(values[:1], np.nan)])[rows]


def _median(values: Array) -> Array:
    """The lower one of each column's known values. np.nanmedian is slow."""
    middle = (np.count_nonzero(~np.isnan(values), axis=0) - 1) // 2
    return np.take_along_axis(np.sort(values, axis=0), middle[None].clip(0), axis=0)[0]


def _limit(oddness: Array, in_runs: Array) -> float:
    """The least oddness of a flaw. Each number of flaws is tried, with the tail of the rest."""
    ordered = np.sort(oddness[oddness > 0])[::-1]
    flaws = np.arange(1, int(_MOST * len(ordered)) + 1)
    rest, limits = len(ordered) - flaws, ordered[flaws - 1]
    inner, outer = (ordered[flaws + (share * rest).astype(int)] for share in _TAIL)
    slopes = np.log(outer / inner) / np.log(_TAIL[0] / _TAIL[1])
    slopes = (rest * slopes + _SLOPE_STEPS * _USUAL_SLOPE) / (rest + _SLOPE_STEPS)
    expected = (1 + _TAIL[1] * rest) * (outer / limits) ** (1 / slopes)
    expected += _BY_RUNS * (len(in_runs) - np.searchsorted(np.sort(in_runs), limits))
    passed = limits[(expected < _FALSE * flaws - _CAUTION) & (limits > _LEAST)]
    return float(passed.min(initial=np.inf))


def _named(steps: Steps, is_odd: Array, limits: Array, are_many: bool) -> Iterator[Flaw]:
    """Odd steps in a row go to wrong positions and back. If they end far away, they hop as well.
    Those that go straight on are a run, though among many flaws two may do so by chance."""
    joins = np.concatenate([[False], steps.joins_next, [False]])
    is_odd = _with_returns(steps, is_odd)
    odd = np.flatnonzero(is_odd)
    for rows in np.split(odd, np.flatnonzero((np.diff(odd) > 1) | ~joins[odd[1:]]) + 1):
        if not len(rows):
            continue
        first, last, moves = rows[0], rows[-1], steps.moves[rows]
        cell, sizes = int(steps.cell[first]), lengths_of(moves)
        if (
            len(rows) > 1 + are_many
            and lengths_of(moves.sum(axis=0)) > _STRAIGHT**0.5 * sizes.sum()
        ):
            continue
        offsets = np.minimum(sizes[:-1], sizes[1:])
        yield from (
            Flaw(cell, Kind.SPIKE, int(f), s)
            for f, s in zip(steps.end[rows], offsets, strict=False)
        )
        net = float(lengths_of(moves.sum(axis=0)))
        near = max(np.sqrt(len(rows)) * limits[first], sizes.max() / 2)
        if len(rows) > 1 and net < near:
            continue
        # The first or last position of a track has only one step to show that it is wrong.
        if first == 0 or steps.cell[first - 1] != cell:
            yield Flaw(cell, Kind.SPIKE, int(steps.start[first]), net)
        elif last == len(is_odd) - 1 or steps.cell[last + 1] != cell:
            yield Flaw(cell, Kind.SPIKE, int(steps.end[last]), net)
        else:
            yield Flaw(cell, Kind.HOP, int(steps.end[last]), net)


def _with_returns(steps: Steps, is_odd: Array) -> Array:
    """One of a spike's two steps may fall short of the limit. It still undoes the other."""
    sizes = lengths_of(steps.moves)
    left = lengths_of(steps.moves[1:] + steps.moves[:-1])
    undone = steps.joins_next & (is_odd[1:] | is_odd[:-1])
    undone &= left < 0.6 * np.maximum(sizes[1:], sizes[:-1])
    return is_odd | np.append(undone, False) | np.append(False, undone)
