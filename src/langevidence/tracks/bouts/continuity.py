"""Telling a label that changes along a cell's path from one within which the ids restart.

A table may have the same id under two conditions. Either one cell has passed from the first to the
second, or two dishes have each numbered their cells from 1. A state is one combination of the
labels in question, and a change is a step of an id from one state into another. One cell goes on
from where it was at each change. Two cells share frames, or the second begins anywhere.

Times and positions are in the file's own units.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.groups import group_quantiles, members_of, rows_in_ranges
from langevidence.tracks.readers.spots import order_by_track_and_time
from langevidence.tracks.readers.table.shared_ids import (
    JUMP,
    LONG_GAP,
    CandidateTracks,
    TypicalStep,
)

# Two states hold the same cells if at least this share of the ids in both go on from one to the
# other. The rest allows for a tracker's slips, and for crowded cells.
_LEAST_CONTINUING = 2 / 3
# A change must end nearer to its start than this many other cells' changes do. Unrelated cells then
# pass one time in four at most, however small the field is.
_RIVALS = 3
# A change over a long lapse of time leaves a cell room to be almost anywhere, so it counts only
# where this many ids can be compared.
_FEWEST_IDS_OVER_A_LAPSE = 5
# At most about this many pairs of rows are tried in the search for states that may be linked. That
# bounds the memory for a plate with hundreds of conditions, and a few pairs suffice for each link.
_MOST_PAIRS = 1_000_000


class _Yardstick(NamedTuple):
    """This says how far a cell may go in a step."""

    step: TypicalStep
    paces: Array  # (states,): each state's typical step over that of all, or 1 if that is more

    @classmethod
    def of(cls, split: CandidateTracks, states: Array) -> "_Yardstick":
        """Measure it on tracks that each lie in one state."""
        step = TypicalStep.of(*split.steps)
        lengths, of_step = step.relative_lengths(*split.steps), states[split.step_rows[0]]
        return cls(step, np.fmax(group_quantiles(of_step, lengths, states.max() + 1, 0.75), 1))

    def allows(self, points: CandidateTracks, states: Array, before: Array, after: Array) -> Array:
        """Say for each pair of rows whether a cell could go from the first to the second."""
        durations = points.clock[after] - points.clock[before]
        lengths = self.step.relative_lengths(durations, points.xy[after] - points.xy[before])
        return lengths <= JUMP * np.maximum(self.paces[states[before]], self.paces[states[after]])


def linked_states(points: CandidateTracks, states: Array) -> Array:
    """Sort the states into sets between which cells pass, and give each state's set as (states,).

    `points` groups the rows by id, and `states` numbers each row's state from 0. A set is numbered
    by its first state, so a state that no cell enters or leaves keeps its own number.
    """
    sets = np.arange(states.max() + 1)
    if points.split_by(states).tracks == points.tracks:
        return sets
    rows = order_by_track_and_time(points.key, points.clock)
    rows = rows[~np.isnan(points.xy[rows]).any(axis=1)]
    points, states = _select(points, rows), states[rows]
    if not len(rows):
        return sets
    split = points.split_by(states)
    yardstick, rows_of = _Yardstick.of(split, states), members_of(states)
    for one, other in _likely_links(points, split, states, yardstick):
        if sets[one] != sets[other]:
            rows = np.union1d(rows_of[one], rows_of[other])
            if _hold_the_same_cells(_select(points, rows), states[rows], yardstick):
                first, last = sorted(sets[[one, other]])
                sets[sets == last] = first
    return sets


def _select(points: CandidateTracks, rows: Array) -> CandidateTracks:
    return CandidateTracks(points.key[rows], points.clock[rows], points.xy[rows])


def _likely_links(
    points: CandidateTracks, split: CandidateTracks, states: Array, yardstick: _Yardstick
) -> list[tuple[int, int]]:
    """List the pairs of states in which ids mostly enter one near where they just were in the
    other. The rows must be sorted by id and time, and `split` groups them by state as well."""
    # On this axis the ids lie end to end, with room between them, so one search serves them all.
    times = points.clock - points.clock.min()
    window = 1.5 * yardstick.step.duration
    axis = points.key * (times.max() + 2 * window) + times
    entries = np.unique(split.key, return_index=True)[1]
    stops = axis.searchsorted(axis[entries])
    has_past = (stops > 0) & (points.key[stops - 1] == points.key[entries])
    entries, stops = entries[has_past], stops[has_past]
    # Several dishes may have a cell with this id, so each one's latest point is tried.
    counts = stops - axis.searchsorted(axis[stops - 1] - window)
    counts[counts.cumsum() > _MOST_PAIRS] = 0
    before, after = rows_in_ranges(stops - counts, counts), np.repeat(entries, counts)
    pairs = pd.DataFrame({"one": states[before], "other": states[after], "entry": after})
    pairs["is_near"] = yardstick.allows(points, states, before, after)
    latest = pairs.drop_duplicates(["one", "entry"], keep="last")
    shares = latest.groupby(["one", "other"])["is_near"].mean()
    return list(shares.index[shares >= 0.5])


def _hold_the_same_cells(points: CandidateTracks, states: Array, yardstick: _Yardstick) -> bool:
    """Say whether most ids that are in both of two states go on from one into the other, given
    those states' rows sorted by id and time. An id whose two states share their frames has no
    change, and so counts against it."""
    before, after = points.step_rows
    is_change = states[before] != states[after]
    before, after = before[is_change], after[is_change]
    if not len(before):
        return False
    ids, xy = points.key[after], points.xy
    distances = np.hypot(*(xy[after] - xy[before]).T)

    is_late = points.clock[after] - points.clock[before] > LONG_GAP * yardstick.step.duration
    has_rivals = len(np.unique(ids)) >= _FEWEST_IDS_OVER_A_LAPSE
    goes_on = np.where(is_late, has_rivals, yardstick.allows(points, states, before, after))
    for number in range(1, _RIVALS + 1):
        rivals = np.roll(after, number * len(after) // (_RIVALS + 1))
        goes_on &= (distances < np.hypot(*(xy[rivals] - xy[before]).T)) | (
            points.key[rivals] == ids
        )
    # Tracks that were all moved to one origin, or copied, begin afresh at the id's first position.
    goes_on &= np.hypot(*(xy[after] - xy[points.key.searchsorted(ids)]).T) >= distances / 2

    continuing = int((pd.Series(goes_on).groupby(ids).mean() >= 0.5).sum())
    return continuing >= _LEAST_CONTINUING * (points.split_by(states).tracks - points.tracks)
