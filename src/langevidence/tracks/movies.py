"""Tracks that were filmed together, and their common clock."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from langevidence.core.arrays import Array
from langevidence.tracks.track import Track

MOVIE = ["condition", "replicate", "movie", "frame_interval"]  # what tells two movies apart


def labels_of(tracks: Sequence[Track]) -> pd.DataFrame:
    rows = [(t.id, t.condition, t.replicate, t.movie, t.frame_interval) for t in tracks]
    return pd.DataFrame(rows, columns=["track", *MOVIE])


def movies_of(tracks: Sequence[Track]) -> list[list[int]]:
    """The numbers of the tracks that share their frames."""
    movies = defaultdict(list)
    for number, t in enumerate(tracks):
        movies[t.condition, t.replicate, t.movie, t.frame_interval].append(number)
    return list(movies.values())


def on_time(tracks: Sequence[Track]) -> list[Track]:
    """Renumbered so that frames count each movie's time, pauses included."""
    timed = list(tracks)
    for numbers in movies_of(tracks):
        pauses = {
            frame: round(more / tracks[i].frame_interval)
            for i in numbers
            for frame, more in tracks[i].breaks.items()
            if more and frame + 1 in tracks[i].frames
        }
        for i in numbers:
            track = timed[i] = tracks[i].on_time()
            if late := sum(more for frame, more in pauses.items() if frame < track.frames[0]):
                breaks = {frame + late: 0.0 for frame in track.breaks}
                timed[i] = replace(track, frames=track.frames + late, breaks=breaks)
    return timed


def origins_of(tracks: Sequence[Track]) -> Array:
    """For each track, the time in s of its movie's first frame, at whatever rate that was taken."""
    firsts = labels_of(tracks).assign(first=[t.frames[0] * t.frame_interval for t in tracks])
    return firsts.groupby(MOVIE[:3])["first"].transform("min").to_numpy()
