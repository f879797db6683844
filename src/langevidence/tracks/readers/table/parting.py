"""Telling apart the cells that share an id, by what else the table holds."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.tracks.readers.table.cells import distinct, joined

Column = TypeVar("Column", bound=Hashable)

LEAP = 5.0  # usual steps
LONG_GAP = 5.5  # frames
_WHOLE = 0.6  # of the links between frames, which a column that follows the cells keeps
_UNEXPLAINED = 0.1  # of the repeats, which divisions and slips may leave


class Pace(NamedTuple):
    lapse: float  # of one frame
    step: float  # the upper quartile of the steps

    @classmethod
    def of(cls, lapses: Array, steps: Array) -> "Pace":
        lapse = float(np.median(lapses)) if len(lapses) else 1.0
        sizes = cls(lapse, 1.0).sizes(lapses, steps)
        moved = sizes[sizes > 0]
        return cls(lapse, float(np.quantile(moved, 0.75, method="lower")) if len(moved) else 1.0)

    def sizes(self, lapses: Array, steps: Array) -> Array:
        """In usual steps of that duration."""
        return np.nan_to_num(np.hypot(*steps.T)) / np.sqrt(lapses / self.lapse) / self.step

    def leaps(self, lapses: Array, steps: Array) -> Array:
        return (lapses > LONG_GAP * self.lapse) | (self.sizes(lapses, steps) > LEAP)


class Points:
    """A table's points under one key for each track."""

    def __init__(self, key: Array, clock: Array, xy: Array) -> None:
        self.key, self.clock, self.xy = key, clock, xy

    def parted(self, *columns: Array) -> "Points":
        return Points(joined(self.key, *columns), self.clock, self.xy)

    @cached_property
    def tracks(self) -> int:
        return distinct(self.key)

    @cached_property
    def moment(self) -> Array:
        """A code for each track and time."""
        return joined(self.key, self.clock)

    @cached_property
    def repeats(self) -> int:
        """Points at a time that their track already has. A row that is written twice is none."""
        moments = distinct(self.key, self.clock)
        return 0 if moments == len(self.key) else distinct(self.moment, *self.xy.T) - moments

    @cached_property
    def neighbours(self) -> tuple[Array, Array]:
        """Pairs of rows that follow each other in a track, at times that do not repeat."""
        order = np.lexsort((self.clock, self.key))
        alone = (np.bincount(self.moment)[self.moment] == 1)[order]
        follows = (np.diff(self.key[order]) == 0) & alone[1:] & alone[:-1]
        return order[:-1][follows], order[1:][follows]

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """The lapse and the displacement of each pair of neighbours."""
        before, after = self.neighbours
        return self.clock[after] - self.clock[before], self.xy[after] - self.xy[before]

    @cached_property
    def leaps(self) -> Array:
        """For each pair of neighbours, whether it lies too far apart to be one cell's."""
        return Pace.of(*self.steps).leaps(*self.steps)

    @cached_property
    def links(self) -> int:
        """How many steps from one time to the next there can be, at most."""
        first = np.unique(self.moment, return_index=True)[1]
        order = np.lexsort((self.clock[first], self.key[first]))
        cells = np.bincount(self.moment)[order]
        lapses = np.diff(self.clock[first][order])
        same = np.diff(self.key[first][order]) == 0
        if not same.any():
            return 0
        adjacent = same & (lapses < 1.5 * np.quantile(lapses[same], 0.1))
        return int(np.minimum(cells[1:], cells[:-1])[adjacent].sum())


def explaining_columns(points: Points, columns: Mapping[Column, Array]) -> list[Column]:
    """The fewest columns under which each id is one cell's."""
    chosen: list[Column] = []
    while True:
        parting = {name: codes for name, codes in columns.items() if _parts_cells(points, codes)}
        found = _explain_repeats(points, parting) or _explain_leaps(points, parting)
        if not found:
            return chosen
        chosen += found
        points = points.parted(*(columns[name] for name in found))


def _parts_cells(points: Points, codes: Array) -> bool:
    """A cell's state changes as it walks on. A label changes only where the cell does."""
    some = np.zeros(points.key.max() + 1, codes.dtype)
    some[points.key] = codes
    if (some[points.key] == codes).all():
        return False
    before, after = points.neighbours
    changes = codes[before] != codes[after]
    if np.count_nonzero(changes & ~points.leaps) > len(codes) / 10 + 1:
        return False  # spares most columns the sorting below
    parted = points.parted(codes)
    smooth = np.count_nonzero(
        changes & ~(points.leaps | Pace.of(*parted.steps).leaps(*points.steps))
    )
    if smooth > (parted.tracks - points.tracks) / 2:
        return False
    return parted.links >= _WHOLE * (points.links - changes.sum()) and parted.links > 0


