"""Splitting paths into a track for each state, and joining such tracks again.

A state is one combination of the levels that change along a path, and a bout is a stretch in one
state. A step belongs to the state at its start. So a bout ends with the first point of the next
one, and every step of the path is in exactly one track. A break is a step that is no measure of
motion. The steps from one bout of a track to its next are breaks, as those over a pause are.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import members_of, offsets_of
from langevidence.tracks.columns import Breaks
from langevidence.tracks.measured.values import rows_of_columns
from langevidence.tracks.movies import recordings_of
from langevidence.tracks.points import Points
from langevidence.tracks.track import Track


def split_by_state(paths: Points, states: Array) -> tuple[Points, Array, Array]:
    """Make a track of each path's steps in each state, given the (points,) numbers of the states.

    Return the tracks, which have their paths' labels, and the (tracks,) numbers of their paths and
    of their states. A path of one point keeps it, and an empty one gets no track.
    """
    path, count = paths.track_of_row, len(paths.frames)
    has_next = np.append(path[1:] == path[:-1], False)[:count]
    starts = np.flatnonzero(has_next | (paths.lengths[path] == 1))
    pairs, track = np.unique(np.c_[path[starts], states[starts]], axis=0, return_inverse=True)
    # Each entry stands for one row in one track, and sorting them puts the tracks end to end.
    entries = track.ravel() * count + starts
    track, rows = np.divmod(np.union1d(entries, entries + has_next[starts]), count)

    is_own_step = paths.starts_step[rows] & (states[rows] == pairs[track, 1])
    breaks = np.flatnonzero((track[1:] == track[:-1]) & ~is_own_step[:-1])
    # A pause that falls between two bouts still delays the later one.
    paused = np.append(0.0, np.bincount(*paths.breaks, minlength=count).cumsum())
    tracks = Points(
        paths.frames[rows],
        paths.positions[rows],
        offsets_of(np.bincount(track, minlength=len(pairs))),
        paths.labels.take(pairs[:, 0]),
        Breaks(breaks, paused[rows[breaks + 1]] - paused[rows[breaks]]),
        rows_of_columns(paths.measurements, rows),
    )
    return tracks, pairs[:, 0], pairs[:, 1]


def whole_paths(tracks: Iterable[Track]) -> Iterator[Track]:
    """Join each run of tracks that name the same `cell` into one, which has that name as its id
    and no condition. Any other track is passed on as it is."""
    for cell, run in groupby(tracks, lambda track: track.cell):
        if not cell:
            yield from run
        else:
            own = list(run)
            yield own[0] if len(own) == 1 else _joined(Points.of(own))


def _joined(parts: Points) -> Track:
    """Join the tracks of one cell. A step that none of them measures stays a break."""
    frames, rows = np.unique(parts.frames, return_index=True)
    # Of the breaks that start at one frame, the shortest is the pause itself.
    spans = parts.frames[parts.breaks.rows + 1] - parts.frames[parts.breaks.rows]
    longest_first = np.argsort(-spans, kind="stable")
    starts, seconds = parts.frames[parts.breaks.rows], parts.breaks.seconds
    lapses = dict(zip(starts[longest_first].tolist(), seconds[longest_first], strict=True))
    unmeasured = np.setdiff1d(frames[:-1], parts.steps.start).tolist()
    return replace(
        parts[0],
        id=parts[0].cell,
        frames=frames,
        positions=parts.positions[rows, :2],
        z=None if parts[0].z is None else parts.positions[rows, 2],
        breaks={frame: lapses.get(frame, 0.0) for frame in unmeasured},
        measurements=rows_of_columns(parts.measurements, rows),
        condition="",
        factors={},
        cell="",
    )


def with_only_pauses(points: Points) -> Points:
    """Keep the breaks over which filming has paused, and drop those that only lead to a track's
    next bout. In a pause no cell of the movie is seen, whatever its condition."""
    rows, seconds = points.breaks
    owners = points.track_of_row[rows]
    is_pause = points.labels.cell[owners] == ""
    if is_pause.all():
        return points
    starts, ends = points.frames[rows], points.frames[rows + 1]
    recording = recordings_of(points)
    members = members_of(recording)
    for number, own in enumerate(members_of(recording[owners])):
        seen = np.unique(points.frames[points.rows_of(members[number])])
        is_unseen = seen[seen.searchsorted(starts[own], "right")] == ends[own]
        is_pause[own] |= is_unseen & ((ends[own] - starts[own] > 1) | (seconds[own] != 0))
    return replace(points, breaks=Breaks(rows[is_pause], seconds[is_pause]))
