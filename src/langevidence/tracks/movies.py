"""This module groups tracks into movies, and puts the tracks of each movie on one clock.

A movie is a set of tracks that were filmed together, so that their frames count the same time. The
functions take a table of `Points` or any other sequence of tracks. Some also take a stream: tracks
that are read one by one because they may not all fit in memory.

Where the condition changes along the cells' paths, the estimates treat each condition's part of a
movie as a movie. Those parts together are one recording. Any other movie is a recording by itself.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.groups import members_of, numbered
from langevidence.tracks.columns import Breaks, Labels
from langevidence.tracks.points import Points
from langevidence.tracks.track import Track

# Two tracks are of one movie if they agree in all these labels.
MOVIE = ["condition", "replicate", "movie", "frame_interval"]
# A movie is judged by its first tracks, up to about this many points. That bounds the memory which
# a stream needs, and more points would hardly change a verdict.
SAMPLE_POINTS = 250_000
# A stream is worked through in batches of about this many points. They take a few MB each, and are
# large enough for the cost of a call to numpy not to matter.
_BATCH_POINTS = 50_000


def labels_of(tracks: Sequence[Track]) -> pd.DataFrame:
    """Build a table with a row for each track: its id as `track`, and the labels of its movie."""
    labels = tracks.labels if isinstance(tracks, Points) else Labels.of(tracks)
    return pd.DataFrame({"track": labels.id} | {name: getattr(labels, name) for name in MOVIE})


def movies_of(tracks: Sequence[Track]) -> list[list[int]]:
    """List the indices of each movie's tracks, with the movies in the order of appearance."""
    return [numbers.tolist() for numbers in Points.of(tracks).tracks_by_movie]


def recordings_of(points: Points) -> Array:
    """Number each track's recording, in the order in which the recordings first appear."""
    return numbered(*_recording_labels(points.labels), points.labels.frame_interval)


def _recording_labels(labels: Labels) -> tuple[Array, Array, Array]:
    """Give the labels that tell recordings apart. The condition is none of them for the tracks
    that name their `cell`, since it changes within their movies."""
    conditions = np.where(labels.cell == "", labels.condition, np.array(None))
    return conditions, labels.replicate, labels.movie


def movies_by_name(tracks: Iterable[Track]) -> Iterator[tuple[str, Iterable[Track]]]:
    """Give each movie name with its tracks, whatever their other labels.

    Tracks that are no table are taken for a stream, so those of one name must come together.
    """
    if not isinstance(tracks, Points):
        yield from groupby(tracks, lambda track: track.movie)
        return
    for numbers in members_of(numbered(tracks.labels.movie)):
        yield tracks.labels.movie[numbers[0]], tracks.select_tracks(numbers)


def batches_of(tracks: Iterable[Track], points: int = _BATCH_POINTS) -> Iterator[Points]:
    """Give the tracks in order, as tables that each end with the track by which they reach this
    number of points. Only the last may have fewer."""
    if isinstance(tracks, Points):
        start = 0
        while start < len(tracks):
            stop = min(
                int(tracks.offsets.searchsorted(tracks.offsets[start] + points)), len(tracks)
            )
            yield tracks.select_tracks(np.arange(start, stop))
            start = stop
        return
    batch, held = [], 0
    for track in tracks:
        batch.append(track)
        if (held := held + len(track)) >= points:
            yield Points.of(batch)
            batch, held = [], 0
    if batch:
        yield Points.of(batch)


def samples_of(
    tracks: Iterable[Track], labels: Sequence[str], points: int
) -> dict[tuple[Any, ...], Points]:
    """Group tracks by the labels with these names, and take the first tracks of each group until
    it has this number of points. The result maps the labels' values to those tracks."""
    if isinstance(tracks, Points):
        columns = [getattr(tracks.labels, name) for name in labels]
        samples = {}
        for numbers in members_of(numbered(*columns)):
            earlier = tracks.lengths[numbers].cumsum() - tracks.lengths[numbers]
            key = tuple(column[numbers[0]] for column in columns)
            samples[key] = tracks.select_tracks(numbers[earlier < points])
        return samples
    groups, held = defaultdict[tuple[Any, ...], list[Track]](list), Counter[tuple[Any, ...]]()
    for track in tracks:
        if held[key := tuple(getattr(track, name) for name in labels)] < points:
            groups[key].append(track)
            held[key] += len(track)
    return {key: Points.of(groups.pop(key)) for key in list(groups)}


def on_time(tracks: Sequence[Track]) -> Points:
    """Renumber the frames so that they count each movie's time, pauses in filming included.

    A pause is a break that lasts longer than its count of frames says. It is widened to as many
    frames as it has lasted, and a track that begins after it is moved by as many.
    """
    points = Points.of(tracks)
    rows, seconds = points.breaks
    if not seconds.any():
        return points
    owners, starts = points.track_of_row[rows], points.frames[rows]
    spans = points.frames[rows + 1] - starts
    extra = np.round(seconds / points.labels.frame_interval[owners]).astype(np.int64)
    added = np.zeros(len(points.frames), np.int64)
    added[rows + 1] = np.maximum(spans + extra, 1) - spans
    added = added.cumsum()
    added -= added[points.offsets[points.track_of_row]]

    # Only a break between adjacent frames shows at which frame its movie has paused.
    recording = recordings_of(points)
    pauses = pd.DataFrame({"movie": recording[owners], "frame": starts, "extra": extra})
    pauses = pauses[(seconds != 0) & (spans == 1)].drop_duplicates(["movie", "frame"], keep="last")
    delays, first_frames = np.zeros(len(points), np.int64), points.first_frames
    members = members_of(recording)
    for movie, frame, frames_lost in pauses.itertuples(index=False):
        numbers = members[movie]
        delays[numbers] += frames_lost * (first_frames[numbers] > frame)
    frames = points.frames + added + delays[points.track_of_row]
    return replace(points, frames=frames, breaks=Breaks(rows, np.zeros(len(rows))))


def origins_of(tracks: Sequence[Track]) -> Array:
    """Give, for each track, the time in s at which its recording's first track begins.

    Tracks that differ only in their frame interval count as one recording here.
    """
    points = Points.of(tracks)
    labels = points.labels
    movies = numbered(*_recording_labels(labels))
    origins = np.full(len(points), np.inf)
    np.minimum.at(origins, movies, points.first_frames * labels.frame_interval)
    return origins[movies]