def _explain_repeats(points: Points, columns: Mapping[Column, Array]) -> list[Column]:
    def left(names: list[Column]) -> int:
        return points.parted(*(columns[name] for name in names)).repeats

    needed = list(columns)
    if not points.repeats or (least := left(needed)) > _UNEXPLAINED * points.repeats:
        return []
    # Do without those first that cut the most links, and then those with the most values.
    cost = {name: (-points.parted(c).links, distinct(c)) for name, c in columns.items()}
    for name in sorted(needed, key=cost.__getitem__)[::-1]:
        others = [other for other in needed if other != name]
        if left(others) <= least + _UNEXPLAINED / 5 * points.repeats:
            needed = others
    return needed


def _explain_leaps(points: Points, columns: Mapping[Column, Array]) -> list[Column]:
    """One cell ends before the next with its id begins. A value that comes back, or lasts a
    single point, marks outliers."""
    for name in sorted(columns, key=lambda name: distinct(columns[name])):
        before, after = points.neighbours
        parted, changes = (
            points.parted(columns[name]),
            columns[name][before] != columns[name][after],
        )
        lasting = np.mean(np.bincount(parted.key) > 1) > 0.8
        if lasting and changes.sum() == parted.tracks - points.tracks:
            return [name]
    return []


def runs_of_rows(points: Points) -> Array | None:
    """Where tables were pasted below each other with nothing to mark them: for each row, how often
    its id has started afresh. None unless that parts cells as a column would."""
    back, same = points.clock[1:] < points.clock[:-1], points.key[1:] == points.key[:-1]
    for restarts in (~same | back, back):  # in order of track, and of time
        if not 0 < restarts.sum() < len(restarts) / 3:
            continue
        runs = points.parted(np.cumsum(np.append(False, restarts), dtype=np.int32))
        if runs.tracks == points.tracks:
            continue
        owner = points.key[np.unique(runs.key, return_index=True)[1]]
        order = np.argsort(owner, kind="stable")
        number = np.empty(len(owner), int)
        number[order] = np.arange(len(owner)) - np.searchsorted(owner[order], owner[order])
        if explaining_columns(points, {"run": number[runs.key]}) and not runs.repeats:
            return None if are_daughters(points, runs) else number[runs.key]
    return None


def are_daughters(points: Points, parted: Points) -> bool:
    """Whether most of the further tracks in `parted` begin beside a cell with their id, one frame
    after it, unlike those of another movie."""
    rows = pd.DataFrame(
        {"key": points.key, "moment": np.unique(points.clock, return_inverse=True)[1]}
    )
    rows = rows.assign(part=parted.key, place=points.xy @ [1, 1j])
    firsts = rows.sort_values("moment", kind="stable").drop_duplicates("part")
    pairs = firsts.assign(moment=firsts["moment"] - 1).merge(rows, on=["key", "moment"])
    is_near = np.abs(pairs["place_x"] - pairs["place_y"]) < LEAP * Pace.of(*parted.steps).step
    return pairs["part_x"][is_near].nunique() > (parted.tracks - points.tracks) / 2


def are_strangers(points: Points) -> bool:
    """Whether many ids hold cells that first appear far apart, unlike the daughters of one."""
    if points.repeats < 3:
        return False
    shared = np.flatnonzero(np.bincount(points.moment)[points.moment] > 1)
    shared = shared[np.lexsort((points.clock[shared], points.key[shared]))]
    first = np.unique(points.key[shared], return_index=True)[1]
    if len(first) < 0.3 * points.tracks:
        return False
    apart = np.median(
        np.nan_to_num(np.hypot(*(points.xy[shared[first]] - points.xy[shared[first + 1]]).T))
    )
    steps = np.nan_to_num(np.hypot(*points.steps[1].T))
    field = np.hypot(*(np.nanmax(points.xy, axis=0) - np.nanmin(points.xy, axis=0)))
    return bool(apart > field / 8 and (not len(steps) or apart > 20 * np.median(steps)))
