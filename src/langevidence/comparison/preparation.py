"""This stage makes tracks ready to be fitted under a protocol, a named way of comparing models."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from langevidence.comparison.sampling import Source
from langevidence.comparison.settings import Settings
from langevidence.core.arrays import Array
from langevidence.tracks.cleaning import Cleaner, on_one_clock
from langevidence.tracks.flaws.fills import find_fillings, with_gaps
from langevidence.tracks.grid import dithered_track, find_grids
from langevidence.tracks.track import Track


def prepared(source: Source, cleaner: Cleaner, settings: Settings) -> Iterator[Track]:
    """Yield the tracks as they are to be fitted. `source` gives the raw tracks anew at each call.

    Positions that a tracker filled in for a lost cell become gaps, and `cleaner` cuts or drops
    tracks and logs that. z is kept only if the protocol and the settings use it and every track has
    it, so that all models see the same axes. If the protocol asks for it, positions that lie on a
    grid, such as whole pixels, are moved at random within their grid cells. Each track's
    target becomes the point that `origin_of` gives, since a model's force may count from there.
    """
    protocol = settings.protocol
    in_space = protocol.uses_z and settings.use_z and all(t.z is not None for t in source())
    fillings = find_fillings(source())
    grids = find_grids(with_gaps(source(), fillings)) if protocol.loosens_grids else None
    means = _mean_by_movie(with_gaps(source(), fillings), 3 if in_space else 2)
    for track in cleaner.clean(on_one_clock(with_gaps(source(), fillings))):
        origin = tuple(origin_of(track.target, track.target_angle, means[track.movie]))
        track = replace(track, z=track.z if in_space else None, target=origin, target_angle=None)
        yield track if grids is None else dithered_track(track, grids, settings.seed)


def origin_of(target: tuple[float, ...] | None, angle: float | None, mean: Array) -> Array:
    """Give the point from which a force counts a track's positions, as (axes,) in µm.

    It is the point of the track's target that is nearest to the `mean` position of its movie, or
    that mean if there is no target. With an `angle` in degrees, the target is a line. A target
    without a z reaches through all z.
    """
    origin = np.array([*(target or ()), *mean[len(target or ()) :]][: len(mean)])
    if angle is not None:
        along = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
        origin[:2] += along * ((mean - origin)[:2] @ along)
        origin[2:] = mean[2:]
    return origin


def _mean_by_movie(tracks: Iterable[Track], axes: int) -> dict[str, Array]:
    """Return each movie's mean position over all its points, of shape (axes,)."""
    sums, counts = defaultdict[str, Array](lambda: np.zeros(axes)), Counter[str]()
    for track in tracks:
        sums[track.movie] += track.points()[:, :axes].sum(axis=0)
        counts[track.movie] += len(track)
    return {movie: total / max(counts[movie], 1) for movie, total in sums.items()}


def note_on_z(settings: Settings, has_z: Iterable[bool]) -> str:
    """Return what the user should know of how z is used, or "". `has_z` tells which tracks have
    it."""
    protocol, kinds = settings.protocol, set(has_z)
    if True not in kinds or not (protocol.uses_z and settings.use_z):
        return ""
    if False in kinds:
        return f"Only some tracks have z, so {protocol.name} uses x and y alone."
    return (
        f"{protocol.name} uses z, and so leaves out the Hat and any other law of the plane. To "
        "compare all on x and y alone, set use_z to false."
    )
