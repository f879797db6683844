"""Windows of time: whether the movies reach them, and the stretch of a track within one."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from langevidence.core.errors import InputError
from langevidence.population.settings import AnalysisOptions
from langevidence.tracks.fittable import FEWEST_POINTS
from langevidence.tracks.movies import on_time, origins_of
from langevidence.tracks.track import Track

_FEWEST_FRAMES = 3  # that a window must span
_FILMED = 0.5  # the least share of a window that the longest movie must cover
_ROUNDING = 0.01  # of a frame


def windows_of(options: AnalysisOptions) -> list[tuple[float, float]]:
    return list(pairwise(options.windows or ()))


def cut_to(
    start: float, end: float, origins: Mapping[str, float], min_points: int
) -> Callable[[Track], Track | None]:
    """`origins` holds the time of each track's movie's first frame."""

    def cut(track: Track) -> Track | None:
        first, last = ((edge + origins[track.id]) / track.frame_interval for edge in (start, end))
        rows = slice(*track.frames.searchsorted([first - _ROUNDING, last + _ROUNDING]))
        if rows.stop - rows.start < min(min_points, max(last - first, FEWEST_POINTS)):
            return None
        piece = track.part(rows)
        return piece if len(piece) - len(piece.breaks) >= FEWEST_POINTS else None

    return cut


def require_filmed(tracks: Sequence[Track], options: AnalysisOptions) -> None:
    if not (windows := windows_of(options)):
        return
    tracks = on_time(tracks)
    origins, frame = origins_of(tracks), min(track.frame_interval for track in tracks)
    duration = np.max([track.frames[-1] * track.frame_interval for track in tracks] - origins)
    by_id = dict(zip((track.id for track in tracks), origins, strict=True))
    units = "Edges count in seconds from each movie's first frame, unless written as in 30min."
    for start, end in windows:
        window = f"The window from {start:g} to {end:g} s"
        if duration - start < _FILMED * (end - start):
            where = "outside" if start >= duration else "mostly outside"
            raise InputError(
                f"{window} lies {where} the movies, the longest of which lasts {duration:g} s. "
                f"End the windows there. {units}"
            )
        if end - start < (_FEWEST_FRAMES - _ROUNDING) * frame:
            raise InputError(
                f"{window} spans under {_FEWEST_FRAMES} frames of {frame:g} s. Widen it. {units}"
            )
        if all(each is None for each in map(cut_to(start, end, by_id, options.min_points), tracks)):
            raise InputError(
                f"{window} holds no track of enough points. Widen it, or leave it out."
            )
