"""The plain measures that readers expect. Position error and the frame interval bias them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from langevidence.core.arrays import Array
from langevidence.population.quantities import unit_vector
from langevidence.population.settings import AnalysisOptions
from langevidence.storage.columns import TABLES
from langevidence.storage.tables import Tables, from_rows
from langevidence.tracks.track import Track

_REST = 0.25  # of the experiment's mean step speed, unless `rest_speed` is set


def plain_measures(tracks: Sequence[Track], options: AnalysisOptions) -> Tables:
    """The tables `measures` and `condition_measures`."""
    direction = unit_vector(options.direction, tracks[0].points().shape[1])
    resting = rest_speed(tracks, options)
    rows = [_measured(track, direction, resting) for track in tracks]
    cells = from_rows("measures", rows)
    if direction is None:
        del cells["forward_migration_index"]
    means = cells.drop(columns=["track", "points", "duration"])
    means = means.groupby(["condition", "replicate"], sort=False).mean()
    units = TABLES["measures"].units()
    summary = [
        (condition, measure, units[measure], *student_interval(values.dropna().to_numpy()))
        for condition, replicates in means.groupby("condition", sort=False)
        for measure, values in replicates.items()
    ]
    return {"measures": cells, "condition_measures": from_rows("condition_measures", summary)}


def rest_speed(tracks: Sequence[Track], options: AnalysisOptions) -> float:
    if options.rest_speed is not None:
        return options.rest_speed
    paths = map(_steps, tracks)
    return _REST * float(np.mean([lengths.sum() / times.sum() for lengths, times in paths]))


def student_interval(values: Array) -> tuple[float, float, float]:
    """The mean, and the ends of its 95% interval."""
    if len(values) < 2:
        return values[0] if len(values) else np.nan, np.nan, np.nan
    reach = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return values.mean(), values.mean() - reach, values.mean() + reach


def _steps(track: Track) -> tuple[Array, Array]:
    """The length and the duration of each."""
    lengths = np.linalg.norm(np.diff(track.points(), axis=0), axis=1)
    return lengths[track.measured()], np.diff(track.frames)[track.measured()] * track.frame_interval


def _measured(track: Track, direction: Array | None, resting: float) -> tuple[object, ...]:
    (lengths, times), points = _steps(track), track.points()
    net, path, duration = points[-1] - points[0], lengths.sum(), float(times.sum())
    net -= np.diff(points, axis=0)[~track.measured()].sum(axis=0)
    headway = net / (path or np.nan)
    return (
        *(track.id, track.condition, track.replicate, len(track), duration),
        *(path / duration, math.hypot(*net), math.hypot(*headway), *headway[:2]),
        np.nan if direction is None else headway @ direction,
        times[lengths < resting * times].sum() / duration,
    )
