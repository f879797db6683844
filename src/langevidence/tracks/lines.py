"""Cells that run along lines, as in lanes and channels.

Across its line such a cell may wobble, but gets no farther with time. So the test is how much the
MSD grows from a short lag to a long one, across the line and along it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.storage.tables import from_rows
from langevidence.tracks.movies import movies_of
from langevidence.tracks.paths import Paths
from langevidence.tracks.statistics import displacements
from langevidence.tracks.track import Track

_GROWTH, _LEVEL = 0.04, 0.3  # the most across the line, over that along it
_SPREADING = 0.25  # the least growth, as a share of the MSD
_FEWEST_TRACKS = 4  # beyond the number of angles that are fitted, or that turn back
_TURNS_BACK = 5.0  # times the track's width
_EXACT = 1e-12  # a squared width over a squared length


def lines_of(tracks: Sequence[Track]) -> pd.DataFrame:
    """The table `lines`. Either all cells of a condition run along lines, or none does."""
    rows: list[tuple[str, float]] = []
    for condition in dict.fromkeys(track.condition for track in tracks):
        own = [track for track in tracks if track.condition == condition]
        if (angles := line_angles(own)) is not None:
            rows += zip((track.id for track in own), angles, strict=True)
    return from_rows("lines", rows).astype({"track": str, "angle": float})


def line_angles(tracks: Sequence[Track]) -> Array | None:
    """Each track's, in radians from +x toward +y, if those of one condition run along lines. The
    lines of a movie are parallel, or else each track has its own."""
    pieces = [track.longest_piece() for track in tracks]
    movies = movies_of(pieces)
    centred = [piece.positions - piece.positions.mean(axis=0) for piece in pieces]
    moments = np.array([np.square(points @ [1, 1j]).sum() for points in centred])
    totals = np.array([np.square(points).sum() for points in centred]) + 1e-300
    own, shared = np.angle(moments) / 2, np.empty(len(tracks))
    for cells in movies:
        shared[cells] = np.angle((moments[cells] / totals[cells]).sum()) / 2
    for angles in (shared, own):
        if ((moments * np.exp(-2j * angles)).real > (1 - _EXACT) * totals).all():
            return angles if max(map(len, pieces)) > 2 else None
    if np.mean(np.abs(moments) / totals) < (1 - _LEVEL) / (1 + _LEVEL):
        return None
    if len(tracks) - len(movies) >= _FEWEST_TRACKS and _stay_on(pieces, shared):
        return shared
    # Any persistent cell keeps near a line for a while, but does not come back along it.
    turning = sum(_turns_back(*pair) for pair in zip(centred, own, strict=True))
    return (
        own if turning >= max(_FEWEST_TRACKS, len(tracks) / 4) and _stay_on(pieces, own) else None
    )


def on_its_line(track: Track, angle: float) -> Track:
    along, middle = np.array([np.cos(angle), np.sin(angle)]), track.positions.mean(axis=0)
    return replace(track, positions=middle + np.outer((track.positions - middle) @ along, along))


def _stay_on(tracks: Sequence[Track], angles: Array) -> bool:
    long = max(2, int(np.median([track.frames[-1] - track.frames[0] for track in tracks]) / 3))
    paths = Paths(tracks, long)
    turned = (paths.positions[:, :2] @ [1, 1j]) * np.exp(-1j * angles[paths.owners])
    axes = [turned.real, turned.imag, *paths.positions[:, 2:].T]
    early, late = (
        np.array([paths.by_track(displacements(axis, lag) ** 2)[0] for axis in axes])
        for lag in (max(1, long // 3), long)
    )
    known = late[:2].sum(axis=0) + 0 * early[0] > 0
    if known.sum() < _FEWEST_TRACKS:
        return False
    # Slow cells count nearly as much as fast ones.
    scales = late[:2, known].sum(axis=0) + np.median(late[:2, known].sum(axis=0))
    early, late = early[:, known] / scales, late[:, known] / scales
    along, across = late[0] - early[0], (late - early)[1:].sum(axis=0)
    excess = across - _GROWTH * along
    return bool(
        excess.mean() + excess.std(ddof=1) / np.sqrt(len(excess)) < 0
        and late[1].mean() < _LEVEL * late[0].mean()
        and along.mean() > _SPREADING * late[0].mean()
    )


def _turns_back(points: Array, angle: float) -> bool:
    turned = (points @ [1, 1j]) * np.exp(-1j * angle)
    along = turned.real
    retreats = ((np.maximum.accumulate(each) - each).max() for each in (along, -along))
    return bool(min(retreats) > _TURNS_BACK * turned.imag.std())
