"""Building the table of calibrated tracks from a file's points.

`Spots` holds the points as the file states them, a row each. A path is the rows that follow one
single cell, and `CellPaths` lists all paths end to end. A stretch is a part of a movie that was
filmed at one rate. A break is a step that is no measure of a cell's motion, here because filming
paused during it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import require_positive
from langevidence.core.groups import offsets_of, reduce_groups
from langevidence.tracks.bouts.changing import State
from langevidence.tracks.bouts.splitting import split_by_state
from langevidence.tracks.columns import Breaks, Labels
from langevidence.tracks.measured.values import rows_of_columns
from langevidence.tracks.points import Points
from langevidence.tracks.readers.labelling import in_state
from langevidence.tracks.readers.paths import CellPaths
from langevidence.tracks.readers.spots import Name, Spots, path_of
from langevidence.tracks.readers.units.calibration import Calibration
from langevidence.tracks.readers.units.stretches import FrameTimes, Stretch
from langevidence.tracks.readers.units.targets import Targets


def with_any_position(paths: CellPaths, is_located: Array) -> CellPaths:
    """Drop the paths in which no point has a position, given a (points,) mask of those that do."""
    is_kept = reduce_groups(np.logical_or, is_located[paths.rows], paths.offsets, False)
    if is_kept.all():
        return paths
    lengths = np.diff(paths.offsets)
    rows = paths.rows[np.repeat(is_kept, lengths)]
    return CellPaths(list(compress(paths.names, is_kept)), rows, offsets_of(lengths[is_kept]))


def build_tracks(
    file: str,
    spots: Spots,
    paths: CellPaths,
    times: FrameTimes,
    calibration: Calibration,
    *,
    given_interval: float | None,
    levels: Sequence[dict[str, str]],
    targets: Targets,
) -> Points:
    """Turn paths into tracks in µm and s, whose ids and movies begin with the name `file`.

    A path is cut wherever the rate of filming changes, and its parts get the suffixes #1, #2 and so
    on. Points without a position are left out, as missed frames. `given_interval` is the user's
    frame interval in s. `levels` has an entry for each path, and `targets` for each of
    `spots.names`. If a condition or a factor changes along the paths, each gets a track for each
    of its levels.
    """
    rows = paths.rows
    offsets, intervals = _cut_at_rate_changes(paths, times, given_interval)
    path_of_track = paths.offsets.searchsorted(offsets[:-1], "right") - 1
    names = [paths.names[path] for path in path_of_track.tolist()]
    suffixes = _part_suffixes(path_of_track)
    movie_names = {movie: path_of(file, movie) for movie in {name.movie for name in names}}
    positions = _scaled_positions(spots, rows, calibration)
    labels = Labels(
        id=_ids(file, names, suffixes),
        frame_interval=intervals,
        movie=_objects(movie_names[name.movie] for name in names),
        condition=_objects(name.condition for name in names),
        replicate=_objects(name.replicate or movie_names[name.movie] for name in names),
        grid=_objects([(0.0, 0.0)] * len(names)),
        factors=_objects(levels)[path_of_track],
        target=targets.points[spots.track[rows[offsets[:-1]]]],
        target_angle=targets.angles[spots.track[rows[offsets[:-1]]]],
        cell=_objects([""] * len(names)),
        has_z=np.full(len(names), positions.shape[1] == 3),
    )
    breaks = _pauses(times, rows, offsets, intervals)
    measurements = rows_of_columns(spots.measurements, rows)
    points = Points(times.frames[rows], positions, offsets, labels, breaks, measurements)
    is_located = ~np.isnan(positions[:, 0]) & ~np.isnan(positions[:, 1])
    points = points.select_rows(is_located)
    if spots.changing:
        codes, states, _ = spots.changing
        return _by_state(points, codes[rows[is_located]], states, file, names, suffixes)
    return points.select_tracks(points.lengths > 0)


def _ids(file: str, names: Sequence[Name], suffixes: Sequence[str]) -> Array:
    """Make the ids of the tracks that have these names and suffixes."""
    return _objects(
        f"{file}:{path_of(name.scope, name.id)}{suffix}"
        for name, suffix in zip(names, suffixes, strict=True)
    )


def _by_state(
    whole: Points,
    codes: Array,
    states: Sequence[State],
    file: str,
    names: Sequence[Name],
    suffixes: Sequence[str],
) -> Points:
    """Split whole tracks, which have these names and suffixes, into one for each state that they
    are in. `codes` holds each point's index into `states`. A whole track's id names the cell."""
    parts, owners, own_codes = split_by_state(whole, codes)
    own_states = [states[code] for code in own_codes.tolist()]
    own_names = list(map(in_state, (names[owner] for owner in owners), own_states))
    factors = zip(parts.labels.factors, own_states, strict=True)
    labels = parts.labels._replace(
        id=_ids(file, own_names, [suffixes[owner] for owner in owners]),
        condition=_objects(name.condition for name in own_names),
        factors=_objects({**levels, **state.levels} for levels, state in factors),
        cell=parts.labels.id,
    )
    return replace(parts, labels=labels)


def _cut_at_rate_changes(
    paths: CellPaths, times: FrameTimes, given_interval: float | None
) -> tuple[Array, Array]:
    """Cut the paths into tracks that each lie in one stretch. Return the (tracks + 1,) offsets of
    the tracks within `paths.rows`, and their (tracks,) frame intervals in s."""
    offsets, stretch_of_track = paths.offsets, np.zeros(len(paths.names), int)
    if times.stretch_of is not None:
        stretch_of_row = times.stretch_of[paths.rows]
        offsets = np.union1d(offsets, np.flatnonzero(np.diff(stretch_of_row)) + 1)
        stretch_of_track = stretch_of_row[offsets[:-1]]
    stretches: list[Stretch | None] = [*times.stretches] or [None]
    intervals = [
        require_positive("frame_interval", times.interval_of(stretch, given_interval))
        for stretch in stretches
    ]
    return offsets, np.array(intervals, float)[stretch_of_track]


def _part_suffixes(path_of_track: Array) -> list[str]:
    """Return "#1", "#2" and so on for tracks that share a path, and "" for a track that is a whole
    path. `path_of_track` holds each track's path number, in increasing order."""
    numbers = 1 + np.arange(len(path_of_track)) - path_of_track.searchsorted(path_of_track)
    numbers[np.bincount(path_of_track)[path_of_track] == 1] = 0
    return [f"#{number}" if number else "" for number in numbers.tolist()]


def _scaled_positions(spots: Spots, rows: Array, calibration: Calibration) -> Array:
    """Return the positions of these rows in µm, as (rows, 2), or as (rows, 3) if z is kept."""
    axes = [(spots.xy[:, 0], calibration.scale), (spots.xy[:, 1], calibration.scale)]
    if spots.z is not None and calibration.z_scale:
        axes.append((spots.z, calibration.z_scale))
    positions = np.empty((len(rows), len(axes)))
    for axis, (values, scale) in enumerate(axes):
        positions[:, axis] = values[rows] * scale
    return positions


def _pauses(times: FrameTimes, rows: Array, offsets: Array, intervals: Array) -> Breaks:
    """Make a break of each step over a pause. A pause after a track's last point is none."""
    if times.pauses is None:
        return Breaks()
    paused = np.setdiff1d(np.flatnonzero(~np.isnan(times.pauses[rows])), offsets[1:] - 1)
    own_intervals = intervals[offsets.searchsorted(paused, "right") - 1]
    return Breaks(paused, times.pauses[rows[paused]] * own_intervals)


def _objects(items: Iterable[object]) -> Array:
    """Make a one-dimensional array of Python objects, even where the items are tuples."""
    return np.fromiter(items, object)
